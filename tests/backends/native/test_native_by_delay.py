"""Synapses sorted by delay, against the wiring's own arrays and against delay lines."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eilab
from eilab.analysis.balance.measure import balance_of
from eilab.backends import load_backend
from eilab.backends.native.by_delay import pathway
from eilab.backends.native.inputs import drives
from eilab.experiments.sources import read_draft
from eilab.models.spec.pathways import Pathway
from eilab.protocols.session.building import build_network
from eilab.protocols.session.resources import Observer, Resources

SMALL = {"network.scale": 0.02, "protocol.warmup": 20, "protocol.duration": 80}


@pytest.fixture
def sort(monkeypatch, eager_threads):
    """A switch between sorting the synapses of any network, and of none."""

    def switch(on):
        monkeypatch.setattr(pathway, "LEAST_RING_SLOTS", 0 if on else math.inf)

    switch(True)
    monkeypatch.setattr(pathway, "MOST_TARGETS", 128)
    return switch


@pytest.mark.parametrize(
    "weight",
    [
        {"distribution": "normal", "mean": 0.1, "sd": 0.1, "min": 0},
        {"distribution": "lognormal", "mean": 0.1, "sd": 0.3},
        {"distribution": "uniform", "low": 0, "high": 0.2},
        0.1,
    ],
)
def test_the_engine_draws_the_synapses_of_the_wiring(sort, weight):
    changes = {"synapses.from.L23E.weight": weight, "network.from.L23E.to.L4E.probability": 0.2}
    changes["network.from.L5I.to.L5I.total"] = 4 * 10**8  # several synapses for each pair
    network, backend = (
        read_draft("microcircuit").check(SMALL | changes).model,
        load_backend("native"),
    )
    built = build_network(network, backend.sim, Resources(backend, 3, math.inf), Observer(), 0)
    for each in network.pathways:
        assert backend.draws(network, each)
        found = built.projections[each.source.name, each.target.name].parts[0].read()
        links = network.connections(each, np.arange(each.target.size))
        order = np.lexsort((links.delays, links.targets, links.sources))
        np.testing.assert_array_equal(
            [found.sources, found.targets], [links.sources, links.targets]
        )
        np.testing.assert_allclose(found.delays, links.delays[order], rtol=1e-12)
        expected = np.broadcast_to(links.weights, len(links))[order]
        np.testing.assert_allclose(found.weights, expected, rtol=1.2e-7, atol=1e-10)
    backend.close()


def test_threads_change_no_spike(sort):
    changes = SMALL | {"inputs.thalamus.start": 40, "inputs.thalamus.stop": 50}
    one, three = (
        eilab.simulate(
            "microcircuit-pulse", backend="native", threads=n, overrides=changes
        ).spikes()
        for n in (1, 3)
    )
    assert len(one[0]) > 300
    np.testing.assert_array_equal(one, three)


def _currents(sim, seed, count, longest, shared, threads, act):
    """The synaptic currents that a volley and then single spikes cause, with `act` in between."""
    generator = np.random.default_rng(seed)
    sim.setup(timestep=0.1, threads=threads)
    size = 2 if count > 50_000 else 1500
    times = [[0.5, 0.5, *np.sort(generator.integers(6, 60, 2)) / 10] for _ in range(size)]
    pre = sim.Population(size, sim.SpikeSourceArray(spike_times=times))
    post = sim.Population(200, sim.IF_curr_exp(v_thresh=1e9))
    ends = generator.integers(size, size=count), generator.integers(200, size=count)
    weights = 0.25 if shared else generator.random(count)
    delays = generator.integers(1, longest + 1, count) / 10
    projection = sim.Projection(pre, post, sim.FromArraysConnector(*ends, weights, delays))
    post.record("isyn_exc")
    sim.run(0.6)
    act(sim, projection)
    sim.run(9)
    listed = np.array(sorted(projection.get(["weight", "delay"], "list")))
    kind = type(projection.parts[0].handle.pathway).__name__
    return post.get_data().segments[-1].analogsignals[0].magnitude, listed, kind


ACTS = {
    "nothing": lambda sim, projection: None,
    "one weight": lambda sim, projection: projection.set(weight=0.5),
    "weights": lambda sim, projection: projection.set(
        weight=[2 * each for each in projection.get("weight", "list", with_address=False)]
    ),
    "delay": lambda sim, projection: projection.set(delay=0.3),
    "reset": lambda sim, projection: sim.reset(),
}


@pytest.mark.parametrize("act", ACTS)
def test_delivery_is_that_of_a_delay_line(sim, sort, act):
    @settings(max_examples=4, deadline=None, derandomize=True)
    @given(st.integers(0, 99), st.integers(50, 20_000), st.integers(2, 30), st.booleans())
    def check(seed, count, longest, shared):
        case = seed, count, longest, shared
        sort(True)
        found = _currents(sim, *case, 2, ACTS[act])
        sort(False)
        expected = _currents(sim, *case, 1, ACTS[act])
        assert expected[2] == "Pathway" and (found[2] == "SortedPathway" or act == "delay")
        assert expected[0].max() > 0
        np.testing.assert_allclose(found[0], expected[0], rtol=1e-12)
        np.testing.assert_array_equal(found[1], expected[1])

    check()


def test_more_synapses_of_one_delay_than_a_header_can_count(sim, sort):
    case = 1, 250_000, 2, False, 1, ACTS["nothing"]
    found = _currents(sim, *case)
    sort(False)
    expected = _currents(sim, *case)
    assert found[2] == "SortedPathway"
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-12)
    np.testing.assert_array_equal(found[1], expected[1])


def test_balance_takes_its_sums_from_the_engine(sort, monkeypatch):
    run = eilab.simulate("microcircuit", backend="native", threads=2, overrides=SMALL)
    with monkeypatch.context() as patch:
        patch.setattr(Pathway, "connections", lambda *_: pytest.fail("the links are drawn again"))
        taken = balance_of(run.findings).links
    again = balance_of(run.findings)
    again.summed = None
    assert (
        0 < taken.active_degrees.sum() < taken.degrees.sum() == run.results.simulations[0].synapses
    )
    for name, values in vars(again.links).items():
        np.testing.assert_allclose(getattr(taken, name), values, rtol=1e-6)


def test_repeating_a_run_of_double_precision_says_so(sort, tmp_path):
    from eilab.runs.simulating import planned

    def notes():
        with planned(tmp_path, None, None, None, None, False) as (plan, _, _):
            return {note.id for note in plan.notes}

    run = eilab.simulate("microcircuit", backend="native", overrides=SMALL)
    (tmp_path / "experiment.toml").write_text(run.plan.experiment.to_toml())
    (tmp_path / "provenance.json").write_text(json.dumps(run.provenance))
    assert "repeat.single-precision" not in notes()
    del run.provenance["single_precision_weights"]
    (tmp_path / "provenance.json").write_text(json.dumps(run.provenance))
    assert "repeat.single-precision" in notes()


@pytest.mark.parametrize("rate", [3, 900, 12_800, 23_200])
def test_poisson_counts_by_comparison_are_those_of_the_table(rate, monkeypatch):
    changes = {"network.populations.E.size": 333, "network.populations.I.size": 70}
    changes |= {"network.from.E.indegree": 5, "network.from.I.indegree": 5, "drive.rate": rate}
    changes |= {"drive.rate_factor": 1, "drive.weight": 2e4 / rate, "protocol.duration": 200}
    changes |= {"protocol.warmup": 0, "protocol.max_rate": 1000}
    compared = eilab.simulate("brunel", backend="native", overrides=changes).spikes()
    assert drives.bin_limits(drives.poisson_table(rate / 1e4)) and len(compared[0]) > 100
    monkeypatch.setattr(drives, "bin_limits", lambda table: None)
    looked_up = eilab.simulate("brunel", backend="native", overrides=changes).spikes()
    np.testing.assert_array_equal(compared, looked_up)
