"""Claiming a sweep's folder: for one process at a time, and for one set of settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from eilab.experiments.attached import attach, store_attachments
from eilab.experiments.combinations import as_text
from eilab.io import files
from eilab.io.locking import locked
from eilab.models.core.errors import InputError
from eilab.models.core.notes import note_entries
from eilab.sweeps.listings import listing_name, listings
from eilab.sweeps.planning import Point, SweepPlan, deciding_settings, digest
from eilab.sweeps.records import read_records

_UNFINISHED = "This is still running, or was cut off. The same command resumes it.\n"
_MOST_CHANGES_SHOWN = 3


def default_folder(plan: SweepPlan) -> Path:
    """The sweep's folder under runs/.

    Its name does not depend on the swept values or the repeats, so a command that changes only
    those resumes the sweep.
    """
    tables = plan.draft.tables | {"description": ""}
    settings = [tables, sorted(plan.table.keys), plan.conditions]
    return Path("runs", f"{plan.draft.name}-sweep-{digest(settings)[:8]}")


@contextmanager
def resumable(folder: Path, sign: str) -> Iterator[None]:
    """Lock a folder that is new, empty, or marked by the file `sign` as one to resume."""
    with locked(folder, required=True):
        names = {entry.name for entry in folder.iterdir() if not entry.name.startswith(".")}
        if names - {files.INCOMPLETE} and sign not in names:
            raise InputError(f"{folder} holds other files. Give --out a new or empty folder.")
        yield


def check_same_settings(folder: Path, plan: SweepPlan) -> None:
    """Raise InputError if the folder holds a sweep that differs in more than values and repeats."""
    if not (folder / files.SWEEP).exists():
        return
    earlier = files.read_json(folder / files.SWEEP)
    before = earlier["conditions"] | {"the swept keys": sorted(earlier["keys"])}
    now = plan.conditions | {"the swept keys": sorted(plan.table.keys)}
    if before == now:
        # The earlier sweep's first point, made from today's experiment, must be what it was.
        before = earlier["first_point"]["settings"]
        try:
            now = _settings_at(plan, attach(earlier["first_point"]["given"], folder))
        except InputError:
            before, now = {"the experiment": "valid at its first point"}, {"the experiment": "not"}
    changes = [
        f"{key} was {_shown(before.get(key))} and is now {_shown(now.get(key))}"
        for key in before | now
        if before.get(key) != now.get(key)
    ]
    if changes:
        more = len(changes) - _MOST_CHANGES_SHOWN
        listed = "; ".join(changes[:_MOST_CHANGES_SHOWN]) + f"; and {more} more" * (more > 0)
        raise InputError(
            f"{folder} holds a sweep with other settings: {listed}. Give another --out."
        )


def _settings_at(plan: SweepPlan, given: dict[str, Any]) -> dict[str, Any]:
    return deciding_settings(plan.draft.check(given).to_tables())


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(str, value))}]"
    return "not set" if value is None else as_text(value)


def mark_incomplete(folder: Path) -> None:
    files.write_whole(folder / files.INCOMPLETE, _UNFINISHED)


def describe_sweep(folder: Path, plan: SweepPlan) -> None:
    """Write the sweep's settings, and delete earlier tables and reports, which would mislead."""
    mark_incomplete(folder)
    first = plan.cells[0].given
    description = {
        "format": files.FORMAT,
        "name": plan.draft.name,
        "conditions": plan.conditions,
        "keys": plan.table.keys,
        "repeats": plan.table.repeats,
        "spikes": plan.table.spikes,
        **note_entries(plan.notes),
        "first_point": {"given": first, "settings": _settings_at(plan, first)},
        "cells": [
            {"name": cell.name, "seed": cell.seed, "values": cell.values} for cell in plan.cells
        ],
    }
    files.write_whole(folder / files.SWEEP, files.to_json(description))
    store_attachments([plan.draft.tables, plan.table.to_table()], folder)
    files.write_whole(folder / files.EXPERIMENT, experiment_text(plan))
    names = map(listing_name, listings())
    remove_files(
        folder, files.RESULTS, files.MEANS, files.REPORT, *map(files.LISTING_MEANS.format, names)
    )


def remove_files(folder: Path, *patterns: str) -> None:
    """Delete the files that match the patterns, and any partial files of a killed process."""
    with files.naming_write_errors(folder):
        for pattern in (*patterns, ".*.partial"):
            for file in list(folder.glob(pattern)):
                file.unlink()


def experiment_text(plan: SweepPlan) -> str:
    """The text of an experiment file that describes this sweep."""
    return tomli_w.dumps(_without_none(plan.draft.tables | {"sweep": plan.table.to_table()}))


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


def missing_points(folder: Path, plan: SweepPlan) -> list[Point]:
    """The points that have not run, that failed, or whose spikes are wanted but were not kept."""
    records = read_records(folder, spikes=plan.table.spikes)
    return [point for point in plan.points() if "summary" not in records.get(point.name, ())]
