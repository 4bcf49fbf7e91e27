"""A simulation under way. It advances in pieces, between which it is recorded and checked."""

from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter
from typing import Any

from eilab.models.core.errors import Diverged
from eilab.protocols.monitors.base import Rig
from eilab.protocols.monitors.recorder import Recorder
from eilab.protocols.monitors.weights import WeightMonitor
from eilab.protocols.session.guard import RunawayGuard

_GREATEST_GROWTH = 4


class Stopped(BaseException):
    """Ends a run early, on all ranks. It passes through any `except Exception` of a user's code."""


class RunningSimulation:
    """Carries out every `sim.run` of a protocol. Times are in steps."""

    steps_before = 0
    """The steps of the run's earlier simulations, for the display of progress."""
    spikes_elsewhere = 0
    """The number of spikes in finished trials, which share the memory."""
    last_spike_step = -1

    def __init__(self, sim: Any, rig: Rig, max_rate: float, keeps_warmup: bool) -> None:
        self._sim, self._resources, self.built = sim, rig.resources, rig.built
        with rig.resources.timed("connect"):
            self.recorder = Recorder(rig, keeps_warmup)
            self.weights = WeightMonitor(rig)
        self._guard = RunawayGuard(rig.network, max_rate, rig.resources.spare_bytes)
        self.is_journalled = keeps_warmup
        """Whether the observer is given the spikes as they come."""

    def run_until(self, end: int) -> None:
        """Simulate up to step `end`. A runaway or the observer may raise Stopped."""
        with self._resources.timed("simulate"):
            while self._sim.step < end:
                self.weights.begin()
                halt = self.weights.next_halt(self.recorder.next_halt(end))
                for reached in self._pieces_until(halt):
                    self._after_piece(reached)

    def _pieces_until(self, end: int) -> Iterator[int]:
        """Advance to `end` in pieces, and yield the step that each reaches.

        The pieces grow until each takes the backend's `seconds_per_piece`, or fills the memory.
        """
        sim, resources = self._sim, self._resources
        longest = min(self._guard.longest_piece, self.recorder.longest_piece)
        while sim.step < end:
            piece = min(resources.piece, longest)
            length, start = min(piece, end - sim.step), perf_counter()
            try:
                sim.advance(sim.step + length)
            except Diverged as reason:
                with suppress(Stopped):  # the divergence is the better reason
                    self._after_piece(sim.step)
                raise Stopped(str(reason).rstrip(".")) from reason
            fitting = length * resources.backend.seconds_per_piece / (perf_counter() - start + 1e-9)
            if length == piece:
                piece = int(max(1, min(fitting, _GREATEST_GROWTH * length, longest)))
            resources.piece = resources.ranks.from_root(piece)
            yield sim.step

    def _after_piece(self, reached: int) -> None:
        ranks, observer = self._resources.ranks, self._resources.observer
        neurons, stamps = self.recorder.take(reached)
        with ranks.together():
            if self.is_journalled:
                observer.keep(neurons, stamps, reached)
        observer.reach(self.steps_before + reached)
        held = self.spikes_elsewhere + self.recorder.spikes.held
        reason = self.weights.take(reached) or self._guard.check(stamps, reached, held)
        reason = reason or observer.stop_request()
        news = ranks.collect((reason, int(stamps.max(initial=self.last_spike_step))))
        self.last_spike_step = self.built.binary.last_active if self.built.binary else news[0][1]
        if stopped := next((reason for reason, _ in news if reason), None):
            raise Stopped(stopped)
