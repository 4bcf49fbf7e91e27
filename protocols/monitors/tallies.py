"""Recordings of stochastic binary neurons, from what the simulator has added up."""

from dataclasses import replace
from typing import Any

import numpy as np

from eilab.backends.binary_access import Tally
from eilab.models.core.arrays import BoolArray, IntArray
from eilab.models.core.seeds import draw_sample
from eilab.models.results.recording import (
    ACTIVATIONS,
    ACTIVITY,
    INTERVAL_CV,
    INTERVALS,
    KEPT,
    STATE_INPUT_KEYS,
    STATES,
    Recording,
    Traces,
    step_times,
)
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.monitors.spikes import SpikeLog
from eilab.protocols.session.building import BuiltNetwork

_MOST_ACTIVATIONS = 5e6
"""Kept in a whole run, if the sampled neurons were to switch in every step."""


class BinaryRecorder:
    """As `Recorder`. The run must halt at each `next_halt`."""

    longest_piece = 10**6

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
    ) -> None:
        assert built.binary is not None
        self._network, self._access, self._now = network, built.binary, 0
        steps = max(session.recorded_ms / network.timestep, 1)
        fitting = int(2 * _MOST_ACTIVATIONS / steps / len(network.populations))
        self._kept = np.zeros(network.size, bool)
        for each in network.populations:
            count = min(record.sample, fitting)
            sample = draw_sample(each.size, count, network.seed, "activations", each.name)
            self._kept[each.first_id + sample] = True
        self._access.keep_activations(np.flatnonzero(self._kept))
        self.spikes = SpikeLog(network, built, session, {0: self._access.take_activations})
        self.notes: list[str] = []
        if fitting < min(record.sample, max(each.size for each in network.populations)):
            self.notes.append(
                f"A run this long keeps the activations of {self._kept.sum():,} neurons, fewer "
                "than record.sample asks for. The statistics are of all neurons."
            )
        self.start_at(0)

    def start_at(self, step: int, snapshot_every: int | None = None) -> None:
        """Open the next window, at a step that is not yet past."""
        self._start, self._every = step, snapshot_every
        self._snapshots: list[BoolArray] = []
        self._access.close_window()
        self.spikes.forget(self._now)
        self.spikes.start_at(step)
        self._arrive()

    def next_halt(self, end: int) -> int:
        if self._now < self._start:
            return min(end, self._start)
        return min(end, self._start + len(self._snapshots) * self._every) if self._every else end

    def _arrive(self) -> None:
        since_start = self._now - self._start
        if since_start == 0:
            self._last_active_before = self._access.last_active
            self._access.open_window()
        if self._every and since_start == len(self._snapshots) * self._every:
            self._snapshots.append(self._access.states())

    def take(self, reached: int) -> tuple[IntArray, IntArray]:
        """Gives no spikes: whoever watches them would take the sample for the whole."""
        neurons, stamps = self.spikes.take(reached)
        self._now = reached
        self._arrive()
        return neurons[:0], stamps[:0]

    def cut(self, reached: int) -> Recording:
        """The window up to now."""
        network, recording = self._network, self.spikes.cut(reached)
        annotations, steps = network.wiring.annotations(), reached - self._start
        if steps <= 0:
            return replace(recording, annotations=annotations | {KEPT: np.zeros_like(self._kept)})
        before = self._last_active_before
        self.spikes.last_warmup_spike = (
            float(step_times(before, network.timestep)) if before >= 0 else None
        )
        tally, start, timestep = self._access.tally(), recording.t_start, network.timestep
        names = np.array([population.name for population in network.populations])
        shares = tally.actives / [population.size for population in network.populations]
        signals = {ACTIVITY: Traces(names, start, timestep, shares, "dimensionless")}
        if self._every:
            frames: Any = np.array(self._snapshots[: -(-steps // self._every)], np.uint8)
            ids, interval = np.arange(network.size), self._every * timestep
            signals[STATES] = Traces(ids, start, interval, frames, "dimensionless")
        annotations = annotations | _statistics(tally, steps) | {KEPT: self._kept}
        return replace(recording, annotations=annotations, signals=signals)


def _statistics(tally: Tally, steps: int) -> dict[str, Any]:
    counts, sums = tally.intervals, tally.interval_sums
    spreads = np.sqrt(np.maximum(counts * tally.interval_squares - sums**2, 0))
    return {
        ACTIVITY: tally.active_steps / steps,
        STATE_INPUT_KEYS[0]: tally.excitation / steps,
        STATE_INPUT_KEYS[1]: tally.inhibition / steps,
        ACTIVATIONS: tally.activations,
        INTERVALS: counts,
        INTERVAL_CV: np.divide(spreads, sums, out=np.full(len(sums), np.nan), where=counts >= 2),
    }
