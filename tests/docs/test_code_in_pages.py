"""Every command, experiment and script in the manual is checked, and nothing is simulated."""

import ast
import re
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

import eilab
from eilab.cli.commands import app
from eilab.cli.options import overrides_from
from eilab.experiments.sweep_table import parse_over

COMMANDS = get_command(app).commands
CONNECTOME = "Source,Target,Weight,Type\nAVAL,AVAR,3,chemical\nAVAR,AVAL,1,electrical\n"


@pytest.fixture
def readers_folder(page, tmp_path, monkeypatch, request):
    """A working folder with the files that the page shows, or takes its reader to have."""
    for name, text in page.files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    (tmp_path / "connectome.csv").write_text(CONNECTOME)
    (tmp_path / "my.py").write_text("\n".join(["import eilab", *page.code("python")]))
    if "runs/learned" in page.text:
        shutil.copytree(request.getfixturevalue("tiny_run").path, tmp_path / "runs" / "learned")
    monkeypatch.chdir(tmp_path)


def check_command(name, *words, stand_in):
    """`stand_in` takes the place of an experiment file that the page does not name and show."""
    command = COMMANDS[name]
    flags = {flag for each in command.params for flag in each.opts + each.secondary_opts}
    own = " ".join(words).partition(" -- ")[0]  # what follows is for a script
    assert set(re.findall(r"--[a-z-]+", own)) <= flags | {"--help"}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    only_mentioned = arguments and (not words or words[0].startswith("--"))
    has_placeholders = any(re.fullmatch(r"[A-Z_]{3,}|\[--.*", word) for word in words)
    if only_mentioned or has_placeholders:
        return
    given = command.make_context(name, [re.sub(r"\$\w+", "1", word) for word in words]).params
    if "experiment" not in given:
        return
    source, overrides = given["experiment"], overrides_from(given["assignments"])
    if source.endswith((".toml", ".py")) and not Path(source).exists():
        source = stand_in
    for key, values in parse_over(given.get("over") or []).items():
        overrides[f"sweep.over.{key}"] = values
    eilab.show(source, overrides=overrides)
    for text in given.get("set_on") or []:
        eilab.show(source, overrides=overrides | overrides_from([text.partition(":")[2]]))


def test_commands_parse_and_their_experiments_are_valid(page, readers_folder, tiny):
    whole = [tables for tables in map(tomllib.loads, page.code("toml")) if "network" in tables]
    for words in page.commands:
        print("eilab", *words)
        check_command(*words, stand_in=whole[0] if whole else tiny)


def test_a_faulty_command_would_be_found(pages, tiny):
    assert len(pages["tutorial.md"].commands) > 8
    with pytest.raises(eilab.InputError, match=r"drive\.rat is not a setting"):
        check_command("sweep", "brunel", "--over", "drive.rat=1,2", stand_in=tiny)
    with pytest.raises(AssertionError):
        check_command("run", "--repeats", stand_in=tiny)


def test_experiment_files_are_valid(page, readers_folder, tiny):
    for tables in map(tomllib.loads, page.code("toml")):
        if "project" not in tables:  # a pyproject.toml
            eilab.show(tables if "network" in tables else {"extends": tiny} | tables)


def test_scripts_parse_and_name_what_exists(page):
    nodes = (node for code in page.code("python") for node in ast.walk(ast.parse(code)))
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("eilab"):
            assert {each.name for each in node.names} <= set(dir(import_module(node.module)))
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "eilab":
            assert node.attr in eilab.__all__
