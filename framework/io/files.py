"""The names of a run folder's files, and how any stored file is written and read."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from eilab.models.core.errors import InputError, RunError

FORMAT = 1
"""The version of the stored formats.

Increase it with any change that an earlier release would misread, and migrate in the readers.
"""
TRIALS_FORMAT = 2
"""The version of a data.nwb or a journal with trials, which format 1 would read as one trial."""

JOURNAL_FORMAT = 3
"""The format of a journal with trials, whose ends are not known when they start."""

WEIGHTS_FORMAT = 4
"""The format of a timeline with recorded weights or with plastic synapses."""

EXPERIMENT = "experiment.toml"
PROVENANCE = "provenance.json"
DATA = "data.nwb"
TIMELINE = "timeline.json"
TIMELINE_ARRAYS = "timeline.npz"
REPORT = "report.html"
SUMMARY = "summary.json"
JOURNAL = "spikes.journal"
INCOMPLETE = "INCOMPLETE.txt"
LOCK = ".lock"
SWEEP = "sweep.json"
RESULTS = "results.csv"
MEANS = "means.csv"
LISTING_MEANS = "means.{}.csv"
STUDY = "study.json"
OTHER_NETWORKS = "other-networks"
TABLES = "tables"
WRITTEN = ".written"
"""The file that lists the tables eilab wrote, so that replacing them spares a user's own."""


@contextmanager
def naming_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"could not write {path}: {error.strerror}.") from error


def write_whole(path: Path, content: str | bytes | memoryview) -> None:
    """Write a file atomically: after any interruption it is either complete or as it was before."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with naming_write_errors(path):
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()


def to_json(content: Any) -> str:
    """The content as strict JSON. A NaN raises ValueError, since it points to a fault."""
    return json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def read_json(path: Path, latest: int = FORMAT) -> dict[str, Any]:
    """The content of a stored JSON file. A format from a later release raises InputError."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    check_format(content, path, latest)
    return content


def check_format(content: Any, path: Path, latest: int = FORMAT) -> None:
    version = content.get("format") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} was not written by eilab: it has no format number.")
    if version > latest:
        raise InputError(f"{path} has format {version}; this eilab reads up to {latest}. Upgrade.")
