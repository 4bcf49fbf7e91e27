"""Homeostasis, the steady stimulus and relocation, on stochastic binary neurons."""

import json

import numpy as np
import pytest

import eilab
from eilab.analysis.trials.steady_responses import SteadyCurve
from eilab.experiments.sources import read_draft

SMALL = {"network.side": 12, "protocol.warmup": 30, "protocol.duration": 100}
SCALING = SMALL | {"protocol.kind": "homeostasis", "protocol.period": 50}
LINEAR = {
    "network": {"kind": "blocks", "populations": {"E": {"size": 500}}},
    "network.from.E.indegree": 10,
    "neuron": {"kind": "StochasticBinary", "coupling": 0.5},
    "synapses.weight": 1,
    "protocol": {"kind": "stimulation", "warmup": 30, "duration": 100, "trials": 2},
}
"""Its steady activity is r / 5, up to 1."""


@pytest.fixture(scope="module")
def concluded(conclude):
    def run(source, overrides):
        found = conclude(source, overrides)
        json.dumps(found.values, allow_nan=False)
        for draw in found.figures.values():
            draw()
        return found

    return run


@pytest.mark.parametrize(
    ("settings", "step"),
    [({}, 0.1), ({"protocol.regime": "depression"}, 0.01), ({"protocol.potentiation": 0.5}, 0.5)],
)
def test_a_neuron_that_is_always_active_gains_in_every_step(conclude, settings, step):
    found = conclude("lattice", SCALING | {"drive.activity": 1e5} | settings)
    before, after = found.values["before"], found.values["after"]
    assert before["weight_max"] == pytest.approx(1.42)
    assert after["weight_median"] == pytest.approx(1.42 + 150 * step, rel=1e-5)
    course = found.tables["course"]
    np.testing.assert_allclose(course["weight_mean"], 1.42 + step * course["time_ms"], rtol=1e-5)
    assert found.tables["neurons"]["weight_after"].notna().tolist() == [False] * 144 + [True] * 36


def test_before_scaling_is_the_spontaneous_run(simulate, concluded):
    network = {"network.disorder": 0.5, "drive.activity": 0.5}
    found = concluded("lattice", SCALING | network)
    known = simulate("lattice", SMALL | network, "native").recording.annotations
    inputs, before = known["input_e"] + known["input_i"], found.values["before"]
    np.testing.assert_array_equal(found.tables["neurons"]["input_before"], inputs)
    assert (before["input_mean"], before["input_sd"]) == pytest.approx(
        (inputs.mean(), inputs.std())
    )
    assert before["imbalance"] == pytest.approx(inputs.sum() / known["input_e"].sum())


def test_silence_does_not_pass_for_balance(concluded):
    found = concluded("lattice", SCALING | {"neuron.coupling": 0.5})
    after = found.values["after"]
    assert after["died"] and after["input_mean"] is None and after["weight_max"] == 0
    assert [note.id for note in found.notes].count("homeostasis.died") == 2


@pytest.mark.parametrize(("regime", "is_noted"), [("depression", True), ("potentiation", False)])
def test_a_regime_that_both_steps_replace_is_noted_unless_it_is_the_default(regime, is_noted):
    protocol = {"kind": "homeostasis", "regime": regime, "potentiation": 0.2, "depression": 0.2}
    experiment = read_draft({"extends": "lattice", "protocol": protocol}).check(SMALL)
    notes = experiment.protocol.design(experiment.model).notes
    assert ("settings.no-effect" in [note.id for note in notes]) == is_noted


def test_a_linear_network_has_the_dynamic_range_of_a_straight_line(concluded):
    found = concluded(LINEAR, {"protocol.activity": [0.2, 1, 3, 4.8, 20]})
    curve = found.tables["responses"]
    np.testing.assert_allclose(curve["activity"], np.minimum(curve["strength"] / 5, 1), atol=0.01)
    assert found.values["dynamic_range_db"]["activity"] == pytest.approx(10 * np.log10(9), abs=0.2)


def test_the_range_starts_from_the_level_of_the_experiments_own_drive(concluded):
    found = concluded(LINEAR, {"drive.activity": 2, "protocol.activity": [0.2, 1, 2.9, 20]}).values
    assert found["baseline"]["activity"] == pytest.approx(0.4, abs=0.01)
    assert (found["drive_10"], found["drive_90"]) == pytest.approx((0.3, 2.7), rel=0.15)


def test_a_hill_curve_has_its_known_range_only_if_the_drives_span_it():
    drives = np.append(0, np.geomspace(1e-3, 1e3, 37))
    activities = 0.3 + 0.7 * drives[None] / (1 + drives)
    found = SteadyCurve(drives, activities).summary()["dynamic_range_db"]["activity"]
    assert found == pytest.approx(10 * np.log10(81), abs=0.1)
    short, full = SteadyCurve(drives[:20], activities[:, :20]), SteadyCurve(drives, activities**0)
    for curve, note in ((short, "stimulation.open-range"), (full, "stimulation.saturated")):
        assert curve.summary()["dynamic_range_db"]["activity"] is None
        assert curve.notes()[0].id == note


def test_each_relocation_step_is_the_spontaneous_run_at_its_disorder(simulate, concluded, noted):
    series = {"protocol": {"kind": "rewiring", "rule": "relocation", "values": [0, 1]}}
    settings = SMALL | {"neuron.coupling": 1.48}
    found = concluded("lattice", settings | series)
    assert noted(found.notes, "rewiring.costs-count-activations")
    for step in found.values["steps"]:
        recording = simulate("lattice", settings | {"network.disorder": step["value"]}, "native")
        trace, known = recording.recording.network_activity(), recording.recording.annotations
        assert (step["activity"], step["activity_sd"]) == pytest.approx((trace.mean(), trace.std()))
        assert step["cv_isi"] == pytest.approx(known["interval_cv"][known["intervals"] > 3].mean())


@pytest.mark.parametrize(
    ("source", "protocol", "message"),
    [
        ("brunel", {"kind": "homeostasis"}, "which IF_curr_delta cells lack"),
        ("active-core-binary", {"kind": "homeostasis"}, "which BinaryThreshold cells lack"),
        (LINEAR, {"kind": "homeostasis"}, "there are none"),
        ("lattice", {"kind": "homeostasis", "depression": -1}, "protocol.depression must be"),
        ("lattice", {"kind": "stimulation", "stimulus": "kick"}, '"steady" is the one stimulus'),
        ("brunel", {"kind": "stimulation", "stimulus": "steady"}, "theirs alone"),
        ("brunel", {"kind": "stimulation", "activity": 1}, "activity means nothing"),
        ("lattice", {"kind": "stimulation", "share": 0.5}, "share means nothing"),
        ("lattice", {"kind": "stimulation", "activity": [1, 1]}, "activity has a value twice"),
    ],
)
def test_bad_input_is_refused(source, protocol, message):
    with pytest.raises(eilab.InputError, match=message):
        read_draft(source).check({"protocol": protocol})


def test_a_frozen_step_is_not_called_silent(concluded, noted):
    series = {"protocol": {"kind": "rewiring", "rule": "relocation", "values": 0, "launches": 1}}
    notes = concluded("lattice", SMALL | {"neuron.coupling": 5} | series).notes
    assert "at 0" in noted(notes, "rewiring.frozen") and not noted(notes, "rewiring.silent")


@pytest.mark.parametrize(("threshold", "sustained"), [(-0.5, None), (0.5, 0)])
def test_binary_neurons_that_turn_on_by_themselves_count_as_driven(concluded, threshold, sustained):
    network = LINEAR | {"neuron": {"kind": "BinaryThreshold", "threshold": threshold}}
    series = {"kind": "rewiring", "rule": "random", "values": 0, "launches": 1, "duration": 50}
    (step,) = concluded(network | {"protocol": series}, {}).values["steps"]
    assert step["sustained"] == sustained
    assert (step["activity"] > 0) == (threshold < 0)
