"""The learning protocol, against its rule applied by hand to the spikes that it recorded."""

import numpy as np
import pytest

import eilab
from eilab.analysis.trials.learning import snapshots_at
from eilab.experiments.sources import read_draft

ETA, W_MAX, TAU, ALPHA, DELAY = 2e-4, 0.1, 20.0, 0.12, 0.1
SMALL = {
    "network.populations.E.size": 40,
    "network.populations.I.size": 10,
    "network.from.E.probability": 0.4,
    "network.from.I.probability": 0.4,
    "synapses.from.I.to.E.eta": ETA,
    "protocol.duration": 100,
    "protocol.period": 200,
    "protocol.phase.after.duration": 150,
    "analysis.avalanches": False,
}
TWICE = SMALL | {
    "protocol.phases": "before, learning, after, again, test",
    "protocol.phase.again.learning": True,
}


def simulate(overrides, backend="native"):
    return eilab.simulate("vogels", overrides=overrides, backend=backend, threads=1)


def spike_steps(run):
    """Each neuron's spikes in steps, from trials that cover the whole simulation."""
    whole = run.stored[0]
    return [np.round(whole.train(neuron) * 10).astype(int) for neuron in range(whole.size)]


def learned(pre, post, spans):
    """One weight, from sums over all pairs. Times are in steps of 0.1 ms."""
    weight, last, seen = 0.0, -1, post + round(DELAY * 10)

    def trace(spikes, now):
        return np.exp((spikes[spikes < now] - now) / 10 / TAU).sum()

    for now in pre:
        if any(start < now <= stop for start, stop in spans):
            for arrival in seen[(seen > last) & (seen <= now)]:
                weight = min(weight + ETA * trace(pre, arrival), W_MAX)
            weight = max(min(weight + ETA * trace(seen, now), W_MAX) - ETA * ALPHA, 0)
        last = now
    return weight


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_synapses_learn_by_their_rule_in_the_phases_that_learn_and_in_no_others(backend):
    run = simulate(TWICE, backend)
    spikes, spans = spike_steps(run), [(1000, 3000), (4500, 6500)]
    links = snapshots_at(run.results.simulations[0], 750)["I", "E"].links
    pairs = zip(links.sources, links.targets, strict=True)
    expected = [learned(spikes[40 + source], spikes[target], spans) for source, target in pairs]
    assert np.mean(expected) > 10 * ETA
    assert links.weights == pytest.approx(expected, abs=1e-10)
    first, second = run.summary["learning"]["weights"]
    assert (first["phase"], first["mean_start"], second["phase"]) == ("learning", 0, "again")
    assert second["mean_start"] == first["mean_end"]
    assert second["mean_end"] == pytest.approx(np.mean(expected))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("learning") / "run"
    return eilab.run("vogels", overrides=SMALL, backend="native", threads=1, out=out)


def test_the_general_measures_are_those_of_the_last_phase(stored):
    summary, phases = stored.summary, stored.summary["learning"]["phases"]
    spans = {name: (row["start_ms"], row["stop_ms"]) for name, row in phases.items()}
    assert spans == {"before": (0, 100), "learning": (200, 300), "after": (300, 450)}
    assert summary["duration_ms"] == 150 and summary["rate_hz"] == phases["after"]["rate_hz"]
    assert phases["after"]["rate_hz"]["E"] < phases["before"]["rate_hz"]["E"]
    assert summary["learning"]["settled"] is False
    assert "learning.not-settled" in summary["note_ids"]
    assert stored.tables["course"]["start_ms"].tolist() == [0, 100, 200, 300]
    assert "Through the phases" in stored.report.read_text()


def test_balance_counts_the_constant_current_as_excitation(stored):
    before, after = (stored.summary["learning"]["phases"][name] for name in ("before", "after"))
    assert before["inhibition_na"]["E"] == before["balance"]["E"] == 0
    excitation = stored.summary["input_e_na"]["E"] + 0.2
    assert after["balance"]["E"] == pytest.approx(-stored.summary["input_i_na"]["E"] / excitation)


def test_a_stored_run_is_analysed_again_with_the_same_results(stored, tmp_path):
    again = eilab.analyse(stored.path, out=tmp_path / "again")
    assert again.summary["learning"] == stored.summary["learning"]


@pytest.mark.long
def test_a_comparison_judges_the_last_phase(tmp_path):
    backends = ["native", "nest"]
    found = eilab.compare("vogels", backends=backends, threads=1, overrides=SMALL, out=tmp_path)
    rates = [eilab.load(tmp_path / f"native-{trial}").summary["rate_hz"] for trial in range(3)]
    expected = np.mean([0.8 * each["E"] + 0.2 * each["I"] for each in rates])
    assert found.summary["verdicts"][0]["reference_mean"] == pytest.approx(expected)


def test_long_learning_is_recorded_in_stretches_that_change_nothing():
    whole = simulate(SMALL | {"protocol.period": 1000})
    sparse = simulate(SMALL | {"protocol.period": 1000, "protocol.measurements": 3})
    assert sparse.tables["course"]["start_ms"].tolist() == [0, 100, 550, 1000, 1100]
    assert sparse.summary["learning"] == whole.summary["learning"]


UNCONNECTED = SMALL | {
    "drive.current": 0,
    "neuron.v_init": -60,
    "synapses.from.E.weight": 0,
    "protocol.phases": "before, learning, after, test",
    "protocol.phase.before.inputs": "cue",
    "protocol.phase.after.inputs": "cue",
}


@pytest.mark.parametrize("backend", ["native", "nest"])
@pytest.mark.parametrize(
    "cue",
    [
        {"kind": "current", "amplitude": 0.5},
        {"kind": "shared-poisson", "size": 20, "rate": 200, "indegree": 10, "weight": "1 nS"},
    ],
)
def test_an_input_acts_only_in_the_phases_that_list_it(backend, cue):
    run = simulate(UNCONNECTED | {"inputs.cue": cue | {"target": "E"}}, backend)
    times = run.stored[0].spike_times
    counts = np.histogram(times, [0, 110, 300, 460, 550])[0]  # a conductance takes time to decay
    assert (counts > 0).tolist() == [True, False, True, False]
    assert run.summary["learning"]["settled"] is None
    assert "learning.no-change" in run.summary["note_ids"]


def test_a_phase_multiplies_the_weights_of_a_pathway_from_its_start_on():
    scaled = {"protocol.phase.after.from.I.to.I.weight_factor": 0}
    plain, changed = (simulate(SMALL | more).summary["learning"]["phases"] for more in ({}, scaled))
    assert changed["learning"] == plain["learning"]
    assert abs(changed["after"]["inhibition_na"]["I"]) < 0.2 * -plain["after"]["inhibition_na"]["I"]


def test_a_run_that_stops_while_it_learns_keeps_its_course_and_gives_no_verdict():
    late = {"inputs.storm": {"kind": "current", "amplitude": 50, "start": 130}}
    with pytest.raises(eilab.RunError, match="runaway") as stop:
        simulate(SMALL | late | {"protocol.max_rate": 150})
    found = stop.value.run.findings.finding("learning")
    assert found.values["learning"]["settled"] is None
    assert list(found.values["learning"]["phases"]) == ["before"]
    assert found.frames()["course"]["start_ms"].tolist() == [0, 100]


def test_a_network_in_which_nothing_learns_is_refused():
    with pytest.raises(eilab.InputError, match="needs synapses that learn"):
        read_draft("vogels").check({"synapses.from.I.to.E.kind": "TsodyksMarkramSynapse"})


CUE = {"inputs.cue": {"kind": "current", "amplitude": 1, "stop": 50}}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"protocol.phase.learning.learning": False}, "no phase that learns"),
        ({"protocol.phases": "learning, after, learning"}, "'learning' twice"),
        ({"protocol.phase.afer.duration": 10}, "phase.afer is not among.*after"),
        ({"protocol.phase.after.duration": 10.5}, "phase.after.duration must be a multiple"),
        ({"protocol.period": 10.5}, "protocol.period must be a multiple"),
        (CUE | {"protocol.phase.after.inputs": "queue"}, r"no \[inputs.queue\]"),
        (CUE | {"protocol.phase.after.inputs": "cue"}, "never on from 300 to 450 ms"),
        ({"protocol.phase.after.from.X.to.E.weight_factor": 2}, "from.X is not a population"),
        ({"protocol.phase.after.from.I.to.E.weight_factor": 2}, "synapses that learn"),
    ],
)
def test_phases_that_cannot_be_run_are_refused_by_their_key(overrides, words):
    with pytest.raises(eilab.InputError, match=words):
        read_draft("vogels").check(SMALL | overrides)
