"""`Backend`, the interface through which eilab's PyNN front end drives a simulator.

Every backend keeps NEST's clock. With a time step dt:

- A spike is stamped with the end of the step in which the voltage reached threshold.
- A spike stamped t arrives at t + delay. A voltage jump is part of the state at that time, and
  can cause a spike with that stamp. A current or conductance starts then.
- After a spike stamped t the voltage stays at reset up to and including t + tau_refrac, and
  jumps that arrive meanwhile are lost. Currents and conductances go on.
- The sample at t is the state after the step that ends at t; the sample at 0 is the initial state.
- An input acts in the steps from its start up to its stop. Poisson spikes arrive at the end of
  those steps. A current that starts at t first shows in the sample at t + dt.
- Currents are exact to the step. Random input that starts at the present step, or is ended early,
  may do so up to two steps late.
- A binary neuron's switch is stamped and arrives like a voltage jump: an update in the step that
  ends at its arrival sees it.
- A run gives the same result however it is cut into calls of `run_until`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from eilab.backends.binary_access import BinaryAccess
from eilab.compat.input_methods import OldInputMethods
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.inputs.source_cells import SPIKE_SOURCES, source_kind
from eilab.models.inputs.sources import Input, SharedSpikes
from eilab.models.spec.checks import require_valid_source
from eilab.models.spec.connections import Connections
from eilab.models.spec.drawn_synapses import DrawnSynapses
from eilab.models.spec.network import Network
from eilab.models.spec.pathways import Pathway
from eilab.models.spec.plasticity.rules import Rule, ScalingRule

Population = Any
"""A PyNN Population; PyNN has no type annotations."""

Feeds = Sequence[tuple[Population, Connections]]
"""The synapses from spike sources onto each population, for the `add_sources` of 0.2.0."""

SpikeProbe = Callable[[], tuple[IntArray, IntArray]]
"""Gives this rank's spikes since the last call, in any order: indices, and stamps in steps."""

SampleProbe = Callable[[], FloatArray]
"""Gives the samples not yet given whose times lie before the present, one row for each time."""

ChargeProbe = Callable[[], tuple[FloatArray, FloatArray]]
"""Gives each neuron's excitatory and inhibitory charge since the last call, in nA ms, signed."""

_STANDARD_CELLS = ("IF_curr_delta", "IF_curr_exp", "IF_curr_alpha", "IF_cond_exp")
_OWN_CELLS = ("IF_curr_biexp", "BinaryThreshold", "RateTanh")
_FURTHER_CELLS = (
    *("IF_cond_alpha", "IF_cond_exp_gsfa_grr", "IF_facets_hardware1"),
    *("EIF_cond_exp_isfa_ista", "EIF_cond_alpha_isfa_ista", "Izhikevich", "HH_cond_exp"),
)
STARTING_VARIABLES = ("v", "active", "x")
"""A cell type has at most one of these, which `Backend.population` sets to `v_init`."""
BUILT_IN_CELLS = {
    "nest": (*_STANDARD_CELLS, *_FURTHER_CELLS, "GIF_cond_exp", *_OWN_CELLS, *SPIKE_SOURCES),
    "native": (*_STANDARD_CELLS, *_FURTHER_CELLS, *_OWN_CELLS, "StochasticBinary", *SPIKE_SOURCES),
    "neuron": (*_STANDARD_CELLS, *_FURTHER_CELLS, *SPIKE_SOURCES),
    "brian2": (*_STANDARD_CELLS, *_FURTHER_CELLS, *SPIKE_SOURCES),
}


def initial_values(cell: Any, state: Values) -> dict[str, Values]:
    """PyNN's `initial_values` for the one variable that a cell type starts from, if it has one."""
    return {key: state for key in STARTING_VARIABLES if key in cell.default_initial_values}


def plastic_inputs(network: Network) -> Iterator[tuple[Any, Rule, bool]]:
    """The target, the rule and the sign of all plastic synapses, from neurons or spike sources."""
    for pathway in network.pathways:
        if pathway.rule:
            yield pathway.target, pathway.rule, bool(pathway.source.excitatory)
    for population in network.populations:
        for source in (given.source for given in network.inputs_to(population)):
            if isinstance(source, SharedSpikes) and source.links.rule:
                yield population, source.links.rule, source.links.excitatory


def release(population: Population) -> None:
    """Let a PyNN Population be freed once its simulation is over.

    Its cells point back to it from a NumPy array, where the garbage collector cannot see them.
    """
    population.first_id, population.last_id = int(population.first_id), int(population.last_id)
    population.all_cells = np.arange(population.first_id, population.last_id + 1)
    population.recorder = None


@dataclass(frozen=True)
class MemoryUse:
    """Peak bytes, rounded up from measurements, for the estimate that is made before a run."""

    fixed: float
    per_neuron: float
    per_synapse: float
    per_varied_synapse: float
    """Replaces `per_synapse` where each synapse has its own weight or delay."""
    per_neuron_and_delay_step: float
    per_local_neuron: float = 0
    """Paid by the MPI rank that simulates the neuron. Every rank pays `per_neuron`."""
    per_plastic_synapse: float = 100
    """Replaces `per_synapse` where the synapses follow a rule."""
    per_learning_target: float = 0
    """The spike history of a neuron, for each pathway with a learning rule onto it."""
    per_learning_synapse: float = 0
    """Paid besides where the rule changes the weights, which are then read or set."""
    per_drawn_synapse: float = 0
    """Replaces `per_synapse` in a pathway that the backend `draws`."""

    def of_synapse(self, rule: Rule | None, varied: bool) -> float:
        if rule:
            return self.per_plastic_synapse + rule.learns * self.per_learning_synapse
        return self.per_varied_synapse if varied else self.per_synapse


class Backend(OldInputMethods, ABC):
    """One simulator. It holds one simulation at a time, from `setup` to `close`."""

    name: ClassVar[str]
    packages: ClassVar[tuple[str, ...]] = ()
    """The distributions whose versions go into a run's provenance."""
    cell_kinds: ClassVar[tuple[str, ...]] = _STANDARD_CELLS
    sets_state: ClassVar[bool] = True
    """Whether it can set voltages during a run."""
    fires_at_once: ClassVar[bool] = False
    """Whether a spike source can be given a spike at the present time, such as 0."""
    rebuilds_to_reset: ClassVar[bool] = False
    """Whether `sim.reset` is to call `setup` and build the network again, in place of `reset`."""
    varies_rules: ClassVar[bool] = False
    """Whether the parameters of a rule that does not learn may be arrays over the synapses.

    `read_synapses` then gives them back, and `change_synapses` takes new ones at time 0.
    """
    reads_noise: ClassVar[bool] = False
    """Whether it has `read_noise`."""
    memory: ClassVar[MemoryUse] = MemoryUse(5e8, 5000, 100, 100, 32)
    has_mpi: ClassVar[bool] = False
    threaded: ClassVar[bool] = False
    threads_change_spikes: ClassVar[bool] = False
    default_max_delay: ClassVar[float | None] = 10.0
    """The longest delay in ms if `sim.setup` names none. None is no limit."""
    rate_order: ClassVar[int] = 1
    """The order of the method by which it integrates rate units."""
    seconds_per_piece: ClassVar[float] = 0.4
    """Wall time to aim for in one `run_until`: long against the cost of starting it."""

    pynn: Any
    """The simulator's own PyNN module, without eilab's corrections."""

    @cached_property
    def sim(self) -> Any:
        """The corrected PyNN module, which protocols and models use."""
        from eilab.backends.sim import Sim  # PyNN is slow to import

        self._front_end = Sim(self)
        return self._front_end

    def _release_sim(self) -> None:
        if front_end := vars(self).get("_front_end"):
            front_end.release()

    def require_ranks(self, ranks: int) -> None:
        """Raise InputError unless this simulator runs as one simulation on so many MPI ranks."""
        if ranks > 1:
            raise InputError(
                f"the {self.name} backend has no MPI, so {ranks} ranks would each repeat the whole "
                "run. Start it without mpirun or srun, or use --backend nest."
            )

    def require_timestep(self, timestep: float) -> None:
        """Raise InputError unless this simulator can use this time step."""
        return None

    def require_cells(self, kind: str) -> None:
        """Raise InputError unless this simulator has this kind of cell."""
        if kind not in self.cell_kinds:
            others = [name for name, kinds in BUILT_IN_CELLS.items() if kind in kinds]
            raise InputError(
                f"the {self.name} backend has no {kind} cells. Use --backend {' or '.join(others)}."
            )

    def check(self, network: Network) -> None:
        """Raise InputError, before anything is built, unless this simulator can run the network."""
        self.require_timestep(network.timestep)
        for population in network.populations:
            self.require_cells(network.cell(population).name)
        for target, rule, excitatory in plastic_inputs(network):
            self.check_rule(rule, network.cell(target).name, excitatory)
        for given in network.inputs:
            if isinstance(given.source, SharedSpikes):
                self.require_cells(source_kind(given.source.trains))
            else:
                require_valid_source(given, network.timestep)
                self.check_input(given)

    def check_size(self, network: Network, threads: int) -> None:
        """Raise InputError if the network is too large for so many threads, over all ranks."""
        return None

    def synapses_per_link(self, kind: str) -> int:
        """How many of its own synapses the simulator needs for one onto this kind of cell."""
        return 1

    @abstractmethod
    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        """Start an empty simulation. `seed` lies in [1, 2**31)."""

    def close(self) -> None:
        """Free the network."""
        self._release_sim()
        self.pynn.end()

    def reset(self) -> None:
        """Go back to time 0, with no input, no spike under way and new random numbers."""
        raise InputError(f"the {self.name} backend has no reset(). Call setup() and build again.")

    def time_step(self) -> float:
        """The time step that `setup` was given, in ms."""
        return self.pynn.get_time_step()

    def current_step(self) -> int:
        """The number of steps simulated so far."""
        return round(self.pynn.get_current_time() / self.time_step())

    def cell_type(self, kind: str) -> Any:
        """The PyNN class for a kind of cell."""
        return getattr(self.pynn, kind)

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        """A PyNN Population, from PyNN's parameters in PyNN's units.

        `v_init` is the initial voltage, or whatever other state the kind starts from. Spike
        sources have none.
        """
        cell = self.cell_type(kind)(**parameters)
        return self.pynn.Population(
            size, cell, initial_values=initial_values(cell, v_init), label=label
        )

    def local_indices(self, population: Population) -> IntArray:
        """The neurons of a population that this rank simulates."""
        return np.arange(population.size)

    @abstractmethod
    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        """A PyNN Projection with these synapses, which may be none. Delays lie on the grid."""

    def draws(self, network: Network, pathway: Pathway) -> bool:
        """Whether it takes this pathway through `connect_drawn`, which needs no arrays.

        It then keeps varied weights in single precision.
        """
        return False

    def connect_drawn(
        self, pre: Population, post: Population, drawn: DrawnSynapses
    ) -> tuple[Any, int]:
        """Draw the synapses of a pathway that it `draws`. Give a handle and their count."""
        raise NotImplementedError

    def sum_synapses(self, projection: Any, outputs: FloatArray) -> FloatArray | None:
        """Four sums over the synapses onto each neuron, or None if it has no quick way to them.

        The rows of `outputs` are each source's activity (0 or 1), mean and variance. Those of the
        result are the count of synapses, the count from active sources, the sum of weight times
        mean, and the sum of squared weight times variance, with repeated synapses merged.
        """
        return None

    def read_synapses(self, projection: Any) -> Connections:
        """This rank's synapses of what `connect` gave, sorted by source and then by target."""
        raise InputError(f"the {self.name} backend cannot read synapses back.")

    def change_synapses(self, projection: Any, connections: Connections) -> None:
        """Give the synapses that `read_synapses` lists these weights and delays, from now on."""
        raise InputError(f"the {self.name} backend cannot change synapses once they are made.")

    def check_rule(self, rule: Rule, kind: str, excitatory: bool) -> None:
        """Raise InputError unless synapses onto this kind of cell can follow the rule.

        `connect` then finds the rule in its `connections`, and starts with learning on. A
        `ScalingRule` reaches `connect` as static synapses, since the front end applies it through
        `scale_synapses`. It is accepted here if the backend has `change_synapses`.
        """
        changes_synapses = type(self).change_synapses is not Backend.change_synapses
        if not (isinstance(rule, ScalingRule) and changes_synapses):
            raise InputError(f"the {self.name} backend has no {rule.name} synapses.")

    def scale_synapses(
        self, projection: Any, factors: FloatArray, weakest: float, strongest: float
    ) -> float:
        """Multiply each weight of what `connect` gave by the factor of its target, from now on.

        `factors` has an entry for each neuron of the target population. The strengths, which are
        the weights without their sign, are then kept between `weakest` and `strongest`; the latter
        may be infinite. Returns the greatest strength on this rank, or 0 if it has no synapses.
        """
        links = self.read_synapses(projection)
        strengths = np.clip(np.abs(links.weights) * factors[links.targets], weakest, strongest)
        weights = np.copysign(strengths, links.weights)
        self.change_synapses(projection, replace(links, weights=weights))
        return float(strengths.max(initial=0))

    def set_learning(self, projection: Any, on: bool) -> None:
        """Switch the spike-timing rule of what `connect` gave on or off, from now on."""
        raise InputError(f"the {self.name} backend cannot switch learning on and off.")

    def probe_weights(self, projection: Any, rows: IntArray) -> Callable[[], FloatArray]:
        """A function that gives the present weights of these rows of `read_synapses`."""

        def read() -> FloatArray:
            links = self.read_synapses(projection)
            return np.broadcast_to(links.weights, len(links))[rows]

        return read

    def read_parameters(self, population: Population) -> Mapping[str, Any] | None:
        """The present parameters of all cells, if the simulator itself may change them."""
        return None

    def set_parameters(
        self, population: Population, indices: IntArray, values: Mapping[str, Values]
    ) -> None:
        """Set PyNN parameters of these ascending neurons, from now on."""
        raise InputError(f"the {self.name} backend cannot change the parameters of cells.")

    def set_state(
        self, population: Population, variable: str, indices: IntArray, values: Values
    ) -> None:
        """Set one state variable now. Other state, and the samples up to now, stay as they are.

        Its name and unit are PyNN's. The voltage of a refractory neuron stays at reset.
        """
        raise InputError(f"the {self.name} backend cannot set {variable} during a run.")

    def check_input(self, given: Input) -> None:
        """Raise InputError, with the input's name, unless this simulator can apply it."""
        raise InputError(f"the {self.name} backend cannot apply {given.source.described_as}.")

    def attach(self, given: Input, population: Population) -> Callable[[], None]:
        """Apply an input, and return a function that ends it at the time of that call.

        The input has passed `check_input`, and starts now or later. Its source is never
        `SharedSpikes`: spike sources are populations.
        """
        raise InputError(f"the {self.name} backend cannot apply {given.source.described_as}.")

    def read_noise(self, given: Input) -> Callable[[int, int], FloatArray]:
        """A function that gives the currents of a `NoisyCurrent` that is attached now.

        It takes a first step and an end, at which the input is on. Its columns are the neurons.
        """
        raise InputError(f"the {self.name} backend cannot record a noisy current.")

    @abstractmethod
    def run_until(self, time: float) -> None:
        """Advance to exactly this time, in ms, which lies on the grid."""

    @abstractmethod
    def probe_spikes(self, population: Population) -> SpikeProbe:
        """Record the spikes of all cells from now on. A binary neuron's are its activations."""

    def remove_probe(self, probe: Any) -> None:
        """Stop a probe that is no longer read, if the simulator can."""
        return None

    def probe_deactivations(self, population: Population) -> SpikeProbe:
        """Record when binary neurons turn inactive."""
        raise InputError(f"the {self.name} backend has no binary neurons.")

    def binary_access(
        self, inhibitory: Sequence[bool], positions: FloatArray | None
    ) -> BinaryAccess:
        """Direct access to a network of StochasticBinary cells, once all its synapses are made.

        `inhibitory` has an entry for each population, in the order in which they were made.
        """
        raise InputError(f"the {self.name} backend has no stochastic binary neurons.")

    @abstractmethod
    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        """Sample a state variable at the multiples of `interval` from now on.

        Its name and unit are PyNN's. `indices` ascend. The columns are those of them that this
        rank simulates. A population may have several probes.
        """

    def probe_mean_voltage(
        self, population: Population, groups: IntArray, interval: float
    ) -> SampleProbe | None:
        """Sample each group's mean voltage, or give None if the simulator cannot accumulate it.

        `groups` holds each neuron's group, from 0 without gaps. The columns are the groups.
        """
        return None

    def probe_charge(self, population: Population) -> ChargeProbe | None:
        """Sum each neuron's synaptic input, or give None if the simulator cannot accumulate it.

        The Poisson drive counts as excitatory, and input counts while a neuron is refractory.
        A voltage jump counts as the charge that causes it, cm times the jump.
        """
        return None

    def probe_step_charges(self, population: Population, indices: IntArray) -> SampleProbe | None:
        """Record the charges of each step in this rank's neurons among `indices`, or give None.

        The axes are the steps since the last call, excitation and inhibition, and the neurons.
        """
        return None
