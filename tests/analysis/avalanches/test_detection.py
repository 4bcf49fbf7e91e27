from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ks_2samp

from eilab.analysis.avalanches import (
    Verdict,
    avalanches_between_groups,
    fit_avalanches,
    recording_avalanches,
    spike_avalanches,
    voltage_avalanches,
)
from eilab.models.core.errors import InputError
from eilab.models.results.recording import Traces, step_times

STEP = 0.1


def on_grid(times):
    return step_times(np.floor(times / STEP), STEP)


def bursty(interval, count=100_000):
    """Poisson spikes whose rate changes every few ms, and the time that they cover."""
    generator = np.random.default_rng(2)
    edges = np.cumsum(generator.uniform(2, 6, int(count * interval / 4)))
    rates = generator.exponential(1 / interval, len(edges) - 1)
    epochs = np.repeat(np.arange(len(rates)), generator.poisson(rates * np.diff(edges)))
    return generator.uniform(edges[epochs], edges[epochs + 1]), np.ceil(edges[-1])


def traces_of(*columns, interval=1.0):
    return Traces(np.arange(len(columns)), 100.0, interval, np.array(columns, float).T)


@given(st.lists(st.lists(st.integers(0, 2), min_size=25, max_size=25), min_size=1, max_size=3))
def test_runs_equal_a_walk_through_the_bins(counts):
    whole = []
    for group, row in enumerate(counts):
        for active, run in groupby(range(25), key=lambda index, row=row: row[index] > 0):
            bins = list(run)
            if active and bins[0] > 0 and bins[-1] < 24:
                whole.append((group, 10 + 2 * bins[0], len(bins), sum(row[i] for i in bins)))
    longest = max((run[2] for run in whole), default=0)
    expected = [run for run in whole if run[1] + 2 * longest <= 58]
    places = np.repeat(np.arange(np.size(counts)), np.ravel(counts))[::-1]
    found = spike_avalanches(10 + 2.0 * (places % 25), 10, 61, places // 25, width=2)
    columns = (found.groups, found.starts, found.durations, found.sizes)
    assert list(zip(*columns, strict=True)) == expected


def test_each_group_has_the_mean_interval_of_its_own_train(from_trains, poisson):
    trains = [poisson(rate, 100_000) for rate in (100, 20, 300, 30)]
    found = recording_avalanches(from_trains(trains, t_stop=100_000), ["a", "b", "a", "b"])
    merged = [np.sort(np.concatenate(trains[first::2])) for first in (0, 1)]
    widths, counts = [np.diff(t).mean() for t in merged], [len(found.of_group(g)) for g in "ab"]
    assert found.bin == pytest.approx(np.average(widths, weights=counts))
    for label in "ab":  # at one spike a bin, a Poisson train's runs last e bins on average
        assert found.of_group(label).durations.mean() == pytest.approx(np.e, rel=0.05)
    assert len(found.of_group("a")) > 6 * len(found.of_group("b"))


def test_short_recordings_do_not_favour_short_avalanches():
    """Dropping only the runs that touch an edge would give 2.62, not e."""
    generator, count = np.random.default_rng(1), 1_500_000
    times, groups = generator.uniform(0, 50, count), generator.integers(0, count // 50, count)
    found = spike_avalanches(times, 0, 50, groups, width=1)
    assert found.durations.mean() == pytest.approx(np.e, abs=0.02)
    assert found.notes[0].id == "avalanches.near-edges"


@pytest.mark.parametrize("interval", [0.03, 0.065, 0.1, 0.147, 0.25])
def test_a_grid_does_not_change_the_avalanches(interval):
    times, stop = bursty(interval)
    exact = spike_avalanches(times, 0, stop)
    gridded = spike_avalanches(on_grid(times), 0, stop, timestep=STEP)
    assert ks_2samp(exact.sizes, gridded.sizes).statistic < 0.015
    assert ks_2samp(exact.durations, gridded.durations).statistic < 0.015
    assert gridded.sizes.mean() == pytest.approx(exact.sizes.mean(), rel=0.025)
    assert bool(gridded.notes) == (gridded.bin < STEP)
    assert exact.notes == ()


def test_an_unstated_grid_cuts_avalanches_short_and_is_pointed_out():
    times, stop = bursty(0.065)
    naive = spike_avalanches(on_grid(times), 0, stop)
    assert naive.durations.max() <= 3 and spike_avalanches(times, 0, stop).durations.max() > 30
    assert naive.notes[0].id == "avalanches.unstated-grid" and "0.1 ms" in naive.notes[0]


@pytest.mark.parametrize("timestep", [STEP, None])
def test_bins_of_whole_steps_lose_nothing_to_the_grid(timestep):
    times, stop = bursty(0.3, 20_000)
    gridded = spike_avalanches(on_grid(times), 0, stop, width=0.3, timestep=timestep)
    assert np.array_equal(gridded.sizes, spike_avalanches(times, 0, stop, width=0.3).sizes)
    assert gridded.notes == ()


def test_the_seed_alone_decides_the_times_within_steps():
    times, stop = bursty(0.15, 5000)
    first, again, other = (
        spike_avalanches(on_grid(times), 0, stop, timestep=STEP, seed=seed).sizes.tolist()
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_network_too_active_for_its_grid_says_so():
    times, stop = bursty(0.01)
    summary = fit_avalanches(spike_avalanches(on_grid(times), 0, stop, timestep=STEP)).summary()
    assert summary["verdict"] == Verdict.UNRESOLVED
    assert summary["count"] is summary["msd"] is summary["size_exponent"] is None
    assert summary["notes"][0].id == "avalanches.unresolved" and "0.1 ms" in summary["notes"][0]
    sparse = np.arange(len(times)) % 50 == 0
    found = spike_avalanches(on_grid(times), 0, stop, sparse, timestep=STEP)
    assert len(found) > 100 and found.groups.all()
    assert found.notes[0].id == "avalanches.groups-left-out" and "1 of 2" in found.notes[0]


@pytest.mark.parametrize("times", [[], [5.0], [5.0, 5.0], [1.0, 5.0]])
@pytest.mark.parametrize("width", [None, 1.0, 50.0])
def test_next_to_no_spikes_are_too_few(times, width):
    found = spike_avalanches(times, 0, 10, width=width, timestep=STEP)
    assert fit_avalanches(found).verdict == Verdict.TOO_FEW


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, np.nan], 0, 10), {}, "finite"),
        (([1, 2], 10, 0), {}, "t_stop must come after"),
        (([1, 2], 0, 10, [0]), {}, "a label for each spike"),
        (([1, 2], 0, 10), {"width": 0}, "bin width must be above 0"),
        (([1, 2], 0, 10), {"timestep": -1}, "time step must be above 0"),
        (([1, 2], 0, 10), {"width": 1e-20}, "too many"),
    ],
)
def test_bad_spikes_are_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        spike_avalanches(*arguments, **options)


def test_areas_and_durations_of_triangles_and_trapezia():
    trace = np.array([1, -1, 3, -1, -2, 2, 2, 2, -2, -1, -1, -1, 5]) - 60
    found = voltage_avalanches(traces_of(trace, interval=2.0), threshold=-60)
    assert found.durations == pytest.approx([3, 6])
    assert found.sizes == pytest.approx([4.5, 10])
    assert found.starts == pytest.approx([102.5, 109])


def test_the_default_threshold_is_two_deviations_above_each_mean():
    """Rice's formula gives the rate of crossings, and the normal tail the time and area above."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.stats import norm

    noise = gaussian_filter1d(np.random.default_rng(1).normal(size=1_000_000), 5)
    noise /= noise.std()
    found = voltage_avalanches(traces_of(noise - 65, 3 * noise - 70))
    assert found.threshold == pytest.approx(-63.5, abs=0.05)
    first, second = found.of_group(0), found.of_group(1)
    assert second.sizes == pytest.approx(3 * first.sizes)
    assert len(first) / 1e6 == pytest.approx(np.exp(-2) / (2 * np.pi * 5 * np.sqrt(2)), rel=0.05)
    assert first.durations.sum() / 1e6 == pytest.approx(norm.sf(2), rel=0.05)
    assert first.sizes.sum() / 1e6 == pytest.approx(norm.pdf(2) - 2 * norm.sf(2), rel=0.08)
    assert fit_avalanches(first).verdict == Verdict.REJECTED


def test_between_groups_each_upward_crossing_is_one_event():
    values = np.full((3, 60), -70.0)
    values[0, 8:20] = values[1, 9] = values[2, 12] = values[1, 30:33] = values[2, :3] = -50
    found = avalanches_between_groups(traces_of(*values), -60, width=3.5)
    assert (found.sizes.tolist(), found.durations.tolist()) == ([3, 1], [2, 1])
    assert (found.bin, found.threshold) == (3.5, -60)


@pytest.mark.parametrize("find", [voltage_avalanches, avalanches_between_groups])
def test_flat_short_and_broken_traces(find):
    for column in ([], [-65.1], [-65.1] * 50):
        assert len(find(traces_of(column, column))) == 0
    with pytest.raises(InputError, match="finite"):
        find(traces_of([-60, np.nan, -60]))


def test_the_reported_bin_is_that_of_the_groups_with_avalanches():
    busy = np.random.default_rng(1).uniform(0, 10_000, 2000)
    times, groups = np.append(busy, [1, 4000, 9000]), np.repeat([0, 1], [2000, 3])
    assert spike_avalanches(times, 0, 10_000, groups).bin == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize(("counts", "noted"), [((2000, 20_000), True), ((2000, 3000), False)])
def test_groups_of_unlike_rates_under_one_bin_are_noted(counts, noted):
    times = np.random.default_rng(1).uniform(0, 10_000, sum(counts))
    found = spike_avalanches(times, 0, 10_000, np.repeat([0, 1], counts), width=1)
    assert any("differ 10-fold" in note for note in found.notes) == noted
