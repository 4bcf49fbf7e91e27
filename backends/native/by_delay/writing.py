"""Writing the synapses onto a block of targets, row by row, with values that are given or drawn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.native.by_delay.records import (
    FULL,
    LAST,
    SLACK,
    Block,
    Format,
    width,
    write_record,
)
from eilab.backends.native.by_delay.tables import (
    DelayTable,
    WeightTable,
    delay_at,
    delay_table,
    locate,
    weight_at,
    weight_table,
)
from eilab.backends.native.kernels.machine import at, onward, rarely
from eilab.backends.native.kernels.stages import Call, helper
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.distributions import Distribution
from eilab.models.spec.drawn_synapses import DrawnSynapses
from eilab.models.wirings.kernels import link_uniform


class _Rows(NamedTuple):
    form: Format
    block: Block
    sources: int
    starts: IntArray
    targets: IntArray
    longest_delay: int
    counts: IntArray
    """Room for a number for each delay."""
    used: IntArray


@helper
def _write_row(a: _Rows, source: int, weights: Values, delays: IntArray) -> None:
    """Sort a source's synapses by delay, and append them. The values count from its first."""
    targets, length = onward(a.targets, a.starts[source]), a.starts[source + 1] - a.starts[source]
    words, places, place, size = a.block.words, a.counts, a.used[0], width(a.form)
    for k in range(length):
        places[at(delays, k)] += 1
    a.block.rows[source], left, longest, is_long = place, length, 0, length >= FULL
    while left:
        longest += 1
        count = places[longest]
        left -= count
        places[longest] = place + 1
        while rarely(count >= FULL):
            words[place] = FULL
            place, count = place + 1 + FULL * size, count - FULL
        words[place] = count if left else count | LAST
        place += 1 + count * size
    a.used[0] = place
    if rarely(is_long):
        written = onward(places, a.longest_delay + 1)
        for k in range(length):
            delay = at(delays, k)
            place = places[delay] + written[delay] * size + written[delay] // FULL
            write_record(a.form, onward(words, place), targets[k] - a.block.first, at(weights, k))
            written[delay] += 1
        for delay in range(longest + 1):
            written[delay] = 0
    else:
        for k in range(length):
            place = places[at(delays, k)]
            places[at(delays, k)] = place + size
            write_record(a.form, onward(words, place), targets[k] - a.block.first, at(weights, k))
    for delay in range(longest + 1):
        places[delay] = 0


def _write_given(arguments: Sequence[tuple[_Rows, FloatArray, IntArray]], step: int) -> None:
    a, weights, delays = arguments[0]
    for source in range(a.sources):
        start = a.starts[source]
        if start < a.starts[source + 1]:
            _write_row(a, source, onward(weights, start), onward(delays, start))


class _Draws(NamedTuple):
    weight_key: int
    delay_key: int
    weight_table: WeightTable
    delay_table: DelayTable
    repeats: IntArray
    """This and the further arrays are room for one row."""
    shares: FloatArray
    entries: IntArray
    weights: FloatArray
    delays: IntArray


def _write_drawn(arguments: Sequence[tuple[_Rows, _Draws]], step: int) -> None:
    a, d = arguments[0]
    for source in range(a.sources):
        targets, length = (
            onward(a.targets, a.starts[source]),
            a.starts[source + 1] - a.starts[source],
        )
        if length == 0:
            continue
        # The loops are apart so that those without look-ups are vectorised.
        d.repeats[0] = repeated = 0
        for k in range(1, length):
            d.repeats[k] = targets[k] == targets[k - 1]
        for k in range(1, length):
            repeated |= d.repeats[k] & d.repeats[k - 1]
        for k in range(1, length if repeated else 0):
            d.repeats[k] *= d.repeats[k - 1] + 1
        for k in range(length):
            d.shares[k] = link_uniform(np.uint64(d.delay_key), source, targets[k], d.repeats[k])
        for k in range(length):
            d.delays[k] = delay_at(d.delay_table, d.shares[k])
        if not a.form.is_shared:
            table = d.weight_table
            for k in range(length):
                share = link_uniform(np.uint64(d.weight_key), source, targets[k], d.repeats[k])
                d.entries[k], d.shares[k] = locate(share)
            for k in range(length):
                d.weights[k] = weight_at(table, at(d.entries, k), d.shares[k])
            for k in range(length):
                d.weights[k] = min(max(d.weights[k], table.least), table.greatest)
        _write_row(a, source, d.weights, d.delays)


def _rows(form: Format, first: int, size: int, ends: Sequence[IntArray], longest: int) -> _Rows:
    sources, targets = ends
    # With another type of needle, NumPy would convert the whole haystack.
    starts = np.append(np.searchsorted(sources, np.arange(size, dtype=sources.dtype)), len(sources))
    headers = np.count_nonzero(np.diff(starts)) * longest + len(sources) // FULL
    words = np.empty(len(sources) * form.width + headers + SLACK, np.uint16)
    block = Block(first, np.full(size, -1), words)
    counts, used = np.zeros(2 * longest + 2, np.int64), np.zeros(1, np.int64)
    targets = np.ascontiguousarray(targets, np.int32)
    return _Rows(form, block, size, starts, targets, longest, counts, used)


def _written(stage: Any, rows: _Rows, *values: Any) -> Block:
    Call(stage, (rows, *values))(0)
    rows.block.words.resize(rows.used[0] + SLACK, refcheck=False)
    return rows.block


def given_block(
    form: Format,
    first: int,
    size: int,
    ends: Sequence[IntArray],
    weights: FloatArray,
    delays: IntArray,
) -> Block:
    """A block from the sorted links of `size` sources, with their weights and delays in steps."""
    rows = _rows(form, first, size, ends, int(delays.max(initial=1)))
    return _written(_write_given, rows, weights, delays)


def drawn_block(
    form: Format, first: int, last: int, size: int, drawn: DrawnSynapses, dt: float
) -> tuple[Block, int]:
    """The block of the targets from `first` up to `last`, and its count of synapses."""
    delays = delay_table(drawn.delay, dt)
    rows = _rows(form, first, size, drawn.links(np.arange(first, last)), len(delays.limits) - 1)
    weights = WeightTable(np.empty(0), 0.0, 0.0)
    if isinstance(drawn.weight, Distribution):
        weights = weight_table(drawn.weight)
    keys = (int(key.view(np.int64)) for key in (drawn.weight_key, drawn.delay_key))
    longest_row = int(np.diff(rows.starts).max())
    room = (np.empty(longest_row, kind) for kind in (np.int32, float, np.int32, float, np.int32))
    draws = _Draws(next(keys), next(keys), weights, delays, *room)
    return _written(_write_drawn, rows, draws), len(rows.targets)
