"""The field equations of Liang, Wang and Zhou (2021) without noise: fixed points and stability.

A module's state is V_E and V_I in mV, then its channels (see `Terms`). Time is in ms.
"""

import math
from dataclasses import dataclass

import numpy as np

from eilab.analysis.theory.field_model import LOGISTIC_SCALE, FieldModel, Terms
from eilab.models.core.arrays import FloatArray

_GRID = 120
_NEWTON_STEPS = 60


@dataclass(frozen=True)
class FieldPoint:
    """A fixed point at which all modules are alike. Eigenvalues are per ms."""

    state: FloatArray
    rates: FloatArray
    """The rates of E and I in Hz."""
    uniform_eigenvalue: complex
    """The leading eigenvalue of the modes in which all modules move together."""
    eigenvalue: complex
    """The leading eigenvalue of all modes."""

    @property
    def voltages(self) -> FloatArray:
        return self.state[:2]

    @property
    def stable(self) -> bool:
        return self.eigenvalue.real < 0

    @property
    def hopf_frequency(self) -> float | None:
        """The frequency in Hz of the leading eigenvalue (Fig. S8), or None if that is real."""
        return frequency(self.eigenvalue)


def frequency(eigenvalue: complex) -> float | None:
    """The frequency in Hz of an eigenvalue per ms; None if it is real."""
    return 1000 * abs(eigenvalue.imag) / (2 * math.pi) or None


def estimate_sigma(voltage: float, rate: float, threshold: float) -> float | None:
    """The sigma in mV at which a mean voltage gives a rate in Hz (Eq. 3).

    None for a silent population, and for one at or over threshold, where Q is 500 Hz.
    """
    if not (0 < rate < 500 and voltage < threshold):
        return None
    return float(LOGISTIC_SCALE * (threshold - voltage) / math.log(1000 / rate - 1))


def _firing(terms: Terms, voltages: FloatArray) -> FloatArray:
    """The firing rate Q per ms (Eq. S2.3). The last axis holds E and I."""
    return np.exp(-np.logaddexp(0, terms.slope * (terms.threshold - voltages)))


def _voltage_drift(terms: Terms, voltages: FloatArray, channels: FloatArray) -> FloatArray:
    pull = terms.pull + channels @ (terms.jump * terms.reversal).T
    return pull - (terms.leak + channels @ terms.jump.T) * voltages


def drift(model: FieldModel, states: FloatArray) -> FloatArray:
    """The time derivative of states with a row for each module (Eq. 5; with one row, Eq. 2)."""
    terms, (within, between) = model.terms, model.densities
    voltages, channels = states[:, :2], states[:, 2:]
    firing = _firing(terms, voltages)
    heard = (within - between) * firing + between * firing.sum(axis=0)
    inflow = terms.size * heard[:, terms.source]
    return np.hstack([_voltage_drift(terms, voltages, channels), inflow - channels / terms.tau])


def jacobian(model: FieldModel, state: FloatArray, uniform: bool = True) -> FloatArray:
    """The Jacobian of one module, while all modules are in `state`.

    The whole network's Jacobian splits into one such block for the `uniform` mode, and
    `modules - 1` equal ones for the modes that sum to zero over the modules.
    """
    terms, (within, between) = model.terms, model.densities
    density = within + (model.modules - 1) * between if uniform else within - between
    voltages, channels = state[:2], state[2:]
    firing = _firing(terms, voltages)
    gain = terms.slope * firing * (1 - firing)
    matrix = np.diag(-np.concatenate([terms.leak + terms.jump @ channels, 1 / terms.tau]))
    matrix[:2, 2:] = terms.jump * (terms.reversal - voltages[:, None])
    matrix[2 + np.arange(len(channels)), terms.source] = density * terms.size * gain[terms.source]
    return matrix


def fixed_points(model: FieldModel) -> list[FieldPoint]:
    """The fixed points at which all modules are alike (Eq. S2.9), by ascending voltage of E.

    Newton's method starts in every cell of a grid of voltages that both nullclines cross.
    """
    terms = model.terms
    steady = model.density * model.modules * terms.size * terms.tau
    # The voltages are weighted means of these, so no fixed point lies outside them.
    bounds = np.column_stack([terms.pull / terms.leak, terms.reversal])
    low, high = bounds.min(axis=1) - 1, bounds.max(axis=1) + 1
    steep = terms.threshold + np.linspace(-20, 20, _GRID // 2)[:, None] / terms.slope
    ticks = np.sort(np.vstack([np.linspace(low, high, _GRID), np.clip(steep, low, high)]), axis=0)

    def on_grid(columns: FloatArray) -> FloatArray:
        return np.stack(np.meshgrid(*columns.T, indexing="ij"), axis=-1)

    grid = on_grid(ticks)
    channels = steady * on_grid(_firing(terms, ticks))[..., terms.source]
    rising = _voltage_drift(terms, grid, channels) > 0
    corner = rising[:-1, :-1]
    crossed = (corner != rising[1:, :-1]) | (corner != rising[:-1, 1:]) | (corner != rising[1:, 1:])
    both = crossed[..., 0] & crossed[..., 1]
    roots = _newton(terms, steady, np.vstack([grid[:-1, :-1][both], grid[1:, 1:][both]]))

    points = []
    while len(roots):
        voltages = roots[np.argmin(roots[:, 0])]
        roots = roots[np.abs(roots - voltages).max(axis=1) > 1e-5]
        firing = _firing(terms, voltages)
        state = np.concatenate([voltages, steady * firing[terms.source]])
        modes = (True, False) if model.modules > 1 else (True,)
        leading = [_leading(jacobian(model, state, uniform)) for uniform in modes]
        points.append(FieldPoint(state, 1000 * firing, leading[0], max(leading, key=np.real)))
    return points


def _newton(terms: Terms, steady: FloatArray, voltages: FloatArray) -> FloatArray:
    """The roots that are reached from rows of voltages; `steady` turns Q into channels."""
    by_source = np.eye(2)[terms.source]
    for _ in range(_NEWTON_STEPS):
        firing = _firing(terms, voltages)
        channels = steady * firing[:, terms.source]
        gains = steady * (terms.slope * firing * (1 - firing))[:, terms.source]
        matrices = terms.jump * (terms.reversal - voltages[..., None]) * gains[:, None] @ by_source
        matrices -= (terms.leak + channels @ terms.jump.T)[..., None] * np.eye(2)
        residuals = _voltage_drift(terms, voltages, channels)
        steps = np.linalg.solve(matrices, residuals[..., None])[..., 0]
        # Q is steep near threshold, where a long step would overshoot.
        longest = np.maximum(1 / terms.slope, np.abs(voltages - terms.threshold) / 4)
        voltages = voltages - steps / np.maximum(1, np.abs(steps / longest).max(axis=1))[:, None]
        settled = np.abs(steps).max(axis=1) < 1e-9
        if settled.all():
            break
    return voltages[settled]


def _leading(matrix: FloatArray) -> complex:
    eigenvalues = np.linalg.eigvals(matrix)
    leading = eigenvalues[np.argmax(eigenvalues.real)]
    return complex(leading.real, abs(leading.imag))
