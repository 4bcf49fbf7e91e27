"""The recent spikes of the targets of plastic synapses, and the traces that they leave.

Each cell has a row of stamps, with the latest first, which kernels read eight at a time. Before a
row overflows, the synapses take note of the oldest spikes, so none is lost and the rows stay short.
"""

import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells, SpikeList, list_of_step
from eilab.backends.native.kernels.exponentials import exp
from eilab.backends.native.kernels.lanes import WIDTH, load, store, total, where
from eilab.backends.native.kernels.machine import at, onward, prefetch, rarely
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.backends.native.plasticity.decay import LONG_AGO, Decay, add_spike, decayed, no_spikes
from eilab.models.core.arrays import FloatArray, IntArray

FIRST_LENGTH = 5 * WIDTH
"""Stamps in a row: two cache lines or more. An odd count spreads the rows over all the cache."""
LEAST_STEPS_KEPT = 200
"""Rows grow until they span so many steps, so that even the fastest cells rarely fill them."""


class Spikes(NamedTuple):
    latest: IntArray
    """The stamp of each cell's latest spike."""
    traces: FloatArray
    """Each cell's trace just after its latest spike."""
    rows: FloatArray
    length: int
    departed: IntArray
    """The stamp of the last spike that has left each row."""
    departed_traces: FloatArray
    """Each cell's trace just after that spike."""
    decay: Decay


@helper
def row_of(spikes: Spikes, cell: int) -> FloatArray:
    return onward(spikes.rows, cell * spikes.length)


@helper
def trace_before(spikes: Spikes, cell: int, stamp: int) -> float:
    """The cell's trace at a time after the horizon, without a spike of that very step."""
    wait = stamp - spikes.latest[cell]
    if not rarely(wait <= 0):
        return spikes.traces[cell] * decayed(spikes.decay, wait)
    row, sums = row_of(spikes, cell), load(0.0, 0)
    for i in range(0, spikes.length, WIDTH):
        waits = stamp - load(row, i)
        sums = sums + where(waits > 0.0, exp(waits * spikes.decay.exponent), 0.0)
    wait = stamp - spikes.departed[cell]
    return total(sums) + spikes.departed_traces[cell] * decayed(spikes.decay, wait)


class _Log(NamedTuple):
    listed: SpikeList
    spikes: Spikes
    horizon: IntArray
    is_full: IntArray
    stop: IntArray


def _log_history(arguments: Sequence[_Log], step: int) -> None:
    a = arguments[0]
    s, words, stamp = a.spikes, list_of_step(a.listed, step), step + 1
    for spike in range(words[0]):
        for i in range(0, s.length, WIDTH):
            prefetch(row_of(s, at(words, 2 * spike + 1)), i)
    for spike in range(words[0]):
        cell = at(words, 2 * spike + 1)
        row = row_of(s, cell)
        add_spike(s.latest, s.traces, cell, stamp, s.decay)
        if row[s.length - 1] != LONG_AGO:
            add_spike(s.departed, s.departed_traces, cell, int(row[s.length - 1]), s.decay)
        first_lanes = load(row, 0)
        for i in range(s.length - WIDTH, 0, -WIDTH):
            store(row, i, load(row, i - 1))
        store(row, 1, first_lanes)
        row[0] = stamp
        if row[s.length - 2] > a.horizon[0]:
            a.is_full[0], a.stop[0] = 1, stamp


class History:
    """A probe that keeps all spikes after its `horizon`. Each row ends with one that is not.

    `settle(stamp)` is called before the horizon moves on to that stamp. When that happens depends
    on the spikes alone, and not on the threads or on how the run is cut.
    """

    decay: Decay
    longest_delay: int

    def __init__(self, cells: Cells, settle: Callable[[int], None]) -> None:
        self._cells = cells
        self._settle: Any = weakref.WeakMethod(settle)  # a cycle would keep the synapses in memory
        self.horizon, self._is_full = aligned_zeros(1, np.int64), aligned_zeros(1, np.int64)
        self.restart()

    def restart(self) -> None:
        size = self._cells.size
        self._latest, self._departed = no_spikes(size), no_spikes(size)
        self.horizon[0] = LONG_AGO
        self._rows = self._empty_rows(FIRST_LENGTH)

    def _empty_rows(self, length: int) -> FloatArray:
        rows = aligned_zeros(self._cells.size * length).reshape(-1, length)
        rows[:] = LONG_AGO
        return rows

    @property
    def spikes(self) -> Spikes:
        return Spikes(*self._latest, self._rows, self._rows.shape[1], *self._departed, self.decay)

    def begin(self) -> None:
        """Do nothing: unlike a sampler, a history has no first sample to take."""

    def call(self, part: int) -> Call:
        listed, stop = self._cells.spike_list(part), self._cells.clock.stop
        return Call(_log_history, _Log(listed, self.spikes, self.horizon, self._is_full, stop))

    def collect(self) -> None:
        """If a row is full, free half of it, or else make all rows longer."""
        if not self._is_full[0]:
            return
        self._is_full[0], length = 0, self._rows.shape[1]
        horizon = int(self._rows[:, length // 2].max())
        if horizon + max(self.longest_delay, LEAST_STEPS_KEPT) < self._cells.clock.step:
            self._settle()(horizon)
            self.horizon[0] = horizon
        else:
            self._lengthen(2 * length + WIDTH)

    def _lengthen(self, length: int) -> None:
        old, self._rows = self._rows, self._empty_rows(length)
        self._rows[:, : old.shape[1]] = old
        self._cells.clock.plan_is_stale = True
