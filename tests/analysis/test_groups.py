from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from eilab.analysis.spikes import groups, pairs, statistics
from eilab.analysis.trials.responses import dynamic_range
from eilab.analysis.trials.spread import LEVEL, can_detect, measure_spread
from eilab.models.core.populations import lay_out
from eilab.models.results.recording import Recording, Traces
from eilab.models.results.reductions import lifetimes

MODULES = np.tile(np.arange(4), 4)
LEVELS = [MODULES, MODULES // 2, MODULES * 0]


def recording_of(neurons, times, size=16):
    spikes = np.asarray(neurons, int), np.asarray(times, float)
    return Recording.from_spikes(lay_out([("E", size, True)]), 10.0, 1010.0, *spikes)


@pytest.fixture(scope="module")
def bursty():
    """Neuron 15 is silent."""
    rng = np.random.default_rng(0)
    shared = rng.uniform(10, 1010, (4, 30))
    trains = [
        np.concatenate([rng.uniform(10, 1010, 5 + n), rng.choice(shared[n % 4], 15, replace=False)])
        for n in range(15)
    ]
    neurons = np.repeat(np.arange(15), [len(train) for train in trains])
    return recording_of(neurons, np.concatenate(trains))


def test_correlation_by_distance_equals_elephants_over_all_pairs(bursty):
    coefficients = pairs.pair_correlations(bursty, np.arange(15), 5.0)
    distances = np.array(
        [sum(level[a] != level[b] for level in LEVELS) for a, b in combinations(range(15), 2)]
    )
    expected = [coefficients[distances == distance].mean() for distance in range(3)]
    assert groups.correlation_by_distance(bursty, LEVELS, 5.0) == pytest.approx(expected)
    assert expected[0] > 0.2 > abs(expected[2])


def test_rate_and_synchrony_of_groups_are_those_of_each_group_alone(bursty):
    alone = []
    for module in range(4):
        inside = MODULES[bursty.spike_neurons] == module
        alone.append(recording_of(bursty.spike_neurons[inside] // 4, bursty.spike_times[inside], 4))
    synchrony = np.mean([statistics.synchrony(each, 2.0) for each in alone])
    assert groups.group_synchrony(bursty, MODULES, 2.0) == pytest.approx(synchrony)
    rates = [statistics.firing_rates(each).mean() for each in alone]
    assert groups.group_rates(bursty, MODULES) == pytest.approx(rates)


@given(st.lists(st.tuples(st.integers(0, 15), st.integers(10, 1009))), st.integers(1, 1200))
def test_silences_and_lifetimes_equal_a_loop_over_pauses(spikes, silence):
    recording = recording_of(*np.array(spikes).reshape(-1, 2).T)
    longest = groups.longest_silences(recording, MODULES)
    lives = lifetimes(recording, MODULES, silence)
    for module in range(4):
        times = [10, *sorted(time for neuron, time in spikes if neuron % 4 == module), 1010]
        pauses = list(zip(times, np.diff(times), strict=False))
        assert longest[module] == max(length for _, length in pauses)
        first = next((start - 10 for start, length in pauses if length >= silence), np.inf)
        assert lives[module] == first


def test_a_silent_recording_has_no_correlation_synchrony_or_timescale():
    silent = recording_of([], [])
    assert groups.correlation_by_distance(silent, LEVELS, 5.0) == [None] * 3
    assert groups.group_synchrony(silent, MODULES, 1.0) is None
    assert groups.intrinsic_timescale(groups.group_counts(silent, MODULES, 1.0), 1.0) is None


@pytest.mark.parametrize("tau", [5, 40])
def test_the_timescale_is_that_of_the_rate_behind_the_spikes(tau):
    rng, decay = np.random.default_rng(1), np.exp(-2 / tau)
    wander = lfilter([np.sqrt(1 - decay**2)], [1, -decay], rng.normal(size=(8, 50_000)))
    counts = rng.poisson(np.maximum(10 + 2 * wander, 0))
    assert groups.intrinsic_timescale(counts, 2.0) == pytest.approx(tau, rel=0.06)
    assert groups.intrinsic_timescale(rng.poisson(10, (8, 5000)), 2.0) is None


def test_merged_voltages_are_weighted_by_neurons():
    traces = Traces(np.arange(3), 0.0, 1.0, np.array([[-60.0, -70.0, -50.0]]))
    merged = groups.merged_traces(traces, np.array([0, 0, 0, 1, 2]), np.array([0, 0, 0, 0, 1]))
    assert merged.values.tolist() == [[-62.5, -50.0]]


def test_dynamic_ranges_of_closed_forms():
    strengths = np.geomspace(1e-6, 1e6, 400)
    saturating = strengths / (1 + strengths)
    assert dynamic_range(strengths, saturating, logarithmic=False) == pytest.approx(81, rel=0.01)
    # A power law spends 80% of its logarithmic range between the two levels.
    assert dynamic_range(strengths, strengths**0.3, True) == pytest.approx(10**9.6)
    assert dynamic_range(strengths, np.ones(400), True) is None
    assert dynamic_range(strengths[:2], saturating[:2], True) is None


def test_chance_is_taken_for_a_response_in_one_test_of_twenty():
    rng, alarms = np.random.default_rng(2), 0
    for _ in range(200):
        bursts = rng.poisson(3 * rng.exponential(size=(16, 3, 1)) ** 2, (16, 3, 10)).astype(float)
        alarms += measure_spread(bursts[:8], bursts[8:], rng).p.min() < LEVEL
    assert 2 <= alarms <= 18


def test_a_response_is_found_where_and_when_it_is():
    rng = np.random.default_rng(3)
    kicked, shams = rng.poisson(20, (2, 15, 3, 30)).astype(float)
    kicked[:, 0, 2:5] += 30
    kicked[:, 1, 9:12] -= 15
    spread = measure_spread(kicked, shams, rng)
    assert [spread.first_bin(place) for place in range(3)] == [2, 9, None]
    assert [can_detect(trials) for trials in (3, 4, 10**6)] == [False, True, True]
