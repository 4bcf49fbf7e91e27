"""A run's learned network as the next experiment's wiring, and in exports."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import eilab

KEYS = ["source", "target", "weight", "delay_ms"]
BRIEF = {"protocol.warmup": 0, "protocol.duration": 1, "record.weights": 0}


def following(run, wiring=None, backend="native", **keys):
    """A brief run that extends another, on that run's network or on another wiring."""
    wiring = wiring or {"kind": "run", "run": str(run.path)}
    tables = {"extends": str(run.path), "network": wiring}
    return eilab.simulate(tables, overrides=BRIEF | keys, backend=backend, threads=1)


def links_of(network):
    """All links of a network, sorted, as an array with the columns of KEYS."""
    parts = []
    for each in network.pathways:
        links = network.connections(each, np.arange(each.target.size))
        ends = links.sources + each.source.first_id, links.targets + each.target.first_id
        parts.append(np.column_stack(np.broadcast_arrays(*ends, links.weights, links.delays)))
    table = np.concatenate(parts).round(12)
    return table[np.lexsort(table.T[::-1])]


@pytest.mark.parametrize(("time", "backend"), [(None, "native"), ("0.1 s", "nest")])
def test_the_next_run_starts_from_exactly_the_learned_weights(learned, time, backend):
    name = f"{learned.path}:{time}" if time else learned.path
    run = following(learned, {"kind": "run", "run": name}, backend)
    pd.testing.assert_frame_equal(
        run.weights(0)[KEYS], learned.weights(time)[KEYS], check_exact=True
    )
    before = eilab.simulate(learned.path, overrides=BRIEF).plan.experiment.model
    first, second = links_of(before), links_of(run.plan.experiment.model)
    static = (first[:, 0] < 200) | (first[:, 1] >= 200)
    np.testing.assert_array_equal(first[static], second[static])
    assert set(second[static, 2]) == {0.5, -1}  # with the factor of 2, once
    assert [note.id for note in run.plan.notes] == ["wiring.from-run"]


@pytest.mark.long
def test_a_run_on_a_runs_network_stands_alone_and_can_be_followed(learned, tmp_path):
    copy = eilab.load(shutil.copytree(learned.path, tmp_path / "copy"))
    second = following(copy, **{"synapses.from.E.weight_factor": 0.5}).save(tmp_path / "second")
    shutil.rmtree(copy.path)
    again = eilab.simulate(second.path)
    pd.testing.assert_frame_equal(again.weights(), second.weights())
    assert "inputs" in eilab.analyse(second, out=tmp_path / "analysed").summary
    with pytest.raises(eilab.InputError, match=r"unclear.*synapses.from.E.weight_factor = 0.5"):
        following(second)
    tables = {
        "extends": second.path,
        "network.run": second.path,
        "synapses.from.E.weight_factor": 1,
    }
    links = links_of(eilab.simulate(tables, backend="native").plan.experiment.model)
    assert set(links[links[:, 0] < 200, 2]) == {0.25}


def test_a_learned_network_can_be_frozen_and_rewired(learned):
    keys = {"protocol.kind": "rewiring", "protocol.rule": "random", "protocol.values": [1]}
    run = following(learned, **keys, **{"synapses.from.I.to.E.kind": "StaticSynapse"})
    moved = run.weights(0).query("source >= 200 and target < 200")
    np.testing.assert_array_equal(np.sort(moved.weight), np.sort(learned.weights().weight))
    assert not np.array_equal(moved.target, learned.weights().target)


def learning_model(sim):
    cells = sim.Population(40, sim.IF_curr_exp(i_offset=1.0), label="E")
    cells.initialize(v=np.linspace(-65, -51, 40))
    bounds = sim.AdditiveWeightDependence(w_min=0, w_max=0.2)
    synapse = sim.STDPMechanism(sim.SpikePairRule(), bounds, weight=0.1, delay=1.0)
    sources = sim.Population(10, sim.SpikeSourcePoisson(rate=30))
    for pre in (cells, sources):
        sim.Projection(pre, cells, sim.FixedProbabilityConnector(0.2), synapse)


def test_a_models_learned_weights_are_recorded_and_its_plastic_inputs_noted():
    tables = {"network": {"kind": "pynn", "model": learning_model}, "protocol.duration": 50}
    run = eilab.simulate(tables, backend="native", threads=1)
    assert set(run.weights(0).weight) == {0.1} and run.weights().weight.std() > 0
    assert run.measure("weights")["E"]["E"]["unit"] == "nA"
    assert "weights.not-recorded" in [note.id for note in run.findings.finding("weights").notes]


def test_the_spectrum_of_a_learned_network(learned):
    overrides = {"network.kind": "run", "network.run": learned.path, "protocol.kind": "stability"}
    found = eilab.simulate(learned.path, overrides=overrides).results.design.eigenvalues.values
    links, matrix = (
        links_of(eilab.simulate(learned.path, overrides=BRIEF).findings.network),
        np.zeros((250, 250)),
    )
    static = links[(links[:, 0] < 200) | (links[:, 1] >= 200)]
    for sources, targets, weights, _ in (static.T, learned.weights()[KEYS].to_numpy().T):
        np.add.at(matrix, (targets.astype(int), sources.astype(int)), weights)
    expected = np.linalg.eigvals(matrix)
    np.testing.assert_allclose(np.sort(abs(found))[-20:], np.sort(abs(expected))[-20:], rtol=1e-6)


@pytest.mark.parametrize("time", [None, "100"])
def test_save_wiring_writes_the_weights_as_they_were(learned, tmp_path, time):
    from typer.testing import CliRunner

    from eilab.cli.commands import app

    file = tmp_path / "links.csv"
    words = ["save-wiring", str(learned.path), str(file), *(["--time", time] if time else [])]
    assert CliRunner().invoke(app, words).exit_code == 0
    wiring = {"kind": "edges", "edges": file, "nodes": file.with_suffix(".nodes.csv")}
    run = following(learned, wiring | {"weights": "absolute"})
    expected = learned.weights(time and int(time))[KEYS]
    pd.testing.assert_frame_equal(run.weights(0)[KEYS], expected, check_exact=True)


@pytest.mark.long
def test_weights_and_delays_that_a_protocol_set_are_saved(in_memory, tmp_path):
    def protocol(session):
        session.record(10)
        session.projections["E", "E"].set(weight=0.25, delay=2.5)
        session.sim.run(5)
        session.projections["I", "E"].set(weight=-np.arange(2000) / 1024)
        session.sim.run(5)

    run = in_memory(code=protocol).save(tmp_path / "run")
    for time, excitation in ((None, (0.25, 2.5)), (30, (0.25, 2.5)), (25, (0.5, 1.5))):
        eilab.save_wiring(run, tmp_path / "a.csv", time=time, overwrite=True)
        links = pd.read_csv(tmp_path / "a.csv")
        onto_e = links[links.target < 200]
        assert set(onto_e["weight (mV)"][onto_e.source < 200]) == {excitation[0]}
        if time != 25:
            assert set(onto_e["delay (ms)"][onto_e.source < 200]) == {excitation[1]}
        inhibition = onto_e["weight (mV)"][onto_e.source >= 200]
        np.testing.assert_array_equal(inhibition, -2.5 if time else -np.arange(2000) / 1024)


def test_what_cannot_be_had_is_refused_by_name(learned, tiny, tmp_path):
    for wiring, keys, message in (
        (f"{learned.path}:50 ms", {}, "from I to E at 50 ms, only at 0, 100, 220 ms"),
        (f"{learned.path}:1 s", {}, "ends at 220 ms"),
        (f"{learned.path}:soon", {}, "the time of the weights"),
        (tmp_path / "nowhere", {}, "there is no run folder"),
        (tmp_path, {}, "is not a run folder"),
        (tiny, {}, "must name a run folder"),
        (learned.path, {"synapses.from.E.weight": 1}, "weights of their own"),
        (learned.path, {"synapses.scale_with_indegree": True}, "scaled already"),
    ):
        with pytest.raises(eilab.InputError, match=message):
            following(learned, {"kind": "run", "run": wiring}, **keys)
    other = {"network": {"kind": "run", "run": learned.path}, "neuron.kind": "IF_curr_exp"}
    with pytest.raises(eilab.InputError, match="in mV, and IF_curr_exp cells take nA"):
        eilab.show(other)
    for source, keys in ((tiny, {}), (learned, {"seed": 2})):
        with pytest.raises(eilab.InputError, match="--time needs a run folder"):
            eilab.save_wiring(source, tmp_path / "a.csv", time=0, **keys)
    notes = eilab.save_wiring(learned, tmp_path / "a.csv", seed=2).notes
    assert "saved-wiring.before-learning" in [note.id for note in notes]


def test_a_runs_network_keeps_its_modules_and_places(tmp_path):
    network = {"kind": "nested", "levels": [2, 2], "module_size": 10, "density": 0.2}
    tables = {"network": network, "neuron.kind": "IF_curr_delta", "protocol.kind": "stability"}
    weights = {"synapses.from.E.weight": 0.1, "synapses.from.I.weight": -0.4}
    first = eilab.simulate(tables | weights)
    run = first.save(tmp_path / "run")
    second = eilab.simulate(run.path, overrides={"network.kind": "run", "network.run": run.path})
    old, new = (each.plan.experiment.model for each in (first, second))
    np.testing.assert_array_equal(links_of(old), links_of(new))
    for method in ("levels", "positions", "annotations", "period"):
        np.testing.assert_equal(getattr(old.wiring, method)(), getattr(new.wiring, method)())


@pytest.mark.long
def test_analysis_reads_no_other_run_folder(learned, tmp_path):
    second = following(learned).save(tmp_path / "second")
    stored = next(second.path.glob("learned-*")).name
    settings = second.path / "experiment.toml"
    settings.write_text(settings.read_text().replace(stored, str(learned.path)))
    summary = eilab.analyse(second, out=tmp_path / "again").summary
    assert "reanalysis.no-network" in summary["note_ids"] and "weights" in summary


def _read_back(path, table):
    if path.suffix == ".csv":
        return pd.read_csv(path.with_suffix(f".{table}.csv"), dtype=str).map(float)
    if path.suffix == ".mat":
        from scipy.io import loadmat

        return loadmat(path, simplify_cells=True)[table]
    with h5py.File(path) as file:
        if path.suffix == ".nix":
            arrays = file["data/run/data_arrays"]
            return {
                k.split(".")[1]: arrays[k]["data"][:] for k in arrays if k.startswith(f"{table}.")
            }
        group = file["analysis" if path.suffix == ".nwb" else "eilab"][table]
        return {key: group[key][:] for key in group}


@pytest.mark.parametrize("ending", [".csv", ".mat", ".nwb", ".h5", ".nix"])
def test_exports_hold_the_weights_onto_the_chosen_neurons(learned, tmp_path, ending):
    path = eilab.export(learned, tmp_path / f"a{ending}", neurons="0-9").path
    snapshots = pd.concat([learned.weights(time) for time in learned.weight_times()])
    for table, whole in (("weights", snapshots), ("weight_samples", learned.weight_samples)):
        found, expected = _read_back(path, table), whole[whole.target < 10]
        for key in ("time_ms", "source", "target", "weight"):
            np.testing.assert_array_equal(found[key], expected[key])
    if ending in (".csv", ".nwb"):  # their readers look at the files and tables around the spikes
        again = eilab.analyse(path, out=tmp_path / "again")
        assert again.summary["spikes"] == np.sum(learned.spikes()[0] < 10)
