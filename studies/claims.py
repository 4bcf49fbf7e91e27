"""A paper's claims, and how a verdict on each is computed."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from eilab.analysis.trials.ensembles import CONFIDENCE, half_width
from eilab.studies.results import Results

REPRODUCED, PARTLY, NOT = "reproduced", "partly", "not"


@dataclass(frozen=True)
class Estimate:
    """A measurement. NaN is an undefined value, or an unknown uncertainty."""

    value: float
    half_width: float
    """The half-width of the 95% confidence interval. It is 0 for a value that is not random."""
    count: int = 1

    @classmethod
    def mean_of(cls, realisations: ArrayLike) -> "Estimate":
        """The mean with Student's interval, undefined if any value is: the rest are biased."""
        values = np.asarray(realisations, float)
        if len(values) < 2:
            return cls(float(values[0]) if len(values) else math.nan, math.nan, len(values))
        spread = half_width(values.std(ddof=1), len(values))
        return cls(float(values.mean()), float(spread), len(values))

    @classmethod
    def share_of(cls, successes: int, count: int) -> "Estimate":
        """A share, with the longer side of the Clopper-Pearson interval, whose width is never 0."""
        if not count:
            return cls(math.nan, math.nan, 0)
        share, failures, tail = successes / count, count - successes, (1 - CONFIDENCE) / 2
        low = betaincinv(successes, failures + 1, tail) if successes else 0
        high = betaincinv(successes + 1, failures, 1 - tail) if failures else 1
        return cls(share, float(max(share - low, high - share)), count)

    @classmethod
    def pooled(
        cls, statistic: Callable[[list[Any]], float], realisations: Sequence[Any]
    ) -> "Estimate":
        """A smooth statistic of all realisations together, with the jackknife's interval."""
        everything, count = list(realisations), len(realisations)
        value = float(statistic(everything))
        if count < 2:
            return cls(value, math.nan, count)
        without = [statistic(everything[:n] + everything[n + 1 :]) for n in range(count)]
        return cls(value, float(half_width((count - 1) * np.std(without, ddof=1), count)), count)


@dataclass(frozen=True)
class Criterion:
    """The range of values that would bear a claim out, ends included."""

    low: float
    high: float
    text: str

    def judge(self, estimate: Estimate) -> str:
        """The verdict: reproduced if the whole interval is inside, partly if only the value is."""
        value, margin = estimate.value, estimate.half_width
        if not (math.isfinite(value) and self.low <= value <= self.high):
            return NOT
        return REPRODUCED if self.low <= value - margin and value + margin <= self.high else PARTLY


def within(share: float, of: float) -> Criterion:
    margin = abs(of) * share
    return Criterion(of - margin, of + margin, f"within {100 * share:g}% of {of:g}")


def between(low: float, high: float) -> Criterion:
    return Criterion(low, high, f"from {low:g} to {high:g}")


def at_least(low: float) -> Criterion:
    return Criterion(low, math.inf, f"at least {low:g}")


def at_most(high: float) -> Criterion:
    return Criterion(-math.inf, high, f"at most {high:g}")


@dataclass(frozen=True)
class Check:
    """One number that a claim implies."""

    quantity: str
    measure: Callable[[Results], Estimate]
    criterion: Criterion


@dataclass(frozen=True)
class Claim:
    statement: str
    paper: str
    """The paper's value or words, and where they stand."""
    figure: str
    """The figure that shows the claim. The checks see the sweeps of that figure."""
    checks: tuple[Check, ...]


def combine(verdicts: Iterable[str]) -> str:
    """The verdict that all checks share, or else partly."""
    distinct = set(verdicts)
    return distinct.pop() if len(distinct) == 1 else PARTLY
