"""The eigenvalues of a large random matrix with two kinds of column (Harris et al. 2023)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eilab.models.core.arrays import FloatArray


def sparse_moments(density: float, mean: float, sd: float) -> tuple[float, float]:
    """The mean and variance of a sparse matrix's entry (Eqs. 15 and 16).

    The entry has the given `mean` and `sd` with probability `density`, and is otherwise 0.
    """
    return density * mean, density * (max(1 - density, 0) * mean**2 + sd**2)


def critical_time_constant(radius: float, outlier: float) -> float | None:
    """The tau at which -1/tau + W gains an unstable eigenvalue; None if it never does."""
    rightmost = max(radius, outlier)
    return 1 / rightmost if rightmost > 0 else None


@dataclass(frozen=True)
class Disc:
    """The disc of bulk eigenvalues. Each variance is an entry's, zeros included, times the matrix
    size.

    Columns without variance put their share of the eigenvalues at 0. `cumulative` counts those,
    and the densities do not.
    """

    excitatory_share: float
    variance_e: float
    variance_i: float

    @property
    def radius(self) -> float:
        """The radius of the disc (Eq. 18)."""
        share = self.excitatory_share
        return math.sqrt(share * self.variance_e + (1 - share) * self.variance_i)

    def density(self, modulus: ArrayLike) -> FloatArray:
        """The share of the eigenvalues per unit of area, in the symmetric form (Eqs. 22, 23)."""
        if (uniform := self._uniform_density()) is not None:
            return self._inside(modulus, uniform)
        precision_e, precision_i = 1 / self.variance_e, 1 / self.variance_i
        difference, excess = precision_e - precision_i, 2 * self.excitatory_share - 1
        shifted = difference * np.square(modulus) - excess
        step = shifted / np.sqrt(shifted**2 + 1 - excess**2)
        return self._inside(modulus, (precision_e + precision_i - difference * step) / 2 / math.pi)

    def density_by_ratio(self, modulus: ArrayLike) -> FloatArray:
        """The same density as `density`, written with the ratio of variances (Eqs. 19-21)."""
        if (uniform := self._uniform_density()) is not None:
            return self._inside(modulus, uniform)
        gap, share = 1 - self.variance_i / self.variance_e, self.excitatory_share
        scaled = gap * np.square(modulus) / self.variance_i
        step = (2 * share - 1 + scaled) / np.sqrt(1 + scaled * (4 * share - 2 + scaled)) + 1
        return self._inside(modulus, (1 - gap / 2 * step) / (math.pi * self.variance_i))

    def cumulative(self, modulus: ArrayLike) -> FloatArray:
        """The share of the eigenvalues with at most this modulus: the density's integral.

        With variances a and b, the share y beyond r solves
        ab y^2 + (r^2 (a + b) - ab) y = r^2 (R^2 - r^2).
        """
        square = np.minimum(np.square(modulus, dtype=float), self.radius**2)
        room = self.radius**2 - square
        if (uniform := self._uniform_density()) is not None:
            return 1 - math.pi * uniform * room
        product = self.variance_e * self.variance_i
        linear = square * (self.variance_e + self.variance_i) - product
        root = np.sqrt(linear**2 + 4 * product * square * room)
        with np.errstate(invalid="ignore", divide="ignore"):  # each where nothing cancels
            outer, inner = 2 * square * room / (root + linear), (root - linear) / (2 * product)
        return 1 - np.where(linear > 0, outer, inner)

    def _uniform_density(self) -> float | None:
        """The constant density if at most one kind of column has a variance, or else None.

        The general formulas divide by zero there.
        """
        share = self.excitatory_share
        kinds = [(share, self.variance_e), (1 - share, self.variance_i)]
        varying = [variance for part, variance in kinds if part > 0 and variance > 0]
        if len(varying) == 2:
            return None
        return 1 / (math.pi * varying[0]) if varying else 0.0

    def _inside(self, modulus: ArrayLike, density: ArrayLike) -> FloatArray:
        return np.where(np.asarray(modulus) <= self.radius, density, 0.0)
