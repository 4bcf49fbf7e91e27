import numpy as np
import pytest

from eilab.backends.nest.backend import NestBackend
from eilab.protocols.session.resources import Observer

CLOCKWORK = {
    "network": {"kind": "blocks", "populations": {"E": {"size": 3}, "I": {"size": 2}}},
    "neuron": {"kind": "IF_curr_delta", "tau_refrac": 2},
    "drive": {"current": 1.5, "to": {"I": {"current": 0}}},
    "protocol": {"warmup": 13.9, "duration": 47.7},
    "record": {"voltages": 2, "interval": 0.5},
}
# 30 mV of drive reach the 15 mV to threshold in 20 ln 2 = 13.86 ms, so at the step of 13.9 ms.
PERIOD = 13.9 + 2


class StopAt(Observer):
    def __init__(self, step):
        self.step, self.reached = step, 0

    def reach(self, done):
        self.reached = done

    def stop_request(self):
        return "asked to" if self.reached >= self.step else None


def test_the_recording_includes_its_start_and_not_its_end(simulate):
    recording = simulate(CLOCKWORK).recording
    assert (recording.t_start, recording.t_stop) == (13.9, 61.6)
    assert recording.train(0) == pytest.approx(13.9 + PERIOD * np.arange(3))
    assert recording.spike_counts.tolist() == [3, 3, 3, 0, 0]


def test_voltages_have_their_true_times_and_neurons(simulate):
    traces = simulate(CLOCKWORK).recording.voltages
    assert traces.times == pytest.approx(np.arange(14, 61.6, 0.5))
    assert traces.labels[2:].tolist() == [3, 4]
    since_release = np.maximum((traces.times - 13.9 + 1e-9) % PERIOD - 2, 0)
    expected = -65 + 30 * (1 - np.exp(-since_release / 20))
    np.testing.assert_allclose(traces.values[:, 0], expected, atol=1e-6)
    assert np.all(traces.values[:, 2:] == -65)


@pytest.mark.parametrize("kind", ["delta", "noisy conductances"])
def test_spikes_do_not_depend_on_the_pieces_or_the_duration(kind, simulate, tiny, monkeypatch):
    source, changes = tiny, {"drive.rate": "100 kHz", "drive.weight": 0.006}
    if kind != "delta":
        source, changes = "modular", {"network.modules": 1, "network.density": 0.1}
    changes |= {"protocol.warmup": 5, "protocol.duration": 60}
    whole = simulate(source, changes).recording
    monkeypatch.setattr(NestBackend, "seconds_per_piece", 0)
    stepwise = simulate(source, changes | {"protocol.duration": 40}).recording
    assert len(stepwise.spike_times) > 50
    np.testing.assert_array_equal(stepwise.spike_times, whole.spike_times[whole.spike_times < 45])


def test_runaway_firing_is_stopped_early(simulate, tiny):
    changes = {"synapses.from.I.weight": 0, "synapses.from.E.weight": 5, "neuron.tau_refrac": 0}
    results = simulate(tiny, changes | {"synapses.delay": 0.1, "protocol.duration": "1000 s"})
    assert "runaway firing" in results.stopped
    assert results.recording.t_stop < 200


def test_a_first_volley_of_all_neurons_is_no_runaway(simulate, tiny):
    assert simulate(tiny, {"neuron.v_init": 30}).stopped is None


def test_the_run_stops_before_its_spikes_fill_the_memory(simulate, tiny):
    results = simulate(tiny, {"protocol.duration": "1000 s"}, spare_bytes=1e5)
    assert "before memory ran out" in results.stopped
    assert 400 < len(results.recording.spike_times) <= 1000


def test_a_run_stopped_in_the_warmup_keeps_that(simulate):
    results = simulate(CLOCKWORK, {"protocol.warmup": 1e5}, observer=StopAt(200))
    assert results.stopped == "asked to"
    assert (results.recording.t_start, results.recording.train(0)[0]) == (0, 13.9)
    assert results.recording.voltages is None
