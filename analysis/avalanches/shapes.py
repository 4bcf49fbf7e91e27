"""Distributions and mean sizes in logarithmic bins, and straight lines through them."""

import numpy as np
from numpy.typing import ArrayLike

from eilab.analysis.avalanches.power_laws import FEWEST_VALUES
from eilab.analysis.avalanches.ranges import cell_edges, checked_sample
from eilab.models.core.arrays import FloatArray, IntArray

_FEWEST_IN_AN_END_BIN = 10
_LEAST_SHARE_OF_AN_END_BIN = 1e-3
"""An end bin with a smaller share of the values is left out.

Otherwise a longer recording would reach further into the tail, and deviate more.
"""
_FEWEST_POINTS = 3


def binned_density(
    values: ArrayLike, per_decade: int = 10
) -> tuple[FloatArray, IntArray, FloatArray]:
    """The centre, the count and the width of each bin; density is count / width / total."""
    sample, discrete = checked_sample(values, None)
    edges = cell_edges(sample.min(), sample.max(), discrete, per_decade)
    centres = np.sqrt(edges[:-1]) * np.sqrt(edges[1:] - discrete)
    return centres, np.histogram(sample, edges)[0], np.diff(edges)


def mean_square_deviation(values: ArrayLike) -> float | None:
    """The mean square deviation of log10 P(x) from the best power law, over all the values.

    The searched range would not do: any curve is straight on the range chosen for that. Bins are a
    fifth of a decade, from the first to the last with 10 values and 0.1% of all. An empty one
    between those counts as half a value.
    """
    if np.size(values) < FEWEST_VALUES:
        return None
    centres, counts, widths = binned_density(values, per_decade=5)
    filled = np.flatnonzero(
        counts >= max(_FEWEST_IN_AN_END_BIN, _LEAST_SHARE_OF_AN_END_BIN * counts.sum())
    )
    if len(filled) == 0 or filled[-1] - filled[0] + 1 < _FEWEST_POINTS:
        return None
    span = slice(filled[0], filled[-1] + 1)
    x, y = np.log10(centres[span]), np.log10(np.maximum(counts, 0.5) / widths)[span]
    return float(np.mean((y - np.polyval(np.polyfit(x, y, 1), x)) ** 2))


def mean_sizes(
    sizes: ArrayLike, durations: ArrayLike, within: tuple[float, float] | None = None
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The geometric mean duration, the mean size and the count in each occupied bin of duration."""
    lengths, discrete = checked_sample(durations, None)
    low, high = within or (lengths.min(initial=np.inf), lengths.max(initial=0))
    inside = (lengths >= low) & (lengths <= high)
    if not inside.any():
        return np.empty(0), np.empty(0), np.empty(0, np.int64)
    lengths, amounts = lengths[inside], np.asarray(sizes)[inside]
    bins = np.searchsorted(cell_edges(low, high, discrete), lengths, side="right")
    counts = np.bincount(bins)
    held = counts > 0
    logs, totals = (np.bincount(bins, each)[held] for each in (np.log(lengths), amounts))
    return np.exp(logs / counts[held]), totals / counts[held], counts[held]


def size_duration_exponent(
    sizes: ArrayLike, durations: ArrayLike, within: tuple[float, float] | None = None
) -> float | None:
    """The slope of log mean size against log duration, with bins weighted by their counts."""
    lengths, means, counts = mean_sizes(sizes, durations, within)
    if len(lengths) < _FEWEST_POINTS:
        return None
    return float(np.polyfit(np.log(lengths), np.log(means), 1, w=np.sqrt(counts))[0])
