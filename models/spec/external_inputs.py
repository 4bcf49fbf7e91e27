"""INTERIM: the earlier views of a network's inputs, until their last readers are gone."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from eilab.models.spec.inputs import Current, Poisson, SharedSpikes, VoltageNoise
from eilab.models.spec.trains import GivenTrains as GivenTrains
from eilab.models.spec.trains import PoissonTrains as PoissonTrains
from eilab.models.spec.trains import Trains as Trains


@dataclass(frozen=True)
class Inflow:
    rate: float
    weight: float
    poisson_stop: float | None
    noise: float
    noise_stop: float | None
    varied: bool = False
    activity: float = 0.0


class TimedCurrent(NamedTuple):
    population: Any
    indices: Any
    amplitude: float
    start: int
    stop: float


class External:
    def __init__(self, network: Any) -> None:
        by_name = {each.name: each for each in network.populations}
        feeds: dict[Any, list[Any]] = {}
        self.currents, self._inputs = [], []
        for each in network.inputs:
            target = by_name[each.target]
            if isinstance(each.source, SharedSpikes):
                feeds.setdefault(each.source.trains, []).append((target, each.source.links))
            elif isinstance(each.source, Current):
                indices = np.arange(target.size)[each.neurons]
                edges = [each.start, *getattr(each.course, "starts", [0])[1:], each.stop]
                for start, stop in pairwise(edges):
                    if amplitude := each.source.amplitude * each.levels(start, start + 1)[0]:
                        self.currents.append(TimedCurrent(target, indices, amplitude, start, stop))
            else:
                continue
            self._inputs.append(each)
        self.sources = list(feeds.items())

    def __bool__(self) -> bool:
        return bool(self._inputs)

    def is_endless(self, timestep: float) -> bool:
        shared = (each for each in self._inputs if isinstance(each.source, SharedSpikes))
        return any(each.is_endless(timestep) for each in shared)

    def last_change(self, timestep: float) -> float:
        return max((each.last_change(timestep) for each in self._inputs), default=0)

    def lasting_current(self, population: Any) -> Any:
        currents = np.zeros(population.size)
        for each in self.currents:
            if each.population == population and each.stop == np.inf:
                currents[each.indices] += each.amplitude
        return currents

    def summed_weights(self, population: Any, first: int, end: int, timestep: float) -> Any:
        sums = np.zeros((2, population.size))
        for trains, feeds in self.sources:
            counts = trains.counts(first, end, timestep)
            for links in (links for target, links in feeds if target == population):
                carried = counts[links.sources] * links.weights
                sums[0 if links.excitatory else 1] += np.bincount(
                    links.targets, carried, population.size
                )
        return sums


class Interim:
    @property
    def external(self) -> External:
        return External(self)

    def _first(self: Any, population: Any, kind: type) -> Any:
        return next((i for i in self.inputs_to(population) if isinstance(i.source, kind)), None)

    def drive_rates(self, population: Any) -> Any:
        found = self._first(population, Poisson)
        return found.source.rate if found else 0.0

    def drive_weights(self, population: Any) -> Any:
        found = self._first(population, Poisson)
        return found.source.weight if found else 0.0

    @property
    def inflows(self: Any) -> dict[str, Inflow]:
        def stop(each: Any) -> float | None:
            endless = each is None or math.isinf(each.stop)
            return None if endless else round(each.stop * self.timestep, 10)

        found = {}
        for each in self.populations:
            rates, weights = self.drive_rates(each), self.drive_weights(each)
            noise = self._first(each, VoltageNoise)
            found[each.name] = Inflow(
                float(np.mean(rates)),
                float(np.mean(weights)),
                stop(self._first(each, Poisson)),
                noise.source.sigma if noise else 0.0,
                stop(noise),
                bool(np.ndim(rates) or np.ndim(weights)),
                0.0 if self.records("v") else float(np.mean(self.cell_parameters(each)["bias"])),
            )
        return found
