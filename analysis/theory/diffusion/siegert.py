"""The rate and the voltage of a leaky integrate-and-fire neuron under Gaussian input."""

from functools import cache
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, Values

_HALF_ALPHA = 1.0326265761156086  # |zeta(1/2)| / sqrt(2)
_LEAST_SIGMA = 1e-9
_FARTHEST_THRESHOLD = 26.0  # in sigmas: beyond it exp(y**2) overflows, and the rate is 1e-290 Hz


def firing_rate(
    mean: Values,
    sigma: Values,
    threshold: Values,
    reset: Values,
    tau_m: Values,
    tau_refrac: Values,
    tau_syn: Values = 0.0,
) -> FloatArray:
    """The rate in Hz for tau_m dV/dt = mean - V + sigma sqrt(tau_m) noise (Brunel 2000, Eq. 21).

    1/rate = tau_refrac + tau_m sqrt(pi) * integral of exp(u**2) (1 + erf u), from
    (reset - mean)/sigma to (threshold - mean)/sigma. Noise filtered by a synapse shifts both
    limits, to first order in sqrt(tau_syn/tau_m) (Fourcaud and Brunel 2002). Units: mV and ms.
    """
    upper, lower = (_limit(each, mean, sigma, tau_m, tau_syn) for each in (threshold, reset))
    passage = tau_m * np.sqrt(np.pi) * (_integral_to(upper) - _integral_to(lower))
    silent = upper >= _FARTHEST_THRESHOLD
    return np.where(silent, 0.0, 1000 / np.maximum(tau_refrac + passage, 1e-12))


def asymptotic_rate(
    mean: Values, sigma: Values, threshold: Values, tau_m: Values, tau_syn: Values = 0.0
) -> FloatArray:
    """The limit of `firing_rate` far under threshold: y exp(-y**2) / (sqrt(pi) tau_m).

    y is the integral's upper limit, and the result is NaN where y <= 0. This is Eq. 22 of Gu et
    al. (2019), whose printed prefactor divides by threshold - reset in place of sigma.
    """
    upper = _limit(threshold, mean, sigma, tau_m, tau_syn)
    rate = 1000 * upper * np.exp(-(upper**2)) / (np.sqrt(np.pi) * tau_m)
    return np.where(upper > 0, rate, np.nan)


def voltage_density(
    voltage: Values,
    mean: Values,
    sigma: Values,
    threshold: Values,
    reset: Values,
    tau_m: Values,
    tau_refrac: Values,
) -> FloatArray:
    """The stationary density per mV under white noise (Gu et al. 2019, Eq. 15).

    With y = (voltage - mean)/sigma, it is 2 rate tau_m / sigma * exp(-y**2) * the integral of
    exp(u**2) from y, or from the reset if that is higher, to the threshold. Refractory neurons
    are left out, so it integrates to 1 - rate * tau_refrac.
    """
    from scipy.special import dawsn

    sigma = np.maximum(sigma, _LEAST_SIGMA)
    score, upper, lower = ((each - mean) / sigma for each in (voltage, threshold, reset))
    score = np.minimum(score, upper)

    def scaled_integral_to(limit: FloatArray) -> FloatArray:
        exponent = np.minimum((limit - score) * (limit + score), _FARTHEST_THRESHOLD**2)
        return np.exp(exponent) * dawsn(limit)

    integral = scaled_integral_to(upper) - scaled_integral_to(np.maximum(score, lower))
    rate = firing_rate(mean, sigma, threshold, reset, tau_m, tau_refrac)
    free = np.exp(-(score**2)) / np.sqrt(np.pi) * (score < upper)
    return np.where(rate > 0, 2 * rate * tau_m / 1000 * integral, free) / sigma


def mixed_correlation_time(
    variances: FloatArray, tau_syn: FloatArray, total: FloatArray
) -> FloatArray:
    """The single `tau_syn` that stands for input with several filtered parts, one in each row.

    Each shifts the threshold by its own sqrt(tau_syn), in proportion to its variance.
    """
    return (np.sum(variances * np.sqrt(tau_syn), axis=0) / np.maximum(total, 1e-300)) ** 2


def _limit(
    voltage: Values, mean: Values, sigma: Values, tau_m: Values, tau_syn: Values
) -> FloatArray:
    shift = _HALF_ALPHA * np.sqrt(np.divide(tau_syn, tau_m))
    return (voltage - mean) / np.maximum(sigma, _LEAST_SIGMA) + shift


def _integral_to(limit: FloatArray) -> FloatArray:
    """The integral of erfcx(-u) from 0. For u > 0 that is 2 exp(u**2) - erfcx(u)."""
    from scipy.special import dawsn

    rising = np.clip(limit, 0, _FARTHEST_THRESHOLD)
    return 2 * np.exp(rising**2) * dawsn(rising) - _erfcx_integral()(np.log1p(np.abs(limit)))


@cache
def _erfcx_integral() -> Any:
    """The integral of erfcx from 0 to x, as a spline over log(1 + x), in which it is smooth."""
    from scipy.interpolate import CubicSpline
    from scipy.special import erfcx

    knots = np.linspace(0, 8, 2000) ** 2
    return CubicSpline(knots, erfcx(np.expm1(knots)) * np.exp(knots)).antiderivative()
