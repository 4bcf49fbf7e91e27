"""The paper's claims. Where it has only words, the thresholds are ours.

Agreement with a formula means 2% for one population and 5% for two, where the few inhibitory
columns carry most of the variance. A repeat is one seed, so it is the unit of every interval.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, between, within
from eilab.studies.dale_spectrum.reading import (
    OUTLIER,
    RADIUS,
    SECOND,
    THEORY,
    eigenvalues,
    projection_pairs,
    rings,
)
from eilab.studies.dale_spectrum.sweeps import (
    BALANCED,
    DENSITY,
    INHIBITED,
    MEAN_I,
    MEANS_ALONE,
    PANEL,
    PROJECTED,
    ROW_SUM,
    SD_I,
)
from eilab.studies.results import Results

Measure = Callable[[Results], Estimate]
_HALF = "spectrum.share_within.half"
_CLEAR = 3
"""The radii at which an outlier is clear of the disc. Nearer, it wanders as local outliers do."""


def by_repeat(rows: pd.DataFrame, statistic: Callable[[pd.DataFrame], float]) -> Estimate:
    return Estimate.mean_of([statistic(part) for _, part in rows.groupby("repeat")])


def _rows(results: Results, *panels: str) -> pd.DataFrame:
    return pd.concat(results["discs"].at({PANEL: panel}) for panel in panels)


def _ratio(rows: pd.DataFrame, column: str, theory: str) -> float:
    return float((rows[column] / rows[THEORY + theory]).mean(skipna=False))


def _over_theory(column: str, theory: str, *panels: str) -> Measure:
    return lambda found: by_repeat(_rows(found, *panels), lambda rows: _ratio(rows, column, theory))


def _slope(rows: pd.DataFrame) -> float:
    slopes = [rows[DENSITY].cov(rows[column]) for column in (OUTLIER, THEORY + OUTLIER)]
    return float(slopes[0] / slopes[1])


def _bend(rows: pd.DataFrame) -> float:
    density, outlier = rows[DENSITY], rows[OUTLIER]
    line = outlier.mean() + density.cov(outlier) / density.var() * (density - density.mean())
    return float(100 * (outlier - line).abs().max(skipna=False) / outlier.abs().max())


def _clear_outliers(*panels: str) -> Measure:
    def measure(results: Results) -> Estimate:
        rows = _rows(results, *panels)
        clear = rows[rows[THEORY + OUTLIER].abs() > _CLEAR * rows[THEORY + RADIUS]]
        return by_repeat(clear, lambda part: _ratio(part, OUTLIER, OUTLIER))

    return measure


def _worst_radius(*panels: str) -> Measure:
    def worst(repeats: list[pd.DataFrame]) -> float:
        settings = pd.concat(repeats).groupby([PANEL, DENSITY, MEAN_I, SD_I])
        return 100 * np.max([abs(_ratio(rows, RADIUS, RADIUS) - 1) for _, rows in settings])

    return lambda results: Estimate.pooled(
        worst, [rows for _, rows in _rows(results, *panels).groupby("repeat")]
    )


def _cumulative_gap(panel: str) -> Measure:
    def measure(results: Results) -> Estimate:
        table = rings(results["discs"], panel)
        inside = table[table["outer"] < 0.91 * table["radius"]]
        gaps = inside.assign(gap=(inside["cumulative"] - inside["theory_cumulative"]).abs())
        return by_repeat(gaps, lambda rows: rows["gap"].max())

    return measure


def _within_half(density: float, less_theory: bool = False) -> Measure:
    def measure(results: Results) -> Estimate:
        rows = results["discs"].at({PANEL: MEANS_ALONE, DENSITY: density})
        return Estimate.mean_of(rows[_HALF] - less_theory * rows[THEORY + _HALF])

    return measure


def _moved(name: str) -> Measure:
    """A measure of the largest shift of ADP's nonzero eigenvalues from those of ADP + uv."""

    def measure(results: Results) -> Estimate:
        sweep, distances = results["discs"], []
        for pair in projection_pairs(sweep, {MEAN_I: PROJECTED[name], ROW_SUM: "projection"}):
            with_means, without = (eigenvalues(sweep, point) for point in pair)
            distances.append(np.abs(without[:-1, None] - with_means).min(axis=1).max())
        return Estimate(float(max(distances)), 0, len(distances))

    return measure


def _in_figure_3(values: Mapping[str, Any], column: str, theory: str) -> Measure:
    return lambda results: by_repeat(
        results["discs"].at({PANEL: "3", **values}), lambda rows: _ratio(rows, column, theory)
    )


def _largest_in_balance(row_sum: str) -> Measure:
    values = {MEAN_I: PROJECTED[BALANCED], ROW_SUM: row_sum}
    return _in_figure_3(values, "spectrum.largest_modulus", RADIUS)


def _two_populations(figure: str, *panels: str) -> tuple[Check, ...]:
    return (
        Check("Outlier over Eq. 17, beyond 3 radii", _clear_outliers(*panels), within(0.05, of=1)),
        Check("Radius over Eq. 18", _over_theory(RADIUS, RADIUS, *panels), within(0.05, of=1)),
        Check("Its error at the worst setting (%)", _worst_radius(*panels), at_most(5)),
        Check("Greatest gap to the cumulative", _cumulative_gap(f"{figure}c"), at_most(0.02)),
    )


_FIG_2, _FIG_6 = _two_populations("2", "2b"), _two_populations("6", "6a", "6b")

CLAIMS = (
    Claim(
        "The outlier is linear in the density.",
        "Eq. 8 and Fig. 1b.",
        "1",
        (
            Check(
                "Slope over Eq. 8's", lambda r: by_repeat(_rows(r, "1"), _slope), within(0.02, 1)
            ),
            Check("Gap to a line (%)", lambda r: by_repeat(_rows(r, "1"), _bend), at_most(2)),
        ),
    ),
    Claim(
        "One population's radius depends on its mean too, and not linearly on the density.",
        "Eq. 10 and Fig. 1b.",
        "1",
        (Check("Radius over Eq. 10", _over_theory(RADIUS, RADIUS, "1"), within(0.02, of=1)),),
    ),
    Claim(
        "The two largest eigenvalues match the outlier and the radius to the order of 1e-4.",
        "Section III C, for 100 matrices of 5,000.",
        "1",
        (
            Check("Outlier over Eq. 8", _over_theory(OUTLIER, OUTLIER, "1"), within(0.001, of=1)),
            Check(
                "Second modulus over Eq. 10", _over_theory(SECOND, RADIUS, "1"), within(0.001, 1)
            ),
        ),
    ),
    Claim(
        "With two populations the outlier and the radius follow Eqs. 17 and 18.",
        "Fig. 2b.",
        "2",
        _FIG_2[:3],
    ),
    Claim(
        "The second-largest modulus of two populations agrees closely with the radius.",
        "Fig. 2b: in words, with a small discrepancy from local outliers.",
        "2",
        (Check("Second modulus over Eq. 18", _over_theory(SECOND, RADIUS, "2b"), within(0.05, 1)),),
    ),
    Claim("The radial density follows Eqs. 19 and 22.", "Fig. 2c.", "2", _FIG_2[3:]),
    Claim(
        "The projection leaves the bulk that of ADP, whatever the means, and so removes the local "
        "outliers.",
        "Eqs. 25-29 and Fig. 3.",
        "3",
        (
            Check("Greatest shift, balanced", _moved(BALANCED), at_most(1e-8)),
            Check("Greatest shift, unbalanced", _moved(INHIBITED), at_most(1e-8)),
            Check(
                "Outlier over Eq. 27's",
                _in_figure_3(
                    {MEAN_I: PROJECTED[INHIBITED], ROW_SUM: "projection"}, OUTLIER, OUTLIER
                ),
                within(1e-8, of=1),
            ),
            Check("Largest modulus over radius", _largest_in_balance("projection"), at_most(1.1)),
            Check("The same without the projection", _largest_in_balance("free"), at_least(1.1)),
        ),
    ),
    Claim(
        "The formulas hold when the inhibitory mean or s.d. changes alone, and out of balance.",
        "Fig. 6.",
        "6",
        _FIG_6,
    ),
    Claim(
        "In a sparse matrix, unequal means alone make the density non-uniform.",
        "Eq. 20. A uniform disc has 0.25 of its eigenvalues within half its radius.",
        "6",
        (
            Check("Share within half the radius", _within_half(0.5), at_least(0.3)),
            Check("That share less the theory's", _within_half(0.5, True), between(-0.02, 0.02)),
            Check("The share in a full matrix", _within_half(1), between(0.23, 0.27)),
        ),
    ),
)
