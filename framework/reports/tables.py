"""A summary as rows of text, for reports and the terminal alike."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from eilab.analysis.measure import Measure, TextTable
from eilab.analysis.measure.base import ACTIVITY_SECTION
from eilab.analysis.measure.registry import MEASURES
from eilab.analysis.measure.rows import Summary, format_number


def format_estimate(mean: float | None, half_width: float | None = None) -> str:
    """A value and any uncertainty. NaN counts as None."""
    text = format_number(None if mean is None or math.isnan(mean) else mean)
    if half_width is None or math.isnan(half_width):
        return text
    return f"{text} ± {float(f'{half_width:.2g}'):g}"


def summary_tables(summary: Summary) -> list[TextTable]:
    """The tables that a run prints, with its protocol's results first."""
    measures = list(MEASURES.values())
    sizes = {"Neurons": summary["neurons"], "Synapses": summary["synapses"]}
    known: list[tuple[str, ...]] = [(name, f"{n:,}") for name, n in sizes.items() if n is not None]
    of_trial = any(each.over_trials and summary.keys() & each.keys for each in measures)
    titles = {ACTIVITY_SECTION: f"{ACTIVITY_SECTION}, in one trial"} if of_trial else {}
    return [
        TextTable("Network", (), known),
        *_sections(summary, (each for each in measures if each.leads), titles),
        *(table for each in measures for table in each.tables(summary)),
        *_sections(summary, (each for each in measures if not each.leads), titles),
    ]


def report_tables(summary: Summary) -> list[TextTable]:
    """The printed tables, and then the details that only a report has room for."""
    details = (table for each in MEASURES.values() for table in each.details(summary))
    return [*summary_tables(summary), *details]


def _sections(
    summary: Summary, measures: Iterable[Measure], titles: Mapping[str, str]
) -> list[TextTable]:
    sections: dict[str, list[tuple[str, ...]]] = {}
    for each in measures:
        sections.setdefault(titles.get(each.section, each.section), []).extend(each.rows(summary))
    return [TextTable(title, (), rows) for title, rows in sections.items() if rows]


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
