"""A backend of another package, written for the interface of 0.2.0. Leave it as it is.

It drives the native simulator through that module's public PyNN calls alone.
"""

import numpy as np

import eilab.backends.native as sim
from eilab.backends import Backend
from eilab.backends.base import MemoryUse, Population, SampleProbe, SpikeProbe
from eilab.models.arrays import FloatArray, IntArray, Values
from eilab.models.connections import Connections
from eilab.models.errors import InputError


class OutsideBackend(Backend):
    name = "outside"
    packages = ("numba",)
    cell_kinds = ("IF_curr_delta", "IF_curr_exp")
    stimuli = ("kick", "current")
    memory = MemoryUse(4e8, 5000, 100, 100, 32)
    sim = sim

    def require_timestep(self, timestep: float) -> None:
        if timestep > 0.1:
            raise InputError("the outside backend needs a step of at most 0.1 ms.")

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        sim.setup(timestep=timestep, max_delay=max_delay, rng_seed=seed, threads=threads)
        self.timestep = timestep

    def connect(self, pre: Population, post: Population, connections: Connections):
        c = connections
        connector = sim.FromArraysConnector(c.sources, c.targets, c.weights, c.delays)
        return sim.Projection(pre, post, connector, receptor_type=c.receptor)

    def add_poisson(
        self, population: Population, rate: Values, weight: Values, stop: float | None = None
    ) -> None:
        cell = sim.SpikeSourcePoisson(rate=rate, duration=1e9 if stop is None else stop)
        synapse = sim.StaticSynapse(weight=weight, delay=self.timestep)
        sources = sim.Population(population.size, cell)
        sim.Projection(sources, population, sim.OneToOneConnector(), synapse)

    def add_noise(self, population: Population, sigma: float, stop: float | None = None) -> None:
        stdev = sigma * float(np.mean(population.get("cm"))) / np.sqrt(self.timestep)
        end = 1e9 if stop is None else stop
        noise = sim.NoisyCurrentSource(mean=0, stdev=stdev, stop=end, dt=self.timestep)
        noise.inject_into(population)

    def set_voltages(self, population: Population, indices: IntArray, values: Values) -> None:
        if len(indices):
            population[indices].initialize(v=values)

    def inject_current(
        self, population: Population, indices: IntArray, amplitude: float, duration: float
    ) -> None:
        if len(indices):
            now = sim.get_current_time()
            pulse = sim.DCSource(amplitude=amplitude, start=now, stop=now + duration)
            pulse.inject_into(population[indices])

    def run_until(self, time: float) -> None:
        sim.run_until(time)

    def probe_spikes(self, population: Population) -> SpikeProbe:
        population.record("spikes")
        given = -1

        def take() -> tuple[IntArray, IntArray]:
            nonlocal given
            segments = population.get_data("spikes").segments
            ids, times = segments[0].spiketrains.multiplexed if segments else ([], [])
            indices = np.asarray(ids, int) - int(population.first_id)
            stamps = np.rint(np.asarray(times) / self.timestep).astype(int)
            new, given = stamps > given, round(sim.get_current_time() / self.timestep)
            return indices[new], stamps[new]

        return take

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        population.record(variable, sampling_interval=interval)
        given = 0

        def take() -> FloatArray:
            nonlocal given
            first, given = given, int(np.ceil(sim.get_current_time() / interval - 1e-9))
            if first == given:
                return np.empty((0, len(indices)))
            (signal,) = population.get_data(variable).segments[0].filter(name=variable)
            return signal.magnitude[first:given, indices]

        return take
