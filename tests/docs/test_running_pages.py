"""The tutorial, the examples and the manual's cheap scripts, run as a reader would run them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import eilab

pytestmark = pytest.mark.docs

EXAMPLES = Path(__file__).parents[2] / "examples"


def execute(folder, *words):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_scripts(folder, *pages):
    script = "\n".join(code for page in pages for code in page.code("python"))
    return execute(folder, sys.executable, "-c", script)


def without_numbers(text):
    """The digits differ between kinds of machine, and on NEST with the threads."""
    return [" ".join(re.sub(r"-?\d[\d.,]*", "0", line).split()) for line in text.splitlines()]


def test_the_tutorial_and_the_scripts_that_read_its_runs(pages, tmp_path):
    tutorial, printed = pages["tutorial.md"], ""
    for name, text in tutorial.files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    for language, code in tutorial.blocks:
        if language == "bash" and not code.startswith("make setup"):
            printed = execute(tmp_path, "bash", "-ec", code)
        elif language == "text":
            assert set(without_numbers(code)) <= set(without_numbers(printed))
    run_scripts(tmp_path, tutorial, pages["runs.md"], pages["avalanches.md"])

    summary = eilab.load(tmp_path / "runs/mine").summary
    assert summary["rate_hz"] == pytest.approx(summary["theory"]["rate_hz"], rel=0.1)
    assert eilab.load_sweep(tmp_path / "runs/inhibition").summary["done"] == 8
    assert (tmp_path / "kicks.mat").exists() and (tmp_path / "inhibitory.csv").exists()


def test_scripts_that_stand_alone(pages, tmp_path):
    names = ("python.md", "fields.md", "balance-theory.md", "wirings.md", "plasticity.md")
    assert run_scripts(tmp_path, *(pages[name] for name in names))


@pytest.mark.parametrize("name", sorted(file.name for file in EXAMPLES.glob("*.py")))
def test_example(name, tmp_path):
    script = EXAMPLES / name
    if name == "own_model.py":  # it only defines what its experiment names
        assert "change_hz" in execute(tmp_path, "eilab", "run", script.with_suffix(".toml"))
    else:
        assert execute(tmp_path, sys.executable, script)
