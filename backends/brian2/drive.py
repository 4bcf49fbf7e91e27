"""Poisson drive and noise, one step at a time.

Each has a generator of its own. Brian2 draws from NumPy's global one, where any other code that
draws between two pieces of a run would change it.
"""

import math

import numpy as np

from eilab.models.arrays import FloatArray, IntArray

_MOST_EVENTS_TO_SCATTER = 8.0


def poisson_counts(rng: np.random.Generator, mean: float, size: int) -> IntArray:
    """Independent Poisson counts; Brian2's `PoissonInput` is binomial or normal."""
    if mean > _MOST_EVENTS_TO_SCATTER:
        return rng.poisson(mean, size)
    # A Poisson total, scattered evenly, has the same distribution and is several times faster.
    return np.bincount(rng.integers(size, size=rng.poisson(mean * size)), minlength=size)


def noise_currents(
    rng: np.random.Generator, sigma: float, capacitances: FloatArray, timestep: float
) -> FloatArray:
    """Currents that, held for one step, move each voltage by `sigma` mV per sqrt(ms)."""
    return sigma / math.sqrt(timestep) * capacitances * rng.standard_normal(len(capacitances))
