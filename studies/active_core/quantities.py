"""Quantities that both the figures and the claims compute from one network."""

import math
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtr

from eilab.analysis.balance.by_degree import degree_edges, rate_by_degree
from eilab.analysis.theory.core_curves import core_curves
from eilab.analysis.theory.degrees.balance import core_degree_distribution
from eilab.studies.active_core.reading import POPULATIONS, Point, core, neurons

RATE, CORE_RATE = "rate_hz", "core.rate_hz"
FOKKER_PLANCK, PRINTED = "theory.rate_hz", "theory.printed_weighting.rate_hz"
EQ_2, EQ_4 = "theory.balance.rate_hz", "theory.balance.measured_core_rate_hz"


def error(table: pd.DataFrame, theory: str, population: str) -> pd.Series:
    """The error of a predicted rate, in per cent of the simulated rate."""
    simulated = CORE_RATE if theory == EQ_4 else RATE
    return 100 * (table[f"{theory}.{population}"] / table[f"{simulated}.{population}"] - 1)


def line(x: pd.Series, y: pd.Series) -> tuple[float, float]:
    """The slope and the intercept by least squares; NaN unless x varies."""
    if x.nunique() < 2:
        return math.nan, math.nan
    slope = x.cov(y) / x.var()
    return float(slope), float(y.mean() - slope * x.mean())


def input_line(point: Point, population: str, active: bool) -> tuple[float, float]:
    """The slope and the intercept of mean inhibition against mean excitation (Fig. 2A)."""
    table = neurons(point)
    group = table[(table["population"] == population) & (table["active"] == active)]
    return line(group["excitation"], group["inhibition"])


@lru_cache(256)
def core_degree_shares(point: Point) -> pd.DataFrame:
    """The share of the core with each count of active sources, and Eq. 3 with the measured p.

    `printed` sums over the degrees of all neurons, as the paper does; `among_active` over the
    core's own.
    """
    everyone, active = neurons(point), core(point)
    counts, p = np.arange(everyone["degree"].max() + 1), float(active["p"].mean())
    return pd.DataFrame(
        {
            "count": counts,
            "measured": np.bincount(active["core_degree"], minlength=len(counts)) / len(active),
            "printed": core_degree_distribution(counts, everyone["degree"].to_numpy(), p),
            "among_active": core_degree_distribution(counts, active["degree"].to_numpy(), p),
        }
    )


def gaussian_shares(values: pd.Series) -> pd.DataFrame:
    """The share of each count, measured and in a Gaussian of equal mean and s.d. (Fig. S14)."""
    counts = np.arange(values.max() + 1)
    below = ndtr((counts + 0.5 - values.mean()) / max(values.std(), 1e-9))
    measured = np.bincount(values) / len(values)
    return pd.DataFrame(
        {"count": counts, "measured": measured, "gaussian": np.diff(below, prepend=0)}
    )


def distance(shares: pd.DataFrame, predicted: str) -> float:
    """The Kolmogorov distance: the greatest difference between the cumulative distributions."""
    return float((shares["measured"] - shares[predicted]).cumsum().abs().max())


@lru_cache(16)
def rates_by_degree(point: Point) -> pd.DataFrame:
    """Fig. 3C: the mean rate in bins of in-degree, simulated and predicted.

    The bins that are `fitted` have at least 10 active neurons.
    """
    table, recording = neurons(point), point.sweep.recording(point.name)
    edges = degree_edges(table["degree"].to_numpy(), table["active"].to_numpy())
    window = recording.t_start, recording.t_stop
    theory = core_curves(point.sweep.network(point.name), window, edges).by_degree
    parts = []
    for name in POPULATIONS:
        own, predicted = table[table["population"] == name], theory[name]
        found = rate_by_degree(own["degree"].to_numpy(), own["output"].to_numpy(), edges)
        bins = np.searchsorted(edges, found.degrees) - 1
        columns = {
            "population": name,
            "degree": found.degrees,
            "fitted": found.fitted,
            "simulated_hz": found.rates,
            "eq_21_hz": predicted.rate_hz[bins],
            "with_spread_hz": predicted.with_spread_hz[bins],
            "printed_hz": predicted.printed_hz[bins],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
