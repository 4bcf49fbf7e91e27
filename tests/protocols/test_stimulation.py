import numpy as np
import pynwb
import pytest
import quantities as pq

import eilab
from eilab.protocols.session.resources import Observer

BACKENDS = ["nest", "brian2", "native"]
RESTING = {
    "network": {"kind": "blocks", "populations": {"E": {"size": 80}, "I": {"size": 20}}},
    "neuron": {"kind": "IF_curr_delta", "tau_m": 2, "cm": 0.5},
    "protocol": {"kind": "stimulation", "warmup": 1, "baseline": 2, "duration": 30, "trials": 1},
    "record": {"sample": 100, "interval": 0.1},
}
SMALL_MODULES = {
    "network.modules": 4,
    "network.density": 0.04,
    "protocol": {"kind": "stimulation", "warmup": 250, "baseline": 20, "duration": 100},
    "analysis.avalanches": False,
}


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_kick_fires_the_chosen_neurons_once(backend):
    changes = {"protocol.share": 0.5, "protocol.populations": "I"}
    run = eilab.simulate(RESTING, overrides=changes, backend=backend, threads=1)
    sham, kicked = (trial.recording for trial in run.results.trials)
    assert len(sham.spike_times) == 0 and kicked.spike_times.tolist() == [3.1] * 10
    assert np.array_equal(kicked.spike_counts > 0, kicked.annotations["stimulated"])
    assert kicked.spike_neurons.min() >= 80
    assert run.measure("stimulation")["responses"][1]["extra_spikes"] == pytest.approx(0.1)
    psth = run.tables["psth"].query("not sham and time_ms == 0").iloc[0]
    assert psth[["rate_hz", "rate_hz.E", "rate_hz.I"]].tolist() == [100, 0, 500]


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_area_under_a_current_pulse_is_its_charge_times_the_resistance(backend, conclude):
    changes = {"stimulus": "current", "current": ["-2 nA", "-500 pA"], "length": 4, "share": 0.25}
    summary = conclude(RESTING, {"protocol": changes}, backend).values
    areas = [row["voltage"] for row in summary["responses"]]
    assert areas == pytest.approx(0.25 * np.array([0, 0.5, 2]) * 4 * 2 / 0.5, rel=1e-3, abs=1e-9)
    assert summary["baseline"] == {"voltage_mv": pytest.approx(-65), "rate_hz": 0}


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_step_in_drive_moves_the_voltage_by_its_expected_spikes(backend, conclude):
    changes = {"stimulus": "drive", "rate": "100 kHz", "weight": 0.01, "length": 5, "share": 1}
    summary = conclude(RESTING, {"protocol": changes}, backend).values
    sampled_decay = 0.1 / -np.expm1(-0.1 / 2)
    assert summary["response"]["voltage"] == pytest.approx(500 * 0.01 * sampled_decay, rel=0.02)


def test_a_linear_network_has_the_dynamic_range_of_a_straight_line(conclude, noted):
    shares = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]
    found = conclude(RESTING, {"protocol.share": shares})
    assert found.values["dynamic_range_ln"]["rate"] == pytest.approx(0.8 * np.log(100))
    decibels = 10 * np.log10(0.901 / 0.109)
    assert found.values["dynamic_range_db"]["rate"] == pytest.approx(decibels, abs=0.2)
    assert noted(found.notes, "stimulation.open-range")


def test_a_response_lost_in_the_noise_has_no_dynamic_range(conclude, noted, tiny):
    changes = {"kind": "stimulation", "stimulus": "current", "current": [1e-6, 1e-5, 1e-4]}
    found = conclude(tiny, {"protocol": changes | {"rest": 20}})
    assert found.values["dynamic_range_ln"] == {"voltage": None, "rate": None}
    assert noted(found.notes, "stimulation.under-noise")


def test_trials_in_one_simulation_are_windows_of_it(simulate, tiny):
    nothing = {"stimulus": "current", "current": 0, "trials": 2, "baseline": 10, "rest": 5}
    changes = {"protocol": {"kind": "stimulation", "duration": 20} | nothing}
    trials = simulate(tiny, changes, "native").trials
    whole = simulate(tiny, {"protocol.duration": 135}, "native").recording
    for number, trial in enumerate(trials):
        times = np.round(whole.spike_times - 35 * number, 7)
        assert np.array_equal(trial.recording.spike_times, times[(times >= 20) & (times < 50)])
        rows = whole.voltages.values[35 * number :][:30]
        assert np.array_equal(trial.recording.voltages.values, rows)
    assert len(trials) == 4 and len(trials[-1].recording.spike_times) > 50


def test_a_network_that_a_kick_has_silenced_is_launched_again():
    kicks = {"protocol.share": 1, "protocol.trials": 3, "protocol.rest": 50}
    run = eilab.simulate("modular", overrides=SMALL_MODULES | kicks, backend="native", threads=1)
    assert run.measure("stimulation")["responses"][1]["fell_silent"] == 1
    assert "stimulation.relaunched" in run.summary["note_ids"]
    assert all(trial.recording.spike_times.min() < 270 for trial in run.results.trials)


def test_an_interrupted_run_keeps_its_trials(simulate, tiny):
    class StopInThirdTrial(Observer):
        opened, kept = 0, 0

        def open_trial(self, window):
            self.opened += 1

        def keep(self, neurons, stamps, reached):
            self.kept = reached

        def stop_request(self):
            return "asked to" if self.opened == 3 and 200 < self.kept <= 1200 else None

    changes = {"protocol.kind": "stimulation"}
    results = simulate(tiny, changes, "native", observer=StopInThirdTrial())
    assert results.stopped == "asked to"
    durations = [slot.stop - slot.start for slot in results.joined()[1]]
    assert durations[:2] == [300, 300] and 0 < durations[2] <= 100 and len(durations) == 3


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    kicks = {"protocol.share": [0.1, 0.3], "protocol.trials": 2, "protocol.modules": 2}
    out = tmp_path_factory.mktemp("stimulation") / "run"
    return eilab.run("modular", backend="native", overrides=SMALL_MODULES | kicks, out=out)


def test_trials_are_segments_with_the_stimulus_as_an_event(stored):
    from elephant.statistics import time_histogram

    module = [*range(800, 1200), *range(1800, 1900)]
    numbers = [each["trial"] for each in stored.trials if each["strength"] == 0.3]
    segments = stored.to_neo(neurons=module, trials=numbers).segments
    for segment in segments:
        (event,) = segment.events
        assert (event.times[0], event.labels[0]) == (270 * pq.ms, "stimulus")
        assert sum(train.annotations["stimulated"] for train in segment.spiketrains) == 150
        assert [float(signal.t_start) for signal in segment.analogsignals][-1] == 250
    trains = [train for segment in segments for train in segment.spiketrains]
    psth = time_histogram(trains, 1 * pq.ms, output="rate").rescale("Hz").magnitude.ravel()
    assert stored.tables["psth"].query("strength == 0.3")["rate_hz"].tolist() == pytest.approx(psth)
    assert stored.to_neo(neurons=[0], trials=0).segments[0].events[0].labels[0] == "sham"
    with pytest.raises(eilab.InputError, match="no trial 6: this run has 0 to 5"):
        stored.spikes(trial=6)


def test_trials_are_nwb_trials(stored):
    path = str(stored.path / "data.nwb")
    assert pynwb.validate(path=path) == []
    with pynwb.NWBHDF5IO(path) as reader:
        content = reader.read()
        table, times = content.trials.to_dataframe(), content.units["spike_times"].target.data[:]
    assert table["strength"].tolist() == [each["strength"] for each in stored.trials]
    assert (table["stimulus_time"] - table["start_time"]).tolist() == pytest.approx([0.02] * 6)
    inside = (times > table["start_time"][4] - 1e-9) & (times < table["stop_time"][4] - 1e-9)
    assert 1000 * (times[inside] - 0.48) + 250 == pytest.approx(stored.spikes(trial=4)[1])


def test_the_report_has_every_figure_and_the_settings_repeat(stored):
    assert not any("failed" in note for note in stored.summary["notes"])
    assert "Response curve" in stored.report.read_text()
    assert eilab.show(stored.path) == (stored.path / "experiment.toml").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"share": 0.001}, "0.001 is none of the 100 chosen neurons"),
        ({"share": [0.1, 0.1]}, "share has a value twice"),
        ({"share": []}, "share must not be empty"),
        ({"share": "0.1,2"}, "must be less than or equal to 1"),
        ({"share": [0.1, 1], "voltage": [-40, -30]}, "cannot both be lists"),
        ({"current": 1}, 'current means nothing to stimulus = "kick"'),
        ({"stimulus": "current"}, "protocol.current is missing"),
        ({"stimulus": "current", "current": "1 mV"}, "protocol.current"),
        ({"stimulus": "drive", "rate": 5}, "protocol.weight is missing"),
        ({"stimulus": "current", "current": 1, "length": 31}, "over the duration"),
        ({"populations": ["e"]}, r"Did you mean protocol.populations.E\?"),
        ({"modules": 1}, "modules means nothing in a blocks network"),
        ({"baseline": 2.5}, "must be a multiple of analysis.bin"),
        ({"trials": 10**6}, "over 100,000"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(eilab.InputError, match=message):
        eilab.show(RESTING, overrides={"protocol": changes})


def test_the_strongest_kick_is_the_farthest_from_rest(conclude):
    changes = {"protocol": {"share": 1, "voltage": [-66, -90, -60]}}
    summary = conclude(RESTING, changes).values
    assert summary["strongest"] == -90
    assert summary["response"]["voltage"] == pytest.approx(25 * 2, rel=0.05)


def test_a_current_of_zero_leaves_the_dynamic_range_as_it_is(conclude):
    def dynamic_range(*currents):
        changes = {"protocol": {"stimulus": "current", "share": 1, "current": list(currents)}}
        return conclude(RESTING, changes).values["dynamic_range_db"]["voltage"]

    assert dynamic_range(0, 0.01, 0.1, 1) == dynamic_range(0.01, 0.1, 1) > 0
