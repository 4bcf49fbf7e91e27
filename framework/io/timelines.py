"""A run's timeline as files, and as a table.

timeline.json lists the entries of each simulation, each under the name of its class. An array
stands there as {"array": NAME}, and is kept once in timeline.npz however often it is used. Those of
weights are stored in the narrowest type that is exact, with "as" for their own; one whose values
are all equal stands as {"repeated": VALUE, "count": LENGTH}.
"""

import hashlib
import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from eilab.io import files
from eilab.models.core.errors import InputError
from eilab.models.inputs import sources
from eilab.models.inputs.trains import GivenTrains, Trains
from eilab.models.inputs.waveforms import Sine, Steps, Waveform
from eilab.models.results.recording import step_times
from eilab.models.results.timeline import (
    Call,
    Entry,
    StateChange,
    SynapseChange,
    Timeline,
    Window,
)
from eilab.models.results.weights import WeightSample, WeightSnapshot
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import RELEASE_RULES, RULES

if TYPE_CHECKING:
    import pandas as pd

_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for union in (Entry, sources.Source, Trains, Waveform, Connections | None)
    for kind in get_args(union)
} | {kind.__name__: kind for kind in (*RULES.values(), *RELEASE_RULES)}
_COLUMNS = ("simulation", "event", "start_ms", "stop_ms", "target", "neurons", "detail")


def write_timelines(folder: Path, timelines: Sequence[Timeline], timestep: float) -> None:
    arrays: dict[str, Any] = {}
    numbers: dict[Trains, int] = {}
    is_plastic = any(_is_of_plasticity(entry) for each in timelines for entry in each)
    content = {
        "format": files.WEIGHTS_FORMAT if is_plastic else files.FORMAT,
        "timestep_ms": timestep,
        "simulations": [[_encoded(entry, arrays, numbers) for entry in each] for each in timelines],
    }
    if arrays:
        image = io.BytesIO()
        np.savez(image, **arrays)
        files.write_whole(folder / files.TIMELINE_ARRAYS, image.getbuffer())
    files.write_whole(folder / files.TIMELINE, files.to_json(content))


def _is_of_plasticity(entry: Entry) -> bool:
    if isinstance(entry, sources.Input):
        return isinstance(entry.source, sources.SharedSpikes) and bool(entry.source.links.rule)
    if isinstance(entry, SynapseChange):
        return entry.attribute == "learning" or entry.rule is not None
    return isinstance(entry, WeightSnapshot | WeightSample)


def read_timelines(folder: Path) -> tuple[list[Timeline], float] | None:
    """Each simulation's timeline and the time step, or None if the folder has none."""
    if not (folder / files.TIMELINE).exists():
        return None
    content, arrays = files.read_json(folder / files.TIMELINE, files.WEIGHTS_FORMAT), {}
    try:
        if (folder / files.TIMELINE_ARRAYS).exists():
            with np.load(folder / files.TIMELINE_ARRAYS, allow_pickle=False) as stored:
                arrays = dict(stored)
        trains: dict[int, Trains] = {}
        timelines = [[_decoded(e, arrays, trains) for e in each] for each in content["simulations"]]
        return timelines, content["timestep_ms"]
    except (OSError, KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"the timeline in {folder} is damaged: {error}") from None


def _encoded(
    value: Any, arrays: dict[str, Any], numbers: dict[Trains, int], narrowed: bool = False
) -> Any:
    if is_dataclass(value):
        narrowed |= isinstance(value, WeightSnapshot | WeightSample)
        parts = {
            field.name: _encoded(getattr(value, field.name), arrays, numbers, narrowed)
            for field in fields(value)
        }
        if isinstance(value, Connections | SynapseChange) and value.rule is None:
            del parts["rule"]  # which format 1 lacks
        if isinstance(value, Trains):  # inputs that share their sources must still do so when read
            parts["id"] = numbers.setdefault(value, len(numbers))
        return {"kind": type(value).__name__, **parts}
    if isinstance(value, np.ndarray) and value.size and narrowed:
        if value.strides == (0,) and np.isfinite(value[0]):
            return {"repeated": value[0].item(), "count": len(value)}
        return _encoded(_narrowest(value), arrays, numbers) | {"as": value.dtype.name}
    if isinstance(value, np.ndarray) and value.ndim:
        layout = value.dtype.str + (str(value.shape) if value.ndim > 1 else "")
        name = hashlib.sha256(layout.encode() + value.tobytes()).hexdigest()[:16]
        arrays[name] = value
        return {"array": name}
    plain = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return {"number": str(plain)} if isinstance(plain, float) and math.isinf(plain) else plain


def _narrowest(values: Any) -> Any:
    if values.dtype.kind in "iu":
        return values.astype(np.min_scalar_type(values.max()))
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


def _decoded(value: Any, arrays: dict[str, Any], trains: dict[int, Trains]) -> Any:
    if not isinstance(value, dict):
        return value
    if "repeated" in value:
        return np.broadcast_to(value["repeated"], value["count"])
    if "as" in value:  # snapshots that shared an array do so again
        if (name := f"{value['array']} as {value['as']}") not in arrays:
            arrays[name] = arrays[value["array"]].astype(value["as"], copy=False)
        return arrays[name]
    if "kind" not in value:
        return arrays[value["array"]] if "array" in value else float(value["number"])
    parts = {name: _decoded(each, arrays, trains) for name, each in value.items()}
    kind, number = _CLASSES[parts.pop("kind")], parts.pop("id", None)
    return kind(**parts) if number is None else trains.setdefault(number, kind(**parts))


def timeline_table(timelines: Sequence[Timeline], timestep: float) -> "pd.DataFrame":
    """A row for each entry, in the order of time within each simulation.

    `neurons` holds indices within the target population, or None for all of its neurons.
    """
    import pandas as pd

    rows = [
        (number, event, *step_times(np.array([start, stop]), timestep).tolist(), *rest)
        for number, timeline in enumerate(timelines)
        for event, start, stop, *rest in sorted(map(_row, timeline), key=lambda row: row[1])
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _row(entry: Entry) -> tuple[Any, ...]:
    if isinstance(entry, Window):
        return "recording", entry.start, entry.stop, None, None, f"trial {entry.trial}"
    if isinstance(entry, Call):
        return entry.name, entry.start, entry.stop, None, None, entry.detail
    if isinstance(entry, sources.Input):
        detail = ", ".join([entry.source.described_as, *_strengths(entry.source)])
        return "input", entry.start, entry.stop, entry.target, entry.indices, detail
    if isinstance(entry, WeightSnapshot):
        detail = f"from {entry.source}: all {len(entry.links):,} synapses"
        return "weights", entry.step, entry.step, entry.target, None, detail
    if isinstance(entry, WeightSample):
        detail = f"from {entry.source}: a sample of {len(entry.sources):,} synapses"
        return "weights", entry.steps[0], entry.steps[-1], entry.target, None, detail
    if isinstance(entry, SynapseChange):
        what = "added" if entry.attribute == "added" else f"{entry.attribute} changed"
        what += "" if entry.value is None else f" to {entry.value:g}"
        if entry.attribute == "learning":
            what = f"learning switched {'on' if entry.value else 'off'}"
        detail = f"from {entry.source}: {what}" + (f" ({entry.rule.name})" if entry.rule else "")
        return "synapses", entry.step, entry.step, entry.target, None, detail
    if isinstance(entry, StateChange):
        event, name = "state", entry.variable
    else:
        event, name = "parameter", entry.parameter
    detail = f"{name} = {_span(entry.values)}"
    return event, entry.step, entry.step, entry.target, entry.indices, detail


def _strengths(source: Any) -> Iterator[str]:
    if isinstance(source, sources.SharedSpikes):
        kind = "given" if isinstance(source.trains, GivenTrains) else "Poisson"
        yield f"{source.trains.size:,} {kind} trains, {len(source.links):,} synapses"
        return
    for name, value in vars(source).items():
        if isinstance(value, Sine):
            yield f"times a sine of {value.offset:g} ± {value.amplitude:g}"
        elif isinstance(value, Steps):
            yield f"times steps of {_span(value.levels)}"
        elif value is not None:
            yield f"{name} {value if isinstance(value, bool) else _span(value)}"


def _span(values: Any) -> str:
    least, most = np.min(values), np.max(values)
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
