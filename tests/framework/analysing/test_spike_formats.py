"""Each file is written by its format's own library, where that can write."""

import pickle
from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import pynwb
import pytest
import quantities as pq

from eilab.models.core.errors import InputError


def simulate_in_nest(folder, model, **options):
    from eilab.backends.nest.loading import nest

    nest.ResetKernel()
    nest.set(local_num_threads=2, data_path=str(folder))
    cells = nest.Create(model, 4, {"I_e": [0.0, 400.0, 500.0, 600.0]})
    memory = nest.Create("spike_recorder")
    for label, part in (("ex", cells[:3]), ("in", cells[3:])):
        nest.Connect(part, memory)
        nest.Connect(
            part, nest.Create("spike_recorder", {"record_to": "ascii", "label": label, **options})
        )
    nest.Connect(nest.Create("voltmeter", {"record_to": "ascii"}), cells[0])
    nest.Simulate(100)
    events = memory.events
    nest.ResetKernel()
    return {n: pytest.approx(events["times"][events["senders"] == n], abs=6e-4) for n in (2, 3, 4)}


@pytest.mark.parametrize("in_steps", [False, True])
def test_what_nest_writes(read, trains, tmp_path, in_steps, noted):
    fired = simulate_in_nest(tmp_path, "iaf_psc_alpha_ps", time_in_steps=in_steps)
    request = {"timestep": 0.1} if in_steps else {}
    imported = read(tmp_path, neurons={"ex": 3, "in": 1}, **request)
    expected = {("ex", 1): [], ("ex", 2): fired[2], ("ex", 3): fired[3], ("in", 4): fired[4]}
    assert trains(imported) == expected
    assert "1 more file" in noted(
        read(min(tmp_path.glob("ex*")), **request).notes, "spikes.files-missing"
    )
    with pytest.raises(InputError, match="V_m: it is not a spike recorder's"):
        read(min(tmp_path.glob("voltmeter*")))
    if in_steps:
        with pytest.raises(InputError, match="Give --timestep"):
            read(tmp_path)


def test_nest_2(read, trains, tmp_path):
    for rank, text in enumerate(["3\t1.500\t\n3\t2.000\t\n", "", "2\t0.700\t\n"]):
        (tmp_path / f"spike_detector-9-{rank}.gdf").write_text(text)
    assert trains(read(tmp_path)) == {("all", 2): [0.7], ("all", 3): [1.5, 2]}
    (steps := tmp_path / "steps.gdf").write_text("3\t15\t0.025\t\n")
    assert trains(read(steps, timestep=0.1)) == {("all", 3): [1.475]}
    steps.write_text("3\t15\t\n")
    with pytest.raises(InputError, match="--time-unit"):
        read(steps)
    (tmp_path / "again-10-0.gdf").write_text("3\t1.500\t\n")
    with pytest.raises(InputError, match="neuron 3 is in the files of several recorders"):
        read(sorted(tmp_path.glob("*-0.gdf")))


def test_sonata(read, trains, tmp_path):
    with h5py.File(path := tmp_path / "out.h5", "w") as file:
        for name, ids, times in (("v1", [2, 0, 2], [0.3, 0.2, 0.1]), ("lgn", [0], [7.5])):
            file[f"spikes/{name}/node_ids"] = np.array(ids, np.uint64)
            file[f"spikes/{name}/timestamps"] = times
        file["spikes/v1/timestamps"].attrs["units"] = "s"
    imported = read(path, neurons={"v1": 3, "lgn": 1})
    assert trains(imported) == {
        ("v1", 0): [200], ("v1", 1): [], ("v1", 2): [100, 300], ("lgn", 0): [7.5]
    }  # fmt: skip
    assert imported.notes[0].id == "spikes.unit-assumed"
    with h5py.File(path, "a") as file:
        del file["spikes/lgn/node_ids"]
        file.create_dataset("spikes/lgn/node_ids", (10**12,), np.uint64, chunks=(10,))
    with pytest.raises(InputError, match="1,000,000,000,000 values"):
        read(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_nwb_of_others(read, trains, tmp_path, noted):
    content = pynwb.NWBFile("a session", "1", datetime.now(UTC))
    content.add_unit(id=950_000_001, spike_times=[1.5, 1.25, 3.0], obs_intervals=[[1.0, 4.0]])
    content.add_unit(id=7, spike_times=[], obs_intervals=[[1.0, 2.0]])
    with pynwb.NWBHDF5IO(path := tmp_path / "session.nwb", "w") as writer:
        writer.write(content)
    with pytest.raises(InputError, match=r"down to 33\.3% of it"):
        read(path)
    imported = read(path, start=1000, stop=2000)
    assert trains(imported) == {("all", 950_000_001): [1250, 1500], ("all", 7): []}
    assert "1 spike " in noted(imported.notes, "spikes.outside-span")
    assert trains(read(path, start=2000, stop=4000)) == {("all", 950_000_001): [3000]}


@pytest.mark.parametrize("name", ["a.nix", "a.mat"])
def test_neo_formats(read, trains, tmp_path, name):
    block = neo.Block()
    for times in ([0.25], [1.5, 2.0]):
        block.segments.append(segment := neo.Segment())
        for neuron, own in ((5, times), (3, [])):
            span = {"t_start": 0.125 * pq.s, "t_stop": 2 * pq.s}
            segment.spiketrains.append(
                neo.SpikeTrain(own * pq.s, **span, neuron_id=neuron, population="E")
            )
    path = tmp_path / name
    if name == "a.nix":
        with neo.NixIO(str(path), "ow") as writer:
            writer.write_block(block)
    else:
        neo.NeoMatlabIO(path).write_block(block)
    before = path.read_bytes()
    imported = read(path, trial="1")
    assert trains(imported) == {("E", 5): [1500, 2000], ("E", 3): []}
    assert imported.recording.duration == pytest.approx(1875)
    assert path.read_bytes() == before


def test_sorters_folders(read, trains, tmp_path):
    (phy := tmp_path / "phy").mkdir()
    np.save(phy / "spike_times.npy", np.array([300, 600, 900], np.uint64))
    np.save(phy / "spike_templates.npy", [4, 9, 4])
    (phy / "params.py").write_text("raise SystemExit\nsample_rate = 30000.\n")
    assert trains(read(phy)) == {("all", 4): [10, 30], ("all", 9): [20]}
    (tmp_path / "a.clu.1").write_text("2\n4\n9\n4\n")
    (tmp_path / "a.fet.1").write_text("1\n0 300\n0 600\n0 900\n")
    assert sorted(trains(read(tmp_path, timestep=1 / 30)).values()) == [[10, 30], [20]]


def test_a_pickle_is_never_opened(read, tmp_path):
    (path := tmp_path / "block.pkl").write_bytes(pickle.dumps([1]))
    with pytest.raises(InputError, match="is a pickle"):
        read(path)
    with pytest.raises(InputError, match="--format cannot be 'PickleIO'"):
        read(path, format="PickleIO")
