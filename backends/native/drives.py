"""Input from outside the network: private Poisson trains, and injected currents."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.native.cells import Cells, shared_or_each
from eilab.backends.native.draws import (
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
from eilab.backends.native.lanes import WIDTH, as_floats, bits, load, side_by_side, where
from eilab.backends.native.machine import at, lowest_bit, rarely
from eilab.backends.native.neurons import Neurons, add_to
from eilab.backends.native.spike_sources import require_rate
from eilab.backends.native.stages import NEVER, Call, helper
from eilab.models.core.arrays import FloatArray, IntArray, Values

_CELLS_PER_DRAW = 4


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


class PoissonDrive:
    """An excitatory train for each cell, with no source cells and no synapses to store."""

    def __init__(
        self, cells: Cells, rate: float, weight: Values, stop: int, start: int = 0
    ) -> None:
        require_rate(rate, cells.clock.dt)
        self._cells, self._start, self.stop = cells, start, stop
        self._weight = cells.for_stage(np.asarray(weight, float))
        self._table = poisson_table(rate * cells.clock.dt / 1000)
        self._stream = cells.clock.new_stream()

    def call(self, part: int) -> Call:
        cells = self._cells
        arguments = _Trains(
            *cells.span(part),
            padded_size=cells.padded_size,
            key=cells.clock.key(self._stream),
            table=self._table,
            weight=self._weight,
            variable=cells.state[cells.receptors["excitatory"]],
        )
        return Call(_add_poisson_counts, arguments, self._start, self.stop)


class Steps(NamedTuple):
    """A current in nA that takes each amplitude from its step on, and is zero before the first."""

    starts: IntArray
    amplitudes: FloatArray


class Noise(NamedTuple):
    """A normal current in nA, independent for each cell, and drawn anew every `held` steps."""

    mean: float
    stdev: Values
    start: int
    stop: int
    held: int


class _Targets(NamedTuple):
    length: int
    cells: IntArray
    injected: FloatArray


def _inject_steps(arguments: Sequence[tuple[_Targets, Steps, int]], step: int) -> None:
    targets, steps, high = arguments[0]
    low = 0
    while high - low > 1:
        middle = (low + high) >> 1
        if steps.starts[middle] <= step:
            low = middle
        else:
            high = middle
    amplitude = steps.amplitudes[low]
    for k in range(targets.length):
        targets.injected[at(targets.cells, k)] += amplitude


def _inject_noise(
    arguments: Sequence[tuple[_Targets, Noise, Ziggurat, int, int]], step: int
) -> None:
    targets, noise, layers, key, size = arguments[0]
    counter = (step - noise.start) // noise.held * size
    for k in range(targets.length):
        cell = at(targets.cells, k)
        deviation = at(noise.stdev, cell) * normal(layers, key, counter + cell)
        targets.injected[cell] += noise.mean + deviation


class Injection:
    """A current into some cells of a population. Its waveform may be replaced between runs."""

    def __init__(self, cells: Neurons, indices: IntArray, waveform: Steps | Noise) -> None:
        self.waveform = waveform
        self._cells = cells
        self._indices = np.sort(indices).astype(np.int32)
        self._stream = cells.clock.new_stream()

    @property
    def stop(self) -> int:
        """The step from which the current stays zero."""
        if isinstance(self.waveform, Noise):
            return self.waveform.stop
        starts, amplitudes = self.waveform
        if len(starts) == 0:
            return 0
        return NEVER if amplitudes[-1] else int(starts[-1])

    def call(self, part: int) -> Call:
        cells, waveform = self._cells, self.waveform
        own = self._indices[slice(*np.searchsorted(self._indices, cells.span(part)))]
        targets = _Targets(len(own), own, cells.injected)
        if isinstance(waveform, Noise):
            arguments = targets, waveform, ziggurat(), cells.clock.key(self._stream), cells.size
            return Call(_inject_noise, arguments, waveform.start, self.stop)
        start = int(waveform.starts.min(initial=NEVER))
        return Call(_inject_steps, (targets, waveform, len(waveform.starts)), start, self.stop)


def white_noise(cells: Neurons, sigma: float, stop: int) -> Injection:
    """The current that moves each voltage by `sigma` mV per sqrt(ms)."""
    stdev = shared_or_each(sigma * cells.parameters["cm"] / math.sqrt(cells.clock.dt))
    return Injection(cells, np.arange(cells.size), Noise(0.0, stdev, 0, stop, 1))
