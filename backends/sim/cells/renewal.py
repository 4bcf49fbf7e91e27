"""Spike sources with gamma or refractory intervals, which the front end draws for every backend.

The backend gets them as a SpikeSourceArray, whose times are renewed before they run out. So the
timeline holds the very spikes that were sent.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import gammaincc, gammainccinv

from eilab.backends.sim.grid import Grid
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.seeds import derive_generator
from eilab.models.inputs.trains import GivenTrains
from eilab.models.spec.checks import require

RENEWAL_SOURCES = ("SpikeSourceGamma", "SpikeSourcePoissonRefractory")
_STEPS_PER_WINDOW = 10_000
_DRAWS_PER_ROUND = 1 << 14
_LEAST_SHAPE = 1e-3


def require_valid_intervals(parameters: Mapping[str, Any], dt: float) -> None:
    """Refuse parameters that describe no such source, or one with many spikes in every step."""
    if "alpha" in parameters:
        alpha, beta = parameters["alpha"], parameters["beta"]
        require(np.greater_equal(alpha, _LEAST_SHAPE), "alpha", alpha, f"at least {_LEAST_SHAPE}")
        demand = f"from 0 to {1000 / dt:g} Hz times alpha, which is a spike in each step"
        require((beta >= 0) & (beta * dt <= 1000 * alpha), "beta", beta, demand)
    else:
        rate, dead = parameters["rate"], parameters["tau_refrac"]
        require(np.less(rate * dead, 1000), "rate", rate, "below 1 / tau_refrac")
        require(np.less_equal(rate * dt, 1000), "rate", rate, f"at most {1000 / dt:g} Hz")


class RenewalTrains:
    """Trains whose intervals are a dead time plus a gamma variate. Times count steps.

    They begin in their steady state, and `start` and `duration` only gate them. Spikes are drawn
    window by window, so that they do not depend on how a run is cut.
    """

    def __init__(self, size: int, grid: Grid, seed: int, first_id: int) -> None:
        self._size, self._grid, self._seed, self._first_id = size, grid, seed, first_id
        self._changes = 0
        self.restart()

    def restart(self) -> None:
        """Forget all spikes. `set_parameters` then begins new trains."""
        self._earlier = np.full(self._size, np.nan)
        """Each source's last spike before those that are held, or NaN if it had none."""
        self._cells: IntArray = np.empty(0, int)
        self._times: FloatArray = np.empty(0)
        self._is_sent: BoolArray = np.empty(0, bool)

    def set_parameters(self, parameters: Mapping[str, Any], now: int) -> None:
        """Let each source fire as these parameters demand after its last spike.

        They hold from the step after this one, since NEST may already have sent this one's spikes.
        """
        p = {name: np.full(self._size, value, float) for name, value in parameters.items()}
        with np.errstate(divide="ignore"):
            if "alpha" in p:
                self._shape, dead, scale = p["alpha"], np.zeros(self._size), 1000 / p["beta"]
            else:
                self._shape, dead = np.ones(self._size), p["tau_refrac"]
                scale = 1000 / p["rate"] - dead
        self._dead, self._scale = dead / self._grid.dt, scale / self._grid.dt
        self._start = self._grid.nearest_steps(p["start"])
        self._stop = self._grid.steps_or_endless(p["start"] + p["duration"])
        self.drawn_until = now = now + 1
        self._keep(self._times < now)
        np.fmax.at(self._earlier, self._cells, self._times)
        self._changes += 1
        self._generator = derive_generator(self._seed, "renewal", self._first_id, self._changes)
        live = np.isfinite(self._scale)
        self._earlier[~live] = np.nan
        self._next = np.full(self._size, np.inf)
        known = np.isfinite(self._earlier)
        self._begin(np.flatnonzero(live & ~known), now)
        self._go_on(np.flatnonzero(known), now)

    def _begin(self, cells: IntArray, now: int) -> None:
        """Put the present at a random place in an interval, which is chosen by its length."""
        shape, dead, scale = self._shape[cells], self._dead[cells], self._scale[cells]
        lengthened = self._generator.random(len(cells)) * (dead + shape * scale) >= dead
        interval = dead + self._generator.gamma(shape + lengthened, scale)
        self._earlier[cells] = now - interval * self._generator.random(len(cells))
        self._next[cells] = np.maximum(self._earlier[cells] + interval, now)

    def _go_on(self, cells: IntArray, now: int) -> None:
        """Draw the present interval again, given that it has lasted until now."""
        shape, scale = self._shape[cells], self._scale[cells]
        awake = self._earlier[cells] + self._dead[cells]
        chance = 1 - self._generator.random(len(cells))
        surviving = chance * gammaincc(shape, np.maximum(now - awake, 0) / scale)
        # Far out in the tail the hazard is constant.
        overdue = now - scale * np.log(chance)
        due = np.where(surviving > 1e-290, awake + scale * gammainccinv(shape, surviving), overdue)
        self._next[cells] = np.maximum(due, now)

    def _keep(self, kept: BoolArray) -> None:
        self._cells, self._times = self._cells[kept], self._times[kept]
        self._is_sent = self._is_sent[kept]

    def draw_until(self, stop: int) -> None:
        cells, times = [self._cells], [self._times]
        while self.drawn_until < stop:
            self.drawn_until += _STEPS_PER_WINDOW
            while len(due := np.flatnonzero(self._next < self.drawn_until)):
                size = len(due), min(max(1, _DRAWS_PER_ROUND // len(due)), 256)
                drawn = self._generator.gamma(self._shape[due, None], self._scale[due, None], size)
                ends = self._next[due, None] + np.cumsum(self._dead[due, None] + drawn, axis=1)
                spikes = np.column_stack([self._next[due], ends])
                counts = np.minimum((spikes < self.drawn_until).sum(axis=1), size[1])
                cells.append(np.repeat(due, counts))
                times.append(spikes[np.arange(size[1] + 1) < counts[:, None]])
                self._next[due] = spikes[np.arange(len(due)), counts]
        self._cells, self._times = np.concatenate(cells), np.concatenate(times)
        new, at = self._cells[len(self._is_sent) :], self._times[len(self._is_sent) :]
        self._is_sent = np.append(self._is_sent, (at >= self._start[new]) & (at < self._stop[new]))

    def coming(self, now: int) -> GivenTrains:
        """The spikes after now that have been drawn, each stamped with the end of its step."""
        past = self._times < now
        np.fmax.at(self._earlier, self._cells[past], self._times[past])
        self._keep(~past)
        cells, stamps = self._cells, np.floor(self._times).astype(np.int64) + 1
        sent = np.flatnonzero(self._is_sent)
        sent = sent[np.argsort(cells[sent], kind="stable")]
        return GivenTrains(self._size, cells[sent], stamps[sent])
