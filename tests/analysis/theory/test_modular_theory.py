import json

import numpy as np
import pytest

import eilab
from eilab.analysis.network.structure import measure_structure
from eilab.analysis.theory import require_prediction
from eilab.analysis.theory.field_model import FieldModel
from eilab.analysis.theory.tables import theory_tables
from eilab.analysis.theory.wiring_cost import LENGTH_WITHIN, densities, length_between, wiring_cost
from eilab.experiments.sources import read_draft


def network(preset, changes=None):
    return read_draft(preset).check(changes).model


def predict(preset, changes=None):
    theory = eilab.predict(preset, overrides=changes)
    json.dumps(theory, allow_nan=False)
    assert theory_tables(theory)
    return theory


@pytest.mark.parametrize("modules", [2, 7, 100])
def test_the_mean_lengths_are_those_of_sampled_pairs(modules):
    changes = {"network.modules": modules, "network.module_size": 200_000 // modules}
    wiring = network("modular", changes).wiring
    places, module = wiring.positions(), wiring.annotations()["module"]
    first, second = np.random.default_rng(1).integers(len(places), size=(2, 1_000_000))
    lengths = np.hypot(*(places[first] - places[second]).T)
    inside = module[first] == module[second]
    assert lengths[inside].mean() == pytest.approx(LENGTH_WITHIN, rel=0.02)
    assert lengths[~inside].mean() == pytest.approx(length_between(modules), rel=0.003)


def test_eq_4_and_eq_s1_9():
    assert densities(0.0017, 100, 0.995) == pytest.approx((0.16915850, 8.5e-6))
    assert wiring_cost(100, 0) == wiring_cost(1, 0.5) == 1
    assert wiring_cost(100, 1) == pytest.approx(LENGTH_WITHIN / length_between(100), rel=0.01)
    assert wiring_cost(100, 1) == pytest.approx(0.05, abs=0.001)


@pytest.mark.parametrize(
    ("modules", "module_size", "density", "rewiring"),
    [(1, 500, 0.17, 0), (150, 40, 0.002, 0.7), (7, 300, 0.03, 0.5), (20, 100, 0.05, 0)],
)
def test_the_predicted_structure_is_that_of_real_links(modules, module_size, density, rewiring):
    keys = {"modules": modules, "module_size": module_size, "density": density}
    changes = {"network": keys | {"rewiring": rewiring}}
    models = [network("modular", changes | {"seed": seed}) for seed in range(8)]
    measured = [measure_structure(model).summary() for model in models]
    for key, expected in require_prediction(models[0])["wiring"].items():
        values = [each[key] for each in measured]
        if expected is None:
            assert set(values) == {None}
        else:
            assert np.mean(values) == pytest.approx(expected, rel=0.02), key


def test_the_presets_have_the_papers_equations():
    for preset, model in [
        ("module", FieldModel(0.17)),
        ("modular", FieldModel(0.0017, 100, 0.99, drive_rate=0)),
    ]:
        found = FieldModel.of(network(preset), (500, 1500))
        assert found.densities == model.densities
        for ours, papers in zip(found.terms, model.terms, strict=True):
            np.testing.assert_allclose(ours, papers)
    theory = predict("module")
    assert theory["rate_hz"] == pytest.approx({"E": 16.31, "I": 16.31}, abs=0.005)
    assert theory["peak_frequency_hz"] == pytest.approx(21.4, abs=0.05)
    assert theory["notes"][0].id == "theory.free-sigma" and "a default" in theory["notes"][0]
    assert predict("module", {"analysis.field_sigma": 6})["rate_hz"]["E"] < 12
    rewired, random = predict("modular"), predict("modular", {"network.rewiring": 0})
    assert rewired["rate_hz"] == random["rate_hz"]
    assert rewired["notes"][1].id == "theory.blind-to-rewiring"


def test_populations_and_pathways_keep_their_own_values():
    changes = {
        "neuron.of.I.tau_syn_E": 3,
        "synapses.from.I.to.E.weight_factor": 2,
        "synapses.from.E.weight": {"distribution": "uniform", "low": 0, "high": 0.008},
        "drive.to.I.poisson_stop": 100,
    }
    model = FieldModel.of(network("module", changes), (500, 1500))
    assert (model.tau_syn_E, model.drive_rate) == ((5, 3), (50, 0))
    assert (*model.weight_from_E, *model.weight_from_I) == pytest.approx((0.004, 0.004, 0.1, 0.05))


def test_a_current_counts_as_the_resting_potential_that_it_gives():
    driven = predict("module", {"drive.current": "50 pA"})["rate_hz"]
    assert driven == pytest.approx(predict("module", {"neuron.v_rest": -55})["rate_hz"])
    assert driven["E"] > predict("module")["rate_hz"]["E"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"drive.noise_stop": 600}, "stops at 600 ms"),
        ({"drive.noise_stop": 9000}, "drive.noise"),
        ({"drive": {"rate": 50, "weight": 0.005, "poisson_stop": 700}}, "stops at 700 ms"),
        ({"neuron.cm": {"distribution": "uniform", "low": 0.1, "high": 0.3}}, "cm is distributed"),
        (
            {
                "neuron.kind": "IF_curr_exp",
                "synapses.from.E.weight": 1,
                "synapses.from.I.weight": -1,
            },
            "not IF_curr_exp",
        ),
    ],
)
def test_only_the_structure_is_predicted_where_the_equations_do_not_apply(changes, reason):
    theory = predict("modular", changes)
    assert set(theory) == {"name", "wiring", "notes"} and reason in theory["notes"][-1]
    assert theory["wiring"] == predict("modular")["wiring"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"network.decay_length": 5}, "decay_length is set"), ({"network.density": 0.01}, "room")],
)
def test_nothing_is_predicted_for_other_densities_than_eq_9s(changes, reason):
    with pytest.raises(eilab.InputError, match=reason):
        eilab.predict("modular", overrides=changes)


def test_what_the_equations_cannot_decide_is_null():
    delayed = predict("module", {"synapses.delay": 2})
    assert delayed["rate_hz"] == predict("module")["rate_hz"]
    assert delayed["peak_frequency_hz"] is delayed["eigenvalue_real_per_ms"] is None
    weak = {"synapses.from.I.weight": "5 nS"}
    bistable = predict("modular", weak | {"analysis.field_sigma": 1})
    assert bistable["rate_hz"]["E"] is None and "3 fixed points" in bistable["notes"][-1]
    saturated = predict("module", weak)
    assert saturated["rate_hz"]["E"] is None and saturated["notes"][-1].id == "theory.too-fast"


def test_a_run_adds_its_own_sigmas_and_leaves_the_prediction_alone(tmp_path):
    changes = {"network.density": 0.11, "protocol.duration": 500}
    run = eilab.run("module", backend="native", threads=1, overrides=changes, out=tmp_path / "run")
    summary, predicted = run.summary, predict("module", changes)
    theory = dict(summary["theory"])
    fitted = theory.pop("fitted_to_run")
    assert theory == predicted
    for name, sigma in fitted["sigma_mv"].items():
        exponent = (-50 - summary["voltage_mv"][name]) / sigma * np.pi / np.sqrt(3)
        assert 1000 / (1 + np.exp(exponent)) == pytest.approx(summary["rate_hz"][name])
    assert fitted["rate_hz"] != predicted["rate_hz"]
    assert "Not a prediction" in (tmp_path / "run" / "report.html").read_text()


def test_a_silent_run_has_no_sigma():
    measured = {"rate_hz": {"E": 0.0, "I": 0.0}, "voltage_mv": {"E": -60.0, "I": -60.0}}
    theory = require_prediction(network("modular"), measured=measured)
    assert theory["fitted_to_run"]["sigma_mv"] == {"E": None, "I": None}
    assert theory["notes"][-1].id == "theory.no-sigma"
    assert [table.title for table in theory_tables(theory)] == ["Theory", "Expected wiring"]
