"""What the backends share of current pulses and Poisson bursts."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from eilab.backends.base import Population
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.units import whole_steps

_MOST_SPIKES_PER_STEP = 1e5


def require_voltage(population: Population) -> None:
    """Raise InputError for cells that take no current, noise, kick or Poisson drive."""
    if "v" not in population.celltype.default_initial_values:
        raise InputError(f"{type(population.celltype).__name__} cells have no voltage to act on.")


def pulse_steps(
    population: Population, indices: IntArray, amplitude: float, duration: float, timestep: float
) -> int:
    """The length of a pulse in steps. Raises InputError unless the pulse makes sense."""
    require_voltage(population)
    if len(indices) and (indices[0] < 0 or indices[-1] >= population.size):
        raise InputError(f"a stimulated index lies outside the {population.size} neurons")
    if np.any(np.diff(indices) <= 0):
        raise InputError("stimulated indices must ascend")
    if not math.isfinite(amplitude):
        raise InputError(f"the strength of a stimulus must be finite, not {amplitude}")
    steps = whole_steps(duration, timestep) if 0 <= duration < math.inf else None
    if steps is None:
        raise InputError(
            f"a stimulus must last a whole number of time steps of {timestep:g} ms, "
            f"not {duration:g} ms"
        )
    return steps


def burst_steps(
    population: Population,
    indices: IntArray,
    rate: float,
    weight: float,
    duration: float,
    timestep: float,
) -> int:
    """The length of a burst in steps. Raises InputError unless the burst makes sense."""
    highest = _MOST_SPIKES_PER_STEP * 1000 / timestep
    if not 0 <= rate <= highest:
        raise InputError(f"the rate of a burst must be from 0 to {highest:g} Hz, not {rate:g}")
    if weight < 0:
        raise InputError(f"the weight of a burst must be at least 0, not {weight:g}")
    return pulse_steps(population, indices, weight, duration, timestep)


class _Pulse(NamedTuple):
    population: Population
    indices: IntArray
    amplitude: float
    end: int


class OffsetPulses:
    """Current pulses as changes of `i_offset`, for a run that halts where each one ends.

    `set_offsets` is given a population, some of its neurons and their new offsets in nA.
    """

    def __init__(self, set_offsets: Callable[[Population, IntArray, FloatArray], None]) -> None:
        self._set_offsets = set_offsets
        self._pulses: list[_Pulse] = []

    def start(self, population: Population, indices: IntArray, amplitude: float, end: int) -> None:
        self._pulses.append(_Pulse(population, np.array(indices), amplitude, end))
        self._renew(self._pulses[-1])

    def halts(self, stop: int) -> Iterator[int]:
        """The steps to run to, one after another, on the way to `stop`."""
        for halt in sorted({stop, *(pulse.end for pulse in self._pulses if pulse.end < stop)}):
            yield halt
            ended = [pulse for pulse in self._pulses if pulse.end <= halt]
            self._pulses = [pulse for pulse in self._pulses if pulse.end > halt]
            for pulse in ended:
                self._renew(pulse)

    def _renew(self, changed: _Pulse) -> None:
        # Summed anew from the cells' own offsets, so that no rounding is left behind.
        population = changed.population
        own = population.celltype.parameter_space["i_offset"]
        own.shape = (population.size,)
        offsets = np.full(population.size, own.evaluate(simplify=True), float)
        for pulse in self._pulses:
            if pulse.population is population:
                offsets[pulse.indices] += pulse.amplitude
        self._set_offsets(population, changed.indices, offsets[changed.indices])
