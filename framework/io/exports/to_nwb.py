"""NWB, laid out so that Neo's NWBIO reads it too. NWB counts in seconds."""

import io
import uuid
from datetime import datetime
from typing import Any

import h5py
import numpy as np

from eilab.io.exports.excerpt import Columns, Excerpt
from eilab.io.exports.job import Job
from eilab.io.exports.names import hdf5_name
from eilab.io.nwb import COLUMN_MEANINGS, time_series
from eilab.models.results.trials import STIMULUS

_MEANINGS = COLUMN_MEANINGS | {
    "neuron_id": "the neuron's id in the run, from 0 through the whole network",
    "population": "the neuron's population",
    "_name": "the name in Neo; for a unit, its population and id",
    "start_time": "in seconds",
    "stop_time": "in seconds",
    "stimulus_time": "in seconds; in a sham trial, when it would have come",
    "offset_ms": "the file's clock less the trial's own, on which the other columns in ms count",
}
_OF_NEO = ("_name", "segment", "block")


def write_nwb(job: Job) -> None:
    import pynwb

    excerpt, about = job.excerpt, job.excerpt.about
    job.display.begin("Writing NWB", 1)
    if excerpt.trials:
        about["notes"].append("The trials lie end to end from time 0; the trials table says where.")
    tables = _neuron_tables(job) | (_trial_tables(job) if excerpt.trials else {})
    series = []
    for key, name in job.rename("signals", excerpt.signals, hdf5_name).items():
        signal, more = excerpt.signals[key], {}
        if signal.label == "neuron_id":
            more["population"] = excerpt.populations_of(signal.traces.labels).tolist()
        series.append(time_series(name, signal.traces, signal.label, **more))
    content = pynwb.NWBFile(
        session_description=" ".join([f"eilab run {about['run']}.", *about["notes"]]),
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.fromisoformat(about["provenance"]["started"]),
        notes=job.about_json(),
        acquisition=series,
        **tables,
    )
    # Built in memory: HDF5 may crash, rather than raise, when a disk fills under it.
    image = io.BytesIO()
    with h5py.File(image, "w") as file, pynwb.NWBHDF5IO(file=file, mode="w") as writer:
        writer.write(content)
    job.path.write_bytes(image.getbuffer())


def _reserved(table: Any) -> list[str]:
    """Names that mean something to this kind of table."""
    own = [column["name"] for column in table.__columns__]
    return [*dir(table), *own, *(f"{name}_index" for name in own), "namespace", *_OF_NEO]


def _plain(columns: Columns, rows: Any = slice(None)) -> list[Any]:
    from hdmf.common import VectorData

    return [
        VectorData(
            name=name,
            description=_MEANINGS.get(name, name) + "; a column for each trial" * (each.ndim > 1),
            data=each[rows].tolist() if each.dtype == object else each[rows],
        )
        for name, each in columns.items()
    ]


def _ragged(name: str, meaning: str, data: Any, ends: Any) -> list[Any]:
    from hdmf.common import VectorData, VectorIndex

    column = VectorData(name=name, description=meaning, data=data)
    return [column, VectorIndex(name=f"{name}_index", data=ends.astype(np.uint64), target=column)]


def _neuron_tables(job: Job) -> dict[str, Any]:
    """Only neurons whose spikes were kept are units: any other would be read as silent."""
    from hdmf.common import DynamicTable
    from pynwb.misc import Units

    excerpt, kept = job.excerpt, job.excerpt.kept
    names = job.rename("neurons", excerpt.neurons, hdf5_name, _reserved(Units))
    columns = {names[key]: values for key, values in excerpt.neurons.items()}
    tables: dict[str, Any] = {}
    if kept.any():
        (rows, times), size = excerpt.spikes, int(kept.sum())
        ends = np.searchsorted(rows, np.flatnonzero(kept), side="right")
        span = np.tile([excerpt.slots[0].start, excerpt.slots[-1].stop], (size, 1))
        tables["units"] = Units(
            name="units",
            description="the chosen neurons whose spikes were kept, the silent too",
            id=excerpt.ids[kept],
            columns=[
                *_ragged("spike_times", "in seconds", times.joined / 1000, ends),
                *_ragged("obs_intervals", "in seconds", span / 1000, np.arange(1, size + 1)),
                *_plain(columns | {"_name": np.array(excerpt.train_names, object)}, kept),
            ],
        )
    if not kept.all():
        meaning = "all chosen neurons, whether or not spikes were kept"
        tables["analysis"] = [
            DynamicTable(
                name="neurons", description=meaning, id=excerpt.ids, columns=_plain(columns)
            )
        ]
    return tables


def _trial_tables(job: Job) -> dict[str, Any]:
    from pynwb.epoch import TimeIntervals

    excerpt, table = job.excerpt, job.excerpt.trial_table
    starts, stops = np.array([(slot.start, slot.stop) for slot in excerpt.slots]).T / 1000
    columns: Columns = {"start_time": starts, "stop_time": stops, "offset_ms": excerpt.offsets}
    if STIMULUS in table:
        columns["stimulus_time"] = np.round(table[STIMULUS] + excerpt.offsets, 7) / 1000
    names = job.rename("trials", table, hdf5_name, [*_reserved(TimeIntervals), *columns])
    trials = TimeIntervals(
        name="trials",
        description="laid end to end; the time between them is not recorded",
        id=excerpt.trials,
        columns=_plain(columns | {names[key]: values for key, values in table.items()}),
    )
    return {"trials": trials, "epochs": _epochs(excerpt, columns)}


def _epochs(excerpt: Excerpt, times: Columns) -> Any:
    """The trials and their stimuli once more, in the one table of intervals that Neo reads."""
    from pynwb.epoch import TimeIntervals

    rows = []
    for place, (number, slot) in enumerate(zip(excerpt.trials, excerpt.slots, strict=True)):
        start, stop = times["start_time"][place], times["stop_time"][place]
        rows.append(("trials", f"trial {number}", start, stop))
        if slot.labels.get(STIMULUS) is not None:
            onset = times["stimulus_time"][place]
            rows.append(
                ("stimulus", "sham" if slot.labels.get("sham") else "stimulus", onset, onset)
            )
    kinds, tags, starts, stops = zip(*rows, strict=True)
    columns: Columns = {
        "start_time": np.array(starts),
        "stop_time": np.array(stops),
        "_name": np.array(kinds, object),
        **dict.fromkeys(("segment", "block"), np.full(len(rows), "default", object)),
    }
    labels = _ragged("tags", "the trial, or the stimulus", list(tags), np.arange(1, len(rows) + 1))
    return TimeIntervals(
        name="epochs", description="trials and stimuli, for Neo", columns=_plain(columns) + labels
    )
