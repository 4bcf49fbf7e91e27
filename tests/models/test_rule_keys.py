"""The keys of [synapses] that make a pathway plastic."""

import pytest

import eilab
from eilab.experiments.experiment import check_experiment
from eilab.experiments.sources import read_draft
from eilab.models.spec.plasticity.rules import InhibitoryRule, PairRule, ScalingRule, ShortTermRule

I_TO_E, E_TO_E = "synapses.from.I.to.E.", "synapses.from.E.to.E."
PAIRS = {E_TO_E + "kind": "SpikePairRule", E_TO_E + "w_max": "1 nS"}


def rules(overrides=None, source="vogels"):
    network = read_draft(source).check(overrides).model
    return {p.source.name + p.target.name: p.rule for p in network.pathways if p.rule}


def test_a_rule_has_its_parameters_in_the_units_of_pynn():
    assert rules() == {"IE": InhibitoryRule(w_max=0.1, eta=1e-5, tau=20, rho=3)}


def test_the_most_specific_table_gives_the_kind_and_each_parameter():
    found = rules(
        {
            "synapses.kind": "TsodyksMarkramSynapse",
            "synapses.U": 0.2,
            "synapses.from.E.tau_rec": "0.8 s",
            "synapses.from.E.to.I.U": 0.1,
            "synapses.from.I.to.I.kind": "StaticSynapse",
        }
    )
    assert found == rules() | {"EE": ShortTermRule(0.2, 800), "EI": ShortTermRule(0.1, 800)}


@pytest.mark.parametrize(
    ("keys", "exponents"),
    [
        ({}, (0, 0)),
        ({"weight_dependence": "multiplicative"}, (1, 1)),
        ({"weight_dependence": "additive-multiplicative"}, (0, 1)),
        ({"weight_dependence": "gutig", "mu_minus": 0.2}, (0.5, 0.2)),
    ],
)
def test_a_weight_dependence_gives_the_exponents(keys, exponents):
    rule = rules(PAIRS | {E_TO_E + key: value for key, value in keys.items()})["EE"]
    assert rule == PairRule(0.001, mu_plus=exponents[0], mu_minus=exponents[1])


def test_another_kind_drops_the_inherited_parameters_that_it_lacks_or_means_otherwise():
    spontaneous = {"protocol.kind": "spontaneous"}
    assert rules(spontaneous | {I_TO_E + "kind": "StaticSynapse"}) == {}
    scaling = rules({I_TO_E + "kind": "HomeostaticScaling", I_TO_E + "weight": "3 nS"})
    assert scaling == {"IE": ScalingRule(rho=3, w_max=0.1)}  # not the traces' tau of 20 ms
    assert rules({I_TO_E + "kind": "Vogels2011Rule"}) == rules()


def test_the_stored_tables_give_the_same_rules():
    experiment = read_draft("vogels-assembly").check(PAIRS)
    again = check_experiment(experiment.to_tables(), "stored")
    assert again == experiment and again.model.pathways == experiment.model.pathways


CURRENTS = {"synapses.from.I.kind": "Vogels2011Rule", "synapses.from.I.eta": "0.01 mV"}


@pytest.mark.parametrize(
    ("source", "overrides", "words"),
    [
        ("vogels", {I_TO_E + "kind": "Vogels"}, "kind cannot be 'Vogels'.*Vogels2011Rule"),
        ("vogels", {E_TO_E + "kind": "SpikePairRule"}, "E.to.E.w_max is missing"),
        ("vogels", {E_TO_E + "A_plus": 0.1}, "A_plus is not a parameter of StaticSynapse.*Pair"),
        ("vogels", PAIRS | {E_TO_E + "mu_plus": 0.4}, "mu_plus needs .*gutig"),
        ("vogels", {I_TO_E + "eta": "1 mV"}, "eta must be a conductance"),
        ("vogels", {I_TO_E + "w_max": "-100 nS"}, "I.to.E.w_max .*sign"),
        ("vogels", {I_TO_E + "weight": "200 nS"}, "w_max"),
        ("vogels", PAIRS | {"synapses.from.E.weight_factor": 10}, "w_max"),
        ("brunel", CURRENTS | {"synapses.from.I.w_max": "5 mV"}, "from.I.w_max .*sign"),
        (
            "vogels",
            {E_TO_E + "kind": "Vogels2011Rule", E_TO_E + "eta": 1e-5, E_TO_E + "w_max": 0.1},
            "E.to.E.kind .*inhibitory",
        ),
        ("lattice", {"synapses.kind": "TsodyksMarkramSynapse"}, "synapses.kind .*StochasticBinary"),
        ("dale", {"synapses.kind": "TsodyksMarkramSynapse"}, "synapses.kind .*RateTanh"),
    ],
)
def test_a_rule_that_cannot_work_is_refused_by_its_key(source, overrides, words):
    with pytest.raises(eilab.InputError, match=words):
        rules(overrides, source)
