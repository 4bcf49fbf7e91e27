"""Poisson drive and noise, one step at a time.

Each has a generator of its own. Brian2 draws from NumPy's global one, where any other code that
draws between two pieces of a run would change it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray, Values

_MOST_EVENTS_TO_SCATTER = 8.0


class Pulse(NamedTuple):
    """What to add to some entries of an array, in each of the steps that end at `steps`."""

    inbox: FloatArray
    indices: IntArray
    draw: Callable[[], Values]
    steps: range


class Pulses(list[Pulse]):
    """The pulses that are not over yet."""

    def act(self, step: int) -> None:
        for pulse in self:
            if step in pulse.steps:
                pulse.inbox[pulse.indices] += pulse.draw()
        self[:] = [pulse for pulse in self if step + 1 < pulse.steps.stop]


def poisson_counts(rng: np.random.Generator, mean: Values, size: int) -> IntArray:
    """Independent Poisson counts; Brian2's `PoissonInput` is binomial or normal."""
    if np.ndim(mean) or mean > _MOST_EVENTS_TO_SCATTER:
        return rng.poisson(mean, size)
    # A Poisson total, scattered evenly, has the same distribution and is several times faster.
    return np.bincount(rng.integers(size, size=rng.poisson(mean * size)), minlength=size)


def noise_currents(
    rng: np.random.Generator, sigma: float, capacitances: FloatArray, timestep: float
) -> FloatArray:
    """Currents that, held for one step, move each voltage by `sigma` mV per sqrt(ms)."""
    return sigma / math.sqrt(timestep) * capacitances * rng.standard_normal(len(capacitances))
