"""Timed inputs for simulators that must halt before an input can change."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from eilab.backends.base import Population
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.inputs.sources import Current, Input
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
        """`simulate` is given the step up to which it must advance."""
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


class OffsetCurrents:
    """Injects currents by adding them to `i_offset`, with a halt at each change.

    `set_offsets` is given a population, some of its neurons and their new offsets in nA.
    """

    def __init__(self, set_offsets: Callable[[Population, IntArray, FloatArray], None]) -> None:
        self._set_offsets = set_offsets
        self._flowing: dict[object, tuple[Population, IntArray, float]] = {}

    def inject(self, given: Input, population: Population) -> Task:
        assert isinstance(given.source, Current)
        key, indices = object(), np.arange(population.size)[given.neurons]
        with suppress(Ended):
            for step in _changes(given):
                yield step
                amplitude = given.source.amplitude * float(given.levels(step, step + 1)[0])
                self._flowing[key] = population, indices, amplitude
                self.renew(population, indices)
            yield given.stop
        if self._flowing.pop(key, None):
            self.renew(population, indices)

    def renew(self, population: Population, indices: IntArray) -> None:
        """Sum the offsets anew from the cells' own, so that no rounding is left behind."""
        offsets = parameter_values(population, "i_offset")
        for target, reached, amplitude in self._flowing.values():
            if target is population:
                offsets[reached] += amplitude
        if len(indices):
            self._set_offsets(population, indices, offsets[indices])


def parameter_values(population: Population, name: str) -> FloatArray:
    """A new array with each neuron's value of a parameter, as its cell type holds it."""
    values = population.celltype.parameter_space[name]
    values.shape = (population.size,)
    return np.full(population.size, values.evaluate(simplify=True), float)


def _changes(given: Input) -> Iterator[int]:
    """The steps from which an input has a new level. A sinusoid must have a stop."""
    if given.start < given.stop:
        yield given.start
    if isinstance(given.course, Steps):
        starts = given.course.starts
        yield from starts[(starts > given.start) & (starts < given.stop)].tolist()
    elif given.course:
        yield from range(given.start + 1, math.ceil(given.stop))
