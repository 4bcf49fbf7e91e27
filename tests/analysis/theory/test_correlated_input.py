import numpy as np
import pytest
from scipy import stats

from eilab.analysis.theory.correlated_input import CorrelatedInput
from eilab.models.core.errors import InputError


@pytest.mark.parametrize(("rate", "correlation"), [(50, 0), (35, 0), (40, 0.05), (10, 0.5)])
def test_eq_6_and_7_are_the_gaussian_tail_and_the_exact_rate_is_the_binomial(rate, correlation):
    neuron = CorrelatedInput(rate, correlation)
    own, common = (1 - correlation) * rate / 100, correlation * rate / 100
    tail = stats.norm.sf(20, scale=stats.binom.std(200, own))
    assert neuron.gaussian_rate() == pytest.approx(100 * tail + correlation * rate)
    tail = stats.binom.sf(round(200 * own) + 20, 200, own)
    assert neuron.exact_rate() == pytest.approx(100 * (common + (1 - common) * tail))


def test_the_gaussian_form_fails_in_the_tail_unless_common_spikes_dominate():
    def ratios(correlation, rates):
        neurons = [CorrelatedInput(rate, correlation) for rate in rates]
        return [neuron.gaussian_rate() / neuron.exact_rate() for neuron in neurons]

    assert ratios(0, [10, 20, 50, 80]) == pytest.approx([0.17, 0.73, 1.29, 4.5], rel=0.02)
    assert ratios(0.05, range(1, 101)) == pytest.approx([1] * 100, abs=0.04)


@pytest.mark.parametrize(("correlation", "portion"), [(0, None), (0.05, None), (0.2, 0.1), (1, 1)])
def test_the_simulated_signal_has_the_exact_distribution(correlation, portion):
    neuron, steps = CorrelatedInput(50, correlation, portion), 400_000
    values, probabilities = neuron.distribution()
    assert probabilities.sum() == pytest.approx(1)
    below = np.searchsorted(np.sort(neuron.simulate(steps, seed=1)), values, "right") / steps
    assert np.abs(below - probabilities.cumsum()).max() < stats.kstwo.isf(1e-3, steps)
    error = 100 * np.sqrt(neuron.exact_rate() / 100 / steps)
    assert neuron.simulated_rate(steps, seed=1) == pytest.approx(neuron.exact_rate(), abs=4 * error)


def test_the_distribution_is_that_of_explicit_trains_with_the_stated_correlation():
    generator, steps = np.random.default_rng(1), 100_000
    trains = (generator.random((10, steps)) < 0.016).astype(int) + (generator.random(steps) < 0.004)
    assert np.corrcoef(trains)[np.triu_indices(10, 1)].mean() == pytest.approx(0.2, abs=0.03)
    _, probabilities = CorrelatedInput(2, 0.2, inputs=10).distribution()
    found = np.bincount(trains.sum(axis=0), minlength=21) / steps
    assert np.all(np.abs(found - probabilities) < 4 * np.sqrt(probabilities / steps) + 1 / steps)


def test_fig_5b_a_random_portion_gives_a_decaying_positive_tail():
    values, probabilities = CorrelatedInput(50, 0.05, portion=0.1).distribution()
    assert np.all(np.diff(probabilities[(values > 0) & (values < 150)]) < 0)
    assert probabilities[values > 30].sum() > 100 * probabilities[values < -30].sum()


def test_no_input_gives_no_output_and_bad_input_is_named():
    silent = CorrelatedInput(0, 0.05)
    assert silent.gaussian_rate() == silent.exact_rate() == silent.simulated_rate(100) == 0
    with pytest.raises(InputError, match="rate must be between 0 and 100 Hz"):
        CorrelatedInput(150)
    with pytest.raises(InputError, match="reach more inputs"):
        CorrelatedInput(50, 0.05, portion=0.1).gaussian_rate()
