"""Maximum likelihood for power laws and exponentials, on many ranges at once.

A range runs from `low` up to, but not at, `stop`. If discrete, it holds the integers there.
"""

from collections.abc import Callable

import numpy as np

from eilab.models.core.arrays import FloatArray, Values

EXPONENT_LIMITS = (-2.0, 20.0)
_EXACT_TERMS = 8
_GOLDEN = (np.sqrt(5) - 1) / 2
_NARROWINGS = 38


def power_mass(exponent: Values, low: Values, stop: Values, discrete: bool) -> FloatArray:
    """The sum or the integral of (x / low) ** -exponent over the range.

    Sums go by Euler and Maclaurin's formula: SciPy's zeta function has no exponents up to 1.
    """
    start = np.minimum(low + _EXACT_TERMS, stop) if discrete else low
    at_start, span = np.power(start / low, -exponent), np.log(stop / start)
    growth = (1 - exponent) * span
    growth = np.where(growth == 0, 1e-300, growth)
    integral = at_start * start * span * (np.expm1(growth) / growth)
    if not discrete:
        return integral

    def end_terms(x: Values) -> Values:
        third = exponent * (exponent + 1) * (exponent + 2) / (720 * x**3)
        return (x / low) ** -exponent * (0.5 + exponent / (12 * x) - third)

    terms = np.add.outer(low, np.arange(_EXACT_TERMS))
    heights = (terms / terms[..., :1]) ** -np.expand_dims(exponent, -1)
    head = (heights * (terms < np.expand_dims(stop, -1))).sum(axis=-1)
    return head + integral + end_terms(start) - end_terms(stop)


def best_power_law(
    mean_log: FloatArray, low: FloatArray, stop: FloatArray, discrete: bool
) -> tuple[FloatArray, FloatArray]:
    """The exponent, and the log-likelihood per value, given the mean of ln x in each range."""
    above_low = mean_log - np.log(low)

    def likelihood(exponent: FloatArray) -> FloatArray:
        return -exponent * above_low - np.log(power_mass(exponent, low, stop, discrete))

    return _maximise(likelihood, *(np.full(len(low), limit) for limit in EXPONENT_LIMITS))


def best_exponential(
    mean: FloatArray, low: FloatArray, stop: FloatArray, discrete: bool
) -> FloatArray:
    """The log-likelihood per value of the best falling exponential, given each range's mean."""
    width = stop - low

    def likelihood(log_rate: FloatArray) -> FloatArray:
        rate = np.exp(log_rate)
        mass = -np.expm1(-rate * width) / (-np.expm1(-rate) if discrete else rate)
        return -rate * (mean - low) - np.log(mass)

    return _maximise(likelihood, np.log(1e-6 / width), np.log(1e3 / np.minimum(low, width)))[1]


def _maximise(
    function: Callable[[FloatArray], FloatArray], left: FloatArray, right: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The positions and values of the maxima, by golden-section search on all entries together."""
    best = left + _GOLDEN * (right - left)
    peak = function(best)
    far, near = left, right
    for _ in range(_NARROWINGS):
        trial = near + _GOLDEN * (far - near)
        value = function(trial)
        better = value > peak
        far, near = np.where(better, far, near), np.where(better, best, trial)
        best, peak = np.where(better, trial, best), np.where(better, value, peak)
    return best, peak
