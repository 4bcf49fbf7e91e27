"""Static synapses, stored by source, and the delivery of spikes through them.

A part adds to its own cells only, source after source in ascending order. So each cell's sum has
the same order, and the same rounding, for any count of parts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells, SpikeList, list_of_step
from eilab.backends.native.cells.neurons import add_to, take
from eilab.backends.native.kernels.lanes import WIDTH
from eilab.backends.native.kernels.machine import at, onward, prefetch
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.backends.sim.values import shared_or_each
from eilab.models.core.arrays import FloatArray, IntArray, Values

_CHUNK = 1 << 18
_BATCH = 16
_ROWS_AHEAD = 2


class _Drain(NamedTuple):
    first: int
    last: int
    slots: FloatArray
    slot_count: int
    slot_size: int
    variable: FloatArray


def _drain(arguments: Sequence[_Drain], step: int) -> None:
    a = arguments[0]
    due = onward(a.slots, step % a.slot_count * a.slot_size)
    for i in range(a.first, a.last, WIDTH):
        add_to(a.variable, i, take(due, i))


class DelayLine:
    """Input on its way to one receptor of a population: a ring with a slot for each step ahead."""

    def __init__(self, cells: Cells, receptor: str) -> None:
        self._cells = cells
        self._variable = cells.state[cells.receptors[receptor]]
        self.slots: FloatArray = np.zeros((0, cells.padded_size))

    def lengthen(self, count: int) -> None:
        """Grow the ring to at least this many slots, keeping the input that is under way."""
        old = self.slots
        if count > len(old):
            self.slots = aligned_zeros(count * old.shape[1]).reshape(count, -1)
            for step in range(self._cells.clock.step, self._cells.clock.step + len(old)):
                self.slots[step % count] = old[step % len(old)]

    def call(self, part: int) -> Call:
        count, size = self.slots.shape
        return Call(
            _drain, _Drain(*self._cells.span(part), self.slots, count, size, self._variable)
        )


class _Delivery(NamedTuple):
    spikes: SpikeList
    list_starts: IntArray
    parts: int
    rows: IntArray
    """Each source's first synapse onto this part, and the one after its last."""
    queue: IntArray
    targets: IntArray
    weights: Values
    delays: int | IntArray
    slots: FloatArray
    slot_count: int
    slot_size: int


@helper
def _queue_rows(a: _Delivery, step: int) -> int:
    """Note the start, stop and multiplicity of each row to deliver, and give their count."""
    lists, count = list_of_step(a.spikes, step - 1), 0
    for part in range(a.parts):
        words = onward(lists, a.list_starts[part])
        for spike in range(words[0]):
            source = at(words, 2 * spike + 1)
            start, stop = at(a.rows, 2 * source), at(a.rows, 2 * source + 1)
            prefetch(a.targets, start)
            entry = onward(a.queue, 3 * count)
            entry[0], entry[1], entry[2] = start, stop, words[2 * spike + 2]
            count += stop > start
    return count


@helper
def _transmit(a: _Delivery, synapse: int, multiplicity: float, slot_before: int) -> None:
    slot = slot_before + at(a.delays, synapse)
    slot = slot - a.slot_count if slot >= a.slot_count else slot
    sums = onward(a.slots, slot * a.slot_size)
    sums[at(a.targets, synapse)] += multiplicity * at(a.weights, synapse)


def _deliver(arguments: Sequence[_Delivery], step: int) -> None:
    a = arguments[0]
    slot_before = step % a.slot_count - 1 if a.slot_count > 1 else -1
    count = _queue_rows(a, step)
    for row in range(count):
        entry = onward(a.queue, 3 * row)
        synapse, stop, multiplicity = entry[0], entry[1], float(entry[2])
        # Rows lie anywhere in memory. Fetch a later one bit by bit while working on this one.
        ahead = a.queue[3 * min(row + _ROWS_AHEAD, count - 1)] + _BATCH - synapse
        while stop - synapse >= _BATCH:
            prefetch(a.targets, synapse + ahead)
            for k in range(_BATCH):
                _transmit(a, synapse + k, multiplicity, slot_before)
            synapse += _BATCH
        prefetch(a.targets, synapse + ahead)
        prefetch(a.targets, synapse + ahead + 2 * _BATCH)
        for rest in range((stop - synapse) & (_BATCH - 1)):
            _transmit(a, synapse + rest, multiplicity, slot_before)


class Pathway:
    """The synapses from one population to one receptor of another. Delays are in steps.

    A weight or delay that all share is stored once. The indices must be in range.
    """

    def __init__(
        self,
        pre: Cells,
        post: Cells,
        receptor: str,
        sources: IntArray,
        targets: IntArray,
        weights: Values,
        delays: int | IntArray,
    ) -> None:
        self.pre, self.post, self.receptor = pre, post, receptor
        weights, delays = shared_or_each(np.asarray(weights, float)), shared_or_each(delays)
        order: Any = slice(None)
        if not _is_sorted(sources, targets):
            keys = sources.astype(np.int64) * post.size + targets.astype(np.int64)
            order = np.argsort(keys, kind="stable")
        self.targets = _narrowed(targets[order], post.size - 1)
        self.longest_delay = int(np.max(delays))
        self.weights: Values = np.array(weights[order]) if np.ndim(weights) else weights
        self.delays = _narrowed(delays[order], self.longest_delay) if np.ndim(delays) else delays
        sources = sources[order]
        # With another type of needle, NumPy would convert the whole haystack.
        present = np.arange(int(sources[-1]) + 1, dtype=sources.dtype)
        self._rows = np.full(pre.size + 1, len(sources))
        self._rows[: len(present)] = np.searchsorted(sources, present)
        self._rows_by_span: dict[tuple[int, int], IntArray] = {}

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def sources(self) -> IntArray:
        return np.repeat(np.arange(self.pre.size), np.diff(self._rows))

    def _cut(self, cell: int) -> IntArray:
        """Each source's first synapse to this cell or a later one."""
        low, high = self._rows[:-1], self._rows[1:]
        if cell == 0 or cell == self.post.size:
            return high if cell else low
        while (searching := low < high).any():
            middle = (low + high) // 2
            below = searching & (self.targets.take(middle, mode="clip") < cell)
            low, high = np.where(below, middle + 1, low), np.where(below, high, middle)
        return low

    def _rows_onto(self, first: int, last: int) -> IntArray:
        if (first, last) not in self._rows_by_span:
            rows = np.column_stack([self._cut(first), self._cut(last)])
            self._rows_by_span[first, last] = rows.astype(np.uint32) if len(self) < 2**32 else rows
        return self._rows_by_span[first, last]

    def call(self, part: int, line: DelayLine | None) -> Call:
        """The delivery to one part. It needs a delay line unless every delay is one step."""
        variable = self.post.state[self.post.receptors[self.receptor]]
        slots = variable[np.newaxis] if line is None else line.slots
        arguments = _Delivery(
            spikes=self.pre.spike_list(0),
            list_starts=self.pre.list_starts,
            parts=len(self.pre.bounds) - 1,
            rows=self._rows_onto(*self.post.span(part)),
            queue=np.empty(3 * self.pre.size, np.int64),
            targets=self.targets,
            weights=self.weights,
            delays=self.delays,
            slots=slots,
            slot_count=slots.shape[0],
            slot_size=slots.shape[1],
        )
        return Call(_deliver, arguments)


def _narrowed(values: IntArray, largest: int) -> IntArray:
    return values.astype(np.uint16 if largest < 2**16 else np.uint32)


def _is_sorted(sources: IntArray, targets: IntArray) -> bool:
    for start in range(0, len(sources), _CHUNK):
        s, t = sources[start : start + _CHUNK + 1], targets[start : start + _CHUNK + 1]
        if ((s[1:] < s[:-1]) | ((s[1:] == s[:-1]) & (t[1:] < t[:-1]))).any():
            return False
    return True
