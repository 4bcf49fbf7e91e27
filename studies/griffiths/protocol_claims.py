"""The claims on decay, dynamic range and homeostasis: Figs. 3 to 5.

Where the paper has only words, "an extended region" is over half of Fig. 3's nine couplings, and
"almost all" is three quarters. An input is close to zero within 0.05, a twentieth of the range of
the response, and large from five times that.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from eilab.analysis.trials.decay import EXPONENTIAL, POWER_LAW
from eilab.models.core.arrays import FloatArray
from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, between
from eilab.studies.griffiths.phases import located, peak
from eilab.studies.griffiths.sweeps import COUPLING, DISORDER, HETEROGENEOUS, PERIOD, REGIME
from eilab.studies.results import Results

Measure = Callable[[Results], Estimate]

VERDICT, RANGE = "relaxation.verdict", "stimulation.dynamic_range_db.activity"
STATIC = "static"
_NEAR_ZERO = 0.05
_BETWEEN_PEAKS = 1.45
_EXPONENTIAL_TAIL = round(math.log(100), 1)
"""The 99th percentile of an exponential distribution, over its mean."""


def _judged(disorder: float, verdict: str) -> Measure:
    """A measure that counts the ensembles with this verdict, which allows for uncertainty."""

    def measure(results: Results) -> Estimate:
        verdicts = results["decay"].at({DISORDER: disorder})[VERDICT]
        return Estimate(float((verdicts == verdict).sum()), 0, len(verdicts))

    return measure


def _fall_of_exponent(results: Results) -> Estimate:
    rows = results["decay"].at({DISORDER: 1}).sort_values(COUPLING)
    rows = rows[rows[VERDICT] == POWER_LAW]
    if len(rows) < 2:
        return Estimate(math.nan, math.nan, len(rows))
    weakest, strongest = rows["relaxation.exponent"].iloc[[0, -1]]
    margin = math.hypot(*rows["relaxation.exponent_ci95"].iloc[[0, -1]])
    return Estimate(weakest - strongest, margin, len(rows))


def _gains(results: Results) -> pd.DataFrame:
    """The dynamic range at disorder 1 less that at 0, with a row for each repeat."""
    regular, disordered = (
        results["response"].at({DISORDER: each}).pivot(index="repeat", columns=COUPLING)[RANGE]
        for each in (0, 1)
    )
    return disordered.astype(float) - regular.astype(float)


def _peak_of_range(low: float, high: float) -> Measure:
    def measure(results: Results) -> Estimate:
        rows = results["response"].at({DISORDER: 0})
        return located(rows, lambda run: peak(run.loc[low:high, RANGE]))

    return measure


def scaled(results: Results, disorder: float, regime: str, long: bool = False) -> pd.DataFrame:
    """The points of Fig. 5a and b, or the `long` ones of Fig. 5c. Static is before scaling."""
    regime = "potentiation" if regime == STATIC else regime
    rows = results["scaling"].at({DISORDER: disorder, REGIME: regime})
    return rows[rows[PERIOD] == (rows[PERIOD].max() if long else rows[PERIOD].min())]


def final_weights(results: Results, disorder: float) -> list[FloatArray]:
    points = scaled(results, disorder, "potentiation", long=True)["point"]
    tables = (results["scaling"].tables(point)["neurons"] for point in points)
    return [table["weight_after"].dropna().to_numpy() for table in tables]


def _values(results: Results, key: str, regime: str, disorder: float = HETEROGENEOUS) -> pd.Series:
    column = f"homeostasis.{'before' if regime == STATIC else 'after'}.{key}"
    return scaled(results, disorder, regime).set_index("repeat")[column].astype(float)


def _mean(key: str, regime: str) -> Measure:
    return lambda results: Estimate.mean_of(_values(results, key, regime))


def _ratio(key: str, above: str, below: str) -> Measure:
    return lambda found: Estimate.mean_of(_values(found, key, above) / _values(found, key, below))


def _static_spread(results: Results) -> Estimate:
    regular, disordered = (_values(results, "input_sd", STATIC, e) for e in (0, HETEROGENEOUS))
    return Estimate.mean_of(regular / disordered)


def _decades(weights: FloatArray) -> float:
    positive = weights[weights > 1e-9]
    return math.log10(positive.max() / np.median(positive)) if len(positive) else math.nan


def _heaviness(weights: FloatArray) -> float:
    return float(np.quantile(weights, 0.99) / weights.mean()) if weights.any() else math.nan


def _of_weights(disorder: float, statistic: Callable[[FloatArray], float]) -> Measure:
    return lambda results: Estimate.mean_of(list(map(statistic, final_weights(results, disorder))))


def _longer_tail(results: Results) -> Estimate:
    regular, disordered = (
        list(map(_decades, final_weights(results, e))) for e in (0, HETEROGENEOUS)
    )
    return Estimate.mean_of(np.subtract(disordered, regular))


CLAIMS = (
    Claim(
        "At disorder 1, activity decays as a power law over an extended range of couplings, with "
        "an exponent that varies with the coupling.",
        "Fig. 3: at the nine couplings from 1.24 to 1.32.",
        "3",
        (
            Check("Couplings with a power law", _judged(1, POWER_LAW), at_least(5)),
            Check("Couplings with an exponential", _judged(1, EXPONENTIAL), at_most(0)),
            Check("Exponent at the weakest less the strongest", _fall_of_exponent, at_least(0)),
        ),
    ),
    Claim(
        "On the regular lattice, the decay at those couplings is no power law.",
        "Section III: it is quiescent there, and the Griffiths phase comes with disorder.",
        "3",
        (
            Check("Couplings with a power law", _judged(0, POWER_LAW), at_most(0)),
            Check("Couplings with an exponential", _judged(0, EXPONENTIAL), at_least(5)),
        ),
    ),
    Claim(
        "Disorder widens the dynamic range.",
        "Fig. 4: an overall increase, almost all across the couplings.",
        "4",
        (
            Check(
                "Mean gain from disorder 0 to 1 (dB)",
                lambda results: Estimate.mean_of(_gains(results).mean(axis=1, skipna=False)),
                at_least(0),
            ),
            Check(
                "Share of couplings with a gain",
                lambda results: Estimate.mean_of((_gains(results) > 0).mean(axis=1)),
                at_least(0.75),
            ),
        ),
    ),
    Claim(
        "On the regular lattice, the dynamic range peaks at both transitions.",
        "Fig. 4: around couplings of 1.35 and 1.55.",
        "4",
        (
            Check("Lower peak", _peak_of_range(0, _BETWEEN_PEAKS), between(1.3, 1.4)),
            Check("Upper peak", _peak_of_range(_BETWEEN_PEAKS, 9), between(1.5, 1.6)),
        ),
    ),
    Claim(
        "With fixed weights, disorder breaks the balance of inputs.",
        "Fig. 5a: a large variance and a long positive tail, against almost a delta function.",
        "5",
        (
            Check("Mean input", _mean("input_mean", STATIC), at_least(_NEAR_ZERO)),
            Check("S.d. of inputs, regular over disordered", _static_spread, at_most(0.1)),
        ),
    ),
    Claim(
        "Potentiation-dominated scaling restores balance to a disordered network, with irregular "
        "firing.",
        "Fig. 5a and b: inputs close to zero without a large dispersion, and large CVs.",
        "5",
        (
            Check(
                "Mean input", _mean("input_mean", "potentiation"), between(-_NEAR_ZERO, _NEAR_ZERO)
            ),
            Check(
                "S.d. of inputs, over static",
                _ratio("input_sd", "potentiation", STATIC),
                at_most(1),
            ),
            Check("CV", _mean("cv_isi", "potentiation"), at_least(1)),
        ),
    ),
    Claim(
        "Depression-dominated scaling does not restore balance.",
        "Fig. 5a and b: a large average input, and a relatively small CV.",
        "5",
        (
            Check("Mean input", _mean("input_mean", "depression"), at_least(5 * _NEAR_ZERO)),
            Check(
                "CV, over potentiation's",
                _ratio("cv_isi", "depression", "potentiation"),
                at_most(1),
            ),
        ),
    ),
    Claim(
        "Inputs are less dispersed when potentiation dominates than when depression does.",
        "Section III C: much less dispersion.",
        "5",
        (Check("Ratio of the s.d.", _ratio("input_sd", "potentiation", "depression"), at_most(1)),),
    ),
    Claim(
        "Potentiation-dominated scaling gives the weights of a disordered network a heavy tail.",
        "Fig. 5c: a fat tail over at least three decades, larger with disorder.",
        "5",
        (
            Check(
                "99th percentile over the mean",
                _of_weights(HETEROGENEOUS, _heaviness),
                at_least(_EXPONENTIAL_TAIL),
            ),
            Check(
                "Decades from the median to the greatest",
                _of_weights(HETEROGENEOUS, _decades),
                at_least(3),
            ),
            Check("Those, less the regular lattice's", _longer_tail, at_least(0)),
        ),
    ),
    Claim(
        "The weights of the regular lattice get a heavy tail too.",
        "Fig. 5c: a fat tail over at least three decades.",
        "5",
        (
            Check(
                "99th percentile over the mean",
                _of_weights(0, _heaviness),
                at_least(_EXPONENTIAL_TAIL),
            ),
            Check("Decades from the median to the greatest", _of_weights(0, _decades), at_least(3)),
        ),
    ),
)
