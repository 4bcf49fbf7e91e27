"""The spikes that are under way to a block of targets, and the delivery of what is due.

Each target adds its input in the order of the spikes, so the sums do not depend on the blocks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eilab.backends.native.by_delay.records import FULL, LAST, Block, Format, weight_in, width
from eilab.backends.native.cells.base import Cells, SpikeList, list_of_step
from eilab.backends.native.kernels.machine import (
    address_of,
    at,
    copy_line,
    onward,
    prefetch,
    rarely,
    words_at,
)
from eilab.backends.native.kernels.stages import CACHE_LINE, Call, aligned_zeros, helper
from eilab.models.core.arrays import FloatArray, IntArray

_LINE = CACHE_LINE // 2
"""The words in a cache line."""
_ROWS_AHEAD, _LINES_AHEAD = 32, 5
_UNROLLED = 8
_BATCH_WORDS = 1024
_LONGEST_QUEUED = 128


class _Admission(NamedTuple):
    spikes: SpikeList
    list_starts: IntArray
    parts: int
    block: Block
    under_way: IntArray
    length: IntArray


def _admit(arguments: Sequence[_Admission], step: int) -> None:
    a = arguments[0]
    lists, length = list_of_step(a.spikes, step - 1), a.length[0]
    for part in range(a.parts):
        words = onward(lists, a.list_starts[part])
        for spike in range(words[0]):
            start = a.block.rows[at(words, 2 * spike + 1)]
            a.under_way[2 * length] = address_of(onward(a.block.words, start))
            a.under_way[2 * length + 1] = words[2 * spike + 2]
            length += start >= 0
    a.length[0] = length


class _Delivery(NamedTuple):
    form: Format
    under_way: IntArray
    length: IntArray
    nearly_full: int
    queue: IntArray
    variable: FloatArray
    stop: IntArray


@helper
def _transmit(a: _Delivery, records: IntArray, count: int, multiplicity: float) -> None:
    for k in range(count):
        record = onward(records, k * width(a.form))
        a.variable[at(record, 0)] += multiplicity * weight_in(a.form, record)


@helper
def _empty_queue(a: _Delivery, count: int) -> None:
    whole = count & -_UNROLLED
    for k in range(0, whole, _UNROLLED):
        _transmit(a, onward(a.queue, k * width(a.form)), _UNROLLED, 1.0)
    _transmit(a, onward(a.queue, whole * width(a.form)), count - whole, 1.0)


def _deliver(arguments: Sequence[_Delivery], step: int) -> None:
    # A segment is too short for a loop of its own, whose end the processor would mispredict. So
    # segments are copied end to end, by whole vectors, into a queue that one long loop empties.
    a = arguments[0]
    size, kept, queued = width(a.form), 0, 0
    for row in range(a.length[0]):
        later = words_at(a.under_way[2 * (row + _ROWS_AHEAD)])
        for line in range(_LINES_AHEAD):
            prefetch(later, line * _LINE)
        words, multiplicity = words_at(a.under_way[2 * row]), a.under_way[2 * row + 1]
        header, words = at(words, 0), onward(words, 1)
        count = header & FULL
        if rarely(count > _LONGEST_QUEUED or multiplicity != 1):
            _transmit(a, a.queue, queued, 1.0)
            queued = 0
            while header == FULL:
                _transmit(a, words, FULL, float(multiplicity))
                header, words = at(words, FULL * size), onward(words, FULL * size + 1)
            count = header & FULL
            _transmit(a, words, count, float(multiplicity))
        else:
            end, copied = onward(a.queue, queued * size), 0
            while True:
                copy_line(onward(words, copied), onward(end, copied))
                copy_line(onward(words, copied + _LINE), onward(end, copied + _LINE))
                copied += 2 * _LINE
                if copied >= count * size:
                    break
            queued += count
        a.under_way[2 * kept] = address_of(onward(words, count * size))
        a.under_way[2 * kept + 1] = multiplicity
        kept += header < LAST
        if queued * size >= _BATCH_WORDS:
            _empty_queue(a, queued)
            queued = 0
    _empty_queue(a, queued)
    a.length[0] = kept
    if kept > a.nearly_full:
        a.stop[0] = step + 1


class Arrivals:
    """The spikes under way to one receptor of a block of targets, through records of one format.

    Each is the address of its row's next segment, and its multiplicity.
    """

    def __init__(self, cells: Cells, receptor: str, first: int, form: Format) -> None:
        self._variable, self._form = cells.state[cells.receptors[receptor]][first:], form
        self._clock = cells.clock
        self._length, self._under_way = aligned_zeros(1, np.int64), np.empty(0, np.int64)
        self._queue = aligned_zeros(_BATCH_WORDS + 5 * _LONGEST_QUEUED + 4 * _LINE, np.uint16)
        self._nearly_full = -1
        self.sources = 0
        """The most spikes that can join in one step."""

    def make_room(self) -> None:
        """Enlarge the list if the next step could overfill it. The plan is then stale."""
        length, old = int(self._length[0]), self._under_way
        if length > self._nearly_full or 2 * (self._nearly_full + self.sources + _ROWS_AHEAD) > len(
            old
        ):
            self._nearly_full = 2 * length + max(self.sources // 4, 1024)
            self._under_way = np.empty(
                2 * (self._nearly_full + self.sources + _ROWS_AHEAD), np.int64
            )
            self._under_way[: 2 * length] = old[: 2 * length]
            self._clock.plan_is_stale = True

    def clear(self) -> None:
        self._length[0] = 0

    def admission(self, pre: Cells, block: Block) -> Call:
        """The call that puts the latest spikes of a population onto the list."""
        lists = pre.spike_list(0), pre.list_starts, len(pre.bounds) - 1
        return Call(_admit, _Admission(*lists, block, self._under_way, self._length))

    def delivery(self) -> Call:
        arguments = _Delivery(
            form=self._form,
            under_way=self._under_way,
            length=self._length,
            nearly_full=self._nearly_full,
            queue=self._queue,
            variable=self._variable,
            stop=self._clock.stop,
        )
        return Call(_deliver, arguments)
