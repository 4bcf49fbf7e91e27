"""Folders that 0.2.0 wrote still open, give the same numbers when analysed, repeat and resume."""

import shutil

import pandas as pd
import pytest

import eilab

from . import cases, pinning
from .pinning import assert_as_pinned

PINS = pinning.pins("folders")
RUNS = list(cases.STORED_RUNS)


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copytree(pinning.HERE / "folders" / name, tmp_path / name)


def wall_times(folder):
    """Gives the wall times of a sweep's finished points, which change if a point runs again."""
    frame = eilab.load_sweep(folder, incomplete=True).to_frame().set_index("point")
    times = frame[frame["status"] == "done"].filter(like="timing_s.")
    assert not times.empty
    return times


def assert_not_run_again(before, folder):
    pd.testing.assert_frame_equal(wall_times(folder).loc[before.index, before.columns], before)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name, copy):
    run = eilab.load(copy(name))
    assert run.complete and run.provenance["versions"]["eilab"] == "0.2.0"
    assert_as_pinned(PINS[name]["opened"], pinning.of_stored_run(run))


def test_a_killed_run_opens_from_its_journal(copy):
    folder = copy("killed")
    with pytest.raises(eilab.InputError, match="incomplete"):
        eilab.load(folder)
    run = eilab.load(folder, incomplete=True)
    assert not run.complete and len(run.trials) >= 3
    assert_as_pinned(PINS["killed"]["opened"], pinning.of_killed_run(run))


@pytest.mark.parametrize("name", [*RUNS, "killed"])
@pytest.mark.parametrize("settings", ["analysed", "new bin"])
def test_analysing_a_run_gives_the_same_numbers(name, settings, copy, tmp_path):
    overrides = cases.NEW_BIN if settings == "new bin" else None
    found = pinning.of_analysis(copy(name), tmp_path / "out", overrides)
    assert_as_pinned(PINS[name][settings], found)


@pytest.mark.parametrize("name", [*RUNS, "killed"])
def test_repeating_a_run_gives_the_same_spikes(name, copy, tmp_path):
    spikes = PINS[name]["repeated" if name == "killed" else "opened"]["spikes"]
    assert_as_pinned({"spikes": spikes}, pinning.of_repeat(copy(name), tmp_path / "out"))


@pytest.mark.parametrize("name", cases.SWEEPS)
def test_a_sweep_opens_and_its_call_finds_every_point_done(name, copy):
    folder = copy(f"sweep-{name}")
    assert_as_pinned(PINS[folder.name], pinning.of_sweep(eilab.load_sweep(folder)))
    before = wall_times(folder)
    with pinning.without_figures():
        sweep = eilab.sweep(**cases.SWEEPS[name], out=folder)
    assert_as_pinned(PINS[folder.name], pinning.of_sweep(sweep))
    assert_not_run_again(before, folder)


@pytest.mark.long
@pytest.mark.parametrize("name", cases.SWEEPS)
def test_a_new_sweep_has_the_same_points_and_results(name, tmp_path):
    with pinning.without_figures():
        sweep = eilab.sweep(**cases.SWEEPS[name], out=tmp_path / "out")
    assert_as_pinned(PINS[f"sweep-{name}"], pinning.of_sweep(sweep))


def test_a_half_finished_sweep_resumes_from_its_folder_with_the_missing_points_alone(copy):
    folder = copy("half-sweep")
    counts = eilab.load_sweep(folder, incomplete=True).summary
    assert (counts["done"], counts["missing"]) == (2, 2)
    before = wall_times(folder)
    with pinning.without_figures():
        sweep = eilab.sweep(folder, jobs=1, out=folder)
    assert_as_pinned(PINS[f"sweep-{cases.HALF_FINISHED}"], pinning.of_sweep(sweep))
    assert_not_run_again(before, folder)


def test_a_study_resumes_with_its_points_and_gives_the_same_verdicts(copy):
    folder = copy("study")
    before = wall_times(folder / "sweeps" / "plane")
    assert_as_pinned(PINS["study"], pinning.of_study(eilab.reproduce(**cases.STUDY, out=folder)))
    assert_not_run_again(before, folder / "sweeps" / "plane")
