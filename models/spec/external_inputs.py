"""What a user's PyNN model feeds into its neurons, where a drive cannot stand for it.

Times are in steps from the start of the simulation, and are infinite where there is no end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.spec.connections import Connections
from eilab.models.spec.trains import GivenTrains as GivenTrains
from eilab.models.spec.trains import PoissonTrains as PoissonTrains
from eilab.models.spec.trains import Trains as Trains


class SpikeSources(NamedTuple):
    """All targets of a source get the same train."""

    trains: Trains
    feeds: list[tuple[Population, Connections]]


class TimedCurrent(NamedTuple):
    population: Population
    indices: IntArray
    """Ascending."""
    amplitude: float
    start: int
    stop: float


@dataclass(frozen=True)
class ExternalInputs:
    sources: tuple[SpikeSources, ...] = ()
    currents: tuple[TimedCurrent, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.sources or self.currents)

    @property
    def max_delay(self) -> float:
        """In ms."""
        delays = (np.max(links.delays) for each in self.sources for _, links in each.feeds)
        return float(max(delays, default=0))

    @property
    def fed_at_random(self) -> set[str]:
        """The populations that Poisson sources reach."""
        random = (each for each in self.sources if isinstance(each.trains, PoissonTrains))
        return {population.name for each in random for population, _ in each.feeds}

    def _last_arrivals(self, timestep: float) -> Iterator[FloatArray]:
        for trains, feeds in self.sources:
            for _, links in feeds:
                yield trains.ends[links.sources] + np.rint(np.divide(links.delays, timestep))

    def is_endless(self, timestep: float) -> bool:
        """Whether spikes keep arriving."""
        return any(np.isposinf(each).any() for each in self._last_arrivals(timestep))

    def last_change(self, timestep: float) -> float:
        """The step from which nothing starts or stops, and no given spike arrives."""
        starts = (t.starts[t.ends > 0] for t, _ in self.sources if isinstance(t, PoissonTrains))
        switches = [time for each in self.currents for time in (each.start, each.stop)]
        times = np.concatenate([[0], switches, *starts, *self._last_arrivals(timestep)])
        return float(times[np.isfinite(times)].max())

    def lasting_current(self, population: Population) -> FloatArray:
        """What each neuron gets for ever, in nA."""
        currents = np.zeros(population.size)
        for each in self.currents:
            if each.population == population and each.stop == np.inf:
                currents[each.indices] += each.amplitude
        return currents

    def with_poisson(self, factor: float, stop: float) -> "ExternalInputs":
        """The Poisson sources with their rates multiplied, and silent after `stop`."""

        def changed(trains: Trains) -> Trains:
            if isinstance(trains, GivenTrains):
                return trains
            return replace(
                trains, rates=trains.rates * factor, stops=np.minimum(trains.stops, stop)
            )

        return replace(self, sources=tuple(SpikeSources(changed(t), f) for t, f in self.sources))

    def summed_weights(
        self, population: Population, first: int, end: int, timestep: float
    ) -> FloatArray:
        """Of the spikes sent in a span, for each neuron; in rows for excitation and inhibition."""
        sums = np.zeros((2, population.size))
        for trains, feeds in self.sources:
            counts = trains.counts(first, end, timestep)
            for links in (links for target, links in feeds if target == population):
                carried = counts[links.sources] * links.weights
                sums[0 if links.excitatory else 1] += np.bincount(
                    links.targets, carried, population.size
                )
        return sums
