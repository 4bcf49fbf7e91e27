import json

import numpy as np
import pytest

import eilab
from eilab.experiments.sources import read_draft

SMALL = {
    "network.modules": 4,
    "network.module_size": 250,
    "network.density": 0.06,
    "protocol.warmup": 210,
    "protocol.duration": 100,
}
SERIES = {"protocol": {"kind": "rewiring", "values": [0, 0.9], "launches": 2, "sustain": 200}}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("rewiring") / "run"
    return eilab.run("modular", backend="native", overrides=SMALL | SERIES, out=out)


def test_each_step_is_the_spontaneous_run_of_that_wiring(stored, simulate):
    for number, step in enumerate(stored.summary["rewiring"]["steps"]):
        alone = simulate("modular", SMALL | {"network.rewiring": step["value"]}, "native").recording
        assert np.array_equal(stored.spikes(trial=number)[1], alone.spike_times)
        assert step["rate_hz"] == pytest.approx(len(alone.spike_times) / 100)
    assert stored.summary["spikes"] == len(alone.spike_times) > 0
    assert not any("failed" in note for note in stored.summary["notes"])


def test_costs_equal_sums_over_the_links(stored):
    lengths, transmitted = [], []
    for number, value in enumerate((0, 0.9)):
        network = read_draft("modular").check(SMALL | {"network.rewiring": value}).model
        places, spikes = (
            network.wiring.positions(),
            np.bincount(stored.spikes(number)[0], None, 1000),
        )
        sources, targets = np.hstack(
            [
                np.array(network.wiring.links(a, b, np.arange(b.size)))
                + np.array([[a.first_id], [b.first_id]])
                for a in network.populations
                for b in network.populations
            ]
        )
        spans = np.linalg.norm(places[sources] - places[targets], axis=1)
        lengths.append(spans.sum())
        transmitted.append(spans @ spikes[sources])
    last = stored.tables["steps"].iloc[1]
    assert last["wiring_cost"] == pytest.approx(lengths[1] / lengths[0])
    assert last["transmission_cost"] == pytest.approx(transmitted[1] / transmitted[0])


def echo(delay):
    """Two neurons that pass a spike to and fro if it arrives after the refractory time."""
    return {
        "network": {"kind": "blocks", "populations": {"E": {"size": 2}}},
        "network.from.E.indegree": 1,
        "neuron": {"kind": "IF_curr_delta", "tau_refrac": 5, "tau_m": 1},
        "synapses": {"weight": 20, "delay": delay},
        "drive": {"rate": "100 kHz", "weight": 20, "poisson_stop": 2},
        "protocol": {"kind": "rewiring", "rule": "random", "values": 0, "launches": 2},
        "protocol.sustain": 50,
        "protocol.warmup": 0,
        "protocol.duration": 10,
    }


@pytest.mark.parametrize(
    ("backend", "delay", "sustained"),
    [("nest", 1, 0), ("nest", 40, 1), ("brian2", 40, 1), ("native", 1, 0), ("native", 40, 1)],
)
def test_activity_counts_as_sustained_across_long_pauses(backend, delay, sustained, conclude):
    (step,) = conclude(echo(delay), backend=backend).values["steps"]
    assert step["sustained"] == sustained


@pytest.mark.parametrize(("current", "sustained"), [(14, 0), (16, None)])
def test_a_current_that_fires_neurons_alone_is_endless(current, sustained, conclude, noted):
    # At 1 megaohm, the 15 mV to threshold take 15 nA.
    changes = {"drive.current": current, "synapses.weight": 0.01}
    found = conclude(echo(1), changes)
    assert found.values["steps"][0]["sustained"] == sustained
    assert bool(noted(found.notes, "drive.endless")) == (sustained is None)


def test_a_wiring_without_modules_is_dealt_into_some(conclude, noted, tiny):
    changes = {"kind": "rewiring", "modules": 2, "values": "0, 1", "duration": 50}
    found = conclude(tiny, {"protocol": changes})
    before, after = found.values["steps"]
    assert before["synapses"] == after["synapses"] == 250 * 50
    assert (
        before["density_between"] == pytest.approx(0.2, abs=0.01) and not after["density_between"]
    )
    assert after["sustained"] is None and noted(found.notes, "drive.endless")


def test_an_unreachable_correlation_is_refused_before_any_step(tmp_path):
    changes = {"kind": "rewiring", "rule": "degree-correlation", "values": [0, 1], "duration": 1e7}
    small = {"network.size": 1000, "network.indegree": 20, "network.min_degree": 19}
    overrides, out = small | {"protocol": changes, "record.voltages": 0}, tmp_path / "run"
    with pytest.raises(eilab.InputError, match="correlation"):
        eilab.run("active-core", backend="native", overrides=overrides, out=out)
    assert not out.exists()


def test_a_dale_matrix_is_refused_with_a_way_out():
    cells = {"neuron": {"kind": "IF_curr_delta"}, "network.weights": "lognormal"}
    with pytest.raises(eilab.InputError, match="draws its weights with its links"):
        eilab.show("dale", overrides=cells | {"protocol.kind": "rewiring"})


def test_a_sweep_takes_the_protocol_and_keeps_its_tables(tiny, tmp_path):
    changes = {"protocol": {"kind": "rewiring", "rule": "random", "duration": 20}}
    over = {"protocol.values": [[0, 1], [0.5]]}
    done = eilab.sweep(tiny, over=over, overrides=changes, backend="native", jobs=1, out=tmp_path)
    table = done.to_frame()
    assert [len(json.loads(steps)) for steps in table["rewiring.steps"]] == [2, 1]
    assert done.tables(table["point"][0])["steps"]["value"].tolist() == [0, 1]
    assert "failed:" not in done.report.read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rule": "module"}, r"Did you mean modules\?"),
        ({"values": [0, 0.5, 0.2]}, "must rise, or fall"),
        ({"values": [0, 2]}, "must lie from 0 to 1, not 2"),
        ({}, "protocol.modules is missing"),
        ({"modules": 2, "warmup": 0.5}, "multiple of record.interval"),
    ],
)
def test_bad_settings_are_refused(changes, message, tiny):
    with pytest.raises(eilab.InputError, match=message):
        eilab.show(tiny, overrides={"protocol": {"kind": "rewiring"} | changes})
