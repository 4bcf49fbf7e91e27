"""The one record of what a run did and what it recorded. Measures and theory read this alone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eilab.models.core.arrays import Values, compact
from eilab.models.inputs.sources import Input, with_private_trains
from eilab.models.results.link_sums import SummedSynapses
from eilab.models.results.recording import Recording, step_times
from eilab.models.results.timeline import (
    Change,
    ParameterChange,
    StateChange,
    SynapseChange,
    Timeline,
    Window,
)
from eilab.models.results.trials import Slot, Trial, join_trials
from eilab.models.results.weight_history import WeightHistory
from eilab.models.results.weights import Pair, WeightSample, WeightSnapshot
from eilab.models.spec.network import Network


@dataclass(frozen=True)
class Simulation:
    """A network as it was built, and all that was done to it from time 0 on."""

    network: Network
    timeline: Timeline
    synapses: int | None = None
    summed: SummedSynapses | None = None
    """Sums over synapses for the featured trial, if the simulator gave any. They are not stored."""

    def snapshots(self, source: str, target: str) -> dict[int, WeightSnapshot]:
        """A pathway's snapshots by step, in the order of time.

        If weights were set between two snapshots of one step, this gives the later.
        """
        kept = (each for each in self.timeline if isinstance(each, WeightSnapshot))
        return {each.step: each for each in kept if (each.source, each.target) == (source, target)}

    @property
    def weight_samples(self) -> dict[Pair, WeightSample]:
        """The sample of each learning pathway, by the names of its source and its target."""
        samples = (each for each in self.timeline if isinstance(each, WeightSample))
        return {(each.source, each.target): each for each in samples}


@dataclass(frozen=True)
class Observation:
    """One recording, with the network as it was while that was made."""

    recording: Recording
    network: Network | None = None
    """The network with the timeline's inputs, and with the parameters and weights that it had
    in the window. A pathway has no rule that learns unless its weights changed in the window, or
    were not recorded. It is None for spikes from a file, and for some scripts.
    """
    window: tuple[float, float] = (0.0, 0.0)
    """The recording's start and end in ms on the simulation's clock, by which inputs are timed.
    A trial's own times may be shifted from these."""
    changes: tuple[Change, ...] = ()
    """The changes that `network` does not show: those made within the window, added synapses,
    and values of single synapses that no snapshot shows. A measure that they would make wrong must
    decline."""
    last_warmup_spike: float | None = None
    """The time of the last spike before the window, if there was one."""
    summed: SummedSynapses | None = None

    @classmethod
    def of(cls, recording: Recording, simulation: Simulation, window: Window) -> "Observation":
        """Replay the simulation's timeline up to the end of the window."""
        network, timeline = simulation.network, simulation.timeline
        start, stop = step_times(np.array([window.start, window.stop]), network.timestep).tolist()
        if not network.is_known:
            return cls(recording, None, (start, stop), (), window.last_spike_before)
        populations = {population.name: population for population in network.populations}
        parameters: dict[str, dict[str, Values]] = {}
        changes: list[Change] = []
        pathways = {}
        for each in network.pathways:
            pathway, omitted = WeightHistory(each, timeline).nearest(window.start, window.stop)
            pathways[each.source.name, each.target.name] = pathway
            changes += omitted
        for entry in timeline:
            if not isinstance(entry, Change) or entry.step >= window.stop:
                continue
            if isinstance(entry, SynapseChange):
                is_known = (entry.source, entry.target) in pathways and entry.attribute != "added"
                changes += [] if is_known else [entry]
            elif isinstance(entry, StateChange):
                changes += [entry] if entry.step >= window.start else []
            elif entry.step > window.start:
                changes.append(entry)
            else:
                population, own = populations[entry.target], parameters.setdefault(entry.target, {})
                before = own.get(entry.parameter)
                if before is None:
                    before = network.cell_parameters(population).get(entry.parameter, 0.0)
                own[entry.parameter] = _after(entry, before, population.size)
        inputs = [each for each in timeline if isinstance(each, Input) and each.start < window.stop]
        sizes = {name: population.size for name, population in populations.items()}
        inputs = with_private_trains(inputs, sizes, network.timestep)
        return cls(
            recording,
            network.as_simulated(inputs, parameters, list(pathways.values())),
            (start, stop),
            tuple(sorted(changes, key=lambda change: change.step)),
            window.last_spike_before,
            simulation.summed,
        )


def _after(change: ParameterChange, before: Values, size: int) -> Values:
    values = np.full(size, before, float)
    values[slice(None) if change.indices is None else change.indices] = change.values
    return compact(values)


@dataclass
class Results:
    """Everything that a run produces. Under MPI, only the root rank has the recordings."""

    trials: list[Trial] = field(default_factory=list)
    """Every recording. A protocol without trials has one, with no labels."""
    simulations: list[Simulation] = field(default_factory=list)
    """The simulations in which something was recorded. There are none for spikes from a file."""
    has_trials: bool = False
    featured: int = 0
    """The number of the trial that the general statistics describe."""
    design: Any = None
    """The protocol's `Design`: what it set out to do, and its results besides the trials."""
    notes: list[str] = field(default_factory=list)
    others: list["Results"] = field(default_factory=list)
    """The recordings of a script's other networks, which are stored but not measured."""
    stopped: str | None = None
    """Why the run ended early, if it did."""

    @property
    def recording(self) -> Recording:
        """The recording that the general statistics describe."""
        return self.trials[self.featured].recording

    def windows(self) -> dict[int, tuple[Simulation, Window]]:
        """When each trial was recorded, and in which simulation, by the trial's number."""
        return {
            entry.trial: (simulation, entry)
            for simulation in self.simulations
            for entry in simulation.timeline
            if isinstance(entry, Window)
        }

    def observation(self, trial: int | None = None) -> Observation:
        """A trial with its network, by default the one that the general statistics describe."""
        number = self.featured if trial is None else trial
        recording = self.trials[number].recording
        if found := self.windows().get(number):
            return Observation.of(recording, *found)
        return Observation(recording, None, (recording.t_start, recording.t_stop))

    def joined(self) -> tuple[Recording, list[Slot]]:
        """All trials joined into one recording, and the place of each trial in it."""
        return join_trials(self.trials) if self.has_trials else (self.recording, [])
