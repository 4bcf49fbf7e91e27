"""A summary as rows of text, for reports and the terminal alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from eilab.analysis.measures import MEASURES, Measure
from eilab.analysis.spikes import own_measures
from eilab.experiments.layers import dotted
from eilab.models.results.recording import INPUT_KEYS, STATE_INPUT_KEYS
from eilab.protocols import PROTOCOLS, custom

USERS_KEYS = (own_measures.KEY, custom.KEY)
"""The parts of a summary that users' code fills."""

_MOST_ROWS_TURNED = 10
_GIVEN_BY_THE_USER = ("value", "strength")
_ACTIVITY = "Activity"
_SECTIONS = {
    "Voltages and inputs": ("group_voltage_mv", "voltage_mv", *INPUT_KEYS, *STATE_INPUT_KEYS),
    "Balance": ("hallmarks", "inputs", "core"),
    "Within modules": ("within_modules",),
    "Avalanches": ("avalanches",),
    "Wiring": ("wiring", "drive_indegree_correlation"),
}
"""The measures that are not listed under activity."""

Rows = list[tuple[str, str]]
"""Labels and values."""


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    caption: str = ""


def format_number(value: float | None, unit: str = "") -> str:
    """Three significant digits, and every digit of a larger number."""
    if value is None:
        return "undefined"
    digits = f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}" if value else "0"
    return f"{digits} {unit}".rstrip()


def format_estimate(mean: float | None, half_width: float | None = None) -> str:
    """A value and any uncertainty. NaN counts as None."""
    text = format_number(None if mean is None or math.isnan(mean) else mean)
    if half_width is None or math.isnan(half_width):
        return text
    return f"{text} ± {float(f'{half_width:.2g}'):g}"


def _leading_sections(summary: Mapping[str, Any]) -> dict[str, Rows]:
    """The network's size, and the protocol's own results."""
    sizes = {"Neurons": summary["neurons"], "Synapses": summary["synapses"]}
    sections = {"Network": [(name, f"{n:,}") for name, n in sizes.items() if n is not None]}
    for kind, protocol in PROTOCOLS.items():
        key = protocol.summary_key or kind
        predicted = summary.get("theory", {}).get(key)
        if rows := _chosen_rows(summary.get(key, {}), protocol.headlines, predicted):
            sections[key.capitalize()] = rows
    if own := list(dotted({key: summary[key] for key in USERS_KEYS if key in summary})):
        sections["Your results"] = [(key, format_value(value)) for key, value in own]
    return sections


def _measure_sections(summary: Mapping[str, Any]) -> dict[str, Rows]:
    """The general measures, by subject."""
    sections: dict[str, Rows] = {title: [] for title in (_ACTIVITY, *_SECTIONS)}
    if "spikes" in summary:
        events = "Activations" if "activity_sd" in summary else "Spikes"
        count = f"{summary['spikes']:,} in {summary['duration_ms']:,.10g} ms"
        sections[_ACTIVITY].append((events, count))
    if "state" in summary:
        sections[_ACTIVITY].append(("State", summary["state"]))
    for measure in MEASURES:
        if measure.key in summary:
            titles = (title for title, keys in _SECTIONS.items() if measure.key in keys)
            sections[next(titles, _ACTIVITY)] += _measure_rows(summary, measure)
    of_trial = any(each.has_trials and kind in summary for kind, each in PROTOCOLS.items())
    titles_shown = {_ACTIVITY: f"{_ACTIVITY}, in one trial"} if of_trial else {}
    return {titles_shown.get(title, title): rows for title, rows in sections.items() if rows}


def _measure_rows(summary: Mapping[str, Any], measure: Measure) -> Rows:
    value = summary[measure.key]
    if measure.shown:
        return _chosen_rows(value or {}, measure.shown, summary.get("theory", {}).get(measure.key))
    rows = []
    for part, number in (value if isinstance(value, dict) else {"": value}).items():
        text = format_number(number, measure.unit)
        if (predicted := _predicted(summary, measure.key, part)) is not None:
            text += f" (theory: {format_number(predicted, measure.unit)})"
        rows.append((f"{measure.label}, {part}" if part else measure.label, text))
    return rows


def summary_tables(summary: Mapping[str, Any]) -> list[TextTable]:
    """All that a run prints, its protocol's results first. Lists of values have no headings."""

    def listed(sections: dict[str, Rows]) -> list[TextTable]:
        return [TextTable(title, (), [*rows]) for title, rows in sections.items()]

    return [
        *listed(_leading_sections(summary)),
        *_protocol_tables(summary),
        *listed(_measure_sections(summary)),
    ]


def _protocol_tables(summary: Mapping[str, Any]) -> list[TextTable]:
    """The protocol's lists of rows, without the columns that are undefined throughout."""
    tables = []
    for kind, protocol in PROTOCOLS.items():
        for name, (title, columns) in protocol.listings.items():
            rows = summary.get(kind, {}).get(name, [])
            keys = [key for key in columns if any(row.get(key) is not None for row in rows)]
            lines = [tuple(with_unit_in_brackets(*columns[key]) for key in keys)]
            lines += [tuple(_cell(row, key) for key in keys) for row in rows]
            if len(rows) < len(keys) and len(rows) <= _MOST_ROWS_TURNED:  # narrower on its side
                lines = list(zip(*lines, strict=True))
            tables += [TextTable(title, lines[0], lines[1:])] if rows else []
    return tables


def _cell(row: Mapping[str, Any], key: str) -> str:
    if row.get(key) is None:
        return "-"
    if key in _GIVEN_BY_THE_USER:
        return "sham" if row.get("sham") else f"{row[key]:.10g}"
    return format_value(row[key])


def with_unit_in_brackets(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def _predicted(summary: Mapping[str, Any], key: str, part: str) -> float | None:
    value = summary.get("theory", {}).get(key)
    return value.get(part) if isinstance(value, dict) else value


def _chosen_rows(
    table: Mapping[str, Any],
    shown: Mapping[str, tuple[str, str]],
    predicted: Mapping[str, Any] | None = None,
) -> Rows:
    values, theory = dict(dotted(dict(table))), dict(dotted(dict(predicted or {})))
    rows = []
    for key, (label, unit) in shown.items():
        if values.get(key) is not None:
            text = format_value(values[key], unit)
            if theory.get(key) is not None and not isinstance(values[key], str):
                text += f" (theory: {format_value(theory[key], unit)})"
            rows.append((label, text))
    return rows


def format_value(value: Any, unit: str = "") -> str:
    """Whatever a summary holds. A list of two numbers is a range."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,} {unit}".rstrip()
    if isinstance(value, list):
        return f"{' to '.join(map(format_value, value))} {unit}".rstrip()
    return value if isinstance(value, str) else format_number(value, unit)


COMPARISON_HEADINGS = ("Measure", "Backends", "Means", "Distance", "Between trials", "Verdict")


def comparison_rows(comparison: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """A row under `COMPARISON_HEADINGS` for each measure and backend."""
    return [
        (
            entry["measure"],
            f"{comparison['reference']}, {entry['backend']}",
            f"{format_number(entry['reference_mean'])}, {format_number(entry['mean'])}",
            format_number(entry["distance"]),
            format_number(entry["yardstick"]),
            entry["verdict"],
        )
        for entry in comparison["verdicts"]
    ]
