"""Spikes from outside: a Poisson train for each neuron, or sources that neurons share."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.distributions import Distribution, Varied, drawn, extremes
from eilab.models.core.populations import Population
from eilab.models.core.settings import (
    WEIGHT,
    Factor,
    NoneOrMore,
    OneOrMore,
    PositiveCount,
    PositiveTime,
    Rate,
    SettingError,
    Time,
    Unit,
    as_list,
)
from eilab.models.inputs.kinds.base import InputSettings, Site, Target
from eilab.models.inputs.sources import MOST_SPIKES_PER_STEP, Input, Poisson, SharedSpikes, Source
from eilab.models.inputs.trains import GivenTrains, PoissonTrains, Trains
from eilab.models.inputs.waveforms import Waveform
from eilab.models.spec.connections import Connections
from eilab.models.spec.weights import check_sign, check_unit

_MOST_LINKS = 2e8
_NEEDS = (
    ("times", "rates"),
    ("rates", "times"),
    ("modulation", "rate"),
    ("modulation", "frequency"),
    ("frequency", "modulation"),
    ("phase", "modulation"),
)


class _Synaptic(InputSettings):
    weight: Annotated[Varied, Unit(WEIGHT, varied=True)]
    """The weight, with the unit and the sign that a synapse onto the target has."""
    receptor: Literal["excitatory", "inhibitory"] = "excitatory"
    """The receptor that the spikes reach."""

    @property
    def _excitatory(self) -> bool:
        return self.receptor == "excitatory"

    def _weights(self, site: Site, target: Target, count: int) -> Values:
        cells = {each.population.name: each.cell for each in site.targets}
        check_unit("weight", self.weight, cells)
        receptor = Population("the receptor", 0, 0, self._excitatory)
        check_sign("weight", self.weight, receptor, target.cell)
        return drawn(self.weight, count, site.generator("weights", target.population.name))


def _check_rate(key: str, greatest: float, site: Site) -> None:
    if greatest * site.grid.timestep / 1000 > MOST_SPIKES_PER_STEP:
        raise SettingError(key, f"gives over {MOST_SPIKES_PER_STEP:,.0f} spikes in a time step")


class PoissonSpikes(_Synaptic):
    described_as = "Poisson input"

    rate: Annotated[Varied, Unit("Hz", at_least=0, varied=True)] | None = None
    """The rate of each neuron's own train. Give this, or `times` and `rates`."""
    times: OneOrMore[Time] | None = None
    """The times at which the rate changes, counted from the start of the warm-up. The rate is 0
    before the first.
    """
    rates: OneOrMore[Rate] | None = None
    """The rate from each of those times on."""
    modulation: Annotated[float, Field(ge=0, le=1)] | None = None
    """The depth m of a sinusoidal rate, which is `rate` (1 + m sin(2 pi `frequency` t))."""
    frequency: Annotated[float, Unit("Hz", above=0)] | None = None
    """The frequency of that modulation."""
    phase: float | None = None
    """The phase of that modulation at `start`, in degrees. Default: 0."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.rate is None and self.rates is None:
            raise SettingError("rate", "is missing")
        if self.rate is not None and self.rates is not None:
            raise SettingError("rates", "cannot be given together with rate")
        for key, needed in _NEEDS:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise SettingError(needed, f"is missing: {key} needs it")
        return self

    def sources(self, site: Site) -> Iterator[Source]:
        course: Waveform | None = None
        rate = 1.0 if self.rate is None else self.rate
        if self.times and self.rates:
            course = site.steps(self.times, "rates", self.rates)
            _check_rate("rates", max(self.rates), site)
        elif self.modulation and self.frequency:
            course = site.sine(1.0, self.modulation, self.frequency, self.phase or 0, self.start)
        _check_rate("rate", extremes(rate)[1] * (1 + (self.modulation or 0)), site)
        for target in site.targets:
            count = len(target.indices)
            rates = drawn(rate, count, site.generator("rates", target.population.name))
            yield Poisson(rates, self._weights(site, target, count), self._excitatory, course)


class _Shared(_Synaptic):
    delay: Annotated[Varied, Unit("ms", above=0, varied=True)] | None = None
    """The delay from a source to its targets, or a distribution. Default: one time step."""
    indegree: PositiveCount | None = None
    """The count of sources that reach each neuron, drawn from the seed. Default: all."""
    mean_indegree: dict[str, Factor] | None = None
    """The mean count of synapses per neuron, for each target population by name. Their total is
    fixed, and each joins a random source to a random neuron, so pairs can repeat."""
    one_to_one: bool | None = None
    """True gives the first neuron the first source, the second the second, and so on."""

    @abstractmethod
    def trains(self, site: Site) -> Trains:
        """The sources, which are silent outside the input's start and stop."""

    def sources(self, site: Site) -> Iterator[Source]:
        trains = self.trains(site)
        shortest = extremes(self.delay or site.grid.timestep)[0]
        if site.grid.nearest(shortest) == 0:
            raise SettingError("delay", "must be at least one time step")
        self._check_counts(trains.size, sum(len(each.indices) for each in site.targets))
        self._check_mean_indegrees(site)
        for target in site.targets:
            sources, targets = self._pairs(site, target, trains.size)
            order = np.argsort(sources * target.population.size + targets, kind="stable")
            weights = self._weights(site, target, len(order))
            delay = self._delays(site, target, len(order))
            links = Connections(sources[order], targets[order], weights, delay, self._excitatory)
            yield SharedSpikes(trains, links)

    def _delays(self, site: Site, target: Target, count: int) -> Values:
        if isinstance(self.delay, Distribution):
            generator = site.generator("delays", target.population.name)
            return site.grid.nearest(drawn(self.delay, count, generator))
        steps = 1 if self.delay is None else site.step("delay", self.delay)
        return round(steps * site.grid.timestep, 10)

    def place(self, *arguments: Any) -> list[Input]:
        # The trains and the links already hold the span and the neurons.
        placed = super().place(*arguments)
        return [replace(each, start=0, stop=math.inf, indices=None) for each in placed]

    def _check_counts(self, sources: int, neurons: int) -> None:
        if self.one_to_one and self.indegree:
            raise SettingError("indegree", "cannot be given together with one_to_one")
        if self.one_to_one and sources != neurons:
            raise SettingError("one_to_one", f"has {sources:,} sources for {neurons:,} neurons")
        if self.indegree and self.indegree > sources:
            raise SettingError("indegree", f"is over the {sources:,} sources that there are")
        if (
            not (self.one_to_one or self.mean_indegree)
            and (self.indegree or sources) * neurons > _MOST_LINKS
        ):
            raise SettingError("indegree", f"must give at most {_MOST_LINKS:,.0f} synapses")

    def _check_mean_indegrees(self, site: Site) -> None:
        if self.mean_indegree is None:
            return
        for key in ("indegree", "one_to_one"):
            if getattr(self, key):
                raise SettingError("mean_indegree", f"cannot be given together with {key}")
        sizes = {each.population.name: len(each.indices) for each in site.targets}
        for name in sorted(self.mean_indegree.keys() - sizes.keys() - set(self.target or ())):
            raise SettingError(f"mean_indegree.{name}", "is not a target of this input", sizes)
        totals = {name: self.mean_indegree.get(name, 0) * size for name, size in sizes.items()}
        if sum(totals.values()) > _MOST_LINKS:
            raise SettingError("mean_indegree", f"must give at most {_MOST_LINKS:,.0f} synapses")
        for name in (name for name, total in totals.items() if round(total) == 0):
            problem = f"gives {name} no synapses. Raise it, or leave {name} out of target"
            raise SettingError("mean_indegree", problem)

    def _pairs(self, site: Site, target: Target, sources: int) -> tuple[IntArray, IntArray]:
        """The source and the target of each synapse."""
        if self.mean_indegree is None:
            chosen = self._choose(site, target, sources)
            return chosen.ravel(), np.repeat(target.indices, chosen.shape[1])
        name = target.population.name
        total = round(self.mean_indegree[name] * len(target.indices))
        pairs = site.generator("links", name).integers(sources * len(target.indices), size=total)
        chosen, places = np.divmod(np.sort(pairs), len(target.indices))
        return chosen, target.indices[places]

    def _choose(self, site: Site, target: Target, sources: int) -> IntArray:
        """The indices of the sources that reach each neuron, with a row for each neuron."""
        count = len(target.indices)
        if self.one_to_one:
            ids = np.concatenate([each.indices + each.population.first_id for each in site.targets])
            listed = np.array(self.neurons or ids)
            places = np.argsort(listed[np.isin(listed, ids)])
            return places[np.searchsorted(ids, target.indices + target.population.first_id), None]
        if self.indegree is None:
            return np.tile(np.arange(sources), (count, 1))
        choose = site.generator("links", target.population.name).choice
        return np.array([choose(sources, self.indegree, replace=False) for _ in range(count)])


class SharedPoisson(_Shared):
    described_as = "shared Poisson sources"

    size: PositiveCount
    """The count of sources. All targets of a source get the same train."""
    rate: Annotated[Varied, Unit("Hz", at_least=0, varied=True)]
    """The rate of each source."""

    def trains(self, site: Site) -> Trains:
        _check_rate("rate", extremes(self.rate)[1], site)
        rates = drawn(self.rate, self.size, site.generator("rates"))
        return PoissonTrains(
            *(np.full(self.size, each, float) for each in (rates, *self.span(site)))
        )


def _as_trains(given: object) -> object:
    """Take a flat list of times as one train."""
    trains: Any = as_list(given)
    nested = any(isinstance(each, list | tuple | range) or np.ndim(each) for each in trains)
    return trains if nested else [trains]


class GivenSpikes(_Shared):
    described_as = "given spike trains"

    times: Annotated[list[NoneOrMore[PositiveTime]], BeforeValidator(_as_trains)]
    """The spike times of one source, or a list of times for each source. They count from the start
    of the warm-up, and are rounded up to the time step."""

    def trains(self, site: Site) -> Trains:
        sources = np.repeat(np.arange(len(self.times)), [len(train) for train in self.times])
        times = np.concatenate([sorted(train) for train in self.times])
        stamps = np.maximum(np.ceil(np.round(times / site.grid.timestep, 6)), 1)
        start, stop = self.span(site)
        kept = (stamps >= start) & (stamps <= min(stop, 2**40))
        if not kept.any():
            raise SettingError("times", "has no spike between the start and the stop")
        return GivenTrains(len(self.times), sources[kept], stamps[kept].astype(np.int64))
