"""Sums over each neuron's synapses that the simulator gave, so that none is drawn again."""

from dataclasses import dataclass

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.results.weights import Pair


@dataclass(frozen=True)
class SummedSynapses:
    """The synapses of unchanged, static pathways, weighted by the spikes of one recording."""

    spike_counts: IntArray
    sums: dict[Pair, FloatArray]
    """The rows of `Backend.sum_synapses`, with the spike counts as means and as variances."""
