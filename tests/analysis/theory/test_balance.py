"""The closed forms of Gu et al. (2019), each against something that does not use it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from eilab.analysis.theory.degrees.balance import (
    balanced_rates,
    core_degree_distribution,
    core_rates,
    firing_probability,
    strength_ratios,
)
from eilab.analysis.theory.diffusion.siegert import asymptotic_rate, firing_rate, voltage_density

POSITIVE = st.floats(0.2, 5)
COUPLING, DRIVE = np.array([[1, -2], [1, -1.8]]), np.array([15, 12])


@given(POSITIVE, POSITIVE, POSITIVE, POSITIVE, POSITIVE, POSITIVE)
def test_eq_2_as_printed_and_eq_5_as_its_condition(ee, ei, ie, ii, to_e, to_i):
    coupling, drive = np.array([[ee, -ei], [ie, -ii]]), np.array([to_e, to_i])
    determinant = ei * ie - ii * ee
    numerators = np.array([ii * to_e - ei * to_i, ie * to_e - ee * to_i])
    if min(abs(determinant), *abs(numerators)) < 1e-6:
        return
    expected, rates = numerators / determinant, balanced_rates(coupling, drive)
    assert rates == pytest.approx(expected) if expected.min() > 0 else rates is None
    descending = np.all(np.diff(strength_ratios(coupling, drive)) < 0)
    assert descending == (expected.min() > 0 and determinant > 0)


def test_eq_4_scales_eq_2_and_equal_rows_have_no_balance():
    assert balanced_rates(COUPLING, DRIVE) == pytest.approx([15, 15])
    assert core_rates(COUPLING, DRIVE, 400, 160) == pytest.approx([37.5, 37.5])
    assert balanced_rates(np.array([[0.1, -0.3], [0.3, -0.9]]), DRIVE) is None


@pytest.mark.parametrize("p", [0.3, 0.6, 1.0])
def test_eq_3_against_a_mixture_of_binomials(p):
    degrees, counts = np.arange(380, 1200), np.arange(1200)
    law = degrees**-2.6 / np.sum(degrees**-2.6)
    exact = stats.binom.pmf(counts[:, None], degrees, p) @ law
    assert np.abs(core_degree_distribution(counts, degrees, p, law) - exact).sum() < 0.002


def test_eq_3_from_listed_neurons_with_their_own_p():
    counts = np.arange(500)
    shares = core_degree_distribution(counts, np.array([100, 100, 400]), np.array([0.5, 0.5, 0.8]))
    assert (shares.sum(), shares @ counts) == pytest.approx((1, (50 + 50 + 320) / 3))


def test_the_chance_to_fire_is_that_of_a_poisson_count():
    rates = np.array([0, 0.1, 3, 500])
    assert firing_probability(rates, 400) == pytest.approx(stats.poisson.sf(0, 0.4 * rates))


@pytest.mark.parametrize("tau_syn", [0, 2])
def test_eq_22_is_the_limit_of_eq_21(tau_syn):
    scores = np.array([4, 8, 16])
    mean = 15 - 5 * scores
    exact = firing_rate(mean, 5, 15, 0, 20, 0, tau_syn)
    excess = asymptotic_rate(mean, 5, 15, 20, tau_syn) / exact - 1
    assert excess == pytest.approx(0.5 / scores**2, rel=0.15)  # the next term of the expansion
    assert np.isnan(asymptotic_rate(16, 5, 15, 20))


@pytest.mark.parametrize(("mean", "sigma"), [(5, 20), (-60, 25), (40, 3), (12, 1), (-400, 10)])
def test_eq_15_is_normalised_and_carries_the_rate_from_reset_to_threshold(mean, sigma):
    def density(voltage):
        return voltage_density(voltage, mean, sigma, 15, 0, 20, 2)

    rate = firing_rate(mean, sigma, 15, 0, 20, 2)
    marks = [0, min(mean, 14)]
    mass = integrate.quad(density, min(mean, 0) - 8 * sigma, 15, points=marks, limit=200)[0]
    assert mass == pytest.approx(1 - rate * 0.002, rel=1e-6)
    voltages = np.array([-3, -0.1, 0.1, 7, 14.9])
    slope = (density(voltages + 1e-5) - density(voltages - 1e-5)) / 2e-5
    flux = ((mean - voltages) * density(voltages) - sigma**2 / 2 * slope) / 0.02
    assert flux == pytest.approx(rate * (voltages > 0), abs=1e-5)
    assert density(np.array([15, 16, 1e6])).tolist() == [0, 0, 0]


def test_eq_15_against_simulated_neurons():
    generator, step = np.random.default_rng(1), 0.01
    voltages, samples = np.zeros(1000), []
    # Crossings between steps go unseen, which acts like a higher threshold.
    threshold = 15 + special.zeta(0.5) / np.sqrt(2 * np.pi) * 8 * np.sqrt(step / 20)
    for index in range(12_000):
        noise = 8 * np.sqrt(step / 20) * generator.standard_normal(len(voltages))
        voltages += (10 - voltages) * step / 20 + noise
        voltages[voltages >= threshold] = 0
        if index >= 4000 and index % 200 == 0:
            samples.append(voltages.copy())
    grid = np.linspace(-30, 15, 2000)
    below = integrate.cumulative_trapezoid(voltage_density(grid, 10, 8, 15, 0, 20, 0), grid)
    test = stats.kstest(np.concatenate(samples), lambda v: np.interp(v, grid[1:], below))
    assert test.statistic < 0.02
