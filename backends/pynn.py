"""A backend for any PyNN simulator module, from plain PyNN calls.

PyNN's modules differ in ways that raise no error. Before each simulation a few tiny trials
therefore run on the simulator, and what fails its trial is refused.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import packages_distributions
from typing import Any

import numpy as np
from pyNN.standardmodels import ModelNotAvailable

from eilab.backends import pynn_trials as trials
from eilab.backends.base import Backend, Population, SampleProbe, SpikeProbe
from eilab.backends.connector import by_source, require_inside
from eilab.backends.offsets import OffsetCurrents, update_parameters
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError, RunError
from eilab.models.inputs.agenda import Agenda
from eilab.models.inputs.source_cells import SPIKE_SOURCES
from eilab.models.inputs.sources import Current, Input, Poisson
from eilab.models.inputs.waveforms import Sine
from eilab.models.spec.connections import Connections

_NEEDED = ("setup", "end", "run_until", "Population", "Projection", "FromListConnector")
_UNITS = {"v": "mV", "gsyn_exc": "uS", "gsyn_inh": "uS"}
_FAST = "{} with a tau_syn of under 25 time steps"
_HIGH_START = "an initial voltage at or above threshold"


def plain_backend(name: str, module: Any) -> Backend:
    """The backend for an entry point that names a PyNN simulator module."""
    missing = [call for call in _NEEDED if not hasattr(module, call)]
    if missing:
        raise InputError(
            f"the {name} backend is neither a Backend class nor a PyNN simulator module: "
            f"it lacks {', '.join(missing)}."
        )
    kinds = (*Backend.cell_kinds, *SPIKE_SOURCES)
    cell_types = {kind: getattr(module, kind, ModelNotAvailable) for kind in kinds}
    attributes = {
        "name": name,
        "pynn": module,
        "packages": tuple(packages_distributions().get(module.__name__.partition(".")[0], ())),
        "cell_kinds": tuple(
            kind for kind, cell in cell_types.items() if not issubclass(cell, ModelNotAvailable)
        ),
    }
    return type(PlainBackend.__name__, (PlainBackend,), attributes)()


@dataclass(eq=False)
class Synapses:
    """What `connect` made. The k-th projection holds the k-th synapse of each pair."""

    links: Connections
    projections: list[Any]


class PlainBackend(Backend):
    """A backend on a plain PyNN module, whose clock may be a step or two off NEST's."""

    sets_state = False
    # Every piece reads the whole recording again: clearing it is not safe on all simulators.
    seconds_per_piece = 20.0

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        self._timestep = timestep
        self.faults: dict[str, str | None] = {}
        for kind in (kind for kind in self.cell_kinds if kind not in SPIKE_SOURCES):
            self.faults[kind] = trials.fault_in(self, trials.try_cell, kind)
            if kind != "IF_curr_delta":
                fast = trials.fault_in(self, trials.try_cell, kind, trials.FAST_SYNAPSE_STEPS)
                self.faults[_FAST.format(kind)] = fast
        self.faults[_HIGH_START] = trials.fault_in(self, trials.try_high_start)
        self.faults["Poisson drive"] = trials.fault_in(self, trials.try_seeding)
        self.faults["dense Poisson drive"] = trials.fault_in(self, trials.try_dense_source)
        self.faults["a current pulse"] = trials.fault_in(self, trials.try_pulse)
        self.restart(seed, max_delay)

    def restart(self, seed: int, max_delay: float = 0.0) -> None:
        """Start an empty simulation without running the trials again."""
        step, longest = self._timestep, max(max_delay, self._timestep)
        self.pynn.setup(timestep=step, min_delay=step, max_delay=longest, rng_seed=seed)
        self._agenda = Agenda()
        self._made: list[Synapses] = []
        self._offsets = OffsetCurrents(
            lambda population, indices, offsets: population[indices].set(i_offset=offsets)
        )

    def time_step(self) -> float:
        return self._timestep

    def current_step(self) -> int:
        return self._agenda.step

    def _refusal(self, feature: str, reason: str) -> InputError:
        return InputError(
            f"the {self.name} backend cannot give {feature} through plain PyNN: {reason}. "
            "Use --backend nest, brian2, native or neuron."
        )

    def _require(self, feature: str) -> None:
        if fault := self.faults.get(feature):
            raise self._refusal(feature, fault)

    def _require_start(self, feature: str) -> None:
        if self._agenda.step:
            raise self._refusal(f"{feature} in mid-run", "PyNN does not say that this works")

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        self.require_cells(kind)
        self._require(kind)
        self._require_start("new cells")
        cell = self.cell_type(kind).default_parameters | dict(parameters)
        if kind == "SpikeSourcePoisson":
            self._require_poisson(cell["rate"])
        if np.any(v_init >= cell.get("v_thresh", np.inf)):
            self._require(_HIGH_START)
        times = [np.min(cell.get(name, np.inf)) for name in ("tau_syn_E", "tau_syn_I")]
        if min(times) < 25 * self._timestep:
            self._require(_FAST.format(kind))
        return super().population(kind, size, parameters, v_init, label)

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        self._require_start("new synapses")
        require_inside(connections, pre, post)
        projections = [
            self.pynn.Projection(
                pre,
                post,
                self.pynn.FromListConnector(rows, column_names=("weight", "delay")),
                self.pynn.StaticSynapse(),
                receptor_type=connections.receptor,
            )
            for rows in _lists_without_repeats(connections, post.size)
        ]
        self._made.append(Synapses(connections, projections))
        return self._made[-1]

    def read_synapses(self, projection: Any) -> Connections:
        return by_source(projection.links)

    def set_parameters(
        self, population: Population, indices: IntArray, values: Mapping[str, Values]
    ) -> None:
        for name in values.keys() - {"i_offset"}:
            raise self._refusal(f"a change of {name}", "no trial has shown that it works")
        self._require("a current pulse")
        update_parameters(population, indices, values)
        self._offsets.renew(population, indices)

    def set_state(
        self, population: Population, variable: str, indices: IntArray, values: Values
    ) -> None:
        changed = "voltages" if variable == "v" else variable
        raise self._refusal(
            f"a change of {changed} in mid-run", "PyNN sets state only for the start of a run"
        )

    def check_input(self, given: Input) -> None:
        source = given.source
        if not isinstance(source, Poisson | Current):
            raise self._refusal(
                source.described_as, "PyNN does not say that each neuron gets its own"
            )
        if isinstance(source, Poisson) and (given.start or source.course):
            raise self._refusal(
                "a burst of drive, or Poisson input that starts late or varies",
                "PyNN does not say that cells can join or change in mid-run",
            )
        if isinstance(source.course, Sine):
            raise self._refusal("a sinusoidal current", "the run would halt at every step")

    def attach(self, given: Input, population: Population) -> Callable[[], None]:
        if isinstance(given.source, Poisson):
            self._add_trains(given, given.source, population)
            return partial(self._require_over, given)
        self._require("a current pulse")
        return self._agenda.start(self._offsets.inject(given, population))

    def _add_trains(self, given: Input, source: Poisson, population: Population) -> None:
        """Make a source for each neuron, because all targets of a source share its train."""
        targets = np.arange(population.size)[given.neurons]
        if len(targets) == 0:
            return
        self._require_poisson(source.rate)
        timing = {} if given.stop == math.inf else {"duration": given.stop * self._timestep}
        cell = self.pynn.SpikeSourcePoisson(rate=source.rate, **timing)
        each = np.arange(len(targets))
        synapses = Connections(each, targets, source.weight, self._timestep, source.excitatory)
        self.connect(self.pynn.Population(len(targets), cell), population, synapses)

    def _require_poisson(self, rate: Values) -> None:
        if np.max(rate) * self._timestep / 1000 > trials.SPARSE_EVENTS_PER_STEP:
            self._require("dense Poisson drive")
        self._require("Poisson drive")

    def _require_over(self, given: Input) -> None:
        if self._agenda.step < given.stop:
            raise self._refusal("an early end of Poisson input", "not all sources can be changed")

    def run_until(self, time: float) -> None:
        # One step ahead, because PyNN can lose a spike in the last step to rounding.
        self._agenda.run_until(
            round(time / self._timestep),
            lambda halt: self.pynn.run_until((halt + 1) * self._timestep),
        )

    def probe_spikes(self, population: Population) -> SpikeProbe:
        self._require_start("a new recording")
        population.record("spikes")
        given = 0

        def new_spikes() -> tuple[IntArray, IntArray]:
            nonlocal given
            if self._agenda.step == 0:
                return np.empty(0, np.int64), np.empty(0, np.int64)
            ids, times = population.get_data("spikes").segments[-1].spiketrains.multiplexed
            times = times.rescale("ms").magnitude if len(ids) else np.empty(0)
            stamps = np.ceil(np.round(times / self._timestep, 4)).astype(np.int64)
            new = np.argsort(times, kind="stable")[given : np.sum(stamps <= self._agenda.step)]
            given += len(new)
            return np.asarray(ids, np.int64)[new] - int(population.first_id), stamps[new]

        return new_spikes

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        self._require_start("a new recording")
        # PyNN has one interval for a population, and pyNN.brian2 shifts any longer than a step.
        if len(indices):
            population[indices].record(variable, sampling_interval=self._timestep)
        interval_steps, next_step = round(interval / self._timestep), 0

        def new_samples() -> FloatArray:
            nonlocal next_step
            steps = np.arange(next_step, self._agenda.step, interval_steps)
            next_step += len(steps) * interval_steps
            if len(steps) == 0 or len(indices) == 0:
                return np.empty((len(steps), len(indices)))
            signal = population.get_data(variable).segments[-1].filter(name=variable)[0]
            if len(signal) <= steps[-1]:
                raise RunError(f"the {self.name} backend did not record {variable} in every step")
            recorded = signal.array_annotations["channel_index"]
            order = np.argsort(recorded)
            columns = order[np.searchsorted(recorded, indices, sorter=order)]
            return signal.rescale(_UNITS[variable]).magnitude[np.ix_(steps, columns)]

        return new_samples


def _lists_without_repeats(connections: Connections, post_size: int) -> Iterator[FloatArray]:
    """Connection lists with each pair once: pyNN.brian2, for one, gives repeats the last weight.

    No list is empty, because some simulators cannot run a projection without synapses.
    """
    columns = (connections.sources, connections.targets, connections.weights, connections.delays)
    rows = np.column_stack(np.broadcast_arrays(*columns)).astype(float)
    pairs = connections.sources.astype(np.int64) * post_size + connections.targets
    while len(rows):
        _, firsts = np.unique(pairs, return_index=True)
        yield rows[firsts]
        rows, pairs = np.delete(rows, firsts, axis=0), np.delete(pairs, firsts)
