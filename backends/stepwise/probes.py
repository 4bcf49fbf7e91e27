"""Probes that gather flat arrays at the end of each step, and forget what they have given."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray


class SpikeCollector:
    """A `SpikeProbe` of anything whose `spikes` lists the cells that fired in the last step."""

    def __init__(self, group: Any) -> None:
        self._group = group
        self._neurons: list[IntArray] = []
        self._stamps: list[int] = []

    def collect(self, step: int) -> None:
        fired = self._group.spikes
        if len(fired):
            self._neurons.append(fired.copy())
            self._stamps.append(step)

    def __call__(self) -> tuple[IntArray, IntArray]:
        neurons = np.concatenate([np.empty(0, np.int64), *self._neurons])
        stamps = np.repeat(np.array(self._stamps, np.int64), [len(each) for each in self._neurons])
        self._neurons, self._stamps = [], []
        return neurons, stamps


class Sampler:
    """A `SampleProbe`. `read` makes a new row from the present state."""

    def __init__(self, read: Callable[[], FloatArray], interval_steps: int, now: int) -> None:
        self._read = read
        self._interval_steps = interval_steps
        self._width = len(read())
        self._rows: list[FloatArray] = []
        self.collect(now)

    def collect(self, step: int) -> None:
        self._last_row_is_now = step % self._interval_steps == 0
        if self._last_row_is_now:
            self._rows.append(self._read())

    def present(self) -> FloatArray:
        """The sample that is due now, as one row."""
        return np.array(self._rows[-1:])

    def __call__(self) -> FloatArray:
        due = len(self._rows) - self._last_row_is_now
        rows, self._rows = self._rows[:due], self._rows[due:]
        return np.array(rows).reshape(due, self._width)
