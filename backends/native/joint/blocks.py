"""Counting active sources for a block of 32 targets at once.

A source's synapses onto one block are one entry: the block's first cell in the high half of a
word, and a bit for each target in the low half. Where links are local and neighbours share a
block, a source has few entries, and each takes one vector addition.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from eilab.backends.native.kernels.lanes import WIDTH
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.kernels import kernel

BLOCK = 32


def neighbours_together(positions: FloatArray) -> IntArray:
    """An order of the cells, strip after strip, in which each block is a patch of the plane."""
    size = len(positions)
    strips = np.empty(size, np.int64)
    by_height = np.lexsort(positions.T)
    strips[by_height] = np.arange(size) * max(1, round((size / BLOCK) ** 0.5)) // size
    return np.lexsort((positions[:, 0], strips))


def block_entries(rows: IntArray, targets: IntArray, size: int) -> tuple[IntArray, IntArray]:
    """Each source's first entry and all entries, from its first synapse and all targets."""
    entry_rows, entries = np.zeros(len(rows), np.int64), np.zeros(len(targets) + WIDTH, np.int64)
    _merge(rows.astype(np.int64), targets, np.full(size // BLOCK, -1), entry_rows, entries)
    return entry_rows, entries[: entry_rows[-1] + WIDTH].copy()  # kernels read whole lanes


@kernel()
def _merge(
    rows: IntArray, targets: IntArray, latest: IntArray, entry_rows: IntArray, entries: IntArray
) -> None:
    count = 0
    for source in range(len(rows) - 1):
        for synapse in range(rows[source], rows[source + 1]):
            block, bit = targets[synapse] // BLOCK, 1 << targets[synapse] % BLOCK
            if latest[block] < entry_rows[source] or entries[latest[block]] & bit:  # or a repeat
                latest[block] = count
                entries[count] = block * BLOCK << 32
                count += 1
            entries[latest[block]] |= bit
        entry_rows[source + 1] = count


def _block_at(builder: Any, counts: Any, index: Any) -> Any:
    kind = ir.VectorType(counts.type.pointee, BLOCK)
    return builder.bitcast(builder.gep(counts, [index]), kind.as_pointer())


def _counting(operation: str) -> Any:
    @intrinsic
    def count(typing: Any, counts: Any, entry: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            address = _block_at(builder, given[0], builder.lshr(given[1], given[1].type(32)))
            low_half = builder.trunc(given[1], ir.IntType(BLOCK))
            chosen = builder.bitcast(low_half, ir.VectorType(ir.IntType(1), BLOCK))
            minus_ones = builder.sext(chosen, address.type.pointee)
            changed = getattr(builder, operation)(builder.load(address, align=1), minus_ones)
            builder.store(changed, address, align=1)

        return types.void(counts, types.int64), emit

    return count


count_up, count_down = _counting("sub"), _counting("add")
"""`count_up(counts, entry)` adds one to the count of each of the entry's targets."""


@intrinsic
def any_in_block(typing: Any, counts: Any, index: Any) -> Any:
    """`counts[index : index + BLOCK].any()`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        block = builder.load(_block_at(builder, *given), align=1)
        set_ones = builder.icmp_signed("!=", block, ir.Constant(block.type, None))
        word = builder.bitcast(set_ones, ir.IntType(BLOCK))
        return builder.icmp_signed("!=", word, word.type(0))

    return types.boolean(counts, types.int64), emit


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    """`word.bit_count()`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.ctpop(given[0])

    return types.int64(types.int64), emit
