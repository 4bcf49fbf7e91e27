"""What a sweep is asked for, and what it refuses. Nothing here is simulated."""

import tomllib

import numpy as np
import pytest
import quantities as pq

import eilab
from eilab.experiments.sources import read_draft
from eilab.experiments.sweep_table import parse_over
from eilab.sweeps.folder import default_folder
from eilab.sweeps.planning import plan_sweep

G = "synapses.from.I.weight_factor"


@pytest.fixture
def plan(tiny):
    def make(over=None, source=tiny, overrides=None, backend="native", threads=None, **changes):
        changes |= {"over": over} if over else {}
        common = {"overrides": overrides, "seed": None, "threads": threads, "ranks": 1}
        return plan_sweep(source, changes=changes, backend_name=backend, **common)

    return make


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        (G, "linear:0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        (G, [0, "log:100:1:3"], [0, 100, 10, 1]),
        (G, np.arange(2), [0, 1]),
        (G, range(2), [0, 1]),
        (G, 2, [2]),
        ("drive.rate", "log:10:1 kHz:3", ["10 Hz", "100 Hz", "1000 Hz"]),
        ("drive.current", "linear:-0.1:0.2:4", ["-0.1 nA", "0 nA", "0.1 nA", "0.2 nA"]),
        ("synapses.from.I.weight", "log:-10uV:-1mV:3", ["-0.01 mV", "-0.1 mV", "-1 mV"]),
        ("network.populations.E.size", "log:100:1000:3", [100, 316, 1000]),
        ("protocol.duration", [1, 1.5] * pq.s, ["1000 ms", "1500 ms"]),
        ("protocol.duration", ["1 s", 1000, 1e3], ["1000 ms"]),
        ("record.inputs", [True, False], [True, False]),
    ],
)
def test_values_and_ranges(plan, key, given, expected):
    assert [cell.values[key] for cell in plan({key: given}).cells] == expected


def test_the_command_line_splits_at_commas_outside_tables_and_quotes():
    spread = '{distribution = "normal", mean = "20 ms", sd = 1}'
    assert parse_over([f'a=1, 2 ms,true,log:1:8:4,it\'s,"x,y",{spread}']) == {
        "a": [1, "2 ms", True, "log:1:8:4", "it's", "x,y", tomllib.loads(f"v={spread}")["v"]]
    }
    for texts, message in ((["a=1,,2"], "empty value"), (["a=1", "a=2"], "twice"), (["a"], "KEY=")):
        with pytest.raises(eilab.InputError, match=message):
            parse_over(texts)


def test_a_point_does_not_depend_on_its_place_or_its_spelling(plan):
    small = plan({G: [5], "protocol.duration": ["1 s"]}, repeats=2)
    large = plan({"protocol.duration": [500, 1000], G: [3, 5.0]}, repeats=3)
    seeds = {point.name: point.overrides["seed"] for point in large.points()}
    assert len(seeds) == 12
    assert len(set(seeds.values())) == 3
    assert all(seeds[point.name] == point.overrides["seed"] for point in small.points())
    assert default_folder(small) == default_folder(large)


def test_whatever_changes_a_result_changes_its_name_and_default_folder(plan):
    plans = [
        plan(repeats=1),
        plan(repeats=1, overrides={"seed": 2}),
        plan(repeats=1, overrides={"analysis.bin": 2}),
        plan(repeats=1, backend="nest"),
        plan(repeats=1, backend="nest", threads=2),
    ]
    assert len({each.cells[0].name for each in plans}) == len(plans)
    assert len({default_folder(each) for each in plans}) == len(plans)
    assert plan(repeats=1, threads=2).cells[0].name == plans[0].cells[0].name


@pytest.fixture
def swept_file(tiny, tmp_path):
    path = tmp_path / "swept.toml"
    path.write_text(
        f"""extends = "{tiny}"
        [sweep]
        repeats = 2
        points = [{{neuron.tau_m = 10, drive.weight = 1}}, {{neuron.tau_m = "30 ms"}}]
        [sweep.over]
        drive.rate = "linear:1 kHz:2 kHz:3"
        "{G}" = [4, 5]
        """
    )
    return path


def test_a_file_crosses_its_list_with_its_grid_and_arguments_win(plan, swept_file):
    assert plan(source=swept_file).size == 2 * 3 * 2 * 2
    cells = plan({"drive.rate": [7]}, swept_file, {f"sweep.over.{G}": [4]}).cells
    assert [list(cell.values.values()) for cell in cells] == [
        ["10 ms", "1 mV", "7 Hz", 4],
        ["30 ms", "0.5 mV", "7 Hz", 4],
    ]


def test_show_keeps_and_checks_the_table_and_a_run_says_that_it_is_unused(plan, swept_file):
    shown = tomllib.loads(eilab.show(swept_file))
    assert list(plan(source=shown).points()) == list(plan(source=swept_file).points())
    with pytest.raises(eilab.InputError, match=r"Did you mean drive\.rate\?"):
        eilab.show(swept_file, overrides={"sweep.over.drive.rte": [1]})
    assert read_draft(swept_file).notes[0].id == "experiment.sweep-unused"
    with pytest.raises(eilab.InputError, match="only to `eilab sweep`"):
        eilab.run(swept_file, overrides={"sweep.repeats": 3})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to sweep"),
        ({"over": {"drive.rte": [1]}}, r"Did you mean drive\.rate\?"),
        ({"over": {"drive.rate": [1, 2, "3 mV"]}}, r"is a voltage\. \(At drive.rate = 3 mV"),
        ({"over": {"network.populations.E.size": [200, 20]}}, "indegree of 40 is impossible"),
        ({"over": {"protocol.timestep": [0.1, 0.0005]}, "backend": "nest"}, "whole microseconds"),
        ({"over": {"network.populations.E.size": [200, 2e9]}}, "not enough memory"),
        ({"over": {G: []}}, "no values"),
        ({"over": [G]}, "sweep.over must be a table"),
        ({"over": {G: [float("nan")]}}, "finite"),
        ({"over": {G: "log:0:1:3"}}, "cannot reach or cross 0"),
        ({"over": {G: "linear:1:2"}}, "is not a range"),
        ({"over": {G: "linear:1 mV:2 ms:3"}}, "quantities of one kind"),
        ({"over": {G: "linear:1:2:1000000000000"}}, "limit is 100,000"),
        ({"over": {G: range(10**12)}}, "limit of 100,000"),
        ({"over": {G: [1, 2]}, "repeats": 50_001}, "100,002 points"),
        ({"over": {"synapses": [{"delay": 1}]}}, "whole table"),
        ({"over": {"drive.to.E": [{"rate": 1}], "drive.to.E.rate": [2]}}, "one holds the other"),
        ({"over": {"network.from.E.probability": 1, "network.from.E.indegree": 2}}, "no value"),
        ({"over": {G: [1]}, "overrides": {G: 2}}, "both set and swept"),
        ({"over": {G: [1]}, "points": [{G: 2}]}, "in both"),
        ({"overrides": {"sweep.repeat": 2}}, r"Did you mean sweep\.repeats\?"),
        ({"repeats": 0}, "whole number from 1"),
        ({"repeats": 2, "jobs": 0}, "jobs must be"),
        ({"repeats": 2, "jobs": 2, "slurm": True}, "Give one of them"),
        ({"repeats": 2, "slurm": eilab.Slurm(ranks=2)}, "no MPI for 2 ranks"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tiny, tmp_path, arguments, message):
    with pytest.raises(eilab.InputError, match=message):
        eilab.sweep(tiny, **{"backend": "native", "out": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options", [{"comment": "a\nrm x"}, {"a=b\n": 1}, {"array": "1-9"}, {"job": "mine"}]
)
def test_options_cannot_add_lines_to_a_job_script_or_take_it_over(options):
    with pytest.raises(eilab.InputError, match="sbatch"):
        eilab.Slurm(options=options)


def test_a_missing_slurm_and_a_launcher_are_refused(tiny, tmp_path, monkeypatch):
    arguments = {"repeats": 2, "backend": "native", "out": tmp_path}
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(eilab.InputError, match="no Slurm here"):
        eilab.sweep(tiny, slurm=True, **arguments)
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setenv("PMI_RANK", "0")
    with pytest.raises(eilab.InputError, match="each rank would repeat it"):
        eilab.sweep(tiny, **arguments)


def test_other_peoples_folders_are_left_alone(tiny, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    for out, message in ((tmp_path, "holds other files"), (tmp_path / "results.csv", "is a file")):
        with pytest.raises(eilab.InputError, match=message):
            eilab.sweep(tiny, repeats=2, backend="native", out=out)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("results.csv", "mine")
    ]


@pytest.mark.parametrize("flags", [("--over", "drive.rate=1,x"), ("--repeats=2", "--ranks=2")])
def test_the_command_exits_with_2_and_one_message(command, tiny, tmp_path, flags):
    done = command("sweep", tiny, "--backend=native", *flags)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert not (tmp_path / "runs").exists()
