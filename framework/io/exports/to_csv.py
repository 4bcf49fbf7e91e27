"""Exporting CSV: a row for each spike, with companion files for all the other tables."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eilab.io.csv_files import inert
from eilab.io.exports.excerpt import Columns, Excerpt
from eilab.io.exports.job import Job
from eilab.io.exports.selection import NAME_KEYS

_ROWS_AT_ONCE = 200_000


def companions(path: Path) -> dict[str, Path]:
    ends = (
        "neurons.csv",
        "trials.csv",
        "signals.csv",
        "weights.csv",
        "weight_samples.csv",
        "about.json",
    )
    return {end.partition(".")[0]: path.with_name(f"{path.stem}.{end}") for end in ends}


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def escape(text: str) -> str:
    """The text with an apostrophe before it if it starts like a formula or with an apostrophe.

    Removing one leading apostrophe therefore always restores the text.
    """
    return f"'{text}" if text.startswith("'") else inert(text)


def write_csv(job: Job) -> None:
    """Write the export. The main file holds the spikes, or else signals, or else neurons."""
    excerpt, paths = job.excerpt, companions(job.path)
    tables: dict[str, Iterable[Columns]] = {}
    if excerpt.kept.any():
        tables["spikes"] = _spike_rows(excerpt)
    if excerpt.signals:
        tables["signals"] = _signal_rows(excerpt)
    tables["neurons"] = _neuron_rows(excerpt)
    if excerpt.trials:
        tables["trials"] = [excerpt.trial_table]
    tables |= {name: _in_parts(columns) for name, columns in excerpt.weights.items()}
    main = next(iter(tables))
    if main == "signals":
        excerpt.about["notes"].append(f"{job.path.name} holds signals, in place of spikes.")

    # The main file may be shared without its companions, so a column says what it lacks.
    lacks = ["incomplete run"] * (not excerpt.about["complete"])
    lacks += ["sampled neurons"] * (main == "spikes" and not excerpt.kept.all())
    values = sum(each.traces.values.size for each in excerpt.signals.values())
    values += sum(len(columns["weight"]) for columns in excerpt.weights.values())
    job.display.begin("Writing CSV", len(excerpt.spikes[0]) + values + len(excerpt.ids))
    done = 0
    for name, parts in tables.items():
        with (job.path if name == main else paths[name]).open(
            "w", encoding="utf-8", newline=""
        ) as file:
            for number, columns in enumerate(parts):
                frame = pd.DataFrame({escape(key): _cells(each) for key, each in columns.items()})
                if lacks and name == main:
                    frame["partial"] = " and ".join(lacks)
                # With this line ending, a lone carriage return in a text is quoted too.
                frame.to_csv(file, header=not number, index=False, lineterminator="\r\n")
                job.display.reach(done := done + len(frame))
                job.go_on()
    text = [key for key, each in excerpt.neurons.items() if each.dtype == object]
    excerpt.about |= {"table": main, "text_columns": text, "sha256": digest(job.path)}
    paths["about"].write_text(job.about_json() + "\n", "utf-8")


def _cells(values: Any) -> Any:
    if values.dtype != object:
        return values
    codes, texts = pd.factorize(values)
    return np.array([escape(text) for text in texts], object)[codes]


def _parts(rows: int, at_once: int = _ROWS_AT_ONCE) -> Iterator[slice]:
    """Slices that divide the rows into parts. There is at least one, so a header is written."""
    return (slice(first, first + at_once) for first in range(0, max(rows, 1), at_once))


def _in_parts(columns: Columns) -> Iterator[Columns]:
    for part in _parts(len(columns["weight"])):
        yield {key: values[part] for key, values in columns.items()}


def _spike_rows(excerpt: Excerpt) -> Iterator[Columns]:
    (rows, times), neurons = excerpt.spikes, excerpt.neurons
    keys = [
        k for k in ("population", "module", *NAME_KEYS) if k in neurons and neurons[k].ndim == 1
    ]
    for part in _parts(len(rows)):
        yield {
            "neuron_id": excerpt.ids[rows[part]],
            "time_ms": times.own[part],
            **excerpt.trial_column(times.places[part]),
            **{key: neurons[key][rows[part]] for key in keys},
        }


def _neuron_rows(excerpt: Excerpt) -> Iterator[Columns]:
    """A row for each neuron, or for each neuron and trial if a property differs between trials."""
    neurons = excerpt.neurons
    if all(values.ndim == 1 for values in neurons.values()):
        yield neurons
        return
    for place in range(len(excerpt.trials)):
        columns = {key: each[:, place] if each.ndim > 1 else each for key, each in neurons.items()}
        yield excerpt.trial_column(np.full(len(excerpt.ids), place)) | columns


def _signal_rows(excerpt: Excerpt) -> Iterator[Columns]:
    for name, signal in excerpt.signals.items():
        traces, width = signal.traces, len(signal.traces.labels)
        for part in _parts(len(traces.values), max(_ROWS_AT_ONCE // width, 1)):
            values = traces.values[part]
            blank = np.full(values.size, "", object)
            yield {
                "signal": np.full(values.size, name, object),
                "neuron_id": blank,
                "group": blank,
                signal.label: np.tile(traces.labels, len(values)),
                **excerpt.trial_column(np.repeat(signal.times.places[part], width)),
                "time_ms": np.repeat(signal.times.own[part], width),
                "value": values.ravel().astype(float)
                if values.dtype.kind == "f"
                else values.ravel(),
                "unit": np.full(values.size, traces.unit, object),
            }
