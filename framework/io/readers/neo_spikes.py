"""Spikes from the formats that Neo reads."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from eilab.io.exports.job import EXPORT_FORMAT
from eilab.io.readers.exported_spikes import export_notes
from eilab.io.readers.request import Request
from eilab.io.readers.spikes import (
    QUALITY_NOTE,
    UNNAMED,
    FileSpikes,
    join,
    neuron_table,
    one_trial_note,
)
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.results.recording import ORIGINAL_ID

# Listed, not found through Neo, some of whose readers unpickle, evaluate or download code.
FILE_READERS = {
    ".nix": "NixIO",
    ".mat": "NeoMatlabIO",
    ".nex": "NeuroExplorerIO",
    ".plx": "PlexonIO",
    ".smr": "Spike2IO",
    ".smrx": "CedIO",
    ".nev": "BlackrockIO",
    ".set": "AxonaIO",
    ".kwik": "KwikIO",
    ".f32": "BrainwareF32IO",
    ".src": "BrainwareSrcIO",
}
FOLDER_READERS = {
    "spike_times.npy": "PhyIO",
    "*.n[st][et]": "NeuralynxIO",
    "*.spikes": "OpenEphysIO",
    "*.tsq": "TdtIO",
    "*.mpx": "AlphaOmegaIO",
    "*.clu.*": "KlustaKwikIO",
}
NEO_READERS = (*FILE_READERS.values(), *FOLDER_READERS.values(), "MEArecIO")
_WITHOUT_SPAN = ("PhyIO", "KlustaKwikIO")
"""The readers that invent t_start and t_stop from the spikes, so that they are not used."""


def read_neo(path: Path, reader: str, request: Request) -> FileSpikes:
    try:
        segments = _read_segments(path, reader, request)
        if not segments:
            raise InputError(f"{path} has no spike trains that Neo's {reader} finds.")
        trials, notes = _trials_and_notes(segments)
        place = request.choose_trial(trials, path)
        trains = [t.load() if hasattr(t, "load") else t for t in segments[place].spiketrains]
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"{path}: Neo's {reader} needs a package that is missing: {error}"
        ) from None
    except Exception as error:  # each reader fails in its own way
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{path}: Neo's {reader} cannot read this ({cause}).") from None
    if trials != ["0"]:
        notes.append(one_trial_note(trials[place], len(trials)))
    times = np.concatenate([_ms(train) for train in trains])
    if request.time_unit:
        raise InputError(f"{path} has units of its own. Leave out --time-unit.")
    if not np.isfinite(times).all():
        raise InputError(f"{path} has a spike time that is not finite.")
    observed = None
    if reader not in _WITHOUT_SPAN:
        observed = np.array([(n, _ms(t.t_start), _ms(t.t_stop)) for n, t in enumerate(trains)])
    if any({"quality", "group"} & set(train.annotations) for train in trains):
        notes.append(QUALITY_NOTE)
    populations = _annotation(trains, "population", "source_population")
    neurons = neuron_table(_ids(trains), populations, _annotation(trains, "module"))
    owners = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    timestep = _timestep_of_pynn(segments[place])
    return FileSpikes(neurons, owners, times, notes, observed, lists_silent=True, timestep=timestep)


def read_populations(paths: Sequence[Path], reader: str, request: Request) -> FileSpikes | None:
    """The files as one recording, if each has other neurons of named populations, as PyNN's do."""
    parts = [read_neo(path, reader, request) for path in paths]
    whole, sizes = join(parts), [len(part.neurons) for part in parts]
    if len(whole.neurons) < sum(sizes) or (whole.neurons["population"] == UNNAMED).any():
        return None
    firsts = np.cumsum([0, *sizes])
    spans = [p.observed + np.array([first, 0, 0]) for p, first in zip(parts, firsts, strict=False)]
    timestep, *others = {part.timestep for part in parts}
    timestep = None if others else timestep
    return replace(whole, observed=np.vstack(spans), lists_silent=True, timestep=timestep)


def _timestep_of_pynn(segment: Any) -> float | None:
    about = getattr(segment.block, "annotations", {})
    timestep = about.get("dt") if "simulator" in about else None
    return float(timestep) if isinstance(timestep, Real) and 0 < float(timestep) < np.inf else None


def _read_segments(path: Path, reader: str, request: Request) -> list[Any]:
    """The file's segments that have spike trains. The trains are loaded lazily where Neo can."""
    import neo.io

    options: dict[str, Any] = {"mode": "ro"} if reader == "NixIO" else {}
    if reader == "KlustaKwikIO":
        if not request.timestep:
            raise InputError(f"{path} counts time in samples. Give --timestep, as in 30kHz.")
        options["sampling_rate"] = 1000 / request.timestep
        path = path / min(path.glob("*.clu.*")).name.partition(".clu.")[0]
    opened = getattr(neo.io, reader)(str(path), **options)
    try:
        blocks = opened.read(lazy=isinstance(opened, neo.io.basefromrawio.BaseFromRaw))
    finally:
        if reader == "NixIO":
            opened.close()
    return [each for block in blocks for each in block.segments if len(each.spiketrains)]


def _trials_and_notes(segments: list[Any]) -> tuple[list[str], list[Note]]:
    """Each segment's trial number, and an export's notes.

    Trials count from 0, except that an export of eilab keeps the numbers of its run.
    """
    numbers, notes = list(range(len(segments))), []
    with suppress(AttributeError, KeyError, TypeError, ValueError):  # not an export of eilab
        about = json.loads(segments[0].block.annotations["about"])
        if about["export_format"] == EXPORT_FORMAT:
            notes = export_notes(about)
            numbers = [each["trial"] for each in about["trials"]] or numbers
    return list(map(str, numbers)), notes


def _ms(quantity: Any) -> Any:
    return np.asarray(quantity.magnitude, float) * float(quantity.units.rescale("ms"))


def _annotation(trains: Sequence[Any], *keys: str) -> list[Any] | None:
    """Each train's value of the first annotation among `keys` that all trains have, or None."""
    for key in keys:
        values = [train.annotations.get(key) for train in trains]
        if all(isinstance(value, Integral | float) and value % 1 == 0 for value in values):
            return [int(value) for value in values]
        if all(value is not None for value in values):
            return [str(value) for value in values]
    return None


def _ids(trains: Sequence[Any]) -> list[Any]:
    keys = (ORIGINAL_ID, "neuron_id", "cluster_id", "source_id", "channel_id", "unit_id", "id")
    for key in keys:
        ids = _annotation(trains, key)
        if ids and (key == ORIGINAL_ID or len(set(ids)) == len(ids)):
            return ids
    names = [train.name for train in trains]
    distinct = all(names) and len(set(names)) == len(names)
    return list(map(str, names)) if distinct else list(range(len(trains)))
