"""`eilab.simulate`, the timeline, and protocols that are functions of a session."""

import contextlib
import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import eilab

QUICK = {"analysis.sample": 4, "analysis.avalanches": False}


def simulate(tiny, overrides=None, code=None, backend="native"):
    custom = {"protocol.kind": "custom", "protocol.code": code} if code else {}
    return eilab.simulate(tiny, overrides=QUICK | custom | (overrides or {}), backend=backend)


def test_nothing_is_written_or_measured_until_it_is_asked_for(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = []
    run = simulate(tiny, {"analysis.measures": [lambda spikes: calls.append(1) or 7]})
    neurons, _ = run.spikes()
    assert run.measure("rate_hz")["I"] == pytest.approx(np.sum(neurons >= 200) / 50 / 0.2)
    assert (run.path, calls, list(tmp_path.iterdir())) == (None, [], [])
    assert list(run.summary["measures"].values()) == [7] and calls == [1]
    assert len(run.to_neo(population="I").segments[0].spiketrains) == 50
    for call in (
        lambda: run.report,
        lambda: eilab.export(run, "a.mat"),
        lambda: eilab.analyse(run),
    ):
        with pytest.raises(eilab.InputError, match=r"save\(\) first"):
            call()
    with pytest.raises(eilab.InputError, match="Did you mean rate_hz"):
        run.measure("rate")


def test_a_saved_run_is_the_folder_that_run_writes(tiny, tiny_run, tmp_path):
    saved = eilab.simulate(tiny, threads=1).save(tmp_path / "saved")
    names = [{path.name for path in each.path.rglob("*")} for each in (saved, tiny_run)]
    assert names[0] == names[1] and saved.complete
    assert saved.summary | {"timing_s": 0} == tiny_run.summary | {"timing_s": 0}
    np.testing.assert_array_equal(saved.spikes(), tiny_run.spikes())
    with pytest.raises(eilab.InputError, match="already holds results"):
        simulate(tiny).save(saved.path)


def test_a_runaway_keeps_what_it_recorded(tiny, tmp_path):
    with pytest.raises(eilab.RunError, match="runaway") as caught:
        simulate(tiny, {"protocol.max_rate": 5})
    run = caught.value.run
    assert not run.complete and len(run.spikes()[0]) > 25
    folder = run.save(tmp_path / "cut").path
    np.testing.assert_array_equal(eilab.load(folder, incomplete=True).spikes(), run.spikes())


def everything(session):
    sim, cells = session.sim, session.populations
    cells["I"][[3, 4]].inject(sim.DCSource(amplitude=0.5, start=25, stop=35))
    with session.trial(step=0):
        sim.run(10)
        cells["E"][:3].initialize(v=5.0)
        sim.run(10)
    cells["I"].set(tau_m=np.linspace(10, 20, 50))
    session.projections["I", "E"].set(weight=-1.0)
    session.record(30, step=1)


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_the_timeline_has_what_a_protocol_did(tiny, backend):
    timeline = simulate(tiny, code=everything, backend=backend).timeline
    assert timeline[["event", "start_ms", "stop_ms", "target"]].fillna("").to_numpy().tolist() == [
        ["input", 0, np.inf, "E"],
        ["input", 0, np.inf, "I"],
        ["recording", 20, 40, ""],
        ["input", 25, 35, "I"],
        ["state", 30, 30, "E"],
        ["parameter", 40, 40, "I"],
        ["synapses", 40, 40, "E"],
        ["recording", 40, 70, ""],
    ]
    assert timeline["neurons"][3].tolist() == [3, 4]
    assert timeline["detail"][5] == "tau_m = 10 to 20"


def test_the_timeline_is_stored_and_does_not_outlive_its_run(tiny, tmp_path):
    shared = {"kind": "shared-poisson", "size": 3, "rate": 20, "weight": 0.1}
    waving = {"kind": "sine-current", "amplitude": 0.1, "frequency": 20, "share": 0.5}
    run = simulate(tiny, {"inputs": {"shared": shared, "waving": waving}})
    saved = run.save(tmp_path / "run")
    pd.testing.assert_frame_equal(saved.timeline, run.timeline)
    assert run.timeline["detail"].str.contains("a sine of 0 ± 0.1").sum() == 2
    again = eilab.analyse(saved, out=tmp_path / "again")
    assert again.summary["inputs"]["active"]["net"] == run.summary["inputs"]["active"]["net"]
    assert len(again.timeline) == len(run.timeline)
    (saved.path / "timeline.npz").write_bytes(b"PK")
    with pytest.raises(eilab.InputError, match=r"timeline .* is damaged"):
        _ = saved.timeline
    simulate(tiny).save(saved.path, overwrite=True)
    assert len(eilab.load(saved.path).timeline) == 3 and not (saved.path / "timeline.npz").exists()


def test_theory_and_balance_follow_what_a_protocol_sets_before_it_records(tiny):
    def weaken(session):
        session.populations["I"].set(tau_m=15.0)
        for target in "EI":
            session.projections["I", target].set(weight=-1.5)
        session.sim.run(20)
        session.record(200)

    by_protocol = simulate(tiny, {"protocol.warmup": 0}, weaken).summary
    by_table = simulate(tiny, {"neuron.of.I.tau_m": 15, "synapses.from.I.weight_factor": 3}).summary
    assert by_protocol["rate_hz"] == by_table["rate_hz"]
    assert by_protocol["theory"]["rate_hz"] == pytest.approx(by_table["theory"]["rate_hz"])
    assert by_protocol["inputs"]["active"]["net"] == pytest.approx(
        by_table["inputs"]["active"]["net"]
    )


def test_one_to_one_poisson_sources_count_as_each_neurons_own_drive(tiny):
    def one_to_one(session):
        sim = session.sim
        sources = sim.Population(250, sim.SpikeSourcePoisson(rate=2400))
        synapse = sim.StaticSynapse(weight=0.5)
        sim.Projection(sources, session.neurons, sim.OneToOneConnector(), synapse)
        sim.run(20)
        session.record("0.2 s")

    by_protocol = simulate(tiny, {"drive.rate": 0}, one_to_one).summary
    assert by_protocol["theory"]["rate_hz"] == pytest.approx(eilab.predict(tiny)["rate_hz"])


def test_sources_that_populations_share_are_still_shared_in_a_stored_timeline(tiny, tmp_path):
    shared = {"kind": "shared-poisson", "size": 1, "rate": 500, "weight": 1, "neurons": [0, 200]}
    run = simulate(tiny, {"inputs.shared": shared})
    again = eilab.analyse(run.save(tmp_path / "run"), out=tmp_path / "again")
    assert "theory" not in run.summary and "theory" not in again.summary


def test_measures_decline_a_change_that_they_cannot_follow(tiny):
    def midway(session):
        with session.trial():
            session.sim.run(50)
            session.projections["I", "E"].set(weight=0.0)
            session.sim.run(50)

    summary = simulate(tiny, code=midway).summary
    assert "theory" not in summary and "theory.declined" in summary["note_ids"]
    assert summary.get("inputs", {}).get("active") is None
    for key in ("record.inputs", "record.input_traces"):
        with pytest.raises(eilab.RunError, match=f"{key} cannot follow a change of syn") as caught:
            simulate(tiny, {key: 2 if "traces" in key else True}, midway, backend="nest")
        assert caught.value.run.results.recording.duration == 50


def test_a_last_spike_before_the_trial_is_not_placed_inside_it(tiny, noted):
    def silence(session):
        firing = session.record(100).spikes
        session.neurons.set(v_thresh=1000.0)
        session.sim.run(30)
        session.record(200)
        return {"last_ms": firing.times.max()}

    summary = simulate(tiny, {"protocol.warmup": 50}, silence).summary
    assert summary["last_spike_ms"] == pytest.approx(summary["custom"]["last_ms"], abs=0.5)
    assert "before this trial" in noted(summary, "state.fell-silent")


def caught_outside(session):
    with contextlib.suppress(KeyError), session.trial():
        session.sim.run(10)
        session.populations["nobody"]
    session.sim.run(50)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (caught_outside, "a trial never ended"),
        (lambda session: setattr(session.populations["E"], "label", "X"), "A new label"),
        (lambda session: session.populations["E"].mean_spike_count(), "have no spike count"),
        (lambda session: session.trial({"few": np.ones(3)}).__enter__(), "for each neuron"),
    ],
)
def test_what_would_falsify_the_results_is_refused(tiny, code, message):
    with pytest.raises(eilab.RunError, match=message):
        simulate(tiny, code=code)


def nested(session):
    with session.trial(), session.trial():
        session.sim.run(1)


def unlike_labels(session):
    session.record(10, first=1)
    session.record(10, second=1)


def off_the_samples(session):
    session.record(10.5)
    session.record(10)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (nested, "inside another"),
        (unlike_labels, "same labels as the first"),
        (off_the_samples, r"no multiple of record\.interval"),
        (lambda session: session.sim.run(10), "must call record or trial"),
        (lambda session: session.sim.reset(), r"sim\.reset\(\) is not possible"),
    ],
)
def test_a_protocols_mistakes_name_their_cause(tiny, code, message):
    with pytest.raises(eilab.RunError, match=message):
        simulate(tiny, code=code)


@pytest.mark.parametrize("backend", ["native", "nest", "brian2"])
def test_the_default_kick_fires_every_neuron_that_is_not_refractory(tiny, backend):
    kick = {"kind": "stimulation", "share": 1, "trials": 1, "baseline": 20, "duration": 5}
    run = simulate(tiny, {"protocol": kick, "synapses.from.I.weight_factor": 40}, backend=backend)
    neurons, times = run.spikes(trial=1)
    refractory = set(neurons[(times > 38 + 1e-6) & (times < 40 + 1e-6)])
    assert set(neurons[np.isclose(times, 40.1)]) == set(range(250)) - refractory


def test_memory_follows_what_is_recorded_and_not_the_count_of_trials(tiny):
    def peak(trials):
        protocol = {"kind": "stimulation", "trials": trials, "baseline": 5, "duration": 5}
        gc.disable()
        tracemalloc.start()
        try:
            simulate(tiny, {"protocol": protocol})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            gc.enable()

    peak(1)
    assert (peak(21) - peak(1)) / 40 < 50_000  # a trial's own recording takes about 10 kB
