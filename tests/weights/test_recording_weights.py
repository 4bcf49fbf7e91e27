"""Weights on the timeline: snapshots at chosen times, and a sample throughout."""

import json

import numpy as np
import pandas as pd
import pytest

import eilab
from eilab.models.results.weights import WeightSnapshot


def snapshots(run):
    timelines, _ = run.timelines()
    return [entry for each in timelines for entry in each if isinstance(entry, WeightSnapshot)]


def scatter(projection, factor=1.0):
    weights = -factor * np.linspace(0.5, 3, projection.size())
    projection.set(weight=weights)
    return weights


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_kept_weights_are_those_of_the_moment_and_are_stored(in_memory, tmp_path, backend):
    given = []

    def protocol(session):
        session.keep_weights()  # nothing has changed yet
        for factor in (1, 2):
            given.append(scatter(session.projections["I", "E"], factor))
            session.keep_weights()
            session.keep_weights()
            session.sim.run(10)
        session.record(20)

    run = in_memory(code=protocol, backend=backend)
    for each in (run, run.save(tmp_path / "run")):
        kept = snapshots(each)
        assert [(s.step, s.source, s.target) for s in kept] == [
            (n, "I", "E") for n in (200, 300, 600)
        ]
        for snapshot, weights in zip(kept, [*given, given[1]], strict=True):
            np.testing.assert_allclose(snapshot.links.weights, weights, rtol=1e-6)
        assert list(each.timeline.event).count("weights") == 3


def test_static_pathways_are_recorded_at_the_times_asked_for(in_memory):
    run = in_memory({"record.weights": [0, "25 ms"], "protocol.duration": 20})
    simulation = run.results.simulations[0]
    for pathway in simulation.network.pathways:
        kept = simulation.snapshots(pathway.source.name, pathway.target.name)
        links = simulation.network.connections(pathway, np.arange(pathway.target.size))
        assert list(kept) == [0, 250]
        for name in ("sources", "targets", "weights", "delays"):
            np.testing.assert_allclose(getattr(kept[250].links, name), getattr(links, name), 1e-6)


def test_snapshots_do_not_pile_up_with_trials_and_simulations(in_memory):
    def protocol(session):
        for launch in range(4):
            session.start(launch)
            for trial in range(3):
                scatter(session.projections["I", "E"], 1 + trial)
                session.record(5 + 3 * launch + trial if launch < 2 else 5)

    run = in_memory(code=protocol)
    steps = [list(each.snapshots("I", "E")) for each in run.results.simulations]
    assert steps == [[], [270], [], [150]]  # the featured trial's, and the run's end


def test_a_time_off_the_grid_is_refused(in_memory):
    for key in ("record.weights", "record.weight_interval"):
        with pytest.raises(eilab.InputError, match=f"{key} of 0.25 ms is not a whole"):
            in_memory({key: 0.25})


def test_times_after_the_end_and_a_sample_of_nothing_get_notes(in_memory, noted):
    run = in_memory({"record.weights": [5, 50], "record.weight_sample": 5, "protocol.duration": 20})
    said = noted(run.summary, "settings.no-effect")
    assert "record.weights" in said and "record.weight_sample" in said
    assert run.weight_times() == [5] and "weights" not in run.summary


def test_the_sample_is_read_throughout_and_agrees_with_the_snapshots(learned):
    samples = learned.weight_samples
    assert learned.weight_times() == [0, 100, 220]
    assert list(samples.time_ms.unique()) == [0, 50, 100, 150, 200, 220]
    assert samples.synapse.nunique() == 200 and set(samples.unit) == {"mV"}
    for time in (0, "0.1 s", None):
        whole = learned.weights(time)
        assert len(whole) == 2000 and whole.source.min() >= 200 > whole.target.max()
        part = samples[samples.time_ms == whole.time_ms[0]]
        keys = ["source", "target", "weight"]
        assert part.merge(whole[keys].drop_duplicates(), on=keys).shape[0] == 200
    assert set(learned.weights(0).weight) == {-1} and learned.weights().weight.mean() < -1.2
    with pytest.raises(eilab.InputError, match="only at 0, 100, 220 ms"):
        learned.weights(50)


def test_the_same_synapses_are_sampled_on_every_backend(in_memory, plastic):
    brief = plastic | {"protocol.duration": 10, "record.weight_sample": 30}
    first, *others = (
        in_memory(brief, backend=backend, threads=threads).weight_samples[["source", "target"]]
        for backend, threads in (("native", 1), ("native", 2), ("nest", 2))
    )
    assert len(first) == 2 * 30 and all(first.equals(each) for each in others)


def test_recording_weights_changes_no_spike_and_no_weight(in_memory, plastic):
    often = {"record.weights": [33.3, 71], "record.weight_interval": 1.7}
    runs = [in_memory(plastic | each) for each in (often, {"record.weight_sample": 0})]
    np.testing.assert_array_equal(*(run.spikes() for run in runs))
    pd.testing.assert_frame_equal(*(run.weights() for run in runs))


def test_the_measure_describes_the_stored_weights_and_survives_analysis(learned, tmp_path):
    found, end = learned.summary["weights"]["I"]["E"], learned.weights().weight
    assert (found["mean_start"], found["sd_start"], found["end_ms"]) == (-1, 0, 220)
    assert (found["mean_end"], found["sd_end"]) == pytest.approx((end.mean(), end.std(ddof=0)))
    assert 'alt="Weights"' in learned.report.read_text()
    again = eilab.analyse(learned, overrides={"analysis.bin": 2}, out=tmp_path / "again")
    assert again.summary["weights"] == learned.summary["weights"]
    pd.testing.assert_frame_equal(again.weights(100), learned.weights(100))
    pd.testing.assert_frame_equal(again.weight_samples, learned.weight_samples)


def test_weights_at_their_bounds_are_counted(in_memory, plastic):
    steep = {"synapses.from.I.to.E.w_max": "-0.7 mV", "synapses.from.I.to.E.eta": "0.005 mV"}
    steep["protocol.duration"] = 40
    run = in_memory(plastic | steep)
    found, end = run.measure("weights")["I"]["E"], run.weights().weight
    assert 0 < found["share_at_w_max"] == np.mean(end <= -0.693) < 1
    assert found["share_at_w_min"] == 0
    run = in_memory(plastic | steep | {"synapses.from.I.to.E.rho": "5 kHz"})
    found, end = run.measure("weights")["I"]["E"], run.weights().weight
    assert found["share_at_w_min"] == np.mean(end == 0) > 0.9 and found["share_at_w_max"] == 0


def test_one_huge_weight_does_not_put_the_others_at_their_lower_bound(in_memory):
    def protocol(session):
        projection = session.projections["I", "E"]
        projection.set(weight=np.r_[-1000, np.full(projection.size() - 1, -0.5)])
        session.record(20)

    run = in_memory({"synapses.from.I.to.E.kind": "HomeostaticScaling"}, code=protocol)
    assert run.measure("weights")["I"]["E"]["share_at_w_min"] == 0


def test_only_a_timeline_with_weights_has_the_new_format(learned, in_memory, tmp_path):
    def reset(session):
        session.projections["I", "E"].set(weight=-1.0)
        session.record(10)

    static = in_memory(code=reset).save(tmp_path / "static")
    stored = [(each.path / "timeline.json").read_text() for each in (static, learned)]
    assert [json.loads(each)["format"] for each in stored] == [1, 4] and "rule" not in stored[0]
    with pytest.raises(eilab.InputError, match="recorded no weights"):
        static.weights()
    # Three snapshots of 2,000 synapses share their ends and delays, and the first is one number.
    assert (learned.path / "timeline.npz").stat().st_size < 2000 * (2 + 8 + 2 * 8) + 1200 * 8 + 4000


def test_diverging_weights_stop_the_run_and_are_kept(tiny, tmp_path):
    scaling = {"kind": "HomeostaticScaling", "rho": "1 kHz", "tau": "20 ms", "interval": "20 ms"}
    keys = {f"synapses.from.E.to.I.{key}": value for key, value in scaling.items()}
    keys |= {"neuron.tau_refrac": 20, "protocol.duration": "5 s", "synapses.from.I.weight": -0.1}
    with pytest.raises(eilab.RunError, match=r"onto I have diverged.*with the weights"):
        eilab.run(tiny, overrides=keys, backend="native", threads=1, out=tmp_path / "run")
    run = eilab.load(tmp_path / "run", incomplete=True)
    assert run.weights().weight.max() > 0.5e6 and run.weight_times() == [0, 300]
    assert run.weight_samples.time_ms.max() == 300 and len(run.spikes()[0])
    again = eilab.analyse(run, out=tmp_path / "again")
    assert again.summary["weights"]["E"]["I"]["mean_end"] > 0.5e6


def test_a_runaway_keeps_the_weights_that_it_had_reached(in_memory, plastic):
    with pytest.raises(eilab.RunError, match="runaway") as caught:
        in_memory(plastic | {"protocol.max_rate": 5, "protocol.warmup": 200})
    run = caught.value.run
    assert run.weight_times() == [0, run.results.recording.t_stop]


@pytest.mark.parametrize(
    "keys",
    [
        {"record.weight_interval": 0.1, "protocol.duration": "50000 s"},
        {"record.weights": list(range(10**5)), "network.populations.E.size": 200_000},
    ],
)
def test_a_recording_too_large_for_memory_is_refused(in_memory, plastic, keys):
    with pytest.raises(eilab.InputError, match="not enough memory: the recording of weights"):
        in_memory(plastic | {"record.voltages": 0} | keys)


def test_a_protocol_that_keeps_weights_without_end_is_stopped(simulate, tiny, plastic):
    def hoard(session):
        session.record(1)
        while True:
            session.sim.run(0.1)
            session.keep_weights()

    keys = plastic | {"protocol.kind": "custom", "protocol.code": hoard, "protocol.warmup": 0}
    results = simulate(tiny, keys, "native", spare_bytes=2e6)
    assert "snapshots" in results.stopped
    assert 10 < len(results.simulations[0].snapshots("I", "E")) < 30
