"""The claims on the phase diagram: Figs. 2, A.1, B.2 and D.4.

Where the paper has only words, a network is quiescent under an activity of 0.01 and saturated over
0.9, "about" is within 10%, and "more" or "less" is a ratio on that side of 1.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, between, within
from eilab.studies.griffiths import phases
from eilab.studies.griffiths.phases import Run, per_repeat
from eilab.studies.griffiths.sweeps import COUPLING, DISORDER, HETEROGENEOUS, SIDE
from eilab.studies.results import Results

Measure = Callable[[Results], Estimate]
Statistic = Callable[[Run], float]

FIRST, SECOND, TOLERANCE = 1.365, 1.505, 0.02
_QUIESCENT, _SATURATED = 0.01, 0.9
_MIDDLE = (FIRST + SECOND) / 2


def _cv_between(extreme: str) -> Measure:
    """A measure of the extreme CV at couplings that surely lie between the critical points."""

    def statistic(run: Run) -> float:
        return run.loc[FIRST + TOLERANCE : SECOND - TOLERANCE, "cv_isi"].agg(extreme, skipna=False)

    return lambda results: Estimate.mean_of(per_repeat(phases.largest(results), statistic))


def _at_disorder(rows: pd.DataFrame, disorder: float, statistic: Statistic) -> pd.Series:
    return per_repeat(rows[rows[DISORDER] == disorder], statistic)


def _by_disorder(above: float, below: float, statistic: Statistic) -> Measure:
    def measure(results: Results) -> Estimate:
        rows = phases.on_common_couplings(phases.plane(results))
        ratios = _at_disorder(rows, above, statistic) / _at_disorder(rows, below, statistic)
        return Estimate.mean_of(ratios.replace(np.inf, np.nan))

    return measure


def _intermediate(run: Run) -> float:
    return float(run["activity"].between(_QUIESCENT, _SATURATED).sum())


def _steepest(run: Run) -> float:
    return float(np.max(np.diff(run["activity"]) / np.diff(run.index)))


def _spread_by_coupling(results: Results) -> Estimate:
    def ratio(run: Run) -> float:
        weak, strong = run["activity_spread"][[1.37, 1.49]]
        return strong / weak if weak else np.nan

    return Estimate.mean_of(_at_disorder(phases.plane(results), 1, ratio))


def _with_tanh(statistic: Statistic) -> Measure:
    return lambda found: Estimate.mean_of(_at_disorder(phases.plane(found, "tanh"), 0, statistic))


def _tanh_over_linear(results: Results) -> Estimate:
    tanh, linear = (
        _at_disorder(phases.on_common_couplings(phases.plane(results, response)), 0, _steepest)
        for response in ("tanh", "linear")
    )
    return Estimate.mean_of((tanh / linear).replace(np.inf, np.nan))


def _example(coupling: float, disorder: float) -> Measure:
    values = {COUPLING: coupling, DISORDER: disorder}
    return lambda results: Estimate.mean_of(results["examples"].at(values)["activity"])


def _growth_with_size(low: float, high: float) -> Measure:
    def measure(results: Results) -> Estimate:
        rows = phases.regular(results)
        small, large = (
            per_repeat(rows[rows[SIDE] == side], lambda r: r.loc[low:high, "scaled_variance"].max())
            for side in (rows[SIDE].min(), rows[SIDE].max())
        )
        return Estimate.mean_of((large / small).replace(np.inf, np.nan))

    return measure


DIAGRAM_CLAIMS = (
    Claim(
        "The regular lattice has an intermediate phase between two critical points.",
        "Section III A: at couplings of about 1.365 and 1.505.",
        "2",
        (
            Check(
                "Coupling from which activity lasts",
                phases.first_critical_point,
                between(round(FIRST - TOLERANCE, 3), round(FIRST + TOLERANCE, 3)),
            ),
            Check(
                "Coupling of the greatest fluctuations",
                phases.second_critical_point,
                between(round(SECOND - TOLERANCE, 3), round(SECOND + TOLERANCE, 3)),
            ),
        ),
    ),
    Claim(
        "Firing is irregular throughout the intermediate phase.",
        "Section III A and Fig. 2a: a plateau with a CV of about 1.2.",
        "2",
        (
            Check("Least CV, couplings 1.385 to 1.485", _cv_between("min"), within(0.1, of=1.2)),
            Check("Greatest CV there", _cv_between("max"), within(0.1, of=1.2)),
        ),
    ),
    Claim(
        "Disorder widens the intermediate phase, makes the rise of activity more gradual, and "
        "smooths the peaks of the fluctuations.",
        "Section III B and Fig. 2a and b, in words.",
        "2",
        (
            Check("Width, disorder 1 over 0", _by_disorder(1, 0, _intermediate), at_least(1)),
            Check("Steepest rise, disorder 1 over 0", _by_disorder(1, 0, _steepest), at_most(1)),
            Check(
                "Greatest s.d. of activity, disorder 1 over 0",
                _by_disorder(1, 0, lambda run: run["activity_sd"].max()),
                at_most(1),
            ),
        ),
    ),
    Claim(
        "Neurons have the same mean activity on the regular lattice. Disorder spreads them, and "
        "more so at a stronger coupling.",
        "Fig. 2d and its inset: the width is zero without disorder.",
        "2",
        (
            Check(
                "Width at coupling 1.43, disorder 0 over 1",
                _by_disorder(0, 1, lambda run: run["activity_spread"][1.43]),
                at_most(0.1),
            ),
            Check("Width at disorder 1, coupling 1.49 over 1.37", _spread_by_coupling, at_least(1)),
        ),
    ),
)

APPENDIX_CLAIMS = (
    Claim(
        "With a tanh response there is still an irregular phase, but the second transition is "
        "continuous and the network does not saturate.",
        "Appendix A and Fig. A.1, in words.",
        "A.1",
        (
            Check("Greatest CV", _with_tanh(lambda run: run["cv_isi"].max()), at_least(1)),
            Check("Steepest rise, over the linear response's", _tanh_over_linear, at_most(1)),
            Check(
                "Greatest activity, couplings up to 2",
                _with_tanh(lambda run: run["activity"].max()),
                at_most(_SATURATED),
            ),
        ),
    ),
    Claim(
        "At coupling 1.6 the regular lattice is almost saturated, and a disordered one is not.",
        "Appendix B and Fig. B.2, in words.",
        "B.2",
        (
            Check("Activity, regular, 1.4", _example(1.4, 0), between(_QUIESCENT, _SATURATED)),
            Check("Activity, regular, 1.6", _example(1.6, 0), at_least(_SATURATED)),
            Check(
                "Activity, disordered, 1.6",
                _example(1.6, HETEROGENEOUS),
                between(_QUIESCENT, _SATURATED),
            ),
        ),
    ),
    Claim(
        "The variance of the activity, times the count of neurons, grows with the size at both "
        "transitions.",
        "Appendix D and Fig. D.4: the variance tends to increase with the size.",
        "D.4",
        (
            Check("Lower peak, largest over smallest", _growth_with_size(0, _MIDDLE), at_least(1)),
            Check("Upper peak, largest over smallest", _growth_with_size(_MIDDLE, 9), at_least(1)),
        ),
    ),
)
