"""Recorded weights: all of a pathway at one time, and a sample of them over time.

Both are entries of the timeline. Steps count from the start of the simulation, and neurons count
from 0 within their populations. Weights have PyNN's unit and sign for their target.
"""

from dataclasses import dataclass

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.spec.connections import Connections

Pair = tuple[str, str]
"""A pathway, by the names of its source and its target."""


@dataclass(frozen=True, eq=False)
class WeightSnapshot:
    """All synapses from one population to another, as they were at one step."""

    step: int
    source: str
    target: str
    links: Connections
    """The synapses, sorted by source and then by target, with an array of weights."""


@dataclass(frozen=True, eq=False)
class WeightSample:
    """The weights of a random sample of the synapses from one population to another, over time."""

    source: str
    target: str
    sources: IntArray
    targets: IntArray
    steps: IntArray
    values: FloatArray
    """The weights, with a row for each of `steps` and a column for each synapse."""
