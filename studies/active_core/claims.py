"""The claims of Figs. 1-3: the hallmarks, the two groups, and the Fokker-Planck theory."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from eilab.analysis.balance import linear_response
from eilab.studies.active_core import criteria as c
from eilab.studies.active_core import variants as v
from eilab.studies.active_core.criteria import Measure, of_points, of_repeats, of_rows
from eilab.studies.active_core.quantities import (
    FOKKER_PLANCK,
    PRINTED,
    error,
    input_line,
    line,
    rates_by_degree,
)
from eilab.studies.active_core.reading import (
    PAPER,
    POPULATIONS,
    Point,
    at_small_k,
    neurons,
    response,
)
from eilab.studies.active_core.sweeps import DRIVE
from eilab.studies.claims import Check, Claim, Criterion, Estimate, at_least, at_most, between
from eilab.studies.results import Results

_SLOPES = {("E", True): -1, ("E", False): -2.35, ("I", True): -1, ("I", False): -2.11}


def _hallmark(quantity: str, key: str, criterion: Criterion) -> Check:
    return Check(quantity, of_rows(PAPER, f"hallmarks.{key}"), criterion)


def _of_response(population: str, key: str) -> Measure:
    def value(table: pd.DataFrame) -> float:
        found = linear_response(table["drive"].to_numpy(), table[population].to_numpy()).values[key]
        return math.nan if found is None else found

    return lambda results: of_repeats(response(results, PAPER), value)


def _slope(point: Point, population: str, active: bool) -> float:
    return input_line(point, population, active)[0]


def _quiescent_tail(point: Point) -> float:
    table = neurons(point)
    return float(table.loc[~table["active"], "theta"].quantile(0.05))


def _quiescent_hubs(point: Point) -> float:
    table = neurons(point)
    return float(1 - table.loc[table["degree"] >= table["degree"].quantile(0.9), "active"].mean())


def _decay_over_simulated(point: Point, theory: str) -> float:
    table = rates_by_degree(point)
    table = table[table["fitted"] & (table["population"] == "E")]
    predicted, simulated = (
        line(table["degree"], table[column].map(np.log))[0] for column in (theory, "simulated_hz")
    )
    return predicted / simulated


def _worst_error(
    table: Callable[[Results], pd.DataFrame], theory: str, criterion: Criterion
) -> Measure:
    """A measure of the theory's worst error over the drives and the two populations."""

    def measure(results: Results) -> Estimate:
        errors = (
            Estimate.mean_of(error(networks, theory, population))
            for _, networks in table(results).groupby(DRIVE)
            for population in POPULATIONS
        )
        return c.worst(errors, criterion)

    return measure


def _errors_at_papers_size(theory: str) -> tuple[Check, ...]:
    limit = c.AT_PAPERS_SIZE
    return (
        *(
            Check(
                f"Error for {p} at 15 Hz (%)",
                of_rows(PAPER, partial(error, theory=theory, population=p)),
                limit,
            )
            for p in POPULATIONS
        ),
        Check(
            "Worst error from 8 to 30 Hz (%)",
            _worst_error(lambda results: results["paper"].table, theory, limit),
            limit,
        ),
    )


CLAIMS = (
    Claim(
        "Active neurons get large excitation and inhibition, which cancel to under the threshold.",
        "Fig. 1A, B: both are far from the threshold, and one neuron's net input is 0.29 of it.",
        "1",
        (
            _hallmark("Median excitation (thresholds)", "balanced_input.excitation", at_least(2)),
            _hallmark("Median inhibition (thresholds)", "balanced_input.inhibition", at_most(-2)),
            _hallmark("Median net input (thresholds)", "balanced_input.net", between(-1, 1)),
        ),
    ),
    Claim(
        "Neurons fire irregularly.",
        "Fig. 1C: the CV is broadly distributed, and far from 0.",
        "1",
        (_hallmark("Mean CV of intervals", "irregular.cv", at_least(0.5)),),
    ),
    Claim(
        "The population's activity is asynchronous and stationary.",
        "Fig. 1D: small fluctuations around a constant. Fig. 3B: correlations near 0.",
        "1",
        (
            _hallmark("CV of the activity over time", "stationary.fluctuation", at_most(0.3)),
            _hallmark("Drift between the halves", "stationary.drift", between(-0.1, 0.1)),
            Check("Pairwise correlation", of_rows(PAPER, "correlation"), between(-0.05, 0.05)),
        ),
    ),
    Claim(
        "Rates are heterogeneous, and a group of neurons never fires.",
        "Fig. 1E: a broad distribution, with a peak at 0.",
        "1",
        (
            _hallmark("CV of rates over neurons", "heterogeneous.spread", at_least(0.5)),
            Check("Quiescent share", of_rows(PAPER, c.quiescent_share), c.A_GROUP),
        ),
    ),
    Claim(
        "Both populations respond linearly to the drive.",
        "Fig. 1F.",
        "1",
        tuple(
            Check(f"{p}: {quantity}", _of_response(p, key), criterion)
            for p in POPULATIONS
            for quantity, key, criterion in (
                ("slope", "slope", at_least(0)),
                ("distance from the line, over the range", "deviation", at_most(0.05)),
            )
        ),
    ),
    Claim(
        "The active core is the smaller part of the network.",
        "The abstract and section 3.4 call it small, and give no number.",
        "1",
        (Check("Share that fires in 1 s", of_rows(PAPER, "active_fraction"), at_most(0.5)),),
    ),
    Claim(
        "Inhibition grows with excitation one for one in the core, and over twice as fast outside.",
        "Fig. 2A: slopes of -1 and -2.35 for E neurons, and of -1 and -2.11 for I neurons.",
        "2",
        tuple(
            Check(
                f"Slope, {'active' if active else 'quiescent'} {p}",
                of_points(PAPER, partial(_slope, population=p, active=active)),
                c.near(slope),
            )
            for (p, active), slope in _SLOPES.items()
        ),
    ),
    Claim(
        "Fluctuations dominate the input of active neurons; quiescent ones are strongly inhibited.",
        "Fig. 2B: theta lies around 0 in the core, and has a long negative tail outside it.",
        "2",
        (
            Check("Median theta, active", of_rows(PAPER, "inputs.active.theta"), between(-1, 1)),
            Check("5th percentile, quiescent", of_points(PAPER, _quiescent_tail), at_most(-2)),
        ),
    ),
    Claim(
        "The neurons of large degree are quiescent, whatever the strength of inhibition.",
        "Fig. 2C: at large degrees the quiescent group is the whole network, for phi of 1.2 to 3.",
        "2",
        tuple(
            Check(
                f"Quiescent share of the top tenth, phi {phi:g}",
                of_points(v.power_law(phi=phi), _quiescent_hubs),
                c.NEARLY_ALL,
            )
            for phi in v.PHIS
        ),
    ),
    Claim(
        "The rate falls exponentially with the in-degree.",
        "Fig. 3C.",
        "3",
        tuple(
            Check(f"{p}: {quantity}", of_rows(PAPER, f"core.by_degree.{p}.{key}"), criterion)
            for p in POPULATIONS
            for quantity, key, criterion in (
                ("decay per link", "decay", at_least(0)),
                ("R² of the log rate", "r_squared", c.LINEAR),
            )
        ),
    ),
    Claim(
        "The Fokker-Planck theory gives the steepness of that fall.",
        "Fig. 3C and section 2.3: the simulation bears out the predicted decay.",
        "3",
        tuple(
            Check(
                f"Decay for E over the simulated: {label}",
                of_points(PAPER, partial(_decay_over_simulated, theory=column)),
                c.near(1),
            )
            for label, column in (("Eq. 21", "eq_21_hz"), ("with the spread", "with_spread_hz"))
        ),
    ),
    Claim(
        "With sources weighted by out-degree, Eq. 19-21 give the rates at the paper's size.",
        "The abstract: the Fokker-Planck equation predicts the dynamics well.",
        "3",
        _errors_at_papers_size(FOKKER_PLANCK),
    ),
    Claim(
        "With the printed weighting, by in-degree, Eq. 19-21 give those rates.",
        "Section 4.6: T(n|k) = n P(n) / 2K.",
        "3",
        _errors_at_papers_size(PRINTED),
    ),
    Claim(
        "Weighted by out-degree, they hold at K = 100, from 8 to 30 Hz and for other exponents.",
        "Not in the paper, which has K = 400.",
        "3",
        tuple(
            Check(
                f"{name}: worst error (%)",
                _worst_error(partial(at_small_k, name=name), FOKKER_PLANCK, c.AT_SMALL_K),
                c.AT_SMALL_K,
            )
            for name in (v.REFERENCE, *v.EXPONENTS)
        ),
    ),
)
