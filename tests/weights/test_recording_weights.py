"""Weights on the timeline: snapshots at chosen times, and a sample throughout."""

import numpy as np
import pytest

import eilab
from eilab.models.results.weights import WeightSnapshot

QUICK = {"analysis.sample": 4, "analysis.avalanches": False, "protocol.warmup": 20}


def simulate(tiny, overrides=None, code=None, backend="native"):
    custom = {"protocol.kind": "custom", "protocol.code": code} if code else {}
    overrides = QUICK | custom | (overrides or {})
    return eilab.simulate(tiny, overrides=overrides, backend=backend, threads=1)


def snapshots(run):
    timelines, _ = run.timelines()
    return [entry for each in timelines for entry in each if isinstance(entry, WeightSnapshot)]


def scatter(projection, factor=1.0):
    weights = -factor * np.linspace(0.5, 3, projection.size())
    projection.set(weight=weights)
    return weights


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_kept_weights_are_those_of_the_moment_and_are_stored(tiny, tmp_path, backend):
    given = []

    def protocol(session):
        session.keep_weights()  # nothing has changed yet
        for factor in (1, 2):
            given.append(scatter(session.projections["I", "E"], factor))
            session.keep_weights()
            session.keep_weights()
            session.sim.run(10)
        session.record(20)

    run = simulate(tiny, code=protocol, backend=backend)
    for each in (run, run.save(tmp_path / "run")):
        kept = snapshots(each)
        assert [(s.step, s.source, s.target) for s in kept] == [
            (n, "I", "E") for n in (200, 300, 600)
        ]
        for snapshot, weights in zip(kept, [*given, given[1]], strict=True):
            np.testing.assert_allclose(snapshot.links.weights, weights, rtol=1e-6)
        assert list(each.timeline.event).count("weights") == 3


def test_static_pathways_are_recorded_at_the_times_asked_for(tiny):
    run = simulate(tiny, {"record.weights": [0, "25 ms"], "protocol.duration": 20})
    simulation = run.results.simulations[0]
    for pathway in simulation.network.pathways:
        kept = simulation.snapshots(pathway.source.name, pathway.target.name)
        links = simulation.network.connections(pathway, np.arange(pathway.target.size))
        assert list(kept) == [0, 250]
        for name in ("sources", "targets", "weights", "delays"):
            np.testing.assert_allclose(getattr(kept[250].links, name), getattr(links, name), 1e-6)


def test_snapshots_do_not_pile_up_with_trials_and_simulations(tiny):
    def protocol(session):
        for launch in range(4):
            session.start(launch)
            for trial in range(3):
                scatter(session.projections["I", "E"], 1 + trial)
                session.record(5 + 3 * launch + trial if launch < 2 else 5)

    run = simulate(tiny, code=protocol)
    steps = [list(each.snapshots("I", "E")) for each in run.results.simulations]
    assert steps == [[], [270], [], [150]]  # the featured trial's, and the run's end


def test_a_time_off_the_grid_is_refused(tiny):
    for key in ("record.weights", "record.weight_interval"):
        with pytest.raises(eilab.InputError, match=f"{key} of 0.25 ms is not a whole"):
            simulate(tiny, {key: 0.25})
