"""A run made of several simulations, of which some stretches are kept as trials."""

import gc
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from eilab.analysis.settings import Analysis
from eilab.models.core.arrays import IntArray
from eilab.models.core.seeds import derive_key
from eilab.models.core.settings import SettingError
from eilab.models.core.units import whole_steps
from eilab.models.results.recording import Recording, step_times
from eilab.models.results.trials import Labels, Trial, TrialWindow, starting_at
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Conclusion, Observer, Outcome, Protocol, Session
from eilab.protocols.session.simulation import Simulation, Stopped

_NEVER = 2**62
_GARBAGE_WORTH_COLLECTING = 3e6
"""In synapses; a neuron counts as `_SYNAPSES_PER_NEURON`."""
_SYNAPSES_PER_NEURON = 300


class _Overall(Observer):
    """Shows all simulations as one stage, and hands on only the spikes of trials."""

    def __init__(self, outer: Observer) -> None:
        self._outer = outer
        self.done_before, self.building, self.in_trial = 0, True, False

    def reach(self, done: float) -> None:
        if not self.building:
            self._outer.reach(self.done_before + done)

    def keep(self, neurons: IntArray, stamps: IntArray, reached: int) -> None:
        if self.in_trial:
            self._outer.keep(neurons, stamps, reached)

    def stop_request(self) -> str | None:
        # A request ends building with an error, which would lose the trials so far.
        return None if self.building and self.done_before else self._outer.stop_request()


class Series:
    """Times are in steps. All ranks call the methods; the root alone holds the trials."""

    def __init__(self, protocol: Protocol, record: Record, session: Session) -> None:
        self._protocol, self._record, self._outer = protocol, record, session.observer
        self._observer = _Overall(session.observer)
        self.session = replace(session, observer=self._observer)
        self.trials: list[Trial] = []
        self._simulation: Simulation | None = None
        self._window: TrialWindow | None = None
        self._annotations: dict[str, NDArray[Any]] = {}
        self._latest = self._featured = Outcome(None, 0, None, None, [])
        self._held, self._garbage = 0, 0.0
        self.so_far: Callable[[Analysis], Conclusion] | None = None
        """Concludes from what is finished, for results that the trials alone do not hold."""

    @property
    def simulation(self) -> Simulation:
        assert self._simulation is not None
        return self._simulation

    def start(self, network: Network, *purpose: str | int, spikes_only: bool = False) -> None:
        """A new simulation. Each `purpose` has a drive of its own; none has the experiment's."""
        self._end_simulation(network)
        if purpose:
            network = network.with_trial(int(derive_key(network.trial, "launch", *purpose)))
        record = Record(voltages=0) if spikes_only else self._record
        self._observer.building = True
        self._simulation = Simulation(
            network, record, self.session, self._protocol.max_rate, earlier=self._simulation
        )
        self._observer.building = False
        self._simulation.held_elsewhere = self._held
        self._simulation.recorder.start_at(_NEVER)

    def _end_simulation(self, following: Network) -> None:
        if self._simulation is None:
            return
        self._observer.done_before += self._simulation.step
        if self._simulation.can_restart_as(following):
            return
        neurons = self._simulation.network.size
        self._garbage += self._simulation.built.synapses + _SYNAPSES_PER_NEURON * neurons
        self._simulation = None
        self.session.backend.close()
        if self._garbage > _GARBAGE_WORTH_COLLECTING:
            gc.collect()  # PyNN's objects form cycles, which would keep the network's arrays
            self._garbage = 0

    def open_trial(
        self, start: int, length: int, labels: Labels, **annotations: NDArray[Any]
    ) -> None:
        """Simulate up to a trial's start. Its own clock starts at the end of the warm-up."""
        self._window = TrialWindow(start, start + length, self._protocol.warmup, labels)
        self._annotations, self._observer.in_trial = annotations, True
        with self.session.ranks.together():
            self._outer.open_trial(self._window)
        self.simulation.recorder.start_at(start)
        self.simulation.advance(start)

    def close_trial(self) -> Recording | None:
        """Simulate up to the trial's end, and keep it."""
        assert self._window is not None
        self.simulation.advance(self._window.stop)
        return self._cut()

    def _cut(self) -> Recording | None:
        simulation, window = self.simulation, self._window
        assert window is not None
        with self.session.timed("simulate"):
            recording = simulation.recorder.cut(simulation.step)
        self.give_up_trial()
        if recording is not None and simulation.step > window.start:
            recording = replace(recording, annotations=recording.annotations | self._annotations)
            if recording.t_start != window.own_start:
                recording = starting_at(recording, window.own_start)
            self.trials.append(Trial(recording, window.labels))
            self._held += len(recording.spike_times) + recording.size
            simulation.held_elsewhere = self._held
        self._latest = Outcome(
            recording,
            simulation.built.synapses,
            simulation.recorder.spikes.last_warmup_spike,
            None,
            simulation.recorder.notes,
            network=simulation.network,
        )
        return recording

    def give_up_trial(self) -> None:
        self._window, self._observer.in_trial = None, False
        self.simulation.recorder.start_at(_NEVER)

    def feature_latest_trial(self) -> None:
        """Have the run's general statistics and figures be of the trial just closed."""
        self._featured = self._latest

    def time_of(self, steps: int) -> float:
        return float(step_times(steps, self._protocol.timestep))

    def outcome(self, conclude: Callable[[Analysis], Conclusion]) -> Outcome:
        return replace(self._featured, trials=self.trials, conclude=conclude)

    def stopped_outcome(self, reason: str) -> Outcome:
        """With the trials so far, the last perhaps cut short."""
        if self._window:
            self._cut()
        return replace(self._latest, stopped=reason, trials=self.trials, conclude=self.so_far)


class SeriesProtocol(Protocol):
    """A protocol that runs the network more than once."""

    has_trials = True

    def run(self, network: Network, record: Record, session: Session) -> Outcome:
        session.observer.begin("Simulating", self.effort(network).simulated_ms / self.timestep)
        series = Series(self, record, session)
        try:
            return series.outcome(self.conduct(network, series))
        except Stopped as reason:
            return series.stopped_outcome(str(reason))

    @abstractmethod
    def conduct(self, network: Network, series: Series) -> Callable[[Analysis], Conclusion]:
        """Simulate, and give the function by which the root rank analyses the trials."""

    def require_multiples(self, keys: tuple[str, ...], unit: float, of: str) -> None:
        """Raise SettingError unless these times are whole multiples, so that trials line up."""
        for key in keys:
            time = getattr(self, key)
            if time and not whole_steps(time, unit):
                raise SettingError(
                    f"protocol.{key}",
                    f"of {time:g} ms must be a multiple of {of} ({unit:g} ms), so that trials "
                    "line up",
                )
