"""Recorded weights: all of a pathway at one time, and a sample of them over time.

Both are entries of the timeline. Steps count from the start of the simulation, and neurons count
from 0 within their populations. Weights have PyNN's unit and sign for their target.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.units import to_unit, whole_steps
from eilab.models.spec.connections import Connections

_MOST_TIMES_LISTED = 12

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
    unit: str = ""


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
    unit: str = ""


def step_at(time: float | str, timestep: float) -> int:
    """The step of a time that a user asks for, in ms or as text such as "2 s"."""
    try:
        milliseconds = to_unit(time, "ms")
    except ValueError as error:
        raise InputError(f"the time of the weights {error}.") from None
    if milliseconds < 0 or (step := whole_steps(milliseconds, timestep)) is None:
        raise InputError(
            f"the time of the weights must be a whole number of time steps of {timestep:g} ms, "
            f"from 0 on, not {milliseconds:.10g} ms."
        )
    return step


def listed_times(steps: Sequence[int], timestep: float) -> str:
    """The times of snapshots, for a message."""
    times = [f"{step * timestep:.10g}" for step in sorted(set(steps))]
    if len(times) > _MOST_TIMES_LISTED:
        times[_MOST_TIMES_LISTED - 2 : -1] = ["..."]
    return f"{', '.join(times)} ms"
