"""Reading a run's data.nwb with h5py alone, without pynwb."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eilab.io.files import TRIALS_FORMAT, check_format
from eilab.io.nwb import NEURONS
from eilab.models.core.errors import InputError
from eilab.models.core.populations import Population
from eilab.models.results.recording import Recording, Traces
from eilab.models.results.trials import Slot


def read_nwb(path: Path) -> Recording:
    """The recording that `write_nwb` wrote."""
    return read_nwb_with_slots(path)[0]


def read_nwb_with_slots(path: Path) -> tuple[Recording, list[Slot]]:
    try:
        with h5py.File(path, "r") as file:
            layout = json.loads(file["general/notes"][()])
            check_format(layout, path, TRIALS_FORMAT)
            spiking, series = "units" in file, file["acquisition"]
            units = file["units"] if spiking else file["analysis"][NEURONS]
            ends = units["spike_times_index"][:] if spiking else np.zeros(len(units["id"]))
            recording = Recording(
                tuple(Population(**entry) for entry in layout["populations"]),
                layout["t_start_ms"],
                layout["t_stop_ms"],
                _to_ms(units["spike_times"][:]) if spiking else np.empty(0),
                np.concatenate([[0], ends.astype(np.int64)]),
                {key: _annotation(units[key]) for key in layout["annotations"]},
                _traces(series["v"]) if "v" in series else None,
                _traces(series["mean_v"]) if "mean_v" in series else None,
                layout.get("population_voltages_mv", {}),
                {
                    name: _traces(series[name], unit)
                    for name, unit in layout.get("signals", {}).items()
                },
            )
            return recording, [Slot(**entry) for entry in layout.get("trials", ())]
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged, or not eilab's: {error}") from None


def _annotation(column: Any) -> Any:
    return column.asstr()[:].astype(str) if h5py.check_string_dtype(column.dtype) else column[:]


def _to_ms(seconds: Any) -> Any:
    """Times in ms, rounded to undo the last-digit error of the conversion to seconds and back."""
    return np.round(seconds * 1000, 7)


def _traces(series: Any, unit: str = "mV") -> Traces:
    known = json.loads(series.attrs["description"])
    labels = np.array(known["group"] if "group" in known else known["neuron_id"])
    t_start = float(_to_ms(series["starting_time"][()]))
    return Traces(labels, t_start, known["interval_ms"], series["data"][:], unit)
