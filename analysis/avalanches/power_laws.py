"""Whether a sample follows a power law on some range, cut at both ends (Marshall et al. 2016)."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from eilab.analysis.avalanches.likelihoods import EXPONENT_LIMITS
from eilab.analysis.avalanches.ranges import Cells, Ranges, checked_sample
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.seeds import derive_generator

FEWEST_VALUES = 100
_FEWEST_IN_AN_END_OCTAVE = 10
_FEWEST_DECADES = 1 - 1e-9
_LEAST_EVIDENCE = np.log(100)
_NEAR_DISTANCE = 0.02
_SHARE_OF_THE_NEAR_RANGE = 2 / 3
_MOST_ENDS = 50


class Verdict(StrEnum):
    """The verdicts on a fit, from the least support for a power law to the most."""

    UNRESOLVED = "unresolved"
    TOO_FEW = "too few avalanches"
    REJECTED = "not a power law"
    UNDECIDED = "undecided"
    APPROXIMATE = "approximate power law"
    POWER_LAW = "power law"


@dataclass(frozen=True)
class PowerLawFit:
    """A fit of P(x) ~ x ** -exponent from `low` to `high`, both included.

    Unless `accepted`, the numbers describe only the nearest miss.
    """

    verdict: Verdict
    exponent: float | None = None
    low: float | None = None
    high: float | None = None
    p: float | None = None
    count: int = 0
    """The count of values in the fitted range."""
    distance: float | None = None
    """The Kolmogorov-Smirnov distance between the values and the fit."""
    evidence: float | None = None
    """The log-likelihood of the power law less that of the best exponential."""
    discrete: bool = True

    @property
    def accepted(self) -> bool:
        return self.verdict in (Verdict.POWER_LAW, Verdict.APPROXIMATE)

    def describe(self) -> str:
        """The fit as one line of text, which gives the exponent together with its verdict."""
        if self.exponent is None or self.low is None or self.high is None:
            return self.verdict.value
        ends = (f"{end:,.0f}" if end >= 1000 else f"{end:.3g}" for end in (self.low, self.high))
        numbers = f"{self.exponent:.2f} on {' to '.join(ends)}"
        numbers += "" if self.p is None else f", p = {self.p:.2g}"
        if self.accepted:
            return f"{self.verdict}: exponent {numbers}"
        return f"{self.verdict} (nearest: {numbers})"


def fit_power_law(
    values: ArrayLike,
    *,
    within: tuple[float, float] | None = None,
    discrete: bool | None = None,
    least_p: float = 0.1,
    seed: int = 0,
) -> PowerLawFit:
    """The maximum-likelihood fit on the widest range that passes, or on the range `within`.

    A range passes if it spans a decade, has an exponent above 1, is 100 times likelier than under
    an exponential, is straight, and has a bootstrap p-value of at least `least_p`. Values count as
    discrete by default if all are whole.
    """
    sample, discrete = checked_sample(values, discrete)
    if not 0 < least_p < 1:
        raise InputError(f"least_p must lie between 0 and 1, not {least_p}.")
    if within is not None:
        low, high = within
        if not 0 < low < high < np.inf or (discrete and (low % 1 or high % 1)):
            kind = "whole numbers" if discrete else "numbers"
            raise InputError(f"A range must be two rising {kind} above 0, not {within}.")
        sample = sample[(sample >= low) & (sample <= high)]
    if len(sample) < FEWEST_VALUES:
        return PowerLawFit(Verdict.TOO_FEW, count=len(sample), discrete=discrete)
    if sample.min() == sample.max():
        return PowerLawFit(Verdict.REJECTED, count=len(sample), discrete=discrete)
    low, high = within or (sample.min(), sample.max())
    cells = Cells(sample, float(low), float(high), discrete)
    none: IntArray = np.empty(0, int)
    first, last = (none, none) if within else _candidates(cells, np.sort(sample))
    # The whole sample comes last: it is the fit where there are no candidates.
    ranges = Ranges.fit(cells, np.append(first, 0), np.append(last, len(cells.counts) - 1))
    return _choose(ranges, within is not None, least_p, seed)


def _candidates(cells: Cells, ordered: FloatArray) -> tuple[IntArray, IntArray]:
    """The first and last cells of the ranges that are wide enough, with values near both ends."""

    def count(low: FloatArray, high: FloatArray) -> IntArray:
        return np.searchsorted(ordered, high, side="right") - np.searchsorted(ordered, low)

    def filled(low: FloatArray, high: FloatArray) -> IntArray:
        ends = np.flatnonzero(count(low, high) >= _FEWEST_IN_AN_END_OCTAVE)
        return ends[np.linspace(0, len(ends) - 1, min(len(ends), _MOST_ENDS)).round().astype(int)]

    ends = filled(cells.lows, 2 * cells.lows), filled(cells.highs / 2, cells.highs)
    first, last = (each.ravel() for each in np.meshgrid(*ends))
    low, high = cells.lows[first], cells.highs[last]
    kept = (np.log10(high / low) >= _FEWEST_DECADES) & (count(low, high) >= FEWEST_VALUES)
    return first[kept], last[kept]


def _choose(ranges: Ranges, fixed: bool, least_p: float, seed: int) -> PowerLawFit:
    @cache
    def p_value(index: int) -> float | None:
        ends = int(ranges.first[index]), int(ranges.last[index])
        return ranges.p_value(index, derive_generator(seed, "avalanches", "bootstrap", *ends))

    def passes(index: int) -> bool:
        return (p_value(index) or 0) >= least_p

    def result(index: int, verdict: Verdict) -> PowerLawFit:
        return _as_fit(ranges, index, verdict, p_value(index))

    decades, distances, whole = ranges.decades, ranges.distances, len(ranges.counts) - 1
    eligible = (decades >= _FEWEST_DECADES) & (ranges.exponents > 1) & ranges.straight
    eligible &= ranges.evidence >= _LEAST_EVIDENCE
    eligible[whole] &= fixed
    widest_first = [int(i) for i in np.lexsort((-ranges.counts, -decades)) if eligible[i]]
    # A large sample fails the test for a departure too small to matter, and would pass it only
    # on a thin stretch of its tail.
    near = next((i for i in widest_first if distances[i] <= _NEAR_DISTANCE), None)
    narrowest = 0 if near is None else _SHARE_OF_THE_NEAR_RANGE * decades[near]
    # By the inequality of Dvoretzky, Kiefer and Wolfowitz, these need no bootstrap to fail.
    hopeless = 2 * np.exp(-2 * ranges.counts * distances**2) < least_p
    for index in widest_first:
        if decades[index] >= narrowest and not hopeless[index] and passes(index):
            return result(index, Verdict.POWER_LAW)
    if near is not None:
        return result(near, Verdict.POWER_LAW if passes(near) else Verdict.APPROXIMATE)
    plausible = ranges.exponents[whole] > 1 and ranges.evidence[whole] > -_LEAST_EVIDENCE
    plausible = plausible and ranges.straight[whole] and (p_value(whole) or 1) >= least_p
    # A flat stretch before a peak or a cutoff fits well, but says nothing of the avalanches.
    steep = np.flatnonzero(ranges.exponents[:whole] > 1)
    nearest = int(steep[np.argmin(distances[steep])]) if len(steep) else whole
    return result(nearest, Verdict.UNDECIDED if plausible else Verdict.REJECTED)


def _as_fit(ranges: Ranges, index: int, verdict: Verdict, p: float | None) -> PowerLawFit:
    cells, exponent = ranges.cells, float(ranges.exponents[index])
    count, number = int(ranges.counts[index]), int if cells.discrete else float
    if min(abs(exponent - limit) for limit in EXPONENT_LIMITS) < 1e-3:
        return PowerLawFit(Verdict.REJECTED, count=count, discrete=cells.discrete)
    return PowerLawFit(
        verdict,
        exponent,
        low=number(cells.lows[ranges.first[index]]),
        high=number(cells.highs[ranges.last[index]]),
        p=p,
        count=count,
        distance=float(ranges.distances[index]),
        evidence=float(ranges.evidence[index]),
        discrete=cells.discrete,
    )
