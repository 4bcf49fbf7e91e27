"""A network as plain data: populations of cells, the pathways between them, and timed inputs."""

import math
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.consulted import no_effect
from eilab.models.core.distributions import Varied, drawn, extremes
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import SettingError, check_population_names
from eilab.models.core.time_grid import TimeGrid
from eilab.models.inputs.drives import Drive
from eilab.models.inputs.kinds import InputSettings
from eilab.models.inputs.neuron_drive import NeuronDrive
from eilab.models.inputs.sources import Input, Poisson, SharedSpikes, VoltageNoise
from eilab.models.spec.checks import LIST_PARAMETERS
from eilab.models.spec.connections import Connections
from eilab.models.spec.downscaling import (
    check_downscaling,
    lost_current,
    mean_current,
    require_currents,
)
from eilab.models.spec.neurons.cell_kinds import TALLY, CellKind
from eilab.models.spec.neurons.cell_types import ArrayParameter
from eilab.models.spec.neurons.cells import Neuron
from eilab.models.spec.pathways import Pathway, factor_notes, followed_indegree, lay_pathways
from eilab.models.spec.plasticity.rules import Rule
from eilab.models.spec.synapses import Synapses
from eilab.models.spec.unused_settings import late_settings, shadowed_settings, unused_settings
from eilab.models.spec.weights import check_unit
from eilab.models.wirings import Wiring, WiringSettings

_MOST_NEURONS = 2**31 - 1


@dataclass(frozen=True)
class NetworkTables:
    """The tables of an experiment that describe its network."""

    wiring: WiringSettings
    neuron: Neuron
    synapses: Synapses
    drive: Drive
    inputs: Mapping[str, InputSettings]


class Network:
    """The `populations`, `pathways` and `inputs` that an experiment's tables describe.

    It raises SettingError where the tables do not fit together. Links are drawn only when asked
    for. Delays, refractory times and stops are rounded to the time grid here, for all backends.
    """

    is_known: ClassVar[bool] = True
    """Whether it has cells and synapses, and is more than the outline of a script's network."""

    def __init__(self, tables: NetworkTables, timestep: float, seed: int, trial: int) -> None:
        self._tables, self._grid = tables, TimeGrid(timestep)
        self.wiring_settings, self.neuron = tables.wiring, tables.neuron
        self.timestep, self.seed, self.trial = timestep, seed, trial
        self.populations = tables.wiring.layout()
        self.size = sum(population.size for population in self.populations)
        self._changed_parameters: Mapping[str, Mapping[str, Values]] = {}
        self._check_cells()
        self._drives = {each.name: self._neuron_drive(each) for each in self.populations}
        self.pathways = lay_pathways(tables.wiring, tables.neuron, tables.synapses, self._grid)
        self._described_pathways = self.pathways
        if scale := tables.wiring.downscaling():
            cells = {each: self.cell(each) for each in self.populations}
            check_downscaling(scale, cells, self.pathways)
        self.named_inputs = {name: self._place(name) for name in tables.inputs}
        """The inputs that each [inputs.NAME] table gives, by the table's name."""

    @cached_property
    def wiring(self) -> Wiring:
        return self.wiring_settings.realise(self.seed)

    @cached_property
    def inputs(self) -> tuple[Input, ...]:
        """All inputs from outside the network.

        Constant currents and the drive of binary neurons are not among them: they are the cell
        parameters `i_offset` and `bias`.
        """
        drive = (each for population in self.populations for each in self._drive_inputs(population))
        return (*drive, *self._further_inputs())

    def inputs_to(self, population: Population) -> list[Input]:
        return [each for each in self.inputs if each.target == population.name]

    def cell(self, population: Population) -> CellKind:
        return self.neuron.cell_of(population.name)

    def records(self, variable: str) -> bool:
        """Whether every population has this variable, such as "v". See `CellKind.records`."""
        return all(variable in self.cell(each).records for each in self.populations)

    @property
    def cell_names(self) -> str:
        """The names of the network's cell types, for messages."""
        return " and ".join(dict.fromkeys(self.cell(each).name for each in self.populations))

    @property
    def changing_synapses(self) -> str:
        """The names of the plastic synapse types, for messages. It is empty if all are static."""
        rules = (rule for each in self.populations for rule in self.rules_onto(each))
        return " and ".join(dict.fromkeys(rule.name for rule in rules))

    def rules_onto(self, population: Population) -> list[Rule]:
        """The rules of the plastic synapses onto a population, from within and from outside."""
        rules = [each.rule for each in self.pathways if each.target == population]
        sources = (each.source for each in self.inputs_to(population))
        rules += [each.links.rule for each in sources if isinstance(each, SharedSpikes)]
        return [rule for rule in rules if rule]

    def cell_parameters(self, population: Population) -> dict[str, Values]:
        """A population's PyNN parameters, each one value for all neurons or one for each."""
        changed = self._changed_parameters.get(population.name, {})
        return {**self._described_parameters(population), **changed}

    def membrane(self, population: Population) -> dict[str, Any]:
        """A population's parameters and what its equations imply. See `CellKind.membrane`."""
        return self.cell(population).membrane(self.cell_parameters(population))

    def cells_without(self, name: str) -> str:
        """The names of the cell types whose `membrane` lacks an entry. It is empty if none does."""
        lacking = (each for each in self.populations if name not in self.membrane(each))
        return " and ".join(dict.fromkeys(self.cell(each).name for each in lacking))

    def all_parameters(self) -> dict[str, FloatArray]:
        """An array over all neurons for each parameter that all the populations have."""
        tables = {each: self.cell_parameters(each) for each in self.populations}
        return {
            key: np.concatenate([np.full(p.size, own[key], float) for p, own in tables.items()])
            for key in tables[self.populations[0]]
            if all(key in own for own in tables.values()) and key not in LIST_PARAMETERS
        }

    def initial_state(self, population: Population) -> Values:
        """The initial voltages, or which binary neurons are active, or the rate units' x."""
        cells = self.neuron.for_population(population.name)
        generator = derive_generator(self.seed, "initial state", self.trial, population.name)
        if cells.initial_activity is not None:
            count = round(cells.initial_activity * population.size)
            return (generator.permutation(population.size) < count).astype(float)
        if cells.initial_sd is not None:
            return cells.initial_sd * generator.standard_normal(population.size)
        if cells.v_init is None:
            kind = self.cell(population)
            membrane = kind.membrane(self._described_parameters(population))
            return membrane.get("v_rest", kind.variables.get("v", 0.0))
        return drawn(cells.v_init, population.size, generator)

    def initial_values(self, population: Population) -> dict[str, Values]:
        """PyNN's `initial_values`. A variable that is left out starts at PyNN's default."""
        cells, kind = self.neuron.for_population(population.name), self.cell(population)
        values = dict.fromkeys(list(kind.variables)[:1], self.initial_state(population))
        if "u" in kind.variables:
            values["u"] = self._described_parameters(population)["b"] * values["v"]
        for name, key in kind.initial_keys.items():
            if name != "v" and (given := getattr(cells, key)) is not None:
                values[name] = self._draw(given, population, "initial", name, self.trial)
        return values

    def connections(self, pathway: Pathway, targets: IntArray) -> Connections:
        """The synapses onto the chosen, ascending neurons of the pathway's target."""
        synapses = self._tables.synapses
        return pathway.connections(self.wiring, targets, synapses, self._grid, self.seed)

    def with_wiring(self, wiring: WiringSettings) -> "Network":
        """The same cells, synapses and inputs on other links."""
        return type(self)(
            replace(self._tables, wiring=wiring), self.timestep, self.seed, self.trial
        )

    def with_seed(self, seed: int) -> "Network":
        """The network that the same tables give with another seed."""
        return Network(self._tables, self.timestep, seed, self.trial)

    def with_trial(self, trial: int) -> Self:
        """The same network, with another initial state and other random input."""
        other = copy(self)
        other.wiring, other.inputs, other.trial = self.wiring, self.inputs, trial
        return other

    def with_inputs(self, inputs: Iterable[Input]) -> Self:
        """The same network, with these inputs in place of its own."""
        return self.as_simulated(inputs, self._changed_parameters, self.pathways)

    def release_wiring(self) -> None:
        """Free the memory that the wiring holds. It is made again when it is next needed."""
        vars(self).pop("wiring", None)

    def as_simulated(
        self,
        inputs: Iterable[Input],
        parameters: Mapping[str, Mapping[str, Values]],
        pathways: list[Pathway],
    ) -> Self:
        """This network with the inputs, parameters and pathways that a timeline shows."""
        other = self.with_trial(self.trial)
        other.inputs, other._changed_parameters = tuple(inputs), parameters
        other.pathways = pathways
        return other

    def voltage_groups(self) -> tuple[IntArray, NDArray[np.str_]]:
        """Each neuron's group for mean voltages, and the groups' names: modules or populations."""
        modules = self.wiring.annotations().get("module")
        if modules is not None:
            return modules, np.array([f"module {number}" for number in range(modules.max() + 1)])
        sizes = [population.size for population in self.populations]
        names = np.array([population.name for population in self.populations])
        return np.repeat(np.arange(len(sizes)), sizes), names

    def fastest_rate(self, population: Population) -> Values:
        """The highest rate in Hz at which a neuron can fire."""
        if not self.records("v"):  # it takes a step to turn on, and another to turn off
            return 500 / self.timestep
        return 1000 / (self.membrane(population)["tau_refrac"] + self.timestep)

    @property
    def max_delay(self) -> float:
        delays = [extremes(pathway.delay)[1] for pathway in self.pathways]
        shared = (each.source for each in self.inputs if isinstance(each.source, SharedSpikes))
        delays += [float(np.max(source.links.delays, initial=0)) for source in shared]
        return float(self._grid.nearest(max([self.timestep, *delays])))

    @property
    def drive_correlations(self) -> dict[str, float]:
        """The correlation of drive with in-degree that was reached, where one was asked for."""
        reached = {name: drive.reached(self._annotations) for name, drive in self._drives.items()}
        return {name: value for name, value in reached.items() if value is not None}

    @property
    def notes(self) -> list[str]:
        """Notes on where the simulated network differs from what the tables describe."""
        tables = self._tables
        misses = [note for each in self._drives.values() for note in each.notes(self._annotations)]
        reasons = unused_settings(self, tables.synapses, tables.drive) | self.shadowed
        unused = [no_effect(*each) for each in reasons.items()]
        of_wiring = [*tables.wiring.notes(), *factor_notes(self.pathways, tables.synapses)]
        return [*of_wiring, *self._grid.notes.values(), *unused, *misses]

    def notes_on_times(self, steps: int) -> list[str]:
        """Notes on the starts and stops that lie beyond a simulation of this many steps."""
        return [*late_settings(self._tables.drive, self._tables.inputs, steps * self.timestep)]

    @cached_property
    def shadowed(self) -> dict[str, str]:
        """The keys that more specific ones replace everywhere, each with a reason for a note."""
        found = shadowed_settings(self, self._tables.synapses, self._tables.drive)
        names = {population.name for population in self.populations}
        for key, table in self._tables_by_population().items():
            for name in sorted(set(table) - names):
                found[f"{key}.{name}"] = "there is no such population"
        return found

    def _described_parameters(self, population: Population) -> dict[str, Values]:
        cells, kind = self.neuron.for_population(population.name), self.cell(population)
        values = {
            key: self._draw(getattr(cells, key), population, "cells", key) for key in kind.defaults
        }
        if cells.response:
            values["tanh"] = float(cells.response == "tanh")
        if "v" in kind.records:
            return self._with_drive_current(values, population)
        drive = self._drives[population.name]
        return values | {"bias": drive.amounts(self._annotations) * drive.weights()}

    def _with_drive_current(
        self, values: dict[str, Values], population: Population
    ) -> dict[str, Values]:
        current = self._tables.drive.for_population(population.name).current or 0.0
        if "i_offset" in values:
            values["i_offset"] = values["i_offset"] + self._draw(current, population, "current")
            values["i_offset"] = values["i_offset"] + self._current_for_spikes(values, population)
        if "tau_refrac" in values:
            values["tau_refrac"] = self._grid.nearest(values["tau_refrac"])
        return values

    def _current_for_spikes(self, values: dict[str, Values], population: Population) -> Values:
        """The current that stands in for the Poisson drive, and for what downscaling removes."""
        table, scale = (
            self._tables.drive.for_population(population.name),
            self.wiring_settings.downscaling(),
        )
        if not (scale or (table.as_current and table.rate)):
            return 0.0
        cell, own = self.cell(population), self._drives[population.name]
        drive = mean_current(cell, values, True, own.amounts(self._annotations) * own.weights())
        # Changes to the weights in mid-run do not change this current.
        incoming = (each for each in self._described_pathways if each.target == population)
        lost = lost_current(scale, cell, values, incoming, drive) if scale else 0.0
        return lost + (drive if table.as_current else 0.0)

    def _drive_inputs(self, population: Population) -> Iterator[Input]:
        table = self._tables.drive.for_population(population.name)
        own = self._drives[population.name]
        if table.rate and own.driven and not table.as_current:
            trains = Poisson(own.amounts(self._annotations), own.weights())
            yield Input(population.name, trains, stop=self._stop_step(table.poisson_stop))
        if table.noise:
            noise = VoltageNoise(table.noise)
            yield Input(population.name, noise, stop=self._stop_step(table.noise_stop))

    def _further_inputs(self) -> list[Input]:
        return [each for inputs in self.named_inputs.values() for each in inputs]

    def _stop_step(self, time: float | None) -> float:
        return math.inf if time is None else round(float(self._grid.nearest(time)) / self.timestep)

    def _place(self, name: str) -> list[Input]:
        cells = {population: self.cell(population) for population in self.populations}
        try:
            return self._tables.inputs[name].place(name, cells, self._grid, self.seed)
        except SettingError as error:
            raise error.within(f"inputs.{name}") from None

    def _draw(self, value: Varied, population: Population, *purpose: str | int) -> Values:
        if isinstance(value, float):  # most values are, and a generator takes time to make
            return float(value)
        if isinstance(value, list):  # all neurons share it
            return ArrayParameter(value)
        return drawn(value, population.size, derive_generator(self.seed, *purpose, population.name))

    def _annotations(self) -> Mapping[str, Any]:
        return self.wiring.annotations()

    def _tables_by_population(self) -> dict[str, Mapping[str, Any]]:
        sources = self._tables.synapses.sources
        return {
            "neuron.of": self.neuron.of,
            "drive.to": self._tables.drive.to,
            "synapses.from": sources,
            **{f"synapses.from.{name}.to": outgoing.to for name, outgoing in sources.items()},
        }

    def _check_cells(self) -> None:
        if self.size > _MOST_NEURONS:
            raise SettingError("network", f"has {self.size:,} neurons, over {_MOST_NEURONS:,}")
        names = [population.name for population in self.populations]
        for key, table in self._tables_by_population().items():
            needed = [name for name in table if name not in self.wiring_settings.absent_allowed()]
            check_population_names(key, dict.fromkeys(needed), names)
        if self.records(TALLY) and self.timestep != 1:
            problem = f"must be 1 ms for {self.cell_names} cells, not {self.timestep:g} ms"
            raise SettingError("protocol.timestep", problem)
        self._tables.drive.check_keys(self.cell_names, self.cell(self.populations[0]).drive_keys)
        for name in names:
            self.neuron.check_population(name)
            kind, drive = self.neuron.cell_of(name), self._tables.drive
            if "tau_refrac" in kind.defaults:
                refractory = self.neuron.for_population(name).tau_refrac
                self._grid.note_rounding(f"tau_refrac in {name}", refractory)
            if drive.for_population(name).current and "i_offset" not in kind.defaults:
                problem = f"adds to i_offset, which {kind.name} cells lack. Give it in [inputs]"
                raise SettingError(drive.key_of("current", name), problem)

    def _neuron_drive(self, population: Population) -> NeuronDrive:
        whole = self._tables.drive
        table = whole.for_population(population.name)
        indegree = followed_indegree(self.wiring_settings, table, "drive")
        own = NeuronDrive(table, population, indegree, self.seed, self.timestep)
        if own.driven and table.weight is not None:
            key = whole.key_of("weight", population.name)
            sharing = [p for p in self.populations if whole.key_of("weight", p.name) == key]
            driven = [each for each in sharing if whole.for_population(each.name).rate]
            check_unit(key, table.weight, {each.name: self.cell(each) for each in driven})
        if table.as_current and table.rate:
            require_currents(
                whole.key_of("as_current", population.name), population, self.cell(population)
            )
        if (
            table.rate
            and table.poisson_stop is not None
            and (table.as_current or self.wiring_settings.downscaling())
        ):
            raise SettingError(
                whole.key_of("poisson_stop", population.name),
                "cannot end the constant current that stands in for Poisson spikes. Give the "
                "spikes or a current in [inputs]",
            )
        for key in ("poisson_stop", "noise_stop"):
            self._grid.note_rounding(f"drive.{key}", getattr(table, key))
        return own
