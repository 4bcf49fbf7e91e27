"""Searching for all the fixed points of a map between non-negative vectors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note

Map = Callable[[FloatArray], FloatArray]

_GREATEST = 1e6
_RELAXATION_TIME = 30.0
_BROYDEN_STEPS = 20


@dataclass(frozen=True)
class FixedPoint:
    state: FloatArray
    stable: bool
    """Whether it is stable under dx/dt = map(x) - x."""


def find_fixed_points(
    function: Map, guesses: Iterable[FloatArray], initial_states: Iterable[FloatArray]
) -> list[FixedPoint]:
    """The fixed points, in ascending order, that a root finder reaches from the guesses, and
    from where the initial states relax to. A search cannot prove that there are no others."""
    drift = _drift_of(function)
    found: list[FloatArray] = []

    def search_from(guess: FloatArray) -> None:
        state = _root(drift, guess)
        if state is not None and not any(np.allclose(state, other, 1e-4, 1e-5) for other in found):
            found.append(state)

    for guess in [*(_relax(drift, state) for state in initial_states), *guesses]:
        search_from(guess)
    found.sort(key=np.sum)
    # Between two stable states there is an unstable one, with a narrow basin for the solver.
    for low, high in list(pairwise(found)):
        for share in np.geomspace(1e-3, 0.5, 6):
            search_from(low + share * (high - low))
    return [_classify(state, _jacobian(drift, state)) for state in sorted(found, key=np.sum)]


def refine_fixed_point(function: Map, rough: Map, guess: FloatArray) -> FixedPoint | None:
    """The fixed point of a costly map near a guess, or None if none is reached.

    `rough` is a cheap likeness of the map, which leads the way and gives the derivatives.
    """
    drift, rough_drift = _drift_of(function), _drift_of(rough)
    near = _root(rough_drift, guess)
    if near is None:
        near = _root(rough_drift, _relax(rough_drift, guess))
    if near is None:
        return None
    jacobian = _jacobian(rough_drift, near)
    state = _broyden(drift, near, jacobian)
    if state is None:
        state = _root(drift, near)
    return None if state is None else _classify(state, jacobian)


def fixed_point_notes(points: list[FixedPoint]) -> list[Note]:
    """A note, unless there is exactly one fixed point and it is stable."""
    if not points:
        text = "The theory finds no fixed point: it expects the rates to run away."
        return [Note("theory.no-fixed-point", text)]
    if len(points) > 1:
        stable = sum(point.stable for point in points)
        text = (
            f"The theory finds {len(points)} fixed points, {stable} of them stable, so the rates "
            "depend on where the network starts."
        )
        return [Note("theory.several-fixed-points", text)]
    if not points[0].stable:
        text = "The theory's one fixed point is unstable, so expect oscillations around it."
        return [Note("theory.unstable", text)]
    return []


def _drift_of(function: Map) -> Map:
    return lambda state: np.minimum(function(np.clip(state, 0, _GREATEST)), 2 * _GREATEST) - state


def _solved(state: FloatArray, residual: FloatArray) -> bool:
    return bool(np.all(np.abs(residual) <= 1e-7 * (1 + state)) and state.max() < _GREATEST)


def _root(drift: Map, guess: FloatArray) -> FloatArray | None:
    from scipy.optimize import root

    state = np.maximum(root(drift, guess, options={"xtol": 1e-11}).x, 0)
    return state if _solved(state, drift(state)) else None


def _broyden(drift: Map, state: FloatArray, jacobian: FloatArray) -> FloatArray | None:
    """Broyden's method from a given Jacobian. It takes half the calls that `_root` does."""
    residual = drift(state)
    for _ in range(_BROYDEN_STEPS):
        if _solved(state, residual):
            return state
        step = np.maximum(-np.linalg.lstsq(jacobian, residual, rcond=None)[0], -state)
        if not step.any():
            break
        state, before = state + step, residual
        residual = drift(state)
        jacobian = jacobian + np.outer(residual - before - jacobian @ step, step) / (step @ step)
    return None


def _jacobian(drift: Map, state: FloatArray) -> FloatArray:
    from scipy.optimize import approx_fprime

    return np.atleast_2d(approx_fprime(state, drift, 1e-6 * (1 + np.abs(state))))


def _classify(state: FloatArray, jacobian: FloatArray) -> FixedPoint:
    return FixedPoint(state, bool(np.linalg.eigvals(jacobian).real.max() < 0))


def _relax(drift: Map, state: FloatArray) -> FloatArray:
    from scipy.integrate import solve_ivp

    span = (0, _RELAXATION_TIME)
    return solve_ivp(lambda _, x: drift(x), span, state, "LSODA", rtol=1e-2, atol=1e-3).y[:, -1]
