"""Exporting NIX in the layout of Neo's NixIO, but piece by piece, which NixIO itself cannot do."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from importlib.metadata import version
from itertools import chain, islice
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from eilab.io.exports.job import Job
from eilab.io.exports.names import hdf5_name
from eilab.models.core.errors import InputError
from eilab.models.results.trials import STIMULUS

_PIECES_TIMED = 20
_SPARE_BYTES = 4_000_000
"""Disk space to reserve ahead, which is more than the metadata of one train or channel takes."""
_NEO_ARGUMENTS = (
    *("name", "description", "file_origin", "nix_name", "neo_name", "array_annotations", "cls"),
    *("times", "t_start", "t_stop", "units", "dtype", "copy", "waveforms", "sampling_rate"),
    *("left_sweep", "index", "rec_datetime", "file_datetime", "labels", "self"),
)
"""Names that annotations must avoid, since Neo would take them for constructor arguments."""


def write_nix(job: Job) -> None:
    excerpt = job.excerpt
    counts = {
        "trains": int(excerpt.kept.sum()) * len(excerpt.slots),
        "signal channels": sum(
            len(each.traces.labels) * len(np.unique(each.times.places))
            for each in excerpt.signals.values()
        ),
    }
    if not any(counts.values()):
        raise InputError(
            "Neo reads spikes and signals from NIX, and the run has neither for these neurons. "
            "Export the table of neurons to .csv, .mat or .nwb."
        )
    with _opened(job.path) as file:
        writer = _Writer(job, file)
        pieces = {"trains": writer.trains(), "signal channels": writer.channels()}
        done, seconds = 0, 0.0
        for kind, count in counts.items():
            began = monotonic()
            if timed := sum(1 for _ in islice(pieces[kind], _PIECES_TIMED)):
                seconds += (monotonic() - began) / timed * (count - timed)
            done += timed
        work = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        job.display.say(
            f"NIX takes about {timedelta(seconds=round(seconds))} for {work}, going by the first."
            + " Other formats, or a selection, are quicker." * (seconds > 60)
        )
        job.display.begin("Writing NIX", sum(counts.values()), done)
        for number, _ in enumerate(chain(*pieces.values()), done + 1):
            job.display.reach(number)


class _File:
    """A NIX file that reserves disk space ahead, since HDF5 may crash when a disk fills."""

    def __init__(self, path: Path, descriptor: int) -> None:
        import nixio

        self._descriptor, self._claimed = descriptor, 0
        self._claim(_SPARE_BYTES)
        self.nix = nixio.File.open(str(path), nixio.FileMode.Overwrite)
        self._claimed = 0  # opening emptied the file

    @property
    def size(self) -> int:
        """The file's size in bytes, including data not yet flushed but not the reserved space."""
        return self.nix._h5file.id.get_filesize()

    def make_room(self, data_bytes: int) -> None:
        self._claim(self.size + 2 * data_bytes + _SPARE_BYTES)

    def _claim(self, size: int) -> None:
        if size > self._claimed and hasattr(os, "posix_fallocate"):
            size += _SPARE_BYTES
            os.posix_fallocate(self._descriptor, self._claimed, size - self._claimed)
            self._claimed = size


@contextmanager
def _opened(path: Path) -> Iterator[_File]:
    with path.open("wb+") as raw:
        file = _File(path, raw.fileno())
        try:
            file.make_room(0)
            yield file
            file.nix.flush()
            size = file.size
        finally:
            file.nix.close()
        raw.truncate(size)


class _Writer:
    def __init__(self, job: Job, file: _File) -> None:
        self._job, self._file, self._excerpt = job, file, job.excerpt
        excerpt, about = job.excerpt, job.excerpt.about
        names = job.rename("neurons", excerpt.neurons, hdf5_name, _NEO_ARGUMENTS)
        self._neurons = {names[key]: values for key, values in excerpt.neurons.items()}
        self._label_names = job.rename("trials", excerpt.trial_table, hdf5_name, _NEO_ARGUMENTS)

        file.nix.create_section("neo", "neo.metadata")["version"] = version("neo")
        self._block = file.nix.create_block("run", "neo.block")
        known = {
            key: about["provenance"].get(key) for key in ("backend", "seed", "threads", "ranks")
        }
        known |= {"complete": about["complete"], "notes": " ".join(about["notes"])}
        known |= {"about": job.about_json()}
        self._block.metadata = _section(file.nix, self._block, about["run"], known)
        self._segments = [self._segment(place) for place in range(len(excerpt.slots))]
        for table, columns in {"neurons": self._neurons, **excerpt.weights}.items():
            for name, values in columns.items():
                array = self._array(f"{table}.{name}", f"eilab.{table}", values)
                for _ in values.shape:
                    array.append_set_dimension()

    def _array(self, name: str, kind: str, values: Any, unit: str | None = None) -> Any:
        import nixio

        self._job.go_on()
        text = values.dtype == object
        size = sum(64 + 4 * len(each) for each in values.flat) if text else values.nbytes
        self._file.make_room(size)
        dtype = nixio.DataType.String if text else None
        return self._block.create_data_array(name, kind, dtype, data=values, unit=unit)

    def _tag(self, name: str, kind: str, times: Any, segment: Any, labels: Any = None) -> Any:
        positions = self._array(f"{name}.times", f"{kind}.times", times, "ms")
        positions.append_set_dimension(labels)
        tag = self._block.create_multi_tag(name, kind, positions=positions)
        segment.multi_tags.append(tag)
        return tag

    def _segment(self, place: int) -> Any:
        excerpt, labels = self._excerpt, self._excerpt.slots[place].labels
        self._file.make_room(0)
        segment = self._block.create_group(f"segment.{place}", "neo.segment")
        name = f"trial {excerpt.trials[place]}" if excerpt.trials else excerpt.about["run"]
        known = {
            self._label_names[key]: values.item(place)
            for key, values in excerpt.trial_table.items()
            if labels.get(key, "") is not None
        }
        segment.metadata = _section(self._block.metadata, segment, name, known)
        if labels.get(STIMULUS) is not None:
            onset = np.array([labels[STIMULUS]], float)
            label = "sham" if labels.get("sham") else "stimulus"
            event = self._tag(f"stimulus.{place}", "neo.event", onset, segment, [label])
            event.metadata = _section(segment.metadata, event, "stimulus", known)
        return segment

    def trains(self) -> Iterator[None]:
        """Write the spike trains, and yield after each one."""
        excerpt, (rows, times) = self._excerpt, self._excerpt.spikes
        keys = rows.astype(np.int64) * len(self._segments) + times.places
        for place, segment in enumerate(self._segments):
            start, stop = excerpt.own_spans[place]
            for row in np.flatnonzero(excerpt.kept).tolist():
                key = row * len(self._segments) + place
                own = times.own[slice(*np.searchsorted(keys, [key, key + 1]))]
                train = self._tag(
                    f"train.{place}.{excerpt.ids[row]}", "neo.spiketrain", own, segment
                )
                known = {
                    name: each.item((row, place) if each.ndim > 1 else row)
                    for name, each in self._neurons.items()
                }
                section = _section(segment.metadata, train, excerpt.train_names[row], known)
                section.create_property("t_start", start).unit = "ms"
                section.create_property("t_stop", stop).unit = "ms"
                train.metadata = section
                yield

    def channels(self) -> Iterator[None]:
        """Write the signals, and yield after each channel of each trial."""
        for number, (name, signal) in enumerate(self._excerpt.signals.items()):
            traces, labels = signal.traces, {signal.label: signal.traces.labels}
            if signal.label == "neuron_id":
                labels["population"] = self._excerpt.populations_of(traces.labels)
            for place in np.unique(signal.times.places).tolist():
                rows = slice(*np.searchsorted(signal.times.places, [place, place + 1]))
                segment, start = self._segments[place], float(signal.times.own[rows][0])
                self._file.make_room(200 * len(traces.labels))
                stem = f"signal.{place}.{number}"
                section = segment.metadata.create_section(stem, "neo.analogsignal.metadata")
                section["neo_name"] = name
                section.create_property("t_start", start).unit = "ms"
                for key, values in labels.items():
                    section.create_property(key, values.tolist()).type = "ARRAYANNOTATION"
                for column, values in enumerate(traces.values[rows].T):
                    array = self._array(f"{stem}.{column}", "neo.analogsignal", values, traces.unit)
                    array.metadata = section
                    array.append_sampled_dimension(traces.interval, "time", "ms", start)
                    segment.data_arrays.append(array)
                    yield


def _section(parent: Any, owner: Any, name: str, annotations: Mapping[str, Any]) -> Any:
    import nixio

    section = parent.create_section(owner.name, f"{owner.type}.metadata")
    for key, value in {"neo_name": name, **annotations}.items():
        if isinstance(value, int) and abs(value) >= 2**63:
            value = str(value)
        if value is not None:
            section.create_property(key, nixio.DataType.String if value == "" else value)
    return section
