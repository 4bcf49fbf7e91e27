"""Spikes from SONATA and NWB files, read as whole columns."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from eilab.io.nwb_reading import read_nwb_with_slots
from eilab.io.readers.request import Request
from eilab.io.readers.spikes import (
    QUALITY_NOTE,
    UNNAMED,
    FileSpikes,
    join,
    neuron_table,
    one_trial_note,
)
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, counted
from eilab.models.files.labels import Labels
from eilab.models.results.recording import ORIGINAL_ID
from eilab.models.results.trials import trial_of

MOST_SPIKES = 500_000_000


def hdf5_format(path: Path) -> str | None:
    """The name of an HDF5 file's spike format, or None. The contents decide, as .h5 may be any."""
    with h5py.File(path, "r") as file:
        if "nwb_version" in file.attrs or "nwb_version" in file:
            return "nwb"
        if _text(file.attrs.get("format", "")) == "nix":
            return "NixIO"
        if "spiketrains" in file and "info" in file:
            return "MEArecIO"
        return "sonata" if isinstance(file.get("spikes"), h5py.Group) else None


def _text(value: Any) -> str:
    value = np.ravel(value)[0]
    return value.decode() if isinstance(value, bytes) else str(value)


def _column(group: h5py.Group, name: str, path: Path) -> NDArray[Any]:
    data = group.get(name)
    if not isinstance(data, h5py.Dataset) or not data.shape:
        raise InputError(f"{path} lacks the column {group.name}/{name}.")
    if data.size > MOST_SPIKES:
        raise InputError(f"{path}: {data.name} has {data.size:,} values, over {MOST_SPIKES:,}.")
    return data.asstr()[:] if h5py.check_string_dtype(data.dtype) else data[:]


def read_sonata(paths: Sequence[Path], request: Request) -> FileSpikes:
    parts = []
    for path in paths:
        with h5py.File(path, "r") as file:
            spikes = file.get("spikes", {})
            # The first version of the format had no populations.
            groups = {UNNAMED: spikes} if "timestamps" in spikes else dict(spikes)
            if not groups:
                raise InputError(f"{path} has no population under /spikes.")
            parts += [_population(group, name, path, request) for name, group in groups.items()]
    return join(parts)


def _population(group: h5py.Group, name: str, path: Path, request: Request) -> FileSpikes:
    times = _column(group, "timestamps", path)
    ids = _column(group, "gids" if "gids" in group else "node_ids", path)
    if times.shape != ids.shape or times.ndim != 1:
        raise InputError(f"{path}: {group.name} has {times.size:,} times but {ids.size:,} ids.")
    if not np.array_equal(whole := ids.astype(np.int64), ids):
        raise InputError(f"{path}: the ids in {group.name} are not whole numbers under 2^63.")
    stated = group["timestamps"].attrs.get("units", group.attrs.get("units"))
    times, notes = request.to_ms(times, "ms" if stated is None else _text(stated), path)
    if stated is None and request.time_unit is None:
        notes.append(
            Note(
                "spikes.unit-assumed",
                f"{path.name} gives no time unit; ms is assumed, as is SONATA's default.",
            )
        )
    if not len(times):
        notes.append(Note("spikes.silent-population", f"The population {name} has no spikes."))
    labels = Labels.of(whole)
    first_id = None if "gids" in group else 0
    return FileSpikes(
        neuron_table(labels.values, name), labels.codes, times, notes, first_id=first_id
    )


def read_nwb_units(path: Path, request: Request) -> FileSpikes:
    with h5py.File(path, "r") as file:
        if "units/spike_times" not in file:
            raise InputError(f"{path} has no table of units with spike times.")
        if not _is_ours(file):
            if "segment" in file["units"]:
                return _from_segments(file["units"], path, request)
            if request.trial is not None:
                raise InputError(f"{path} is one recording: choose a part with --start and --stop.")
            return _from_units(file["units"], path, request)
    return _from_ours(path, request)


def _is_ours(file: h5py.File) -> bool:
    try:
        return {"format", "populations", "t_start_ms"} <= set(json.loads(file["general/notes"][()]))
    except (KeyError, ValueError, TypeError):
        return False


def _ragged(units: h5py.Group, name: str, path: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values of a column that has a list for each unit, and the row of each."""
    values, ends = _column(units, name, path), _column(units, f"{name}_index", path)
    counts = np.diff(ends.astype(np.int64), prepend=0)
    if len(counts) != len(units["id"]) or (counts < 0).any() or counts.sum() != len(values):
        raise InputError(f"{path} is damaged: the index of {name} does not fit its values.")
    return values, np.repeat(np.arange(len(counts)), counts)


def _from_units(units: h5py.Group, path: Path, request: Request) -> FileSpikes:
    def first_of(*names: str) -> NDArray[Any] | None:
        plain = [
            n for n in names if n in units and f"{n}_index" not in units and units[n].ndim == 1
        ]
        return _column(units, plain[0], path) if plain else None

    times, owners = _ragged(units, "spike_times", path)
    times, notes = request.to_ms(times, "s", path)
    observed = None
    if "obs_intervals" in units:
        intervals, of_unit = _ragged(units, "obs_intervals", path)
        observed = np.column_stack([of_unit, request.to_ms(intervals, "s", path)[0]])
    if (invalid := units.file.get("intervals/invalid_times/id")) is not None and len(invalid):
        notes.append(
            Note(
                "spikes.invalid-intervals-kept",
                f"The file marks {counted(len(invalid), 'interval')} as invalid; all are kept.",
            )
        )
    if first_of("quality", "KSLabel") is not None:
        notes.append(QUALITY_NOTE)
    ids = first_of(ORIGINAL_ID, "id")
    assert ids is not None
    neurons = neuron_table(ids, first_of("population", "cell_type"), first_of("module"))
    return FileSpikes(neurons, owners, times, notes, observed, lists_silent=True)


def _from_segments(units: h5py.Group, path: Path, request: Request) -> FileSpikes:
    """One trial of a file that Neo wrote, which has a row for each neuron in each segment."""
    spikes, segments = _from_units(units, path, request), _column(units, "segment", path)
    names = list(dict.fromkeys(segments))
    place = request.choose_trial([str(number) for number in range(len(names))], path)
    if len(names) == 1:
        return spikes
    chosen = segments == names[place]
    rows, kept, observed = np.cumsum(chosen) - 1, chosen[spikes.owners], spikes.observed
    if observed is not None:
        observed = observed[chosen[observed[:, 0].astype(int)]]
        observed[:, 0] = rows[observed[:, 0].astype(int)]
    neurons, notes = neuron_table(rows[chosen]), [*spikes.notes, one_trial_note(place, len(names))]
    owners = rows[spikes.owners[kept]]
    return FileSpikes(neurons, owners, spikes.times[kept], notes, observed, lists_silent=True)


def _from_ours(path: Path, request: Request) -> FileSpikes:
    recording, slots = read_nwb_with_slots(path)
    notes = [
        Note(
            "spikes.only-spikes-read",
            "Only the spikes are read. A run's folder gives its other measures too.",
        )
    ]
    trial = request.choose_trial([str(n) for n in range(len(slots) or 1)], path)
    if slots:
        recording = trial_of(recording, slots, trial).recording
        notes.append(one_trial_note(trial, len(slots)))
    with h5py.File(path, "r") as file:
        # A neuron whose spikes were not kept has an interval of no length.
        recorded = np.ptp(file["units/obs_intervals"][:], axis=1) > 0
    rows, populations = np.arange(recording.size), recording.populations
    neurons = neuron_table(
        recording.annotations.get(ORIGINAL_ID, rows),
        np.repeat([each.name for each in populations], [each.size for each in populations]),
        recording.annotations.get("module"),
    )
    stops = np.where(recorded, recording.t_stop, recording.t_start)
    observed = np.column_stack([rows, np.full(len(rows), recording.t_start), stops])
    if request.time_unit not in (None, "s"):
        raise InputError(f"{path} is eilab's own, and counts in seconds. Leave out --time-unit.")
    return FileSpikes(
        neurons, recording.spike_neurons, recording.spike_times, notes, observed, True
    )
