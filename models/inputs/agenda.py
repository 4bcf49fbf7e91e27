"""Timed inputs for simulators that must halt before an input can change."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial

from eilab.models.inputs.sources import Input
from eilab.models.inputs.waveforms import Steps

Task = Generator[float, None, None]
"""Acts on the simulator, and in between yields the step at which it wants to act next."""


class Ended(Exception):
    """Raised inside a task whose input is ended early."""


class Agenda:
    """Counts the steps of a run, and halts it wherever a task is due."""

    def __init__(self) -> None:
        self.step = 0
        self._due: dict[Task, float] = {}

    def start(self, *tasks: Task) -> Callable[[], None]:
        """Let each task act until it waits, and return a function that ends them all."""
        for task in tasks:
            self._resume(task)
        return partial(self._end, tasks)

    def run_until(self, stop: int, simulate: Callable[[int], None]) -> None:
        """Advance to a step by calling `simulate` with the step of each halt."""
        while self.step < stop:
            halt = int(min([stop, *self._due.values()]))
            simulate(halt)
            self.step = halt
            for task in [task for task, step in self._due.items() if step <= halt]:
                self._resume(task)

    def clear(self) -> None:
        self._due.clear()

    def _resume(self, task: Task) -> None:
        self._due.pop(task, None)
        for step in task:
            if step > self.step:
                self._due[task] = step
                return

    def _end(self, tasks: tuple[Task, ...]) -> None:
        for task in tasks:
            if self._due.pop(task, None) is not None:
                with suppress(Ended, StopIteration):
                    task.throw(Ended())


def level_changes(given: Input) -> Iterator[int]:
    """The steps from which an input has a new level. A sinusoid must have a stop."""
    if given.start < given.stop:
        yield given.start
    if isinstance(given.course, Steps):
        starts = given.course.starts
        yield from starts[(starts > given.start) & (starts < given.stop)].tolist()
    elif given.course:
        yield from range(given.start + 1, math.ceil(given.stop))
