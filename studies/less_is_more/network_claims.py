"""The claims about the whole network. RN is the random network, and MN the modular one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, within
from eilab.studies.less_is_more import criteria
from eilab.studies.less_is_more.avalanches import as_table, module_fits, voltage_fits
from eilab.studies.less_is_more.criteria import ALWAYS, GREATER, Fits, Measure, near
from eilab.studies.less_is_more.responses import SIGNALS, WEAKEST, Responses, responses_at
from eilab.studies.less_is_more.sweeps import (
    CURVE_MODULAR,
    DECAY,
    DECAY_LENGTHS,
    DENSITY,
    FURTHEST,
    MODULAR,
    OTHER_DENSITIES,
    RANDOM,
    REWIRING,
)
from eilab.studies.results import Results

STEPS = "rewiring.steps"
_COSTS = {"wiring_cost": "Wiring", "rate_hz": "Firing", "transmission_cost": "Transmission"}
Variant = Mapping[str, Any] | None


def _by_step(results: Results, column: str, variant: Variant = None) -> pd.DataFrame:
    """One column's values, with a row for each network and a column for each step."""
    steps = results["variants" if variant else "rewiring"].listed(STEPS, variant)
    return steps.pivot(index="repeat", columns="value", values=column)


def _ratio(column: str, above: float, below: float, variant: Variant = None) -> Measure:
    def measure(results: Results) -> Estimate:
        table = _by_step(results, column, variant)
        return Estimate.mean_of(table[above] / table[below])

    return measure


def _at(column: str, step: float, variant: Variant = None) -> Measure:
    return lambda results: Estimate.mean_of(_by_step(results, column, variant)[step])


def _sustained(first: float, last: float, variant: Variant = None) -> Measure:
    """A measure of the share of sustained launches, over the steps from `first` to `last`."""

    def measure(results: Results) -> Estimate:
        shares = _by_step(results, "sustained", variant).loc[:, first:last].to_numpy()
        launches = int(results["variants" if variant else "rewiring"].table["rewiring.launches"][0])
        return Estimate.share_of(round(shares.sum() * launches), shares.size * launches)

    return measure


def _worst_balance(results: Results) -> Estimate:
    table = _by_step(results, "current_ratio")
    return Estimate.mean_of(table.iloc[:, np.argmax(table.mean(skipna=False).abs().to_numpy())])


def _response_ratio(signal: str, size: Callable[[Responses, Sequence[int]], float]) -> Measure:
    def measure(results: Results) -> Estimate:
        mn, rn = (responses_at(results["weak-kicks"], step, signal) for step in (MODULAR, RANDOM))

        def ratio(networks: Sequence[int]) -> float:
            return size(mn, networks) / below if (below := size(rn, networks)) > 0 else np.nan

        return Estimate.pooled(ratio, mn.networks)

    return measure


def _range(signal: str, step: float) -> Measure:
    def measure(results: Results) -> Estimate:
        curve = responses_at(results["kicks"], step, signal)
        return Estimate.pooled(curve.dynamic_range, curve.networks)

    return measure


def _gain_in_range(signal: str) -> Measure:
    def measure(results: Results) -> Estimate:
        mn, rn = (responses_at(results["kicks"], step, signal) for step in (CURVE_MODULAR, RANDOM))
        return Estimate.pooled(lambda n: mn.dynamic_range(n) - rn.dynamic_range(n), mn.networks)

    return measure


def _module_fits(step: float) -> Fits:
    return lambda results: as_table(module_fits(results["ongoing"], step))


def _voltage_fits(between_modules: bool) -> Fits:
    return lambda results: as_table(voltage_fits(results["ongoing"], between_modules))


def _module_voltage(statistic: str) -> Measure:
    column = f"group_voltage_mv.{statistic}"
    return lambda results: Estimate.mean_of(results["ongoing"].at({REWIRING: MODULAR})[column])


def _spread_of_wiring_cost(results: Results) -> Estimate:
    low, *_, high = (_by_step(results, "wiring_cost", {DENSITY: p}) for p in OTHER_DENSITIES)
    return Estimate.mean_of(high[FURTHEST] / low[FURTHEST])


def _falls(step: float, columns: Sequence[str], variant: Variant, where: str) -> list[Check]:
    return [
        Check(f"{_COSTS[key]} cost, RN over MN{where}", _ratio(key, RANDOM, step, variant), GREATER)
        for key in columns
    ]


MAIN_CLAIMS = (
    Claim(
        "Rewiring into modules lowers the costs of wiring, firing and transmission.",
        "Fig. 2a and b, from P_r = 0 to 0.995; the density in a module nears 0.17.",
        "2",
        (
            *_falls(MODULAR, list(_COSTS), None, ""),
            Check("Density within modules", _at("density_within", MODULAR), near(0.17)),
        ),
    ),
    Claim(
        "Each of those costs falls by orders of magnitude.",
        'Fig. 2a and b: "decreased by orders of magnitude". Judged at P_r = 0.999.',
        "2",
        tuple(
            Check(
                f"{name} cost, RN over MN",
                _ratio(key, RANDOM, FURTHEST),
                criteria.ORDERS_OF_MAGNITUDE,
            )
            for key, name in _COSTS.items()
        ),
    ),
    Claim(
        "Activity sustains itself throughout the rewiring.",
        "Fig. 2a: P_sus = 1.0.",
        "2",
        (
            Check("Share of launches sustained, P_r under 0.99", _sustained(0, 0.989), ALWAYS),
            Check("Share of launches sustained, P_r from 0.99", _sustained(0.99, 1), ALWAYS),
        ),
    ),
    Claim(
        "Excitation and inhibition stay balanced.",
        'Fig. 2a: net over excitatory current "maintains around 0".',
        "2",
        (Check("Current ratio at the worst step", _worst_balance, criteria.AROUND_ZERO),),
    ),
    Claim(
        "A module's activity becomes more variable, and its avalanches near a power law.",
        "Fig. 2a: the CV of activity rises and the MSD falls.",
        "2",
        (
            Check("CV of activity, MN over RN", _ratio("activity_cv", MODULAR, RANDOM), GREATER),
            Check("MSD, RN over MN", _ratio("avalanche_msd", RANDOM, MODULAR), GREATER),
        ),
    ),
    Claim(
        "The modular network responds much more to a kick of 1% of the neurons.",
        'Figs. 2c and 3c: "much larger", at P_r = 0.995.',
        "2",
        tuple(
            Check(
                f"Response in {signal}{how}, MN over RN",
                _response_ratio(signal, size),
                criteria.MUCH_GREATER,
            )
            for how, size in (
                ("", lambda responses, networks: responses.size(WEAKEST, networks)),
                (" above the noise floor", Responses.above_floor),
            )
            for signal in SIGNALS
        ),
    ),
    Claim(
        "The modular network has the greater dynamic range.",
        "Fig. 2c, at P_r = 0.99: greater by 2.03 in voltage and by 1.22 in rate.",
        "2",
        tuple(
            Check(f"Range in {signal}, MN less RN", _gain_in_range(signal), at_least(0))
            for signal in SIGNALS
        ),
    ),
    Claim(
        "The dynamic ranges have the paper's values.",
        "Fig. 2c: 6.28 in voltage and 5.47 in rate for MN, and 4.25 in both for RN.",
        "2",
        tuple(
            Check(f"{name}, {signal}", _range(signal, step), near(value))
            for name, step, values in (
                ("MN", CURVE_MODULAR, (6.28, 5.47)),
                ("RN", RANDOM, (4.25, 4.25)),
            )
            for signal, value in zip(SIGNALS, values, strict=True)
        ),
    ),
    Claim(
        "At P_r = 0.995 a module's avalanches follow power laws that obey the scaling relation; "
        "in the random network they do not.",
        "Fig. 3b: exponents 2.173, 2.426 and 1.367, and an error of about 0.15.",
        "3",
        (
            *criteria.power_law_checks(
                _module_fits(MODULAR),
                "MN's modules",
                {
                    "size_exponent": 2.173,
                    "duration_exponent": 2.426,
                    "size_duration_exponent": 1.367,
                },
            ),
            criteria.scaling_check(_module_fits(MODULAR)),
            Check(
                "Share of RN's modules with power laws",
                criteria.share_of_power_laws(_module_fits(RANDOM)),
                at_most(0.5),
            ),
        ),
    ),
)

SUPPLEMENT_CLAIMS = (
    Claim(
        "The running costs fall at other overall densities too, and the wiring cost does not "
        "depend on the density.",
        "Fig. S4, at P_c = 0.001, 0.0015 and 0.002. Judged at P_r = 0.999.",
        "S4",
        (
            *(
                check
                for p in OTHER_DENSITIES
                for check in _falls(FURTHEST, list(_COSTS)[1:], {DENSITY: p}, f", P_c = {p}")
            ),
            Check("Wiring cost, P_c = 0.002 over 0.001", _spread_of_wiring_cost, within(0.02, 1)),
        ),
    ),
    Claim(
        "Sparser networks sustain their activity throughout, but a denser one may not as P_r "
        "nears 1.",
        "Fig. S4: it may fail at P_c = 0.002.",
        "S4",
        (
            *(
                Check(f"Share sustained, P_c = {p}", _sustained(0, 1, {DENSITY: p}), ALWAYS)
                for p in OTHER_DENSITIES[:2]
            ),
            Check(
                "Share sustained, P_c = 0.002, P_r = 0.999",
                _sustained(FURTHEST, 1, {DENSITY: OTHER_DENSITIES[2]}),
                at_most(0.9),
            ),
        ),
    ),
    Claim(
        "At P_r = 0.995 a module's mean voltage has the paper's mean and s.d.",
        "Fig. S5: -66.7 and 2.9 mV.",
        "S5",
        (
            # A tenth of the distance from rest, since 0 mV is no natural origin.
            Check("Mean (mV)", _module_voltage("mean"), within(0.01, of=-66.7)),
            Check("S.d. (mV)", _module_voltage("sd"), near(2.9)),
        ),
    ),
    *(
        Claim(
            f"Avalanches {kind} follow power laws.",
            f"Fig. S5{panel}: exponents {size} and {duration}.",
            "S5",
            criteria.power_law_checks(
                _voltage_fits(between_modules=panel == "b"),
                "networks",
                {"size_exponent": size, "duration_exponent": duration},
            ),
        )
        for panel, kind, size, duration in (
            ("a", "of a module's mean voltage", 3.87, 3.046),
            ("b", "between modules", 4.616, 3.62),
        )
    ),
    Claim(
        "The costs fall, and activity is sustained, also where links decay with distance.",
        "Fig. S6, at D_0 = 1 and 5. Judged at P_r = 0.999.",
        "S6",
        tuple(
            check
            for length in DECAY_LENGTHS
            for check in (
                *_falls(FURTHEST, list(_COSTS)[:2], {DECAY: length}, f", D_0 = {length}"),
                Check(
                    f"Share sustained, D_0 = {length}", _sustained(0, 1, {DECAY: length}), ALWAYS
                ),
            )
        ),
    ),
)
