"""A recording as an NWB file that pynwb and Neo's NWBIO both read. NWB counts in seconds."""

import io
import json
import uuid
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eilab.io.files import FORMAT, TRIALS_FORMAT, write_whole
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

COLUMN_MEANINGS = {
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
}


NEURONS = "neurons"
_SI_UNITS = {"mV": ("volt", 1e-3), "nA": ("ampere", 1e-9)}


def write_nwb(
    path: Path,
    recording: Recording,
    description: str,
    started: datetime,
    slots: Sequence[Slot] = (),
) -> None:
    """`slots` are those of the trials that were joined into the recording."""
    import pynwb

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
    spiking = recording.kept.any() or ACTIVATIONS in recording.annotations
    content = pynwb.NWBFile(
        session_description=description,
        identifier=str(uuid.uuid4()),
        session_start_time=started,
        notes=json.dumps(layout),
        units=_units_table(recording) if spiking else None,
        analysis=None if spiking else [_table_without_spikes(recording)],
        trials=_trials_table(slots) if slots else None,
    )
    if recording.voltages is not None:
        populations = [recording.population_of(i).name for i in recording.voltages.labels]
        content.add_acquisition(
            time_series("v", recording.voltages, "neuron_id", population=populations)
        )
    if recording.mean_voltages is not None:
        content.add_acquisition(time_series("mean_v", recording.mean_voltages, "group"))
    for name, traces in recording.signals.items():
        content.add_acquisition(time_series(name, traces, label_name(traces)))
    # Built in memory: HDF5 may crash, rather than raise, when a disk fills under it.
    image = io.BytesIO()
    with h5py.File(image, "w") as file, pynwb.NWBHDF5IO(file=file, mode="w") as writer:
        writer.write(content)
    write_whole(path, image.getbuffer())


def _table_without_spikes(recording: Recording) -> Any:
    """Readers would make an empty spike train of each row of a Units table."""
    from hdmf.common import DynamicTable

    columns = _plain_columns(recording)
    return DynamicTable(name=NEURONS, description="all simulated neurons", columns=columns)


def _units_table(recording: Recording) -> Any:
    """From whole columns: adding units one by one takes minutes."""
    from hdmf.common import ElementIdentifiers, VectorData, VectorIndex
    from pynwb.misc import Units

    size = recording.size
    span = np.tile(np.array([recording.t_start, recording.t_stop]) / 1000, (size, 1))
    span[~recording.kept, 1] = span[0, 0]
    columns = []
    for name, meaning, data, ends in (
        ("spike_times", "in seconds", recording.spike_times / 1000, recording.spike_offsets[1:]),
        ("obs_intervals", "the time recorded, in seconds", span, np.arange(1, size + 1)),
    ):
        column = VectorData(name=name, description=meaning, data=data)
        index = VectorIndex(name=f"{name}_index", data=ends.astype(np.uint64), target=column)
        columns += [column, index]
    columns += _plain_columns(recording)
    ids = ElementIdentifiers(name="id", data=np.arange(size))
    return Units(name="units", description="all neurons", id=ids, columns=columns)


def _plain_columns(recording: Recording) -> list[Any]:
    from hdmf.common import VectorData

    from eilab.models.results.to_neo import train_name

    size = recording.size
    populations = [each.name for each in recording.populations for _ in range(each.size)]
    ids = recording.annotations.get(ORIGINAL_ID, np.arange(size)).tolist()
    plain: dict[str, tuple[str, Any]] = {
        "population": ("the neuron's population", populations),
        # The one column that Neo's reader hands on, as the train's name.
        "_name": ("population and id", list(map(train_name, populations, ids))),
        **{
            key: (
                COLUMN_MEANINGS.get(key, key) + "; a column for each trial" * (data.ndim > 1),
                data,
            )
            for key, data in recording.annotations.items()
        },
    }
    return [
        VectorData(name=name, description=meaning, data=_storable(data))
        for name, (meaning, data) in plain.items()
    ]


def _storable(column: Any) -> Any:
    """HDF5 has no type for NumPy's text."""
    return (
        column.tolist() if isinstance(column, np.ndarray) and column.dtype.kind == "U" else column
    )


def _trials_table(slots: Sequence[Slot]) -> Any:
    from hdmf.common import VectorData
    from pynwb.epoch import TimeIntervals

    columns: dict[str, tuple[str, list[Any]]] = {
        "start_time": ("in seconds", [slot.start / 1000 for slot in slots]),
        "stop_time": ("in seconds", [slot.stop / 1000 for slot in slots]),
    }
    for key in slots[0].labels:
        values: list[Any] = [
            np.nan if slot.labels[key] is None else slot.labels[key] for slot in slots
        ]
        if key == STIMULUS:
            onsets = zip(slots, values, strict=True)
            columns["stimulus_time"] = (
                "in seconds; in a sham trial, when it would have come",
                [(slot.start + onset - slot.own_start) / 1000 for slot, onset in onsets],
            )
        else:
            columns[key] = (key.replace("_", " "), values)
    return TimeIntervals(
        name="trials",
        description="laid end to end; the time between them is not recorded",
        columns=[
            VectorData(name=name, description=meaning, data=data)
            for name, (meaning, data) in columns.items()
        ],
    )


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
