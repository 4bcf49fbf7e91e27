"""Exporting chosen neurons and trials as NWB, laid out so that Neo's NWBIO reads it too."""

from datetime import datetime
from typing import Any

import numpy as np

from eilab.io import nwb
from eilab.io.exports.excerpt import Columns, Excerpt
from eilab.io.exports.job import Job
from eilab.io.exports.names import hdf5_name
from eilab.models.results.trials import STIMULUS

_NEO_COLUMNS = ("_name", "segment", "block")


def export_nwb(job: Job) -> None:
    excerpt, about = job.excerpt, job.excerpt.about
    job.display.begin("Writing NWB", 1)
    if excerpt.trials:
        about["notes"].append("The trials lie end to end from time 0; the trials table says where.")
    tables = _neuron_tables(job) | (_trial_tables(job) if excerpt.trials else {})
    if excerpt.weights:
        of_weights = [nwb.weights_table(*each) for each in excerpt.weights.items()]
        tables["analysis"] = [*tables.get("analysis", ()), *of_weights]
    series = []
    for key, name in job.rename("signals", excerpt.signals, hdf5_name).items():
        signal, more = excerpt.signals[key], {}
        if signal.label == "neuron_id":
            more["population"] = excerpt.populations_of(signal.traces.labels).tolist()
        series.append(nwb.time_series(name, signal.traces, signal.label, **more))
    description = " ".join([f"eilab run {about['run']}.", *about["notes"]])
    started = datetime.fromisoformat(about["provenance"]["started"])
    job.path.write_bytes(nwb.nwb_bytes(description, started, job.about_json(), series, tables))


def _reserved(table: Any) -> list[str]:
    """The column names that this kind of NWB table, or Neo's reader, reserves."""
    own = [column["name"] for column in table.__columns__]
    return [*dir(table), *own, *(f"{name}_index" for name in own), "namespace", *_NEO_COLUMNS]


def _neuron_tables(job: Job) -> dict[str, Any]:
    """The Units table of neurons whose spikes were kept, and a table of all if some were not.

    In the Units table, a neuron without kept spikes would be read as silent.
    """
    from pynwb.misc import Units

    excerpt, kept = job.excerpt, job.excerpt.kept
    names = job.rename("neurons", excerpt.neurons, hdf5_name, _reserved(Units))
    columns = {names[key]: values for key, values in excerpt.neurons.items()}
    tables: dict[str, Any] = {}
    if kept.any():
        (rows, times), size = excerpt.spikes, int(kept.sum())
        ends = np.searchsorted(rows, np.flatnonzero(kept), side="right")
        span = np.tile([excerpt.slots[0].start, excerpt.slots[-1].stop], (size, 1))
        named = columns | {"_name": np.array(excerpt.train_names, object)}
        tables["units"] = nwb.units_table(
            "the chosen neurons whose spikes were kept, the silent too",
            excerpt.ids[kept],
            times.joined,
            ends,
            span,
            {name: values[kept] for name, values in named.items()},
        )
    if not kept.all():
        meaning = "all chosen neurons, whether or not spikes were kept"
        tables["analysis"] = [nwb.neurons_table(meaning, excerpt.ids, columns)]
    return tables


def _trial_tables(job: Job) -> dict[str, Any]:
    from pynwb.epoch import TimeIntervals

    excerpt, table = job.excerpt, job.excerpt.trial_table
    starts, stops = np.array([(slot.start, slot.stop) for slot in excerpt.slots]).T / 1000
    columns: Columns = {"start_time": starts, "stop_time": stops, "offset_ms": excerpt.offsets}
    if STIMULUS in table:
        columns["stimulus_time"] = np.round(table[STIMULUS] + excerpt.offsets, 7) / 1000
    names = job.rename("trials", table, hdf5_name, [*_reserved(TimeIntervals), *columns])
    labels = {names[key]: values for key, values in table.items()}
    trials = nwb.trials_table(excerpt.trials, columns | labels)
    return {"trials": trials, "epochs": _epochs(excerpt, columns)}


def _epochs(excerpt: Excerpt, times: Columns) -> Any:
    """The trials and their stimuli as epochs, the only table of intervals that Neo reads."""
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
    labels = nwb.ragged_column(
        "tags", "the trial, or the stimulus", list(tags), np.arange(1, len(rows) + 1)
    )
    return TimeIntervals(
        name="epochs",
        description="trials and stimuli, for Neo",
        columns=nwb.plain_columns(columns) + labels,
    )
