"""The base of monitors, which each follow one quantity through a simulation and record it.

A simulation advances in pieces of many time steps, and the monitors are emptied after each.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eilab.backends.base import Backend, SampleProbe
from eilab.backends.mpi import Ranks
from eilab.models.core.arrays import FloatArray, IntArray, compact
from eilab.models.core.errors import InputError
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import Input
from eilab.models.results.recording import Recording, Traces, step_times
from eilab.models.results.timeline import (
    Change,
    ParameterChange,
    SynapseChange,
    Timeline,
    Window,
    describe_change,
)
from eilab.models.results.weights import Pair
from eilab.models.spec.connections import Connections
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.session.building import BuiltNetwork
from eilab.protocols.session.resources import Resources

NEVER = 2**62
"""The start of the window while none is open."""

_SHAPE_INPUT = ("cm", "tau_syn", "tau_rise", "e_rev", "bias")
"""The parameters that decide what input a spike gives."""
_SYNAPSE_COLUMNS = {"sources": np.int32, "targets": np.int32, "weights": float, "delays": float}


class Piece(NamedTuple):
    """One piece of a simulation: the step that it reached and, on the root rank, the neuron and the
    time step of each of its spikes.
    """

    reached: int
    neurons: IntArray
    stamps: IntArray


@dataclass
class Rig:
    """A simulation that is ready to run, and what is to be recorded from it."""

    network: Network
    resources: Resources
    built: BuiltNetwork
    timeline: Timeline
    """The simulation's timeline, which grows as it goes on."""
    record: Record
    recorded_ms: float
    """The length of all the recordings that the run will keep."""
    _changes: list[ParameterChange | SynapseChange] = field(default_factory=list, init=False)
    _last_read: object = field(default=None, init=False)

    @property
    def backend(self) -> Backend:
        return self.resources.backend

    @property
    def ranks(self) -> Ranks:
        return self.resources.ranks

    @property
    def every(self) -> int:
        """The number of time steps between two samples."""
        return max(1, round(self.record.interval / self.network.timestep))

    @property
    def inputs(self) -> list[Input]:
        return [entry for entry in self.timeline if isinstance(entry, Input)]

    @property
    def changes(self) -> list[ParameterChange | SynapseChange]:
        """The changes of parameters and synapses so far. Only the timeline's new end is read."""
        unread = takewhile(lambda entry: entry is not self._last_read, reversed(self.timeline))
        for entry in reversed(list(unread)):
            if isinstance(entry, Change | Window):  # other entries may leave the timeline
                self._last_read = entry
            if isinstance(entry, ParameterChange | SynapseChange):
                self._changes.append(entry)
        return self._changes

    @property
    def sets(self) -> list[SynapseChange]:
        """The changes so far that gave synapses new weights or delays."""
        return [
            each for each in self.changes if isinstance(each, SynapseChange) and each.sets_values
        ]

    @property
    def names(self) -> NDArray[np.str_]:
        return np.array([population.name for population in self.network.populations])

    def handle(self, population: Population) -> Any:
        """The backend's own object for a population."""
        return self.built.populations[population.name].handle

    def local(self, population: Population, indices: IntArray | None = None) -> IntArray:
        """The neurons of a population, or those among `indices`, that this rank simulates."""
        own = self.built.populations[population.name].local_indices
        return own if indices is None else np.intersect1d(indices, own)

    def synapses(self, pair: Pair) -> Connections:
        """This rank's synapses of a pathway, as they are now."""
        return self.built.projections[pair].parts[0].read()

    def gathered(self, own: Connections) -> Connections:
        """The synapses of all ranks in arrays of their own, on the root rank. Others get none."""
        columns = []
        for name, kind in _SYNAPSE_COLUMNS.items():
            values = np.broadcast_to(np.asarray(getattr(own, name), kind), len(own))
            columns.append(np.concatenate([np.empty(0, kind), *self.ranks.gather(values)]))
        if self.ranks.size > 1:
            order = np.lexsort((columns[1], columns[0]))
            columns = [column[order] for column in columns]
        sources, targets, weights, delays = columns
        delays = _small(np.round(delays, 10))
        return Connections(sources, targets, _small(weights), delays, own.excitatory)

    def first_sample(self, step: int) -> int:
        """The first step, from `step` on, at which a sample is taken."""
        return -(-step // self.every) * self.every

    def traces(self, labels: Any, start: int, values: FloatArray, unit: str = "mV") -> Traces:
        """The samples of a window that starts at the step `start`."""
        steps = np.array([self.first_sample(start), self.every])
        t_start, interval = step_times(steps, self.network.timestep).tolist()
        return Traces(labels, t_start, interval, values, unit)

    def conductance_charges(self, population: Population, sample: IntArray) -> SampleProbe:
        """A probe of each step's charge through the conductances of this rank's sampled neurons.

        Its axes are the steps, excitation and inhibition, and the neurons.
        """
        timestep, local = self.network.timestep, self.local(population, sample)
        voltage, *conductances = (
            self.backend.probe_state(self.handle(population), variable, sample, timestep)
            for variable in ("v", "gsyn_exc", "gsyn_inh")
        )
        values = self.network.membrane(population)
        tau, reversal = (
            np.array([np.full(population.size, values[f"{stem}_{side}"])[local] for side in "EI"])
            for stem in ("tau_syn", "e_rev")
        )
        # A sampled conductance decays through the step that follows it.
        span = tau * -np.expm1(-timestep / tau)
        if len(self.network.cell(population).synaptic_times) == 2:
            # The samples of an alpha function sum to its area with this weight.
            span = span**2 * np.exp(timestep / tau) / timestep

        def charges() -> FloatArray:
            sampled = np.stack([probe() for probe in conductances], axis=1)
            return sampled * span * (reversal - voltage()[:, None])

        return charges

    def require_unchanged(self, key: str, follows: Callable[[SynapseChange], bool]) -> None:
        """Raise InputError if the protocol has changed parameters that shape the input of synapses,
        or has changed synapses in a way that the monitor does not follow.

        `key` is the [record] key whose inputs would be computed from the unchanged network.
        """
        for entry in self.changes:
            if (isinstance(entry, SynapseChange) and not follows(entry)) or (
                isinstance(entry, ParameterChange) and entry.parameter.startswith(_SHAPE_INPUT)
            ):
                raise InputError(
                    f"{key} cannot follow a change of synapses, or of the input that a spike "
                    f"gives, and {describe_change(entry, self.network.timestep)}. The "
                    f"{self.backend.name} backend does not sum these cells' inputs itself"
                )


def _small(values: FloatArray) -> FloatArray:
    """The same array, which takes no memory if its values are all equal."""
    return np.broadcast_to(compact(values), len(values)) if len(values) else values


class Monitor:
    """Follows one quantity through a simulation.

    Times are in steps. Under MPI, all ranks call each method.
    """

    values_per_step: float = 0.0
    """The number of values that the simulator must hold for this monitor in each step."""
    notes: tuple[str, ...] = ()
    estimates: str | None = None
    """The key of [record] whose values it works out from the network as that was built."""

    def follows(self, change: SynapseChange) -> bool:
        """Whether what it `estimates` is still right after this change."""
        return False

    def open(self, step: int) -> None:
        """Start a window at the present step, or at NEVER."""

    def next_halt(self, end: int) -> int:
        """The step, at most `end`, at which the run must next pause for this monitor."""
        return end

    def take(self, piece: Piece) -> None:
        """Empty the simulator's probes after a piece of the run."""

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        """Add this monitor's data to the window's recording, which only the root rank has."""
        return recording
