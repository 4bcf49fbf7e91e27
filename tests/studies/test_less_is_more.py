"""The study's own arithmetic, on made-up results whose answers are known."""

import json

import numpy as np
import pandas as pd
import pytest

from eilab.reproduction.judging import judge_claim
from eilab.studies.less_is_more.responses import SHAM, SIGNALS, WEAKEST, responses_at
from eilab.studies.less_is_more.study import STUDY
from eilab.studies.less_is_more.sweeps import DENSITY, DRIVE, REWIRING
from eilab.studies.results import SweepResults

TIMES = np.arange(-100.0, 300)


def checks_of(words, results):
    (claim,) = [claim for claim in STUDY.claims if words in claim.statement]
    return judge_claim(claim, results, "full")["checks"]


def kicks(heights):
    """Each response is a step of `heights[rewiring][strength]`, under noise that two cancel."""

    def tables(point):
        rewiring, repeat = point
        noise = (-1) ** repeat * np.sin(TIMES)
        table = pd.concat(
            pd.DataFrame(
                {"strength": strength, "time_ms": TIMES, "y": 5 + noise + height * (TIMES >= 0)}
            )
            for strength, height in heights[rewiring].items()
        )
        return {name: table.rename(columns={"y": column}) for name, column in SIGNALS.values()}

    rows = [{REWIRING: p, "repeat": r, "point": (p, r)} for p in heights for r in range(4)]
    return SweepResults(pd.DataFrame(rows), tables=tables)


def test_responses_are_averaged_over_networks_before_their_area_is_taken():
    sweep = kicks({0: {0: 0.1, 0.01: 0.2}, 0.995: {0: 0.5, 0.01: 1}})
    random = responses_at(sweep, 0, "rate")
    assert random.size(WEAKEST, random.networks) == pytest.approx(0.2 * 250)
    assert random.size(SHAM, [0]) > 5 * random.size(SHAM, random.networks)
    values = [check["value"] for check in checks_of("responds much more", {"weak-kicks": sweep})]
    assert values == pytest.approx([5] * 4)


def test_the_dynamic_range_of_a_power_law_is_four_fifths_of_its_span():
    strengths = np.geomspace(1e-4, 1, 9)
    curves = {
        step: {0: 0, **dict(zip(strengths, np.maximum(strengths, least) ** 0.5, strict=True))}
        for step, least in ((0, 0.01), (0.99, 0))
    }
    values = [check["value"] for check in checks_of("greater dynamic", {"kicks": kicks(curves)})]
    assert values == pytest.approx([0.8 * np.log(1e4) - 0.8 * np.log(1e2)] * 2)


@pytest.mark.parametrize(("networks", "verdict"), [(20, "reproduced"), (2, "partly")])
def test_sustained_activity_needs_enough_launches_and_costs_a_hundredfold_fall(networks, verdict):
    steps = [
        {"value": value, "sustained": 1, "wiring_cost": cost, "rate_hz": 20 * cost**0.5}
        | {"transmission_cost": cost**2}
        for value, cost in ((0, 1), (0.999, 0.04))
    ]
    row = {"point": "p", "rewiring.launches": 2, "rewiring.steps": json.dumps(steps)}
    table = pd.DataFrame({"repeat": repeat} | row for repeat in range(networks))
    results = {"rewiring": SweepResults(table)}
    sustained = checks_of("sustains itself", results)
    assert [(check["n"], check["verdict"]) for check in sustained] == [(2 * networks, verdict)] * 2
    falls = checks_of("orders of magnitude", results)
    assert [check["value"] for check in falls] == pytest.approx([25, 5, 625])
    assert [check["verdict"] for check in falls] == ["not", "not", "reproduced"]


def test_the_papers_exponents_pass_and_rejected_fits_give_none():
    keys = ("verdict", "size_exponent", "duration_exponent", "size_duration_exponent")
    columns = [f"avalanches.{key}" for key in (*keys, "scaling_error")]
    fits = [("power law", 2.122, 2.397, 1.298, 0.05)] * 18 + [("not a power law", 9, 9, 9, 9)] * 2
    table = pd.DataFrame(fits, columns=columns).assign(
        **{DENSITY: 0.17, DRIVE: 50, "repeat": range(20)}
    )
    checks = checks_of("At p_c = 0.17", {"module": SweepResults(table)})
    assert [check["value"] for check in checks] == pytest.approx([0.9, 2.122, 2.397, 1.298, 0.05])
    assert {check["verdict"] for check in checks} == {"reproduced"}
