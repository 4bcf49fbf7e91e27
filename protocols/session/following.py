"""Recording a script, which builds and runs its network by itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from eilab.backends.scripts.snapshots import Snapshot, Unknown
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.units import whole_steps
from eilab.models.results.results import Results, Simulation
from eilab.models.results.trials import Trial
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import featuring
from eilab.protocols.session.building import BuiltNetwork
from eilab.protocols.session.resources import Resources
from eilab.protocols.session.session import Limits, Session
from eilab.protocols.session.simulation import Stopped


class _ScriptSession(Session):
    """The trials of a script that have the same populations and time step."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.featured = self.longest = 0
        self.described: Snapshot | None = None
        """The network of the featured trial."""
        self.wirings: list[int] = []
        """A number for each trial's synapses, which a `reset` alone leaves the same."""
        self._snapshot: Snapshot | None = None
        self._wiring = 0

    def join(self, snapshot: Snapshot) -> None:
        """Start to follow the simulation that the script has built."""
        self._wiring += not (self._snapshot and snapshot.has_synapses_of(self._snapshot))
        self._snapshot = snapshot
        self.start(network=snapshot.outline, monitored=self.sim.step == 0)
        spikes = self._simulation.recorder.spikes
        spikes.with_last_step, spikes.keeps_warmup = True, not self._windows

    def advance(self, end: int, warmup: int, after: str) -> None:
        """Simulate up to this step, and record what follows the warm-up as a trial."""
        if end > warmup and not self._open:
            self._simulation.run_until(warmup)
            self._limits = replace(self._limits, trial_start=self.time)
            self._open_window({"after": after}, {})
        self._simulation.run_until(end)

    def leave(self) -> None:
        """Close the trial, and let the script go on alone."""
        if self._open:
            self._close_window(cut_short=True)
        if self._running:
            self._end_simulation()

    def concluded(self, stopped: str | None) -> Results:
        """The results, in which a single trial is an ordinary recording."""
        results = self.finish(stopped)
        results.featured, results.has_trials = self.featured, len(self.wirings) > 1
        if not results.has_trials:
            results.trials = [Trial(each.recording, {}) for each in results.trials]
        return results

    def _build(self, network: Network) -> BuiltNetwork:
        assert self._snapshot is not None
        self.network = network
        return BuiltNetwork(self._snapshot.neurons, {}, self._snapshot.synapses)

    def _end_simulation(self) -> None:
        assert self._snapshot is not None
        spikes, simulations = self._simulation.recorder.spikes, self.results.simulations
        for window in self._windows[len(simulations) :]:
            timeline = [*self._snapshot.end(), window]
            simulations.append(Simulation(self.network, timeline, self._snapshot.synapses))
            self.wirings.append(self._wiring)
            if (steps := window.stop - window.start) > self.longest:
                self.featured, self.longest, self.described = window.trial, steps, self._snapshot
        for probe in spikes.probes.values():
            self.resources.backend.remove_probe(probe)
        self._running = None

    @property
    def extent(self) -> int:
        """The count of neurons times the steps that were recorded."""
        return self.network.size * sum(each.stop - each.start for each in self._windows)


class Follower:
    """Listens to a script's `sim`, carries out its runs and records them.

    Under MPI, every rank runs the script and has a follower.
    """

    sim: Any
    """The script's `sim`, which is also the backend's."""

    def __init__(
        self, unbuilt: Network, record: Record, limits: Limits, resources: Resources
    ) -> None:
        """`limits.trial_start` is the warm-up."""
        self._unbuilt, self._record, self._limits = unbuilt, record, limits
        self._resources = resources
        self._sessions: dict[Any, _ScriptSession] = {}
        self._session: _ScriptSession | None = None
        self._journalled, self._after = None, "setup"

    def run_until(self, end: int) -> None:
        if end <= self.sim.step or not (self._session or self.sim.neurons):
            return self.sim.advance(end)
        warmup = whole_steps(self._limits.trial_start, dt := self.sim.get_time_step())
        if warmup is None:
            raise InputError(f"protocol.warmup is no multiple of the time step of {dt:g} ms")
        self._session = self._session or self._join(end)
        self._session.advance(end, warmup, self._after)

    def leave(self, reason: str) -> None:
        if self._session:
            self._session.leave()
            self._session, self._after = None, reason
        elif reason == "setup":
            self._after = reason

    def check_in(self) -> None:
        requests = self._resources.ranks.collect(self._resources.observer.stop_request())
        if reason := next(filter(None, requests), None):
            raise Stopped(reason)

    def _join(self, end: int) -> _ScriptSession:
        resources, record = self._resources, self._record
        snapshot = self.sim.snapshot(self._unbuilt, resources.ranks)
        outline = snapshot.outline
        if (record.voltages or record.mean_voltage) and not outline.records("v"):
            raise InputError("[record] asks for voltages, which eilab cannot take from these cells")
        if (record.voltages or record.mean_voltage) and not whole_steps(
            record.interval, outline.timestep
        ):
            raise InputError(f"record.interval is no multiple of {outline.timestep:g} ms")
        layout: Any = outline.timestep, *((each.name, each.size) for each in outline.populations)
        if layout != self._journalled:
            with resources.ranks.together():
                resources.observer.begin_journal(outline.populations, outline.timestep)
        if not self._sessions:
            resources.observer.begin("Simulating", end)
        if layout not in self._sessions:
            self._sessions[layout] = _ScriptSession(outline, record, self._limits, resources)
        self._journalled = layout
        self._sessions[layout].join(snapshot)
        return self._sessions[layout]

    def finish(self, stopped: str | None) -> Results | None:
        """The results of the network that was simulated most, or None if nothing was recorded."""
        if self._session and stopped:
            self._session.finish(stopped)
        self.leave("end")
        others = [each for each in self._sessions.values() if each.extent]
        if not others:
            return None
        others.remove(session := max(others, key=lambda each: each.extent))
        results = session.concluded(stopped)
        results.others = [replace(each.concluded(stopped), simulations=[]) for each in others]
        results.notes += [*self.sim.notes, *_notes(session, others)]
        if not stopped:
            with self._resources.timed("analyse"):
                _describe(session, results)
        return results


def _notes(session: _ScriptSession, others: list[_ScriptSession]) -> list[Note]:
    notes = []
    if session.results.has_trials:
        notes.append(featuring(f"trial {session.featured}, the first of the longest"))
    if others:
        sizes = ", ".join(f"{each.network.size:,}" for each in others)
        text = (
            "The results are of the populations, and the time step, that were simulated most. The "
            f"spikes of the script's other networks, of {sizes} neurons, are in other-networks/."
        )
        notes.append(Note("script.other-networks", text))
    return notes


def _describe(session: _ScriptSession, results: Results) -> None:
    """Give the measures the featured trial's network, or a note on why they cannot have it."""
    assert session.described is not None
    try:
        network = session.described.network()
    except Unknown as reason:
        text = f"Balance, theory and the measures of the wiring are left out: {reason}."
        results.notes.append(Note("script.network-unknown", text))
        return
    number, known = session.featured, network.wiring.annotations()
    results.simulations[number] = replace(results.simulations[number], network=network)
    unknown = {key: np.full(network.size, np.nan) for key in known}
    for place, trial in enumerate(results.trials):
        is_same = session.wirings[place] == session.wirings[number]
        recording = trial.recording.with_more(known if is_same else unknown)
        results.trials[place] = Trial(
            replace(recording, populations=network.populations), trial.labels
        )
    text = "The theory predicts no rates: there is none for a network that a script builds."
    results.notes += [*network.wiring_settings.notes(), Note("theory.declined", text)]
