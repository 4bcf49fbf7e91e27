"""Searching for all the fixed points of a map between non-negative vectors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eilab.models.arrays import FloatArray

Map = Callable[[FloatArray], FloatArray]

_GREATEST = 1e6
_RELAXATION_TIME = 30.0


@dataclass(frozen=True)
class FixedPoint:
    state: FloatArray
    stable: bool
    """Under dx/dt = map(x) - x."""


def find_fixed_points(
    function: Map, guesses: Iterable[FloatArray], initial_states: Iterable[FloatArray]
) -> list[FixedPoint]:
    """The distinct ones, in ascending order, that a root finder reaches from the guesses, and
    from where the initial states relax to. A search cannot prove that there are no others."""
    from scipy.optimize import approx_fprime, root

    def drift(state: FloatArray) -> FloatArray:
        return np.minimum(function(np.clip(state, 0, _GREATEST)), 2 * _GREATEST) - state

    found: list[FloatArray] = []

    def search_from(guess: FloatArray) -> None:
        state = np.maximum(root(drift, guess, options={"xtol": 1e-11}).x, 0)
        solved = np.all(np.abs(drift(state)) <= 1e-7 * (1 + state)) and state.max() < _GREATEST
        if solved and not any(np.allclose(state, other, 1e-4, 1e-5) for other in found):
            found.append(state)

    for guess in [*(_relax(drift, state) for state in initial_states), *guesses]:
        search_from(guess)
    found.sort(key=np.sum)
    # Between two stable states there is an unstable one, with a narrow basin for the solver.
    for low, high in list(pairwise(found)):
        for share in np.geomspace(1e-3, 0.5, 6):
            search_from(low + share * (high - low))

    points = []
    for state in sorted(found, key=np.sum):
        jacobian = np.atleast_2d(approx_fprime(state, drift, 1e-6 * (1 + state)))
        points.append(FixedPoint(state, bool(np.linalg.eigvals(jacobian).real.max() < 0)))
    return points


def _relax(drift: Map, state: FloatArray) -> FloatArray:
    from scipy.integrate import solve_ivp

    span = (0, _RELAXATION_TIME)
    return solve_ivp(lambda _, x: drift(x), span, state, "LSODA", rtol=1e-2, atol=1e-3).y[:, -1]
