"""Tables that turn a link's uniform number into the weight and the delay that the wiring gives it.

The delay is exactly the wiring's. The weight is right to single precision.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eilab.backends.native.kernels.machine import at, bits_of, onward, rarely
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.distributions import Distribution
from eilab.models.core.time_grid import TimeGrid

_BITS = 52
"""A uniform number is a whole number of this many bits, plus a half, over 2 to this power."""
_DELAY_BINS = 1 << 12
_PIECE_BITS = 6
_PIECES = (_BITS + 1) << _PIECE_BITS
_PLACE_BITS = _BITS - _PIECE_BITS
_HALF = int(np.float64(0.5).view(np.int64)) >> _PLACE_BITS


class WeightTable(NamedTuple):
    """The quantile function as cubics, on pieces that narrow towards both tails as floats do."""

    cubics: FloatArray
    least: float
    greatest: float


@lru_cache(maxsize=16)
def weight_table(weight: Distribution) -> WeightTable:
    edges = ((_HALF - np.arange(-1, _PIECES)) << _PLACE_BITS).view(np.float64)
    nodes = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
    tails = edges[1:, None] + (edges[:-1] - edges[1:])[:, None] * nodes
    values = weight.quantile(np.stack([tails, 1 - tails], axis=1))
    cubics = values @ np.linalg.inv(np.vander(nodes, increasing=True)).T
    return WeightTable(np.ascontiguousarray(cubics).ravel(), *weight.extremes())


@helper
def locate(share: float) -> tuple[int, float]:
    """The first entry of a uniform number's cubic, and its place from 0 to 1 in that piece."""
    tail = bits_of(min(share, 1.0 - share))
    piece = 2 * (_HALF - (tail >> _PLACE_BITS)) + (share > 0.5)
    return 4 * piece, (tail & ((1 << _PLACE_BITS) - 1)) * 2.0**-_PLACE_BITS


@helper
def weight_at(table: WeightTable, entry: int, x: float) -> float:
    c = onward(table.cubics, entry)
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]))


class DelayTable(NamedTuple):
    by_bin: IntArray
    """The delay in each bin of uniform numbers, or the bitwise NOT of the least of several."""
    limits: FloatArray
    """For each delay in steps, the least uniform number that gives a longer one."""


@lru_cache(maxsize=16)
def delay_table(delay: Distribution, dt: float) -> DelayTable:
    def share(whole: IntArray) -> FloatArray:
        return (whole + 0.5) / 2.0**_BITS

    grid = TimeGrid(dt)
    steps = np.arange(round(float(grid.nearest(delay.extremes()[1])) / dt))
    within = np.full(len(steps), -1)
    for bit in reversed(range(_BITS)):  # bisection, for the greatest number within each delay
        tried = within + (1 << bit)
        is_within = np.rint(grid.nearest(delay.quantile(share(tried))) / dt) <= steps
        within = np.where(is_within, tried, within)
    limits = np.append(share(within + 1), 2.0)
    edges = share(np.arange(_DELAY_BINS + 1) * (2**_BITS // _DELAY_BINS))
    found = np.searchsorted(limits, edges, side="right")
    return DelayTable(
        np.where(found[1:] == found[:-1], found[:-1], ~found[:-1]).astype(np.int32), limits
    )


@helper
def delay_at(table: DelayTable, share: float) -> int:
    delay = at(table.by_bin, int(share * _DELAY_BINS))
    if rarely(delay < 0):
        delay = ~delay
        while share >= table.limits[delay]:
            delay += 1
    return delay
