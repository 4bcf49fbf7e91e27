"""The report of a sweep."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eilab.analysis.balance.figures import draw_linear_response
from eilab.analysis.measures import MEASURES
from eilab.analysis.plots.sweeps import (
    MOST_CURVES,
    THEORY,
    Axis,
    draw_curves,
    draw_maps,
    value_text,
)
from eilab.analysis.trials.ensembles import COUNT, HALF_WIDTH, average
from eilab.io.csv_files import NOTE_SEPARATOR
from eilab.protocols import PROTOCOLS
from eilab.reports.pages import draw_pictures, render
from eilab.reports.tables import USERS_KEYS, format_estimate, with_unit_in_brackets

_MOST_ROWS = 200
_MOST_NOTES = 5
_MOST_EMPTY_TILES = 10_000
_TABULATED = (
    "rate_units",
    "activity",
    "activity_sd",
    "rate_hz",
    "cv_isi",
    "correlation",
    "synchrony",
    *USERS_KEYS,
)
_DRIVES = ("drive.rate", "drive.rate_factor", "drive.activity")


def render_sweep_report(
    name: str, table: pd.DataFrame, summary: Mapping[str, Any], settings: str, figures: bool = True
) -> tuple[str, pd.DataFrame]:
    """The page, and the means that it shows."""
    labels = _measure_labels(table)
    predicted = [THEORY + key for key in labels if THEORY + key in table]
    means = average(table, summary["keys"], [*labels, *predicted])
    means = means.drop(columns=[key + end for key in predicted for end in (HALF_WIDTH, COUNT)])
    units = {key: f"{key} ({unit})" for key, unit in summary["units"].items()}
    axes = [Axis.of(means, key, units.get(key, key)) for key in summary["keys"]]
    shown = means.drop(columns=[key for key in predicted if means[key].isna().all()])
    defined = {key: label for key, label in labels.items() if means[key].notna().any()}
    drawers, remarks = _choose_figures(shown, axes, defined)
    wanted = {**drawers, **_linear_response(shown, axes, defined)} if figures else {}
    pictures, failures = draw_pictures(wanted)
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
    labels, numbers = {}, list(table.select_dtypes("number"))
    chosen = {each.summary_key or kind: each.headlines for kind, each in PROTOCOLS.items()}
    for measure in MEASURES:
        if measure.shown:
            chosen[measure.key] = measure.shown
            continue
        for column in numbers:
            if f"{column}.".startswith(f"{measure.key}."):
                part = column[len(measure.key) + 1 :]
                label = measure.label + (f", {part}" if part else "")
                labels[column] = with_unit_in_brackets(label, measure.unit)
    for prefix, columns in chosen.items():
        for key, label_and_unit in columns.items():
            if f"{prefix}.{key}" in numbers:
                labels[f"{prefix}.{key}"] = with_unit_in_brackets(*label_and_unit)
    return labels | {key: key for key in numbers if key.partition(".")[0] in USERS_KEYS}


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
    if curves := _split_into_curves(means, others):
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


def _split_into_curves(means: pd.DataFrame, by: list[Axis]) -> dict[str, pd.DataFrame]:
    """The rows of each combination of values, by its name; none if they are too many to draw."""
    parts = [np.array(axis.names)[axis.places(means)] for axis in by]
    names = [", ".join(part[row] for part in parts) for row in range(len(means))]
    if len(set(names)) > MOST_CURVES:
        return {}
    return {str(name): rows for name, rows in means.groupby(pd.Series(names), sort=False)}


def _linear_response(
    means: pd.DataFrame, axes: list[Axis], labels: Mapping[str, str]
) -> dict[str, Callable[[], tuple[Figure, str]]]:
    """The hallmark of balance that only a sweep over the drive can show."""
    varying = [axis for axis in axes if len(axis.values) > 1]
    drive = next((axis for axis in varying if axis.key in _DRIVES and axis.numeric), None)
    binary = any(key.startswith("population_activity.") for key in labels)
    prefix = "population_activity." if binary else "rate_hz."
    responses = {key: label for key, label in labels.items() if key.startswith(prefix)}
    if drive is None or not responses:
        return {}
    others = [axis for axis in varying if axis is not drive]
    curves, by = _split_into_curves(means, others), ", ".join(axis.label for axis in others)
    draw = partial(draw_linear_response, curves, drive.key, drive.label, responses, by)
    return {"Linear response": draw} if curves else {}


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
    for key, label in labels.items():
        if key.partition(".")[0] in _TABULATED or len(means) == 1 or THEORY + key in means:
            columns[label] = head[key].combine(head[key + HALF_WIDTH], format_estimate)
        if THEORY + key in means:
            columns[f"{label}: theory"] = head[THEORY + key].map(format_estimate)
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
