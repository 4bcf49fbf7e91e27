"""The values of a stored summary as rows of text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Summary = Mapping[str, Any]
Labels = Mapping[str, tuple[str, str]]
"""A label and a unit for each dotted key."""
Rows = list[tuple[str, str]]
"""Rows of text, each a label and a value."""

_MOST_ROWS_TURNED = 10
_GIVEN_BY_THE_USER = ("value", "strength")


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    caption: str = ""


@dataclass(frozen=True)
class Listing:
    """Describes a list of rows in a summary, such as the steps of a rewiring."""

    title: str
    columns: Labels
    identified_by: tuple[str, ...] = ()
    """The columns that name a row. A sweep averages the others over its repeats."""

    def table(self, rows: Sequence[Summary]) -> TextTable:
        """The rows as text, without the columns that are undefined throughout."""
        keys = [key for key in self.columns if any(row.get(key) is not None for row in rows)]
        lines = [tuple(with_unit_in_brackets(*self.columns[key]) for key in keys)]
        lines += [tuple(_cell(row, key) for key in keys) for row in rows]
        if len(rows) < len(keys) and len(rows) <= _MOST_ROWS_TURNED:  # narrower on its side
            lines = list(zip(*lines, strict=True))
        return TextTable(self.title, lines[0], lines[1:])


def _cell(row: Summary, key: str) -> str:
    if row.get(key) is None:
        return "-"
    if key in _GIVEN_BY_THE_USER:
        return "sham" if row.get("sham") else f"{row[key]:.10g}"
    return format_value(row[key])


def look_up(table: Any, key: str) -> Any:
    """The value under a dotted key such as "core.rate_hz.E", or None if there is none."""
    for part in key.split("."):
        table = table.get(part) if isinstance(table, Mapping) else None
    return table


def labelled_rows(summary: Summary, labels: Labels) -> Rows:
    """A row for each labelled value, with the theory's prediction for the same key beside it.

    A table of values by population gives a row for each. A null reads "undefined" under a top-level
    key, and is left out under a nested one.
    """
    rows = []
    for key, (label, unit) in labels.items():
        value = look_up(summary, key)
        for part, number in (value if isinstance(value, dict) else {"": value}).items():
            if number is None and key not in summary:
                continue
            text = format_value(number, unit)
            predicted = look_up(summary, f"theory.{key}.{part}".rstrip("."))
            if predicted is not None and not isinstance(number, str):
                text += f" (theory: {format_value(predicted, unit)})"
            rows.append((f"{label}, {part}" if part else label, text))
    return rows


def format_number(value: float | None, unit: str = "") -> str:
    """A number with three significant digits, or with all its digits before the point."""
    if value is None:
        return "undefined"
    digits = f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}" if value else "0"
    return f"{digits} {unit}".rstrip()


def format_value(value: Any, unit: str = "") -> str:
    """Any value of a summary as text. A list of two numbers is a range."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,} {unit}".rstrip()
    if isinstance(value, list):
        return f"{' to '.join(map(format_value, value))} {unit}".rstrip()
    return value if isinstance(value, str) else format_number(value, unit)


def with_unit_in_brackets(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
