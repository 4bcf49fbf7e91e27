"""Rate units, by the classical Runge-Kutta method, which is of fourth order."""

import time
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import csc_array

from eilab.backends.interrupts import interrupt_deferred
from eilab.backends.native.joint.base import Joint, JointCells
from eilab.models.core.arrays import FloatArray
from eilab.models.core.products import product_with

_SECONDS_BETWEEN_RETURNS = 0.2
_STATES_AT_ONCE = 1 << 20
_NEGLIGIBLE = 1e-200
"""States below this are set to 0, because processors are slow with subnormal numbers."""


class RateNetwork(Joint):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        shape = (self.size, self.size)
        matrix = csc_array(shape)
        for pathway in self.pathways:
            sources, targets, weights = self.synapses(pathway)
            starts = np.searchsorted(sources, np.arange(self.size + 1, dtype=np.int32))
            starts = starts.astype(np.int32) if len(pathway) < 2**31 else starts
            matrix = matrix + csc_array((np.array(weights), targets, starts), shape)
        self._weights_times = product_with(matrix)

    def plan(self) -> None:
        self._leak, self._bias = 1 / self.parameter("tau"), self.parameter("bias")

    def _slope(self, x: FloatArray) -> FloatArray:
        return self._weights_times(np.tanh(x)) - self._leak * x + self._bias

    def _step(self, x: FloatArray) -> FloatArray:
        if not (x.any() or self._bias.any()):
            return x
        dt, first = self.clock.dt, self._slope(x)
        second = self._slope(x + dt / 2 * first)
        third = self._slope(x + dt / 2 * second)
        x = x + dt / 6 * (first + 2 * (second + third) + self._slope(x + dt * third))
        x[np.abs(x) < _NEGLIGIBLE] = 0
        return x

    def advance(self, stop: int) -> None:
        start, states = self.clock.step, [self.variable("x")]
        steps = min(stop - start, 1 + _STATES_AT_ONCE // self.size)
        deadline = time.monotonic() + _SECONDS_BETWEEN_RETURNS
        with interrupt_deferred():
            while len(states) <= steps and time.monotonic() < deadline:
                states.append(self._step(states[-1]))
            self.clock.step += len(states) - 1
            self.set_variable("x", states[-1])
            rows = np.array(states)
            for sampler, cells in self.samplers.items():
                due = rows[sampler.next_stamp - start :: sampler.interval]
                sampler.add(due[:, self.ids[cells].start + sampler.indices])


class RateUnits(JointCells):
    variables = ("x",)
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "x", "inhibitory": "x"}
    joint = RateNetwork
