"""eilab's backend interface on the native engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np
from pyNN import errors

from eilab.backends.base import (
    BUILT_IN_CELLS,
    Backend,
    ChargeProbe,
    MemoryUse,
    SampleProbe,
    SpikeProbe,
    initial_values,
)
from eilab.backends.binary_access import BinaryAccess
from eilab.backends.connector import require_inside
from eilab.backends.native.by_delay.pathway import SortedPathway, is_worthwhile
from eilab.backends.native.cells import (
    adaptive_exponential,
    conductance_based,
    current_based,
    hodgkin_huxley,
    izhikevich,
    leaky,
    spike_sources,
)
from eilab.backends.native.cells.base import Cells
from eilab.backends.native.cells.binary import ThresholdUnits
from eilab.backends.native.cells.neurons import Neurons
from eilab.backends.native.inputs.attaching import Inputs
from eilab.backends.native.joint.rates import RateUnits
from eilab.backends.native.joint.stochastic import StochasticUnits
from eilab.backends.native.joint.stochastic_access import NativeBinaryAccess
from eilab.backends.native.network import Network
from eilab.backends.native.plasticity import PATHWAYS, TimingPathway
from eilab.backends.native.probes import Sampler, SpikeLog
from eilab.backends.native.synapses import Pathway
from eilab.backends.sim.standardmodels import cell_type, refusal
from eilab.backends.sim.values import merged, shared_or_each
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.distributions import extremes
from eilab.models.core.errors import InputError, suggest
from eilab.models.inputs.sources import Input
from eilab.models.spec import network as described
from eilab.models.spec import pathways
from eilab.models.spec.checks import require, require_voltage
from eilab.models.spec.connections import Connections
from eilab.models.spec.drawn_synapses import DrawnSynapses
from eilab.models.spec.plasticity.rules import Rule

ENGINES: dict[str, type[Cells]] = {
    "IF_curr_delta": current_based.DeltaNeurons,
    "IF_curr_exp": current_based.ExponentialNeurons,
    "IF_curr_alpha": current_based.AlphaNeurons,
    "IF_curr_biexp": current_based.BiexponentialNeurons,
    "IF_cond_exp": conductance_based.ConductanceNeurons,
    "IF_facets_hardware1": conductance_based.FacetsNeurons,
    "IF_cond_alpha": leaky.AlphaConductanceNeurons,
    "IF_cond_exp_gsfa_grr": leaky.AdaptingConductanceNeurons,
    "EIF_cond_exp_isfa_ista": adaptive_exponential.AdExNeurons,
    "EIF_cond_alpha_isfa_ista": adaptive_exponential.AlphaAdExNeurons,
    "Izhikevich": izhikevich.IzhikevichNeurons,
    "HH_cond_exp": hodgkin_huxley.TraubMilesNeurons,
    "BinaryThreshold": ThresholdUnits,
    "StochasticBinary": StochasticUnits,
    "RateTanh": RateUnits,
    "SpikeSourcePoisson": spike_sources.PoissonSources,
    "SpikeSourceArray": spike_sources.TimedSources,
}
"""The class that simulates each cell type."""


@dataclass(frozen=True, eq=False)
class Population:
    """The engine's cells, with the attributes that the backend interface asks of a population."""

    cells: Cells
    celltype: Any
    size: int
    label: str


@dataclass(eq=False)
class Synapses:
    """The handle that `connect` gives. It has no pathway if there are no synapses."""

    pathway: Pathway | SortedPathway | None
    excitatory: bool


class NativeBackend(Backend):
    name = "native"
    packages = ("numba", "llvmlite")
    cell_kinds = BUILT_IN_CELLS["native"]
    # A varied synapse keeps 14 bytes at most, and a uniform one 4; the rest is for connecting.
    memory = MemoryUse(
        fixed=4e8,
        per_neuron=400,
        per_synapse=5,
        per_varied_synapse=20,
        per_neuron_and_delay_step=16,
        per_plastic_synapse=40,
        per_learning_target=400,
        per_drawn_synapse=6.3,
    )
    threaded = True
    fires_at_once = True
    reads_noise = True
    varies_rules = True
    rate_order = 4
    default_max_delay = None

    def __init__(self) -> None:
        self.network = Network(0.1, 0, 1)
        self._inputs = Inputs(self.network.clock)

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        self._release_sim()
        self.network.close()
        self.network = Network(timestep, seed, threads)
        self._inputs = Inputs(self.network.clock)

    def close(self) -> None:
        self.setup(self.time_step(), self.time_step(), 0, 1)

    def time_step(self) -> float:
        return self.network.clock.dt

    def current_step(self) -> int:
        return self.network.clock.step

    def reset(self) -> None:
        self._inputs.reset()
        self.network.reset()

    def cell_type(self, kind: str) -> Any:
        return cell_type(kind)

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        self.require_cells(kind)
        celltype = _default_cell(kind)
        known = celltype.default_parameters
        for name in parameters.keys() - known.keys():
            raise InputError(f"{kind} has no parameter {name}. {suggest(name, known)}")
        values = known | dict(parameters)
        compact = {name: _own_copy(value, size) for name, value in values.items()}
        cells = ENGINES[kind](self.network.clock, size, compact)
        cells.label = label
        start = celltype.default_initial_values | initial_values(celltype, v_init)
        for variable, value in start.items():
            cells.state[variable][:size] = value
        self.network.groups.append(cells)
        return Population(cells, celltype, size, label)

    def read_parameters(self, population: Population) -> Mapping[str, Any]:
        return population.cells.parameters

    def set_parameters(
        self, population: Population, indices: IntArray, values: Mapping[str, Values]
    ) -> None:
        cells = population.cells
        cells.set_parameters(
            {n: merged(cells.parameters[n], cells.size, indices, values[n]) for n in values}
        )

    def set_state(
        self, population: Population, variable: str, indices: IntArray, values: Values
    ) -> None:
        for probe in population.cells.probes:
            probe.begin()
        population.cells.state[variable][: population.size][indices] = values

    def connect(self, pre: Population, post: Population, connections: Connections) -> Synapses:
        if connections.rule:
            self.check_rule(connections.rule, post.celltype.kind, connections.excitatory)
        if not len(connections):
            return Synapses(None, connections.excitatory)
        require_inside(connections, pre, post)
        if pre.cells.has_states != post.cells.has_states:
            raise errors.ConnectionError(
                f"{pre.label} cannot reach {post.label}: binary neurons link only to each other"
            )
        delays = self._delay_steps(pre.cells, connections)
        pathway = self.network.connect(pre.cells, post.cells, connections, delays)
        return Synapses(pathway, connections.excitatory)

    def draws(self, network: described.Network, pathway: pathways.Pathway) -> bool:
        if not (pathway.draws_delays and network.records("v")):
            return False
        longest = round(extremes(pathway.delay)[1] / network.timestep)
        return is_worthwhile(network.size, longest, pathway.expected_count / pathway.source.size)

    def connect_drawn(
        self, pre: Population, post: Population, drawn: DrawnSynapses
    ) -> tuple[Synapses, int]:
        pathway = self.network.connect_drawn(pre.cells, post.cells, drawn)
        return Synapses(pathway if len(pathway) else None, drawn.excitatory), len(pathway)

    def sum_synapses(self, projection: Synapses, outputs: FloatArray) -> FloatArray | None:
        pathway = projection.pathway
        return pathway.sums(outputs) if isinstance(pathway, SortedPathway) else None

    def _delay_steps(self, pre: Cells, c: Connections) -> IntArray:
        clock = self.network.clock
        if clock.step and pre.has_states:
            raise refusal("Making or changing the synapses of binary neurons in mid-run", self)
        steps = clock.nearest_steps(shared_or_each(c.delays))
        require(steps.min() >= 1, "a delay", np.min(c.delays), "at least one time step")
        return steps

    def read_synapses(self, projection: Synapses) -> Connections:
        if (p := projection.pathway) is None:
            none = np.empty(0, int)
            return Connections(none, none, np.empty(0), np.empty(0), projection.excitatory)
        if isinstance(p, SortedPathway):
            return p.read()
        weights, delays = (np.full(len(p), x) for x in (p.weights, p.delays * self.time_step()))
        targets = p.targets.astype(np.int64)
        return Connections(p.sources, targets, weights, delays, projection.excitatory, p.rule)

    def change_synapses(self, projection: Synapses, connections: Connections) -> None:
        if (pathway := projection.pathway) is None:
            return
        delays = self._delay_steps(pathway.pre, connections)
        if isinstance(pathway, SortedPathway):
            projection.pathway = self.network.replace(pathway, connections, delays)
        else:
            pathway.change(connections, delays)
            self.network.note_changed_synapses()

    def check_rule(self, rule: Rule, kind: str, excitatory: bool) -> None:
        self.require_cells(kind)
        if type(rule) not in PATHWAYS or "v" not in ENGINES[kind].variables:
            raise InputError(f"the native backend has no {rule.name} synapses onto {kind} cells.")

    def set_learning(self, projection: Synapses, on: bool) -> None:
        if isinstance(projection.pathway, TimingPathway):
            projection.pathway.is_learning[0] = on

    def scale_synapses(
        self, projection: Synapses, factors: FloatArray, weakest: float, strongest: float
    ) -> float:
        if isinstance(pathway := projection.pathway, SortedPathway):
            pathway = projection.pathway = self.network.unsort(pathway)
        return 0.0 if pathway is None else pathway.scale(factors, weakest, strongest)

    def probe_weights(self, projection: Synapses, rows: IntArray) -> Callable[[], FloatArray]:
        from_all = super().probe_weights(projection, rows)

        def read() -> FloatArray:
            if isinstance(pathway := projection.pathway, Pathway):
                return np.broadcast_to(pathway.weights, len(pathway))[rows]
            return from_all()

        return read

    def check_input(self, given: Input) -> None:
        """Accept every input."""

    def attach(self, given: Input, population: Population) -> Callable[[], None]:
        return self._inputs.attach(given, _membranes(population))

    def read_noise(self, given: Input) -> Callable[[int, int], FloatArray]:
        return self._inputs.noise[given].reader()

    def run_until(self, time: float) -> None:
        self._inputs.drop_finished()
        self.network.run_until(self.network.clock.whole_steps(time, "the end of the run"))

    def probe_spikes(self, population: Population) -> SpikeProbe:
        return population.cells.watched_by(SpikeLog(population.cells))

    def probe_deactivations(self, population: Population) -> SpikeProbe:
        return population.cells.watched_by(SpikeLog(population.cells, sign=-1))

    def remove_probe(self, probe: Any) -> None:
        for cells in self.network.groups:
            cells.probes[:] = [each for each in cells.probes if each is not probe]
        self.network.clock.plan_is_stale = True

    def binary_access(
        self, inhibitory: Sequence[bool], positions: FloatArray | None
    ) -> BinaryAccess:
        return NativeBinaryAccess(self.network, positions)

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        inside = (indices >= 0) & (indices < population.size)
        require(inside, "a sampled index", indices, f"from 0 to {population.size - 1}")
        require(indices[1:] > indices[:-1], "sampled indices", indices[1:], "ascending")
        return _sample(population, variable, indices, np.arange(len(indices)), interval)

    def probe_mean_voltage(
        self, population: Population, groups: IntArray, interval: float
    ) -> SampleProbe:
        if len(groups) != population.size or groups.min() < 0 or not np.bincount(groups).all():
            raise InputError(
                f"each of the {population.size} neurons needs a group, from 0 without gaps"
            )
        return _sample(population, "v", np.arange(population.size), groups, interval)

    def probe_charge(self, population: Population) -> ChargeProbe:
        sums = _membranes(population).sum_charge()
        given = sums.copy()

        def take() -> tuple[FloatArray, FloatArray]:
            excitatory, inhibitory = sums - given
            given[:] = sums
            return excitatory, inhibitory

        return take

    def probe_step_charges(self, population: Population, indices: IntArray) -> SampleProbe:
        cells, columns = _membranes(population), np.arange(len(indices))
        sums = cells.sum_charge()
        samplers = [cells.watched_by(Sampler(cells, row, indices, columns, 1)) for row in sums]

        def take() -> FloatArray:
            past = np.stack([sampler() for sampler in samplers], axis=1)
            return np.diff(past, axis=0, append=sums[None, :, indices])

        return take


@cache
def _default_cell(kind: str) -> Any:
    return cell_type(kind)()


def _own_copy(value: Any, size: int) -> Any:
    if hasattr(value, "value"):  # one PyNN Sequence for all cells
        return np.fromiter([value] * size, object, size)
    return shared_or_each(np.array(value, object if np.asarray(value).dtype == object else float))


def _membranes(population: Population) -> Neurons:
    require_voltage(population)
    return cast(Neurons, population.cells)


def _sample(
    population: Population, variable: str, indices: IntArray, groups: IntArray, interval: float
) -> SampleProbe:
    cells, celltype = population.cells, population.celltype
    known = [name for name in celltype.recordable if name != "spikes"]
    if variable not in known:
        raise InputError(f"{celltype.kind} has no {variable} to sample. {suggest(variable, known)}")
    steps = cells.clock.whole_steps(interval, "the sampling interval", least=1)
    return cells.watched_by(Sampler(cells, variable, indices, groups, steps))
