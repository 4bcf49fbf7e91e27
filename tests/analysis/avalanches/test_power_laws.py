import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from eilab.analysis.avalanches import (
    Avalanches,
    Verdict,
    fit_avalanches,
    fit_power_law,
    mean_square_deviation,
    size_duration_exponent,
    spike_avalanches,
)
from eilab.analysis.avalanches.likelihoods import power_mass
from eilab.models.core.errors import InputError

K = np.arange(1.0, 10_001)


def draw(weights, count, seed=1):
    """From 1, 2, ... in proportion to the weights."""
    repeats = np.random.default_rng(seed).multinomial(count, weights / weights.sum())
    return np.repeat(np.arange(1, len(weights) + 1), repeats)


@given(st.sampled_from([1.0, 0.0]) | st.floats(-2, 8), st.integers(1, 300), st.integers(1, 3000))
def test_the_normalising_sum_equals_its_terms(exponent, low, terms):
    expected = np.sum((np.arange(low, low + terms) / low) ** -exponent)
    assert power_mass(exponent, float(low), float(low + terms), True) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("exponent", "low", "high"), [(1.5, 1, 1000), (2.1, 5, 100), (2.8, 2, 40)])
def test_discrete_exponents_equal_those_of_the_powerlaw_package(exponent, low, high):
    import powerlaw

    sample = draw(K**-exponent, 5000)
    theirs = powerlaw.Fit(
        sample, discrete=True, xmin=low, xmax=high, estimate_discrete=False, verbose=0
    )
    ours = fit_power_law(sample, within=(low, high))
    assert ours.exponent == pytest.approx(theirs.power_law.alpha, abs=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_continuous_exponents_equal_those_of_the_powerlaw_package():
    import powerlaw

    sample = 1 + np.random.default_rng(1).pareto(1.2, 5000)
    theirs = powerlaw.Fit(sample, xmin=2, verbose=0).power_law.alpha
    assert fit_power_law(sample, within=(2, 1e12)).exponent == pytest.approx(theirs, abs=1e-3)


def test_a_truncated_continuous_fit_and_its_evidence_equal_scipys():
    sample = stats.truncpareto(0.7, 30).rvs(2000, random_state=1)
    power, exponential = (
        optimize.minimize_scalar(
            lambda value, law=law: -law(value).logpdf(sample).sum(), bounds=(0.01, 9)
        )
        for law in (
            lambda b: stats.truncpareto(b, 30),
            lambda scale: stats.truncexpon(29 / scale, 1, scale),
        )
    )
    fit = fit_power_law(sample, within=(1, 30))
    assert fit.exponent == pytest.approx(1 + power.x, abs=1e-4)
    assert fit.evidence == pytest.approx(exponential.fun - power.fun, abs=1e-3)


def test_p_values_of_a_true_power_law_are_uniform():
    samples = (draw(K[:100] ** -1.8, 1000, seed) for seed in range(200))
    values = [fit_power_law(each, within=(1, 100), seed=n).p for n, each in enumerate(samples)]
    assert stats.kstest(values, "uniform").pvalue > 0.01


@pytest.mark.parametrize("count", [5000, 1_000_000])
@pytest.mark.parametrize(
    ("exponent", "weights", "least", "most"),
    [
        (1.5, K**-1.5, 1, 10_000),
        (2.5, K**-2.5, 1, 10_000),
        (2.0, K[:50] ** -2.0, 1, 50),
        (2.0, np.maximum(K, 8) ** -2.0, 7, 10_000),
        (1.5, K**-1.5 * np.exp(-np.maximum(K - 300, 0) / 100), 1, 520),
    ],
)
def test_the_search_finds_known_exponents_and_ranges(exponent, weights, least, most, count):
    fit = fit_power_law(draw(weights, count))
    assert fit.accepted
    assert fit.exponent == pytest.approx(exponent, abs=5 / np.sqrt(count) + 0.005)
    assert least <= fit.low and 10 * fit.low <= fit.high <= most


def test_a_continuous_fit_finds_its_exponent_in_any_unit():
    sample = 1 + np.random.default_rng(1).pareto(1.5, 20_000)
    fit, scaled = fit_power_law(sample), fit_power_law(sample / 1000)
    assert fit.accepted and not fit.discrete
    assert scaled.exponent == pytest.approx(fit.exponent, abs=1e-4)
    assert fit.exponent == pytest.approx(2.5, abs=0.04)


@pytest.mark.parametrize("count", [150, 1000, 10_000, 200_000])
def test_exponential_samples_and_poisson_spikes_are_rejected(count):
    generator = np.random.default_rng(count)
    fits = [fit_power_law(generator.exponential(3, count))]
    fits += [fit_power_law(generator.geometric(1 / mean, count)) for mean in (2, 5, 20, 200)]
    for interval in (0.05, 0.15):
        steps = int(5 * count * interval / 0.1)
        times = generator.integers(0, steps, 5 * count) / 10
        both = fit_avalanches(spike_avalanches(times, 0, steps / 10, timestep=0.1))
        fits += [both.size, both.duration]
    assert not any(fit.accepted for fit in fits)
    assert count < 1000 or {fit.verdict for fit in fits} == {Verdict.REJECTED}


def test_a_slight_ripple_in_a_huge_sample_is_approximate_and_a_strong_one_is_rejected():
    slight, strong = (
        fit_power_law(draw((K**-2 * (1 + depth * np.sin(5 * np.log(K))))[:100], 1_000_000))
        for depth in (0.05, 0.5)
    )
    assert slight.verdict == Verdict.APPROXIMATE and slight.p < 0.01
    assert slight.exponent == pytest.approx(2, abs=0.02)
    assert strong.verdict == Verdict.REJECTED
    assert strong.describe().startswith("not a power law (nearest: ")


def test_little_data_decides_nothing():
    few = fit_power_law(draw(K**-2, 99))
    assert (few.verdict, few.exponent, few.describe()) == (Verdict.TOO_FEW, None, Verdict.TOO_FEW)
    assert fit_power_law(draw(K[:6] ** -2, 5000)).verdict == Verdict.UNDECIDED


@pytest.mark.filterwarnings("error")
@given(st.lists(st.integers(1, 10**9) | st.floats(1e-9, 1e9), min_size=1, max_size=4))
def test_a_few_repeated_values_give_no_nan(values):
    sample = np.repeat(values, 100)
    fit = fit_power_law(sample)
    assert not fit.accepted
    numbers = [fit.exponent, fit.p, fit.distance, fit.evidence, mean_square_deviation(sample)]
    assert all(number is None or np.isfinite(number) for number in numbers)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0, 1], {}, "above 0"),
        ([np.inf], {}, "finite"),
        ([1.5], {"discrete": True}, "whole numbers"),
        ([1, 2], {"within": (5, 2)}, "rising"),
        ([1, 2], {"within": (1.5, 20)}, "whole numbers"),
        ([1, 2], {"least_p": 0}, "least_p"),
    ],
)
def test_bad_samples_are_refused(values, options, message):
    with pytest.raises(InputError, match=message):
        fit_power_law(values, **options)


def test_a_critical_branching_process_has_its_exponents_and_their_relation():
    """They are 3/2, 2 and 2 in the limit, which durations approach slowly."""
    generator, count = np.random.default_rng(1), 100_000
    sizes, durations = np.zeros(count, int), np.zeros(count, int)
    alive, active = np.arange(count), np.ones(count, int)
    for _ in range(3000):
        sizes[alive] += active
        durations[alive] += 1
        active = generator.poisson(active)
        alive, active = alive[active > 0], active[active > 0]
    fit = fit_avalanches(Avalanches(sizes, durations))
    assert fit.size.accepted and fit.duration.accepted
    assert fit.size.exponent == pytest.approx(1.5, abs=0.02)
    assert fit.duration.exponent == pytest.approx(2, abs=0.1)
    assert fit.size_duration_exponent == pytest.approx(2, abs=0.15)
    assert fit.scaling_error < 0.1
    assert fit.notes == []


def test_size_against_duration_uses_only_its_range():
    durations = draw(K[:500] ** -1.5, 5000)
    sizes = np.minimum(durations, 50) ** 1.3
    assert size_duration_exponent(sizes, durations, (2, 50)) == pytest.approx(1.3, abs=0.005)
    assert size_duration_exponent(sizes, durations, (2, 3)) is None


def test_msd_is_least_for_a_power_law_and_does_not_grow_with_the_sample():
    law = K[:300] ** -2.0
    bump = law + 1e-3 * np.exp(-(((K[:300] - 150) / 40) ** 2))
    critical, sub, over = (mean_square_deviation(draw(w, 30_000)) for w in (law, 0.8**K, bump))
    assert critical < 0.002 and min(sub, over) > 0.05
    assert mean_square_deviation(draw(0.8**K, 3_000_000)) == pytest.approx(sub, rel=0.1)
    sizes = draw(bump, 30_000)
    assert fit_avalanches(Avalanches(sizes, sizes)).notes[-1].id == "avalanches.excess-large"


def test_msd_of_a_lognormal_is_the_variance_of_its_parabola():
    """log10 P is -u^2 ln(10) / 2 plus a line, in u = log10 x; 14 bins hold over 0.1%."""
    centres = np.arange(-1.3, 1.4, 0.2)
    sample = np.random.default_rng(1).lognormal(0, 1, 1_000_000)
    expected = np.var(centres**2 * np.log(10) / 2)
    assert mean_square_deviation(sample) == pytest.approx(expected, rel=0.05)
