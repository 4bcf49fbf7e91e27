"""`eilab.run`: from an experiment to a run folder."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from eilab.backends.mpi import Ranks
from eilab.experiments.attached import attachments
from eilab.experiments.sources import Source, with_arguments
from eilab.io import files
from eilab.io.csv_files import write_tables
from eilab.io.folders import ResultFolder
from eilab.io.journal import start_journal
from eilab.io.progress import ProgressDisplay
from eilab.io.stored_run import Run
from eilab.io.watching import Watcher
from eilab.models.core.errors import EilabError, InputError, RunError
from eilab.models.results.weights import WeightSnapshot
from eilab.runs import writing
from eilab.runs.planning import Plan
from eilab.runs.provenance import describe_run
from eilab.runs.simulating import SimulatedRun, gather_resources, planned


def run(
    experiment: Source,
    *,
    arguments: Sequence[object] | None = None,
    backend: str | None = None,
    threads: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Simulate and analyse an experiment, and write its run folder (by default under runs/).

    `overrides` sets values by dotted key, as in {"drive.rate": "20 Hz"}. A PyNN script gets the
    `arguments`. Raises InputError before
    anything is simulated, or RunError if the run does not finish. Under mpirun, every rank calls
    this and gets the same Run.
    """
    overrides = with_arguments(overrides, arguments)
    with planned(experiment, backend, threads, seed, overrides, progress) as (plan, ranks, display):
        folder = None if out is None else Path(out).expanduser()
        return carry_out(plan, ranks, folder, overwrite, display)


def carry_out(
    plan: Plan, ranks: Ranks, out: Path | None, overwrite: bool, display: ProgressDisplay
) -> Run:
    """Simulate on all ranks, while the root keeps a journal of the spikes and writes the folder."""
    resources, started = gather_resources(plan, ranks), datetime.now().astimezone()
    folder = journal = None
    with ranks.together():
        for warning in plan.warnings:
            display.say(f"Warning: {warning}")
    with ranks.together():
        if ranks.is_root:
            folder = ResultFolder(out, plan.name, overwrite, sign=files.PROVENANCE)
            writing.write_settings(plan, describe_run(plan, ranks.size, started), folder.path)
            journal = _start_journal(plan, folder.path)
    resources.observer = watcher = Watcher(display, journal)
    path = ranks.from_root(folder.path if folder else Path())
    with _explaining_failure(plan, folder, path, ranks):
        with watcher.deferring_signals():
            simulated = SimulatedRun.of(plan, resources, started)
            with ranks.together():
                if folder:
                    display.begin("Saving", 1)
                    writing.write_recording(simulated, folder.path)
                    (folder.path / files.JOURNAL).unlink(missing_ok=True)
                    if reason := simulated.results.stopped or watcher.stop_request():
                        raise RunError(f"{reason}. {_save_so_far(simulated, folder.path)}.")
        with ranks.together():
            if folder:
                display.begin("Analysing", 1)
                writing.write_findings(simulated, folder.path)
                path = folder.complete(writing.OPTIONAL_FILES)
    return Run(ranks.from_root(path))


def _start_journal(plan: Plan, folder: Path) -> Path | None:
    """Start the journal of spikes, and give its path.

    Cells whose spikes are not all recorded get none, since it would look like silence.
    """
    network, protocol = plan.experiment.model, plan.experiment.protocol
    if not network.records("spikes"):
        return None
    if not network.is_known:  # it is begun when the script has made its populations
        return folder.absolute() / files.JOURNAL
    warmup = None if protocol.has_trials else protocol.steps(protocol.warmup)
    start_journal(folder / files.JOURNAL, network.populations, protocol.timestep, warmup)
    return folder / files.JOURNAL


def _save_so_far(run: SimulatedRun, folder: Path) -> str:
    """Write the results of the trials that a stopped run has finished, and say what is saved."""
    trials = run.results.trials
    if not trials:
        return "Nothing was recorded"
    span = f"from {trials[0].recording.t_start:g} to {trials[0].recording.t_stop:g} ms"
    if run.results.has_trials:
        span = f"of {len(trials):,} trial{'s' * (len(trials) > 1)}"
    tables = writing.protocol_tables(run)
    write_tables(folder / files.TABLES, tables)
    besides = f", and in {files.TABLES}/ the results so far" if tables else ""
    entries = (entry for each in run.results.simulations for entry in each.timeline)
    weights = ", with the weights" * any(isinstance(entry, WeightSnapshot) for entry in entries)
    return f"The spikes {span} are saved{weights}{besides}"


@contextmanager
def _explaining_failure(
    plan: Plan, folder: ResultFolder | None, path: Path, ranks: Ranks
) -> Iterator[None]:
    try:
        yield
    except InputError:  # a backend refused something while building
        if folder:
            folder.discard(each.file for each in attachments(plan.experiment.to_tables()))
        raise
    except (Exception, KeyboardInterrupt) as error:
        reason = str(error)
        if not isinstance(error, EilabError):
            interrupted = isinstance(error, KeyboardInterrupt)
            reason = "interrupted by Ctrl-C." if interrupted else f"{type(error).__name__}: {error}"
        if folder:
            folder.explain(reason)
        if ranks.size > 1 and not isinstance(error, EilabError):
            raise  # only this rank knows, so it must end the others
        raise RunError(f"{reason.rstrip('.')}. What there is of the run is in {path}") from error
