"""Rate against in-degree, and the exponential that fits it (Gu et al. 2019, Fig. 3C)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray

_BINS = 20
_FEWEST_ACTIVE = 10
_FEWEST_BINS = 4


@dataclass(frozen=True)
class RateByDegree:
    """A population's mean rate in each occupied bin of in-degree, quiescent neurons included."""

    degrees: FloatArray
    rates: FloatArray
    fitted: BoolArray
    """The bins with at least 10 active neurons. A line is fitted to their log rates."""
    decay: float | None = None
    """The decay per link in rate ~ exp(-decay * degree). It is None with under four such bins."""
    intercept: float | None = None
    r_squared: float | None = None

    def fit(self) -> FloatArray:
        """The fitted rates in the fitted bins."""
        assert self.decay is not None and self.intercept is not None
        return np.exp(self.intercept - self.decay * self.degrees[self.fitted])

    def summary(self) -> dict[str, Any]:
        return {"decay": self.decay, "r_squared": self.r_squared}


def degree_edges(degrees: IntArray, active: BoolArray) -> FloatArray:
    """The edges of up to 20 bins, from the least in-degree to the greatest of an active neuron."""
    least, greatest = degrees.min(), degrees[active].max(initial=degrees.min())
    return np.unique(np.rint(np.linspace(least, greatest + 1, _BINS + 1))) - 0.5


def rate_by_degree(degrees: IntArray, rates: FloatArray, edges: FloatArray) -> RateByDegree:
    inside = (degrees >= edges[0]) & (degrees < edges[-1])
    degrees, rates = degrees[inside], rates[inside]
    bins = np.unique(np.searchsorted(edges, degrees, "right"), return_inverse=True)[1]
    sizes = np.bincount(bins)
    centres, means = np.bincount(bins, degrees) / sizes, np.bincount(bins, rates) / sizes
    fitted = np.bincount(bins, rates > 0) >= _FEWEST_ACTIVE
    if fitted.sum() < _FEWEST_BINS:
        return RateByDegree(centres, means, fitted)
    x, y = centres[fitted], np.log(means[fitted])
    slope, intercept = np.polyfit(x, y, 1).tolist()
    r_squared = float(np.corrcoef(x, y)[0, 1] ** 2) if np.ptp(y) > 1e-9 else None
    return RateByDegree(centres, means, fitted, -slope, intercept, r_squared)
