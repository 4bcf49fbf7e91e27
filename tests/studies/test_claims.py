import json
from dataclasses import astuple
from math import inf, nan
from statistics import fmean

import pandas as pd
import pytest
from scipy import stats

from eilab.reproduction.judging import judge_claim
from eilab.studies.brunel.claims import CLAIMS
from eilab.studies.brunel.sweeps import DRIVE, STATES, G
from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, between, within
from eilab.studies.results import SweepResults


@pytest.mark.parametrize(
    ("criterion", "inside", "near_the_edge", "outside"),
    [
        (within(0.1, of=-10), -10, -10.95, [-11.05, -8.95]),
        (between(1, 2), 1.5, 1.05, [0.95, 2.05]),
        (at_least(1), 5, 1.05, [0.95]),
        (at_most(1), -5, 0.95, [1.05]),
    ],
)
def test_each_kind_of_criterion_can_give_each_verdict(criterion, inside, near_the_edge, outside):
    assert criterion.judge(Estimate(inside, 0.1)) == "reproduced"
    assert criterion.judge(Estimate(near_the_edge, 0.1)) == "partly"
    assert criterion.judge(Estimate(inside, nan)) == "partly"
    for value in [*outside, nan, inf, -inf]:
        assert criterion.judge(Estimate(value, 0.1)) == "not"


def test_an_estimate_has_students_interval_and_hides_no_undefined_value():
    values = [1.0, 2.0, 4.0, 8.0]
    estimate = Estimate.mean_of(values)
    _, high = stats.t.interval(0.95, 3, 3.75, stats.sem(values))
    assert (estimate.value, estimate.half_width) == pytest.approx((3.75, high - 3.75))
    verdicts = [at_least(-100).judge(Estimate.mean_of(v)) for v in ([*values, nan], [], [1.0])]
    assert verdicts == ["not", "not", "partly"]


@pytest.mark.parametrize(
    ("values", "verdict"), [([1, 2], "reproduced"), ([1, -1], "partly"), ([nan, -1], "not")]
)
def test_a_claim_has_the_verdict_that_its_checks_share(values, verdict):
    checks = tuple(Check("x", lambda _, v=v: Estimate(v, 0.1), at_least(0)) for v in values)
    entry = judge_claim(Claim("It is so.", "Fig. 1", "1", checks), {}, "full")
    assert json.loads(json.dumps(entry, allow_nan=False))["verdict"] == verdict


@pytest.mark.parametrize(("rate_factor", "verdict"), [(1, "reproduced"), (0.5, "partly")])
def test_brunels_claims_accept_the_papers_numbers_and_not_half_its_rates(rate_factor, verdict):
    table = pd.DataFrame(STATES.values()).assign(
        **{
            "rate_hz.E": [rate_factor * rate for rate in (330, 60.7, 37.7, 5.5)],
            "theory.rate_hz.E": [330, 55.8, 38, 6.5],
            "peak_frequency_hz": [330, 180, 100, 22],
            "cv_isi": [0, 1, 1, 1],
            "synchrony": [1, 0.3, 0.05, 0.2],
            "correlation": [1, 0.1, 0, 0.1],
        }
    )
    sweep = SweepResults(pd.concat([table.assign(repeat=r) for r in (0, 1)], ignore_index=True), {})
    results = {"states": sweep, "plane": sweep}
    verdicts = [judge_claim(claim, results, "full")["verdict"] for claim in CLAIMS]
    against_theory = verdict if rate_factor == 1 else "not"
    assert verdicts == [verdict] * 4 + ["reproduced", against_theory, verdict]
    with pytest.raises(LookupError):
        sweep.at({G: 7, DRIVE: 2})


@pytest.mark.parametrize(("successes", "count"), [(0, 12), (12, 12), (7, 40), (39, 40)])
def test_a_share_has_the_longer_side_of_the_exact_interval(successes, count):
    low, high = stats.binomtest(successes, count).proportion_ci(0.95, "exact")
    share, estimate = successes / count, Estimate.share_of(successes, count)
    assert (estimate.value, estimate.half_width) == pytest.approx(
        (share, max(share - low, high - share))
    )


def test_the_jackknife_of_a_mean_is_students_interval():
    values = [1.0, 2.0, 4.0, 8.0]
    assert astuple(Estimate.pooled(fmean, values)) == pytest.approx(
        astuple(Estimate.mean_of(values))
    )
    assert at_least(0).judge(Estimate.pooled(fmean, [1.0])) == "partly"
