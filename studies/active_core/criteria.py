"""How the paper's words and values become criteria, and the measures that claims share.

A value must be met within 10%, and a theory fails if it is further off. "Greater" is a ratio of at
least 1, and a clear change one of 2. "Linear" is a coefficient of 0.9, and "all" is 90%. Two
distributions agree if their cumulative shares differ by at most 0.1. There is a quiescent group if
a tenth of the neurons are in it. The hallmarks have the limits of `eilab.analysis.balance.RULES`.
"""

import math
from collections.abc import Callable, Iterable

import pandas as pd

from eilab.analysis.balance import RULES
from eilab.studies.active_core.reading import Point, points, rows
from eilab.studies.claims import (
    NOT,
    PARTLY,
    REPRODUCED,
    Criterion,
    Estimate,
    at_least,
    at_most,
    between,
    within,
)
from eilab.studies.results import Results

Measure = Callable[[Results], Estimate]

HALLMARKS_OF_A_RUN = [key for key in RULES if key != "linear_response"]
GREATER, CLEARLY_GREATER, CLEARLY_LESS = at_least(1), at_least(2), at_most(0.5)
LINEAR, NEARLY_ALL = at_least(0.9), at_least(0.9)
AGREES, A_GROUP = at_most(0.1), at_least(0.1)
HOLDS, FAILS = at_most(10), at_least(10)
"""The criteria that a theory holds or fails, on the size of its error in per cent."""
AT_PAPERS_SIZE, AT_SMALL_K = between(-5, 5), between(-8, 8)
"""The criteria on the error of the Fokker-Planck rates in per cent. The paper gives no number."""


def near(value: float) -> Criterion:
    return within(0.1, of=value)


def of_rows(name: str, value: str | Callable[[pd.DataFrame], pd.Series]) -> Measure:
    """A measure of a column of a variant's summaries, or of a function of them."""

    def measure(results: Results) -> Estimate:
        table = rows(results, name)
        return Estimate.mean_of(table[value] if isinstance(value, str) else value(table))

    return measure


def of_points(name: str, value: Callable[[Point], float]) -> Measure:
    return lambda results: Estimate.mean_of([value(each) for each in points(results, name)])


def of_repeats(table: pd.DataFrame, value: Callable[[pd.DataFrame], float]) -> Estimate:
    """An estimate from one value for each network, computed from all of that network's rows."""
    return Estimate.mean_of([value(each) for _, each in table.groupby("repeat")])


def quiescent_share(table: pd.DataFrame) -> pd.Series:
    return 1 - table["active_fraction"]


def worst(estimates: Iterable[Estimate], criterion: Criterion) -> Estimate:
    """The estimate with the worst verdict, and among several such the furthest from 0."""
    order = [REPRODUCED, PARTLY, NOT]
    return max(
        estimates,
        key=lambda each: (order.index(criterion.judge(each)), abs(each.value)),
        default=Estimate(math.nan, math.nan, 0),
    )
