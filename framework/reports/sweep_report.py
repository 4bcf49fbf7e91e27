"""The report of a sweep."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from eilab.analysis.measure.base import ACTIVITY_SECTION
from eilab.analysis.measure.registry import MEASURES
from eilab.analysis.plots.sweeps import (
    THEORY,
    Axis,
    draw_curves,
    draw_maps,
    split_into_curves,
    value_text,
)
from eilab.analysis.trials.ensembles import COUNT, HALF_WIDTH, average
from eilab.io.csv_files import NOTE_SEPARATOR
from eilab.reports.pages import draw_pictures, render
from eilab.reports.tables import format_estimate

_MOST_ROWS = 200
_MOST_NOTES = 5
_MOST_EMPTY_TILES = 10_000


def render_sweep_report(
    name: str, table: pd.DataFrame, summary: Mapping[str, Any], settings: str, figures: bool = True
) -> tuple[str, pd.DataFrame]:
    """The HTML page, and the table of means that it shows."""
    labels = _measure_labels(table)
    predicted = [THEORY + key for key in labels if THEORY + key in table]
    means = average(table, summary["keys"], [*labels, *predicted])
    means = means.drop(columns=[key + end for key in predicted for end in (HALF_WIDTH, COUNT)])
    units = {key: f"{key} ({unit})" for key, unit in summary["units"].items()}
    axes = [Axis.of(means, key, units.get(key, key)) for key in summary["keys"]]
    shown = means.drop(columns=[key for key in predicted if means[key].isna().all()])
    defined = {key: label for key, label in labels.items() if means[key].notna().any()}
    drawers, remarks = _choose_figures(shown, axes, defined)
    wanted: dict[str, Any] = dict(drawers)
    for measure in MEASURES.values():
        wanted |= measure.sweep_figures(shown, axes, defined)
    pictures, failures = draw_pictures(wanted if figures else {})
    headings, rows = _tabulate(shown, axes, defined)
    page = render(
        "sweep.html",
        title=f"Sweep of {name}",
        description="",
        summary=summary,
        notes=[*_notes(table, summary, means, defined), *remarks, *failures],
        pictures=pictures,
        headings=headings,
        rows=rows,
        combinations=len(means),
        settings=settings,
    )
    return page, means


def _measure_labels(table: pd.DataFrame) -> dict[str, str]:
    numbers = list(table.select_dtypes("number"))
    labels: dict[str, str] = {}
    for measure in sorted(MEASURES.values(), key=lambda each: each.section != ACTIVITY_SECTION):
        labels |= measure.sweep_labels(numbers)
    return labels


def _notes(
    table: pd.DataFrame, summary: Mapping[str, Any], means: pd.DataFrame, labels: Mapping[str, str]
) -> list[str]:
    notes = list(summary["notes"])
    if summary["failed"]:
        notes.append(
            f"{summary['failed']:,} of {summary['points']:,} points failed. The means leave them "
            "out, which may bias them."
        )
    for column in ("error", "notes"):
        kinds = defaultdict(list)  # remarks that differ only in their numbers are one kind
        for cell in table[column].dropna() if column in table else ():
            for text in filter(None, cell.split(NOTE_SEPARATOR)):
                kinds[re.sub(r"[\d.,]+", "", text)].append(text)
        for texts in sorted(kinds.values(), key=len, reverse=True)[:_MOST_NOTES]:
            example = ", for example" if len(set(texts)) > 1 else ""
            notes.append(f"At {len(texts):,} of the points{example}: {texts[0]}")
        if len(kinds) > _MOST_NOTES:
            notes.append(f"The column `{column}` of results.csv has more remarks.")
    if patchy := [
        label for key, label in labels.items() if means[key + COUNT].sum() < summary["done"]
    ]:
        notes.append(f"Undefined at some points, and averaged over the rest: {'; '.join(patchy)}.")
    return notes


def _choose_figures(
    means: pd.DataFrame, axes: list[Axis], labels: Mapping[str, str]
) -> tuple[dict[str, Callable[[], tuple[Figure, str]]], list[str]]:
    varying = [axis for axis in axes if len(axis.values) > 1] or axes[:1]
    if not varying or not labels:
        return {}, []
    drawers: dict[str, Callable[[], tuple[Figure, str]]] = {}
    along = max(varying, key=lambda axis: (axis.numeric, len(axis.values)))
    others = [axis for axis in varying if axis is not along]
    if curves := split_into_curves(means, others):
        drawers["Curves"] = partial(_curves, curves, along, others, labels)
    if (
        len(others) == 1
        and len(along.values) * len(others[0].values) - len(means) < _MOST_EMPTY_TILES
    ):
        drawers["Maps"] = partial(_maps, means, along, others[0], labels)
        widths = {key + HALF_WIDTH: f"± {label}" for key, label in labels.items()}
        if "Curves" not in drawers and means[list(widths)].notna().any(axis=None):
            drawers["Confidence intervals"] = partial(
                _interval_maps, means, along, others[0], widths
            )
    return drawers, [] if drawers else ["Too many values vary for a figure: see means.csv."]


def _curves(
    curves: Mapping[str, pd.DataFrame], along: Axis, others: list[Axis], labels: Mapping[str, str]
) -> tuple[Figure, str]:
    means = pd.concat(curves.values())
    repeated = any(means[key + HALF_WIDTH].notna().any() for key in labels)
    caption = "Means with 95% confidence intervals." if repeated else "One run at each point."
    if any(THEORY + key in means for key in labels):
        caption += " Crosses and dashes are the theory, where it gives a single value."
    caption += "".join(axis.glossary for axis in (along, *others))
    return draw_curves(curves, along, labels, ", ".join(axis.label for axis in others)), caption


def _maps(
    means: pd.DataFrame, across: Axis, up: Axis, labels: Mapping[str, str]
) -> tuple[Figure, str]:
    caption = "The mean at each pair of values, grey where there is no number."
    return draw_maps(means, across, up, labels), caption + across.glossary + up.glossary


def _interval_maps(
    means: pd.DataFrame, across: Axis, up: Axis, labels: Mapping[str, str]
) -> tuple[Figure, str]:
    return draw_maps(means, across, up, labels), "Half the width of each mean's 95% interval."


def _tabulate(
    means: pd.DataFrame, axes: list[Axis], labels: Mapping[str, str]
) -> tuple[list[str], list[list[str]]]:
    columns = {axis.label: means[axis.key].head(_MOST_ROWS).map(value_text) for axis in axes}
    head = means.head(_MOST_ROWS)
    tabulated = {key for measure in MEASURES.values() for key in measure.tabulated}
    for key, label in labels.items():
        if key.partition(".")[0] in tabulated or len(means) == 1 or THEORY + key in means:
            columns[label] = head[key].combine(head[key + HALF_WIDTH], format_estimate)
        if THEORY + key in means:
            columns[f"{label}: theory"] = head[THEORY + key].map(format_estimate)
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
