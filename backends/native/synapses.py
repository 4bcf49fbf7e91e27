"""Synapses, stored by source, and the delivery of spikes through them.

A part adds to its own cells only, source after source in ascending order. So each cell's sum has
the same order, and the same rounding, for any count of parts.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from eilab.backends.native.cells.base import Cells, SpikeList, list_of_step
from eilab.backends.native.cells.neurons import add_to, take
from eilab.backends.native.kernels.lanes import WIDTH
from eilab.backends.native.kernels.machine import at, onward, prefetch, rarely
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.backends.sim.values import rows, shared_or_each
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import is_varied, rule_at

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


class Delivery(NamedTuple):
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
def _queue_rows(a: Delivery, step: int) -> int:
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
def slot_before(a: Delivery, step: int) -> int:
    """The slot of the delay line to which a delay is added in this step."""
    return step % a.slot_count - 1 if a.slot_count > 1 else -1


@helper
def transmit(a: Delivery, synapse: int, multiplicity: float, before: int) -> None:
    slot = before + at(a.delays, synapse)
    slot = slot - a.slot_count if slot >= a.slot_count else slot
    sums = onward(a.slots, slot * a.slot_size)
    sums[at(a.targets, synapse)] += multiplicity * at(a.weights, synapse)


def _deliver(arguments: Sequence[Delivery], step: int) -> None:
    a = arguments[0]
    before = slot_before(a, step)
    count = _queue_rows(a, step)
    for row in range(count):
        entry = onward(a.queue, 3 * row)
        synapse, stop, multiplicity = entry[0], entry[1], float(entry[2])
        # Rows lie anywhere in memory. Fetch a later one bit by bit while working on this one.
        ahead = a.queue[3 * min(row + _ROWS_AHEAD, count - 1)] + _BATCH - synapse
        while stop - synapse >= _BATCH:
            prefetch(a.targets, synapse + ahead)
            for k in range(_BATCH):
                transmit(a, synapse + k, multiplicity, before)
            synapse += _BATCH
        prefetch(a.targets, synapse + ahead)
        prefetch(a.targets, synapse + ahead + 2 * _BATCH)
        for rest in range((stop - synapse) & (_BATCH - 1)):
            transmit(a, synapse + rest, multiplicity, before)


class _Scaling(NamedTuple):
    length: int
    targets: IntArray
    weights: FloatArray
    factors: FloatArray
    weakest: float
    strongest: float
    greatest: FloatArray


def _scale(arguments: Sequence[_Scaling], step: int) -> None:
    a, greatest = arguments[0], 0.0
    for synapse in range(a.length):
        strength = abs(a.weights[synapse]) * a.factors[at(a.targets, synapse)]
        strength = a.weakest if strength < a.weakest else strength
        strength = a.strongest if strength > a.strongest else strength
        a.weights[synapse] = math.copysign(strength, a.weights[synapse])
        if rarely(strength > greatest or math.isnan(strength)):
            greatest = strength
    a.greatest[0] = greatest


class Pathway:
    """The synapses from one population to one receptor of another. Delays are in steps.

    A weight or delay that all share is stored once. The indices must be in range.
    """

    def __init__(self, pre: Cells, post: Cells, links: Connections, delays: int | IntArray) -> None:
        self.pre, self.post, self.receptor = pre, post, links.receptor
        sources, targets = links.sources, links.targets
        order: Any = slice(None)
        if not _is_sorted(sources, targets):
            keys = sources.astype(np.int64) * post.size + targets.astype(np.int64)
            order = np.argsort(keys, kind="stable")
        self.targets = _narrowed(targets[order], post.size - 1)
        self.rule: Any = None
        weights = shared_or_each(np.asarray(links.weights, float))
        links = replace(links, rule=rule_at(links.rule, order))
        self._adopt(links, rows(weights, order), rows(shared_or_each(delays), order))
        sources = sources[order]
        # With another type of needle, NumPy would convert the whole haystack.
        present = np.arange(int(sources[-1]) + 1, dtype=sources.dtype)
        self._rows = np.full(pre.size + 1, len(sources))
        self._rows[: len(present)] = np.searchsorted(sources, present)
        self._rows_by_span: dict[tuple[int, int], IntArray] = {}

    def __len__(self) -> int:
        return len(self.targets)

    def _adopt(self, links: Connections, weights: Values, delays: int | IntArray) -> None:
        """Take the rule of `links`, and these weights and delays, which are in the stored order."""
        self.rule = links.rule or self.rule
        self.longest_delay = int(np.max(delays))
        self.delays: Any = (
            _narrowed(np.asarray(delays), self.longest_delay) if np.ndim(delays) else delays
        )
        self.weights: Values = np.array(weights) if np.ndim(weights) else weights
        self._given = self.weights
        """The weights to which a reset goes back."""

    def change(self, links: Connections, delays: int | IntArray) -> None:
        """Take new weights and delays for the synapses, in the stored order."""
        weights, delays = shared_or_each(np.asarray(links.weights, float)), shared_or_each(delays)
        given, rule = self._given, self.rule
        keeps_weights = np.all(weights == self.weights)
        keeps_rule = is_varied(rule) or is_varied(links.rule) or links.rule in (None, rule)
        is_about_weights = np.all(delays == self.delays) and keeps_rule
        self._adopt(links, weights, delays)
        if keeps_weights and not is_about_weights:
            self._given = given

    def own_weights(self) -> FloatArray:
        """The weights as an array that may be changed in place, until the next reset."""
        if self.weights is self._given or not np.ndim(self.weights):
            self.weights = np.full(len(self), self.weights)
            self.post.clock.plan_is_stale = True
        return cast(FloatArray, self.weights)

    def scale(self, factors: FloatArray, weakest: float, strongest: float) -> float:
        """Scale the strengths by their targets' factors within bounds, and give the greatest."""
        factors, greatest = np.full(self.post.size, factors, float), np.zeros(1)
        weights, bounds = self.own_weights(), (float(weakest), float(strongest))
        Call(_scale, _Scaling(len(self), self.targets, weights, factors, *bounds, greatest))(0)
        return float(greatest[0])

    def reset(self) -> None:
        """Undo all learning and scaling."""
        self.weights = self._given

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
            ends = np.column_stack([self._cut(first), self._cut(last)])
            self._rows_by_span[first, last] = ends.astype(np.uint32) if len(self) < 2**32 else ends
        return self._rows_by_span[first, last]

    def call(self, part: int, line: DelayLine | None) -> Call:
        """The delivery to one part. It needs a delay line unless every delay is one step."""
        return Call(_deliver, self.delivery(*self.post.span(part), line))

    def delivery(self, first: int, last: int, line: DelayLine | None) -> Delivery:
        """The arguments of a stage that delivers spikes to the cells from `first` up to `last`."""
        variable = self.post.state[self.post.receptors[self.receptor]]
        slots = variable[np.newaxis] if line is None else line.slots
        return Delivery(
            spikes=self.pre.spike_list(0),
            list_starts=self.pre.list_starts,
            parts=len(self.pre.bounds) - 1,
            rows=self._rows_onto(first, last),
            queue=np.empty(3 * self.pre.size, np.int64),
            targets=self.targets,
            weights=self.weights,
            delays=self.delays,
            slots=slots,
            slot_count=slots.shape[0],
            slot_size=slots.shape[1],
        )


def _narrowed(values: IntArray, largest: int) -> IntArray:
    return values.astype(np.uint16 if largest < 2**16 else np.uint32)


def _is_sorted(sources: IntArray, targets: IntArray) -> bool:
    for start in range(0, len(sources), _CHUNK):
        s, t = sources[start : start + _CHUNK + 1], targets[start : start + _CHUNK + 1]
        if ((s[1:] < s[:-1]) | ((s[1:] == s[:-1]) & (t[1:] < t[:-1]))).any():
            return False
    return True
