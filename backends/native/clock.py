"""What all parts of one simulation share: the time grid, the present, and the random streams."""

from typing import Any

import numpy as np

from eilab.backends.native.stages import NEVER, aligned_zeros
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError

_ROUNDING_IN_STEPS = 1e-6


class Clock:
    """Step n runs from time n dt to (n + 1) dt, and stamps its spikes n + 1."""

    def __init__(self, dt: float, seed: int) -> None:
        self.dt = dt
        self.step = 0
        self.trial = 0
        """Counts resets. Each trial has random numbers of its own."""
        self.stop = aligned_zeros(1, np.int64)
        """Where the compiled loop returns to Python."""
        self.plan_is_stale = True
        """Set by whatever changes the stages of a step, or their arguments."""
        self._seed = seed
        self._streams = 0

    def reseed(self, seed: int) -> None:
        """Draw as a new simulation with this seed would."""
        self._seed, self.trial, self.plan_is_stale = seed, 0, True

    def new_stream(self) -> int:
        self._streams += 1
        return self._streams

    def key(self, stream: int) -> int:
        """The 64 bits from which a stream's random numbers follow in this trial."""
        seeds = np.random.SeedSequence(self._seed, spawn_key=(stream, self.trial))
        return int(seeds.generate_state(1, np.uint64).view(np.int64)[0])

    def whole_steps(self, time: float, what: str, least: int = 0) -> int:
        """The steps in a time that must lie on the grid."""
        steps = time / self.dt
        if not abs(steps) < NEVER or abs(steps - round(steps)) > _slack(steps):
            raise InputError(f"{what} is {time} ms, not a multiple of the {self.dt} ms time step")
        if round(steps) < least:
            raise InputError(f"{what} is {time} ms, and must be at least {least * self.dt:g} ms")
        return round(steps)

    def nearest_steps(self, times: Any) -> IntArray:
        """Halves round up."""
        steps = self._in_steps(times)
        return np.floor(steps + 0.5 + _slack(steps)).astype(np.int64)

    def covering_steps(self, times: Any) -> IntArray:
        """The fewest steps that last as long."""
        steps = self._in_steps(times)
        return np.ceil(steps - _slack(steps)).astype(np.int64)

    def _in_steps(self, times: Any) -> Any:
        return np.clip(np.asarray(times, np.float64) / self.dt, -NEVER, NEVER)


def _slack(steps: Any) -> Any:
    return _ROUNDING_IN_STEPS + 1e-15 * abs(steps)
