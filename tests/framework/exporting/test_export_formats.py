"""Each format is read with its own library, and compared with what `Run.to_neo` gives."""

import csv
import json

import h5py
import libsonata
import neo
import nixio
import numpy as np
import pandas as pd
import pynwb
import pytest
from elephant.statistics import mean_firing_rate
from neo.utils import cut_segment_by_epoch
from numpy.testing import assert_allclose, assert_equal
from scipy.io import loadmat

import eilab
from eilab.io.readers.importing import import_spikes
from eilab.io.readers.request import Request
from eilab.models.core.errors import InputError

SUFFIXES = [".csv", ".h5", ".mat", ".nix", ".nwb"]
SELECTIONS = {
    "format 1": {"neurons": [0, 1, 29, 30, 59]},
    "format 2": {"neurons": [0, 7, 45], "trials": [1]},
    "awkward": {"trials": [0, 2]},
    "sampled": {},
}


@pytest.fixture(scope="module")
def exported(runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")

    def exported(name, suffix):
        path = folder / f"{name}{suffix}"
        if not path.exists():
            eilab.export(runs[name], path, **SELECTIONS.get(name, {}))
        return path

    return exported


@pytest.fixture(scope="module", params=SELECTIONS)
def case(request, runs):
    """A run's name, and the segments that its exports must hold."""
    return request.param, runs[request.param].to_neo(**SELECTIONS[request.param]).segments


def ms(quantity):
    return np.round(quantity.rescale("ms").magnitude, 7).tolist()


def spikes_of(segments):
    """Trial (None without trials), neuron and time."""
    return sorted(
        (segment.annotations.get("trial"), train.annotations["neuron_id"], time)
        for segment in segments
        for train in segment.spiketrains
        for time in ms(train.times)
    )


def offsets_of(segments):
    """From each trial's clock to that on which they lie end to end."""
    if "trial" not in segments[0].annotations:
        return {None: 0}
    spans = np.array(
        [(ms(s.spiketrains[0].t_start), ms(s.spiketrains[0].t_stop)) for s in segments]
    )
    offsets = np.cumsum(spans[:, 1] - spans[:, 0]) - spans[:, 1]
    return {s.annotations["trial"]: offset for s, offset in zip(segments, offsets, strict=True)}


def joined_spikes_of(segments):
    offsets = offsets_of(segments)
    return sorted((n, round(time + offsets[trial], 7)) for trial, n, time in spikes_of(segments))


def test_nix_gives_neo_and_elephant_what_to_neo_does(case, exported):
    name, segments = case
    with neo.NixIO(exported(name, ".nix"), "ro") as file:
        block = file.read_block()
    assert block.annotations["complete"]
    for read, true in zip(block.segments, segments, strict=True):
        assert read.name == true.name
        assert read.annotations.items() >= true.annotations.items()
        for train, own in zip(read.spiketrains, true.spiketrains, strict=True):
            assert (train.name, ms(train.times)) == (own.name, ms(own.times))
            assert (train.t_start, train.t_stop) == (own.t_start, own.t_stop)
            for key, value in own.annotations.items():
                assert_equal(train.annotations["name_2" if key == "name" else key], value)
            if len(own):
                assert mean_firing_rate(train) == mean_firing_rate(own)
        for signal, own in zip(read.analogsignals, true.analogsignals, strict=True):
            assert_equal((signal.name, signal.magnitude), (own.name, own.magnitude))
            assert (signal.units, ms(signal.times)) == (own.units, ms(own.times))
            assert_equal(dict(signal.array_annotations), dict(own.array_annotations))
        events = [[(ms(e.times), list(e.labels)) for e in each.events] for each in (read, true)]
        assert events[0] == events[1]


def test_nwb_is_valid_and_gives_neo_and_elephant_the_trains(case, exported):
    name, segments = case
    path = str(exported(name, ".nwb"))
    with pynwb.NWBHDF5IO(path, load_namespaces=False) as file:
        assert pynwb.validate(io=file) == []
    (read,) = neo.NWBIO(path).read_block().segments
    first, offsets = segments[0], offsets_of(segments)
    assert [train.name for train in read.spiketrains] == [each.name for each in first.spiketrains]
    spikes = [(int(t.name.split()[-1]), time) for t in read.spiketrains for time in ms(t.times)]
    assert spikes == joined_spikes_of(segments)
    duration = sum(ms(each.spiketrains[0].duration) for each in segments)
    for train in filter(len, read.spiketrains):
        assert_allclose(mean_firing_rate(train).rescale("kHz").item(), len(train) / duration)
    signals = {signal.name: signal for signal in read.analogsignals}
    for place, own in enumerate(first.analogsignals):
        parts = [each.analogsignals[place] for each in segments]
        assert_equal(signals[own.name].magnitude, np.concatenate([p.magnitude for p in parts]))
        times = [np.add(ms(p.times), by) for p, by in zip(parts, offsets.values(), strict=True)]
        assert_allclose(ms(signals[own.name].times), np.concatenate(times), atol=1e-9)
        assert signals[own.name].units == own.units
        assert (
            signals[own.name].annotations["notes"].items()
            >= {key: list(values) for key, values in own.array_annotations.items()}.items()
        )


def test_nwb_keeps_trials_stimuli_and_annotations(exported):
    path = str(exported("awkward", ".nwb"))
    with pynwb.NWBHDF5IO(path) as file:
        content = file.read()
        units, trials = content.units.to_dataframe(), content.trials.to_dataframe()
    assert list(units["name_2"]) == ["<script>", "@A1", 'a,"b"\n', "", "007 µ神"]
    assert [list(each) for each in units["stimulated"]][:3] == [[1, 0], [0, 0], [0, 1]]
    assert list(units["module"]) == [0, 1, 0, 1, 2]
    assert (list(trials.index), list(trials["network"])) == ([0, 2], ["=A1"] * 2)
    times = trials[["start_time", "stop_time", "stimulus_time"]] * 1000
    assert_allclose(times, [[0, 2, np.nan], [2, 8, 3]])
    (segment,) = neo.NWBIO(path).read_block().segments
    stimulus, spans = segment.epochs
    assert (ms(stimulus.times), stimulus.labels.ravel().tolist()) == ([3], ["sham"])
    cut = cut_segment_by_epoch(segment, spans)
    assert ms(cut[1].spiketrains[0].times) == [2, 2.9]


def test_libsonata_reads_the_spikes(case, exported):
    name, segments = case
    reader = libsonata.SpikeReader(str(exported(name, ".h5")))
    populations = [reader[each] for each in reader.get_population_names()]
    assert {(each.sorting, each.time_units) for each in populations} == {("by_time", "ms")}
    assert sorted(spike for e in populations for spike in e.get()) == joined_spikes_of(segments)
    assert len(populations) == len({t.annotations["population"] for t in segments[0].spiketrains})


def test_sonata_keeps_clashing_populations_apart_and_the_rest_in_a_group(exported):
    with h5py.File(exported("awkward", ".h5")) as file:
        ids = {name: set(group["node_ids"]) for name, group in file["spikes"].items()}
        assert ids == {"=1+1": {0}, "a_b_2": {2}, "a_b": {3}, "'=1+1": set()}
        assert json.loads(file["eilab/about"][()])["renamed"] == {"populations": {"a_b_2": "a/b"}}
        assert list(file["eilab/neurons/population"].asstr()[1:3]) == ["=1+1", "a/b"]
        assert_equal(file["eilab/trials/stimulus_ms"][:], [np.nan, 21.3])
        assert_equal(file["eilab/trials/offset_ms"][:], [-20.3, -18.3])


def test_scipy_reads_the_matlab_file(case, exported):
    name, segments = case
    content = loadmat(exported(name, ".mat"), simplify_cells=True)
    spikes = pd.DataFrame({"trial": None} | {k: np.ravel(v) for k, v in content["spikes"].items()})
    assert sorted(spikes.itertuples(index=False, name=None)) == spikes_of(segments)
    spans = content.get("trials") or {key: content[f"t_{key}"] for key in ("start_ms", "stop_ms")}
    for key, edge in (("start_ms", "t_start"), ("stop_ms", "t_stop")):
        assert list(np.ravel(spans[key])) == [ms(getattr(s.spiketrains[0], edge)) for s in segments]
    for place, own in enumerate(segments[0].analogsignals):
        signal, parts = content["signals"][own.name], [s.analogsignals[place] for s in segments]
        assert_equal(signal["values"], np.concatenate([p.magnitude for p in parts]).squeeze())
        assert list(signal["time_ms"]) == [time for part in parts for time in ms(part.times)]
        assert signal["unit"] == str(own.dimensionality)


def test_matlab_gets_legal_fields_and_exact_numbers(exported):
    content = loadmat(exported("awkward", ".mat"), simplify_cells=True)
    neurons = content["neurons"]
    assert json.loads(content["about"])["renamed"] == {"neurons": {"x2_x": "2 x", "x2_x_2": "2-x"}}
    assert_equal(neurons["x2_x"], [0.1 + 0.2, np.nan, 1, 2, 3])
    assert neurons["x2_x_2"].tolist() == [2**60 + n for n in range(5)]
    assert (neurons["module"].dtype, neurons["stimulated"].shape) == (float, (5, 2))
    assert ["".join(each) for each in neurons["name"]][2:] == ['a,"b"\n', "", "007 µ神"]


def test_pandas_reads_the_csv_files(case, exported):
    name, segments = case
    path = exported(name, ".csv")
    spikes = pd.read_csv(path)
    spikes = spikes.assign(trial=spikes.get("trial"))[["trial", "neuron_id", "time_ms"]]
    assert sorted(spikes.itertuples(index=False, name=None)) == spikes_of(segments)
    signals = pd.read_csv(path.with_suffix(".signals.csv"), converters={"value": float})
    for segment in segments:
        rows = signals.query(f"trial == {segment.index}") if "trial" in signals else signals
        for own in segment.analogsignals:
            label = next(iter(own.array_annotations))
            table = rows[rows["signal"] == own.name].pivot(index="time_ms", columns=label)["value"]
            assert_equal(table[own.array_annotations[label]].to_numpy(), own.magnitude)
            assert list(table.index) == ms(own.times)


def test_text_stays_text_in_every_csv_file(exported):
    tables, path = {}, exported("awkward", ".csv")
    for end in (".csv", ".neurons.csv", ".trials.csv"):
        with path.with_suffix(end).open(newline="", encoding="utf-8") as file:
            tables[end] = list(csv.DictReader(file))
    neurons = tables[".neurons.csv"][5:]
    assert [row["population"] for row in neurons] == ["'=1+1", "'=1+1", "a/b", "a_b", "''=1+1"]
    assert [row["name"] for row in neurons] == ["<script>", "'@A1", 'a,"b"\n', "", "007 µ神"]
    assert [(row["trial"], row["stimulated"]) for row in neurons[1:3]] == [
        ("2", "False"),
        ("2", "True"),
    ]
    assert tables[".csv"][0]["population"] == "'=1+1"
    assert [list(row.values()) for row in tables[".trials.csv"]] == [
        ["0", "20.3", "22.3", "'=A1", "False", ""],
        ["2", "20.3", "26.3", "'=A1", "True", "21.3"],
    ]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_analyse_reads_the_same_spikes_span_and_silent_neurons(case, exported, suffix):
    name, segments = case
    number = segments[-1].annotations.get("trial")
    request = Request(trial=None if number is None else str(number))
    read = import_spikes([exported(name, suffix)], request).recording
    trains = segments[-1].spiketrains
    assert (read.t_start, read.t_stop) == (ms(trains[0].t_start), ms(trains[0].t_stop))
    assert [
        (original, read.population_of(n).name, read.train(n).tolist())
        for n, original in enumerate(read.annotations["original_id"])
    ] == [(t.annotations["neuron_id"], t.annotations["population"], ms(t.times)) for t in trains]


def test_a_whole_run_comes_back_with_its_rates_and_can_be_exported_again(
    runs, tmp_path, monkeypatch
):
    monkeypatch.setattr("eilab.reports.run_report.draw_pictures", lambda *_: ([], []))
    run, path = runs["format 1"], tmp_path / "all.csv"
    assert eilab.export(run, path).spikes == run.summary["spikes"]
    again = eilab.analyse(path, out=tmp_path / "again")
    for key in ("neurons", "rate_hz", "active_fraction", "duration_ms"):
        assert again.summary[key] == run.summary[key]
    assert eilab.export(again, tmp_path / "one.h5", names=31).spikes == sum(run.spikes()[0] == 31)

    path.write_text("neuron,time_ms\n7,1\n")  # the companions no longer describe it
    assert import_spikes([path], Request()).recording.size == 1


def test_a_sample_of_spikes_is_marked_and_all_neurons_are_listed(exported):
    assert set(pd.read_csv(exported("sampled", ".csv"))["partial"]) == {"sampled neurons"}
    with pynwb.NWBHDF5IO(exported("sampled", ".nwb")) as file:
        content = file.read()
        assert list(content.units.id[:]) == [0, 2]
        assert list(content.analysis["neurons"]["x_mean"][:]) == [0, 1, 2, 3]
        assert "only 2 of these 4" in content.session_description
    with nixio.File.open(str(exported("sampled", ".nix")), nixio.FileMode.ReadOnly) as file:
        assert list(file.blocks[0].data_arrays["neurons.spikes_kept"]) == [1, 0, 1, 0]
        faults = {each.name: found for each, found in file.validate()["errors"].items()}
    assert faults == {"train.0.2": ["positions are not set"]}  # how nixio sees a silent train


def test_signals_without_spikes_do_not_pass_for_silence(exported):
    assert list(pd.read_csv(exported("rates", ".csv"))["value"]) == [0.25, 0.5, 1]
    assert "spikes" not in loadmat(exported("rates", ".mat"))
    with neo.NixIO(exported("rates", ".nix"), "ro") as file:
        blocks = [file.read_block(), neo.NWBIO(str(exported("rates", ".nwb"))).read_block()]
    for block in blocks:
        assert (len(block.segments[0].spiketrains), len(block.segments[0].analogsignals)) == (0, 1)
    with pytest.raises(InputError, match="holds only spikes"):
        exported("rates", ".h5")
    with pytest.raises(InputError, match="holds no spikes"):
        import_spikes([exported("rates", ".csv")], Request())


def test_times_before_zero_are_not_written_as_sonata(tmp_path, monkeypatch):
    monkeypatch.setattr("eilab.reports.run_report.draw_pictures", lambda *_: ([], []))
    (tmp_path / "spikes.csv").write_text("neuron,time_ms\n1,-5\n2,5\n")
    run = eilab.analyse(tmp_path / "spikes.csv", start="-10 ms", out=tmp_path / "run")
    with pytest.raises(InputError, match="refuse times under 0"):
        eilab.export(run, tmp_path / "spikes.h5")
    assert not (tmp_path / "spikes.h5").exists()
