"""What a protocol acts on: PyNN's `sim`, the network's populations and projections, and trials."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from eilab.backends.mpi import Ranks
from eilab.models.core.consulted import Consulted
from eilab.models.core.errors import InputError
from eilab.models.core.seeds import derive_key
from eilab.models.results.recording import Recording, step_times
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import Window
from eilab.models.results.trials import Labels, Trial, TrialWindow, check_labels, starting_at
from eilab.models.spec.cell_kinds import TALLY
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.user_code.exchange import Spikes, spikes_of
from eilab.protocols.monitors.base import Rig
from eilab.protocols.monitors.recorder import Recorder
from eilab.protocols.session.building import BuiltNetwork, build_network, restart_network
from eilab.protocols.session.guard import RunawayGuard
from eilab.protocols.session.pacing import run_in_pieces
from eilab.protocols.session.resources import Observer, Resources

_MOST_BYTES_OF_EARLIER_WIRINGS = 5e8


class Stopped(BaseException):
    """Ends a run early, on all ranks. It passes through any `except Exception` of a user's code."""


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


@dataclass
class OpenTrial:
    """A stretch of time that is being recorded, or has been."""

    start: float
    """In ms since the simulation started."""
    ranks: Ranks
    recording: Recording | None = None
    """Set on the root rank when the stretch has ended."""
    discarded: bool = False

    def discard(self) -> None:
        """Keep nothing of this trial."""
        self.discarded = True

    @property
    def spikes(self) -> Spikes:
        """The trial's spikes on the simulation's clock. Under MPI, every rank must ask for them."""
        recording = self.recording
        own = spikes_of(starting_at(recording, self.start)) if recording else None
        if (spikes := self.ranks.from_root(own)) is None:
            raise InputError("a trial has spikes only after its `with` block has ended")
        return spikes


class Session:
    """A network on a simulator, for a protocol to act on with PyNN calls.

    Whatever is done through `sim`, `populations` and `projections` goes onto the run's timeline.
    Only the time inside a `trial` is recorded. Under MPI, every rank runs the protocol.
    """

    sim: Any
    """The backend's PyNN module."""
    network: Network
    """The description of the network that is being simulated."""
    last_spike_step: int
    """The step of the latest spike so far, or -1. For stochastic binary neurons, it is the latest
    step before the present at which any was active."""

    def __init__(self, network: Network, record: Record, limits: Limits, resources: Resources):
        self.sim, self.network = resources.backend.sim, network
        self._described = network
        self.results = Results(has_trials=limits.has_trials)
        self.resources, self._record, self._limits = resources, record, limits
        self._consulted = Consulted(record)
        self._built: BuiltNetwork | None = None
        self._open: tuple[OpenTrial, Labels | None, Mapping[str, NDArray[Any]]] | None = None
        self._steps_before = self._spikes_held = self.trials_done = 0
        self._latest_edges: tuple[int, ...] = ()
        self.longest_simulation = 0
        """The most steps that any one simulation has taken."""

    @property
    def built(self) -> BuiltNetwork:
        assert self._built is not None, "the protocol must call start() first"
        return self._built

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
    def has_recorded(self) -> bool:
        """Whether there is a trial to keep, if only a part of one."""
        return bool(self.trials_done or (self._open and self._open[0].start < self.time))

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
        self._build(following)
        rig = Rig(
            following,
            self.resources,
            self.built,
            self.sim.timeline,
            cast(Record, self._consulted) if monitored else Record(voltages=0),
            self._limits.recorded,
        )
        with self.resources.timed("connect"):
            self._recorder = Recorder(rig, keeps_warmup=not self._limits.has_trials)
        self._guard = RunawayGuard(following, self._limits.max_rate, self.resources.spare_bytes)
        self._simulation = Simulation(following, [], self.built.synapses)
        self.last_spike_step = -1
        self.sim.supervise(self._run_until)
        return self.sim

    def run(self, duration: float) -> None:
        """Simulate for a time in ms, as `sim.run` does."""
        self.sim.run(duration)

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
        yield self._open_window(labels, annotations or {})
        self._close_window()

    def record(self, duration: float, /, **labels: Any) -> OpenTrial:
        """Simulate for a time in ms, and keep it as a trial with these labels."""
        self._recorder.expect(round(duration / self.network.timestep))
        with self.trial(**labels) as trial:
            self.sim.run(duration)
        return trial

    @contextmanager
    def watch(self) -> Iterator[OpenTrial]:
        """Record what happens inside the `with` block for the protocol, and do not store it."""
        yield self._open_window(None, {})
        self._close_window()

    def finish(self, stopped: str | None = None) -> Results:
        """Keep what there is of an open trial, and free the simulator's memory."""
        if self._built:
            if stopped and not (self._open or self._limits.has_trials or self.trials_done):
                self._open = OpenTrial(0.0, self.resources.ranks), {}, {}  # stopped in the warm-up
            if self._open:
                self._close_window(cut_short=True)
            self._end_simulation()
            always_kept = ["inputs"] if self.network.records(TALLY) else []
            reason = (
                f"nothing that is recorded on the {self.resources.backend.name} backend uses it"
            )
            self.results.notes += self._consulted.notes("record", reason, always_kept)
        self.results.stopped = stopped
        return self.results

    def _build(self, network: Network) -> None:
        observer, limits = self.resources.observer, self._limits
        is_first = self._built is None
        if self._built:
            self._steps_before += self.sim.step
            if self._built.binary and network.wiring is self.network.wiring:
                self._keep_timeline()
                self.network = network
                return restart_network(network, self._built, self.sim, self.resources)
            self._end_simulation()
            if network.wiring_settings is not self.network.wiring_settings:
                self._release_wirings()
        self.network = network
        # A request to stop ends building with an error, which would lose the trials so far.
        shown = observer if is_first else Observer()
        self._built = build_network(network, self.sim, self.resources, shown, limits.max_delay)
        if is_first:
            observer.begin("Simulating", limits.simulated / network.timestep)

    def _keep_timeline(self) -> None:
        self.longest_simulation = max(self.longest_simulation, self.sim.step)
        if any(isinstance(entry, Window) for entry in self.sim.timeline):
            self._simulation.timeline.extend(self.sim.timeline)
            self.results.simulations.append(self._simulation)

    def _end_simulation(self) -> None:
        self._keep_timeline()
        self.sim.supervise(None)
        self.sim.end()
        self.resources.backend.close()
        self._built = None
        del self._recorder

    def _release_wirings(self) -> None:
        """Let go of earlier wirings that hold many links. Measures can make them again."""
        networks = [each.network for each in self.results.simulations]
        distinct = {id(each.wiring_settings): each.wiring_settings for each in networks}
        if sum(each.working_bytes() for each in distinct.values()) > _MOST_BYTES_OF_EARLIER_WIRINGS:
            for network in networks:
                network.release_wiring()

    def _run_until(self, end: int) -> None:
        """Carry out a `sim.run`. Raises Stopped on runaway firing, or when asked to stop."""
        resources, recorder = self.resources, self._recorder
        longest = min(self._guard.longest_piece, recorder.longest_piece)
        with resources.timed("simulate"):
            while self.sim.step < end:
                for reached in run_in_pieces(self.sim, recorder.next_halt(end), longest, resources):
                    self._after_piece(reached)

    def _after_piece(self, reached: int) -> None:
        ranks, observer = self.resources.ranks, self.resources.observer
        neurons, stamps = self._recorder.take(reached)
        with ranks.together():
            if not self._limits.has_trials or (self._open and self._open[1] is not None):
                observer.keep(neurons, stamps, reached)
        observer.reach(self._steps_before + reached)
        held = self._spikes_held + self._recorder.spikes.held
        reason = self._guard.check(stamps, reached, held) or observer.stop_request()
        news = ranks.collect((reason, int(stamps.max(initial=self.last_spike_step))))
        self.last_spike_step = self.built.binary.last_active if self.built.binary else news[0][1]
        if stopped := next((reason for reason, _ in news if reason), None):
            raise Stopped(stopped)

    def _open_window(
        self, labels: Labels | None, annotations: Mapping[str, NDArray[Any]]
    ) -> OpenTrial:
        if self._open:
            raise InputError("a trial cannot start inside another")
        now, observer = self.sim.step, self.resources.observer
        if labels is not None and self._limits.has_trials:
            for edge in (*self._latest_edges, now) if self.trials_done else ():
                self._recorder.require_aligned(edge)
            with self.resources.ranks.together():
                observer.open_trial(TrialWindow(now, None, self._limits.trial_start, labels))
                if now:  # spikes at the very start came with the last piece
                    observer.keep(*self._recorder.spikes.stamped(now), now)
        self._recorder.open(now)
        self._open = OpenTrial(self.time, self.resources.ranks), labels, annotations
        return self._open[0]

    def _close_window(self, cut_short: bool = False) -> None:
        assert self._open is not None
        (trial, labels, annotations), self._open, now = self._open, None, self.sim.step
        start = round(trial.start / self.network.timestep)
        last_spike_before = self._recorder.last_spike_before
        with self.resources.timed("simulate"):
            trial.recording = recording = self._recorder.close(now)
        if labels is None or (cut_short and now == start and self._limits.has_trials):
            return
        if trial.discarded:
            with self.resources.ranks.together():
                return self.resources.observer.discard_trial()
        if now == start and self._limits.has_trials:
            raise InputError("a trial must last some time: call sim.run inside it")
        self._latest_edges = start, now
        self.sim.timeline.append(Window(start, now, self.trials_done, last_spike_before))
        self.trials_done += 1
        if recording is not None:
            recording = recording.with_more(annotations)
            if self._limits.has_trials and recording.t_start != self._limits.trial_start:
                recording = starting_at(recording, self._limits.trial_start)
            self.results.trials.append(Trial(recording, labels))
            self._spikes_held += len(recording.spike_times) + recording.size
        self.results.notes += [n for n in self._recorder.notes if n not in self.results.notes]
