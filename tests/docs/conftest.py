"""Reading the manual: its pages, and the code in them."""

import re
import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from textwrap import dedent

import pytest

ROOT = Path(__file__).parents[2]

_CODE = re.compile(r"^```(\w*)\n(.*?)^```$|(?<=\n\n)((?: {4}[^\n]*\n)+)", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Page:
    path: Path

    @cached_property
    def text(self):
        return self.path.read_text(encoding="utf-8")

    @property
    def prose(self):
        return _CODE.sub("", self.text)

    @property
    def blocks(self):
        """Each block's language and text, in order. An indented block is for the shell."""
        found = _CODE.findall(self.text)
        return [("bash", dedent(plain)) if plain else (name, code) for name, code, plain in found]

    def code(self, language):
        return [code for name, code in self.blocks if name == language]

    @property
    def files(self):
        """The experiment files and scripts whose first line gives their name."""
        named = (re.match(r"# (\S+\.(?:toml|py))\n", code) for _, code in self.blocks)
        return {match[1]: match.string for match in named if match}

    @property
    def commands(self):
        """The words after `eilab`, in blocks and within sentences."""
        lines = "\n".join(self.code("bash")).replace("\\\n", " ").splitlines()
        lines += re.findall(r"`([^`]+)`", self.prose.replace("\n", " "))
        found = (re.match(r"(?:.*[ /])?eilab +([a-z-].*)", line) for line in lines)
        return [shlex.split(match[1], comments=True) for match in found if match]


PAGES = {path.name: Page(path) for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


@pytest.fixture(scope="session")
def pages():
    return PAGES


@pytest.fixture(params=PAGES)
def page(request):
    return PAGES[request.param]
