"""The synapses of stochastic binary neurons, in the forms that the stages take.

Where all of a cell's excitatory synapses are equally strong, it is enough to count the active
ones, and likewise for inhibition. Other synapses are summed in each step.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from eilab.backends.native.joint.base import Joint
from eilab.backends.native.joint.blocks import block_entries
from eilab.backends.native.kernels.stages import aligned_zeros
from eilab.backends.sim.values import shared_or_each
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray, Values


@dataclass(frozen=True)
class Division:
    """The synapses, divided into those that are counted and those that are summed."""

    strengths: tuple[Values, Values]
    """Each target's weight of a counted excitatory and inhibitory synapse, or 0 if summed."""
    rows: IntArray
    entries: IntArray
    senders: IntArray
    """The cells that have summed synapses, or whose coupling changes."""
    starts: IntArray
    targets: IntArray
    weights: Values
    only_counts_excite: bool


class Links:
    """All synapses, with cells numbered by their `places`, of which there are `size`."""

    def __init__(self, joint: Joint, places: IntArray, size: int) -> None:
        self._size = size
        parts: list[tuple[Any, ...]] = [(places[:0], places[:0], np.empty(0))]
        for pathway in joint.pathways:
            sources, targets, weights = joint.synapses(pathway)
            offset = size * (pathway.receptor == "inhibitory")
            parts.append((places[sources], places[targets] + offset, weights))
        sources, targets, weights = map(np.concatenate, zip(*parts, strict=True))
        del parts
        order = np.argsort(sources, kind="stable")
        rows = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=size))])
        self._sources, self._slots, self._weights = sources[order], targets[order], weights[order]
        rows = rows.astype(np.int32) if len(order) < 2**31 else rows
        self.matrix = csc_array((self._weights, self._slots, rows), shape=(2 * size, size))
        """A row for each cell's excitation, then for each one's inhibition. Repeats stay apart."""
        indegrees = np.bincount(targets, minlength=2 * size)
        self.indegrees: IntArray = indegrees[:size] + indegrees[size:]
        self.counts = aligned_zeros(2 * size, np.int8 if indegrees.max() < 128 else np.int32)
        self._latest: tuple[FloatArray, BoolArray, Division] | None = None

    def divide(self, couplings: FloatArray, plastic: BoolArray) -> Division:
        latest = self._latest
        if latest and (latest[0] == couplings).all() and (latest[1] == plastic).all():
            return latest[2]
        size, sources, slots = self._size, self._sources, self._slots
        strengths, by_slot = self._weights * couplings[sources], np.zeros(2 * size)
        by_slot[slots] = strengths
        unequal = slots[(strengths != by_slot[slots]) | plastic[sources]]
        summed = np.where(slots < size, (unequal < size).any(), (unequal >= size).any())
        reached = np.zeros(2 * size, bool)
        reached[slots[~summed]] = True

        def strength(side: slice) -> Values:
            common = shared_or_each(by_slot[side][reached[side]]) if reached[side].any() else 0.0
            return by_slot[side] if np.ndim(common) else common

        def row_starts(chosen: BoolArray) -> IntArray:
            return np.concatenate([[0], np.cumsum(np.bincount(sources[chosen], minlength=size))])

        starts = row_starts(summed)
        senders = np.flatnonzero(plastic | (np.diff(starts) > 0))
        division = Division(
            (strength(slice(size)), strength(slice(size, None))),
            *block_entries(row_starts(~summed), slots[~summed], 2 * size),
            senders.astype(np.int32),
            np.append(starts[senders], starts[-1]),
            slots[summed] % size,
            shared_or_each(self._weights[summed]) if summed.any() else 0.0,
            not (self._weights[summed | (slots >= size)] > 0).any(),
        )
        self._latest = couplings.copy(), plastic.copy(), division
        return division
