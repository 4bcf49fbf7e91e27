import json

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import eilab
from eilab.cli.commands import app
from eilab.cli.output import print_titled
from eilab.io import progress
from eilab.reports.tables import summary_tables
from eilab.runs.planning import check_count


@pytest.mark.parametrize("name", get_command(app).commands)
def test_help_has_every_flag_and_no_python_types(name):
    text = CliRunner().invoke(app, [name, "--help"]).output
    shown = [each for each in get_command(app).commands[name].params if not each.hidden]
    assert all(each.help and " ".join(each.help.split()[:2]) in text for each in shown)
    assert not set(text) & set("<>{}")


def test_a_protocols_results_come_before_the_general_measures(capsys):
    summary = {
        **{"neurons": 1200, "synapses": None, "spikes": 7, "duration_ms": 10.0},
        "rate_hz": {"E": 2.0},
        "wiring": {"indegree_mean": 3.0},
        "relaxation": {"verdict": "exponential"},
    }
    print_titled(summary_tables(summary))
    lines = capsys.readouterr().out.splitlines()
    titles = [line for line in lines if line[:1].isalpha()]
    assert titles == ["Network", "Relaxation", "Activity, in one trial", "Wiring"]
    assert "  Mean rate, E  2.00 Hz" in lines and "  Neurons  1,200" in lines


def test_a_range_without_its_scale_gets_a_hint(tiny):
    with pytest.raises(eilab.InputError, match="A range is written linear:FIRST:LAST:COUNT"):
        eilab.show(tiny, overrides={"sweep.over.drive.rate_factor": ["1:4:4"]})


def test_numpy_integers_count():
    assert (
        json.dumps([check_count(np.int64(2), "jobs", 8), eilab.Slurm(pack=np.int32(3)).pack])
        == "[2, 3]"
    )
    for wrong in (np.float64(2), np.True_, np.int64(9)):
        with pytest.raises(eilab.InputError, match="jobs must be a whole number"):
            check_count(wrong, "jobs", 8)


def test_the_time_left_leaves_out_the_start_up(monkeypatch, capsys):
    clock = iter([0, 0, 60, 80])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    display = progress.ProgressDisplay(shown=True)
    display.begin("Simulating", 10_001)
    display.reach(1)
    display.reach(5001)
    assert capsys.readouterr().err == "Simulating\nSimulating 50%, 0:00:20 left\n"
