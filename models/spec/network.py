"""A whole network as plain data: the four tables that describe it, checked against each other."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.distributions import Distribution, Varied, extremes, mean
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import SettingError, check_population_names
from eilab.models.core.time_grid import TimeGrid
from eilab.models.spec.cells import Neuron
from eilab.models.spec.connections import Connections
from eilab.models.spec.drives import Drive, Inflow
from eilab.models.spec.external_inputs import ExternalInputs
from eilab.models.spec.neuron_drive import NeuronDrive
from eilab.models.spec.pathways import Pathway, followed_indegree, lay_pathways
from eilab.models.spec.shadowing import shadowed_settings
from eilab.models.spec.synapses import Synapses
from eilab.models.wirings import Wiring, WiringSettings

_MOST_NEURONS = 2**31 - 1
_MOST_EVENTS_PER_STEP = 1e6


class Network:
    """Raises SettingError where the tables do not fit together. Draws nothing until asked.

    Delays, refractory times and stops are rounded to the time grid here, once for all backends.
    """

    external = ExternalInputs()
    """Only a PyNN model has any."""

    def __init__(
        self,
        wiring: WiringSettings,
        neuron: Neuron,
        synapses: Synapses,
        drive: Drive,
        timestep: float,
        seed: int,
        trial: int,
    ) -> None:
        self.wiring_settings, self.neuron = wiring, neuron
        self._synapses, self._drive = synapses, drive
        self.timestep, self.seed, self.trial = timestep, seed, trial
        self.populations = wiring.layout()
        self.size = sum(population.size for population in self.populations)
        self._grid = TimeGrid(timestep)
        if self.size > _MOST_NEURONS:
            raise SettingError("network", f"has {self.size:,} neurons, over {_MOST_NEURONS:,}")
        self._check_population_names()
        if neuron.cell.synchronous and timestep != 1:
            raise SettingError(
                "protocol.timestep", f"must be 1 ms for {neuron.kind} cells, not {timestep:g} ms"
            )
        drive.check_keys(neuron.kind, neuron.cell.drive_keys)
        for population in self.populations:
            neuron.check_population(population.name)
            refractory = neuron.for_population(population.name).tau_refrac
            self._grid.note_rounding(f"tau_refrac in {population.name}", refractory)
        self._drives = {each.name: self._neuron_drive(each) for each in self.populations}
        self.inflows = {each.name: self._inflow(each) for each in self.populations}
        self.pathways = lay_pathways(wiring, neuron, synapses, self._grid)

    @cached_property
    def wiring(self) -> Wiring:
        return self.wiring_settings.realise(self.seed)

    def with_wiring(self, wiring: WiringSettings) -> "Network":
        """The same cells, synapses and drive on other links."""
        tables = (self.neuron, self._synapses, self._drive)
        return Network(wiring, *tables, self.timestep, self.seed, self.trial)

    def with_seed(self, seed: int) -> "Network":
        """Another realisation of the same tables."""
        tables = (self.wiring_settings, self.neuron, self._synapses, self._drive)
        return Network(*tables, self.timestep, seed, self.trial)

    def with_trial(self, trial: int) -> "Network":
        """The same network, with another initial state and drive."""
        other = copy(self)
        other.wiring, other.trial = self.wiring, trial
        return other

    def fastest_rate(self, population: Population) -> Values:
        """The most spikes a second that a neuron can fire."""
        if not self.neuron.cell.has_voltage:  # it takes a step to turn on, and another to turn off
            return 500 / self.timestep
        return 1000 / (self.cell_parameters(population)["tau_refrac"] + self.timestep)

    @property
    def max_delay(self) -> float:
        delays = [extremes(pathway.delay)[1] for pathway in self.pathways]
        return float(self._grid.nearest(max([self.timestep, self.external.max_delay, *delays])))

    @property
    def notes(self) -> list[str]:
        """Where the network that runs is not quite the one described."""
        misses = [note for each in self._drives.values() for note in each.notes(self._annotations)]
        shadowed = [f"{text}." for text in self.shadowed.values()]
        return [*self.wiring_settings.notes(), *self._grid.notes.values(), *shadowed, *misses]

    @cached_property
    def shadowed(self) -> dict[str, str]:
        """The settings that more specific ones replace everywhere, each with a message."""
        pairs = [(pathway.source.name, pathway.target.name) for pathway in self.pathways]
        names = [population.name for population in self.populations]
        found = shadowed_settings(self.neuron, self._synapses, self._drive, names, pairs)
        for key, table in self._tables_by_population().items():
            for name in sorted(set(table) - set(names)):
                found[f"{key}.{name}"] = f"{key}.{name} has no effect: there is no such population"
        for pathway in (each for each in self.pathways if each.own_delays):
            given = self._synapses.given("delay", pathway.source.name, pathway.target.name)
            for key, delay in given.items():
                if delay not in (Synapses().delay, self.timestep):
                    found[key] = f"{key} has no effect: the links have delays of their own"
        return found

    def cell_parameters(self, population: Population) -> dict[str, Values]:
        """PyNN's parameters; the drive's constant current is part of `i_offset`.

        For cells without a voltage, the drive is their `bias`.
        """
        cells = self.neuron.for_population(population.name)
        values = {
            key: self._draw(getattr(cells, key), population, "cells", key)
            for key in self.neuron.cell.defaults
        }
        if self.neuron.cell.synchronous:
            values["tanh"] = float(cells.response == "tanh")
        if not self.neuron.cell.has_voltage:
            activities = self._drives[population.name].amounts(self._annotations)
            return values | {"bias": activities * self.drive_weights(population)}
        current = self._drive.for_population(population.name).current or 0.0
        values["i_offset"] = values["i_offset"] + self._draw(current, population, "current")
        values["tau_refrac"] = self._grid.nearest(values["tau_refrac"])
        return values

    def drive_rates(self, population: Population) -> Values:
        """The rate of each neuron's Poisson drive, in Hz."""
        drive = self._drives[population.name]
        return drive.amounts(self._annotations) if self.neuron.cell.has_voltage else 0.0

    def drive_weights(self, population: Population) -> Values:
        """The weight of each neuron's drive."""
        return self._draw(self._drives[population.name].weight, population, "drive weights")

    @property
    def drive_correlations(self) -> dict[str, float]:
        """The correlation of drive with in-degree that was reached, where one was asked for."""
        reached = {name: drive.reached(self._annotations) for name, drive in self._drives.items()}
        return {name: value for name, value in reached.items() if value is not None}

    def initial_voltages(self, population: Population) -> Values:
        """`v_init`, or else each neuron's resting potential. Cells without a voltage ignore it."""
        if not self.neuron.cell.has_voltage:
            return 0.0
        cells = self.neuron.for_population(population.name)
        if cells.v_init is None:
            return self.cell_parameters(population)["v_rest"]
        return self._draw(cells.v_init, population, "initial state", self.trial)

    def initial_state(self, population: Population) -> Values:
        """The voltages, or which binary neurons are active, or the rate units' x."""
        cells = self.neuron.for_population(population.name)
        generator = derive_generator(self.seed, "initial state", self.trial, population.name)
        if cells.initial_activity is not None:
            count = round(cells.initial_activity * population.size)
            return (generator.permutation(population.size) < count).astype(float)
        if cells.initial_sd is not None:
            return cells.initial_sd * generator.standard_normal(population.size)
        return self.initial_voltages(population)

    def connections(self, pathway: Pathway, targets: IntArray) -> Connections:
        """The synapses onto the chosen, ascending neurons of the pathway's target."""
        return pathway.connections(self.wiring, targets, self._synapses, self._grid, self.seed)

    def _draw(self, value: Varied, population: Population, *purpose: str | int) -> Values:
        if not isinstance(value, Distribution):
            return value
        generator = derive_generator(self.seed, *purpose, population.name)
        return value.quantile(generator.random(population.size))

    def _tables_by_population(self) -> dict[str, Mapping[str, Any]]:
        sources = self._synapses.sources
        return {
            "neuron.of": self.neuron.of,
            "drive.to": self._drive.to,
            "synapses.from": sources,
            **{f"synapses.from.{name}.to": outgoing.to for name, outgoing in sources.items()},
        }

    def _check_population_names(self) -> None:
        names = [population.name for population in self.populations]
        for key, table in self._tables_by_population().items():
            needed = [name for name in table if name not in self.wiring_settings.absent_allowed()]
            check_population_names(key, dict.fromkeys(needed), names)

    def _annotations(self) -> Mapping[str, Any]:
        return self.wiring.annotations()

    def _neuron_drive(self, population: Population) -> NeuronDrive:
        drive = self._drive.for_population(population.name)
        indegree = followed_indegree(self.wiring_settings, drive, "drive")
        return NeuronDrive(drive, population, indegree, self.seed)

    def _inflow(self, population: Population) -> Inflow:
        drive, own = self._drive.for_population(population.name), self._drives[population.name]
        rate, activity = (mean(own.amount), 0.0) if drive.rate else (0.0, mean(own.amount))
        greatest = extremes(own.amount)[1]
        if rate and greatest * self.timestep / 1000 > _MOST_EVENTS_PER_STEP:
            raise SettingError(
                "drive.rate", f"comes to {greatest:g} Hz, over a million spikes a step"
            )
        stops = []
        for key in ("poisson_stop", "noise_stop"):
            stop = getattr(drive, key)
            self._grid.note_rounding(f"drive.{key}", stop)
            stops.append(None if stop is None else float(self._grid.nearest(stop)))
        noise = drive.noise or 0.0
        return Inflow(rate, mean(own.weight), stops[0], noise, stops[1], own.varied, activity)
