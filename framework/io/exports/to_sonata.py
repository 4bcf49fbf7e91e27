"""Exporting SONATA spike files. What that format cannot hold goes into the group /eilab."""

import io
from typing import Any

import h5py
import numpy as np

from eilab.io.exports.excerpt import Columns
from eilab.io.exports.job import Job
from eilab.io.exports.names import hdf5_name
from eilab.models.core.errors import InputError

_SORTINGS = {"none": 0, "by_id": 1, "by_time": 2}
_DATASETS = ("timestamps", "node_ids", "gids")
"""Names that populations must avoid: under /spikes they mark SONATA's first version."""


def write_sonata(job: Job) -> None:
    excerpt = job.excerpt
    if not excerpt.kept.any():
        raise InputError(
            "a SONATA file holds only spikes, and the run kept none of these neurons. Export what "
            "it has to .nwb, .mat or .csv."
        )
    job.display.begin("Writing SONATA", 1)
    notes, (rows, times) = excerpt.about["notes"], excerpt.spikes
    if len(rows) and times.joined.min() < 0:
        raise InputError(
            "SONATA's readers refuse times under 0, which this recording has. Export to another "
            "format, or analyse it again with --start 0."
        )
    if excerpt.signals:
        notes.append(f"SONATA spikes cannot hold signals. Left out: {', '.join(excerpt.signals)}.")
    if excerpt.trials:
        notes.append("The trials lie end to end from time 0; /eilab/trials says where.")
    places = np.unique(excerpt.population_places[excerpt.kept])
    populations = [excerpt.whole.populations[place] for place in places]
    names = job.rename("populations", (e.name for e in populations), hdf5_name, _DATASETS)
    ids = excerpt.ids[rows]

    # Built in memory: HDF5 may crash, rather than raise, when a disk fills under it.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs["magic"] = np.uint32(0x0A7A)
        file.attrs["version"] = np.array([0, 1], np.uint32)
        for population in populations:
            own = slice(*np.searchsorted(ids, [population.first_id, population.ids.stop]))
            order = np.argsort(times.joined[own], kind="stable")
            group = file.create_group(f"spikes/{names[population.name]}")
            group.attrs.create("sorting", _SORTINGS["by_time"], dtype=h5py.enum_dtype(_SORTINGS))
            group["node_ids"] = ids[own][order].astype(np.uint64)
            group["timestamps"] = times.joined[own][order]
            group["timestamps"].attrs["units"] = "ms"
        extra = file.create_group("eilab")
        _add_table(job, extra, "neurons", excerpt.neurons)
        if excerpt.trials:
            _add_table(job, extra, "trials", excerpt.trial_table | {"offset_ms": excerpt.offsets})
        for name, columns in excerpt.weights.items():
            _add_table(job, extra, name, columns)
        for key in ("complete", "t_start_ms", "t_stop_ms"):
            if excerpt.about[key] is not None:
                extra.attrs[key] = excerpt.about[key]
        extra["about"] = job.about_json()
    job.path.write_bytes(image.getbuffer())


def _add_table(job: Job, parent: Any, table: str, columns: Columns) -> None:
    group = parent.create_group(table, track_order=True)
    for key, name in job.rename(table, columns, hdf5_name).items():
        text = h5py.string_dtype() if columns[key].dtype == object else None
        group.create_dataset(name, data=columns[key], dtype=text)
