"""Recordings of rate units, from the state of all of them in every step."""

from dataclasses import replace
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.seeds import draw_sample
from eilab.models.results.recording import (
    KEPT,
    LOG_GROWTH,
    RMS,
    SPEED,
    X_MEAN,
    X_SD,
    Recording,
    Traces,
    X,
    step_times,
)
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.monitors.spikes import SpikeLog
from eilab.protocols.session.building import BuiltNetwork

_MOST_SAMPLES_PER_PIECE = 1e6
_NO_SPIKES = np.empty(0, np.int64), np.empty(0, np.int64)


class RateRecorder:
    """As `Recorder`, on one rank. Raises InputError if the time step is too long."""

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
    ) -> None:
        from eilab.protocols.monitors.tangents import Tangent

        self._network, self._tangent, backend = network, Tangent(network), session.backend
        if (longest := self._tangent.longest_timestep()) < network.timestep * (1 - 1e-9):
            raise InputError(
                f"protocol.timestep of {network.timestep:g} ms is too long for these weights and "
                f"time constants: it must be under about {longest:.2g} ms."
            )
        self._probes = [
            backend.probe_state(built.cells[e.name], "x", np.arange(e.size), network.timestep)
            for e in network.populations
        ]
        self._sample = np.concatenate(
            [
                each.first_id + draw_sample(each.size, record.sample, network.seed, each.name)
                for each in network.populations
            ]
        )
        self.longest_piece = max(1, int(_MOST_SAMPLES_PER_PIECE / network.size))
        self.spikes = SpikeLog(network, built, session, {0: lambda: _NO_SPIKES})
        self.notes: list[str] = []
        if backend.rate_order == 1:
            self.notes.append(
                f"The {backend.name} backend integrates rate units to first order. Check the "
                "result with half the protocol.timestep, or with --backend native."
            )
        self._every, self._now = round(record.interval / network.timestep), 0
        self._latest: FloatArray = np.empty((0, network.size))
        self.start_at(0)

    def next_halt(self, end: int) -> int:
        return end

    def start_at(self, step: int, snapshot_every: int | None = None) -> None:
        """Open the next window, at a step that is not yet past."""
        self._start, self._first = step, -(-step // self._every) * self._every
        self._rows: dict[str, list[FloatArray]] = {X: [], RMS: [], SPEED: []}
        self._growths: list[tuple[IntArray, FloatArray]] = []
        self._origin: FloatArray | None = None
        self._sums = np.zeros((2, self._network.size))

    def take(self, reached: int) -> tuple[IntArray, IntArray]:
        states, steps = (
            np.hstack([probe() for probe in self._probes]),
            np.arange(self._now, reached),
        )
        even, growths = steps[steps % 2 == 0], self._tangent.follow(states)
        self._growths.append((even[even >= self._start - 1], growths[even >= self._start - 1]))
        before = np.vstack([self._latest if self._now else states[:1], states[:-1]])
        self._latest, self._now = states[-1:].copy(), reached
        if len(inside := states[steps >= self._start]):
            # From the first state on, or rounding would swamp a small spread.
            self._origin = inside[0].copy() if self._origin is None else self._origin
            inside -= self._origin
            self._sums += inside.sum(axis=0), np.square(inside).sum(axis=0)
        due = (steps >= self._first) & (steps % self._every == 0)
        self._rows[X].append(states[due][:, self._sample])
        self._rows[RMS].append(self._rms(states[due]))
        self._rows[SPEED].append(self._rms(states[due] - before[due]) / self._network.timestep)
        return _NO_SPIKES

    def _rms(self, rows: FloatArray) -> FloatArray:
        squares = [np.square(rows[:, each.ids]).mean(axis=1) for each in self._network.populations]
        return np.sqrt(np.column_stack(squares))

    def cut(self, reached: int) -> Recording:
        """The window up to now."""
        network = self._network
        self.spikes.start_at(self._start)
        annotations = network.wiring.annotations() | {KEPT: np.zeros(network.size, bool)}
        recording = replace(self.spikes.cut(reached), annotations=annotations)
        if reached <= self._first or self._origin is None:
            return recording
        if (longest := self._tangent.longest_timestep(self._latest[0])) < network.timestep / 1.2:
            self.notes.append(
                f"The last state needs a protocol.timestep under about {longest:.2g} ms, so the "
                "trajectory and all that is measured of it may be artefacts of the integrator."
            )
        means, squares = self._sums / (reached - self._start)
        moments = {X_MEAN: self._origin + means, X_SD: np.sqrt(np.maximum(squares - means**2, 0))}
        even, growths = map(np.concatenate, zip(*self._growths, strict=True))
        names = np.array([population.name for population in network.populations])
        start, interval = step_times(
            np.array([self._first, self._every]), network.timestep
        ).tolist()

        def traces(labels: Any, parts: list[FloatArray], unit: str = "dimensionless") -> Traces:
            return Traces(labels, start, interval, np.concatenate(parts), unit)

        sampled = np.interp(np.arange(self._first, reached, self._every), even, growths)
        signals = {
            X: traces(self._sample, self._rows[X]),
            RMS: traces(names, self._rows[RMS]),
            SPEED: traces(names, self._rows[SPEED], "1/ms"),
            LOG_GROWTH: traces(np.array(["network"]), [sampled[:, None]]),
        }
        return replace(recording, annotations=annotations | moments, signals=signals)
