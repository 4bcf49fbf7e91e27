"""The NEST backend."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.backends.base import (
    BUILT_IN_CELLS,
    Backend,
    Feeds,
    MemoryUse,
    Population,
    SampleProbe,
    SpikeProbe,
    initial_values,
)
from eilab.backends.mpi import HOW_TO_GET_MPI
from eilab.backends.nest import cells, celltypes
from eilab.backends.nest.connector import ArrayConnector
from eilab.backends.nest.drives import BurstSource, add_trains
from eilab.backends.nest.loading import nest, sim
from eilab.backends.nest.probes import SpikeRecorder, StateRecorder
from eilab.backends.nest.sources import connect_senders, given_senders, poisson_senders
from eilab.backends.pulses import OffsetPulses, burst_steps, pulse_steps, require_voltage
from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections
from eilab.models.spec.trains import GivenTrains, Trains

_OWN_CELL_TYPES = {
    cell.__name__: cell
    for cell in (
        cells.IF_curr_delta,
        celltypes.IF_curr_biexp,
        celltypes.BinaryThreshold,
        celltypes.RateTanh,
    )
}


class NestBackend(Backend):
    """NEST on the time grid, with threads and MPI."""

    name = "nest"
    packages = ("nest-simulator",)
    cell_kinds = BUILT_IN_CELLS["nest"]
    varies_drive = has_sources = True
    stimuli = ("kick", "current", "drive")
    memory = MemoryUse(
        fixed=4.5e8,
        per_neuron=1500,
        per_local_neuron=11000,
        per_synapse=44,
        per_varied_synapse=44,
        per_neuron_and_delay_step=24,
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
        model = self.cell_type(kind).nest_name["on_grid"]
        if model not in nest.node_models:
            raise InputError(
                f"this NEST was built without {model}, which {kind} cells need. Build it again "
                "with `docker/install-nest-mpi.sh PYTHON`, or use --backend native."
            )

    def synapses_per_link(self, kind: str) -> int:
        return 2 if self.cell_type(kind) is celltypes.IF_curr_biexp else 1

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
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
        self._timestep = timestep
        self._first_inputs: dict[Population, Values] = {}
        self._step = 0
        self._spike_recorder = SpikeRecorder(timestep)
        self._unread_recorders: list[StateRecorder] = []
        self._pulses = OffsetPulses(cells.Population.set_offsets)
        self._burst_sources: list[BurstSource] = []

    def close(self) -> None:
        self._first_inputs = {}
        sim.simulator.state.clear()
        super().close()

    def cell_type(self, kind: str) -> Any:
        return _OWN_CELL_TYPES.get(kind) or super().cell_type(kind)

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        self.require_cells(kind)
        cell = self.cell_type(kind)(**parameters)
        return cells.Population(
            size, cell, initial_values=initial_values(cell, v_init), label=label
        )

    def local_indices(self, population: Population) -> IntArray:
        return np.flatnonzero(population._mask_local)

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        projection = sim.Projection(
            pre, post, ArrayConnector(connections), receptor_type=connections.receptor
        )
        if isinstance(post.celltype, celltypes.RateTanh):
            sent = np.tanh(
                np.broadcast_to(pre.initial_values["x"].evaluate(simplify=True), pre.size)
            )
            carried = sent[connections.sources] * connections.weights
            first = np.bincount(connections.targets, carried, post.size)
            self._first_inputs[post] = self._first_inputs.get(post, 0.0) + first
        return projection

    def _take_first_step(self) -> None:
        """NEST's rate units send nothing before it, so they get that input as a bias."""
        inputs, self._first_inputs = self._first_inputs, {}
        for population, first in inputs.items():
            population.set_bias(population.celltype.values("bias") + first)
        sim.simulator.state.run(self._timestep)
        self._step = 1
        for population in inputs:
            population.set_bias(population.celltype.values("bias"))

    def add_poisson(
        self, population: Population, rate: Values, weight: Values, stop: float | None = None
    ) -> None:
        require_voltage(population)
        last = None if stop is None else round(stop / self._timestep)
        add_trains(population, rate, weight, last, self._timestep)

    def add_sources(self, trains: Trains, feeds: Feeds) -> None:
        if isinstance(trains, GivenTrains):
            senders = given_senders(trains, self._timestep)
        else:
            senders = poisson_senders(trains, self._timestep)
        connect_senders(senders, feeds)

    def add_noise(self, population: Population, sigma: float, stop: float | None = None) -> None:
        require_voltage(population)
        # A current held for one step; the weight scales it to each neuron's capacitance.
        parameters = {"std": 1000 * sigma / math.sqrt(self._timestep), "dt": self._timestep}
        if stop is not None:  # its last effect comes a step after it stops
            parameters["stop"] = max(round(stop / self._timestep) - 1, 0) * self._timestep
        generator = nest.Create("noise_generator", params=parameters)
        capacitance = population.celltype.parameter_space["cm"].evaluate(simplify=False)
        synapse = {"weight": np.reshape(capacitance, (-1, 1)), "delay": self._timestep}
        nest.Connect(generator, population.node_collection, syn_spec=synapse)

    def set_voltages(self, population: Population, indices: IntArray, values: Values) -> None:
        require_voltage(population)
        self._read_initial_state()
        population.set_voltages(indices, values, self._step * self._timestep)

    def inject_current(
        self, population: Population, indices: IntArray, amplitude: float, duration: float
    ) -> None:
        steps = pulse_steps(population, indices, amplitude, duration, self._timestep)
        # A dc_generator could not act before the third step from now.
        if steps and len(indices):
            self._pulses.start(population, indices, amplitude, self._step + steps)

    def add_poisson_burst(
        self, population: Population, indices: IntArray, rate: float, weight: float, duration: float
    ) -> None:
        steps = burst_steps(population, indices, rate, weight, duration, self._timestep)
        if steps and len(indices):
            self._free_source(population).start(indices, rate, weight, self._step, steps)

    def _free_source(self, population: Population) -> BurstSource:
        for source in self._burst_sources:
            if source.population is population and source.free_from <= self._step:
                return source
        self._burst_sources.append(BurstSource(population, self._timestep))
        return self._burst_sources[-1]

    def _read_initial_state(self) -> None:
        while self._unread_recorders:
            self._unread_recorders.pop().read_initial_state()

    def run_until(self, time: float) -> None:
        step = round(time / self._timestep)
        if step <= self._step:
            return
        self._read_initial_state()
        # PyNN adds a step to the first run unless it believes itself running already.
        sim.simulator.state.running = True
        if self._first_inputs:
            self._take_first_step()
        for halt in self._pulses.halts(step) if step > self._step else ():
            sim.simulator.state.run((halt - self._step) * self._timestep)
            self._step = halt

    def probe_spikes(self, population: Population) -> SpikeProbe:
        binary = getattr(population.celltype, "has_states", False)
        return self._spike_recorder.probe(population, copies=2 if binary else None)

    def probe_deactivations(self, population: Population) -> SpikeProbe:
        return self._spike_recorder.probe(population, copies=1)

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        recorder = StateRecorder(population, variable, indices, interval, self._timestep)
        self._unread_recorders.append(recorder)
        return recorder
