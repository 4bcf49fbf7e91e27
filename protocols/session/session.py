"""What a protocol acts on: PyNN's `sim`, the network's populations and projections, and trials."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.consulted import Consulted
from eilab.models.core.errors import InputError
from eilab.models.core.seeds import derive_key
from eilab.models.core.units import to_unit
from eilab.models.results.link_sums import SummedSynapses
from eilab.models.results.recording import step_times
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import Window
from eilab.models.results.trials import Labels, Trial, TrialWindow, check_labels, starting_at
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.record import Record
from eilab.protocols.monitors.base import Rig
from eilab.protocols.session.building import BuiltNetwork, build_network, restart_network
from eilab.protocols.session.kept_weights import RESTARTED, KeptWeights
from eilab.protocols.session.open_trial import OpenTrial
from eilab.protocols.session.resources import Observer, Resources
from eilab.protocols.session.simulation import RunningSimulation, Stopped
from eilab.protocols.session.summing import summed_synapses

_MOST_BYTES_OF_EARLIER_WIRINGS = 5e8


@dataclass(frozen=True)
class Limits:
    """What a session must know beforehand of its protocol. Times are in ms."""

    has_trials: bool
    trial_start: float
    """The time at which each trial's own clock starts."""
    simulated: float
    recorded: float
    max_rate: float
    max_delay: float
    featured: Callable[[list[Trial]], int] = lambda trials: 0
    """Gives the number of the trial that the general measures describe, among those so far."""
    snapshots: int = 0
    """The number of calls of `keep_weights` for which memory has been set aside."""


class Session:
    """A network on a simulator, for a protocol to act on with PyNN calls.

    Whatever is done through `sim`, `populations` and `projections` goes onto the run's timeline.
    Only the time inside a `trial` is recorded. Under MPI, every rank runs the protocol.
    """

    sim: Any
    """The backend's PyNN module."""
    network: Network
    """The description of the network that is being simulated."""

    def __init__(self, network: Network, record: Record, limits: Limits, resources: Resources):
        self.sim, self.network = resources.backend.sim, network
        self.results = Results(has_trials=limits.has_trials)
        self.resources, self._limits, self._described = resources, limits, network
        self._record, self._consulted = record, Consulted(record)
        self._running: RunningSimulation | None = None
        self._open: OpenTrial | None = None
        self._windows: list[Window] = []
        self._weights = KeptWeights()
        self._steps_before = self._longest_simulation = self._spikes_held = 0

    @property
    def _simulation(self) -> RunningSimulation:
        assert self._running is not None, "the protocol must call start() first"
        return self._running

    @property
    def built(self) -> BuiltNetwork:
        return self._simulation.built

    @property
    def populations(self) -> dict[str, Any]:
        """The network's PyNN Populations, by name."""
        return self.built.populations

    @property
    def projections(self) -> dict[tuple[str, str], Any]:
        """The network's PyNN Projections, by the names of their source and their target."""
        return self.built.projections

    @property
    def neurons(self) -> Any:
        """All neurons as one PyNN Assembly, in which a neuron's index is its id."""
        return self.sim.Assembly(*self.populations.values())

    @property
    def time(self) -> float:
        """The time in ms since the simulation started."""
        return float(step_times(self.sim.step, self.network.timestep))

    @property
    def interval(self) -> float:
        """The time in ms between samples. Trials must start and end at multiples of it."""
        return self._record.interval

    @property
    def last_spike_step(self) -> int:
        """The step of the latest spike so far, or -1.

        For stochastic binary neurons, it is the latest step before the present with any active.
        """
        return self._simulation.last_spike_step

    @property
    def is_in_trial(self) -> bool:
        return self._open is not None

    @property
    def has_recorded(self) -> bool:
        """Whether there is a trial to keep, if only a part of one."""
        return bool(self._windows or (self._open and self._open.start < self.time))

    def start(
        self, *launch: str | int, network: Network | None = None, monitored: bool = True
    ) -> Any:
        """Build the network anew at time 0, and give `sim`.

        Each `launch`, such as `start("again", 2)`, has its own initial state and random input.
        Without one, they are the experiment's. A simulation that is not `monitored` records spikes
        alone. The populations and projections of an earlier simulation cannot be used any more.
        """
        if self._open:
            raise InputError("a new simulation cannot start inside a trial")
        following = self._described = network or self._described
        if launch:
            following = following.with_trial(int(derive_key(following.trial, "launch", *launch)))
        is_first = self._running is None
        if not is_first and any(each.learns for each in following.pathways):
            self.results.notes += [RESTARTED] * (RESTARTED not in self.results.notes)
        built = self._build(following)
        record = cast(Record, self._consulted) if monitored else Record(voltages=0, weight_sample=0)
        limits = self._limits
        rig = Rig(following, self.resources, built, self.sim.timeline, record, limits.recorded)
        self._running = RunningSimulation(self.sim, rig, limits.max_rate, keeps_warmup=is_first)
        self._running.steps_before = self._steps_before
        self._running.spikes_elsewhere = self._spikes_held
        self.sim.supervise(self._running.run_until)
        return self.sim

    @contextmanager
    def trial(
        self, annotations: Mapping[str, NDArray[Any]] | None = None, /, **labels: Any
    ) -> Iterator[OpenTrial]:
        """Record what happens inside the `with` block, and keep it as a trial with these labels.

        `annotations` are arrays with a value for each neuron, which are stored with the trial.
        """
        earlier = self.results.trials
        labels = {k: v.item() if isinstance(v, np.generic) else v for k, v in labels.items()}
        with self.resources.ranks.together():
            check_labels(labels, earlier[0].labels if earlier else None)
            for name, values in (annotations or {}).items():
                if np.shape(values) != (self.network.size,):
                    raise InputError(f"the annotation {name} needs one value for each neuron")
        yield self._open_window(labels, annotations or {})
        self._close_window()

    def record(self, duration: float | str, /, **labels: Any) -> OpenTrial:
        """Simulate for a time in ms, or one such as "2 s", and keep it as a trial with labels."""
        duration = to_unit(duration, "ms")
        if not self._limits.has_trials:
            self._simulation.recorder.expect(round(duration / self.network.timestep))
        with self.trial(**labels) as trial:
            self.sim.run(duration)
        return trial

    @contextmanager
    def watch(self) -> Iterator[OpenTrial]:
        """Record what happens inside the `with` block for the protocol, and do not store it."""
        yield self._open_window(None, {})
        self._close_window()

    def keep_weights(self) -> None:
        """Record all the weights of every pathway that learns or was changed, as they are now."""
        monitor = self._simulation.weights
        with self.resources.timed("simulate"):
            held = self._weights.ask(monitor, self._limits.snapshots)
        if self.resources.ranks.from_root(held > self.resources.spare_bytes / 2):
            raise Stopped("stopped before memory ran out: no more snapshots of the weights fit")

    def finish(self, stopped: str | None = None) -> Results:
        """Keep what there is of an open trial, and free the simulator's memory."""
        results, network = self.results, self._described
        if self._running:
            if stopped and self._running.recorder.spikes.keeps_warmup:
                self._open = OpenTrial(0.0, self.resources.ranks, {})
                results.has_trials, results.design = False, None  # the warm-up is all there is
            if self._open:
                self._close_window(cut_short=True)
            self._end_simulation()
            always_kept = ["inputs"] if network.records(TALLY) else []
            always_kept += ["weight_sample", "weight_interval"] * any(
                each.learns for each in network.pathways
            )
            reason = (
                f"nothing that is recorded on the {self.resources.backend.name} backend uses it"
            )
            results.notes += self._consulted.notes("record", reason, always_kept)
            if not stopped:
                results.notes += network.notes_on_times(self._longest_simulation)
                results.notes += self._record.notes_on_times(
                    self._longest_simulation * network.timestep
                )
        results.stopped = stopped
        return results

    def _build(self, network: Network) -> BuiltNetwork:
        observer, limits, earlier = self.resources.observer, self._limits, self._running
        if earlier and earlier.built.binary and network.wiring is self.network.wiring:
            self._keep_timeline()
            self.network = network
            restart_network(network, earlier.built, self.sim, self.resources)
            return earlier.built
        if is_first := earlier is None:
            shown = observer
        else:
            shown = Observer()  # a request to stop would end building, and lose the trials so far
            del earlier
            self._end_simulation()
            if network.wiring_settings is not self.network.wiring_settings:
                self._release_wirings()
        self.network = network
        built = build_network(network, self.sim, self.resources, shown, limits.max_delay)
        if is_first:
            observer.begin("Simulating", limits.simulated / network.timestep)
        return built

    def _keep_timeline(self) -> None:
        self._steps_before += self.sim.step
        self._longest_simulation = max(self._longest_simulation, self.sim.step)
        if any(isinstance(entry, Window) for entry in self.sim.timeline):
            self._weights.end_simulation(self._simulation.weights)
            kept = Simulation(
                self.network, list(self.sim.timeline), self.built.synapses, self._summed()
            )
            self.results.simulations.append(kept)
            self._weights.prune(each.timeline for each in self.results.simulations)

    def _summed(self) -> SummedSynapses | None:
        """Sums over the synapses for the featured trial so far, if this simulation recorded it."""
        results, resources, timeline = self.results, self.resources, self.sim.timeline
        is_drawn = any(resources.backend.draws(self.network, p) for p in self.network.pathways)
        if not (resources.sums_synapses and is_drawn and results.trials):
            return None
        number = self._limits.featured(results.trials) if results.has_trials else 0
        if not any(isinstance(entry, Window) and entry.trial == number for entry in timeline):
            return None
        with resources.timed("analyse"):
            recording = results.trials[number].recording
            return summed_synapses(self.network, self.built, timeline, recording, resources.backend)

    def _end_simulation(self) -> None:
        self._keep_timeline()
        self._running = None
        self.sim.supervise(None)
        self.sim.end()

    def _release_wirings(self) -> None:
        """Free the earlier wirings if they hold many links. Measures can make them again."""
        networks = [each.network for each in self.results.simulations]
        distinct = {id(each.wiring_settings): each.wiring_settings for each in networks}
        if sum(each.working_bytes() for each in distinct.values()) > _MOST_BYTES_OF_EARLIER_WIRINGS:
            for network in networks:
                network.release_wiring()

    def _open_window(
        self, labels: Labels | None, annotations: Mapping[str, NDArray[Any]]
    ) -> OpenTrial:
        if self._open:
            raise InputError("a trial cannot start inside another, or after one that an error left")
        now, observer, recorder = self.sim.step, self.resources.observer, self._simulation.recorder
        if labels is not None and self._limits.has_trials:
            for before in self._windows[-1:]:
                recorder.require_aligned(before.start, before.stop, now)
            with self.resources.ranks.together():
                observer.open_trial(TrialWindow(now, None, self._limits.trial_start, labels))
                if now:  # Spikes at the trial's very first step were fetched before it opened.
                    observer.keep(*recorder.spikes.stamped(now), now)
        self._simulation.is_journalled = labels is not None
        recorder.open(now)
        self._open = OpenTrial(self.time, self.resources.ranks, labels, annotations)
        return self._open

    def _close_window(self, cut_short: bool = False) -> None:
        trial, self._open, has_trials = self._open, None, self.results.has_trials
        assert trial is not None
        start, now = round(trial.start / self.network.timestep), self.sim.step
        simulation, recorder = self._simulation, self._simulation.recorder
        window = Window(start, now, len(self._windows), recorder.last_spike_before)
        with self.resources.timed("simulate"):
            trial.recording = recorder.close(now)
        simulation.is_journalled = False
        if trial.labels is None or (cut_short and now == start and has_trials):
            return
        if trial.discarded:
            with self.resources.ranks.together():
                return self.resources.observer.discard_trial()
        if now == start and has_trials:
            raise InputError("a trial must last some time: call sim.run inside it")
        self._windows.append(window)
        self.sim.timeline.append(window)
        self.results.notes += [note for note in recorder.notes if note not in self.results.notes]
        if trial.recording is not None:
            recording = trial.recording.with_more(trial.annotations)
            if has_trials and recording.t_start != self._limits.trial_start:
                recording = starting_at(recording, self._limits.trial_start)
            self.results.trials.append(Trial(recording, trial.labels))
            self._spikes_held += len(recording.spike_times) + recording.size
            simulation.spikes_elsewhere = self._spikes_held
        if simulation.weights.changed(unevenly=True) and self._is_featured(window):
            self._weights.feature(simulation.weights)
            earlier = (each.timeline for each in self.results.simulations)
            self._weights.prune([*earlier, self.sim.timeline])

    def _is_featured(self, window: Window) -> bool:
        ranks, results = self.resources.ranks, self.results
        number = (
            self._limits.featured(results.trials) if ranks.is_root and results.has_trials else 0
        )
        return ranks.from_root(number) == window.trial
