"""The rate of a leaky integrate-and-fire neuron under Gaussian input."""

from functools import cache
from typing import Any

import numpy as np

from eilab.models.arrays import FloatArray, Values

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
    sigma = np.maximum(sigma, _LEAST_SIGMA)
    shift = _HALF_ALPHA * np.sqrt(np.divide(tau_syn, tau_m))
    upper, lower = (threshold - mean) / sigma + shift, (reset - mean) / sigma + shift
    passage = tau_m * np.sqrt(np.pi) * (_integral_to(upper) - _integral_to(lower))
    silent = upper >= _FARTHEST_THRESHOLD
    return np.where(silent, 0.0, 1000 / np.maximum(tau_refrac + passage, 1e-12))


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
