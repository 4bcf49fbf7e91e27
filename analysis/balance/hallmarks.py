"""The five hallmarks of balance (Gu et al. 2019, supplement), each judged by a fixed rule.

The paper gives them in words, so the limits are eilab's own.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eilab.analysis.balance.inputs import NeuronInputs
from eilab.analysis.spikes import statistics
from eilab.models.core.arrays import BoolArray, FloatArray
from eilab.models.results.recording import ACTIVITY, Recording

_LEAST_INPUT = 2
_LEAST_RATIO = 2 / 3
_LEAST_CV = 0.5
_MOST_FLUCTUATION = 0.3
_MOST_DRIFT = 0.1
_LEAST_SPREAD = 0.5
_MOST_DEVIATION = 0.05

_FEWEST_NEURONS = 10
_FEWEST_BINS = 20
_FEWEST_DRIVES = 4
_LEAST_SPAN = 2
_STANDARD_ERRORS = 2

RULES = {
    "balanced_input": (
        "Balanced net input",
        f"Medians over active neurons: excitation and inhibition of at least {_LEAST_INPUT} "
        "thresholds each, net input under 1, and excitation at least 2/3 of inhibition",
    ),
    "irregular": ("Irregular activity", f"Mean CV of intervals of at least {_LEAST_CV}"),
    "stationary": (
        "Stationary activity",
        f"Beyond counting noise, the network's activity has a CV over time of at most "
        f"{_MOST_FLUCTUATION}, and its halves differ by at most {_MOST_DRIFT} of its mean",
    ),
    "heterogeneous": (
        "Heterogeneous rates",
        f"Beyond counting noise, rates within populations have a CV of at least {_LEAST_SPREAD}",
    ),
    "linear_response": (
        "Linear response",
        f"Over at least {_FEWEST_DRIVES} drives that span a factor of {_LEAST_SPAN}, each "
        f"population's rate rises, and stays within {_MOST_DEVIATION:.0%} of its range from a line",
    ),
}
"""The title and the rule of each hallmark, by its key."""

_NO_ACTIVITY = "no neuron was active"
_TOO_NOISY = "too few spikes to tell from counting noise"


@dataclass(frozen=True)
class Hallmark:
    """The verdict on a hallmark. If the data cannot tell, `holds` is None, with a `reason`."""

    holds: bool | None
    values: dict[str, float | None] = field(default_factory=dict)
    reason: str | None = None

    @property
    def verdict(self) -> str:
        return {True: "yes", False: "no", None: "undecided"}[self.holds]

    def summary(self) -> dict[str, Any]:
        return {"verdict": self.verdict, **self.values, "reason": self.reason}


def _undecided(reason: str, *keys: str) -> Hallmark:
    return Hallmark(None, dict.fromkeys(keys), reason)


def _exceeds(value: float, limit: float, standard_error: float) -> bool | None:
    return None if abs(value - limit) < _STANDARD_ERRORS * standard_error else bool(value > limit)


def balanced_input(inputs: NeuronInputs | None, active: BoolArray, lacking: str) -> Hallmark:
    """Whether large excitation and inhibition nearly cancel in the active neurons.

    `share` is the share of them that meet the rule themselves, and `lacking` the reason to give
    without inputs.
    """
    keys = "excitation", "inhibition", "net", "share"
    if inputs is None or not active.any():
        return _undecided(lacking if active.any() else _NO_ACTIVITY, *keys)
    scaled = inputs.in_thresholds()[:, active]
    scaled = scaled[:, np.isfinite(scaled[2])]
    if scaled.size == 0:
        return _undecided("no active neuron has a measured input and a positive threshold", *keys)

    def meets(up: Any, down: Any, net: Any) -> Any:
        return (np.minimum(up, -down) >= _LEAST_INPUT) & (net < 1) & (up >= -down * _LEAST_RATIO)

    medians = np.median(scaled, axis=1).tolist()
    values = dict(zip(keys, [*medians, float(meets(*scaled).mean())], strict=True))
    return Hallmark(bool(meets(*medians)), values)


def irregular(cvs: FloatArray) -> Hallmark:
    if len(cvs) == 0:
        return _undecided("no neuron has analysis.min_spikes spikes", "cv")
    return Hallmark(bool(cvs.mean() >= _LEAST_CV), {"cv": float(cvs.mean())})


def stationary(recording: Recording, width: float) -> Hallmark:
    """Whether activity is steady, judged by the network's spikes in bins of `width` ms, or by
    its count of active binary neurons."""
    if states := recording.signals.get(ACTIVITY):
        counts = states.values @ [float(each.size) for each in recording.populations]
    else:
        counts = statistics.population_counts(recording, width).sum(axis=0)
    bins = len(counts)
    if bins < _FEWEST_BINS or not counts.any():
        reason = f"under {_FEWEST_BINS} bins of time" if bins < _FEWEST_BINS else _NO_ACTIVITY
        return _undecided(reason, "fluctuation", "drift")
    mean = float(counts.mean())
    excess = (float(counts.var(ddof=1)) - mean) / mean**2
    drift = float(counts[-(bins // 2) :].mean() - counts[: bins // 2].mean()) / mean
    faults = [
        _exceeds(excess, _MOST_FLUCTUATION**2, math.sqrt(2 / bins) / mean),
        _exceeds(abs(drift), _MOST_DRIFT, 2 / math.sqrt(mean * bins)),
    ]
    values: dict[str, float | None] = {"fluctuation": math.sqrt(max(excess, 0)), "drift": drift}
    if None in faults and True not in faults:
        return Hallmark(None, values, _TOO_NOISY)
    return Hallmark(True not in faults, values)


def heterogeneous(recording: Recording) -> Hallmark:
    """Whether neurons differ widely in rate.

    Lasting differences are measured as the covariance of the counts in the two halves of the
    recording, to which chance adds nothing.
    """
    activity = recording.annotations.get(ACTIVITY)
    outputs = recording.spike_counts if activity is None else activity
    freedom = recording.size - len(recording.populations)
    if freedom < _FEWEST_NEURONS or not outputs.any():
        return _undecided(
            "too few neurons" if outputs.any() else _NO_ACTIVITY, "spread", "skewness"
        )

    def centred(values: Any) -> FloatArray:
        parts = [values[each.ids] for each in recording.populations]
        return np.concatenate([part - part.mean() for part in parts]) / outputs.mean()

    offsets = centred(outputs)
    if activity is None:
        early = recording.spike_times < recording.t_start + recording.duration / 2
        if not 1 / 3 <= early.mean() <= 2 / 3:  # the covariance would understate the differences
            return _undecided("one half of the time has most of the spikes", "spread", "skewness")
        first = centred(2 * np.bincount(recording.spike_neurons[early], minlength=recording.size))
        second = 2 * offsets - first
        variance, noise = float(first @ second) / freedom, float(np.mean((first - second) ** 2)) / 4
    else:  # the variance of the time average of a telegraph process
        chance = 2 * (activity * (1 - activity)) ** 2 / np.maximum(recording.spike_counts, 1)
        noise = chance.mean() / activity.mean() ** 2
        variance = float(offsets @ offsets) / freedom - noise
    error = 2 * math.sqrt(noise * (noise + max(variance, 0)) / freedom)
    sd = float(offsets.std())
    skewness = float(np.mean(offsets**3)) / sd**3 if sd > 1e-9 else None
    holds = _exceeds(variance, _LEAST_SPREAD**2, error)
    values = {"spread": math.sqrt(max(variance, 0)), "skewness": skewness}
    return Hallmark(holds, values, _TOO_NOISY if holds is None else None)


def linear_response(drives: FloatArray, rates: FloatArray) -> Hallmark:
    """Whether a population's rate or activity rises linearly with the drive.

    Repeats are averaged and NaN is left out. `deviation` is the greatest distance from the line,
    divided by the range of the rates.
    """
    drives, rates = np.asarray(drives, float), np.asarray(rates, float)
    known = np.isfinite(drives) & np.isfinite(rates)
    levels, place = np.unique(drives[known], return_inverse=True)
    keys = "slope", "intercept", "deviation"
    if len(levels) < _FEWEST_DRIVES or levels[-1] < _LEAST_SPAN * levels[0]:
        needs = f"{_FEWEST_DRIVES} drives or more that span a factor of {_LEAST_SPAN}"
        return _undecided(f"it takes a sweep over {needs}", *keys)
    means = np.bincount(place, rates[known]) / np.bincount(place)
    if np.ptp(means) <= 1e-9 * means.max():
        return Hallmark(False, {"slope": 0.0, "intercept": float(means[0]), "deviation": None})
    slope, intercept = np.polyfit(levels, means, 1).tolist()
    deviation = float(np.abs(means - slope * levels - intercept).max() / np.ptp(means))
    values = dict(zip(keys, (slope, intercept, deviation), strict=True))
    return Hallmark(slope > 0 and deviation <= _MOST_DEVIATION, values)
