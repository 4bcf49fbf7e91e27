"""Recording spikes, and sampling a variable or its mean over groups of cells.

Stages write to buffers of a fixed size, and end the compiled loop before one overflows. The
network then calls `collect`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eilab.backends.native.cells.base import GRAIN, Cells, SpikeList, list_of_step
from eilab.backends.native.kernels.lanes import WIDTH, load, total
from eilab.backends.native.kernels.machine import at, onward
from eilab.backends.native.kernels.stages import Call, aligned_zeros
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray

SPIKES_PER_BUFFER = 1 << 18
SAMPLES_PER_BUFFER = 1 << 20
_ENTRIES_PER_CELL = 1 << 10
"""Most buffer entries per cell, which keeps the buffers of a small network small."""


class _Log(NamedTuple):
    spikes: SpikeList
    wanted: IntArray
    length: IntArray
    nearly_full: int
    cells: IntArray
    stamps: IntArray
    multiplicities: IntArray
    stop: IntArray


def _log_spikes(arguments: Sequence[_Log], step: int) -> None:
    a = arguments[0]
    words, length = list_of_step(a.spikes, step), a.length[0]
    for spike in range(words[0]):
        cell = at(words, 2 * spike + 1)
        a.cells[length], a.stamps[length] = cell, step + 1
        a.multiplicities[length] = words[2 * spike + 2]
        length += at(a.wanted, cell)
    a.length[0] = length
    if length >= a.nearly_full:
        a.stop[0] = step + 1


class SpikeLog:
    """The spikes of the cells that are marked in `wanted`.

    It keeps the activations of binary cells, or with a `sign` of -1 their deactivations.
    """

    def __init__(self, cells: Cells, sign: int = 1) -> None:
        self._cells, self._sign = cells, sign
        self.wanted: BoolArray = np.ones(cells.size, bool)
        self._buffers: dict[int, _Log] = {}
        self.restart()

    def restart(self) -> None:
        self._indices: list[IntArray] = [np.empty(0, np.int32)]
        self._stamps: list[IntArray] = [np.empty(0, np.int64)]

    def begin(self) -> None:
        """Do nothing: unlike a sampler, a spike log has no first sample to take."""

    def call(self, part: int) -> Call:
        first, last = self._cells.span(part)
        nearly_full = min(SPIKES_PER_BUFFER, _ENTRIES_PER_CELL * self._cells.size // 8)
        room = nearly_full + last - first
        self._buffers[part] = _Log(
            spikes=self._cells.spike_list(part),
            wanted=self.wanted.view(np.uint8),
            length=aligned_zeros(1, np.int64),
            nearly_full=nearly_full,
            cells=np.empty(room, np.int32),
            stamps=np.empty(room, np.int64),
            multiplicities=np.empty(room, np.int32),
            stop=self._cells.clock.stop,
        )
        return Call(_log_spikes, self._buffers[part])

    def collect(self) -> None:
        for _, log in sorted(self._buffers.items()):
            if length := log.length[0]:
                self._keep(log.cells[:length], log.stamps[:length], log.multiplicities[:length])
                log.length[0] = 0

    def add(self, indices: IntArray, stamps: IntArray, multiplicities: IntArray) -> None:
        """Log spikes that no stage has emitted."""
        self._keep(indices, stamps, multiplicities * self.wanted[indices])

    def _keep(self, indices: IntArray, stamps: IntArray, multiplicities: IntArray) -> None:
        if self._cells.has_states:
            multiplicities = np.maximum(multiplicities * self._sign, 0)
        if (multiplicities == 1).all():
            self._indices.append(indices.astype(np.int32))
            self._stamps.append(stamps.copy())
        else:
            self._indices.append(np.repeat(indices.astype(np.int32), multiplicities))
            self._stamps.append(np.repeat(stamps, multiplicities))

    def __call__(self) -> tuple[IntArray, IntArray]:
        """Give and forget the cells and stamps so far, sorted by time and then by cell."""
        indices, stamps = np.concatenate(self._indices), np.concatenate(self._stamps)
        self.restart()
        order = np.argsort(stamps, kind="stable") if len(self._buffers) > 1 else slice(None)
        return indices[order], stamps[order]


class _Sums(NamedTuple):
    variable: FloatArray
    runs: int
    starts: IntArray
    stops: IntArray
    columns: IntArray
    rows: FloatArray
    row_count: int
    row_size: int
    interval: int
    first_stamp: IntArray
    stop: IntArray


def _sum_runs(arguments: Sequence[_Sums], step: int) -> None:
    a = arguments[0]
    elapsed = step + 1 - a.first_stamp[0]
    if elapsed < 0 or elapsed % a.interval:
        return
    row = elapsed // a.interval
    sums = onward(a.rows, row * a.row_size)
    for run in range(a.runs):
        cell, stop, result = a.starts[run], a.stops[run], 0.0
        if stop - cell >= WIDTH:
            lanes = load(0.0, 0)
            while stop - cell >= WIDTH:
                lanes = lanes + load(a.variable, cell)
                cell += WIDTH
            result = total(lanes)
        while cell < stop:
            result += a.variable[cell]
            cell += 1
        sums[a.columns[run]] += result
    if row + 1 == a.row_count:
        a.stop[0] = step + 1


class Sampler:
    """The mean of a variable over each group of cells, every `interval` steps.

    `indices` ascend, and `groups` gives each one's group, from 0 without gaps. Stages sum each
    group within each grain of cells, which no part divides, so threads cannot alter the rounding.
    """

    def __init__(
        self,
        cells: Cells,
        variable: str | FloatArray,
        indices: IntArray,
        groups: IntArray,
        interval: int,
    ) -> None:
        self._cells, self.interval = cells, interval
        self._variable = cells.state[variable] if isinstance(variable, str) else variable
        indices, groups = indices.astype(np.int64), groups.astype(np.int64)
        self.indices, self._sizes = indices, np.bincount(groups)
        shares, columns = np.unique(groups * cells.size + indices // GRAIN, return_inverse=True)
        self._first_columns = np.searchsorted(shares // cells.size, np.arange(len(self._sizes)))
        starts_run = (np.diff(columns, prepend=-1) != 0) | (np.diff(indices, prepend=-1) != 1)
        self._starts, self._columns = indices[starts_run], columns[starts_run]
        self._stops = indices[np.roll(starts_run, -1)] + 1
        row_count = min(_ENTRIES_PER_CELL, max(1, SAMPLES_PER_BUFFER // max(1, len(shares))))
        self._rows = np.zeros((row_count, len(shares)))
        self._next_stamp = np.zeros(1, np.int64)
        self.restart()

    def restart(self, origin: int = 0) -> None:
        """Drop all samples, and take the next ones at whole intervals from the step `origin`."""
        now = self._cells.clock.step
        self.first_stamp = now + (origin - now) % self.interval
        """The time of the first sample held, in steps."""
        self._next_stamp[0] = self.first_stamp
        self._samples: list[FloatArray] = [np.empty((0, len(self._sizes)))]

    @property
    def next_stamp(self) -> int:
        return int(self._next_stamp[0])

    def begin(self) -> None:
        """Take the sample that is due now, if no step has taken it."""
        now = self._cells.clock.step
        if self._next_stamp[0] == now:
            self._call(0, self._cells.size)(now - 1)
            self.collect()

    def call(self, part: int) -> Call:
        return self._call(*self._cells.span(part))

    def _call(self, first: int, last: int) -> Call:
        own = slice(*np.searchsorted(self._starts, (first, last)))
        arguments = _Sums(
            variable=self._variable,
            runs=len(self._starts[own]),
            starts=self._starts[own],
            stops=self._stops[own],
            columns=self._columns[own],
            rows=self._rows,
            row_count=self._rows.shape[0],
            row_size=self._rows.shape[1],
            interval=self.interval,
            first_stamp=self._next_stamp,
            stop=self._cells.clock.stop,
        )
        return Call(_sum_runs, arguments)

    def collect(self) -> None:
        count = (self._cells.clock.step - int(self._next_stamp[0])) // self.interval + 1
        if count > 0:
            sums = self._rows[:count]
            if sums.shape[1] > len(self._sizes):
                sums = np.add.reduceat(sums, self._first_columns, axis=1)
            self._samples.append(sums / self._sizes)
            self._rows[:count] = 0
            self._next_stamp[0] += count * self.interval

    def add(self, rows: FloatArray) -> None:
        """Store the next samples, which an engine has computed without a stage."""
        self._samples.append(rows)
        self._next_stamp[0] += len(rows) * self.interval

    def present(self) -> FloatArray:
        """The sample that is due now, as one row."""
        self.begin()
        return np.concatenate(self._samples)[-1:]

    def __call__(self) -> FloatArray:
        """Give, and forget, the samples whose times lie before the present."""
        samples = np.concatenate(self._samples)
        past = max(0, -((self.first_stamp - self._cells.clock.step) // self.interval))
        self._samples = [samples[past:].copy()]
        self.first_stamp += past * self.interval
        return samples[:past]
