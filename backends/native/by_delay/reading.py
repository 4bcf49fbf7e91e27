"""Going through all the synapses of a block: to list them, or to sum over each target's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eilab.backends.native.by_delay.records import FULL, LAST, Block, Format, weight_in, width
from eilab.backends.native.kernels.machine import at, onward
from eilab.backends.native.kernels.stages import Call, aligned_zeros
from eilab.models.core.arrays import FloatArray, IntArray


class Table(NamedTuple):
    """Synapses as arrays, with delays in steps."""

    sources: IntArray
    targets: IntArray
    weights: FloatArray
    delays: IntArray


def _list(arguments: Sequence[tuple[Format, Block, int, Table, IntArray]], step: int) -> None:
    form, block, sources, table, filled = arguments[0]
    synapse = filled[0]
    for source in range(sources):
        place, delay = block.rows[source], 1
        while place >= 0:
            header = at(block.words, place)
            for k in range(header & FULL):
                record = onward(block.words, place + 1 + k * width(form))
                table.sources[synapse], table.targets[synapse] = source, block.first + record[0]
                table.weights[synapse], table.delays[synapse] = weight_in(form, record), delay
                synapse += 1
            place = -1 if header & LAST else place + 1 + header * width(form)
            delay += header != FULL
    filled[0] = synapse


def listed(form: Format, blocks: Sequence[Block], count: int) -> Table:
    """The synapses of all blocks, sorted by source, then target, then delay."""
    table = Table._make(np.empty(count, kind) for kind in (np.int64, np.int64, float, np.int32))
    filled = np.zeros(1, np.int64)
    for block in blocks:
        Call(_list, (form, block, len(block.rows), table, filled))(0)
    order = np.argsort(table.sources << 32 | table.targets, kind="stable")
    return Table._make(column[order] for column in table)


_ACTIVE = 2.0**26
"""A sum counts active sources in units of this, and all sources in units of one."""


class _Sums(NamedTuple):
    form: Format
    block: Block
    sources: int
    outputs: FloatArray
    sums: FloatArray
    """For each target: the counts, mean and variance, and the weight from its latest source."""
    latest: IntArray


def _sum(arguments: Sequence[_Sums], step: int) -> None:
    a = arguments[0]
    for source in range(a.sources):
        place, output = a.block.rows[source], onward(a.outputs, 3 * source)
        counted, mean, variance = 1.0 + _ACTIVE * output[0], output[1], output[2]
        while place >= 0:
            header = at(a.block.words, place)
            for k in range(header & FULL):
                record = onward(a.block.words, place + 1 + k * width(a.form))
                target, weight = at(record, 0), weight_in(a.form, record)
                sums = onward(a.sums, 4 * target)
                earlier = sums[3] * np.float64(a.latest[target] == source)
                a.latest[target] = source
                sums[0] += counted
                sums[1] += weight * mean
                sums[2] += weight * (weight + 2 * earlier) * variance
                sums[3] = earlier + weight
            place = -1 if header & LAST else place + 1 + header * width(a.form)


def summed(form: Format, block: Block, targets: int, outputs: FloatArray) -> FloatArray:
    """The four rows of `Backend.sum_synapses` for the targets of one block."""
    sums, latest = aligned_zeros(4 * targets), np.full(targets, -1, np.int32)
    by_source = np.ascontiguousarray(outputs.T, float)
    Call(_sum, _Sums(form, block, len(block.rows), by_source, sums, latest))(0)
    counts, means, variances, _ = sums.reshape(-1, 4).T
    return np.array([counts % _ACTIVE, counts // _ACTIVE, means, variances])
