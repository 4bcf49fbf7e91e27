import numpy as np
import pytest
from pyNN.standardmodels import cells
from scipy import stats

from eilab.backends import Backend
from eilab.experiments.sources import read_draft
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS

NORMAL = {"distribution": "normal", "mean": 0.5, "sd": 0.05}


def model(source, overrides=None):
    return read_draft(source).check(overrides).model


@pytest.mark.parametrize("kind", Backend.cell_kinds)
def test_defaults_are_pynns(kind):
    assert CELL_KINDS[kind].defaults == getattr(cells, kind).default_parameters


@pytest.mark.parametrize("indegree", [400, 225])
def test_weights_and_drive_follow_the_indegree(indegree):
    network = model("active-core", {"network.indegree": indegree, "drive.rate": 10})
    unit = 15 / np.sqrt(indegree)
    weights = {(p.source.name, p.target.name): p.weight / unit for p in network.pathways}
    expected = {("E", "E"): 1, ("E", "I"): 1, ("I", "E"): -2, ("I", "I"): -1.8}
    assert weights == pytest.approx(expected)
    assert [(each.source.rate, each.source.weight) for each in network.inputs] == [
        pytest.approx((10 * indegree, unit)),
        pytest.approx((8 * indegree, unit)),
    ]


def test_the_most_specific_table_wins_even_with_a_zero(tiny):
    network = model(
        tiny,
        {
            "synapses.from.I.to.I.weight_factor": 0,
            "synapses.from.E.delay": 2,
            "network.from.E.to.I.probability": 0,
            "drive.to.I.rate": 0,
            "drive.to.I.current": "250 pA",
            "neuron.i_offset": 0.5,
            "neuron.of.I.tau_refrac": 0,
        },
    )
    pathways = {p.source.name + p.target.name: (p.weight, p.delay) for p in network.pathways}
    assert pathways == {"EE": (0.5, 2), "IE": (-2.5, 1.5), "II": (0, 1.5)}
    assert [(each.target, each.source.rate) for each in network.inputs] == [("E", 2400)]
    parameters = [network.cell_parameters(population) for population in network.populations]
    assert [(each["i_offset"], each["tau_refrac"]) for each in parameters] == [(0.5, 2), (0.75, 0)]


def test_distributed_synapses_are_independent_and_the_same_on_any_rank():
    delay = {"distribution": "uniform", "low": 0.1, "high": 3}
    network = model(
        "active-core-small",
        {"network.size": 1200, "synapses.from.E.weight": NORMAL, "synapses.delay": delay},
    )
    whole = network.connections(network.pathways[0], np.arange(600))
    assert stats.kstest(whole.weights, stats.norm(0.05, 0.005).cdf).pvalue > 1e-3
    assert len(np.unique(whole.weights)) == len(whole)  # duplicate links too
    assert abs(np.corrcoef(whole.weights, whole.delays)[0, 1]) < 4 / np.sqrt(len(whole))
    np.testing.assert_allclose(np.unique(whole.delays), np.arange(1, 31) / 10)
    assert network.max_delay == 3
    odd = network.connections(network.pathways[0], np.arange(1, 600, 2))
    np.testing.assert_array_equal(odd.weights, whole.weights[whole.targets % 2 == 1])


def test_a_trial_changes_the_initial_state_and_nothing_of_the_network(tiny):
    first, second = (model(tiny, {"trial": trial, "neuron.cm": NORMAL}) for trial in (0, 1))
    cells_e = first.populations[0]
    assert not np.any(first.initial_state(cells_e) == second.initial_state(cells_e))
    np.testing.assert_array_equal(*(n.cell_parameters(cells_e)["cm"] for n in (first, second)))
    sources = (n.connections(n.pathways[0], np.arange(200)).sources for n in (first, second))
    np.testing.assert_array_equal(*sources)


def test_neurons_start_at_their_own_rest_by_default():
    network = model("modular", {"neuron.v_rest": {**NORMAL, "mean": -60}})
    population = network.populations[1]
    rests = network.cell_parameters(population)["v_rest"]
    np.testing.assert_array_equal(network.initial_state(population), rests)
    assert rests.std() == pytest.approx(0.05, rel=0.05)


def test_rounding_to_the_grid_is_said(tiny):
    network = model(tiny, {"synapses.delay": 0.15})
    assert network.connections(network.pathways[0], np.arange(3)).delays == 0.2
    assert network.notes == [
        "synapses.delay of 0.15 ms is rounded to 0.2 ms, a whole number of time steps."
    ]


def test_factors_multiply():
    network = model("active-core", {"drive.rate_factor": 2})
    assert [each.source.rate for each in network.inputs] == [12_000, 9600]
    network = model("brunel", {"synapses.weight_factor": 2})
    assert [pathway.weight for pathway in network.pathways] == [0.2, 0.2, -1, -1]


def test_a_setting_that_is_replaced_everywhere_is_noted():
    own = {"neuron.of.E.tau_m": 10, "neuron.of.I.tau_m": 5}
    assert model({"extends": "brunel", **own}).notes == []  # tau_m is still the default
    assert model({"extends": "brunel", "neuron.tau_m": 30, "neuron.of.E.tau_m": 10}).notes == []
    (note,) = model({"extends": "brunel", "neuron.tau_m": 30, **own}).notes
    assert note.startswith("neuron.tau_m has no effect")
