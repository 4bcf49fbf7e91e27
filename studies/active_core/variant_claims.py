"""The claims of the supplement: the core in other wirings, drives and cells."""

import math
from collections.abc import Iterable
from functools import partial

import pandas as pd

from eilab.analysis.balance import linear_response
from eilab.studies.active_core import criteria as c
from eilab.studies.active_core import variants as v
from eilab.studies.active_core.core_claims import distance_from_eq_3
from eilab.studies.active_core.criteria import Measure, of_points, of_rows
from eilab.studies.active_core.quantities import distance, gaussian_shares
from eilab.studies.active_core.reading import POPULATIONS, Point, core, response, rows
from eilab.studies.claims import Check, Claim, Estimate, at_least
from eilab.studies.results import Results

_FIGURES_OF_EQ_3 = {
    "S5": [v.power_law(exponent, 3) for exponent in v.OTHER_EXPONENTS],
    "S7": list(v.DEGREE_CORRELATIONS),
    "S10": [v.BINARY, v.SMOOTH],
    "S16, S17": [*v.DRIVE_CVS, v.LOGNORMAL],
}


def _has_response(name: str) -> bool:
    return name in v.WITH_RESPONSE or name in v.BINARY_DRIVES


def _is_linear(table: pd.DataFrame) -> bool:
    drives = table["drive"].to_numpy()
    return all(linear_response(drives, table[each].to_numpy()).holds for each in POPULATIONS)


def _hallmarks(name: str) -> Check:
    """A check of a variant's hallmarks. Linear response counts only where the paper shows it."""

    def measure(results: Results) -> Estimate:
        table = rows(results, name).set_index("repeat")
        counts = (table[[f"hallmarks.{key}.verdict" for key in c.HALLMARKS_OF_A_RUN]] == "yes").sum(
            axis=1
        )
        for repeat, own in response(results, name).groupby("repeat"):
            counts[repeat] += _is_linear(own)
        return Estimate.mean_of(counts)

    count = len(c.HALLMARKS_OF_A_RUN) + _has_response(name)
    return Check(f"{name}: hallmarks that hold, of {count}", measure, at_least(count))


def _has_a_core(names: Iterable[str]) -> tuple[Check, ...]:
    return tuple(
        check
        for name in names
        for check in (
            _hallmarks(name),
            Check(f"{name}: quiescent share", of_rows(name, c.quiescent_share), c.A_GROUP),
        )
    )


def _worst_distance(names: list[str], reading: str) -> Measure:
    measures = [of_points(name, partial(distance_from_eq_3, reading=reading)) for name in names]
    return lambda results: c.worst((measure(results) for measure in measures), c.AGREES)


def _distance_from_gaussian(point: Point) -> float:
    table = core(point)
    sides = table["core_degree_e"], table["core_degree"] - table["core_degree_e"]
    return max(distance(gaussian_shares(side), "gaussian") for side in sides)


def _range_of_active_share(names: list[str]) -> Measure:
    def measure(results: Results) -> Estimate:
        table = pd.concat([rows(results, name) for name in names])
        return c.of_repeats(
            table, lambda own: own["active_fraction"].max() - own["active_fraction"].min()
        )

    return measure


def _growth_with_matched_drive(results: Results) -> Estimate:
    def least_step(table: pd.DataFrame) -> float:
        shares = table["active_fraction"]
        return float((shares / shares.shift()).min()) if len(table) > 1 else math.nan

    return c.of_repeats(pd.concat([rows(results, name) for name in v.MATCHED_DRIVES]), least_step)


CLAIMS = (
    Claim(
        "The homogeneous network of binary neurons has the five hallmarks.",
        "Fig. S1.",
        "variants",
        (_hallmarks(v.HOMOGENEOUS),),
    ),
    *(
        Claim(f"There is a balanced core {where}.", paper, "variants", _has_a_core(names))
        for where, paper, names in (
            ("with other cells", "Figs. S8 and S9.", (v.BINARY, v.SMOOTH)),
            ("at other exponents", "Figs. S11-S13.", v.EXPONENTS),
            ("with correlated degrees", "Figs. S6 and S7.", v.DEGREE_CORRELATIONS),
            ("in small-world networks", "Fig. S14.", v.SMALL_WORLDS),
            ("with broad Gaussian degrees", "Section 3.4.", (v.GAUSSIAN,)),
            ("under heterogeneous drive", "Figs. S15-S17.", (*v.DRIVE_CVS, v.LOGNORMAL)),
        )
    ),
    Claim(
        "The core grows to the whole network as the drive comes to follow the in-degree.",
        "Section 3.4.",
        "variants",
        (
            Check("Least growth from 0 to 0.5 to 1", _growth_with_matched_drive, c.GREATER),
            Check(
                "Active share at 1",
                of_rows(list(v.MATCHED_DRIVES)[-1], "active_fraction"),
                c.NEARLY_ALL,
            ),
        ),
    ),
    Claim(
        "The strength of inhibition and the exponent strongly affect the core's size.",
        "Fig. S5A.",
        "cores",
        tuple(
            Check(f"Range of the active share {over}", _range_of_active_share(names), c.A_GROUP)
            for over, names in (
                ("over phi, at exponent 2", [v.power_law(2, phi) for phi in v.PHIS_BY_EXPONENT]),
                ("over exponents, at phi 3", _FIGURES_OF_EQ_3["S5"]),
            )
        ),
    ),
    Claim(
        "Eq. 3 gives the core's degrees in the variants.",
        "Figs. S5, S7, S10, S16 and S17.",
        "cores",
        tuple(
            Check(f"{figure}: worst distance, {label}", _worst_distance(names, reading), c.AGREES)
            for reading, label in (("printed", "as printed"), ("among_active", "over active"))
            for figure, names in _FIGURES_OF_EQ_3.items()
        ),
    ),
    Claim(
        "In small-world networks the core's E and I in-degrees are Gaussian.",
        "Fig. S14.",
        "cores",
        tuple(
            Check(f"{name}: distance", of_points(name, _distance_from_gaussian), c.AGREES)
            for name in v.SMALL_WORLDS
        ),
    ),
)
