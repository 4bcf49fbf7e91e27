"""The recording of a current source, kept as what it was set to and evaluated when it is read."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import neo
import numpy as np
import quantities as pq

from eilab.backends.sim.state import State
from eilab.models.core.arrays import FloatArray
from eilab.models.inputs.sources import Current, Input

Reader = Callable[[int, int], FloatArray]
"""Gives the currents in nA from a first step up to an end, with a row for each step."""


class CurrentLog:
    def __init__(self, state: State) -> None:
        self.state = state
        self._segment = state.segment_counter
        self._readers: dict[int, list[Reader]] = {}
        """What gives the columns, by the step from which it holds."""

    def follow(self, described: Input, applied: Sequence[Input]) -> None:
        """From now on, the source is as described. Noise is read where it was applied."""
        state = self.state
        if self._segment != state.segment_counter:
            self._segment, self._readers = state.segment_counter, {}
        if isinstance(described.source, Current):
            self._readers[state.step] = [partial(_course, described, described.source.amplitude)]
        else:
            readers = ((given, state.backend.read_noise(given)) for given in applied)
            self._readers[state.step] = [partial(_while_on, *each) for each in readers]

    def signal(self) -> Any:
        starts, dt = list(self._readers), self.state.dt
        pieces = [
            np.hstack([np.empty((end - first, 0)), *(read(first, end) for read in readers)])
            for (first, readers), end in zip(
                self._readers.items(), [*starts[1:], self.state.step + 1], strict=True
            )
        ]
        width = max(1, *(piece.shape[1] for piece in pieces))
        currents = np.vstack(
            [np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in pieces]
        )
        return neo.AnalogSignal(
            currents, units="nA", t_start=starts[0] * dt * pq.ms, sampling_period=dt * pq.ms
        )


def _course(given: Input, amplitude: float, first: int, end: int) -> FloatArray:
    return amplitude * given.levels(first, end)[:, np.newaxis]


def _while_on(given: Input, read: Reader, first: int, end: int) -> FloatArray:
    low = min(max(first, given.start), end)
    high = int(max(low, min(end, given.stop)))
    return np.pad(read(low, high), ((low - first, end - high), (0, 0)))
