import base64
import io
import re

import numpy as np
import pytest
from PIL import Image
from pynwb import NWBHDF5IO

import eilab
from eilab.analysis.spikes.state import activity_state, last_spike
from eilab.experiments.experiment import check_experiment
from eilab.io.nwb_reading import read_nwb
from eilab.models.core.errors import InputError
from eilab.protocols.monitors import tallies as binary_recorder
from eilab.protocols.session.resources import Observer

BINARY = {
    "network": {"kind": "lattice", "side": 22, "disorder": 0.5},
    "neuron": {"kind": "StochasticBinary", "coupling": 1.47},
    "synapses": {"from": {"E": {"weight": 1}, "I": {"weight": -2.5}}},
    "protocol": {"warmup": 20, "duration": 200},
    "record": {"sample": 5},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return eilab.run(BINARY, out=tmp_path_factory.mktemp("binary") / "run")


def test_the_summary_is_of_all_neurons_whatever_the_sample(run, simulate):
    whole = simulate(BINARY, {"record.sample": 1000}, "native").recording
    summary, activity = run.summary, whole.annotations["activity"]
    assert (summary["backend"], summary["state"], summary["notes"]) == ("native", "active", [])
    assert summary["spikes"] == len(whole.spike_times) > 1000
    assert summary["activity"] == pytest.approx(whole.network_activity().mean())
    assert summary["activity_sd"] == pytest.approx(whole.network_activity().std())
    assert summary["activity_spread"] == pytest.approx(activity.std())
    enough = whole.annotations["intervals"] >= 4
    assert summary["cv_isi"] == pytest.approx(whole.annotations["interval_cv"][enough].mean())
    assert not {"rate_hz", "correlation", "fano_factor", "avalanches", "theory"} & set(summary)


def test_no_reader_takes_a_neuron_outside_the_sample_for_silent(run):
    recording, segment = read_nwb(run.path / "data.nwb"), run.to_neo().segments[0]
    assert len(segment.spiketrains) == 10
    assert all(len(train) == train.annotations["activations"] for train in segment.spiketrains)
    shapes = {signal.name: signal.shape for signal in segment.analogsignals}
    assert shapes == {"activity": (200, 2), "states": (40, 605)}
    with pytest.warns(UserWarning, match="only 10 of its 605 neurons"):
        run.spikes()
    with NWBHDF5IO(run.path / "data.nwb") as file:
        observed = np.diff(file.read().units.obs_intervals.data[:])[:, 0]
    np.testing.assert_allclose(observed, 0.2 * recording.kept)


def test_the_report_holds_an_animation_and_nothing_of_spikes(run):
    pictures = re.findall(r'base64,([^"]+)" alt="([^"]+)"', run.report.read_text())
    assert [title for _, title in pictures] == [
        "Activity",
        "Distributions",
        "Snapshots",
        "Animation",
    ]
    assert Image.open(io.BytesIO(base64.b64decode(pictures[-1][0]))).n_frames == 40


@pytest.mark.parametrize(
    ("overrides", "state", "last"),
    [
        ({"neuron.coupling": 0, "protocol.warmup": 0}, "fell silent", 0),
        ({"neuron.coupling": 0}, "fell silent", 0),
        ({"neuron.initial_activity": 0}, "silent", None),
        ({"neuron.coupling": 0, "drive.activity": 1000}, "frozen", 219),
    ],
)
def test_states(simulate, overrides, state, last):
    seen = simulate(BINARY, overrides, "native").observation()
    assert seen.recording.duration == 200
    assert activity_state(seen.recording, seen.last_warmup_spike) == state
    assert last_spike(seen.recording, seen.last_warmup_spike) == last


def test_a_long_run_keeps_fewer_neurons_and_says_so(monkeypatch, noted):
    monkeypatch.setattr(binary_recorder, "_MOST_ACTIVATIONS", 400)
    long = eilab.simulate(BINARY, overrides={"neuron.coupling": 0})
    assert len(long.to_neo().segments[0].spiketrains) == 4
    assert "of 4 neurons" in noted(long.summary, "record.fewer-activations")


def test_a_run_stopped_in_its_warm_up_claims_no_trains(simulate):
    class Impatient(Observer):
        def reach(self, done):
            self.done = done

        def stop_request(self):
            return "enough" if self.done == 1 else None

    results = simulate(BINARY, backend="native", observer=Impatient())
    assert results.stopped == "enough" and not results.recording.kept.any()


def test_rewiring_measures_all_neurons():
    protocol = {"kind": "rewiring", "rule": "relocation", "values": [0, 1], "sustain": 300}
    changes = {f"protocol.{key}": value for key, value in protocol.items()}
    run = eilab.simulate(BINARY, overrides=changes | {"neuron.coupling": 1.55})
    row, known = run.measure("rewiring")["steps"][1], run.results.recording.annotations
    assert row["rate_hz"] == pytest.approx(np.mean(known["activations"]) / 0.2)
    assert row["sustained"] == 1 and "correlation" not in row


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("protocol", {"timestep": 0.5}, "protocol.timestep must be 1 ms"),
        ("synapses", {"delay": 2}, "synapses.delay must be the time step of 1 ms"),
        ("neuron", {"response": "step"}, "neuron.response must be 'linear' or 'tanh'"),
        ("neuron", {"kind": "BinaryThreshold"}, "neuron.coupling is not a parameter"),
        ("drive", {"rate": 5}, "drive.rate has no meaning"),
        ("record", {"input_traces": 5}, "record.input_traces must be 0"),
    ],
)
def test_refusals(table, change, message):
    with pytest.raises(InputError, match=message):
        check_experiment(BINARY | {table: BINARY.get(table, {}) | change}, "test")
