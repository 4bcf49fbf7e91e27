"""Reading a sweep's folder. Nothing in one is unpickled or executed."""

import json
import os
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eilab.experiments.combinations import as_text
from eilab.experiments.sweep_table import INNER_UNITS
from eilab.io import files
from eilab.io.csv_files import NOTE_SEPARATOR, read_tables
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, note_entries, stored_notes
from eilab.models.core.seeds import repeat_seed
from eilab.sweeps.planning import point_name
from eilab.sweeps.records import SPIKES, Record, read_records

if TYPE_CHECKING:
    import pandas as pd

DONE, FAILED, MISSING = "done", "failed", "missing"
_NOTE_KEYS = ("notes", "note_ids")


class Sweep:
    """A sweep's folder, as it was when opened. Get one from `eilab.sweep` or `eilab.load_sweep`."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._description = files.read_json(path / files.SWEEP)
        self._records = read_records(path, spikes=self._description["spikes"])

    def __repr__(self) -> str:
        return f"eilab.load_sweep({str(self.path)!r})"

    @property
    def report(self) -> Path:
        return self.path / files.REPORT

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The swept keys and their units, the counts of points by status, and notes."""
        records = [record for *_, record in self._points()]
        counts = Counter(_status(record) for record in records)
        notes = stored_notes(self._description)
        software = sorted({record["software"] for record in records if "software" in record})
        states = [record.get("summary", {}).get("state") for *_, record in self._points()]
        if quiet := sum(state in ("silent", "fell silent") for state in states):
            notes.append(
                Note(
                    "sweep.silent-points",
                    f"At {quiet:,} of the points the network is silent, or falls silent.",
                )
            )
        if doubtful := sum(map(_may_have_stray_links, records)):
            notes.append(
                Note(
                    "sweep.stray-links",
                    f"{doubtful:,} of the points ran on several MPI ranks with eilab 0.1.0, where "
                    "a network could take on links of the one before it. Run them again in a new "
                    "folder.",
                )
            )
        if len(software) > 1:
            notes.append(
                Note(
                    "sweep.mixed-versions",
                    f"The points ran on different versions: {'; or '.join(software)}.",
                )
            )
        return {
            "format": files.FORMAT,
            "backend": self._description["conditions"]["backend"],
            "keys": self._description["keys"],
            "units": {key: unit for key, (_, unit) in self._columns.items() if unit},
            "repeats": self._description["repeats"],
            "points": len(records),
            **{status: counts[status] for status in (DONE, FAILED, MISSING)},
            "software": software,
            **note_entries(notes),
        }

    def to_frame(self) -> "pd.DataFrame":
        """The table of results.csv: a row for each point, with quantities in PyNN's units."""
        import pandas as pd

        rows = []
        for number, repeat, name, record in self._points():
            row = {key: values[number] for key, (values, _) in self._columns.items()} | {
                "repeat": repeat,
                "point_seed": repeat_seed(self._description["cells"][number]["seed"], repeat),
                "point": name,
                "status": _status(record),
                "error": record.get("error"),
            }
            if self._description["spikes"]:
                row["run"] = f"{SPIKES}/{name}" if "summary" in record else None
            rows.append(row | dict(_flat(record.get("summary", {}))))
        frame = pd.DataFrame(rows)
        # A table that is null at some points must not leave an empty column beside its keys'.
        tables = {key[:place] for key in frame for place, mark in enumerate(key) if mark == "."}
        empty = [key for key in frame if frame[key].isna().all() and key not in self._columns]
        frame = frame.drop(columns=[key for key in empty if key in tables])
        texts = ("error", "run", *_NOTE_KEYS)
        return frame.astype(
            {key: object if key in texts else float for key in empty if key in frame}
        )

    def tables(self, point: str) -> dict[str, "pd.DataFrame"]:
        """The protocol's tables at one of the table's `point`s, as in `Run.tables`."""
        if point not in self._records or "summary" not in self._records[point]:
            raise InputError(f"{self.path} has no finished point {point!r}.")
        kept = self._records[point]["spikes"]
        return read_tables(
            self.path.joinpath(*((SPIKES, point, files.TABLES) if kept else (files.TABLES, point)))
        )

    def _points(self) -> Iterator[tuple[int, int, str, Record]]:
        for number, cell in enumerate(self._description["cells"]):
            for repeat in range(self._description["repeats"]):
                name = point_name(cell["name"], repeat)
                yield number, repeat, name, self._records.get(name, {})

    @cached_property
    def _columns(self) -> dict[str, tuple[list[Any], str | None]]:
        cells = self._description["cells"]
        return {
            key: _as_column(key, [cell["values"][key] for cell in cells])
            for key in self._description["keys"]
        }


def _may_have_stray_links(record: Record) -> bool:
    return record.get("ranks", 1) > 1 and "eilab 0.1.0" in record.get("software", "").split(", ")


def _status(record: Record) -> str:
    return DONE if "summary" in record else FAILED if record else MISSING


def _as_column(key: str, values: list[Any]) -> tuple[list[Any], str | None]:
    """A swept key's column and its unit.

    Quantities that share a unit become numbers. Tables, lists and mixed values become text.
    """
    present = [value for value in values if value is not None]
    if not any(isinstance(value, str | dict | list) for value in present):
        return values, None
    units = {value.partition(" ")[2] if isinstance(value, str) else "" for value in present}
    if len(units) == 1 and units <= set(INNER_UNITS) and key != "description":
        return [value and float(value.partition(" ")[0]) for value in values], units.pop()
    return [None if value is None else as_text(value) for value in values], None


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        elif name in _NOTE_KEYS and isinstance(value, list):
            yield prefix + name, NOTE_SEPARATOR.join(value) or None
        else:
            yield prefix + name, json.dumps(value) if isinstance(value, list) else value


def load_sweep(folder: str | os.PathLike[str], *, incomplete: bool = False) -> Sweep:
    """Open a sweep's folder. One that is running or was cut off needs `incomplete=True`."""
    path = Path(folder).expanduser()
    if not (path / files.SWEEP).is_file():
        raise InputError(f"{path} is not a sweep's folder: it has no {files.SWEEP}.")
    try:
        sweep = Sweep(path)
        counts = sweep.summary
    except (KeyError, TypeError, OSError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None
    if counts[MISSING] and not incomplete:
        raise InputError(
            f"{path} is incomplete: {counts[MISSING]:,} of its {counts['points']:,} points are "
            "missing. Run its command again, or pass incomplete=True to read what it has."
        )
    return sweep
