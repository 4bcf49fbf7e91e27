"""Exporting MATLAB files (format version 5) that hold structs of column vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.io.exports.excerpt import Columns, Excerpt, Signal
from eilab.io.exports.job import Job
from eilab.io.exports.names import matlab_name
from eilab.models.core.errors import InputError

_LARGEST_VARIABLE_BYTES = 2_000_000_000
_EXACT_IN_A_DOUBLE = 2**53


def write_matlab(job: Job) -> None:
    from scipy.io import savemat

    excerpt = job.excerpt
    job.display.begin("Writing MATLAB", 1)
    content: dict[str, Any] = {"neurons": _struct(job, "neurons", excerpt.neurons)}
    if excerpt.kept.any():
        rows, times = excerpt.spikes
        spikes = {"neuron_id": excerpt.ids[rows], "time_ms": times.own}
        content["spikes"] = _struct(job, "spikes", spikes | excerpt.trial_column(times.places))
    if excerpt.trials:
        content["trials"] = _struct(job, "trials", excerpt.trial_table)
    elif excerpt.whole.duration:
        content["t_start_ms"], content["t_stop_ms"] = excerpt.own_spans[0]
    if names := job.rename("signals", excerpt.signals, matlab_name):
        content["signals"] = {names[k]: _signal(excerpt, e) for k, e in excerpt.signals.items()}
    content |= {name: _struct(job, name, columns) for name, columns in excerpt.weights.items()}
    for name, variable in content.items():
        if (size := _bytes(variable)) > _LARGEST_VARIABLE_BYTES:
            raise InputError(
                f"the {name} take {size / 1e9:.1f} GB, and MATLAB reads up to 2 GB of a variable "
                "in this format. Select less, or export to .nwb."
            )
    content |= {
        "complete": np.array(excerpt.about["complete"]),
        "notes": _array(np.array(excerpt.about["notes"], object)),
        "about": job.about_json(),
    }
    with job.path.open("wb") as file:
        savemat(file, content, long_field_names=True)


def _struct(job: Job, table: str, columns: Columns) -> Columns:
    names = job.rename(table, columns, matlab_name)
    return {names[key]: _array(values) for key, values in columns.items()}


def _signal(excerpt: Excerpt, signal: Signal) -> dict[str, Any]:
    traces = signal.traces
    columns = {"values": traces.values, signal.label: traces.labels, "time_ms": signal.times.own}
    columns |= excerpt.trial_column(signal.times.places)
    return {key: _array(values) for key, values in columns.items()} | {"unit": traces.unit}


def _array(values: NDArray[Any]) -> NDArray[Any]:
    """The values as MATLAB columns.

    Integers become doubles where that is exact, since MATLAB rounds all arithmetic on integers.
    """
    if (
        values.dtype.kind in "iu"
        and np.abs(values.astype(float)).max(initial=0) < _EXACT_IN_A_DOUBLE
    ):
        values = values.astype(float)
    return values[:, None] if values.ndim == 1 else values


def _bytes(variable: Any) -> int:
    if isinstance(variable, dict):
        return sum(map(_bytes, variable.values()))
    return np.asarray(variable).nbytes
