"""The counts of a `PoissonTable` for 32 cells at once, by comparisons in place of look-ups."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from eilab.backends.native.kernels.draws import POISSON_BINS, POISSON_BITS, SPLITMIX, PoissonTable

CELLS = 32
_WORDS = 8
_LIMITS = 12


def bin_limits(table: PoissonTable) -> tuple[int, ...] | None:
    """For each k, the bin below which the count is over k. It is None if there are too many."""
    limits = np.ceil(table.survival[:_LIMITS] * POISSON_BINS).astype(int) - 1
    at_limits = table.by_bin[limits[limits >= 0]]  # an edge of a bin may be an exact limit
    return tuple(limits.tolist()) if limits[-1] <= 0 and (at_limits < 0).all() else None


@intrinsic
def write_counts(typing: Any, key: Any, counter: Any, limits: Any, counts: Any) -> Any:
    """Write 32 counts of 16 bits, from the `random_bits` of eight counters from this one on.

    Gives a bit for each cell whose bin holds several counts. Its count is written as 0.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        words, cells = ir.VectorType(ir.IntType(64), _WORDS), ir.VectorType(ir.IntType(16), CELLS)

        def alike(kind: Any, value: Any) -> Any:
            if isinstance(value, int):
                return kind([value] * kind.count)
            first = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
            return builder.shuffle_vector(
                first, first, ir.VectorType(ir.IntType(32), kind.count)(None)
            )

        gap, *factors = SPLITMIX
        z = builder.add(given[0], builder.mul(given[1], words.element(gap)))
        z = builder.add(alike(words, z), words([k * gap % 2**64 for k in range(_WORDS)]))
        for shift, factor in zip((30, 27, 31), (*factors, 1), strict=True):
            z = builder.mul(
                builder.xor(z, builder.lshr(z, alike(words, shift))), alike(words, factor)
            )
        spread = alike(words, 0)
        for k in range(CELLS // _WORDS):
            moved = builder.shl(z, alike(words, k * (16 - POISSON_BITS)))
            spread = builder.or_(
                spread, builder.and_(moved, alike(words, POISSON_BINS - 1 << 16 * k))
            )
        bins, count, nearest = builder.bitcast(spread, cells), alike(cells, 0), alike(cells, 1)
        for k in range(_LIMITS):
            limit = builder.trunc(builder.extract_value(given[2], k), cells.element)
            beyond = builder.sub(bins, alike(cells, limit))
            count = builder.add(count, builder.lshr(beyond, alike(cells, 15)))
            nearest = builder.select(builder.icmp_unsigned("<", beyond, nearest), beyond, nearest)
        undecided = builder.icmp_signed("==", nearest, alike(cells, 0))
        count = builder.select(undecided, alike(cells, 0), count)
        builder.store(count, builder.bitcast(given[3], cells.as_pointer()), align=1)
        return builder.zext(builder.bitcast(undecided, ir.IntType(CELLS)), ir.IntType(64))

    return types.int64(types.int64, types.int64, limits, counts), emit
