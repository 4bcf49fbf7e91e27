"""The balanced state and its active core in the limit of many inputs (Gu et al. 2019).

Vectors are ordered E, I. `coupling[a, b]` is the signed weight from population b to a, times the
mean in-degree, and `drive[a]` is the mean input from outside, in weights per second.
"""

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray, Values

_LEAST_VARIANCE = 1e-12
_SINGULAR = 1e-9


def balanced_rates(coupling: FloatArray, drive: FloatArray) -> FloatArray | None:
    """Rates at which recurrent input cancels the drive (Eq. 2); None unless both are positive."""
    if abs(np.linalg.det(coupling)) <= _SINGULAR * abs(coupling[0, 0] * coupling[1, 1]):
        return None
    rates = np.linalg.solve(coupling, -drive)
    return rates if np.all(rates > 0) else None


def core_rates(
    coupling: FloatArray, drive: FloatArray, indegree: float, k_active: float
) -> FloatArray | None:
    """The balanced rates when only `k_active` of the `indegree` inputs are active (Eq. 4)."""
    return balanced_rates(coupling * k_active / indegree, drive)


def strength_ratios(coupling: FloatArray, drive: FloatArray) -> FloatArray:
    """The ratios of E's input to I's input, for drive, inhibition and excitation. 0/0 gives NaN.

    Balance needs them to descend. That is Eq. 5, where the last is 1.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        onto_e, onto_i = np.column_stack([drive, np.abs(coupling[:, ::-1])])
        return onto_e / onto_i


def firing_probability(rate: Values, duration: float) -> FloatArray:
    """The chance that a Poisson train of this rate in Hz has a spike within `duration` ms."""
    return -np.expm1(-np.multiply(rate, duration / 1000))


def core_degree_distribution(
    counts: IntArray, degrees: IntArray, p: Values, weights: FloatArray | None = None
) -> FloatArray:
    """The share of neurons with each of these counts of active sources (Eq. 3).

    A source is active with probability p, so a neuron of degree k has a count that is about
    Gaussian, with mean p k and variance p (1 - p) k. The Gaussian is integrated over each whole
    count, which keeps it right as p nears 1. `degrees` lists neurons, or else distinct degrees
    with their `weights`; `p` is one number, or one for each entry.
    """
    from scipy.special import ndtr

    weights = np.ones(len(degrees)) if weights is None else weights
    distinct, place = np.unique(degrees, return_inverse=True)
    totals = np.bincount(place, weights)
    shares = np.bincount(place, weights * p) / np.where(totals > 0, totals, 1)
    sds = np.sqrt(np.maximum(distinct * shares * (1 - shares), _LEAST_VARIANCE))
    distribution = np.zeros(len(counts))
    for mean, sd, total in zip(distinct * shares, sds, totals, strict=True):
        near = np.flatnonzero(np.abs(counts - mean) < 8 * sd + 1)
        offsets = counts[near] - mean
        distribution[near] += total * (ndtr((offsets + 0.5) / sd) - ndtr((offsets - 0.5) / sd))
    return distribution / totals.sum()
