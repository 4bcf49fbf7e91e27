"""The NEURON backend."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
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
from eilab.backends.connector import by_source, require_inside
from eilab.backends.interrupts import interrupt_deferred
from eilab.backends.neuron.cells import cell_type, send_spikes
from eilab.backends.neuron.groups import Neurons, Sources
from eilab.backends.neuron.loading import h, sim
from eilab.backends.pynn import PlainBackend
from eilab.backends.stepwise.inputs import Inputs, input_steps
from eilab.backends.stepwise.plastic import RULES, PlasticLine, plastic_line
from eilab.backends.stepwise.probes import Sampler, SpikeCollector
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.inputs.source_cells import SPIKE_SOURCES, SourceParameters
from eilab.models.inputs.sources import Current, Input
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import Rule

_LEAD = 1e-4
"""The share of a step by which delays are shortened, so that rounding never makes a spike late."""
_SETTINGS = {
    "secondorder": 2,  # the Crank-Nicolson method
    "usetable_hh_traub": 0,  # the table of rates holds only one v_offset
    "Cm_Izhikevich": 0,  # silences that mechanism's current; see `Neurons._euler_current`
}


class NeuronBackend(PlainBackend):
    """Cells and synapses made by plain PyNN calls, and advanced by NEURON one step at a time."""

    name = "neuron"
    rebuilds_to_reset = True
    packages = ("neuron",)
    cell_kinds = BUILT_IN_CELLS["neuron"]
    memory = MemoryUse(3e8, 12_000, 900, 900, 0)
    sets_state = rebuilds_to_reset = True
    seconds_per_piece = Backend.seconds_per_piece
    pynn = sim

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        _discard_network()
        self._timestep, self.faults = timestep, {}
        self.restart(seed, max_delay)
        h.CVode().active(0)  # an earlier use_cvode outlasts pyNN.neuron's setup()
        self._seeds, self._inputs = np.random.SeedSequence(seed), Inputs()
        self._groups: dict[Population, Any] = {}
        self._plastic: list[PlasticLine] = []
        # A probe that nobody holds any longer is forgotten.
        self._probes: WeakSet[Sampler | SpikeCollector] = WeakSet()

    def close(self) -> None:
        super().close()
        self._groups, self._made, self._plastic, self._inputs = {}, [], [], Inputs()
        _discard_network()

    def _require_start(self, feature: str) -> None:
        """Allow everything in mid-run."""

    def cell_type(self, kind: str) -> Any:
        return cell_type(kind)

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        self.require_cells(kind)
        group: Any
        if kind in SPIKE_SOURCES:
            trains, now = SourceParameters(kind, size, parameters), self.current_step()
            group = Sources(trains, self._new_rng(), self._timestep)
            made = super().population(kind, size, {}, v_init, label)
            group.cells = [each._cell for each in made]
            self._inputs.add(group.fire(now), start=now, now=now)
        else:
            group = Neurons(kind, size, parameters, self._timestep)
            made = super().population(kind, size, group.pynn_parameters(), v_init, label)
            group.adopt(made, v_init)
        self._groups[made] = group
        return made

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        if connections.rule:
            require_inside(connections, pre, post)
            groups = self._groups[pre], self._groups[post]
            tau_psc = groups[1].tau_syn(connections.excitatory)
            self._plastic.append(plastic_line(*groups, connections, self._timestep, tau_psc))
            return self._plastic[-1]
        early = replace(connections, delays=connections.delays - _LEAD * self._timestep)
        made = super().connect(pre, post, early)
        made.links = connections
        return made

    def check_rule(self, rule: Rule, kind: str, excitatory: bool) -> None:
        if type(rule) not in RULES:
            super().check_rule(rule, kind, excitatory)

    def set_learning(self, projection: Any, on: bool) -> None:
        projection.is_learning = on

    def read_synapses(self, projection: Any) -> Connections:
        is_plastic = isinstance(projection, PlasticLine)
        return projection.read() if is_plastic else super().read_synapses(projection)

    def probe_weights(self, projection: Any, rows: IntArray) -> Callable[[], FloatArray]:
        if isinstance(projection, PlasticLine):
            return lambda: projection.weights[rows]
        return super().probe_weights(projection, rows)

    def change_synapses(self, projection: Any, connections: Connections) -> None:
        if isinstance(projection, PlasticLine):
            return projection.change(connections)
        synapses = [each for part in projection.projections for each in part.connections]
        synapses.sort(key=lambda each: (each.presynaptic_index, each.postsynaptic_index))
        projection.links = links = by_source(connections)
        delays = np.asarray(links.delays) - _LEAD * self._timestep
        for each, weight, delay in zip(synapses, np.asarray(links.weights), delays, strict=True):
            each.weight, each.delay = weight, delay

    def set_parameters(
        self, population: Population, indices: IntArray, values: Mapping[str, Values]
    ) -> None:
        self._groups[population].change_parameters(indices, values)

    def set_state(
        self, population: Population, variable: str, indices: IntArray, values: Values
    ) -> None:
        self._groups[population].set_state(variable, indices, values)

    def check_input(self, given: Input) -> None:
        """Accept every input."""

    def attach(self, given: Input, population: Population) -> Callable[[], None]:
        rng = None if isinstance(given.source, Current) else self._new_rng()
        steps = input_steps(given, self._groups[population], rng, self._timestep)
        return self._inputs.add(steps, given.start, self.current_step())

    def _new_rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def run_until(self, time: float) -> None:
        neurons = [group for group in self._groups.values() if isinstance(group, Neurons)]
        substeps = max((group.substeps for group in neurons), default=1)
        for group in neurons:
            group.use_substep(self._timestep / substeps)
        with _own_settings():
            for stamp in range(self.current_step() + 1, round(time / self._timestep) + 1):
                with interrupt_deferred():
                    self._advance(stamp, neurons, substeps)
        for group in neurons:
            group.require_finite(time)

    def _advance(self, stamp: int, neurons: list[Neurons], substeps: int) -> None:
        h.t, h.dt = (stamp - 1) * self._timestep, self._timestep / substeps
        self._inputs.act(stamp)
        for line in self._plastic:
            line.transmit(stamp)
        for group in neurons:
            group.begin_step()
        for _ in range(substeps):
            for group in neurons:
                group.begin_substep()
            h.fadvance()
        for group in neurons:
            group.end_step()
        for group in self._groups.values():
            send_spikes(group.cells, group.spikes)
        for line in self._plastic:
            line.take_spikes(stamp)
        for probe in self._probes:
            probe.collect(stamp)
        self._agenda.step = stamp

    def probe_spikes(self, population: Population) -> SpikeProbe:
        self._probes.add(collector := SpikeCollector(self._groups[population]))
        return collector

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        state, chosen = self._groups[population].state[variable], np.array(indices, dtype=np.intp)
        return self._sample(lambda: state.read()[chosen], interval)

    def probe_mean_voltage(
        self, population: Population, groups: IntArray, interval: float
    ) -> SampleProbe:
        voltages, sizes = self._groups[population].state["v"], np.bincount(groups)
        return self._sample(lambda: np.bincount(groups, voltages.read()) / sizes, interval)

    def _sample(self, read: Callable[[], FloatArray], interval: float) -> SampleProbe:
        sampler = Sampler(read, round(interval / self._timestep), self.current_step())
        self._probes.add(sampler)
        return sampler


@contextmanager
def _own_settings() -> Iterator[None]:
    """Put `_SETTINGS` in force. A program's own use of pyNN.neuron must not inherit them."""
    before = {name: getattr(h, name) for name in _SETTINGS}
    try:
        for name, value in _SETTINGS.items():
            setattr(h, name, value)
        h.fcurrent()  # NEURON would otherwise keep the step's coefficients of the other method
        yield
    finally:
        for name, value in before.items():
            setattr(h, name, value)


def _discard_network() -> None:
    """Delete all cells and synapses. After setup(), pyNN.neuron would go on simulating them."""
    projections, state = sim.projections._projections, sim.simulator.state
    while projections:
        projections.pop()._connections.clear()
    sim.simulator.initializer.clear()
    state.parallel_context.gid_clear()
    for population in [recorder.population for recorder in state.recorders]:
        for each in population.all_cells:
            cell = vars(each).pop("_cell")
            # A cell refers to itself where neither the garbage collector nor vars() can see.
            object.__getattribute__(cell, "__dict__").clear()
            if hasattr(cell, "nseg"):
                h.delete_section(sec=cell)
        release(population)
    state.clear()
