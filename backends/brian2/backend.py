"""The Brian2 backend."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eilab.backends.base import Backend, Feeds, MemoryUse, Population, SampleProbe, SpikeProbe
from eilab.backends.brian2.cells import CELL_TYPES
from eilab.backends.brian2.drive import Pulse, Pulses, noise_currents, poisson_counts
from eilab.backends.brian2.loading import brian2, sim
from eilab.backends.brian2.probes import Sampler, SpikeCollector
from eilab.backends.brian2.projection import ArrayProjection
from eilab.backends.brian2.sources import DelayLine, emitter
from eilab.backends.pulses import burst_steps, pulse_steps
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.spec.connections import Connections
from eilab.models.spec.trains import Trains


class Brian2Backend(Backend):
    """Brian2's NumPy runtime, on one thread. It needs no compiler, and is the same with one."""

    name = "brian2"
    packages = ("brian2",)
    varies_drive = has_sources = True
    stimuli = ("kick", "current", "drive")
    memory = MemoryUse(
        fixed=3e8,
        per_neuron=1500,
        per_synapse=36,
        per_varied_synapse=52,
        per_neuron_and_delay_step=0,
    )
    # Brian2 generates its code and sorts its synapses anew for every piece.
    seconds_per_piece = 5.0
    pynn = sim

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        _discard_network()
        sim.setup(timestep=timestep, min_delay=timestep, max_delay=max(max_delay, timestep))
        self._timestep = timestep
        self._seeds = np.random.SeedSequence(seed)
        self._pulses: Pulses | None = None

    def close(self) -> None:
        super().close()
        _discard_network()

    def cell_type(self, kind: str) -> Any:
        return CELL_TYPES[kind]

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        return ArrayProjection(pre, post, connections)

    def add_poisson(
        self, population: Population, rate: Values, weight: Values, stop: float | None = None
    ) -> None:
        mean, size = rate * self._timestep / 1000, population.size
        self._add_input(
            population, "arriving_e", lambda rng: weight * poisson_counts(rng, mean, size), stop
        )

    def add_sources(self, trains: Trains, feeds: Feeds) -> None:
        emit = emitter(trains, np.random.default_rng(self._seeds.spawn(1)[0]), self._timestep)
        lines = []
        for post, links in feeds:
            inbox = post.brian2_group.array(post.celltype.post_synaptic_variables[links.receptor])
            lines.append(DelayLine(links, trains.size, inbox, self._timestep))

        def pass_on(step: int) -> None:
            senders = emit(step)
            for line in lines:
                line.pass_on(senders, step)

        _in_every_step(pass_on, when="start")

    def add_noise(self, population: Population, sigma: float, stop: float | None = None) -> None:
        capacitances, timestep = population.brian2_group.array("c_m"), self._timestep
        self._add_input(
            population,
            "i_noise",
            lambda rng: noise_currents(rng, sigma, capacitances, timestep),
            stop,
        )

    def _add_input(
        self,
        population: Population,
        variable: str,
        draw: Callable[[np.random.Generator], FloatArray],
        stop: float | None,
    ) -> None:
        inbox = population.brian2_group.array(variable)
        rng = np.random.default_rng(self._seeds.spawn(1)[0])
        last_step = math.inf if stop is None else self._steps(stop)

        def add(step: int) -> None:
            if step <= last_step:
                np.add(inbox, draw(rng), out=inbox)

        _in_every_step(add, when="start")

    def set_voltages(self, population: Population, indices: IntArray, values: Values) -> None:
        population.brian2_group.array("v")[indices] = values

    def inject_current(
        self, population: Population, indices: IntArray, amplitude: float, duration: float
    ) -> None:
        steps = pulse_steps(population, indices, amplitude, duration, self._timestep)
        self._add_pulse(population, "i_noise", indices, lambda: amplitude, 1, steps)

    def add_poisson_burst(
        self, population: Population, indices: IntArray, rate: float, weight: float, duration: float
    ) -> None:
        steps = burst_steps(population, indices, rate, weight, duration, self._timestep)
        rng = np.random.default_rng(self._seeds.spawn(1)[0])
        mean, size = rate * self._timestep / 1000, len(indices)

        def draw() -> FloatArray:
            return weight * poisson_counts(rng, mean, size)

        self._add_pulse(population, "arriving_e", indices, draw, 2, steps)

    def _add_pulse(
        self,
        population: Population,
        variable: str,
        indices: IntArray,
        draw: Callable[[], Values],
        lag: int,
        steps: int,
    ) -> None:
        if self._pulses is None:
            self._pulses = Pulses()
            _in_every_step(self._pulses.act, when="start")
        if len(indices):
            first = self._steps(sim.simulator.state.t) + lag
            inbox = population.brian2_group.array(variable)
            self._pulses.append(Pulse(inbox, np.array(indices), draw, range(first, first + steps)))

    def run_until(self, time: float) -> None:
        state = sim.simulator.state
        steps = self._steps(time) - self._steps(state.t)
        if steps <= 0:
            return
        # Unless it believes itself running already, PyNN copies the network for `reset`.
        state.running = True
        # Brian2's handler, if it is installed, would end the piece early and swallow the signal.
        stops_early = brian2.prefs.core.stop_on_keyboard_interrupt
        brian2.prefs.core.stop_on_keyboard_interrupt = False
        try:
            sim.run(steps * self._timestep)
        finally:
            brian2.prefs.core.stop_on_keyboard_interrupt = stops_early

    def probe_spikes(self, population: Population) -> SpikeProbe:
        collector = SpikeCollector(population.brian2_group)
        _in_every_step(collector.collect, when="end")
        return collector

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        name = population.celltype.state_variable_translations[variable]["translated_name"]
        values, chosen = population.brian2_group.array(name), np.array(indices, dtype=np.intp)
        return self._sample(lambda: values[chosen], interval)

    def probe_mean_voltage(
        self, population: Population, groups: IntArray, interval: float
    ) -> SampleProbe:
        voltages, sizes = population.brian2_group.array("v"), np.bincount(groups)
        return self._sample(lambda: np.bincount(groups, voltages) / sizes, interval)

    def _sample(self, read: Callable[[], FloatArray], interval: float) -> SampleProbe:
        sampler = Sampler(read, self._steps(interval))
        _in_every_step(sampler.collect, when="end")
        return sampler

    def _steps(self, time: float) -> int:
        return round(time / self._timestep)


def _in_every_step(act: Callable[[int], None], when: str) -> None:
    """Call `act` with the time, in steps, at which the present step ends."""
    network = sim.simulator.state.network
    steps_done = network.clock.variables["timestep"].get_value()
    network.add(
        brian2.NetworkOperation(
            lambda: act(int(steps_done[0]) + 1),
            clock=network.clock,
            when=when,
            order=len(network.objects),
        )
    )


def _discard_network() -> None:
    network = sim.simulator.state.network
    for part in network.sorted_objects:
        # Brian2 warns of each object that is freed without having run in a network.
        part._network = network.id
    sim.simulator.state.clear()
