"""Spikes from the files of `eilab export`, with the span and the silent neurons that they list."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from eilab.io.exports.job import EXPORT_FORMAT
from eilab.io.exports.to_csv import companions, digest
from eilab.io.readers.request import Request
from eilab.io.readers.spikes import FileSpikes, neuron_table, one_trial_note
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.results.recording import KEPT, ORIGINAL_ID

_NEEDED = ("neuron_id", "population", "module", ORIGINAL_ID, KEPT)


@dataclass(frozen=True)
class _Tables:
    neurons: dict[str, Any]
    ids: IntArray
    times: FloatArray
    trials: IntArray | None = None
    """The trial of each spike. If this is None, any trials lie end to end on one clock."""


def read_exported(path: Path, request: Request) -> tuple[FileSpikes, str] | None:
    """The spikes of an export and its format's name, or None if the file is not an export.

    Exports to NIX also give None, since Neo reads those.
    """
    try:
        name, about = _about(path)
        version = about["export_format"]
    except Exception:  # the reader of its format says what is wrong with it
        return None
    if version != EXPORT_FORMAT:
        raise InputError(f"{path} is an export of format {version}, by a later eilab. Upgrade.")
    options = request.table
    if request.time_unit or options.encoding or options.decimal or options.headings:
        raise InputError(f"{path} is eilab's own. Leave out the flags for its units and columns.")
    try:
        if not about["neurons_with_spikes_kept"]:
            raise InputError(f"{path} holds no spikes: its run kept none of these neurons.")
        return _spikes(_READERS[name](path, about), about, path, request), name
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"{path} or a companion of it is damaged: {error!r}.") from None


def _about(path: Path) -> tuple[str, Any]:
    if path.suffix.lower() == ".csv":
        about = json.loads(companions(path)["about"].read_bytes())
        return "table", about if about["sha256"] == digest(path) else None
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat

        return "matlab", json.loads(loadmat(path, variable_names=["about"])["about"].item())
    with h5py.File(path, "r") as file:
        name, place = ("sonata", "eilab/about") if "eilab" in file else ("nwb", "general/notes")
        return name, json.loads(file[place][()])


def export_notes(about: dict[str, Any]) -> list[Note]:
    return [Note("spikes.note-of-export", f"The export says: {note}") for note in about["notes"]]


def _spikes(tables: _Tables, about: dict[str, Any], path: Path, request: Request) -> FileSpikes:
    ids, times, place = tables.ids, tables.times, 0
    notes = export_notes(about)
    span = about["t_start_ms"], about["t_stop_ms"]
    if trials := about["trials"]:
        place = request.choose_trial([str(each["trial"]) for each in trials], path)
        trial = trials[place]
        span = trial["start_ms"], trial["stop_ms"]
        if tables.trials is None:
            times = np.round(times - trial["offset_ms"], 7)
            inside = (times >= span[0]) & (times < span[1])
        else:
            inside = tables.trials == trial["trial"]
        ids, times = ids[inside], times[inside]
        notes.append(one_trial_note(trial["trial"], len(trials)))
    elif request.trial is not None:
        raise InputError(f"{path} is one recording: choose a part with --start and --stop.")

    size = len(tables.neurons["neuron_id"])
    kept = np.reshape(tables.neurons.get(KEPT, np.ones(size)), (size, -1)).all(axis=1)
    columns = {
        key: (each[:, place] if each.ndim > 1 else each)[kept]
        for key, each in tables.neurons.items()
    }
    owners = pd.Index(columns["neuron_id"]).get_indexer(ids)
    if (owners < 0).any():
        raise InputError(f"{path}: neuron {ids[owners < 0][0]} is not in the table of neurons.")
    shown = columns.get(ORIGINAL_ID, columns["neuron_id"])
    neurons = neuron_table(shown, columns["population"], columns.get("module"))
    observed = np.column_stack([np.arange(len(neurons)), np.tile(span, (len(neurons), 1))])
    return FileSpikes(neurons, owners, times, notes, observed, lists_silent=True)


def _from_csv(path: Path, about: dict[str, Any]) -> _Tables:
    text = dict.fromkeys(about["text_columns"], str)
    listed = pd.read_csv(companions(path)["neurons"], dtype=text, keep_default_na=False)
    size, neurons = about["neurons"], {}
    for key in listed.columns.intersection(_NEEDED):
        column = listed[key].str.removeprefix("'") if key in text else listed[key]
        neurons[key] = column.to_numpy().reshape(-1, size).T
    if len(listed) == size:
        neurons = {key: each[:, 0] for key, each in neurons.items()}
    kinds = {"neuron_id": np.int64, "time_ms": float, "trial": np.int64}
    rows = pd.read_csv(path, usecols=lambda name: name in kinds, dtype=kinds)
    trials = rows["trial"].to_numpy() if "trial" in rows else None
    return _Tables(neurons, rows["neuron_id"].to_numpy(), rows["time_ms"].to_numpy(), trials)


def _from_matlab(path: Path, about: dict[str, Any]) -> _Tables:
    from scipy.io import loadmat

    def column(struct: str, key: str) -> Any:
        values = content[struct][key].item()
        if values.dtype == object:
            values = np.vectorize("".join, [object])(values)
        elif key != "time_ms":
            values = values.astype(np.int64)
        return values[:, 0] if values.shape[1] == 1 else values

    content = loadmat(path, variable_names=["neurons", "spikes"])
    neurons = {k: column("neurons", k) for k in _NEEDED if k in content["neurons"].dtype.names}
    trials = column("spikes", "trial") if about["trials"] else None
    return _Tables(neurons, column("spikes", "neuron_id"), column("spikes", "time_ms"), trials)


def _columns(group: h5py.Group) -> dict[str, Any]:
    found = {key: group[key] for key in _NEEDED if key in group}
    return {k: e.asstr()[:] if h5py.check_string_dtype(e.dtype) else e[:] for k, e in found.items()}


def _from_sonata(path: Path, about: dict[str, Any]) -> _Tables:
    with h5py.File(path, "r") as file:
        ids, times = (
            np.concatenate([group[key][:] for group in file["spikes"].values()])
            for key in ("node_ids", "timestamps")
        )
        return _Tables(_columns(file["eilab/neurons"]), ids.astype(np.int64), times)


def _from_nwb(path: Path, about: dict[str, Any]) -> _Tables:
    with h5py.File(path, "r") as file:
        units = file["units"]
        counts = np.diff(units["spike_times_index"][:].astype(np.int64), prepend=0)
        times = np.round(units["spike_times"][:] * 1000, 7)
        return _Tables(_columns(units), np.repeat(units["id"][:], counts), times)


_READERS = {"table": _from_csv, "matlab": _from_matlab, "sonata": _from_sonata, "nwb": _from_nwb}
