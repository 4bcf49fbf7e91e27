"""Binary neurons, updated at Poisson times.

A switch is listed as a spike of multiplicity 1 or -1, so the synapses keep each cell's input equal
to the summed weights of its active sources.
"""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Cells, Parameters, SpikeList, list_of_step, list_spike
from eilab.backends.native.clock import Clock
from eilab.backends.native.kernels.draws import uniform
from eilab.backends.native.kernels.lanes import WIDTH, bits, load
from eilab.backends.native.kernels.machine import at, lowest_bit, rarely
from eilab.backends.native.kernels.stages import Call
from eilab.models.core.arrays import FloatArray, Values
from eilab.models.spec.neurons.cell_kinds import TIE


class _Units(NamedTuple):
    first: int
    last: int
    spikes: SpikeList
    size: int
    key: int
    active: FloatArray
    input: FloatArray
    next_update: FloatArray
    """The step of each cell's next update. A second update within one step is put off."""
    interval: Values
    needed: Values


def _update(arguments: Sequence[_Units], step: int) -> None:
    a = arguments[0]
    words, count = list_of_step(a.spikes, step), 0
    for i in range(a.first, a.last, WIDTH):
        due = bits(load(a.next_update, i) < step)
        while rarely(due != 0):
            cell = i + lowest_bit(due)
            due &= due - 1
            wait = -math.log(uniform(a.key, step * a.size + cell))
            a.next_update[cell] += wait * at(a.interval, cell)
            active = 1.0 if a.input[cell] > at(a.needed, cell) else 0.0
            if active != a.active[cell]:
                a.active[cell] = active
                count = list_spike(words, count, cell, 1 if active else -1)
    words[0] = count


class ThresholdUnits(Cells):
    variables = ("active", "input", "next_update")
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "input", "inhibitory": "input"}
    arrivals_come_first = True
    has_states = True

    def __init__(self, clock: Clock, size: int, parameters: Parameters) -> None:
        super().__init__(clock, size, parameters)
        self._stream, self._stream_of_first_waits = clock.new_stream(), clock.new_stream()

    def prepare(self) -> None:
        p, next_update = self.parameters, self.state["next_update"]
        self._interval = self.for_stage(p["update_interval"] / self.clock.dt)
        self._needed = self.for_stage(p["threshold"] - p["bias"] + TIE)
        if not next_update.any():  # new, or reset
            generator = np.random.default_rng(self.clock.key(self._stream_of_first_waits) % 2**64)
            waits = generator.exponential(size=self.padded_size)
            next_update[:] = self.clock.step + waits * self._interval
            next_update[self.size :] = math.inf

    def calls(self, part: int) -> list[Call]:
        arguments = _Units(
            *self.span(part),
            spikes=self.spike_list(part),
            size=self.size,
            key=self.clock.key(self._stream),
            active=self.state["active"],
            input=self.state["input"],
            next_update=self.state["next_update"],
            interval=self._interval,
            needed=self._needed,
        )
        return [Call(_update, arguments)]
