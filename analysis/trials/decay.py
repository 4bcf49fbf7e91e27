"""Whether the mean activity of an ensemble decays as a power law, exponentially, or not at all.

The slope of log activity against log time is constant for a power law, and grows in proportion to
time for an exponential. The *bend* of a decade is the power of time with which the slope grows from
its first half to its second: 0 for a power law, 1 for an exponential, and b for exp(-t^b).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from eilab.models.core.arrays import FloatArray
from eilab.models.results.reductions import BINS_PER_DECADE, LogBins

POWER_LAW, EXPONENTIAL, STEADY, UNDECIDED = (
    "power law",
    "exponential",
    "does not decay",
    "undecided",
)
FEWEST_MEMBERS = 5

_GREATEST_RELATIVE_ERROR = 1 / 3
_FLAT_SLOPE = 0.05
_NEAR = 1 / 3
"""How far a bend may lie from 0, or under 1. Its interval may reach to a half."""
_UNLIKELY = 0.01
_LEAD_IN = 7
"""The number of bins before its decade over which a power law must hold too. The passage from a
fast exponential to a slow one looks straight for about a decade.
"""


class Interval(NamedTuple):
    """A value and half its 95% confidence interval; NaN if undefined."""

    value: float = math.nan
    half_width: float = math.nan

    @property
    def low(self) -> float:
        return self.value - self.half_width

    @property
    def high(self) -> float:
        return self.value + self.half_width


@dataclass(frozen=True)
class Decade:
    """Fits to the log of the mean over one decade. A decay has positive slopes and rate."""

    start: float
    stop: float
    slope: Interval
    late_slope: Interval
    late_rate: Interval
    """The rate of exponential decay (the slope against time itself) in the second half."""
    bend: Interval


@dataclass(frozen=True)
class Decay:
    verdict: str
    reason: str = ""
    """The reason, if the verdict is undecided."""
    decade: Decade | None = None

    def summary(self) -> dict[str, Any]:
        """The decay's summary. The exponent and decay time come only with their verdicts."""
        decade, unknown = self.decade, Interval()
        found = dict.fromkeys(("exponent", "decay_time_ms", "slope", "bend"), unknown)
        if decade:
            found |= {"slope": decade.slope, "bend": decade.bend}
            if self.verdict == POWER_LAW:
                found["exponent"] = decade.slope
            elif self.verdict == EXPONENTIAL:
                rate, margin = decade.late_rate
                found["decay_time_ms"] = Interval(1 / rate, margin / rate**2)
        numbers = {
            key + ending: number if math.isfinite(number) else None
            for key, interval in found.items()
            for ending, number in zip(("", "_ci95"), interval, strict=True)
        }
        span = [decade.start, decade.stop] if decade else None
        return {"verdict": self.verdict, **numbers, "range_ms": span}


def judge_decay(bins: LogBins, members: FloatArray) -> Decay:
    """Judge the form of a decay, from a row of binned activity for each independent member."""
    if len(members) < FEWEST_MEMBERS:
        return Decay(UNDECIDED, f"a verdict takes {FEWEST_MEMBERS} independent runs or networks")
    mean, errors = members.mean(axis=0), members.std(axis=0, ddof=1) / math.sqrt(len(members))
    known = np.flatnonzero((mean > 0) & (errors <= _GREATEST_RELATIVE_ERROR * mean))
    end = int(known.max(initial=-1)) + 1
    if end < BINS_PER_DECADE:
        return Decay(UNDECIDED, "the mean activity is not known over a decade of time")
    ends = range(end, max(end - BINS_PER_DECADE, BINS_PER_DECADE) - 1, -1)
    fit = partial(_fit_decade, bins, members)
    decades = [fit(each) for each in ends]
    last = decades[0]
    if end == len(mean) and last.late_slope.high < _FLAT_SLOPE:
        return Decay(STEADY, decade=last)
    if last.bend.value >= 1 - _NEAR and last.bend.low > 0.5 and last.late_rate.low > 0:
        # The relative error tells how many independent survivors are left at the end.
        survivors = (mean[end - 1] / errors[end - 1]) ** 2 if errors[end - 1] else math.inf
        all_gone = last.stop + math.log(survivors / _UNLIKELY) / last.late_rate.value
        if mean[bins.edges[:-1] > all_gone].any():
            return Decay(UNDECIDED, "a few runs far outlast an exponential decay", last)
        return Decay(EXPONENTIAL, decade=last)
    return _judge_power_law(decades, fit, end)


def _judge_power_law(decades: list[Decade], fit: Callable[[int], Decade], end: int) -> Decay:
    """Judge a power law on the latest decade whose bend is known well enough.

    The later decades must not contradict it.
    """
    place = next((n for n, each in enumerate(decades) if each.bend.half_width <= _NEAR), None)
    if place is None:
        return Decay(UNDECIDED, "the ensemble is too small to tell how the decay bends", decades[0])
    chosen, later = decades[place], decades[:place]
    bend, undecided = chosen.bend, Decay(UNDECIDED, decade=chosen)
    if abs(bend.value) > _NEAR or abs(bend.value) + bend.half_width >= 0.5:
        shape = "slows down" if bend.value < 0 else "is clearly of neither kind"
        return replace(undecided, reason=f"the decay {shape}")
    if any(map(_strays, later)):
        return replace(undecided, reason="the decay leaves a power law later on")
    if any(each.late_slope.low <= 0 for each in (chosen, *later)):
        return replace(undecided, reason="the decay may have come to a halt")
    earlier = range(end - place - _LEAD_IN, end - place)
    if earlier.start < BINS_PER_DECADE or any(_strays(fit(each)) for each in earlier):
        return replace(undecided, reason="the decay is straight for too short a time")
    return Decay(POWER_LAW, decade=chosen)


def _strays(decade: Decade) -> bool:
    return decade.bend.low > _NEAR or decade.bend.high < -_NEAR


def _fit_decade(bins: LogBins, members: FloatArray, end: int) -> Decade:
    """Fit the decade that ends at bin `end`.

    Intervals come from a jackknife over members, since the bins of one run are correlated.
    """
    inside, count = slice(end - BINS_PER_DECADE, end), len(members)
    times, values = bins.times[inside], members[:, inside]
    total = values.sum(axis=0)
    means = np.vstack([total / count, (total - values) / (count - 1)])
    logs = np.log(np.where(means > 0, means, np.nan))

    def fall(axis: FloatArray, part: slice) -> FloatArray:
        centred = axis[part] - axis[part].mean()
        return -logs[:, part] @ centred / (centred @ centred)

    def interval(estimates: FloatArray) -> Interval:
        error = estimates[1:].std() * math.sqrt(count - 1)
        return Interval(float(estimates[0]), float(stdtrit(count - 1, 0.975) * error))

    first, second = slice(BINS_PER_DECADE // 2), slice(BINS_PER_DECADE // 2, None)
    early, late = fall(np.log(times), first), fall(np.log(times), second)
    growth = np.divide(late, early, out=np.full(count + 1, np.nan), where=(early > 0) & (late > 0))
    fits = (fall(np.log(times), slice(None)), late, fall(times, second), 2 * np.log10(growth))
    return Decade(float(bins.edges[inside.start]), float(bins.edges[end]), *map(interval, fits))
