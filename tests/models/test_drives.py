"""Drive that differs between neurons, and the settings of the added cells."""

import numpy as np
import pytest
from scipy import stats

from eilab.experiments.experiment import check_experiment
from eilab.experiments.sources import read_draft
from eilab.models.core.distributions import Distribution
from eilab.models.core.errors import InputError

GAUSSIAN = {"distribution": "normal", "mean": "15 Hz", "sd": "6 Hz", "min": 0}
LOGNORMAL = {"distribution": "lognormal", "mean": "15 mV", "sd": "5 mV"}
TRUNCATED = stats.truncnorm(-2.5, np.inf, 15, 6)


def model(overrides, source="active-core-small"):
    return read_draft(source).check(overrides).model


def drive(network, population):
    (given,) = network.inputs_to(population)
    return given.source


@pytest.mark.parametrize(
    "distribution",
    [
        Distribution("uniform", 1, 5, max=3),
        Distribution("normal", 15, 6, min=0, max=20),
        Distribution("normal", -2, 1),
        Distribution("lognormal", 2, 3, min=0.5, max=10),
        Distribution("lognormal", -2, 1, min=-3),
    ],
)
def test_the_mean_is_that_of_the_quantiles(distribution):
    values = distribution.quantile((np.arange(200_000) + 0.5) / 200_000)
    assert distribution.mean() == pytest.approx(values.mean(), rel=1e-5)


def test_rates_and_weights_are_drawn_independently_and_follow_the_indegree():
    network = model({"drive.rate": GAUSSIAN, "drive.weight": LOGNORMAL})
    width = np.sqrt(np.log1p(1 / 9))
    lognormal = stats.lognorm(width, scale=15 * np.exp(-(width**2) / 2))
    for population, factor in zip(network.populations, (100, 80), strict=True):
        rates, weights = drive(network, population).rate, drive(network, population).weight
        assert stats.kstest(rates / factor, TRUNCATED.cdf).pvalue > 1e-6
        assert stats.kstest(weights * 10, lognormal.cdf).pvalue > 1e-6
        assert abs(np.corrcoef(rates, weights)[0, 1]) < 5 / np.sqrt(population.size)
        error = 5 / np.sqrt(population.size)
        assert rates.mean() / factor == pytest.approx(TRUNCATED.mean(), abs=error * TRUNCATED.std())
        assert weights.mean() == pytest.approx(1.5, abs=error * 0.5)


def test_the_drive_follows_the_seed_and_not_the_trial():
    def rates(**changes):
        network = model({"drive.rate": GAUSSIAN} | changes)
        return drive(network, network.populations[0]).rate

    assert np.array_equal(rates(), rates(trial=1))
    assert not np.array_equal(rates(), rates(seed=2))


@pytest.mark.parametrize("rate", [15, GAUSSIAN], ids=["constant", "gaussian"])
@pytest.mark.parametrize("correlation", [-0.2, 0.0, 0.6])
def test_the_drive_reaches_the_correlation_and_keeps_its_values(rate, correlation):
    network = model({"drive.rate": rate, "drive.indegree_correlation": correlation})
    population = network.populations[0]
    rates = drive(network, population).rate
    degrees = network.wiring.annotations()["indegree"][population.ids]
    reached = stats.pearsonr(rates, degrees).statistic
    assert reached == pytest.approx(correlation, abs=0.01)
    assert network.drive_correlations["E"] == pytest.approx(reached)
    assert not network.notes
    unordered = 1500 * degrees / degrees.mean()
    if rate is GAUSSIAN:
        unordered = drive(model({"drive.rate": rate}), population).rate
    assert np.sort(rates) == pytest.approx(np.sort(unordered))


def test_a_full_correlation_makes_the_drive_proportional_to_the_indegree():
    network = model({"drive.indegree_correlation": 1})
    population = network.populations[1]
    degrees = network.wiring.annotations()["indegree"][population.ids]
    assert drive(network, population).rate == pytest.approx(1200 * degrees / degrees.mean())


def test_a_correlation_out_of_reach_is_noted():
    network = model({"drive.rate": GAUSSIAN, "drive.indegree_correlation": 1})
    assert f"the drive of E reaches {network.drive_correlations['E']:.3f}" in network.notes[0]


def test_a_correlation_needs_indegrees(tiny):
    with pytest.raises(InputError, match=r"drive\.indegree_correlation"):
        _ = model({"drive.indegree_correlation": 0.5}, tiny).notes


def test_binary_neurons_get_the_papers_input_and_weights():
    network = model({"network.indegree": 64, "network.min_degree": 70}, "active-core-binary")
    biases = [network.cell_parameters(each)["bias"] for each in network.populations]
    assert biases == pytest.approx([0.16 * 8, 0.8 * 0.16 * 8])
    assert [pathway.weight * 8 for pathway in network.pathways] == pytest.approx([1, 1, -2, -1.8])
    assert not network.inputs


def test_settings_without_a_unit_are_read_back_as_written():
    spread = {"distribution": "uniform", "low": 0.05, "high": "0.1"}
    experiment = read_draft("active-core-binary").check({"drive.activity": spread})
    tables = experiment.to_tables()
    assert tables["drive"]["activity"] == spread | {"high": 0.1}
    assert check_experiment(tables, "again").to_tables() == tables


@pytest.mark.parametrize(
    ("preset", "key", "value", "message"),
    [
        ("binary", "drive.rate", 10, "drive.rate has no meaning for BinaryThreshold"),
        ("binary", "drive.to.I.noise", 1, "drive.to.I.noise has no meaning"),
        ("binary", "drive.current", "1 nA", "drive.current has no meaning"),
        ("binary", "neuron.v_init", -60, "neuron.v_init is not a parameter of BinaryThreshold"),
        ("binary", "synapses.from.E.weight", "1 mV", "must be a number without a unit"),
        ("binary", "synapses.from.E.weight", -1, "has the wrong sign"),
        ("small", "drive.activity", 0.1, "drive.activity has no meaning for IF_curr_delta"),
        ("small", "drive.rate", {"distribution": "normal", "mean": 15, "sd": 6}, "bound it"),
        ("small", "drive.indegree_correlation", 1.5, "less than or equal to 1"),
        ("smooth", "neuron.tau_rise_E", "5 ms", "tau_rise_E must lie under tau_syn_E"),
    ],
)
def test_what_has_no_meaning_is_refused(preset, key, value, message):
    with pytest.raises(InputError, match=message):
        model({key: value}, f"active-core-{preset}")
