"""Spikes from the text files of NEST 2 and 3."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eilab.io.readers.request import STEPS, TIME_UNITS, Request
from eilab.io.readers.spikes import UNNAMED, FileSpikes, join, neuron_table
from eilab.io.readers.table_spikes import NEURON, TIME
from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, counted
from eilab.models.files.columns import Column
from eilab.models.files.tables import Table, read_table

_OFFSET = Column("offset", "number", ("time offset",), required=False)
_NEST_NAME = re.compile(r"(?P<recorder>(?P<label>.*)-\d+)-(?P<process>\d+)\.(gdf|dat)(\.gz)?")
_NEST_HEADER = re.compile(rb"(?m)^sender\s+time_(ms|step\s+time_offset)(?P<more>.*)")


def is_nest(path: Path) -> bool:
    return ".gdf" in path.suffixes or _nest_header(path) is not None


def is_nest_spikes(path: Path) -> bool:
    """Whether a spike recorder wrote the file. A multimeter's is named alike, with more columns."""
    header = _nest_header(path)
    return not header["more"].strip() if header else ".gdf" in path.suffixes


def _nest_header(path: Path) -> re.Match[bytes] | None:
    if not path.is_file():  # a pipe can be read only once
        return None
    with path.open("rb") as file:
        return _NEST_HEADER.search(file.read(500))


def read_nest(paths: Sequence[Path], request: Request) -> FileSpikes:
    """The spikes in NEST's files, with a population for each recorder if there are several.

    A recorder writes one file for each thread of each rank.
    """
    recorders: dict[str, list[Path]] = {}
    for path in paths:
        name = _NEST_NAME.fullmatch(path.name)
        recorders.setdefault(name["recorder"] if name else UNNAMED, []).append(path)
    labels = [re.sub(r"-\d+$", "", recorder) for recorder in recorders]
    names = labels if len(set(labels)) == len(labels) else list(recorders)
    parts, notes = [], []
    for population, files in zip(names, recorders.values(), strict=True):
        parts += [_from_nest(f, population if len(names) > 1 else None, request) for f in files]
        notes += _missing_file_notes(files)
    spikes = join(parts)
    if len(twice := spikes.neurons["id"][spikes.neurons["id"].duplicated()]):
        raise InputError(
            f"neuron {twice.iloc[0]} is in the files of several recorders, so its spikes would "
            f"count twice. Give the files of one of {', '.join(recorders)}."
        )
    if len(spikes.neurons) < sum(len(part.neurons) for part in parts):
        notes.append(
            Note(
                "spikes.neurons-in-several-files",
                "Some neurons are in several files, as those of one NEST simulation are not. The "
                "files are taken as one recording, on one clock.",
            )
        )
    if len(names) > 1:
        notes.append(
            Note(
                "spikes.recorders-as-populations",
                f"Each of NEST's recorders is taken as a population: {', '.join(names)}.",
            )
        )
    return replace(spikes, notes=[*spikes.notes, *notes], first_id=1)


def _missing_file_notes(files: Sequence[Path]) -> list[Note]:
    names = [name for file in files if (name := _NEST_NAME.fullmatch(file.name))]
    if not names:
        return []
    recorder, given = names[0]["recorder"], {int(name["process"]) for name in names}
    beside = (_NEST_NAME.fullmatch(each.name) for each in files[0].parent.iterdir())
    there = {int(each["process"]) for each in beside if each and each["recorder"] == recorder}
    if not (lacking := max(given | there) + 1 - len(given)):
        return []
    return [
        Note(
            "spikes.files-missing",
            f"The recorder {recorder} wrote at least {counted(lacking, 'more file')}, for other "
            "threads or ranks. Those neurons are left out: give all files, or their folder.",
        )
    ]


def _from_nest(path: Path, population: str | None, request: Request) -> FileSpikes:
    if path.is_file() and not path.stat().st_size:  # a thread whose neurons never fired
        return FileSpikes(neuron_table(np.empty(0, int)), np.empty(0, int), np.empty(0))
    table = read_table(path, (NEURON, replace(TIME, blanks=False), _OFFSET), request.table)
    if table.unused:
        raise InputError(f"{path} holds {', '.join(table.unused)}: it is not a spike recorder's.")
    ids = table.labels["neuron"]
    if not ids.numbered:
        odd = np.flatnonzero([not name.isdigit() for name in ids.values])
        raise table.fault(np.argmax(np.isin(ids.codes, odd)), "NEST's ids are whole numbers.")
    times, notes = _nest_times(table, request)
    return FileSpikes(neuron_table(ids.values, population), ids.codes, times, notes)


def _nest_times(table: Table, request: Request) -> tuple[FloatArray, list[Note]]:
    """The spike times in ms, and notes. A precise spike precedes its step's end by its offset."""
    times, offsets = table.numbers["time"], table.numbers.get("offset")
    unit: str | None = table.units.get("time", "ms")
    notes = [note for note in table.notes if note.id != "table.no-header"]
    if not table.headings:  # NEST 2 writes decimals unless it counts steps
        unit = STEPS if table.first_row[1].isdigit() and not (times % 1).any() else "ms"
        notes = [
            *notes,
            Note(
                "spikes.nest-2-columns",
                f"The files are read as NEST 2 writes them: id, then time in {unit}.",
            ),
        ]
        if unit == STEPS and offsets is None and request.time_unit is None:
            unit = None  # a spreadsheet may have cut the decimals of whole milliseconds
    if offsets is not None and TIME_UNITS.get(unit or "") != STEPS:
        raise table.fault(0, "a third column must be the offset of a time in steps.")
    times, more = request.to_ms(times, unit, table.path)
    if offsets is not None and request.timestep:
        if len(rows := np.flatnonzero((offsets < 0) | (offsets > request.timestep + 1e-3))):
            raise table.fault(
                rows[0], f"the offset is not within a step of {request.timestep:g} ms."
            )
        times = times - offsets
    return times, notes + more
