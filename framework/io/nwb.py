"""Writing NWB files that both pynwb and Neo's NWBIO read: a run's own, and the parts of exports.

NWB counts time in seconds, and eilab in ms.
"""

import io
import json
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eilab.io.files import FORMAT, TRIALS_FORMAT, write_whole
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.second_core import call_aside
from eilab.models.results.recording import (
    ACTIVATIONS,
    ACTIVITY,
    INPUT_KEYS,
    INTERVAL_CV,
    INTERVALS,
    KEPT,
    ORIGINAL_ID,
    STATE_INPUT_KEYS,
    X_MEAN,
    X_SD,
    Recording,
    Traces,
)
from eilab.models.results.trials import STIMULATED, STIMULUS, Slot

_COLUMN_MEANINGS = {
    "indegree": "recurrent synapses onto the neuron",
    "outdegree": "synapses from the neuron",
    "module": "the neuron's module, from 0",
    "original_module": "the neuron's module in the file that was read",
    **dict.fromkeys("xyz", "the neuron's place, in widths of a module or as its file had it"),
    ORIGINAL_ID: "the id or name in the file that was read; -1 or empty if silent and unknown",
    STIMULATED: "whether the stimulus was aimed at the neuron",
    INPUT_KEYS[0]: "mean excitatory input in nA, with the drive; NaN if not measured",
    INPUT_KEYS[1]: "mean inhibitory input in nA; NaN if not measured",
    ACTIVITY: "the share of the time that the binary neuron was active; its spikes are activations",
    STATE_INPUT_KEYS[0]: "mean excitatory input of the binary neuron, with the drive",
    STATE_INPUT_KEYS[1]: "mean inhibitory input of the binary neuron",
    KEPT: "whether the neuron's spike_times were kept; if not, its obs_intervals has no length",
    ACTIVATIONS: "how often the neuron turned active, whether or not the times were kept",
    INTERVALS: "the count of intervals from a deactivation to the next activation",
    INTERVAL_CV: "the s.d. of those intervals over their mean; NaN with fewer than two",
    X_MEAN: "the rate unit's mean x",
    X_SD: "the s.d. over time of the rate unit's x",
    "neuron_id": "the neuron's id in the run, from 0 through the whole network",
    "simulation": "the number of the simulation, from 0, if the protocol built several",
    "time_ms": "the time in ms from the start of the simulation's warm-up",
    "synapse": "the number of the sampled synapse within its simulation",
    "source": "the neuron_id of the presynaptic neuron",
    "target": "the neuron_id of the postsynaptic neuron",
    "weight": "with PyNN's sign, and in the target's unit, which the file's notes give",
    "delay_ms": "the synapse's delay in ms",
    "population": "the neuron's population",
    "_name": "the name in Neo; for a unit, its population and id",
    "start_time": "in seconds",
    "stop_time": "in seconds",
    "stimulus_time": "in seconds; in a sham trial, when it would have come",
    "offset_ms": "the file's clock less the trial's own, on which the other columns in ms count",
}
NEURONS = "neurons"
_MOST_BYTES_TO_COPY = 32e6
_SI_UNITS = {
    "mV": ("volt", 1e-3),
    "nA": ("ampere", 1e-9),
    "uS": ("siemens", 1e-6),
    "nS": ("siemens", 1e-9),
    "mV/ms": ("volt/second", 1.0),
}


def write_nwb(
    path: Path,
    recording: Recording,
    description: str,
    started: datetime,
    slots: Sequence[Slot] = (),
    meanwhile: Callable[[], None] = lambda: None,
) -> None:
    """Write a run's data.nwb. `slots` place the trials that were joined into the recording.

    If a second core makes the file's content, this one calls `meanwhile`.
    """
    run = recording, description, started, slots
    traces = [recording.voltages, recording.mean_voltages, *recording.signals.values()]
    arrays = [recording.spike_times, *recording.annotations.values()]
    arrays += [each.values for each in traces if each is not None]
    if sum(each.nbytes for each in arrays) > _MOST_BYTES_TO_COPY:
        write_whole(path, _run_content(*run))
    else:
        write_whole(path, call_aside(_copied_content, *run, meanwhile=meanwhile))


def _copied_content(*run: Any) -> bytes:
    return bytes(_run_content(*run))


def _run_content(
    recording: Recording, description: str, started: datetime, slots: Sequence[Slot]
) -> memoryview:
    from eilab.models.results.to_neo import label_name

    layout = {
        "format": TRIALS_FORMAT if slots else FORMAT,
        "populations": [asdict(population) for population in recording.populations],
        "t_start_ms": recording.t_start,
        "t_stop_ms": recording.t_stop,
        "annotations": list(recording.annotations),
        "population_voltages_mv": recording.population_voltages,
        "signals": {name: traces.unit for name, traces in recording.signals.items()},
        "trials": [asdict(slot) for slot in slots],
    }
    series = []
    if recording.voltages is not None:
        populations = [recording.population_of(i).name for i in recording.voltages.labels]
        series.append(time_series("v", recording.voltages, "neuron_id", population=populations))
    if recording.mean_voltages is not None:
        series.append(time_series("mean_v", recording.mean_voltages, "group"))
    for name, traces in recording.signals.items():
        series.append(time_series(name, traces, label_name(traces)))
    tables = _neuron_tables(recording)
    if slots:
        tables["trials"] = trials_table(range(len(slots)), _trial_columns(slots))
    return nwb_bytes(description, started, json.dumps(layout), series, tables)


def _neuron_tables(recording: Recording) -> dict[str, Any]:
    from eilab.models.results.to_neo import train_name

    ids = np.arange(recording.size)
    populations = [each.name for each in recording.populations for _ in range(each.size)]
    originals = recording.annotations.get(ORIGINAL_ID, ids).tolist()
    columns = {
        "population": populations,
        # The one column that Neo's reader hands on, as the train's name.
        "_name": list(map(train_name, populations, originals)),
        **recording.annotations,
    }
    if not (recording.kept.any() or ACTIVATIONS in recording.annotations):
        return {"analysis": [neurons_table("all simulated neurons", ids, columns)]}
    spans = np.tile([recording.t_start, recording.t_stop], (recording.size, 1))
    spans[~recording.kept, 1] = recording.t_start
    times, ends = recording.spike_times, recording.spike_offsets[1:]
    return {"units": units_table("all neurons", ids, times, ends, spans, columns)}


def _trial_columns(slots: Sequence[Slot]) -> dict[str, Any]:
    columns = {
        "start_time": [slot.start / 1000 for slot in slots],
        "stop_time": [slot.stop / 1000 for slot in slots],
    }
    for key in slots[0].labels:
        values: list[Any] = [
            np.nan if slot.labels[key] is None else slot.labels[key] for slot in slots
        ]
        if key == STIMULUS:
            columns["stimulus_time"] = [
                (slot.start + onset - slot.own_start) / 1000
                for slot, onset in zip(slots, values, strict=True)
            ]
        else:
            columns[key] = values
    return columns


def nwb_bytes(
    description: str, started: datetime, notes: str, series: list[Any], tables: Mapping[str, Any]
) -> memoryview:
    """The content of an NWB file. `tables` are arguments of `pynwb.NWBFile`, such as `units`."""
    import h5py
    import pynwb

    content = pynwb.NWBFile(
        session_description=description,
        identifier=str(uuid.uuid4()),
        session_start_time=started,
        notes=notes,
        acquisition=series,
        **tables,
    )
    # Built in memory: HDF5 may crash, rather than raise, when a disk fills under it.
    image = io.BytesIO()
    with h5py.File(image, "w") as file, pynwb.NWBHDF5IO(file=file, mode="w") as writer:
        writer.write(content)
    return image.getbuffer()


def units_table(
    description: str,
    ids: IntArray,
    times: FloatArray,
    ends: IntArray,
    spans: FloatArray,
    columns: Mapping[str, Any],
) -> Any:
    """A Units table built from whole columns, as adding units one by one takes minutes.

    `ends` says where each neuron's spikes end in `times`, and `spans` has the start and stop of
    each neuron's recording. Times are given in ms.
    """
    from pynwb.misc import Units

    rows = np.arange(1, len(ids) + 1)
    content = [
        *ragged_column("spike_times", "in seconds", times / 1000, ends),
        *ragged_column("obs_intervals", "the time recorded, in seconds", spans / 1000, rows),
        *plain_columns(columns),
    ]
    return Units(name="units", description=description, id=ids, columns=content)


def neurons_table(description: str, ids: IntArray, columns: Mapping[str, Any]) -> Any:
    """A table for neurons without kept spikes, which a Units table would show as silent."""
    from hdmf.common import DynamicTable

    content = plain_columns(columns)
    return DynamicTable(name=NEURONS, description=description, id=ids, columns=content)


def weights_table(name: str, columns: Mapping[str, Any]) -> Any:
    """A table with a row for each recorded weight of a synapse."""
    from hdmf.common import DynamicTable

    rows, meaning = np.arange(len(columns["weight"])), "recorded weights of synapses"
    return DynamicTable(name=name, description=meaning, id=rows, columns=plain_columns(columns))


def trials_table(numbers: Sequence[int], columns: Mapping[str, Any]) -> Any:
    from pynwb.epoch import TimeIntervals

    return TimeIntervals(
        name="trials",
        description="laid end to end; the time between them is not recorded",
        id=list(numbers),
        columns=plain_columns(columns),
    )


def plain_columns(columns: Mapping[str, Any]) -> list[Any]:
    """Columns of an NWB table, each described by its known meaning or else by its name."""
    from hdmf.common import VectorData

    made = []
    for name, data in columns.items():
        meaning, is_array = _COLUMN_MEANINGS.get(name, name), isinstance(data, np.ndarray)
        if is_array and data.ndim > 1:
            meaning += "; a column for each trial"
        is_text = is_array and data.dtype.kind in "UO"  # HDF5 has no type for NumPy's text
        made.append(
            VectorData(name=name, description=meaning, data=data.tolist() if is_text else data)
        )
    return made


def ragged_column(name: str, meaning: str, data: Any, ends: IntArray) -> list[Any]:
    """A column with any number of values in a row, and its index. `ends` closes each row."""
    from hdmf.common import VectorData, VectorIndex

    column = VectorData(name=name, description=meaning, data=data)
    return [column, VectorIndex(name=f"{name}_index", data=ends.astype(np.uint64), target=column)]


def time_series(name: str, traces: Traces, label: str, **more_labels: list[str]) -> Any:
    from pynwb import TimeSeries

    # Neo's reader turns a description in JSON into the annotation "notes".
    labels = {label: traces.labels.tolist(), **more_labels, "interval_ms": traces.interval}
    unit, conversion = _SI_UNITS.get(traces.unit, (traces.unit, 1.0))
    return TimeSeries(
        name=name,
        description=json.dumps(labels),
        data=traces.values,
        unit=unit,
        conversion=conversion,
        starting_time=traces.t_start / 1000,
        rate=1000 / traces.interval,
    )
