"""`eilab.sweep`: from an experiment and its values to a table and a report."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eilab.backends.mpi import Ranks, usable_cores
from eilab.experiments.attached import attachments
from eilab.experiments.combinations import describe
from eilab.experiments.sources import Source, with_arguments
from eilab.io import files
from eilab.io.csv_files import write_csv
from eilab.io.progress import ProgressDisplay
from eilab.models.core.errors import InputError, RunError
from eilab.models.core.notes import counted
from eilab.runs.memory import spare_bytes
from eilab.runs.planning import MOST_DEFAULT_THREADS, check_count
from eilab.sweeps import folder as folders
from eilab.sweeps.planning import Point, SweepPlan, plan_sweep
from eilab.sweeps.pool import Reserve, run_points
from eilab.sweeps.records import LOGS, SPIKES, Record, RecordWriter
from eilab.sweeps.results import Sweep
from eilab.sweeps.slurm import Slurm, check_slurm, follow_jobs, has_jobs, job_name, run_on_slurm
from eilab.sweeps.worker import Orders

_MOST_JOBS = 1024
_MOST_ERRORS_SAID = 5


def sweep(
    experiment: Source,
    *,
    arguments: Sequence[object] | None = None,
    over: Mapping[str, Any] | None = None,
    points: Iterable[Mapping[str, Any]] | None = None,
    repeats: int | None = None,
    spikes: bool | None = None,
    backend: str | None = None,
    jobs: int | None = None,
    slurm: bool | Slurm = False,
    threads: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Sweep:
    """Run an experiment at every combination of values, or what an earlier call left undone.

    `over`, `points`, `repeats` and `spikes` are laid over the experiment's [sweep] table, as in
    over={"drive.rate": ["1 kHz", "2 kHz"], "neuron.tau_m": "log:5:40:4"}. Raises InputError before
    anything is simulated, or RunError if the sweep is cut off. A point that fails raises nothing:
    see `summary["failed"]` and the table's `error`.
    """
    means = choose_means(jobs, slurm)
    given = {"over": over, "points": points, "repeats": repeats, "spikes": spikes}
    plan = plan_sweep(
        experiment,
        changes={key: value for key, value in given.items() if value is not None},
        overrides=with_arguments(overrides, arguments),
        seed=seed,
        backend_name=backend,
        threads=threads,
        ranks=means.ranks,
    )
    folder = folders.default_folder(plan) if out is None else Path(out).expanduser()
    check_means(plan, means, folder)
    with claimed(folder, plan, means), ProgressDisplay(progress) as display:
        return carry_out(plan, means, folder, display)


@dataclass(frozen=True)
class Means:
    """The resources that run the points. Only the count of MPI ranks can change a result."""

    jobs: int | None
    slurm: Slurm | None
    reserve: Reserve | None = None

    @property
    def ranks(self) -> int:
        return self.slurm.ranks if self.slurm else 1


def choose_means(jobs: int | None, slurm: bool | Slurm) -> Means:
    if not isinstance(slurm, bool | Slurm):
        raise InputError(f"slurm must be True, False or an eilab.Slurm, not {slurm!r}.")
    if jobs is not None:
        jobs = check_count(jobs, "jobs", _MOST_JOBS)
        if slurm:
            raise InputError("--jobs runs points here and --slurm on a cluster. Give one of them.")
    return Means(jobs, Slurm() if slurm is True else slurm or None)


def check_means(plan: SweepPlan, means: Means, folder: Path) -> None:
    """Raise InputError unless the points can run on these resources."""
    if means.slurm:
        check_slurm(folder)
    else:
        _count_jobs(plan, means.jobs, plan.size)


def _count_jobs(plan: SweepPlan, asked: int | None, points: int) -> int:
    """The count of workers: as many as asked for, or else as the cores and the memory allow."""
    largest = max(plan.cells, key=lambda cell: cell.peak_bytes)
    experiment = plan.draft.check(largest.given)
    jobs = max(1, min(asked or usable_cores() // (plan.threads or 1), points))
    while True:
        try:
            spare_bytes(experiment, plan.backend, Ranks(), jobs)
            return jobs
        except InputError as error:
            if asked or jobs == 1:
                where = f" (At {describe(largest.given)}.)" if largest.given else ""
                advice = " Fewer --jobs leave more for each." if jobs > 1 else ""
                raise InputError(f"{error}{advice}{where}") from None
            jobs -= 1


@contextmanager
def claimed(folder: Path, plan: SweepPlan, means: Means) -> Iterator[None]:
    """Lock the folder, unless it is in use or holds a sweep with other settings."""
    with folders.resumable(folder, files.SWEEP):
        folders.check_same_settings(folder, plan)
        if not means.slurm and has_jobs(folder):
            raise InputError(
                f"{folder} is in use by Slurm jobs. Wait for them with --slurm, or end them with "
                f"`scancel --name {job_name(folder)}`."
            )
        yield


def carry_out(
    plan: SweepPlan, means: Means, folder: Path, display: ProgressDisplay, figures: bool = True
) -> Sweep:
    """Run what is missing in a claimed folder, and write the table and the report."""
    from eilab.reports.sweep_report import render_sweep_report
    from eilab.sweeps.listings import listing_means

    folders.describe_sweep(folder, plan)
    try:
        _run_missing(plan, means, folder, display)
        display.begin("Writing the table and the report", 1)
        result = Sweep(folder)
        table = result.to_frame()
        write_csv(folder / files.RESULTS, table)
        settings = folders.experiment_text(plan)
        page, averages = render_sweep_report(
            plan.draft.name, table, result.summary, settings, figures
        )
        write_csv(folder / files.MEANS, averages)
        for name, rows in listing_means(table, result.summary["keys"]):
            write_csv(folder / files.LISTING_MEANS.format(name), rows)
        files.write_whole(folder / files.REPORT, page)
    except (RunError, KeyboardInterrupt) as error:
        reason = str(error) or "interrupted by Ctrl-C."
        if means.slurm and not str(error):
            reason += f" Slurm goes on, until `scancel --name {job_name(folder)}`."
        raise RunError(
            f"{reason} The finished points are in {folder}, and the same command does the rest."
        ) from error
    (folder / files.INCOMPLETE).unlink()
    return result


def _run_missing(plan: SweepPlan, means: Means, folder: Path, display: ProgressDisplay) -> None:
    missing = folders.missing_points(folder, plan)
    done = f", {plan.size - len(missing):,} of them done" if len(missing) < plan.size else ""
    display.say(
        f"{counted(plan.size, 'point')} ({counted(len(plan.cells), 'combination')} x "
        f"{counted(plan.table.repeats, 'repeat')}){done}, on {plan.backend.name}, in {folder}"
    )
    if means.slurm and has_jobs(folder):
        display.begin("Waiting for the Slurm jobs of an earlier command", plan.size)
        earlier = (each for each in follow_jobs(folder, display.say) if "summary" in each)
        _show(earlier, missing, plan.size, display)
        missing = folders.missing_points(folder, plan)
    if not missing:
        return
    if means.slurm:
        orders = _orders(plan, folder, plan.threads or 1, sharers=1)
        display.begin("Running on Slurm", plan.size, plan.size - len(missing))
        records = run_on_slurm(missing, orders, plan, folder, means.slurm, display.say)
        _show(records, missing, plan.size, display)
        return
    jobs = _count_jobs(plan, means.jobs, len(missing))
    threads = plan.threads or max(1, min(usable_cores() // jobs, MOST_DEFAULT_THREADS))
    stage = f"Running {counted(jobs, 'job')} of {counted(threads, 'thread')}"
    display.begin(stage, plan.size, plan.size - len(missing))
    orders, log = _orders(plan, folder, threads, jobs), folder / LOGS / "workers.log"
    with closing(run_points(missing, orders, jobs, log, reserve=means.reserve)) as finished:
        _show(_stored(finished, RecordWriter(folder, "local")), missing, plan.size, display)


def _orders(plan: SweepPlan, folder: Path, threads: int, sharers: int) -> Orders:
    spikes = str(folder.resolve() / SPIKES) if plan.table.spikes else None
    draft, tables = plan.draft, str(folder.resolve() / files.TABLES)
    named = attachments([draft.tables, plan.table.to_table()])
    origins = {each.file: str(each.origin) for each in named}
    backend, home = plan.backend.name, str(folder.resolve())
    return Orders(
        draft.name, draft.tables, backend, threads, sharers, spikes, tables, home, origins
    )


def _stored(records: Iterable[Record], writer: RecordWriter) -> Iterator[Record]:
    for record in records:
        writer.add(record)
        yield record


def _show(
    records: Iterable[Record], points: list[Point], total: int, display: ProgressDisplay
) -> None:
    left, errors = {point.name: point for point in points}, 0
    for record in records:
        point = left.pop(record["point"], None)
        if point and "error" in record and (errors := errors + 1) <= _MOST_ERRORS_SAID:
            display.say(f"Failed at {describe(point.overrides)}: {record['error']}")
        display.reach(total - len(left))
