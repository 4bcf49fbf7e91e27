"""A sample counted in logarithmic cells, and power laws fitted to ranges of those cells.

After the one pass that counts, no cost depends on the size of the sample.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eilab.analysis.avalanches.likelihoods import best_exponential, best_power_law, power_mass
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.errors import InputError

DRAWS = 999
_LARGEST_DEPARTURE = 0.1
_STANDARD_ERRORS = 3.0
_LARGEST_BEND = 0.05
_STANDARD_ERRORS_OF_A_BEND = 2.0


def checked_sample(values: ArrayLike, discrete: bool | None) -> tuple[NDArray[Any], bool]:
    """The values as floats, and whether they are discrete: by default, if all are whole."""
    sample = np.asarray(values, float)
    if sample.ndim != 1 or not (np.isfinite(sample) & (sample > 0)).all():
        raise InputError("A power law needs one flat array of finite values above 0.")
    whole = bool((sample == np.floor(sample)).all())
    if discrete and not whole:
        raise InputError("A discrete power law needs whole numbers.")
    return sample, whole if discrete is None else discrete


def cell_edges(low: float, high: float, discrete: bool, per_decade: int = 10) -> FloatArray:
    """The edges of half-open cells from `low` to `high`. Discrete cells end on round numbers."""
    steps = np.arange(np.floor(per_decade * np.log10(low)), per_decade * np.log10(high))
    inner, stop = 10 ** (steps / per_decade), np.nextafter(high, np.inf)
    if discrete:
        inner, stop = inner.round() + 1, max(high + 1, stop)
    inner = inner[(inner > low * (1 + 1e-9)) & (inner < stop * (1 - 1e-9))]
    return np.unique(np.concatenate([[low], inner, [stop]]))


class Cells:
    """The count, the sum and the sum of logarithms of the values from `low` to `high`."""

    def __init__(self, sample: FloatArray, low: float, high: float, discrete: bool) -> None:
        self.discrete, self.edges = discrete, cell_edges(low, high, discrete)
        values, repeats = np.unique(sample[(sample >= low) & (sample <= high)], return_counts=True)
        cells, total = np.searchsorted(self.edges, values, side="right") - 1, len(self.edges) - 1
        self.counts = np.bincount(cells, repeats, total)
        self.sums = np.bincount(cells, repeats * values, total)
        self.log_sums = np.bincount(cells, repeats * np.log(values), total)
        self.lows = self.edges[:-1]
        self.highs = np.append(self.edges[1:-1] - discrete, high)
        self.log_centres = (np.log(self.lows) + np.log(self.highs)) / 2


@dataclass(frozen=True)
class Ranges:
    """Power laws fitted to ranges of cells, each from cell `first` to cell `last`.

    Each array has an entry for each range, or a row over all cells for each.
    """

    cells: Cells
    first: IntArray
    last: IntArray
    counts: FloatArray
    exponents: FloatArray
    evidence: FloatArray
    """The log-likelihood of the power law less that of the best exponential."""
    expected: FloatArray
    """The share of values that the power law expects in each cell. It is 0 outside the range."""
    residuals: FloatArray
    """The observed share of values in each cell, less the expected share."""

    @classmethod
    def fit(cls, cells: Cells, first: IntArray, last: IntArray) -> "Ranges":
        places, discrete = np.arange(len(cells.counts)), cells.discrete
        inside = (places >= first[:, None]) & (places <= last[:, None])
        counts, logs, sums = (
            np.where(inside, each, 0).sum(axis=1)
            for each in (cells.counts, cells.log_sums, cells.sums)
        )
        low, stop = cells.edges[first], cells.edges[last + 1]
        exponents, likelihoods = best_power_law(logs / counts, low, stop, discrete)
        evidence = counts * (likelihoods - best_exponential(sums / counts, low, stop, discrete))
        heights = np.where(inside, cells.lows / low[:, None], 1) ** -exponents[:, None] * inside
        masses = heights * power_mass(exponents[:, None], cells.lows, cells.edges[1:], discrete)
        expected = masses / masses.sum(axis=1, keepdims=True)
        residuals = inside * cells.counts / counts[:, None] - expected
        return cls(cells, first, last, counts, exponents, evidence, expected, residuals)

    @property
    def decades(self) -> FloatArray:
        return np.log10(self.cells.highs[self.last] / self.cells.lows[self.first])

    @property
    def distances(self) -> FloatArray:
        """The Kolmogorov-Smirnov distance of each fit, taken at the edges of the cells."""
        return _largest_gap(self.residuals)

    @property
    def straight(self) -> BoolArray:
        """Whether every cell and every tail is near the law, and the range does not bend.

        The distance alone is blind to the last decade of a steep law, which holds few values,
        and slow to see the even curve of a lognormal.
        """
        expected, residuals = (
            self.counts[:, None] * np.hstack([each, np.cumsum(each[:, ::-1], axis=1)])
            for each in (self.expected, self.residuals)
        )
        allowed = _LARGEST_DEPARTURE * expected + _STANDARD_ERRORS * np.sqrt(expected)
        noise = _STANDARD_ERRORS_OF_A_BEND / np.sqrt(self.counts)
        unbent = self._bends() <= np.maximum(_LARGEST_BEND, noise)
        return (np.abs(residuals) <= allowed).all(axis=1) & unbent

    def _bends(self) -> FloatArray:
        """The r.m.s. of the part of the relative departure that is a parabola in ln x."""

        def mean(values: FloatArray) -> FloatArray:
            return (self.expected * values).sum(axis=1, keepdims=True)

        line = self.cells.log_centres - mean(self.cells.log_centres)
        variance = mean(line**2) + 1e-12
        parabola = line**2 - variance - line * mean(line**3) / variance
        overlap = (self.residuals * parabola).sum(axis=1)
        return np.abs(overlap) / np.sqrt(mean(parabola**2)[:, 0] + 1e-12)

    def p_value(self, index: int, generator: np.random.Generator) -> float | None:
        """The share of samples from a range's law that lie as far from their own fit.

        Each sample is one multinomial draw over the cells, refitted by one scoring step.
        """
        span = slice(self.first[index], self.last[index] + 1)
        expected, count = self.expected[index, span], int(self.counts[index])
        if len(expected) < 3:  # a power law passes through any two cells
            return None
        drawn = generator.multinomial(count, expected, DRAWS) / count - expected
        residuals = np.vstack([self.residuals[index, span], drawn])
        scores = self.cells.log_centres[span] - expected @ self.cells.log_centres[span]
        residuals -= np.outer(residuals @ scores, expected * scores / (expected @ scores**2))
        distances = _largest_gap(residuals)
        return float(np.mean(distances >= distances[0] - 1e-12))


def _largest_gap(residuals: FloatArray) -> FloatArray:
    return np.abs(np.cumsum(residuals, axis=1)).max(axis=1)
