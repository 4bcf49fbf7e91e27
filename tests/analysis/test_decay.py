import json
from collections import Counter

import numpy as np
import pytest

from eilab.analysis.trials.decay import judge_decay
from eilab.models.results.reductions import LogBins

STEPS = 3000
BINS = LogBins.between(1, STEPS - 0.5)
TIMES = np.arange(STEPS)


def judged(traces):
    decay = judge_decay(BINS, np.array([BINS.average(each, -0.5, 1) for each in traces]))
    return json.loads(json.dumps(decay.summary(), allow_nan=False))


def branching(generator, ratio, runs=20, start=10_000, immigration=0):
    counts = np.zeros((STEPS, runs))
    counts[0] = start
    for step in range(1, STEPS):
        counts[step] = generator.poisson(ratio * counts[step - 1] + immigration)
        if not counts[step].any():
            break
    return counts.T


def alive(lifetimes):
    """How many of each run's units are left at each step."""
    ends = np.minimum(np.ceil(lifetimes), STEPS).astype(int)
    return [len(row) - np.cumsum(np.bincount(row, minlength=STEPS + 1))[:STEPS] for row in ends]


def rare_regions(generator, exponent, runs=20, regions=2000):
    """Rates of death with a gamma distribution give the mean (1 + t / 3)^-exponent."""
    return alive(generator.exponential(3 / generator.gamma(exponent, size=(runs, regions))))


def two_exponentials(generator, slow, share, runs=10, units=200):
    times = np.where(generator.random((runs, units)) < share, slow, 5)
    return alive(generator.exponential(times))


def many(make, count=20):
    return [judged(make(np.random.default_rng(seed))) for seed in range(count)]


def verdicts(found):
    return Counter(each["verdict"] for each in found)


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ((TIMES + 0.01) ** -0.7, {"verdict": "power law", "exponent": 0.7, "bend": 0}),
        (np.exp(-TIMES / 600), {"verdict": "exponential", "decay_time_ms": 600, "bend": 1}),
        (np.exp(-np.sqrt(TIMES / 30)), {"verdict": "undecided", "exponent": None, "bend": 0.5}),
        (0.1 + np.exp(-TIMES / 20), {"verdict": "does not decay", "exponent": None}),
        (0.002 + 1 / (1 + TIMES), {"verdict": "undecided"}),
        (TIMES < 4, {"verdict": "undecided", "range_ms": None}),
        (TIMES * 0, {"verdict": "undecided", "slope": None}),
    ],
)
def test_closed_forms(curve, expected):
    found = judged([curve] * 5)
    for key, value in expected.items():
        exact = value is None or key == "verdict"
        assert found[key] == (value if exact else pytest.approx(value, rel=0.02, abs=0.015)), key


@pytest.mark.parametrize("ratio", [0.7, 0.98])
def test_a_subcritical_branching_process_decays_exponentially(ratio):
    found = many(lambda generator: branching(generator, ratio), 10)
    assert verdicts(found)["exponential"] >= 9 and not verdicts(found)["power law"]
    times = [each["decay_time_ms"] for each in found if each["decay_time_ms"]]
    assert np.mean(times) == pytest.approx(-1 / np.log(ratio), rel=0.1)


def test_the_mean_of_a_driven_branching_process_does_not_decay():
    traces = branching(np.random.default_rng(0), 0.9, immigration=10)
    assert judged(traces)["verdict"] == "does not decay"


def test_the_survival_of_a_critical_branching_process_has_the_exponent_1():
    generator, sizes, left = np.random.default_rng(0), np.ones(200_000), np.zeros((STEPS, 20))
    member = np.arange(len(sizes)) % 20
    for step in range(STEPS):
        left[step] = np.bincount(member, minlength=20)
        sizes = generator.poisson(sizes)
        member, sizes = member[sizes > 0], sizes[sizes > 0]
    found = judged(left.T)
    assert found["verdict"] == "power law"
    assert abs(found["exponent"] - 1) < 1.5 * found["exponent_ci95"] < 0.15


@pytest.mark.parametrize("exponent", [0.3, 1.0])
def test_rare_regions_give_their_exponent_within_its_interval(exponent):
    found = many(lambda generator: rare_regions(generator, exponent))
    assert verdicts(found)["power law"] >= 14 and not verdicts(found)["exponential"]
    fits = [each for each in found if each["exponent"]]
    covered = [abs(each["exponent"] - exponent) < each["exponent_ci95"] for each in fits]
    assert np.mean(covered) >= 0.8


@pytest.mark.parametrize("runs", [5, 20, 150])
def test_exponential_lifetimes_never_pass_for_a_power_law(runs):
    found = verdicts(many(lambda generator: alive(generator.exponential(200, (runs, 1)))))
    assert set(found) <= {"exponential", "undecided"}
    assert runs < 150 or found["exponential"] > 0


def test_a_small_ensemble_of_a_power_law_never_passes_for_exponential():
    found = verdicts(many(lambda generator: rare_regions(generator, 1.0, runs=6, regions=50), 50))
    assert found["undecided"] > 40 and not found["exponential"]


@pytest.mark.parametrize(("slow", "share"), [(25, 0.1), (60, 0.03)])
def test_the_passage_between_two_exponentials_is_no_power_law(slow, share):
    assert not verdicts(many(lambda g: two_exponentials(g, slow, share)))["power law"]


def test_one_run_that_lives_on_forbids_an_exponential():
    traces = branching(np.random.default_rng(0), 0.9)
    traces[0] += 3
    assert judged(traces)["verdict"] == "undecided"


def test_four_runs_give_no_verdict():
    assert judged([np.exp(-TIMES / 600)] * 4)["verdict"] == "undecided"
