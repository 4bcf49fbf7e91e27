"""The results of points, as lines of JSON. Each process that records has a file of its own.

Files are only appended to, so a kill can do no more than cut a last line short.
"""

import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eilab.io.files import FORMAT, SUMMARY, check_format, naming_write_errors

RECORDS = "records"
SPIKES = "spikes"
LOGS = "logs"

Record = dict[str, Any]
"""A point's result: `point` with `summary`, `spikes`, `threads`, `ranks` and `software`.

A point that failed has only `point` and `error`.
"""


class RecordWriter:
    def __init__(self, folder: Path, prefix: str) -> None:
        self.path = folder / RECORDS / f"{prefix}-{uuid.uuid4().hex[:12]}.jsonl"

    def add(self, record: Record) -> None:
        """Append a record, and return only once it is on the disk."""
        line = json.dumps({"format": FORMAT} | record, allow_nan=False) + "\n"
        with naming_write_errors(self.path):
            self.path.parent.mkdir(exist_ok=True)
            with self.path.open("ab") as file:
                file.write(line.encode())
                file.flush()
                os.fsync(file.fileno())


class RecordReader:
    def __init__(self, folder: Path, prefix: str = "") -> None:
        self._folder, self._pattern = folder / RECORDS, f"{prefix}*.jsonl"
        self._places: dict[Path, int] = {}

    def read_new(self) -> Iterator[Record]:
        """The records added since the last call. A damaged line is skipped, so its point reruns."""
        for path in sorted(self._folder.glob(self._pattern), key=lambda each: each.stat().st_mtime):
            with path.open("rb") as file:
                file.seek(self._places.setdefault(path, 0))
                while (line := file.readline()).endswith(b"\n"):
                    self._places[path] += len(line)
                    try:
                        record = json.loads(line)
                    except ValueError:
                        continue
                    if isinstance(record, dict) and "point" in record:
                        check_format(record, path)
                        yield record


def read_records(folder: Path, prefix: str = "", spikes: bool = False) -> dict[str, Record]:
    """One record for each point: its first result, or else its latest error.

    With `spikes`, a result counts only if its spikes are there.
    """
    records: dict[str, Record] = {}
    for record in RecordReader(folder, prefix).read_new():
        name = record["point"]
        lacking = spikes and "summary" in record and not _has_spikes(folder, record)
        if not lacking and "summary" not in records.get(name, ()):
            records[name] = record
    return records


def _has_spikes(folder: Path, record: Record) -> bool:
    return record["spikes"] and (folder / SPIKES / record["point"] / SUMMARY).exists()
