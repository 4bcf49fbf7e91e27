"""Private Poisson trains whose rate differs from cell to cell.

Each cell has its own distribution function, cut to 16 bits, over the counts that are likely. The
count is how many of those levels 16 random bits pass. Where they equal a level or leave the range,
more bits are drawn and the distribution is inverted in full, so the counts are exact.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, pdtr, xlogy

from eilab.backends.native.cells.base import Cells
from eilab.backends.native.cells.neurons import add_to
from eilab.backends.native.kernels.draws import BEYOND_ANY_DRAW, random_bits, uniform
from eilab.backends.native.kernels.lanes import WIDTH, as_floats, bits, load, quarters, where
from eilab.backends.native.kernels.machine import at, rarely
from eilab.backends.native.kernels.stages import Call, Stage, helper
from eilab.models.core.arrays import FloatArray, IntArray, Values

_BINS = 1 << 16
_LIKELY_SDS = 3.5
_SHAREBEYOND_THE_LEVELS = 2e-3


class _Trains(NamedTuple):
    first: int
    last: int
    padded_size: int
    key: int
    depth: int
    levels: IntArray
    """`depth` rows for every `WIDTH` cells: P(count <= least), P(count <= least + 1), ..."""
    least: Values
    mean: FloatArray
    up_to_least: FloatArray
    mass_of_least: FloatArray
    weight: Values
    variable: FloatArray


@helper
def _invert(a: _Trains, cell: int, share: float) -> float:
    """The lowest count at which the distribution function reaches `share`."""
    count, mean = at(a.least, cell), a.mean[cell]
    total, mass = a.up_to_least[cell], a.mass_of_least[cell]
    while count > 0 and share <= total - mass and mass > BEYOND_ANY_DRAW:
        total -= mass
        mass *= count / mean
        count -= 1
    while share > total and mass > BEYOND_ANY_DRAW:
        count += 1
        mass *= mean / count
        total += mass
    return count


def _add_counts(arguments: Sequence[_Trains], step: int) -> None:
    a = arguments[0]
    for i in range(a.first, a.last, WIDTH):
        counter = (step * a.padded_size + i) >> 2
        low, high = random_bits(a.key, counter), random_bits(a.key, counter + 1)
        drawn = quarters(low, high)
        passed = reached = quarters(0, 0)
        for row in range(a.depth):
            level = load(a.levels, i * a.depth + row * WIDTH)
            passed = where(drawn > level, passed + 1, passed)
            reached = where(drawn >= level, reached + 1, reached)
        least = load(a.least, i)
        undecided = bits(reached > passed) | bits(reached >= a.depth)
        undecided |= bits(reached < 1) & bits(least > 0.0)
        if not rarely(undecided != 0):
            add_to(a.variable, i, (least + as_floats(passed)) * load(a.weight, i))
            continue
        for lane in range(WIDTH):
            word, place = low if lane < 4 else high, lane & 3
            which = ((word >> (16 * place)) & (_BINS - 1)) ^ (_BINS >> 1)
            count = _invert(a, i + lane, (which + uniform(word, place + 1)) / _BINS)
            a.variable[i + lane] += count * at(a.weight, i + lane)


class VariedPoissonDrive(Stage):
    """A Poisson train for each cell, at a constant rate of its own."""

    def __init__(self, cells: Cells, variable: str, rates: Values, weight: Values) -> None:
        self._cells, self._variable = cells, cells.state[variable]
        mean = np.pad(rates * cells.clock.dt / 1000, (0, cells.padded_size - cells.size))
        least = np.floor(np.maximum(mean - _LIKELY_SDS * np.sqrt(mean), 0))
        rows: list[NDArray[np.int16]] = []
        while True:
            below = pdtr(least + len(rows), mean)
            bins = np.minimum(np.floor(below * _BINS), _BINS - 1)
            rows.append((bins - _BINS // 2).astype(np.int16))
            if 1 - below.mean() < _SHAREBEYOND_THE_LEVELS:
                break
        self._tables: dict[str, Any] = {
            "depth": len(rows),
            "levels": np.array(rows).reshape(len(rows), -1, WIDTH).swapaxes(0, 1).ravel(),
            "least": least if least.any() else 0.0,
            "mean": mean,
            "up_to_least": pdtr(least, mean),
            "mass_of_least": np.exp(xlogy(least, mean) - mean - gammaln(least + 1)),
            "weight": cells.for_stage(np.asarray(weight, float)),
        }

    def call(self, part: int) -> Call:
        cells = self._cells
        arguments = _Trains(
            *cells.span(part),
            padded_size=cells.padded_size,
            key=cells.clock.key(self.stream),
            variable=self._variable,
            **self._tables,
        )
        return Call(_add_counts, arguments, self.start, self.stop)
