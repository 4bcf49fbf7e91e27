"""The statistics of rate units, from the state of all of them in every step."""

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.seeds import draw_sample
from eilab.models.results.recording import KEPT, LOG_GROWTH, RMS, SPEED, X_MEAN, X_SD, Recording, X
from eilab.protocols.monitors.base import Monitor, Piece, Rig


class RateMonitor(Monitor):
    """Records rate units, on one rank only.

    It raises InputError if the time step is too long for the weights.
    """

    def __init__(self, rig: Rig) -> None:
        from eilab.protocols.monitors.tangents import Tangent

        network, backend = rig.network, rig.backend
        self._rig, self._network, self._tangent = rig, network, Tangent(network)
        if (longest := self._tangent.longest_timestep()) < network.timestep * (1 - 1e-9):
            raise InputError(
                f"protocol.timestep of {network.timestep:g} ms is too long for these weights and "
                f"time constants: it must be under about {longest:.2g} ms."
            )
        self._probes = [
            backend.probe_state(rig.handle(each), "x", np.arange(each.size), network.timestep)
            for each in network.populations
        ]
        self._sample = np.concatenate(
            [
                each.first_id + draw_sample(each.size, rig.record.sample, network.seed, each.name)
                for each in network.populations
            ]
        )
        self.values_per_step = 2 * network.size
        if backend.rate_order == 1:
            text = (
                f"The {backend.name} backend integrates rate units to first order. Check the "
                "result with half the protocol.timestep, or with --backend native."
            )
            self.notes = (Note("rate-units.first-order", text),)
        self._now = 0
        self._latest: FloatArray = np.empty((0, network.size))
        self._growths: list[tuple[IntArray, FloatArray]] = []

    def open(self, step: int) -> None:
        self._start, self._first = step, self._rig.first_sample(step)
        self._rows: dict[str, list[FloatArray]] = {X: [], RMS: [], SPEED: []}
        self._origin: FloatArray | None = None
        self._sums = np.zeros((2, self._network.size))

    def take(self, piece: Piece) -> None:
        states = np.hstack([probe() for probe in self._probes])
        steps = np.arange(self._now, piece.reached)
        even, growths = steps[steps % 2 == 0], self._tangent.follow(states)
        if piece.reached <= self._start and len(even):
            # The growth is known at even steps only, so the window needs the last one before it.
            self._growths, even, growths = [], even[-1:], growths[-1:]
        self._growths.append((even, growths))
        before = np.vstack([self._latest if self._now else states[:1], states[:-1]])
        self._latest, self._now = states[-1:].copy(), piece.reached
        if len(inside := states[steps >= self._start]):
            # Sums are taken from the first state, or rounding would swamp a small spread.
            self._origin = inside[0].copy() if self._origin is None else self._origin
            inside -= self._origin
            self._sums += inside.sum(axis=0), np.square(inside).sum(axis=0)
        due = (steps >= self._first) & (steps % self._rig.every == 0)
        self._rows[X].append(states[due][:, self._sample])
        self._rows[RMS].append(self._rms(states[due]))
        self._rows[SPEED].append(self._rms(states[due] - before[due]) / self._network.timestep)

    def _rms(self, rows: FloatArray) -> FloatArray:
        squares = [np.square(rows[:, each.ids]).mean(axis=1) for each in self._network.populations]
        return np.sqrt(np.column_stack(squares))

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        assert recording is not None
        rig, network = self._rig, self._network
        recording = recording.with_more({KEPT: np.zeros(network.size, bool)})
        if reached <= self._first or self._origin is None:
            return recording
        if (longest := self._tangent.longest_timestep(self._latest[0])) < network.timestep / 1.2:
            text = (
                f"The last state needs a protocol.timestep under about {longest:.2g} ms, so the "
                "trajectory and all that is measured of it may be artefacts of the integrator."
            )
            self.notes += (Note("rate-units.timestep", text),)
        means, squares = self._sums / (reached - self._start)
        moments = {X_MEAN: self._origin + means, X_SD: np.sqrt(np.maximum(squares - means**2, 0))}
        even, growths = map(np.concatenate, zip(*self._growths, strict=True))
        sampled = np.interp(np.arange(self._first, reached, rig.every), even, growths)
        rows = {key: np.concatenate(parts) for key, parts in self._rows.items()}
        signals = {
            name: rig.traces(labels, self._start, values, unit)
            for name, labels, values, unit in (
                (X, self._sample, rows[X], "dimensionless"),
                (RMS, rig.names, rows[RMS], "dimensionless"),
                (SPEED, rig.names, rows[SPEED], "1/ms"),
                (LOG_GROWTH, np.array(["network"]), sampled[:, None], "dimensionless"),
            )
        }
        return recording.with_more(moments, signals)
