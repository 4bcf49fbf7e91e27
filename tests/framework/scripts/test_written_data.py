"""`eilab analyse` reads what a script's `write_data` wrote."""

from pathlib import Path

import pytest

import eilab
from eilab.backends import load_backend
from eilab.io.readers.importing import import_spikes
from eilab.io.readers.request import Request


@pytest.fixture(scope="module")
def recorded_cells():
    sim = load_backend("native").sim
    sim.setup(timestep=0.1)
    exc = sim.Population(3, sim.IF_curr_exp(i_offset=[0, 1, 2]), label="exc")
    inh = sim.Population(2, sim.IF_curr_exp(i_offset=[1, 0]), label="inh")
    (exc + inh).record("spikes")
    exc[:1].record("v")
    sim.run(40)
    sim.reset()
    sim.run(100)
    yield exc, inh
    sim.end()


def counts(*populations):
    return [count for each in populations for count in each.get_spike_counts().values()]


@pytest.mark.parametrize("ending", ["mat", "nix", "nwb"])
def test_each_safe_format_is_read(ending, recorded_cells, tmp_path):
    exc, inh = recorded_cells
    path = tmp_path / "new" / f"spikes.{ending}"
    exc.write_data(str(path))
    (exc + inh).write_data(str(path))
    recording = import_spikes([path], Request(trial="1")).recording
    assert recording.spike_counts.tolist() == counts(exc, inh) and recording.duration == 100
    if ending != "nwb":  # Neo leaves the labels out of those files
        assert [(each.name, each.size) for each in recording.populations] == [
            ("exc", 3),
            ("inh", 2),
        ]
    with pytest.raises(eilab.InputError, match="--trial"):
        import_spikes([path], Request())


def test_the_files_of_several_populations_are_one_recording(recorded_cells, tmp_path):
    paths = [tmp_path / f"{each.label}.mat" for each in recorded_cells]
    for cells, path in zip(recorded_cells, paths, strict=True):
        cells.write_data(str(path))
    imported = import_spikes(paths, Request(trial="1"))
    assert imported.recording.spike_counts.tolist() == counts(*recorded_cells)
    assert imported.timestep == 0.1
    (copy := Path(tmp_path, "copy.mat")).write_bytes(paths[0].read_bytes())
    with pytest.raises(eilab.InputError, match="one at a time"):
        import_spikes([paths[0], copy], Request(trial="1"))


def test_a_pickle_is_refused_with_what_to_write_instead(recorded_cells, tmp_path):
    recorded_cells[0].write_data(str(path := tmp_path / "spikes.pkl"))
    with pytest.raises(eilab.InputError, match=r"write_data a name that ends in \.mat or \.nix"):
        eilab.analyse(path)
