"""`eilab.analyse`: from files of spikes, or a run folder, to a new run folder."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from time import perf_counter
from typing import Any

import tomli_w

from eilab.analysis.measure import Findings
from eilab.experiments.layers import Table
from eilab.io import files
from eilab.io.csv_files import write_tables
from eilab.io.folders import ResultFolder
from eilab.io.nwb import write_nwb
from eilab.io.progress import ProgressDisplay
from eilab.io.readers.grids import fit_bins
from eilab.io.readers.importing import import_spikes
from eilab.io.readers.request import (
    FLAGS,
    Request,
    read_sizes,
    read_time,
    read_time_unit,
    read_timestep,
)
from eilab.io.stored_run import Run, folder_of, load
from eilab.models.core.errors import EilabError, InputError, RunError
from eilab.models.core.notes import Note, note_entries
from eilab.models.files.columns import Options
from eilab.reanalysis.repeating import Analysed, Repeat
from eilab.reanalysis.settings import analysis_changes, check_alone, check_bin_counts
from eilab.reports.run_report import render_run_report
from eilab.runs.provenance import describe_software
from eilab.runs.summary import add_notes, summarise, timings
from eilab.runs.writing import OPTIONAL_FILES

Place = str | os.PathLike[str]


def analyse(
    source: Place | Run | Iterable[Place],
    *,
    time_unit: str | None = None,
    start: str | float | None = None,
    stop: str | float | None = None,
    timestep: str | float | None = None,
    neurons: int | str | Mapping[str, int] | None = None,
    trial: int | str | None = None,
    format: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Place | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Write a run folder for the spikes in files, or for a run analysed with new settings.

    `overrides` sets [analysis] by dotted key, as in {"analysis.bin": "2 ms"}. The arguments before
    it say what a file does not, as the flags of `eilab analyse` do; times carry a unit, as in
    stop="10 s". Each assumption is in the summary's notes. The source is never changed.
    """
    paths, changes = _paths(source), analysis_changes(overrides)
    request = Request(
        read_time_unit(time_unit),
        read_time(start, "--start"),
        read_time(stop, "--stop"),
        read_timestep(timestep),
        read_sizes(neurons),
        None if trial is None else str(trial),
        format,
        Options(encoding, decimal, dict(columns or {}), FLAGS),
    )
    folder = None if out is None else Path(out).expanduser()
    for path in paths:
        if folder and path.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{path} would be among the results. Give another --out.")
    with ProgressDisplay(progress) as display:
        display.begin("Reading", 1)
        if not any((path / files.PROVENANCE).is_file() for path in paths):
            return _analyse_files(paths, request, seed, changes, folder, overwrite, display)
        if len(paths) > 1 or request != Request() or seed is not None:
            raise InputError(
                "a run folder is analysed alone, and only --set applies to it. For a part of its "
                f"spikes, analyse its {files.DATA}."
            )
        return _analyse_run(load(paths[0], incomplete=True), changes, folder, overwrite, display)


def _paths(source: Place | Run | Iterable[Place]) -> list[Path]:
    if isinstance(source, Run):
        return [folder_of(source)]
    given = [source] if isinstance(source, str | os.PathLike) else list(source)
    paths = [Path(each).expanduser() for each in given]
    if not paths:
        raise InputError("there is nothing to analyse: give a file or a run folder.")
    seen = set()
    for path in paths:
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
            raise InputError(f"there is no file or folder {path}.")
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice, so its spikes would count twice.")
        seen.add(path.resolve())
    return paths


def _analyse_files(
    paths: Sequence[Path],
    request: Request,
    seed: int | None,
    changes: Table,
    out: Path | None,
    overwrite: bool,
    display: ProgressDisplay,
) -> Run:
    alone = check_alone(1 if seed is None else seed, changes)
    imported = import_spikes(paths, request)
    recording, name = imported.recording, paths[0].resolve().name.partition(".")[0] or "spikes"
    settings, notes = fit_bins(alone.analysis, imported.timestep, changes)
    check_bin_counts(settings, recording)
    text = tomli_w.dumps(alone.model_copy(update={"analysis": settings}).to_tables())
    now = datetime.now().astimezone()
    sources = [path.resolve() for path in paths]
    provenance = {
        "format": files.FORMAT,
        **dict.fromkeys(("backend", "threads", "ranks")),
        "seed": alone.seed,
        **describe_software(now),
        "source": {"format": imported.format, "files": list(map(_printable, sources))},
        "timestep_ms": imported.timestep,
    }
    with _claimed(out, _printable(name), overwrite) as folder:
        display.begin("Analysing", 1)
        began = perf_counter()
        findings = Findings.of(recording, settings, alone.seed, timestep=imported.timestep)
        printable = (Note(note.id, _printable(note)) for note in imported.notes + notes)
        summary = summarise(findings, notes=printable)
        seconds = perf_counter() - began
        description = f"spikes read from {_printable(sources[0].name)}"
        write_nwb(folder.path / files.DATA, recording, description, now)
        page, failures = render_run_report(_printable(name), findings, summary, text, provenance)
        add_notes(summary, failures)
        spent = {"analyse": seconds, "write": perf_counter() - began - seconds}
        return _finish(folder, text, provenance, Analysed(summary, page), spent)


def _analyse_run(
    run: Run, changes: Table, out: Path | None, overwrite: bool, display: ProgressDisplay
) -> Run:
    repeat, name, now = Repeat(run, changes), run.path.resolve().name, datetime.now().astimezone()
    analysis = {"of": _printable(run.path), **describe_software(now), "notes": repeat.own_notes}
    provenance = run.provenance | {"analysis": analysis}
    with _claimed(out, f"{name}-analysed", overwrite) as folder:
        display.begin("Analysing", 1)
        began = perf_counter()
        results = repeat.results(name, provenance)
        spent = dict(run.summary.get("timing_s", {})) if run.complete else {}
        spent["analyse"] = perf_counter() - began
        data = run.path / files.DATA
        if not data.exists():
            description = f"INCOMPLETE: the spikes that {name} had saved"
            write_nwb(folder.path / files.DATA, repeat.recording, description, now, repeat.slots)
        kept = (run.path / name for name in (files.DATA, *OPTIONAL_FILES))
        for path in [*filter(Path.is_file, kept), *repeat.named_files]:
            with files.naming_write_errors(folder.path / path.name):
                shutil.copyfile(path, folder.path / path.name)
        return _finish(folder, repeat.settings_text, provenance, results, spent)


def _printable(text: object) -> str:
    """The text with escapes for bytes that are not valid UTF-8, which a file's name may hold."""
    return str(text).encode(errors="backslashreplace").decode()


@contextmanager
def _claimed(out: Path | None, name: str, overwrite: bool) -> Iterator[ResultFolder]:
    folder = ResultFolder(out, name, overwrite, sign=files.PROVENANCE)
    try:
        yield folder
    except InputError:
        folder.discard()
        raise
    except (Exception, KeyboardInterrupt) as error:
        reason = str(error) if isinstance(error, EilabError) else f"{type(error).__name__}: {error}"
        folder.explain(reason)
        raise RunError(f"the analysis stopped: {reason.rstrip('.: ')}.") from error


def _finish(
    folder: ResultFolder,
    settings: str,
    provenance: Mapping[str, Any],
    results: Analysed,
    seconds: Mapping[str, float],
) -> Run:
    """Write the folder's remaining files. The summary comes last, since it marks them complete."""
    path = folder.path
    files.write_whole(path / files.EXPERIMENT, settings)
    files.write_whole(path / files.PROVENANCE, files.to_json(provenance))
    write_tables(path / files.TABLES, results.tables)
    files.write_whole(path / files.REPORT, results.page)
    summary = results.summary | note_entries(results.summary["notes"])
    summary["timing_s"] = timings(seconds)
    files.write_whole(path / files.SUMMARY, files.to_json(summary))
    return Run(folder.complete(OPTIONAL_FILES))
