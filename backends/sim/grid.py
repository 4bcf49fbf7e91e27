"""Conversion from times in ms to whole time steps."""

from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError

NEVER = 2**62
"""A step that no run reaches."""
FOR_EVER = 1e9
"""A time in ms, eleven days, that counts as no end. PyNN's default stop times lie beyond it."""
_ROUNDING_IN_STEPS = 1e-6
_CHUNK = 1 << 16


class Grid:
    """Step n runs from time n dt to (n + 1) dt."""

    def __init__(self, dt: float) -> None:
        self.dt = dt

    def whole_steps(self, time: float, what: str, least: int = 0) -> int:
        """The count of steps in a time. Raises InputError if the time lies off the grid."""
        steps = time / self.dt
        if not abs(steps) < NEVER or abs(steps - round(steps)) > _slack(steps):
            raise InputError(f"{what} is {time} ms, not a multiple of the {self.dt} ms time step")
        if round(steps) < least:
            raise InputError(f"{what} is {time} ms, and must be at least {least * self.dt:g} ms")
        return round(steps)

    def nearest_steps(self, times: Any) -> IntArray:
        """The nearest count of steps. Halves round up."""
        steps = self._in_steps(times)
        return np.floor(steps + 0.5 + _slack(steps)).astype(np.int64)

    def covering_steps(self, times: Any) -> IntArray:
        """The fewest steps that last as long."""
        steps = self._in_steps(times)
        return np.ceil(steps - _slack(steps)).astype(np.int64)

    def steps_or_endless(self, times: Any) -> FloatArray:
        """The nearest count of steps, or infinity for a time that stands for no end."""
        return np.where(np.less(times, FOR_EVER), self.nearest_steps(times), np.inf)

    def rounded(self, times: Values) -> Values:
        """The nearest times on the grid. An array that lies on it already is not copied."""
        if not isinstance(times, np.ndarray):
            return float(self.nearest_steps(times) * self.dt)
        for start in range(0, len(times), _CHUNK):
            steps = times[start : start + _CHUNK] / self.dt
            if np.abs(steps - np.rint(steps)).max() > _ROUNDING_IN_STEPS:
                return self.nearest_steps(times) * self.dt
        return times

    def _in_steps(self, times: Any) -> Any:
        return np.clip(np.asarray(times, np.float64) / self.dt, -NEVER, NEVER)


def _slack(steps: Any) -> Any:
    return _ROUNDING_IN_STEPS + 1e-15 * abs(steps)
