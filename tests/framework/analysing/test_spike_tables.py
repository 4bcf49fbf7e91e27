import neo
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from eilab.analysis.settings import Analysis
from eilab.analysis.spikes import statistics
from eilab.io.readers.grids import find_grid, fit_bins
from eilab.models.core.errors import InputError


def table(neurons, times, header="neuron,time_ms"):
    return "\n".join([header, *map("{},{}".format, neurons, times)])


@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 7, 10**12]), st.integers(-50, 10**6)),
        min_size=1,
        max_size=40,
    ),
    st.sampled_from([("s", 1e4), ("ms", 10), ("us", 0.01)]),
    st.sampled_from([int, "cell {}".format]),
    st.booleans(),
)
def test_every_spike_comes_back(read, trains, spikes, unit, name, stop_at_the_last):
    ids, steps = zip(*spikes, strict=True)
    text = table(map(name, ids), np.divide(steps, unit[1]), f"neuron,time ({unit[0]})")
    span = {"start": -10.0, "stop": max(steps) / 10} if stop_at_the_last else {}
    imported = read(text, **span)
    expected = {("all", name(n)): sorted(s / 10 for m, s in spikes if m == n) for n in ids}
    assert trains(imported) == expected
    recording = imported.recording
    assert recording.t_start <= min(steps) / 10 <= max(steps) / 10 < recording.t_stop


def test_every_assumption_is_said(read, noted):
    notes = read("neuron,time_s,depth\n1,0.5,3\n4,0.7,3\n4,0.7,3\n").notes
    for id, words in {
        "table.unused-columns": "depth",
        "spikes.start-assumed": "--start",
        "spikes.stop-assumed": "--stop",
        "spikes.silent-neurons-unknown": "2 of them",
        "spikes.repeated": "700 ms",
    }.items():
        assert words in noted(notes, id)
    assert read("neuron,time_s\n1,0.5\n", start=0, stop=1000, neurons=1).notes == []


def test_a_warm_up_is_not_taken_for_silence(read):
    imported = read(table([1] * 50, 200.5 + np.arange(50)))
    assert imported.recording.t_start == 200


def test_silent_neurons_keep_their_place(read, trains):
    text = "neuron,time_ms\n1,5\n4,6\n"
    assert list(trains(read(text, neurons=4)).values()) == [[5], [], [], [6]]
    assert trains(read(text, neurons={"E": 3, "I": 1})) == {
        ("E", 1): [5], ("E", 2): [], ("E", 3): [], ("I", 4): [6]
    }  # fmt: skip
    assert read("neuron,time_ms\na,5\n", neurons=3).recording.spike_counts.tolist() == [1, 0, 0]
    assert trains(read(text + "9,\n"))["all", 9] == []


def test_populations_modules_and_trials(read, trains):
    text = "trial,pop,cell,module,t [ms]\n0,I,0,b,1\n0,E,0,a,2\n1,E,0,a,3\n"
    imported = read(text, trial="1")
    assert trains(imported) == {("E", 0): [3], ("I", 0): []}
    assert imported.recording.annotations["module"].tolist() == [0, 1]
    assert [each.excitatory for each in imported.recording.populations] == [None, None]


def test_a_line_for_each_neuron(read, trains):
    imported = read("0,5\t1,5\n\n2", format="trains", time_unit="s")
    assert list(trains(imported).values()) == [[500, 1500], [], [2000]]


def test_empty_lines_at_the_end_are_silent_neurons_if_the_user_says_so(read, trains, tmp_path):
    written = neo.Segment()
    written.spiketrains.extend(
        [neo.SpikeTrain(t, units="s", t_stop=1) for t in ([0.1, 0.5], [], [])]
    )
    neo.AsciiSpikeTrainIO(tmp_path / "trains.txt").write_segment(written)
    with pytest.raises(InputError, match=r"2 empty lines.*--neurons 3 if so, or else --neurons 1"):
        read([tmp_path / "trains.txt"], format="trains")
    imported = read([tmp_path / "trains.txt"], format="trains", neurons=3)
    assert imported.recording.size == 3 and trains(imported)["all", 1] == [100, 500]


def test_modules_keep_the_files_labels(read, noted):
    imported = read("neuron,time_s,module,pop\n1,1,30,b\n2,2,10,a\n3,3,20,b\n")
    known = imported.recording.annotations
    assert sorted(
        zip(known["original_id"], known["original_module"], known["module"], strict=True)
    ) == [
        (1, 30, 2),
        (2, 10, 0),
        (3, 20, 1),
    ]
    assert "10 to 30" in noted(imported.notes, "modules.renumbered")


@pytest.mark.parametrize(
    ("text", "request_", "message"),
    [
        ("neuron,time\n1,5\n", {}, "no unit.*--time-unit"),
        ("neuron,time (h)\n1,5\n", {}, "'h' is unknown"),
        ("neuron,sample\n1,5\n", {}, "--timestep"),
        ("0.5,1\n0.7,2\n", {"time_unit": "s"}, "line 1: .*column 1 has fractions"),
        ("1,0,5\n2,0,7\n", {"time_unit": "s"}, "line 1: .*column 3 has numbers"),
        ("neuron,time_s\n1,5\n1,\n", {}, "line 3: the time is missing"),
        ("channel,unit,time_s\n1,1,5\n2,1,6\n", {}, "line 3: this neuron has another channel"),
        ("channel_id,unit,time_s\n1,1,5\n2,1,6\n", {}, "another channel_id"),
        ("trial_idx,unit,time_s\n1,1,5\n2,1,6\n", {}, "Choose one with --trial"),
        ("trial,session,unit,time_s\n1,a,1,5\n1,b,1,6\n", {}, "line 3: .* another session"),
        ("0,1\n3,0.5\n4,0.7\n5,1.0\n", {"time_unit": "s"}, "as pandas writes them"),
        ("unit,time_s,shank,probe\n1,1,0,a\n1,2,0,b\n", {}, "another probe"),
        ("trial,session,repetition,unit,time_s\n1,a,1,1,5\n1,a,2,1,6\n", {}, "another repetition"),
        ("id,time,unit\n1,5,ms\n", {}, "the neuron is a unit of time"),
        ("neuron,time_s\n", {}, "no spikes"),
        ("neuron,time_s\n1,5\n", {"start": 0, "stop": 10}, "no spike is in the span"),
        ("neuron,time_s\n1,5\n2,5\n", {"neurons": 1}, "but 2 are there"),
        ("neuron,time_s\n1,5\n", {"neurons": {"E": 2, "I": 2}}, "may count from 0 or 1"),
        ("neuron,time_s,pop\n1,5,E\n2,5,I\n", {"neurons": 9}, "as in E=1,I=1"),
        ("neuron,time_s,trial\n1,5,1\n1,5,2\n", {}, "trials 1, 2. Choose one"),
    ],
)
def test_nothing_is_guessed(read, text, request_, message):
    with pytest.raises(InputError, match=message):
        read(text, **request_)


def test_the_spike_at_the_very_end_is_in_a_bin(read):
    recording = read(table([1] * 100, np.arange(1, 101) / 10), start=0, stop=10).recording
    assert recording.duration == pytest.approx(10)
    assert statistics.population_counts(recording, 1).tolist() == [[10] * 10]


@pytest.mark.parametrize(
    ("step", "decimals", "count"),
    [(0.1, 3, 30), (0.1, 3, 5000), (0.0625, 3, 5000), (1 / 30, 3, 5000), (1000 / 29.97, 1, 5000)],
)
def test_grids_are_recognised(step, decimals, count):
    times = np.round(step * np.random.default_rng(1).integers(10**6, size=count), decimals)
    assert find_grid(times, None)[0].step == pytest.approx(step, rel=1e-6)


def test_precise_times_have_no_grid():
    for count in (20, 100, 10_000):
        times = np.random.default_rng(count).uniform(0, 1e4, count)
        assert find_grid(times, None)[0] is find_grid(times, 0.1)[0] is None


def test_frames_of_a_camera_fill_the_bins_evenly(read, noted):
    imported = read(table([1] * 300, np.round(np.arange(300) / 30, 3), "neuron,time_s"))
    fitted, notes = fit_bins(Analysis(), imported.timestep, ())
    assert fitted.bin == pytest.approx(1000 / 30)
    assert "analysis.bin is 33.3" in noted(notes, "analysis.bin-fitted")
    assert statistics.population_counts(imported.recording, fitted.bin).tolist() == [[1] * 300]
    with pytest.raises(InputError, match="not a whole number"):
        fit_bins(Analysis(bin=50), imported.timestep, ["bin"])
