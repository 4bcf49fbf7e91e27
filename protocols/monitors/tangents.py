"""How a small disturbance grows along a trajectory of rate units, whichever simulator made it."""

import math

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.core.products import product_with
from eilab.models.core.seeds import derive_generator
from eilab.models.spec.network import Network
from eilab.models.spec.weight_matrix import weight_matrix

_POWERS = 40
_STEPS_PER_TAU = 2.5
"""The time steps per time constant at which the rate of a plain decay is right to 0.7%."""
_NEGLIGIBLE = 1e-20
"""Smaller entries are set to 0, since they would soon be subnormal numbers, which are slow."""


class Tangent:
    """Follows dv/dt = -v/tau + W (v / cosh(x)^2) from a random direction, with v kept at length 1.

    One step of the classical Runge-Kutta method spans two of the trajectory's, which so provides
    the midpoint. W v is taken in single precision, which is ample for a rate of growth.
    """

    def __init__(self, network: Network) -> None:
        self._weights_times = product_with(weight_matrix(network)[0], np.float32)
        self._leak = 1 / network.all_parameters()["tau"]
        self._span = 2 * network.timestep
        start = derive_generator(network.seed, "tangent", network.trial).normal(size=network.size)
        self._start = self._vector = start / _length(start)
        self._waiting: list[FloatArray] = []
        self._growth = 0.0

    def _passed_on(self, vector: FloatArray) -> FloatArray:
        return self._weights_times(
            np.where(abs(vector) < _NEGLIGIBLE, 0, vector).astype(np.float32)
        )

    def _slope(self, vector: FloatArray, gains: FloatArray) -> FloatArray:
        return self._passed_on(gains * vector) - self._leak * vector

    def follow(self, states: FloatArray) -> FloatArray:
        """Take the next rows of x, one for each step from time 0.

        Gives the logarithm of the growth since time 0, for each of those steps that is even.
        """
        growths = []
        for gains in 1 - np.tanh(states) ** 2:
            self._waiting.append(gains)
            if len(self._waiting) == 3:
                self._step(*self._waiting)
                del self._waiting[:2]
            if len(self._waiting) == 1:
                growths.append(self._growth)
        return np.array(growths)

    def _step(self, before: FloatArray, between: FloatArray, after: FloatArray) -> None:
        v, span = self._vector, self._span
        first = self._slope(v, before)
        second = self._slope(v + span / 2 * first, between)
        third = self._slope(v + span / 2 * second, between)
        v = v + span / 6 * (first + 2 * (second + third) + self._slope(v + span * third, after))
        length = _length(v)
        self._growth += math.log(length)
        self._vector = np.where(abs(v) < _NEGLIGIBLE, 0, v / length)

    def longest_timestep(self, state: FloatArray | float = 0.0) -> float:
        """The longest time step that follows the fastest mode at a state, found by the power
        method.

        With a longer one, the integrators would make up oscillations, or even chaos.
        """
        vector, gains, logs = self._start, 1 - np.tanh(state) ** 2, []
        for _ in range(_POWERS):
            vector = self._passed_on(gains * vector).astype(float)
            length = max(_length(vector), _NEGLIGIBLE)
            logs.append(math.log(length))
            vector /= length
        radius, leak = math.exp(np.mean(logs[_POWERS // 2 :])), float(self._leak.max())
        return 1 / max(radius + leak, _STEPS_PER_TAU * leak)


def _length(vector: FloatArray) -> float:
    return math.sqrt(np.sum(vector * vector))
