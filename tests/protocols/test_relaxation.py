import numpy as np
import pytest

import eilab
from eilab.analysis.trials.relaxations import Ensemble
from eilab.experiments.sources import read_draft
from eilab.models.results.reductions import LogBins

BRANCHING = {
    "network": {"kind": "blocks", "populations": {"E": {"size": 2000}}},
    "network.from.E.indegree": 10,
    "neuron": {"kind": "StochasticBinary", "coupling": 0.9, "initial_activity": 0},
    "synapses.weight": 1,
    "protocol": {"kind": "relaxation", "duration": 300, "realisations": 1, "launches": 40},
}
"""The mean activity of a step is the coupling times that of the last."""


def echo(delay, **protocol):
    """Two neurons that pass a spike to and fro if it arrives after the refractory time."""
    return {
        "network": {"kind": "blocks", "populations": {"E": {"size": 2}}},
        "network.from.E.indegree": 1,
        "neuron": {"kind": "IF_curr_delta", "tau_refrac": 5, "tau_m": 1},
        "synapses": {"weight": 20, "delay": delay},
        "protocol": {"kind": "relaxation", "duration": 40, "realisations": 2} | protocol,
    }


def test_a_linear_network_decays_as_its_closed_form(tmp_path):
    run = eilab.run(BRANCHING, out=tmp_path / "run")
    found, curve, runs = run.summary["relaxation"], run.tables["decay"], run.tables["runs"]
    assert found["verdict"] == "exponential" and found["exponent"] is None
    assert abs(found["decay_time_ms"] + 1 / np.log(0.9)) < 2 * found["decay_time_ms_ci95"] < 4
    early = curve[curve["time_ms"].between(3, 20)]
    expected = 0.9 ** early["time_ms"]  # within 1%, for a bin's mean over whole steps
    assert (abs(early["activity"] - expected) < 2 * early["ci95"] + 0.01 * expected).all()
    assert found["survival"] == 0 and runs["lifetime_ms"].nunique() > 10
    assert runs["lifetime_ms"][0] == run.summary["last_spike_ms"]
    assert found["median_lifetime_ms"] == runs["lifetime_ms"].median()
    assert not any("failed" in note for note in run.summary["notes"])


def test_under_a_drive_activity_does_not_decay_and_has_no_lifetime(conclude):
    found = conclude(BRANCHING, {"drive.activity": 0.2, "protocol.duration": 600})
    assert found.values["verdict"] == "does not decay" and found.values["survival"] is None
    assert found.tables["decay"]["activity"].iloc[-1] == pytest.approx(0.02 / 0.1, rel=0.02)


def test_a_power_law_is_doubted_if_all_runs_died(noted):
    bins = LogBins.between(1, 1000)
    ensemble = Ensemble(bins, [1], np.tile(1 / bins.times, (5, 1)), np.full(5, 999.0), "activity")
    assert ensemble.summary()["verdict"] == "power law"
    assert "999 ms" in noted(ensemble.notes(), "relaxation.all-died")


def test_each_realisation_is_the_network_of_its_seed(conclude):
    protocol = {"kind": "relaxation", "duration": 50, "realisations": 2, "launches": 2}
    settings = {"network.side": 10, "network.disorder": 1, "protocol": protocol}
    both = conclude("lattice", settings).tables
    seed = int(both["runs"]["seed"].iloc[-1])
    alone = conclude("lattice", settings | {"seed": seed, "protocol.realisations": 1}).tables
    courses = both["courses"]["activity"].to_numpy().reshape(2, -1)
    np.testing.assert_array_equal(courses[1], alone["courses"]["activity"])
    assert not np.array_equal(*courses)


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_a_kicked_echo_lasts_only_if_it_outlasts_the_refractory_time(conclude, backend):
    lasting = conclude(echo(6, warmup=3), None, backend)
    assert lasting.values["survival"] == 1 and lasting.values["median_lifetime_ms"] is None
    first, second = lasting.tables["courses"]["rate_hz"].to_numpy().reshape(2, -1)
    np.testing.assert_array_equal(first, second)
    edges = 39.95 * 10 ** (np.arange(-len(first), 1) / 10)
    assert first @ np.diff(edges) / 1000 == pytest.approx(6)  # the spikes after the kick's own
    dying = conclude(echo(2, warmup=3), None, backend).values
    assert (dying["survival"], dying["median_lifetime_ms"]) == (0, 0.1)


def test_time_counts_from_the_end_of_the_drive(simulate, noted):
    drive = {"rate": "100 kHz", "weight": 20, "poisson_stop": 12}
    results = simulate(echo(6, launch="drive", warmup=5) | {"drive": drive}, None, "native")
    assert (results.recording.t_start, results.recording.t_stop) == (12, 52)
    assert "protocol.warmup" in noted(results.design.notes, "settings.no-effect")


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        ("brunel", {"protocol.launch": "drive"}, "no drive comes to an end"),
        ("lattice", {"protocol.launch": "drive"}, 'Use "full"'),
        ("module", {"drive.poisson_stop": 800}, "Make it at least 800 ms"),
        ("lattice", {"protocol.duration": 1}, "at least 2 ms"),
        ("lattice", {"protocol.launches": 10**6}, "runs, over"),
        ("active-core-binary", {}, "cannot be made active at once"),
    ],
)
def test_bad_input_is_refused(source, overrides, message):
    with pytest.raises(eilab.InputError, match=message):
        read_draft(source).check({"protocol.kind": "relaxation"} | overrides)


def test_each_realisation_of_a_pynn_model_is_that_model_with_its_seed(conclude):
    def build(sim):
        currents = sim.RandomDistribution("uniform", (1, 3))
        cells = sim.Population(20, sim.IF_curr_delta(i_offset=currents, tau_refrac=2.0))
        synapse = sim.StaticSynapse(weight=1.0, delay=1.0)
        sim.Projection(cells, cells, sim.FixedProbabilityConnector(0.3), synapse)

    def tables(seed, realisations):
        protocol = {"kind": "relaxation", "duration": 50, "realisations": realisations}
        experiment = {"seed": seed, "network": {"kind": "pynn", "model": build}}
        return conclude(experiment | {"protocol": protocol}).tables

    both = tables(1, 2)
    first, second = both["courses"]["rate_hz"].to_numpy().reshape(2, -1)
    alone = tables(int(both["runs"]["seed"][1]), 1)["courses"]["rate_hz"]
    assert second.tolist() == alone.tolist() != first.tolist()


def test_runs_that_are_all_the_same_are_noted(noted):
    bins = LogBins.between(1, 100)
    same = np.tile(1 / bins.times, (6, 1))
    for courses, is_noted in ((same, True), (same * np.arange(1, 7)[:, None], False)):
        notes = Ensemble(bins, range(6), courses, None, "activity").notes()
        assert bool(noted(notes, "relaxation.identical-runs")) == is_noted
