"""Spikes from tables of neuron and time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eilab.io.readers.request import STEPS, TIME_UNITS, Request
from eilab.io.readers.spikes import FileSpikes, join, neuron_table, one_trial_note
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note, counted
from eilab.models.files.columns import Column, heading_key
from eilab.models.files.labels import Labels
from eilab.models.files.tables import Table, read_table

_NEURONS = ("neuron", "unit", "cell", "sender", "node", "cluster", "spike cluster")
_SUFFIXES = ("", "s", " id", " ids", " index", " idx", " number", " num", " nr", " no", " name")


def _spellings(*names: str) -> tuple[str, ...]:
    return tuple(name + end for name in names for end in _SUFFIXES)


NEURON = Column(
    "neuron",
    "label",
    (*_spellings(*_NEURONS), "gid", "gids", "id", "ids", "i"),
)
_STEP_HEADINGS = ("time step", "step", "sample", "frame")
TIME = Column(
    "time",
    "number",
    ("spike time", "spike times", "times", "timestamp", "timestamps", "t", *_STEP_HEADINGS),
    blanks=True,
    units=tuple(TIME_UNITS),
)
_TRIALS = _spellings("trial", "segment", "sweep", "session", "repeat", "repetition")
_CHANNELS = _spellings("channel", "chan", "ch", "tetrode", "electrode", "shank", "probe")
_WITHIN_TRIALS, _WITHIN_NEURONS = ("session", "repetition", "sweep"), ("channel", "shank", "probe")
"""Columns that are only checked: they must not change within a trial, or for a neuron."""
_COLUMNS = (
    NEURON,
    TIME,
    Column("population", "text", ("pop", "population name", "cell type"), required=False),
    Column("module", "label", required=False, headless=False),
    Column("trial", "label", _TRIALS, required=False, headless=False),
    *(Column(name, "text", _TRIALS, False, True, headless=False) for name in _WITHIN_TRIALS),
    *(Column(name, "text", _CHANNELS, False, True, headless=False) for name in _WITHIN_NEURONS),
)


def read_spike_tables(paths: Sequence[Path], request: Request) -> FileSpikes:
    names = [column.name for column in _COLUMNS]
    for name in request.table.headings:
        if name not in names:
            raise InputError(f"--column cannot set {name!r}. {suggest(name, names)}")
    spikes = join([_from_table(read_table(p, _COLUMNS, request.table), request) for p in paths])
    if len(paths) > 1:
        spikes.notes.append(
            Note(
                "spikes.files-joined",
                f"The {len(paths)} files are taken as one recording, on one clock.",
            )
        )
    return spikes


def _from_table(table: Table, request: Request) -> FileSpikes:
    times, notes = table.numbers["time"], list(table.notes)
    if table.unused:
        used = ", ".join(f"{heading!r} as the {name}" for name, heading in table.headings.items())
        notes.append(
            Note(
                "table.unused-columns",
                f"{table.path.name}: Read {used}; not used: {', '.join(table.unused)}.",
            )
        )
    _refuse_misread_columns(table)
    neurons, owners = _neurons(table)
    for name in (name for name in _WITHIN_NEURONS if name in table.labels):
        heading = table.headings[name]
        problem = (
            f"has another {heading} on an earlier line. If ids start anew on each, give --column "
            f"population={heading}; if not, rename that column."
        )
        _one_each(table, table.labels[name], owners, len(neurons), problem)
    kept = ~np.isnan(times)
    if not kept.all():
        fired = np.bincount(owners[kept], minlength=len(neurons)) > 0
        if "trial" not in table.labels and len(lacking := np.flatnonzero(~kept & fired[owners])):
            raise table.fault(lacking[0], "the time is missing.")
        notes.append(
            Note(
                "spikes.rows-without-time",
                f"{table.path.name}: {counted((~kept).sum(), 'row')} without a time, from line "
                f"{table.lines[~kept][0]} on, taken to list silent neurons.",
            )
        )
    if trials := table.labels.get("trial"):
        place = request.choose_trial(list(map(str, trials.values)), table.path)
        kept &= trials.codes == place
        _refuse_joined_sessions(table, np.flatnonzero(kept))
        if len(trials.values) > 1:
            notes.append(one_trial_note(request.trial, len(trials.values)))
    elif request.trial is not None:
        raise InputError(f"{table.path} has no column of trials for --trial to choose from.")
    in_steps = heading_key(table.headings.get("time", "")) in map(heading_key, _STEP_HEADINGS)
    unit = table.units.get("time") or (STEPS if in_steps else None)
    times, more = request.to_ms(times[kept], unit, table.path)
    return FileSpikes(neurons, owners[kept], times, notes + more)


def _refuse_joined_sessions(table: Table, rows: IntArray) -> None:
    """Refuse a trial whose rows come from several sessions, as when each session counts from 1."""
    for name in (name for name in _WITHIN_TRIALS if name in table.labels):
        codes, heading = table.labels[name].codes[rows], table.headings[name]
        if len(others := np.flatnonzero(codes != codes[:1])):
            raise table.fault(
                rows[others[0]],
                f"this trial has another {heading} on an earlier line. Keep the rows of one "
                f"{heading}, or rename that column.",
            )


def _refuse_misread_columns(table: Table) -> None:
    """Refuse a table whose columns seem to be misassigned.

    Without a header, the times may come first, and a third column may be anything.
    """
    if len(table) and all(name in TIME_UNITS for name in table.labels["neuron"].values[:9]):
        raise table.fault(0, "the neuron is a unit of time. Give --column neuron=HEADING.")
    for name in () if table.headings else ("neuron", "population"):
        labels = table.labels.get(name)
        if labels and not labels.numbered:
            cells = pd.Series(labels.values, dtype=object).str.replace(",", ".")
            numbers = pd.to_numeric(cells, errors="coerce")
            if numbers.notna().all() and len(odd := np.flatnonzero(numbers % 1)):
                raise table.fault(
                    np.argmax(np.isin(labels.codes, odd)),
                    f"there is no header, and column {1 if name == 'neuron' else 3} has fractions, "
                    f"unlike a {name}. Add a header, or give the places, as in --column time=1 "
                    "--column neuron=2.",
                )
            if name == "population" and numbers.notna().all():
                raise table.fault(
                    0,
                    "there is no header, and column 3 has numbers, which may be populations, "
                    "trials or decimals. Add a header such as neuron,time,population.",
                )


def _neurons(table: Table) -> tuple[pd.DataFrame, IntArray]:
    ids, populations = table.labels["neuron"], table.labels.get("population")
    if populations is None:
        neurons, owners = neuron_table(ids.values), ids.codes
    else:
        owners, keys = pd.factorize(populations.codes * len(ids.values) + ids.codes)
        of_population, of_id = np.divmod(keys, max(len(ids.values), 1))
        neurons = neuron_table(ids.values[of_id], populations.values[of_population])
    if modules := table.labels.get("module"):
        problem = "is in another module on an earlier line."
        neurons["module"] = _one_each(table, modules, owners, len(neurons), problem)
    return neurons, owners


def _one_each(table: Table, labels: Labels, owners: IntArray, size: int, problem: str) -> Any:
    """Each neuron's value in a column, which must be the same on all its rows."""
    codes = np.zeros(size, np.int64)
    codes[owners[::-1]] = labels.codes[::-1]
    if len(rows := np.flatnonzero(codes[owners] != labels.codes)):
        raise table.fault(rows[0], f"this neuron {problem}")
    return labels.values[codes]
