import pytest

import eilab

# Silent cells, each fired by a single spike, once: a kick goes as far as the links do.
WAVE = {
    "network": {"kind": "nested", "levels": [2, 2], "module_size": 20, "density": 0.1},
    "neuron": {"kind": "IF_curr_delta", "tau_refrac": 100},
    "synapses": {"delay": 3, "from": {"E": {"weight": 20}, "I": {"weight": 0}}},
    "protocol": {"kind": "hierarchy", "warmup": 0, "duration": 10, "trials": 4, "launches": 0},
    "protocol.baseline": 1,
    "protocol.response_window": 10,
}


@pytest.mark.parametrize("backend", ["nest", "native"])
def test_a_stimulus_spreads_as_far_as_the_links_and_as_late_as_the_delay(backend, conclude):
    changes = {"network.rewiring": [1, 0], "protocol.controls": "random"}
    summary = conclude(WAVE, changes, backend).values
    latencies = [(row["network"], row["latency_ms"]) for row in summary["distances"]]
    assert latencies[:3] == [("own", 0), ("own", 3), ("own", None)]
    assert latencies[3:] == [("random", 0), ("random", 3), ("random", 3)]
    assert (summary["own"]["reach"], summary["random"]["reach"]) == (1, 2)


@pytest.mark.parametrize("backend", ["brian2", "native"])
def test_the_lifetime_is_the_time_to_the_first_long_silence(backend, conclude):
    # The drive fires every neuron once; what goes on depends on the refractory time.
    launch = {"rate": "1000 kHz", "weight": 20, "poisson_stop": 0.5}
    common = {"trials": 0, "controls": [], "launches": 1, "sustain": 30, "silence": 5}
    changes = {"drive": launch, "protocol": common}
    for refractory, lifetime, surviving in ((100, 0, 0), (1, 30, 1)):
        found = conclude(WAVE, changes | {"neuron.tau_refrac": refractory}, backend)
        rows = found.values["levels"]
        assert [(row["lifetime_ms"], row["surviving"]) for row in rows] == [
            (lifetime, surviving)
        ] * 3


def test_the_preset_sets_a_nested_network_beside_its_controls(tmp_path):
    smaller = {"duration": 400, "warmup": 250, "trials": 4, "launches": 1, "sustain": 100}
    changes = {"network.levels": [2, 2], "network.density": 0.04, "protocol": smaller}
    run = eilab.run("hierarchy", backend="native", overrides=changes, out=tmp_path)
    assert not any("failed" in note for note in run.summary["notes"])
    levels = run.tables["levels"].set_index(["network", "level"])
    assert levels["neurons"].tolist() == [500, 1000, 2000] * 3
    assert levels["synchrony"]["own", 2] == pytest.approx(run.summary["synchrony"])
    correlation = run.tables["distances"].set_index(["network", "distance"])["correlation"]
    assert correlation["own", 0] > 3 * correlation["own", 2]
    assert correlation["random", 0] == pytest.approx(correlation["random", 2], rel=0.2)
    first, second = run.to_neo(neurons=[0], trials=[0, 1]).segments
    assert (len(first.events), second.events[0].labels[0]) == (0, "sham")
    assert [each["network"] for each in run.trials] == ["own"] * 9 + ["flat"] * 9 + ["random"] * 9


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ("brunel", {}, "has no modules to form a hierarchy"),
        ("hierarchy", {"trials": 3}, "too few to tell a response from chance"),
        ("hierarchy", {"module": 16}, "they are 0 to 15"),
        ("hierarchy", {"controls": ["flatt"]}, "'flat' or 'random'"),
    ],
)
def test_bad_settings_are_refused(source, changes, message):
    with pytest.raises(eilab.InputError, match=message):
        eilab.show(source, overrides={"protocol": {"kind": "hierarchy"} | changes})


def test_trials_without_activity_before_the_kick_are_counted_and_noted(conclude, noted):
    # One launch, which the warm-up outlasts in the first network and not in the second.
    changes = {"drive": {"rate": "1000 kHz", "weight": 20, "poisson_stop": 0.5}}
    changes["protocol"] = {"controls": [], "warmup": 10, "baseline": 5, "rest": 5}
    for refractory, share in ((100, 1), (1, 0)):
        found = conclude(WAVE, changes | {"neuron.tau_refrac": refractory}, "native")
        assert found.values["own"]["silent_before"] == share
        assert ("8 of 8" in noted(found.notes, "trials.silent-before")) == bool(share)


def test_levels_may_be_given_as_on_the_command_line():
    texts, lists = {"levels": "2,3", "rewiring": "0.5,1"}, {"levels": [2, 3], "rewiring": [0.5, 1]}
    first, second = (eilab.show(WAVE, overrides={"network": each}) for each in (texts, lists))
    assert first == second
