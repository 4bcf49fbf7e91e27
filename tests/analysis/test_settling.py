import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import wasserstein_distance

from eilab.analysis.trials.settling import Settling, shift

RANDOM = np.random.default_rng(3)
SPREAD = RANDOM.uniform(0.5, 1.5, 5000)


@given(st.lists(st.tuples(st.floats(-5, 5), st.floats(-5, 5)), min_size=1, max_size=30))
def test_the_shift_is_the_distance_that_scipy_gives(pairs):
    before, after = np.array(pairs).T
    assert shift(before, after) == pytest.approx(wasserstein_distance(before, after), abs=1e-9)


def judged(course):
    return Settling.of(*(course(time) for time in (0, 0.75, 1)), tolerance=0.02)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("tau", "settled"), [(0.1, True), (0.5, False)])
def test_an_exponential_approach_has_settled_after_enough_time_constants(sign, tau, settled):
    found = judged(lambda time: sign * SPREAD * (1 - np.exp(-time / tau)))
    expected = (np.exp(-0.75 / tau) - np.exp(-1 / tau)) / (1 - np.exp(-1 / tau))
    assert found.settled is settled and found.late_shift == pytest.approx(expected)


def test_a_slow_steady_drift_has_not_settled_although_it_is_within_the_tolerance():
    found = judged(lambda time: SPREAD + 0.001 * time)
    assert found.late_shift < 0.02 and found.settled is False


def test_a_logarithmic_creep_has_not_settled_although_it_has_slowed_down():
    found = judged(lambda time: SPREAD * np.log1p(1e8 * time))
    assert found.late_shift < 0.02 and found.settled is False


def test_weights_that_wander_within_one_distribution_have_settled():
    assert judged(lambda time: RANDOM.uniform(0.5, 1.5, 5000) * (time > 0)).settled is True


def test_a_distribution_that_widens_around_one_mean_has_not_settled():
    assert judged(lambda time: 1 + (SPREAD - SPREAD.mean()) * time).settled is False


def test_synapses_that_only_swap_their_weights_have_settled():
    assert judged(lambda time: np.roll(SPREAD, round(100 * time))) == Settling(0.0, True)


def test_weights_that_never_change_get_no_verdict():
    assert judged(lambda time: SPREAD) == Settling(None, None)
