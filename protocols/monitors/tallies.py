"""The statistics of stochastic binary neurons, from the sums that the simulator keeps."""

from typing import Any

import numpy as np

from eilab.backends.binary_access import Tally
from eilab.models.core.arrays import BoolArray
from eilab.models.core.notes import Note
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
)
from eilab.protocols.monitors.base import NEVER, Monitor, Piece, Rig

_MOST_ACTIVATIONS = 5e6
"""The most activations that a run keeps, if its sampled neurons were to switch in every step."""


class TallyMonitor(Monitor):
    """Keeps the sums over all neurons, the activations of a sample, and snapshots of the states."""

    snapshot_every: int | None = None
    last_active_before = -1
    """The last step before the window at which any neuron was active."""

    def __init__(self, rig: Rig) -> None:
        assert rig.built.binary is not None
        self._rig, self._access = rig, rig.built.binary
        network, wanted = rig.network, rig.record.sample
        steps = max(rig.recorded_ms / network.timestep, 1)
        fitting = int(2 * _MOST_ACTIVATIONS / steps / len(network.populations))
        self._kept = np.zeros(network.size, bool)
        for each in network.populations:
            count = min(wanted, fitting)
            sample = draw_sample(each.size, count, network.seed, "activations", each.name)
            self._kept[each.first_id + sample] = True
        self._access.keep_activations(np.flatnonzero(self._kept))
        self.take_activations = self._access.take_activations
        if fitting < min(wanted, max(each.size for each in network.populations)):
            text = (
                f"A run this long keeps the activations of {self._kept.sum():,} neurons, fewer "
                "than record.sample asks for. The statistics are of all neurons."
            )
            self.notes = (Note("record.fewer-activations", text),)

    def open(self, step: int) -> None:
        self._start = step
        self._snapshots: list[BoolArray] = []
        self._access.close_window()
        if step != NEVER:
            self.last_active_before = self._access.last_active
            self._access.open_window()
            self._snap_if_due(step)

    def next_halt(self, end: int) -> int:
        if not self.snapshot_every:
            return end
        return min(end, self._start + len(self._snapshots) * self.snapshot_every)

    def take(self, piece: Piece) -> None:
        self._snap_if_due(piece.reached)

    def _snap_if_due(self, now: int) -> None:
        if self.next_halt(NEVER) == now:
            self._snapshots.append(self._access.states())

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        assert recording is not None
        network, steps = self._rig.network, reached - self._start
        if steps <= 0:
            return recording.with_more({KEPT: np.zeros_like(self._kept)})
        tally, start, timestep = self._access.tally(), recording.t_start, network.timestep
        shares = tally.actives / [population.size for population in network.populations]
        signals = {ACTIVITY: Traces(self._rig.names, start, timestep, shares, "dimensionless")}
        if every := self.snapshot_every:
            frames: Any = np.array(self._snapshots[: -(-steps // every)], np.uint8)
            ids = np.arange(network.size)
            signals[STATES] = Traces(ids, start, every * timestep, frames, "dimensionless")
        return recording.with_more(_statistics(tally, steps) | {KEPT: self._kept}, signals)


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
