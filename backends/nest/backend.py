"""The NEST backend."""

import math
import weakref
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eilab.backends.base import (
    BUILT_IN_CELLS,
    Backend,
    MemoryUse,
    Population,
    SampleProbe,
    SpikeProbe,
    initial_values,
    release,
)
from eilab.backends.mpi import HOW_TO_GET_MPI, join_ranks
from eilab.backends.nest import cells, celltypes, connector, limits, plastic
from eilab.backends.nest.inputs import Inputs, generator_model
from eilab.backends.nest.loading import nest, sim
from eilab.backends.nest.probes import SpikeRecorder, StateRecorder
from eilab.backends.nest.sources import SOURCES, GivenSources
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError, RunError
from eilab.models.inputs.agenda import Agenda, Task
from eilab.models.inputs.sources import Input
from eilab.models.spec.connections import Connections
from eilab.models.spec.model_network import ModelNetwork
from eilab.models.spec.network import Network
from eilab.models.spec.plasticity.rules import RELEASE_RULES, Rule

_MODELS = frozenset((*nest.node_models, *nest.synapse_models))


class NestBackend(Backend):
    """NEST on the time grid, with threads and MPI."""

    name = "nest"
    rebuilds_to_reset = True
    varies_rules = True
    packages = ("nest-simulator",)
    cell_kinds = BUILT_IN_CELLS["nest"]
    memory = MemoryUse(
        fixed=4.5e8,
        per_neuron=1500,
        per_local_neuron=11000,
        per_synapse=44,
        per_varied_synapse=44,
        per_neuron_and_delay_step=24,
        per_plastic_synapse=110,
        per_learning_synapse=250,
    )
    has_mpi = bool(nest.build_info["have_mpi"])
    threaded = True
    threads_change_spikes = True
    seconds_per_piece = 1.0
    pynn = sim

    def require_ranks(self, ranks: int) -> None:
        if nest.NumProcesses() != ranks:
            raise InputError(
                f"{ranks} ranks were started, but this NEST sees {nest.NumProcesses()}: it was "
                f"built without MPI, or with another one. {HOW_TO_GET_MPI}"
            )

    def require_timestep(self, timestep: float) -> None:
        if not math.isclose(timestep * 1000, round(timestep * 1000)):
            raise InputError(f"NEST needs a time step in whole microseconds, not {timestep} ms.")

    def require_cells(self, kind: str) -> None:
        super().require_cells(kind)
        own = self.cell_type(kind).nest_name["on_grid"]
        for model in SOURCES[kind].models if kind in SOURCES else [own]:
            _require_model(model, f"{kind} cells need")

    def check(self, network: Network) -> None:
        super().check(network)
        plastic.check_network(network)
        for population in network.populations:
            kind = network.cell(population)
            cell, table = self.cell_type(kind.name), network.neuron.for_population(population.name)
            for variable, key in kind.initial_keys.items():
                # Values are drawn only where needed, since the network may not fit in memory.
                is_given = isinstance(network, ModelNetwork) or getattr(table, key) is not None
                is_doubtful = is_given and celltypes.is_hidden(cell, variable)
                if is_doubtful and np.any(network.initial_values(population)[variable]):
                    raise InputError(
                        f"NEST cannot start {variable} of {kind.name} cells from a value other "
                        "than 0. Use --backend native."
                    )

    def check_size(self, network: Network, threads: int) -> None:
        limits.check_network(network, threads)

    def check_input(self, given: Input) -> None:
        if model := generator_model(given):
            _require_model(model, f"{given.source.described_as} of this kind needs")

    def check_rule(self, rule: Rule, kind: str, excitatory: bool) -> None:
        if type(rule) not in plastic.MODELS:
            return super().check_rule(rule, kind, excitatory)
        _require_model(plastic.MODELS[type(rule)], f"{rule.name} synapses need")
        if isinstance(rule, RELEASE_RULES) and self.synapses_per_link(kind) > 1:
            raise InputError(f"NEST has no {rule.name} onto {kind} cells. Use --backend native.")

    def synapses_per_link(self, kind: str) -> int:
        return 2 if self.cell_type(kind) is celltypes.IF_curr_biexp else 1

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        self._forget_network()
        # With the least delay at one step, whatever the network's, the drive starts at once and a
        # run can stop, or be changed, at any step without a change to its random numbers.
        sim.setup(
            timestep=timestep,
            min_delay=timestep,
            max_delay=max(max_delay, timestep),
            threads=threads,
            rng_seed=seed,
            spike_precision="on_grid",
            verbosity="fatal",
        )
        if nest.NumProcesses() > 1:
            # With compression, ranks that exchange their links in several rounds read on into
            # stale entries of the buffer, those of an earlier network too, and add them as links.
            nest.use_compressed_spikes = False
        nest.use_wfr = False  # with a least delay of one step, iterating rate units gains nothing
        self._timestep, self._ranks = timestep, join_ranks()
        self._spike_recorder = SpikeRecorder(timestep)
        self._inputs = Inputs(self._agenda, timestep)

    def close(self) -> None:
        self._release_sim()  # while the clock still stands
        self._forget_network()
        sim.simulator.state.clear()
        super().close()

    def _forget_network(self) -> None:
        for population in sim.simulator.state.populations:
            if isinstance(population, cells.Population):
                release(population)
        if hasattr(self, "_inputs"):
            self._agenda.clear()
            del self._inputs, self._spike_recorder
        self._agenda: Agenda = Agenda()
        self._first_inputs: dict[Population, Values] = {}
        self._gated: list[Population] = []
        self._unread_recorders: list[StateRecorder] = []
        self._multimeters: list[tuple[weakref.ref[StateRecorder], Any]] = []

    def time_step(self) -> float:
        return self._timestep

    def current_step(self) -> int:
        return self._agenda.step

    def cell_type(self, kind: str) -> Any:
        return celltypes.CELL_TYPES.get(kind) or super().cell_type(kind)

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        self.require_cells(kind)
        if kind in SOURCES:
            return SOURCES[kind](kind, size, parameters, label, self._agenda, self._timestep)
        cell = self.cell_type(kind)(**parameters)
        made = cells.Population(
            size, cell, initial_values=initial_values(cell, v_init), label=label
        )
        self._gated += [made] if "m" in cell.default_initial_values else []
        return made

    def local_indices(self, population: Population) -> IntArray:
        return np.flatnonzero(population._mask_local)

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        if connections.rule:
            return plastic.PlasticProjection(pre, post, connections)
        if isinstance(post.celltype, celltypes.RateTanh) and self._agenda.step:
            raise InputError("NEST cannot connect rate units during a run. Use --backend native.")
        projection = sim.Projection(
            pre, post, connector.ArrayConnector(connections), receptor_type=connections.receptor
        )
        if isinstance(post.celltype, celltypes.RateTanh):
            sent = np.tanh(
                np.broadcast_to(pre.initial_values["x"].evaluate(simplify=True), pre.size)
            )
            carried = sent[connections.sources] * connections.weights
            first = np.bincount(connections.targets, carried, post.size)
            self._first_inputs[post] = self._first_inputs.get(post, 0.0) + first
        return projection

    def read_synapses(self, projection: Any) -> Connections:
        if isinstance(projection, plastic.PlasticProjection):
            return projection.read()
        return connector.read_synapses(projection)

    def change_synapses(self, projection: Any, connections: Connections) -> None:
        if isinstance(projection, plastic.PlasticProjection):
            return projection.change(connections)
        connector.change_synapses(projection, connections)

    def set_learning(self, projection: Any, on: bool) -> None:
        projection.set_learning(on)

    def probe_weights(self, projection: Any, rows: IntArray) -> Callable[[], FloatArray]:
        if isinstance(projection, plastic.PlasticProjection):
            return projection.probe(rows)
        return connector.probe_weights(projection, rows)

    def scale_synapses(
        self, projection: Any, factors: FloatArray, weakest: float, strongest: float
    ) -> float:
        return connector.scale_synapses(projection, factors, weakest, strongest)

    def set_parameters(
        self, population: Population, indices: IntArray, values: Mapping[str, Values]
    ) -> None:
        population.change_parameters(indices, values)
        self._inputs.follow_parameters(population, set(values), indices)

    def set_state(
        self, population: Population, variable: str, indices: IntArray, values: Values
    ) -> None:
        self._read_initial_state()
        population.set_state(variable, indices, values, self._agenda.step * self._timestep)

    def attach(self, given: Input, population: Population) -> Callable[[], None]:
        return self._inputs.attach(given, population)

    def run_until(self, time: float) -> None:
        step = round(time / self._timestep)
        if step <= self._agenda.step:
            return
        self._read_initial_state()
        self._stop_unused_multimeters()
        # PyNN adds a step to the first run unless it believes itself running already.
        sim.simulator.state.running = True
        if self._first_inputs:
            self._agenda.start(self._bias_first_step())
        self._agenda.run_until(step, self._simulate)
        for population in self._gated:
            with self._ranks.together():
                population.require_finite(time)

    def _simulate(self, halt: int) -> None:
        try:
            sim.simulator.state.run((halt - self._agenda.step) * self._timestep)
        except nest.NESTErrors.NumericalInstability as error:
            if nest.NumProcesses() > 1:
                raise  # the other ranks know nothing of it, so the whole job must be ended
            advice = "Check the size and units of weights, currents and parameters."
            raise RunError(f"a cell has diverged. {error} {advice}") from None

    def _bias_first_step(self) -> Task:
        """Give rate units their first step's input as a bias, since NEST sends none before it."""
        inputs, self._first_inputs = self._first_inputs, {}
        for population, first in inputs.items():
            population.set_bias(population.celltype.values("bias") + first)
        yield 1
        for population in inputs:
            population.set_bias(population.celltype.values("bias"))

    def _read_initial_state(self) -> None:
        while self._unread_recorders:
            self._unread_recorders.pop().read_initial_state()

    def _stop_unused_multimeters(self) -> None:
        for probe, device in self._multimeters:
            if probe() is None:
                cells.set_status(device, {"stop": 0.0, "n_events": 0})
        self._multimeters = [each for each in self._multimeters if each[0]()]

    def probe_spikes(self, population: Population) -> SpikeProbe:
        if isinstance(population, GivenSources):
            return population.probe()
        binary = getattr(population.celltype, "has_states", False)
        return self._spike_recorder.probe(population, copies=2 if binary else None)

    def probe_deactivations(self, population: Population) -> SpikeProbe:
        return self._spike_recorder.probe(population, copies=1)

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        recorder = StateRecorder(population, variable, indices, interval, self._timestep)
        self._unread_recorders.append(recorder)
        self._multimeters.append((weakref.ref(recorder), recorder.device))
        return recorder


def _require_model(model: str, purpose: str) -> None:
    if model not in _MODELS:
        raise InputError(
            f"this NEST was built without {model}, which {purpose}. Build it again with "
            "`docker/install-nest-mpi.sh PYTHON`, or use --backend native."
        )
