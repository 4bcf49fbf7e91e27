"""`eilab.export`: from a run folder to a file for another tool."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from eilab.io import files
from eilab.io.exports import targets
from eilab.io.exports.excerpt import Excerpt
from eilab.io.exports.job import EXPORT_FORMAT, Job
from eilab.io.exports.selection import NAME_KEYS, Names, Numbers, choose_neurons, choose_numbers
from eilab.io.exports.to_csv import companions, write_csv
from eilab.io.exports.to_matlab import write_matlab
from eilab.io.exports.to_nix import write_nix
from eilab.io.exports.to_nwb import export_nwb
from eilab.io.exports.to_sonata import write_sonata
from eilab.io.progress import ProgressDisplay
from eilab.io.stored_run import Run, load
from eilab.io.watching import Watcher
from eilab.io.weight_tables import WeightTables
from eilab.models.core.errors import InputError, RunError
from eilab.models.results.recording import ACTIVITY

_FORMATS: dict[str, tuple[str, Callable[[Job], None]]] = {
    ".csv": ("CSV", write_csv),
    ".h5": ("SONATA", write_sonata),
    ".mat": ("MATLAB", write_matlab),
    ".nix": ("NIX", write_nix),
    ".nwb": ("NWB", export_nwb),
}


@dataclass(frozen=True)
class Export:
    """What `eilab.export` wrote."""

    path: Path
    companions: list[Path]
    format: str
    neurons: int
    spikes: int | None
    """The count of spikes, or None if the run kept none of these neurons' (they may have fired)."""
    trials: int
    signals: list[str]
    notes: list[str]


def export(
    run: str | os.PathLike[str] | Run,
    file: str | os.PathLike[str],
    *,
    population: Names | None = None,
    neurons: Numbers | None = None,
    names: Names | None = None,
    modules: Numbers | None = None,
    trials: Numbers | None = None,
    incomplete: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Export:
    """Write a run as .nix, .nwb, .mat, .h5 (SONATA spikes) or .csv, whole or not at all.

    `neurons` selects by id through the whole network, and `names` by the ids or names in the files
    that the run was made from. Numbers may be text, as in "0-99,250", which includes both ends.
    """
    path = Path(file).expanduser()
    if path.suffix.lower() not in _FORMATS:
        known = ", ".join(f"{suffix} ({name})" for suffix, (name, _) in _FORMATS.items())
        raise InputError(f"the extension of {path} must give the format: {known}.")
    name, write = _FORMATS[path.suffix.lower()]
    opened = load(run, incomplete=True)
    if not (opened.complete or incomplete):
        raise InputError(
            f"{opened.path} is incomplete: {_why_incomplete(opened)} To export what it has, give "
            "--incomplete."
        )
    paths = [path, *(companions(path).values() if name == "CSV" else ())]
    targets.check_targets(paths, opened.path, overwrite)

    recording, slots = opened.stored
    numbers = list(range(len(slots)))
    if trials is not None:
        numbers = choose_numbers(trials, len(slots), "trial").nonzero()[0].tolist()
    ids = choose_neurons(recording, population, neurons, names, modules)
    excerpt = Excerpt(recording, slots, ids, numbers)
    excerpt.about = _describe(opened, excerpt)
    _add_weights(opened, excerpt)
    if neurons is not None and (keys := [k for k in NAME_KEYS if k in recording.annotations]):
        excerpt.about["notes"].append(
            f"--neurons counts eilab's ids, from 0. To choose by {keys[0]}, use --names."
        )

    with ProgressDisplay(progress) as display:
        watcher = Watcher(display, None)
        try:
            with watcher.deferring_signals(), targets.staging(path) as folder:
                job = Job(excerpt, folder / path.name, display, watcher.stop_request)
                write(job)
                targets.flush(folder)
                job.go_on()
                targets.check_targets(paths, opened.path, overwrite)  # NIX may have taken an hour
                written = targets.move_in(folder, paths)
        except KeyboardInterrupt:
            raise RunError("interrupted by Ctrl-C.") from None
    return Export(
        path,
        written[1:],
        name,
        len(ids),
        len(excerpt.spikes[0]) if excerpt.kept.any() else None,
        len(numbers),
        [] if name == "SONATA" else list(excerpt.signals),
        excerpt.about["notes"],
    )


def _add_weights(run: Run, excerpt: Excerpt) -> None:
    if (timelines := run.timelines()) is None:
        return
    tables = WeightTables(*timelines, excerpt.whole.populations)
    for name, columns in (
        ("weights", tables.all_snapshots()),
        ("weight_samples", tables.all_samples()),
    ):
        if columns and (chosen := np.isin(columns["target"], excerpt.ids)).any():
            excerpt.weights[name] = {key: values[chosen] for key, values in columns.items()}
    if excerpt.weights:
        excerpt.about["weight_units"] = tables.units
        units = ", ".join(
            f"in {unit or 'pure numbers'} onto {to}" for to, unit in tables.units.items()
        )
        excerpt.about["notes"].append(
            f"The recorded weights of the synapses onto these neurons are included, {units}. Their "
            "times count from the start of the warm-up, whichever trials are chosen."
        )


def _why_incomplete(run: Run) -> str:
    marker = run.path / files.INCOMPLETE
    text = marker.read_text("utf-8", "replace").strip() if marker.is_file() else ""
    return (text or "It has no summary").rstrip(".") + "."


def _describe(run: Run, excerpt: Excerpt) -> dict[str, Any]:
    whole, trials = excerpt.whole, excerpt.trials
    span = (None, None) if trials or not whole.duration else excerpt.own_spans[0]
    return {
        "export_format": EXPORT_FORMAT,
        "eilab": version("eilab"),
        "run": run.path.resolve().name.encode(errors="backslashreplace").decode(),
        "complete": run.complete,
        "notes": _notes(run, excerpt),
        "t_start_ms": span[0],
        "t_stop_ms": span[1],
        "trials": [
            {"trial": number, "start_ms": start, "stop_ms": stop, "offset_ms": offset}
            for number, (start, stop), offset in zip(
                trials, excerpt.own_spans, excerpt.offsets.tolist(), strict=False
            )
        ],
        "neurons": len(excerpt.ids),
        "neurons_with_spikes_kept": int(excerpt.kept.sum()),
        "populations": [asdict(each) for each in whole.populations],
        "renamed": {},
        "provenance": run.provenance,
    }


def _notes(run: Run, excerpt: Excerpt) -> list[str]:
    notes = [] if run.complete else [f"INCOMPLETE RUN: {_why_incomplete(run)}"]
    size, chosen, kept = excerpt.whole.size, len(excerpt.ids), int(excerpt.kept.sum())
    if chosen < size:
        notes.append(f"This is a selection: {chosen:,} of the run's {size:,} neurons.")
        if groups := [name for name, each in excerpt.signals.items() if each.label == "group"]:
            notes.append(f"The selection does not change signals of groups: {', '.join(groups)}.")
    if len(excerpt.trials) < len(excerpt.all_slots):
        notes.append(
            f"This is a selection: {len(excerpt.trials):,} of the run's "
            f"{len(excerpt.all_slots):,} trials."
        )
    if not excerpt.whole.duration:
        notes.append("The run recorded no time, so there is only the table of neurons.")
    elif not kept:
        notes.append("The run kept no spikes of these neurons. That does not mean silence.")
    elif kept < chosen:
        notes.append(
            f"The run kept the spikes of only {kept:,} of these {chosen:,} neurons. The others "
            "are not silent: their spikes_kept is false, and they have no trains."
        )
    if kept and ACTIVITY in excerpt.neurons:
        notes.append("The spikes of binary neurons are the times at which they turned active.")
    return notes
