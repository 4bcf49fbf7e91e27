"""Every backend gives each neuron Poisson drive of its own rate and weight."""

import numpy as np
import pytest
from scipy import stats

from eilab.backends import load_backend

ERRORS = 5


def counts(sim, cells, means, steps):
    """The spikes that reach each neuron in each step, once the drive has started."""
    weights = 2.0 ** -np.resize([2, 3, 5], len(means))
    group = cells.create(sim, "IF_curr_delta", len(means), v_thresh=1e12)
    group.inject(sim.PoissonInput(rate=means * 1e4, weight=weights, stop=(steps + 2) * 0.1))
    group.record("v")
    sim.run_until((steps + 5) * 0.1)
    above = cells.samples(sim, group) + 60.0
    found = (above[1:] - np.exp(-0.1 / 16.0) * above[:-1]) / weights
    assert np.abs(found - found.round()).max() < 1e-3
    assert not found[steps + 2 :].round().any()
    return found[2 : steps + 2].round()


def assert_poisson(found, means):
    """Exact Poisson counts, spread at random over their steps of probability, are uniform."""
    spread = np.random.default_rng(0).random(found.shape)
    shares = stats.poisson.cdf(found, means) - spread * stats.poisson.pmf(found, means)
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 1e-6
    for tail in (shares < 2e-4, shares > 1 - 2e-4):
        expected = 2e-4 * found.size
        assert tail.sum() == pytest.approx(expected, abs=ERRORS * np.sqrt(expected))
    scores = shares - 0.5
    for first, second in ((scores[1:], scores[:-1]), (scores[:, 1:], scores[:, :-1])):
        assert abs(np.mean(first * second)) * 12 < ERRORS / np.sqrt(first.size)


@pytest.mark.parametrize("distinct", [5, 501])
def test_each_neuron_gets_its_own_rate_and_weight(open_sim, cells, distinct):
    means = np.resize(np.random.default_rng(1).permutation(np.linspace(0, 4, distinct)), 501)
    with open_sim() as sim:
        found = counts(sim, cells, means, 200)
    assert not found[:, means == 0].any()
    assert_poisson(found, means)


@pytest.mark.parametrize("greatest", [0.01, 1.3, 60.0, 5000.0])
def test_native_counts_are_exact_into_both_tails(cells, greatest):
    means = greatest * np.random.default_rng(1).random(1001) ** 2
    sim = load_backend("native").sim
    sim.setup(0.1, max_delay=0.1, rng_seed=1)
    found = counts(sim, cells, means, 600)
    sim.end()
    assert_poisson(found, means)
