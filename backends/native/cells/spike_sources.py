"""Cells that take no input, and spike at random or at given times."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells, Parameters, SpikeList, list_of_step, list_spike
from eilab.backends.native.clock import Clock
from eilab.backends.native.kernels.draws import random_bits, uniform
from eilab.backends.native.kernels.machine import at, rarely
from eilab.backends.native.kernels.stages import Call
from eilab.models.core.arrays import FloatArray, IntArray, Values


class _Poisson(NamedTuple):
    first: int
    last: int
    spikes: SpikeList
    size: int
    key: int
    mean: Values
    start: int | IntArray
    stop: int | IntArray
    wait: FloatArray


def _emit_poisson(arguments: Sequence[_Poisson], step: int) -> None:
    a = arguments[0]
    words, count = list_of_step(a.spikes, step), 0
    for cell in range(a.first, a.last):
        if at(a.start, cell) <= step and step < at(a.stop, cell):
            wait = a.wait[cell] - at(a.mean, cell)
            if rarely(wait < 0):
                key, multiplicity = random_bits(a.key, step * a.size + cell), 0
                while wait < 0:
                    multiplicity += 1
                    wait -= math.log(uniform(key, multiplicity))
                count = list_spike(words, count, cell, multiplicity)
            a.wait[cell] = wait
    words[0] = count


class PoissonSources(Cells):
    """A Poisson process in continuous time, counted step by step.

    The wait for the next spike is kept in units of the mean interval, so it outlives a new rate.
    """

    variables = ("wait",)

    def __init__(self, clock: Clock, size: int, parameters: Parameters) -> None:
        super().__init__(clock, size, parameters)
        self._stream, self._stream_of_first_waits = clock.new_stream(), clock.new_stream()
        self.reset()

    def reset(self) -> None:
        super().reset()
        generator = np.random.default_rng(self.clock.key(self._stream_of_first_waits) % 2**64)
        self.state["wait"][: self.size] = generator.exponential(size=self.size)

    def prepare(self) -> None:
        p, clock = self.parameters, self.clock
        self._mean = self.for_stage(p["rate"] * clock.dt / 1000)
        self._start = self.for_stage(clock.nearest_steps(p["start"]))
        self._stop = self.for_stage(clock.nearest_steps(p["start"] + p["duration"]))

    def calls(self, part: int) -> list[Call]:
        arguments = _Poisson(
            *self.span(part),
            spikes=self.spike_list(part),
            size=self.size,
            key=self.clock.key(self._stream),
            mean=self._mean,
            start=self._start,
            stop=self._stop,
            wait=self.state["wait"],
        )
        return [Call(_emit_poisson, arguments)]


class _Timetable(NamedTuple):
    spikes: SpikeList
    length: int
    stamps: IntArray
    cells: IntArray
    multiplicities: IntArray


def _emit_timetable(arguments: Sequence[_Timetable], step: int) -> None:
    a = arguments[0]
    low, high = 0, a.length
    while low < high:
        middle = (low + high) >> 1
        if a.stamps[middle] <= step:
            low = middle + 1
        else:
            high = middle
    words, count = list_of_step(a.spikes, step), 0
    while low < a.length and a.stamps[low] == step + 1:
        count = list_spike(words, count, a.cells[low], a.multiplicities[low])
        low += 1
    words[0] = count


class TimedSources(Cells):
    """Sources that fire at given times. A time between two steps is stamped with the later."""

    def set_parameters(self, changes: Parameters) -> None:
        super().set_parameters(changes)
        trains = [np.ravel(train.value).astype(float) for train in self.parameters["spike_times"]]
        cells = np.repeat(np.arange(self.size), [len(train) for train in trains])
        stamps = self.clock.covering_steps(np.concatenate(trains))
        pairs, self._multiplicities = np.unique([stamps, cells], axis=1, return_counts=True)
        self._stamps, self._cells = pairs

    def prepare(self) -> None:
        """Emit the spikes that are due at the present time, such as 0, which no step would emit."""
        emitted = self.latest_spikes()
        due = self._stamps == self.clock.step
        due[due] = ~np.isin(self._cells[due], emitted[:, 0])
        late = np.column_stack([self._cells[due], self._multiplicities[due]])
        together = np.concatenate([emitted, late])
        self.set_latest_spikes(together[np.argsort(together[:, 0])])
        for log in self.probes:
            log.add(late[:, 0], np.full(len(late), self.clock.step), late[:, 1])

    def calls(self, part: int) -> list[Call]:
        first, last = self.span(part)
        own = (first <= self._cells) & (self._cells < last)
        columns = self._stamps[own], self._cells[own], self._multiplicities[own]
        arguments = _Timetable(self.spike_list(part), len(columns[0]), *columns)
        return [Call(_emit_timetable, arguments)]
