"""Input from outside the network: private Poisson trains, and injected currents."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells
from eilab.backends.native.cells.neurons import Neurons, add_to
from eilab.backends.native.inputs.courses import Course, level
from eilab.backends.native.kernels.draws import (
    BEYOND_ANY_DRAW,
    POISSON_BINS,
    POISSON_BITS,
    PoissonTable,
    Ziggurat,
    normal,
    poisson_table,
    poisson_within_bin,
    random_bits,
    uniform,
    ziggurat,
)
from eilab.backends.native.kernels.lanes import WIDTH, as_floats, bits, load, side_by_side, where
from eilab.backends.native.kernels.machine import at, lowest_bit, rarely
from eilab.backends.native.kernels.poisson_lanes import CELLS, bin_limits, write_counts
from eilab.backends.native.kernels.stages import Call, Stage, aligned_zeros, helper
from eilab.backends.sim.values import shared_or_each
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.inputs.sources import NoisyCurrent, VoltageNoise

_CELLS_PER_DRAW = 4
_GREATEST_MEAN_AT_ONCE = 32.0


class _Trains(NamedTuple):
    first: int
    last: int
    padded_size: int
    key: int
    table: PoissonTable
    weight: Values
    variable: FloatArray


@helper
def _bin(drawn: int, k: int) -> int:
    return (drawn >> (k * POISSON_BITS)) & (POISSON_BINS - 1)


@helper
def _look_up(table: PoissonTable, drawn: int) -> tuple[Any, ...]:
    counts = table.by_bin
    first, second = counts[_bin(drawn, 0)], counts[_bin(drawn, 1)]
    return first, second, counts[_bin(drawn, 2)], counts[_bin(drawn, 3)]


def _add_poisson_counts(arguments: Sequence[_Trains], step: int) -> None:
    a = arguments[0]
    for i in range(a.first, a.last, WIDTH):
        counter = (step * a.padded_size + i) >> 2
        low, high = random_bits(a.key, counter), random_bits(a.key, counter + 1)
        counts = side_by_side(_look_up(a.table, low) + _look_up(a.table, high))
        add_to(a.variable, i, as_floats(where(counts > 0, counts, 0)) * load(a.weight, i))
        undecided = bits(counts < 0)
        while rarely(undecided != 0):
            lane = lowest_bit(undecided)
            undecided &= undecided - 1
            drawn, k = low if lane < _CELLS_PER_DRAW else high, lane % _CELLS_PER_DRAW
            count = poisson_within_bin(a.table, _bin(drawn, k), uniform(drawn, k + 1))
            a.variable[i + lane] += count * at(a.weight, i + lane)


def _add_few_counts(
    arguments: Sequence[tuple[_Trains, tuple[int, ...], IntArray]], step: int
) -> None:
    """Add the same counts as `_add_poisson_counts`, several times faster, for a small mean."""
    a, limits, counts = arguments[0]
    for i in range(a.first, a.last, CELLS):
        counter = (step * a.padded_size + i) >> 2
        undecided = write_counts(a.key, counter, limits, counts)
        for k in range(0, CELLS, WIDTH):
            add_to(a.variable, i + k, as_floats(load(counts, k)) * load(a.weight, i + k))
        while rarely(undecided != 0):
            lane = lowest_bit(undecided)
            undecided &= undecided - 1
            drawn, k = random_bits(a.key, counter + (lane >> 2)), lane % _CELLS_PER_DRAW
            count = poisson_within_bin(a.table, _bin(drawn, k), uniform(drawn, k + 1))
            a.variable[i + lane] += count * at(a.weight, i + lane)


class PoissonDrive(Stage):
    """A Poisson train for each cell at one constant rate, with no sources or synapses to store."""

    def __init__(self, cells: Cells, variable: str, rate: float, weight: Values) -> None:
        self._cells, self._variable = cells, cells.state[variable]
        self._weight = cells.for_stage(weight)
        self._table = poisson_table(rate * cells.clock.dt / 1000)

    def call(self, part: int) -> Call:
        cells = self._cells
        arguments = _Trains(
            *cells.span(part),
            padded_size=cells.padded_size,
            key=cells.clock.key(self.stream),
            table=self._table,
            weight=self._weight,
            variable=self._variable,
        )
        if limits := bin_limits(self._table):
            room = aligned_zeros(CELLS, np.int16)
            return Call(_add_few_counts, (arguments, limits, room), self.start, self.stop)
        return Call(_add_poisson_counts, arguments, self.start, self.stop)


class _ModulatedTrains(NamedTuple):
    first: int
    last: int
    size: int
    key: int
    course: Course
    rate: Values
    weight: Values
    variable: FloatArray


def _add_modulated_counts(arguments: Sequence[_ModulatedTrains], step: int) -> None:
    a = arguments[0]
    factor, mean, chance_of_none = level(a.course, step), 0.0, 1.0
    for cell in range(a.first, a.last):
        key, remaining = random_bits(a.key, step * a.size + cell), factor * at(a.rate, cell)
        count = draws = 0
        while remaining > 0:  # a sum of Poisson counts, so that exp(-mean) cannot underflow
            if mean != min(remaining, _GREATEST_MEAN_AT_ONCE):
                mean = min(remaining, _GREATEST_MEAN_AT_ONCE)
                chance_of_none = math.exp(-mean)
            draws += 1
            share, mass, found = uniform(key, draws), chance_of_none, 0
            while share > mass > BEYOND_ANY_DRAW:
                share -= mass
                found += 1
                mass *= mean / found
            count += found
            remaining -= mean
        a.variable[cell] += count * at(a.weight, cell)


class ModulatedPoissonDrive(Stage):
    """A Poisson train for each cell, whose rate is multiplied by a time course."""

    def __init__(
        self, cells: Cells, variable: str, rate: Values, weight: Values, course: Course
    ) -> None:
        self._cells = cells
        self._rest = course, cells.for_stage(rate), cells.for_stage(weight), cells.state[variable]

    def call(self, part: int) -> Call:
        cells = self._cells
        key = cells.clock.key(self.stream)
        first, last = cells.span(part)
        arguments = _ModulatedTrains(first, last, cells.size, key, *self._rest)
        return Call(_add_modulated_counts, arguments, self.start, self.stop)


class _Noise(NamedTuple):
    mean: float
    stdev: Values
    start: int
    held: int


class _Targets(NamedTuple):
    length: int
    cells: IntArray
    injected: FloatArray


def _targets(cells: Neurons, indices: IntArray, part: int) -> _Targets:
    own = indices[slice(*np.searchsorted(indices, cells.span(part)))]
    return _Targets(len(own), own, cells.injected)


def _inject_current(arguments: Sequence[tuple[_Targets, Course]], step: int) -> None:
    targets, course = arguments[0]
    amplitude = level(course, step)
    for k in range(targets.length):
        targets.injected[at(targets.cells, k)] += amplitude


class CurrentInjection(Stage):
    """The same current, in nA, into some cells of a population."""

    def __init__(self, cells: Neurons, indices: IntArray, course: Course) -> None:
        self._cells, self._indices, self._course = cells, indices, course

    def call(self, part: int) -> Call:
        arguments = _targets(self._cells, self._indices, part), self._course
        return Call(_inject_current, arguments, self.start, self.stop)


def _inject_noise(
    arguments: Sequence[tuple[_Targets, _Noise, Ziggurat, int, int]], step: int
) -> None:
    targets, noise, layers, key, size = arguments[0]
    counter = (step - noise.start) // noise.held * size
    for k in range(targets.length):
        cell = at(targets.cells, k)
        deviation = at(noise.stdev, cell) * normal(layers, key, counter + cell)
        targets.injected[cell] += noise.mean + deviation


class NoiseInjection(Stage):
    """An independent Gaussian current into each of some cells of a population."""

    def __init__(
        self, cells: Neurons, indices: IntArray, source: NoisyCurrent | VoltageNoise
    ) -> None:
        self._cells, self._indices, self._source = cells, indices, source

    def call(self, part: int) -> Call:
        return self._call(_targets(self._cells, self._indices, part))

    def reader(self) -> Callable[[int, int], FloatArray]:
        """A function that draws this trial's currents again, from a first step up to an end."""
        indices, injected = self._indices, np.zeros(self._cells.size)
        inject = self._call(_Targets(len(indices), indices, injected))

        def read(first: int, end: int) -> FloatArray:
            currents = np.empty((end - first, len(indices)))
            for row, step in zip(currents, range(first, end), strict=True):
                inject(step)
                row[:], injected[indices] = injected[indices], 0
            return currents

        return read

    def _call(self, targets: _Targets) -> Call:
        cells, source = self._cells, self._source
        if isinstance(source, NoisyCurrent):
            noise = _Noise(float(source.mean), float(source.sd), self.start, int(source.interval))
        else:
            stdev = source.sigma * cells.full_parameters()["cm"] / math.sqrt(cells.clock.dt)
            noise = _Noise(0.0, shared_or_each(stdev), self.start, 1)
        arguments = targets, noise, ziggurat(), cells.clock.key(self.stream), cells.size
        return Call(_inject_noise, arguments, self.start, self.stop)
