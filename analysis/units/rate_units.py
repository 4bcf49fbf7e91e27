"""What a network of rate units does in the long run, and its largest Lyapunov exponent."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eilab.analysis.measure import Finding, Findings, Measure, drawn_later, under
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.results.recording import LOG_GROWTH, RMS, SPEED, X_SD, Recording

SHOWN = {
    "lyapunov_per_ms": ("Largest Lyapunov exponent", "per ms"),
    "lyapunov_error_per_ms": ("Standard error of the exponent", "per ms"),
    "rms": ("R.m.s. of x", ""),
    "final_rms": ("R.m.s. of x at the end", ""),
    "fluctuation": ("S.d. of x over time", ""),
}
_BLOCKS = 8
_FEWEST_SAMPLES = 2 * _BLOCKS + 1
_E_FOLDS = 5.0
"""A disturbance counts as grown or shrunk once it has changed by this many factors of e."""
_LINEAR = 0.01
"""The r.m.s. of x under which tanh x is practically linear."""
_NEAR = 1e-3
_VANISHED = 1e-100
_STEADY, _ROUGHLY_STEADY = 1.1, 3.0
_LEAST_PATH = 20.0
"""The least distance that fluctuating activity travels, in units of its s.d.

This is about three turns of a cycle; a one-way drift travels 3.5.
"""


def of_network(recording: Recording, signal: str) -> FloatArray:
    """The r.m.s. of a signal over all units, from its r.m.s. in each population."""
    sizes = np.array([population.size for population in recording.populations])
    return np.sqrt(np.square(recording.signals[signal].values) @ sizes / recording.size)


@dataclass
class RateDynamics:
    recording: Recording

    def __post_init__(self) -> None:
        growth = self.recording.signals[LOG_GROWTH]
        self._times, self._growth = growth.times, growth.values[:, 0]
        self._rms, self._speed = (of_network(self.recording, name) for name in (RMS, SPEED))
        self._fluctuation = math.sqrt(np.mean(np.square(self.recording.annotations[X_SD])))
        self._too_short = len(self._times) < _FEWEST_SAMPLES

    def _exponent(self, since: float = 0.0) -> tuple[float, float]:
        """The Lyapunov exponent and its standard error over equal blocks of time, leaving out
        the first share `since` of the recording."""
        last = len(self._times) - 1
        edges = np.linspace(since * last, last, _BLOCKS + 1)
        times, growth = (np.interp(edges, range(last + 1), y) for y in (self._times, self._growth))
        slopes = np.diff(growth) / np.diff(times)
        return float(slopes.mean()), float(slopes.std(ddof=1) / math.sqrt(_BLOCKS))

    @cached_property
    def state(self) -> str:
        """The long-run state: "decays", "saturates", "fluctuates" or "undecided"."""
        if self._too_short:
            return "undecided"
        return self._resting_state() or ("fluctuates" if self._keeps_moving() else "undecided")

    def _resting_state(self) -> str | None:
        exponent, rms = self._exponent(since=0.75)[0], self._rms[-1]
        # A random disturbance shrinks by the root of the size before an unstable mode can show.
        shrunk = max(self._growth.max(), 0) - self._growth[-1] - math.log(self.recording.size) / 2
        if exponent >= 0 or shrunk < _E_FOLDS:
            return None
        way_left = self._speed[-1] / -exponent
        if rms < _VANISHED or (rms < _LINEAR and way_left > rms / 2):
            return "decays"
        return "saturates" if way_left < _NEAR * rms else None

    def _keeps_moving(self) -> bool:
        speeds = [part.mean() for part in np.array_split(self._speed, 4)[1:]]
        half = (self._times[-1] - self._times[0]) / 2
        if self._fluctuation < _NEAR or 2 * half * min(speeds) < _LEAST_PATH * self._fluctuation:
            return False
        exponent, error = self._exponent(since=0.5)
        chaotic = exponent > 2 * error and exponent * half > _E_FOLDS
        return bool(max(speeds) < (_ROUGHLY_STEADY if chaotic else _STEADY) * min(speeds))

    def summary(self) -> dict[str, float | None]:
        exponent, error = (None, None) if self._too_short else self._exponent()
        return {
            "lyapunov_per_ms": exponent,
            "lyapunov_error_per_ms": error,
            "rms": math.sqrt(np.mean(np.square(self._rms))),
            "final_rms": float(self._rms[-1]),
            "fluctuation": self._fluctuation,
        }

    def notes(self) -> list[Note]:
        if self._too_short:
            text = f"With under {_FEWEST_SAMPLES} samples there is no state and no exponent."
            return [Note("rate-units.few-samples", text)]
        if self.state == "undecided" and not self._speed.any():
            text = "The units never moved, and their state is not shown to be stable."
            return [Note("rate-units.never-moved", text)]
        if self.state == "undecided":
            text = (
                "The run is too short to tell whether activity decays, saturates or fluctuates. "
                "Lengthen protocol.warmup and protocol.duration."
            )
            return [Note("rate-units.undecided", text)]
        exponent, error = self._exponent()
        if self.state != "fluctuates" and exponent + 2 * error >= 0:
            text = (
                "The Lyapunov exponent includes the time before the units came to rest. Lengthen "
                "protocol.warmup."
            )
            return [Note("rate-units.transient", text)]
        return []


class RateUnits(Measure):
    name = "rate_units"
    keys = ("state", "rate_units")
    requires = frozenset({"x"})
    labels = under("rate_units", SHOWN)
    tabulated = ("rate_units",)

    def compute(self, findings: Findings) -> Finding:
        if LOG_GROWTH not in findings.recording.signals:
            text = "No sample (record.interval) falls in the measured time."
            return Finding({"state": "undecided"}, [Note("rate-units.no-samples", text)])
        dynamics = RateDynamics(findings.recording)
        drawn = {"Activity": "draw_activity", "Distributions": "draw_distributions"}
        return Finding(
            {"state": dynamics.state, "rate_units": dynamics.summary()},
            dynamics.notes(),
            figures=drawn_later("units.rate_figures", drawn, findings),
        )
