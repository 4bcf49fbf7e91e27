"""Running points as Slurm job arrays, through submitit.

Each task is a pool of one worker, so it survives that worker's death. Tasks record their results
in the sweep's folder, and need nothing more from the process that submitted them.
"""

import io
import math
import os
import re
import shlex
import shutil
import signal
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, redirect_stderr
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eilab.experiments.sweep_table import MOST_POINTS
from eilab.models.core.errors import InputError, RunError
from eilab.runs.planning import check_count
from eilab.sweeps.planning import Point, SweepPlan, digest
from eilab.sweeps.pool import run_points
from eilab.sweeps.records import LOGS, Record, RecordReader, RecordWriter, read_records
from eilab.sweeps.slurm_queue import job_states, watch_jobs
from eilab.sweeps.worker import Orders

_MOST_RANKS = 100_000
_MOST_TASKS = 1000
"""The most tasks in one job array, by Slurm's default limit."""
_SECONDS_PER_TASK = 300
_LEAST_MINUTES = 60
_BYTES_FOR_SPIKES = 2e9
_OUR_OPTIONS = ("array", "job-name", "output", "error", "wrap", "wait", "ntasks", "cpus-per-task")
_LIMITS = ("TIMEOUT", "OUT_OF_MEMORY")
_MPI_PREFIXES = ("OMPI_", "ORTE_", "PMIX_", "PMI_")


@dataclass(frozen=True, kw_only=True)
class Slurm:
    """How a sweep runs on Slurm.

    Each point gets `ranks` MPI ranks. A task runs `pack` points in turn; by default, about five
    minutes' worth. `options` are sbatch's long options, as in {"partition": "cpu", "time": 90}.
    """

    ranks: int = 1
    pack: int | None = None
    options: Mapping[str, str | int | bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ranks", check_count(self.ranks, "ranks", _MOST_RANKS))
        if self.pack is not None:
            object.__setattr__(self, "pack", check_count(self.pack, "pack", MOST_POINTS))
        for name, value in self.options.items():
            if not re.fullmatch("[a-z][a-z-]+", name):
                raise InputError(f"{name!r} is not the name of a long option of sbatch.")
            if any(ours.startswith(name) for ours in _OUR_OPTIONS):  # sbatch takes abbreviations
                raise InputError(f"eilab sets sbatch's {name} itself; see --ranks and --threads.")
            if value is False or not str(value).isprintable():
                raise InputError(f"sbatch's {name} cannot be {value!r}.")


def check_slurm(folder: Path) -> None:
    """Raise InputError unless jobs can be submitted for this folder."""
    for program in ("sbatch", "squeue", "srun"):
        if not shutil.which(program):
            raise InputError(f"there is no Slurm here: {program} is not on the PATH. Use --jobs.")
    path = str(folder.resolve())
    if set(path) & set("%\\") or not path.isprintable():
        raise InputError(f"Slurm reads % and \\ in a path as patterns, and cannot log to {path!r}.")


def job_name(folder: Path) -> str:
    """The name of the folder's Slurm jobs, by which a later process finds them after any crash."""
    return f"eilab-{digest(str(folder.resolve()))[:10]}"


def has_jobs(folder: Path) -> bool:
    """Whether Slurm is still working for this folder."""
    if not (folder / LOGS / "slurm").exists() or not shutil.which("squeue"):
        return False
    try:
        return any(not job.ended for job in job_states(job_name(folder)).values())
    except RunError as error:
        raise InputError(f"{folder} may still have Slurm jobs, but {error}") from None


def follow_jobs(folder: Path, say: Callable[[str], None]) -> Iterator[Record]:
    """The folder's records, old and new, until its last job has ended."""
    reader = RecordReader(folder)
    for _ in watch_jobs(job_name(folder), say):
        yield from reader.read_new()


def run_on_slurm(
    points: list[Point],
    orders: Orders,
    plan: SweepPlan,
    folder: Path,
    slurm: Slurm,
    say: Callable[[str], None],
) -> Iterator[Record]:
    """Each point's record, once it is stored. What a task did not reach is submitted again."""
    folder = folder.resolve()
    packs = _pack(points, slurm.pack, orders.threads * slurm.ranks)
    executor = _make_executor(packs, orders, plan, folder, slurm)
    refusal: type[InputError | RunError] = InputError
    while packs:
        batch, packs = packs[:_MOST_TASKS], packs[_MOST_TASKS:]
        prefix = f"slurm-{uuid.uuid4().hex[:8]}"
        tasks = [
            _Task(pack, orders, folder, f"{prefix}-{number}-", _launcher(slurm, orders))
            for number, pack in enumerate(batch)
        ]
        ids = _submit(executor, tasks, refusal)
        array, refusal = ids[0].partition("_")[0], RunError
        say(
            f"Slurm job {array}: {len(ids):,} x up to {max(map(len, batch)):,} "
            f"points. It outlives this command; `scancel --name {job_name(folder)}` ends it."
        )
        reader, recorded = RecordReader(folder, prefix), set()
        states = dict.fromkeys(ids, "unknown")
        for jobs in watch_jobs(job_name(folder), say):
            # Tasks that never started may be listed as one range.
            states |= {job: jobs[job].state for job in jobs if job.partition("_")[0] == array}
            for record in reader.read_new():
                recorded.add(record["point"])
                yield record
        if "CANCELLED" in states.values():
            raise RunError("the Slurm jobs were cancelled.")
        writer = RecordWriter(folder, "submitter")
        for job, pack in zip(ids, batch, strict=True):
            left = [point for point in pack if point.name not in recorded]
            state, reached = states[job], len(pack) - len(left)
            # A task that finished no point is not retried, unless its first point hit a limit.
            failed = 0 if reached else 1 if state in _LIMITS else len(left)
            for point in left[:failed]:
                error = f"its Slurm task ended as {state}; see {LOGS}/slurm/{job}_0_log.out"
                writer.add(record := {"point": point.name, "error": error})
                yield record
            packs += _in_chunks(left[failed:], max(reached, 1))


def _in_chunks(points: list[Point], size: int) -> list[list[Point]]:
    return [points[start : start + size] for start in range(0, len(points), size)]


def _pack(points: list[Point], size: int | None, cores: int) -> list[list[Point]]:
    if size:
        return _in_chunks(points, size)
    total = sum(point.rough_seconds for point in points)
    budget = max(_SECONDS_PER_TASK * cores, 2 * total / _MOST_TASKS)
    packs: list[list[Point]] = []
    room = 0.0
    for point in points:
        if point.rough_seconds > room:
            packs.append([])
            room = budget
        packs[-1].append(point)
        room -= point.rough_seconds
    return packs


def _launcher(slurm: Slurm, orders: Orders) -> list[str]:
    if slurm.ranks == 1:
        return []
    return [
        "srun",
        f"--mpi={os.environ.get('SLURM_MPI_TYPE', 'pmix')}",
        f"--ntasks={slurm.ranks}",
        f"--cpus-per-task={orders.threads}",
        "--input=0",
        "--kill-on-bad-exit",
    ]


def _make_executor(
    packs: list[list[Point]], orders: Orders, plan: SweepPlan, folder: Path, slurm: Slurm
) -> Any:
    import submitit

    longest = max(sum(point.rough_seconds for point in pack) for pack in packs)
    minutes = max(_LEAST_MINUTES, math.ceil(10 * longest / orders.threads / slurm.ranks / 60))
    options: dict[str, Any] = {"ntasks": slurm.ranks, "nodes": f"1-{slurm.ranks}", "time": minutes}
    if not any(name in ("mem", "mem-per-cpu") for name in slurm.options):
        need = max(cell.peak_bytes for cell in plan.cells) + _BYTES_FOR_SPIKES
        options["mem_per_cpu"] = f"{math.ceil(need / orders.threads / 2**20)}M"
    options |= {name.replace("-", "_"): value for name, value in slurm.options.items()}
    python = f"{shlex.quote(sys.executable)} -P"
    executor = submitit.SlurmExecutor(folder / LOGS / "slurm", python=python)
    executor.update_parameters(
        job_name=job_name(folder),
        cpus_per_task=orders.threads,
        additional_parameters=options,
        use_srun=False,
        stderr_to_stdout=True,
        wckey=None,
    )
    return executor


def _submit(executor: Any, tasks: list["_Task"], refusal: type[Exception]) -> list[str]:
    from submitit.core.utils import FailedJobError, FailedSubmissionError

    try:
        # submitit prints sbatch's complaint, which the error below repeats.
        with redirect_stderr(io.StringIO()):
            return [job.job_id for job in executor.submit_array(tasks)]
    except (FailedJobError, FailedSubmissionError, OSError) as error:
        raise refusal(f"Slurm did not take the jobs: {' '.join(str(error).split())}") from None


@dataclass(frozen=True)
class _Task:
    points: list[Point]
    orders: Orders
    folder: Path
    prefix: str
    launcher: list[str]
    inherited: frozenset[str] = field(default_factory=lambda: frozenset(os.environ))

    def __call__(self) -> None:
        # submitit would ignore this, and leave a cancelled task running.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # Loading a NEST with MPI makes the submitter an MPI job of its own, behind Python's back.
        for name in os.environ.keys() - self.inherited:
            if name.startswith(_MPI_PREFIXES):
                del os.environ[name]
        done = read_records(self.folder, self.prefix)  # Slurm may have requeued this task
        left = [point for point in self.points if point.name not in done]
        writer = RecordWriter(self.folder, self.prefix.rstrip("-"))
        log = self.folder / LOGS / f"{self.prefix}workers.log"
        with closing(run_points(left, self.orders, 1, log, self.launcher)) as records:
            for record in records:
                writer.add(record)
