"""How the paper's words and values become criteria, and the checks that several claims share.

A value must be met within 10%. A rise or fall is a ratio of at least 1, "much" is twice, and
"orders of magnitude" are 100 times. "Always" is 90% of the cases and "hardly ever" 10%. "Around 0"
is within 0.1. The scaling relation may be off by 0.2, since the paper accepts 0.15.
"""

from collections.abc import Callable, Mapping

import pandas as pd

from eilab.analysis.avalanches import Verdict
from eilab.studies.claims import Check, Criterion, Estimate, at_least, at_most, between, within
from eilab.studies.results import Results

Measure = Callable[[Results], Estimate]
Fits = Callable[[Results], pd.DataFrame]
"""A function that gives a row for each fit, with the keys of a summary's `avalanches`."""

GREATER, MUCH_GREATER, ORDERS_OF_MAGNITUDE = at_least(1), at_least(2), at_least(100)
ALWAYS, MOSTLY, HARDLY_EVER = at_least(0.9), at_least(0.5), at_most(0.1)
AROUND_ZERO = between(-0.1, 0.1)
SCALING_HOLDS = at_most(0.2)

_EXPONENTS = {
    "size_exponent": "Size exponent",
    "duration_exponent": "Duration exponent",
    "size_duration_exponent": "Exponent of size against duration",
}


def near(value: float) -> Criterion:
    return within(0.1, of=value)


def share_of_power_laws(fits: Fits) -> Measure:
    """A measure of the share of fits whose sizes and durations both pass, at p of 0.1 or more."""

    def measure(results: Results) -> Estimate:
        passed = fits(results)["verdict"] == Verdict.POWER_LAW
        return Estimate.share_of(int(passed.sum()), len(passed))

    return measure


def mean_of_power_laws(fits: Fits, key: str) -> Measure:
    """A measure of a mean over the fits that pass. The others have no meaningful exponent."""

    def measure(results: Results) -> Estimate:
        table = fits(results)
        return Estimate.mean_of(table[table["verdict"] == Verdict.POWER_LAW][key])

    return measure


def power_law_checks(fits: Fits, of: str, exponents: Mapping[str, float]) -> tuple[Check, ...]:
    return (
        Check(f"Share of {of} with power laws", share_of_power_laws(fits), MOSTLY),
        *(
            Check(f"{_EXPONENTS[key]}, in those", mean_of_power_laws(fits, key), near(value))
            for key, value in exponents.items()
        ),
    )


def scaling_check(fits: Fits) -> Check:
    measure = mean_of_power_laws(fits, "scaling_error")
    return Check("Error of the scaling relation, in those", measure, SCALING_HOLDS)
