"""Poisson counts and normal noise against SciPy's distributions. Tests fail by chance at 1e-4."""

import numpy as np
import pytest
from scipy import stats

from eilab.backends.native.kernels import draws

CHANCE = 1e-4


def fits(observed, probabilities):
    """Pearson's test, with the bins that expect fewer than ten merged into their neighbours."""
    expected = probabilities * observed.sum()
    starts = np.flatnonzero(expected >= 10)
    starts[0] = 0
    merged = [np.add.reduceat(counts, starts) for counts in (observed, expected)]
    return stats.chisquare(*merged, sum_check=False).pvalue > CHANCE


def fits_poisson(counts, mean):
    observed = np.bincount(counts.ravel(), minlength=int(2 * mean) + 40)
    return fits(observed, stats.poisson.pmf(np.arange(len(observed)), mean))


def independent(first, second):
    correlation = np.corrcoef(first.ravel(), second.ravel())[0, 1]
    return abs(correlation) < stats.norm.isf(CHANCE / 2) / np.sqrt(first.size)


def forgetful_cells(backend, size):
    """Cells whose voltage is the input of the last step alone, and a probe of it."""
    cell = {"tau_m": 1e-3, "cm": 1e-3, "v_rest": 0.0, "v_reset": 0.0, "v_thresh": np.inf}
    cells = backend.sim.Population(size, backend.sim.IF_curr_delta(**cell), initial_values={"v": 0})
    return cells, backend.probe_state(cells.handle, "v", np.arange(size), 0.1)


def drive_counts(backend, mean, size, steps):
    cells, probe = forgetful_cells(backend, size)
    backend.add_poisson(cells.handle, mean * 1e4, 1.0)
    backend.run_until((steps + 1) / 10)
    return np.rint(probe()[1:]).astype(int)


def test_the_bits_are_those_of_splitmix64():
    from_the_reference_implementation = [6457827717110365317, 3203168211198807973]
    with np.errstate(over="ignore"):
        drawn = [draws.random_bits.py_func(1234567, k) for k in (1, 2)]
    assert drawn == from_the_reference_implementation


@pytest.mark.parametrize("mean", [1e-4, 0.05, 0.6, 7.0, 3000.0])
def test_the_drive_has_poisson_counts(backend, mean):
    assert fits_poisson(drive_counts(backend, mean, 1003, 1000), mean)


def test_the_drive_has_the_true_tail_far_beyond_its_table(backend):
    counts = drive_counts(backend, 0.6, 10_000, 1000)
    for least in (6, 7, 8):
        chance = stats.poisson.sf(least - 1, 0.6)
        assert chance < 1 / draws.POISSON_BINS / 5
        assert stats.binomtest(int((counts >= least).sum()), counts.size, chance).pvalue > CHANCE
    assert counts.max() >= 7


def test_the_drive_is_independent_between_cells_and_steps(backend):
    counts = drive_counts(backend, 0.6, 1000, 1000)
    assert all(independent(counts[:, lag:], counts[:, :-lag]) for lag in (1, 2, 3, 4, 8))
    assert independent(counts[1:], counts[:-1])
    assert independent(counts[1:, :-8], counts[:-1, 8:])


def test_a_drive_of_no_rate_adds_nothing(backend):
    assert not drive_counts(backend, 0.0, 1000, 100).any()


def test_noise_is_normal_into_its_tails_and_independent(backend):
    cells, probe = forgetful_cells(backend, 5000)
    cells.inject(backend.sim.NoisyCurrentSource(mean=3.0, stdev=2.0))
    backend.run_until(100.1)
    z = (probe()[1:] - 3) / 2
    edges = np.linspace(-7, 7, 281)
    assert fits(np.histogram(z, 280, (-7, 7))[0], np.diff(stats.norm.cdf(edges)))
    tail = np.abs(z[np.abs(z) > 3.7])
    assert stats.binomtest(len(tail), z.size, 2 * stats.norm.sf(3.7)).pvalue > CHANCE
    assert stats.kstest(tail, stats.truncnorm(3.7, np.inf).cdf).pvalue > CHANCE
    assert independent(z[1:], z[:-1])
    assert independent(z[:, 1:], z[:, :-1])


def test_a_noise_current_holds_each_value_for_its_dt_within_its_window(backend):
    cells, probe = forgetful_cells(backend, 4)
    cells[1:].inject(backend.sim.NoisyCurrentSource(start=0.2, stop=1.1, dt=0.3))
    backend.run_until(2.0)
    currents = probe()[1:].round(9)
    held = currents[2:11, 1:].reshape(3, 3, 3)
    assert (held == held[:, :1]).all()
    assert len(np.unique(held)) == 9
    assert np.count_nonzero(currents) == held.size


def source_counts(backend, steps, **parameters):
    sources = backend.sim.Population(200, backend.sim.SpikeSourcePoisson(**parameters))
    probe = backend.probe_spikes(sources.handle)
    backend.run_until(steps / 10)
    counts = np.zeros((steps + 1, 200), int)
    np.add.at(counts, probe()[::-1], 1)
    return counts[1:]


@pytest.mark.parametrize("mean", [0.01, 0.6, 12.0])
def test_a_poisson_source_emits_poisson_counts_in_each_step(backend, mean):
    counts = source_counts(backend, 1000, rate=mean * 1e4)
    assert fits_poisson(counts, mean)
    assert independent(counts[1:], counts[:-1])
    assert independent(counts[:, 1:], counts[:, :-1])


def test_each_poisson_source_keeps_its_own_rate_and_window(backend):
    rates, starts = np.tile([0, 1e6], 100), np.repeat([1.0, 3.0], 100)
    active = source_counts(backend, 60, rate=rates, start=starts, duration=2.0) > 0
    expected = np.zeros_like(active)
    expected[10:30, 1:100:2] = expected[30:50, 101::2] = True
    assert np.array_equal(active, expected)


def test_all_spikes_of_a_source_reach_all_its_targets_and_follow_a_new_rate(backend):
    sim = backend.sim
    cells, voltages = forgetful_cells(backend, 2)
    source = sim.Population(1, sim.SpikeSourcePoisson(rate=0.0))
    sim.Projection(source, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=1.0))
    spikes = backend.probe_spikes(source.handle)
    sim.run(10.0)
    source.set(rate=3e4)
    sim.run(100.0)
    counts = np.bincount(spikes()[1], minlength=1101)
    assert not counts[:101].any()
    assert fits_poisson(counts[101:], 3.0)
    assert voltages()[1:] == pytest.approx(np.column_stack([counts[:1099]] * 2))
