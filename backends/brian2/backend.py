"""The Brian2 backend."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np

from eilab.backends.base import (
    BUILT_IN_CELLS,
    Backend,
    MemoryUse,
    Population,
    SampleProbe,
    SpikeProbe,
    release,
)
from eilab.backends.brian2.cells import CELL_TYPES
from eilab.backends.brian2.loading import brian2, sim
from eilab.backends.brian2.projection import ArrayProjection, discard
from eilab.backends.brian2.sources import DelayLine, Sources
from eilab.backends.connector import inactivation_times, require_inside
from eilab.backends.stepwise.inputs import Inputs, input_steps
from eilab.backends.stepwise.plastic import RULES, PlasticLine, plastic_line
from eilab.backends.stepwise.probes import Sampler, SpikeCollector
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.inputs.source_cells import SPIKE_SOURCES
from eilab.models.inputs.sources import Current, Input
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import Rule


class Brian2Backend(Backend):
    """Brian2's NumPy runtime, on one thread. It needs no compiler, and is the same with one."""

    name = "brian2"
    rebuilds_to_reset = True
    packages = ("brian2",)
    cell_kinds = BUILT_IN_CELLS["brian2"]
    memory = MemoryUse(
        fixed=3e8,
        per_neuron=1500,
        per_synapse=36,
        per_varied_synapse=52,
        per_neuron_and_delay_step=0,
        per_plastic_synapse=80,
        per_learning_synapse=80,
    )
    # Brian2 generates its code and sorts its synapses anew for every piece.
    seconds_per_piece = 5.0
    pynn = sim

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        _discard_network()
        self._timestep = timestep
        sim.setup(timestep=timestep, min_delay=timestep, max_delay=max(max_delay, timestep))
        self._seeds = np.random.SeedSequence(seed)
        self._inputs = Inputs()
        self._plastic: list[PlasticLine] = []
        # A probe that nobody holds any longer is forgotten.
        self._probes: WeakSet[Sampler | SpikeCollector] = WeakSet()
        _in_every_step(self._inputs.act, when="start")
        _in_every_step(partial(_collect, self._probes), when="end")

    def close(self) -> None:
        super().close()
        _discard_network()
        if hasattr(self, "_inputs"):
            self._inputs.clear()
            self._plastic.clear()

    def cell_type(self, kind: str) -> Any:
        return CELL_TYPES.get(kind) or super().cell_type(kind)

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        self.require_cells(kind)
        if kind not in SPIKE_SOURCES:
            return super().population(kind, size, parameters, v_init, label)
        sources, now = Sources(kind, size, parameters, label, self._new_rng()), self.current_step()
        self._inputs.add(sources.fire(now), start=now, now=now)
        return sources

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        if connections.rule:
            return self._connect_plastic(pre, post, connections)
        if not isinstance(pre, Sources):
            return ArrayProjection(pre, post, connections)
        pre.lines.append(DelayLine(pre, post, connections, self._timestep))
        return pre.lines[-1]

    def _connect_plastic(self, pre: Population, post: Population, links: Connections) -> Any:
        require_inside(links, pre, post)
        groups = getattr(pre, "brian2_group", pre), post.brian2_group
        tau_psc = inactivation_times(post, links.excitatory, np.arange(post.size))
        line = plastic_line(*groups, links, self._timestep, tau_psc)
        if not self._plastic:  # a static network pays for no further calls in each step
            _in_every_step(partial(_transmit, self._plastic), when="start")
            _in_every_step(partial(_take_spikes, self._plastic), when="end")
        self._plastic.append(line)
        return line

    def check_rule(self, rule: Rule, kind: str, excitatory: bool) -> None:
        if type(rule) not in RULES:
            super().check_rule(rule, kind, excitatory)

    def set_learning(self, projection: Any, on: bool) -> None:
        projection.is_learning = on

    def probe_weights(self, projection: Any, rows: IntArray) -> Callable[[], FloatArray]:
        if isinstance(projection, PlasticLine):
            return lambda: projection.weights[rows]
        if isinstance(projection, ArrayProjection):
            return projection.probe(rows)
        return super().probe_weights(projection, rows)

    def read_synapses(self, projection: Any) -> Connections:
        return projection.read()

    def change_synapses(self, projection: Any, connections: Connections) -> None:
        projection.change(connections)

    def set_parameters(
        self, population: Population, indices: IntArray, values: Mapping[str, Values]
    ) -> None:
        if isinstance(population, Sources):
            population.change_parameters(indices, values)
            return
        for name, value in values.items():
            translated = population.celltype.translations[name]["translated_name"]
            population.brian2_group.array(translated)[indices] = value

    def set_state(
        self, population: Population, variable: str, indices: IntArray, values: Values
    ) -> None:
        _state(population, variable)[indices] = values
        if variable == "v":
            population.brian2_group.hold_at_reset()

    def check_input(self, given: Input) -> None:
        """Accept every input."""

    def attach(self, given: Input, population: Population) -> Callable[[], None]:
        rng = None if isinstance(given.source, Current) else self._new_rng()
        steps = input_steps(given, population.brian2_group, rng, self._timestep)
        return self._inputs.add(steps, given.start, self.current_step())

    def _new_rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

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
        group = population if isinstance(population, Sources) else population.brian2_group
        self._probes.add(collector := SpikeCollector(group))
        return collector

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        values, chosen = _state(population, variable), np.array(indices, dtype=np.intp)
        return self._sample(lambda: values[chosen], interval)

    def probe_mean_voltage(
        self, population: Population, groups: IntArray, interval: float
    ) -> SampleProbe:
        voltages, sizes = population.brian2_group.array("v"), np.bincount(groups)
        return self._sample(lambda: np.bincount(groups, voltages) / sizes, interval)

    def _sample(self, read: Callable[[], FloatArray], interval: float) -> SampleProbe:
        sampler = Sampler(read, self._steps(interval), self.current_step())
        self._probes.add(sampler)
        return sampler

    def _steps(self, time: float) -> int:
        return round(time / self._timestep)


def _state(population: Population, variable: str) -> FloatArray:
    translated = population.celltype.state_variable_translations[variable]["translated_name"]
    return population.brian2_group.array(translated)


def _collect(probes: Iterable[Sampler | SpikeCollector], step: int) -> None:
    for probe in probes:
        probe.collect(step)


def _transmit(lines: Iterable[PlasticLine], step: int) -> None:
    for line in lines:
        line.transmit(step)


def _take_spikes(lines: Iterable[PlasticLine], step: int) -> None:
    for line in lines:
        line.take_spikes(step)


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
    state = sim.simulator.state
    for part in state.network.sorted_objects:
        discard(part)
    for population in [recorder.population for recorder in state.recorders]:
        if isinstance(population, Sources) or type(population.celltype) in CELL_TYPES.values():
            release(population)
    state.clear()
