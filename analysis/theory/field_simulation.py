"""The field equations in time, with noise and a stimulus (Liang et al. 2021, Supplement 2.2.2)."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from eilab.analysis.theory.field_equations import FieldPoint, fixed_points
from eilab.analysis.theory.field_model import FieldModel
from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.seeds import derive_generator

Signal = Literal["voltage", "rate"]

_DRAWS_AT_ONCE = 2**18


@dataclass(frozen=True)
class FieldTraces:
    """Solutions of the field equations: means by trial, millisecond, module, and E or I."""

    voltages: FloatArray
    rates: FloatArray
    """The firing rates in Hz, with the same axes as the voltages."""
    shares: FloatArray
    """The shares of E and I neurons in a module."""
    stimulus_time: int | None

    @property
    def times(self) -> FloatArray:
        """The middle of each millisecond."""
        return np.arange(self.voltages.shape[1]) + 0.5

    @property
    def voltage(self) -> FloatArray:
        """The mean voltage of all neurons of a module, by trial, millisecond and module."""
        return self.voltages @ self.shares

    @property
    def rate(self) -> FloatArray:
        """The mean rate of all neurons of a module, by trial, millisecond and module."""
        return self.rates @ self.shares

    def activity_cv(self, signal: Signal = "rate") -> float | None:
        """A module's s.d. in time over its absolute mean, before any stimulus (Fig. 6).

        It is averaged over trials and modules; None if a mean is zero.
        """
        values = self._signal(signal)[:, : self.stimulus_time] @ self.shares
        means = np.abs(values.mean(axis=1))
        return float(np.mean(values.std(axis=1) / means)) if means.all() else None

    def response_size(self, signal: Signal = "voltage", window: int = 250) -> float:
        """The area between the stimulated module's trial average and its mean before the stimulus.

        It is in mV ms or Hz ms, and includes what noise the average leaves.
        """
        onset, window = self.stimulus_time, _whole("window", window, 1)
        if onset is None or onset + window > len(self.times):
            raise InputError(f"A response needs a stimulus_time, and {window} ms after it.")
        average = self._signal(signal)[:, :, 0].mean(axis=0) @ self.shares
        return float(np.abs(average[onset : onset + window] - average[:onset].mean()).sum())

    def _signal(self, signal: Signal) -> FloatArray:
        signals = {"voltage": self.voltages, "rate": self.rates}
        if signal not in signals:
            raise InputError(f"There is no signal {signal!r}. {suggest(signal, signals)}")
        return signals[signal]


def simulate_fields(
    model: FieldModel,
    duration: int,
    *,
    trials: int = 1,
    seed: int = 0,
    warmup: int = 200,
    stimulus_time: int | None = None,
    stimulus_voltage: float = -40.0,
    noise: bool = True,
    steps_per_ms: int = 2,
    start: FieldPoint | None = None,
) -> FieldTraces:
    """Solve Eq. 2 or 5. Times are whole ms, counted from the end of the warm-up.

    The stimulus sets V_E and V_I of module 0. All modules begin at `start`, by default the most
    active of the stable fixed points, or of all if none is stable. The noise is held over a step,
    which gives Stratonovich's reading of it. A trial's noise does not depend on the other trials.
    """
    from eilab.analysis.theory.field_kernel import advance

    duration, warmup = _whole("duration", duration, 1), _whole("warmup", warmup, 0)
    trials, steps_per_ms = _whole("trials", trials, 1), _whole("steps_per_ms", steps_per_ms, 1)
    if not math.isfinite(stimulus_voltage):
        raise InputError(f"stimulus_voltage must be finite, not {stimulus_voltage}.")
    block = max(1, _DRAWS_AT_ONCE // (2 * steps_per_ms * model.modules))
    edges = {*range(-warmup, duration, block), 0, duration}
    if stimulus_time is not None:
        stimulus_time = _whole("stimulus_time", stimulus_time, 1)
        if stimulus_time >= duration:
            raise InputError(f"stimulus_time must be under {duration} ms, not {stimulus_time}.")
        edges.add(stimulus_time)
    start = start or max(fixed_points(model), key=lambda point: (point.stable, point.rates[0]))
    if len(start.state) != 2 + len(model.terms.tau):
        raise InputError("start is a fixed point of a model with other synaptic time constants.")
    within, between = map(float, model.densities)

    means = np.zeros((trials, duration, 4, model.modules))
    for trial in range(trials):
        generator = derive_generator(seed, "field equations", trial)
        state = np.repeat(start.state[:, None], model.modules, axis=1)
        for first, last in pairwise(sorted(edges)):
            if first == stimulus_time:
                state[:2, 0] = stimulus_voltage
            white = np.zeros((last - first, steps_per_ms, 2, model.modules))
            if noise and model.terms.noise.any():
                generator.standard_normal(out=white)
                white *= math.sqrt(steps_per_ms)
            kept = (
                means[trial, first:last]
                if first >= 0
                else np.zeros((last - first, *means.shape[2:]))
            )
            advance(model.terms, within, between, state, white, kept)
    means[:, :, 2:] *= 1000
    voltages, rates = np.split(means.swapaxes(2, 3), 2, axis=3)
    sizes = model.pair("sizes")
    return FieldTraces(voltages, rates, sizes / sizes.sum(), stimulus_time)


def _whole(name: str, value: float, least: int) -> int:
    if not (value >= least and float(value).is_integer()):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}.")
    return int(value)
