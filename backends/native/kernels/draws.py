"""Random numbers as functions of a key and a counter, so that no thread has a generator's state.

The counter is made of the step and the cell. The bits are those of SplitMix64 (Steele, Lea and
Flood 2014) at that place in its sequence. The rare draw that needs more uses its bits as a new key.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from eilab.backends.native.kernels.machine import rarely
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import FloatArray, IntArray

BEYOND_ANY_DRAW = 1e-24
"""A probability too small for any uniform draw to resolve."""
SPLITMIX = (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
_GAP, _FIRST_FACTOR, _SECOND_FACTOR = map(np.uint64, SPLITMIX)
POISSON_BITS = 12
POISSON_BINS = 1 << POISSON_BITS
_LAYERS = 256
_TAIL_START = 3.6541528853610088
"""The x at which the ziggurat's tail begins, for 256 layers (Marsaglia and Tsang 2000)."""


@helper
def random_bits(key: int, counter: int) -> np.int64:
    z = np.uint64(key) + np.uint64(counter) * _GAP
    z = (z ^ (z >> np.uint64(30))) * _FIRST_FACTOR
    z = (z ^ (z >> np.uint64(27))) * _SECOND_FACTOR
    return np.int64(z ^ (z >> np.uint64(31)))


@helper
def uniform(key: int, counter: int) -> float:
    """A uniform random number strictly between 0 and 1."""
    return ((random_bits(key, counter) & (2**52 - 1)) + 0.5) * 2.0**-52


class PoissonTable(NamedTuple):
    """A table that turns a uniform u into a Poisson count: the least k with P(X > k) <= u."""

    by_bin: IntArray
    """The count in each bin of u. A bin with several counts holds the bitwise NOT of its least."""
    survival: FloatArray
    """P(X > k) for each k, up to where it is smaller than any u."""


def poisson_table(mean: float) -> PoissonTable:
    counts = np.arange(int(mean + 12 * math.sqrt(mean)) + 40)
    survival = np.append(pdtrc(counts, mean), 0.0)
    at_edges = np.searchsorted(-survival, -np.arange(POISSON_BINS + 1) / POISSON_BINS)
    most, least = at_edges[:-1], at_edges[1:]
    return PoissonTable(np.where(most == least, least, ~least).astype(np.int32), survival)


@helper
def poisson_within_bin(table: PoissonTable, which: int, position: float) -> np.int64:
    """The Poisson count at a position from 0 to 1 within a bin that holds several counts."""
    count = ~np.int64(table.by_bin[which])
    while table.survival[count] > (which + position) / POISSON_BINS:
        count += 1
    return count


class Ziggurat(NamedTuple):
    """The corners of layers of equal area that cover exp(-x^2 / 2), from the bottom up."""

    widths: FloatArray
    heights: FloatArray


@cache
def ziggurat() -> Ziggurat:
    def height(x: float) -> float:
        return math.exp(-x * x / 2)

    tail = math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    area = _TAIL_START * height(_TAIL_START) + tail
    widths = [area / height(_TAIL_START), _TAIL_START]
    while len(widths) < _LAYERS:
        widths.append(math.sqrt(-2 * math.log(height(widths[-1]) + area / widths[-1])))
    widths.append(0.0)
    return Ziggurat(np.array(widths), np.array([height(x) for x in widths]))


@helper
def normal(layers: Ziggurat, key: int, counter: int) -> float:
    """A standard normal number, by the ziggurat method."""
    drawn = random_bits(key, counter)
    while True:
        layer = drawn & (_LAYERS - 1)
        x = (drawn >> 11) * 2.0**-52 * layers.widths[layer]
        if not rarely(abs(x) >= layers.widths[layer + 1]):
            return x
        if layer == 0:
            attempt = 1
            while True:
                beyond = -math.log(uniform(drawn, attempt)) / _TAIL_START
                if -2 * math.log(uniform(drawn, attempt + 1)) > beyond * beyond:
                    return math.copysign(_TAIL_START + beyond, x)
                attempt += 2
        low, high = layers.heights[layer], layers.heights[layer + 1]
        if low + uniform(drawn, 1) * (high - low) < math.exp(-0.5 * x * x):
            return x
        drawn = random_bits(drawn, 2)
