"""Poisson input, currents, noise and the trains of spike sources, one step at a time.

Each input has a random generator of its own. Brian2 and NEURON draw from a global one, where any
other code that draws between two pieces of a run would change it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from eilab.models.core.arrays import IntArray, Values
from eilab.models.inputs.sources import Current, Input, NoisyCurrent, Poisson, VoltageNoise
from eilab.models.inputs.trains import GivenTrains, Trains

_MOST_EVENTS_TO_SCATTER = 8.0
_STEPS_PER_TABLE = 1024
_OVER = object()


class Inputs:
    """The inputs that are on or yet to come. Each is an iterator that acts once for each step."""

    def __init__(self) -> None:
        self._on: list[Iterator[None]] = []
        self._waiting: dict[int, list[Iterator[None]]] = defaultdict(list)

    def add(self, steps: Iterator[None], start: int, now: int) -> Callable[[], None]:
        """Begin at step `start`, and return a function that ends the input."""
        (self._on if start <= now else self._waiting[start]).append(steps)

        def end() -> None:
            for inputs in (self._on, self._waiting.get(start, [])):
                if steps in inputs:
                    inputs.remove(steps)

        return end

    def act(self, stamp: int) -> None:
        """Apply the input of the step that ends at this stamp."""
        self._on = [steps for steps in self._on if next(steps, _OVER) is not _OVER]
        self._on += self._waiting.pop(stamp, [])

    def clear(self) -> None:
        self._on.clear()
        self._waiting.clear()


def input_steps(given: Input, group: Any, rng: Any, timestep: float) -> Iterator[None]:
    """Add the input of one step after another to a group of neurons.

    The group has a length, and gives its arrays by name through `array`.
    """
    source, neurons = given.source, given.neurons
    size = len(group) if given.indices is None else len(given.indices)
    inbox = group.array("i_noise")
    if isinstance(source, Poisson):
        inbox = group.array("arriving_e" if source.excitatory else "arriving_i")
    added: Values = 0.0
    for step, level in enumerate(_levels(given) if size else ()):
        if isinstance(source, Poisson):
            mean = level * source.rate * timestep / 1000
            added = source.weight * _poisson_counts(rng, mean, size)
        elif isinstance(source, Current):
            added = level * source.amplitude
        elif isinstance(source, VoltageNoise):
            # Held for one step, this current moves a voltage by `sigma` mV per sqrt(ms).
            scale = source.sigma / math.sqrt(timestep) * group.array("c_m")[neurons]
            added = scale * rng.standard_normal(size)
        elif isinstance(source, NoisyCurrent) and step % source.interval == 0:
            added = rng.normal(source.mean, source.sd, size)
        inbox[neurons] += added
        yield


def emitter(trains: Trains, rng: np.random.Generator, timestep: float) -> Callable[[int], IntArray]:
    """A function that gives the source of each spike with a given stamp."""
    if isinstance(trains, GivenTrains):
        order = np.argsort(trains.stamps, kind="stable")
        sources, stamps = trains.sources[order], trains.stamps[order]
        return lambda stamp: sources[slice(*np.searchsorted(stamps, [stamp, stamp + 1]))]
    everyone = np.arange(trains.size)
    return lambda stamp: np.repeat(everyone, rng.poisson(trains.counts(stamp, stamp + 1, timestep)))


def _levels(given: Input) -> Iterator[float]:
    first = given.start
    while first < given.stop:
        end = int(min(first + _STEPS_PER_TABLE, given.stop))
        yield from given.levels(first, end).tolist()
        first = end


def _poisson_counts(rng: np.random.Generator, mean: Values, size: int) -> IntArray:
    """Independent Poisson counts; Brian2's `PoissonInput` is binomial or normal."""
    if np.ndim(mean) or mean > _MOST_EVENTS_TO_SCATTER:
        return rng.poisson(mean, size)
    # A Poisson total, scattered evenly, has the same distribution and is several times faster.
    return np.bincount(rng.integers(size, size=rng.poisson(mean * size)), minlength=size)
