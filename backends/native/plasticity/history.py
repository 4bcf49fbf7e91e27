"""The recent spikes of the targets of plastic synapses, each with the trace just after it.

Entry i holds the latest spike of cell i. When the cell fires again, that spike moves to a ring
which the cells of a grain share, and each entry names the one before it. Before a ring overflows,
the synapses take note of the oldest spikes, so no spike is lost and the rings stay small.
"""

import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.native.cells.base import GRAIN, Cells, SpikeList, list_of_step
from eilab.backends.native.kernels.machine import at
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.backends.native.plasticity.decay import LONG_AGO, Decay, decayed
from eilab.models.core.arrays import FloatArray, IntArray

SPIKES_PER_RING = 32 * GRAIN
"""A power of two, and at least four grains, so that half a ring outlasts a step."""
_GRAIN_BITS = GRAIN.bit_length() - 1


class Entries(NamedTuple):
    stamps: IntArray
    traces: FloatArray
    previous: IntArray
    """The number of the cell's spike before, in the order in which its grain's ring was filled."""
    first_ring: int
    ring_size: int
    decay: Decay


@helper
def _in_ring(entries: Entries, cell: int, number: int) -> int:
    grain = cell >> _GRAIN_BITS
    return entries.first_ring + grain * entries.ring_size + (number & (entries.ring_size - 1))


@helper
def earlier(entries: Entries, cell: int, entry: int) -> int:
    """The entry of the cell's spike before that of this entry."""
    return _in_ring(entries, cell, at(entries.previous, entry))


@helper
def trace_before(entries: Entries, cell: int, stamp: int) -> float:
    """The cell's trace at this time, without a spike of that very step."""
    entry = cell
    while entries.stamps[entry] >= stamp:
        entry = earlier(entries, cell, entry)
    return entries.traces[entry] * decayed(entries.decay, stamp - entries.stamps[entry])


class _Log(NamedTuple):
    spikes: SpikeList
    entries: Entries
    moved_at: IntArray
    written: IntArray
    limits: IntArray
    stop: IntArray


def _log_history(arguments: Sequence[_Log], step: int) -> None:
    a = arguments[0]
    e, words, stamp = a.entries, list_of_step(a.spikes, step), step + 1
    for spike in range(words[0]):
        cell = at(words, 2 * spike + 1)
        grain = cell >> _GRAIN_BITS
        number = a.written[grain]
        entry, last, trace = _in_ring(e, cell, number), e.stamps[cell], e.traces[cell]
        e.stamps[entry], e.traces[entry], e.previous[entry] = last, trace, e.previous[cell]
        a.moved_at[entry] = stamp
        e.stamps[cell], e.previous[cell] = stamp, number
        e.traces[cell] = trace * decayed(e.decay, stamp - last) + 1.0
        a.written[grain] = number + 1
        if number + 1 >= a.limits[grain]:
            a.stop[0] = stamp


class History:
    """A probe that keeps the spikes after its `horizon`, and each cell's last one up to then.

    `settle(stamp)` is called before the horizon moves on to that stamp. When that happens depends
    on the spikes alone, and not on the threads or on how the run is cut.
    """

    decay: Decay
    longest_delay: int

    def __init__(self, cells: Cells, settle: Callable[[int], None]) -> None:
        self._cells = cells
        self._settle: Any = weakref.WeakMethod(settle)  # a cycle would keep the synapses in memory
        self._grains = cells.padded_size // GRAIN
        self.horizon = np.zeros(1, np.int64)
        self.restart()

    def restart(self) -> None:
        self.ring_size = SPIKES_PER_RING
        size = self._cells.padded_size + self._grains * self.ring_size
        kinds = np.int64, np.float64, np.uint32, np.int64
        self._columns = [aligned_zeros(size, kind) for kind in kinds]
        self._columns[0][: self._cells.padded_size] = self.horizon[0] = LONG_AGO
        self._written = aligned_zeros(self._grains, np.int64)
        self._limits = np.full(self._grains, self.ring_size - GRAIN, np.int64)
        """The count of spikes written at which each ring may not hold those of another step."""

    @property
    def entries(self) -> Entries:
        stamps, traces, previous, _ = self._columns
        first_ring = self._cells.padded_size
        return Entries(stamps, traces, previous, first_ring, self.ring_size, self.decay)

    def begin(self) -> None:
        """Do nothing: unlike a sampler, a history has no first sample to take."""

    def call(self, part: int) -> Call:
        spikes, stop = self._cells.spike_list(part), self._cells.clock.stop
        log = _Log(spikes, self.entries, self._columns[3], self._written, self._limits, stop)
        return Call(_log_history, log)

    def collect(self) -> None:
        """If a ring is nearly full, free the older half of all rings."""
        if (self._written < self._limits).all():
            return
        limits = self._written + self.ring_size // 2 - GRAIN
        (grains,) = np.nonzero(limits > self._limits)
        last_freed = (self._written[grains] - self.ring_size // 2 - 1) % self.ring_size
        horizon = int(self._rings(self._columns[3])[grains, last_freed].max())
        if not self.could_serve(self.longest_delay, horizon):
            return self._enlarge()
        if horizon > self.horizon[0]:
            self._settle()(horizon)
            self.horizon[0] = horizon
        self._limits[grains] = limits[grains]

    def could_serve(self, delay: int, horizon: int) -> bool:
        """Whether all spikes up to a horizon have reached a synapse with this delay."""
        return horizon + delay < self._cells.clock.step

    def _rings(self, column: IntArray) -> IntArray:
        return column[self._cells.padded_size :].reshape(self._grains, -1)

    def _enlarge(self) -> None:
        """Double the rings, since they are full of spikes that are still on their way."""
        latest = slice(self._cells.padded_size)
        self._columns = [
            np.concatenate([column[latest], np.tile(self._rings(column), 2).ravel()])
            for column in self._columns
        ]
        self._limits += self.ring_size
        self.ring_size *= 2
        self._cells.clock.plan_is_stale = True
