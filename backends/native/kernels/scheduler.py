"""Running the stages of each step, on one thread or several.

The cells are divided into parts. A part writes only to its own cells, and reads only the spikes
that the others listed in the step before, so threads meet once a step. Each thread takes its own
part first, then any that nobody has begun: one that the system has put aside between parts holds
nobody up.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from eilab.backends.native.kernels.machine import (
    atomic_add,
    atomic_advance,
    atomic_read,
    call_stage,
    nanoseconds,
    onward,
    relax,
    sleep,
)
from eilab.backends.native.kernels.stages import CACHE_LINE, Call, aligned_zeros
from eilab.models.core.arrays import IntArray

_NANOSECONDS_BETWEEN_RETURNS = 200_000_000
"""Longest stay in the compiled loop, since Python sees Ctrl-C only when it returns."""
_LEAST_SPIN_NANOSECONDS = 50_000
_NAP_MICROSECONDS = 50
_APART = CACHE_LINE // 8
_WORDS_PER_CALL = 4


class _Work(NamedTuple):
    parts: int
    calls: IntArray
    """Function, arguments, first step and end of each call, part after part."""
    first_call: IntArray
    unclaimed: IntArray
    """The first step of each part that no thread has taken. Entries lie `_APART` words apart."""
    finished: IntArray
    """The count of parts done, over all steps."""
    stop: IntArray
    deadline: IntArray


def _work(arguments: Sequence[_Work], thread: int) -> None:
    a = arguments[0]
    began = idle_since = nanoseconds()
    patience = _LEAST_SPIN_NANOSECONDS
    step = -1
    while True:
        finished = atomic_read(a.finished, 0)
        if finished < (step + 1) * a.parts:
            # A wait longer than a part takes means that its thread has no core. Offer this one.
            if nanoseconds() - idle_since > patience:
                sleep(_NAP_MICROSECONDS)
            relax()
            continue
        step = finished // a.parts
        if step >= atomic_read(a.stop, 0):
            return
        began, done, part = nanoseconds() if a.parts > 1 else began, 0, thread
        for _ in range(a.parts):
            place = part * _APART
            if atomic_read(a.unclaimed, place) == step and atomic_advance(a.unclaimed, place, step):
                for index in range(a.first_call[part], a.first_call[part + 1]):
                    call = onward(a.calls, index * _WORDS_PER_CALL)
                    if call[2] <= step and step < call[3]:
                        call_stage(call[0], call[1], step)
                done += 1
            part = part + 1 if part + 1 < a.parts else 0
        if done:
            idle_since = nanoseconds()
            patience = _LEAST_SPIN_NANOSECONDS + idle_since - began
            if idle_since > a.deadline[0]:
                a.stop[0] = step + 1  # before the step can be complete, so all see one stop
            atomic_add(a.finished, 0, done)


class Schedule:
    """The calls of each part. A stage may end a run early by writing `step + 1` to `stop[0]`."""

    def __init__(self, calls_by_part: Sequence[Sequence[Call]], stop: IntArray) -> None:
        self._calls = [call for calls in calls_by_part for call in calls]
        self.parts = len(calls_by_part)
        rows = [(call.function, call.arguments, call.start, call.stop) for call in self._calls]
        self._shared = _Work(
            parts=self.parts,
            calls=np.array(rows, np.int64),
            first_call=np.cumsum([0, *map(len, calls_by_part)], dtype=np.int64),
            unclaimed=aligned_zeros(self.parts * _APART, np.int64),
            finished=aligned_zeros(1, np.int64),
            stop=stop,
            deadline=aligned_zeros(1, np.int64),
        )
        self._work = Call(_work, self._shared)

    def run(self, start: int, stop: int, threaded: bool) -> int:
        """Simulate towards `stop` for at most a fraction of a second, and give the step reached."""
        shared = self._shared
        shared.unclaimed[:] = start
        shared.finished[0] = start * self.parts
        shared.stop[0] = stop
        now = time.clock_gettime_ns(time.CLOCK_MONOTONIC)
        shared.deadline[0] = now + _NANOSECONDS_BETWEEN_RETURNS
        started = []
        with suppress(RuntimeError):  # the system allows no more threads; fewer do the same work
            for thread in range(1, self.parts if threaded else 1):
                other = threading.Thread(target=self._work, args=(thread,))
                other.start()
                started.append(other)
        self._work(0)
        for other in started:
            other.join()
        return int(shared.finished[0]) // self.parts
