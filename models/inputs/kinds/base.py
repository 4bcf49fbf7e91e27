"""What all [inputs.NAME] tables share: their target, start and stop."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator, draw_sample
from eilab.models.core.settings import Count, OneOrMore, SettingError, Settings, Time
from eilab.models.core.time_grid import TimeGrid
from eilab.models.inputs.sources import Input, Source
from eilab.models.inputs.waveforms import Sine, Steps
from eilab.models.spec.neurons.cell_kinds import CellKind

_MOST_STEPS = 2**40


class Target(NamedTuple):
    """The neurons of one population that an input reaches."""

    population: Population
    cell: CellKind
    indices: IntArray


@dataclass(frozen=True)
class Site:
    """The context of one input table: its name, its target neurons, the time grid and the seed."""

    name: str
    targets: list[Target]
    grid: TimeGrid
    seed: int

    def generator(self, *purpose: str) -> np.random.Generator:
        """A random generator that depends only on the seed, this input's name and the purpose."""
        return derive_generator(self.seed, "inputs", self.name, *purpose)

    def step(self, key: str, time: float) -> int:
        """The nearest step to a time in ms. The summary notes any rounding."""
        if time / self.grid.timestep > _MOST_STEPS:
            raise SettingError(key, f"of {time:g} ms is over {_MOST_STEPS:.0e} time steps")
        self.grid.note_rounding(f"inputs.{self.name}.{key}", time)
        return round(float(self.grid.nearest(time)) / self.grid.timestep)

    def steps(self, times: Sequence[float], key: str, levels: Sequence[float]) -> Steps:
        """A stepped waveform that takes each of the `levels` from the matching time on.

        `key` is the name of the levels' setting, for error messages.
        """
        if len(times) != len(levels):
            raise SettingError(key, f"has {len(levels)} values, but there are {len(times)} times")
        starts = [self.step("times", time) for time in times]
        if any(later <= earlier for earlier, later in pairwise(starts)):
            raise SettingError("times", "must rise by at least a time step from each to the next")
        return Steps(np.array(starts, np.int64), np.array(levels, float))

    def sine(
        self, offset: float, amplitude: float, frequency: float, phase: float, start: float
    ) -> Sine:
        """A sinusoidal waveform. `frequency` is in Hz, and `phase` is in degrees at `start`."""
        period = 1000 / frequency / self.grid.timestep
        if period < 4:
            limit = 250 / self.grid.timestep
            raise SettingError("frequency", f"must be at most {limit:g} Hz for this time step")
        return Sine(offset, amplitude, period, math.radians(phase), self.step("start", start))


class InputSettings(Settings):
    """One [inputs.NAME] table."""

    kind: str
    """The kind of input, which decides the further keys."""
    target: OneOrMore[str] | None = None
    """The populations that the input reaches. Default: all."""
    neurons: OneOrMore[Count] | None = None
    """The ids of the target neurons, counted through the whole network. Default: all."""
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of the target neurons that gets the input, drawn from the seed. Default: 1."""
    start: Time = 0.0
    """The time at which the input starts, counted from the start of the warm-up."""
    stop: Time | None = None
    """The time at which the input ends, counted from the start of the warm-up. Default: never."""

    @abstractmethod
    def sources(self, site: Site) -> Iterable[Source]:
        """One source for each of `site.targets`. Errors name a key of this table."""

    def place(
        self, name: str, cells: Mapping[Population, CellKind], grid: TimeGrid, seed: int
    ) -> list[Input]:
        """One input for each population that this table reaches."""
        site = Site(name, self._targets(name, cells, seed), grid, seed)
        start, stop = self.span(site)
        if stop <= start:
            raise SettingError("stop", f"must be after the start at {self.start:g} ms")
        return [
            Input(each.name, source, start, stop, None if len(indices) == each.size else indices)
            for (each, _, indices), source in zip(site.targets, self.sources(site), strict=True)
        ]

    def span(self, site: Site) -> tuple[int, float]:
        """The start and the stop, in steps."""
        stop = math.inf if self.stop is None else site.step("stop", self.stop)
        return site.step("start", self.start), stop

    def _targets(self, name: str, cells: Mapping[Population, CellKind], seed: int) -> list[Target]:
        names = [population.name for population in cells]
        for wanted in self.target or ():
            if wanted not in names:
                raise SettingError("target", f"has {wanted!r}, which is none of {', '.join(names)}")
        allowed = [each in (self.target or names) for each in names]
        ids = np.flatnonzero(np.repeat(allowed, [population.size for population in cells]))
        if self.neurons is not None:
            if len(outside := np.setdiff1d(self.neurons, ids)):
                where = " or ".join(self.target) if self.target else "the network"
                raise SettingError("neurons", f"has {outside[0]}, which is no neuron of {where}")
            if len(ids := np.unique(self.neurons)) < len(self.neurons):
                raise SettingError("neurons", "has a neuron twice")
        if self.share is not None:
            if (count := round(self.share * len(ids))) == 0:
                raise SettingError("share", f"of {self.share:g} is none of {len(ids):,} neurons")
            ids = ids[draw_sample(len(ids), count, seed, "inputs", name)]
        targets = [
            Target(each, cell, ids[(ids >= each.first_id) & (ids < each.ids.stop)] - each.first_id)
            for each, cell in cells.items()
        ]
        if lacking := [cell.name for cell in cells.values() if "v" not in cell.records]:
            raise SettingError("kind", f"needs a voltage to act on, which {lacking[0]} cells lack")
        return [target for target in targets if len(target.indices)]
