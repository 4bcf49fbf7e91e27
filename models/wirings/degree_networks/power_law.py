"""A power law of degrees between two bounds (Gu et al. 2019, section 4.2)."""

import math

import numpy as np

from eilab.models.core.arrays import FloatArray


def mean_degree(least: float, greatest: float, exponent: float) -> float:
    """The mean of P(k) ~ k**-exponent on [least, greatest]: Eq. 8, with its limits Eq. 9 and 10."""
    span = math.log(greatest / least)
    return least * math.exp(_log_exprel((2 - exponent) * span) - _log_exprel((1 - exponent) * span))


def _log_exprel(x: float) -> float:
    """log((exp(x) - 1) / x), also at 0 and where exp(x) overflows."""
    return 0.0 if x == 0 else max(x, 0) + math.log(-math.expm1(-abs(x)) / abs(x))


def solve_greatest_degree(least: float, mean: float, exponent: float, limit: float) -> float:
    """The upper bound K1 <= `limit` that gives this mean, which must be within reach."""
    from scipy.optimize import brentq

    return float(brentq(lambda bound: mean_degree(least, bound, exponent) - mean, least, limit))


def degree_quantile(
    share: FloatArray, least: float, greatest: float, exponent: float
) -> FloatArray:
    """The quantile function of the power law: the degree below which each share of neurons lies."""
    span, power = math.log(greatest / least), 1 - exponent
    if power == 0:
        return least * np.exp(share * span)
    if power > 0:  # counted from the top, so that the exponential cannot overflow
        return greatest * np.exp(np.log1p((1 - share) * math.expm1(-power * span)) / power)
    return least * np.exp(np.log1p(share * math.expm1(power * span)) / power)
