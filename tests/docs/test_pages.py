"""The manual is whole, and says what the code has."""

import re
import runpy
from pathlib import Path

import pytest
from typer.main import get_command

import eilab
from eilab import studies
from eilab.cli.commands import app
from eilab.models.core.settings import Settings

ROOT = Path(__file__).parents[2]


def links(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", page.prose):
        if "://" not in target:
            name, _, anchor = target.partition("#")
            yield (page.path.parent / name).resolve() if name else page.path.resolve(), anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_no_link_is_dead(page, pages):
    dead = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(pages[file.name]))
    ]
    assert not dead


def test_the_readme_lists_every_page(pages):
    assert set(pages) <= {file.name for file, _ in links(pages["README.md"])} | {"README.md"}


def test_every_example_and_picture_is_linked(pages):
    linked = {file.name for page in pages.values() for file, _ in links(page)}
    files = [*ROOT.glob("examples/*.*"), *ROOT.glob("docs/*.png")]
    assert {file.name for file in files} <= linked


def test_every_study_is_listed(pages):
    help_text = get_command(app).commands["reproduce"].params[0].help
    for file in Path(studies.__file__).parent.glob("*/study.py"):
        name = file.parent.name.replace("_", "-")
        assert name in help_text and f"`{name}`" in pages["studies.md"].text


def test_the_python_page_has_exactly_the_public_names(pages):
    named = set(re.findall(r"\beilab\.(\w+)", pages["python.md"].text))
    assert named - {"__all__", "analysis", "backends"} == set(eilab.__all__)


@pytest.fixture(scope="module")
def writer():
    return runpy.run_path(ROOT / "docs/write_reference.py")


def test_the_reference_is_that_of_the_code(writer, pages):
    assert pages["reference.md"].text == writer["reference"](), "run `make reference`"


def test_the_reference_has_every_key_of_the_presets(pages):
    listed = re.findall(r"^\| `([\w.]+)` \|", pages["reference.md"].text, re.MULTILINE)
    known = {part for key in listed for part in key.split(".")}
    of_distributions = {"distribution", "low", "high", "mean", "sd", "min", "max"}
    for name in eilab.list_presets():
        shown = eilab.show(name)
        populations = set(re.findall(r"^\[network\.populations\.(\w+)\]", shown, re.MULTILINE))
        keys = set(re.findall(r"^(\w+) =", shown, re.MULTILINE))
        assert keys - populations <= known | of_distributions


def test_a_key_without_a_description_stops_the_reference(writer):
    class Undescribed(Settings):
        size: int

    with pytest.raises(LookupError, match=r"Undescribed\.size needs a docstring"):
        writer["meaning_of"](Undescribed, "size")
