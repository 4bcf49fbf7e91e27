"""The parts of the sweep "phases", and the rules that locate the critical points."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from eilab.studies.claims import Estimate
from eilab.studies.griffiths.sweeps import COUPLING, DISORDER, RESPONSE, SIDE
from eilab.studies.results import Results

Run: TypeAlias = pd.DataFrame
"""The rows of one repeat, indexed by ascending coupling."""


def plane(results: Results, response: str = "linear") -> pd.DataFrame:
    """The rows of all disorders, at the lattice side of the disordered networks."""
    rows = results["phases"].at({RESPONSE: response})
    return rows[rows[SIDE] == rows[rows[DISORDER] > 0][SIDE].iloc[0]]


def on_common_couplings(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows[COUPLING].isin(rows[rows[DISORDER] > 0][COUPLING])]


def regular(results: Results) -> pd.DataFrame:
    """The regular lattice's rows at all sides, with the variance of activity times the size."""
    rows = results["phases"].at({RESPONSE: "linear", DISORDER: 0})
    return rows.assign(scaled_variance=rows["neurons"] * rows["activity_sd"] ** 2)


def largest(results: Results) -> pd.DataFrame:
    rows = regular(results)
    return rows[rows[SIDE] == rows[SIDE].max()]


def per_repeat(rows: pd.DataFrame, statistic: Callable[[Run], float]) -> pd.Series:
    runs = rows.set_index(COUPLING).sort_index().groupby("repeat")
    return pd.Series({repeat: statistic(run) for repeat, run in runs}, dtype=float)


def onset(run: Run) -> float:
    """The coupling halfway between the greatest at which activity died and the next."""
    dead = np.flatnonzero(run["state"].isin(["silent", "fell silent"]))
    if not len(dead) or dead[-1] == len(run) - 1:
        return np.nan
    return float(np.mean(run.index[dead[-1] : dead[-1] + 2].to_numpy()))


def peak(values: pd.Series) -> float:
    """The coupling with the greatest value; undefined at an end, where it need not be a peak."""
    if len(values) < 3 or values.isna().any() or values.argmax() in (0, len(values) - 1):
        return np.nan
    return float(values.idxmax())


def located(rows: pd.DataFrame, rule: Callable[[Run], float]) -> Estimate:
    """A critical point's mean over repeats. Half the step of couplings widens its interval."""
    estimate = Estimate.mean_of(per_repeat(rows, rule))
    couplings = np.unique(rows[COUPLING])
    step = np.interp(estimate.value, couplings, np.gradient(couplings))
    return replace(estimate, half_width=estimate.half_width + float(step) / 2)


def first_critical_point(results: Results) -> Estimate:
    return located(largest(results), onset)


def second_critical_point(results: Results) -> Estimate:
    return located(largest(results), lambda run: peak(run["activity_sd"]))
