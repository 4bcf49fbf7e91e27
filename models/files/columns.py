"""What a reader asks of a table, and how a heading is recognised."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from eilab.models.files.decoding import TextError

_BRACKETS = re.compile(r"(.*?)\s*[(\[{]\s*(?:in\s+)?([^()\[\]{}]*?)\s*[)\]}]\s*")
_WORD = re.compile(r"[^\W_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


@dataclass(frozen=True)
class Column:
    """A column that a reader looks for in a table.

    The kind `label` is for names or ids: whole numbers if all cells are, and otherwise text. The
    kind `text` always stays text.
    """

    name: str
    kind: Literal["number", "label", "text"]
    aliases: tuple[str, ...] = ()
    """Other headings, the likeliest first. Case, spaces and punctuation do not count."""
    required: bool = True
    blanks: bool = False
    """Whether cells may be empty. They are then NaN or ""."""
    units: tuple[str, ...] = ()
    """Words that count as a unit at the end of a heading, as in time_ms. Any word in brackets does.
    """
    headless: bool = True
    """Whether a table without a header may have it, at its place in the list of columns."""


@dataclass(frozen=True)
class Options:
    """The user's choices for what a file leaves ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    headings: Mapping[str, str | int] = field(default_factory=dict)
    """The heading in the file, or the position from 1, of each column that the user assigns."""
    spelled: Mapping[str, str] = field(default_factory=dict)
    """The user's flag or key for "encoding", "decimal" and "headings", for error messages."""

    def offer(self, option: str) -> str:
        """The end of an error message that offers this option, or "" if the user has none."""
        return f", or give {self.spelled[option]}" if option in self.spelled else ""


@dataclass(frozen=True)
class Found:
    column: Column
    place: int
    heading: str = ""
    unit: str | None = None


def plain_unit(text: str) -> str:
    unit = unicodedata.normalize("NFKC", text).strip("()[]{} ").casefold()
    return unit.replace("\N{GREEK SMALL LETTER MU}", "u")


def _words(text: str) -> list[str]:
    spaced = _CAMEL_HUMP.sub(" ", unicodedata.normalize("NFKC", text))
    return _WORD.findall(spaced.casefold())


def heading_key(text: str) -> str:
    """A heading without its case, spaces and punctuation, for comparing it with others."""
    return "".join(_words(text))


def _readings(heading: str, column: Column) -> list[tuple[str, str | None]]:
    """The possible readings of a heading as a name and a unit."""
    if bracketed := _BRACKETS.fullmatch(heading):
        unit = plain_unit(bracketed[2]) or None
        return [(heading_key(bracketed[1]), unit), (heading_key(heading), unit)]
    words = _words(heading)
    if len(words) > 1 and (unit := plain_unit(words[-1])) in column.units:
        name = words[:-2] if words[-2] == "in" else words[:-1]
        return [("".join(name), unit), ("".join(words), unit)]
    return [("".join(words), None)]


def match_headings(
    headings: Sequence[str], columns: Sequence[Column], options: Options
) -> dict[str, list[Found]]:
    """The headings that best fit each column found. More than one means an ambiguity."""
    matches: dict[str, list[Found]] = {}
    taken: set[int] = set()
    for column in sorted(columns, key=lambda each: each.name not in options.headings):
        chosen = options.headings.get(column.name)
        names = [column.name, *column.aliases] if chosen is None else [str(chosen)]
        keys = [heading_key(name) for name in names]
        ranked: dict[int, list[Found]] = {}
        for place, heading in enumerate(headings):
            readings = _readings(heading, column)
            fits = [(keys.index(key), unit) for key, unit in readings if key in keys]
            if isinstance(chosen, int):
                fits = [(0, readings[0][1])] if place == chosen - 1 else []
            if fits and place not in taken:
                ranked.setdefault(fits[0][0], []).append(Found(column, place, heading, fits[0][1]))
        if ranked:
            matches[column.name] = ranked[min(ranked)]
            taken.add(matches[column.name][0].place)
    return matches


def only_matches(matches: Mapping[str, list[Found]], line: int, options: Options) -> list[Found]:
    for name, rivals in matches.items():
        if len(rivals) > 1:
            raise TextError(
                f"line {line}: both {rivals[0].heading!r} (column {rivals[0].place + 1}) and "
                f"{rivals[1].heading!r} (column {rivals[1].place + 1}) could be the {name}. Rename "
                f"one{options.offer('headings')}."
            )
    return [rivals[0] for rivals in matches.values()]
