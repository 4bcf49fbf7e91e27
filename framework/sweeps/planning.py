"""Everything that is settled and checked before a sweep starts.

A cell is one combination of values; a point is one repeat of a cell.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from eilab.analysis.measure.rows import look_up
from eilab.backends import Backend, load_backend
from eilab.backends.mpi import HOW_TO_GET_MPI, launched_as
from eilab.experiments.attached import attach, attachments
from eilab.experiments.combinations import checked_combinations, describe
from eilab.experiments.experiment import Experiment
from eilab.experiments.layers import Table, dotted, nest_keys
from eilab.experiments.sources import Draft, Source, read_whole_draft
from eilab.experiments.sweep_table import MOST_POINTS, SweepTable, overlap, plain, read_sweep_table
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.seeds import repeat_seed
from eilab.runs.memory import estimate_bytes
from eilab.runs.planning import MOST_THREADS, check_count, check_support, default_backend


@dataclass(frozen=True)
class Cell:
    name: str
    """A digest of everything that decides the results, so that other results never match it."""
    given: Table
    values: Table
    """The value of every swept key, as the checked experiment has it."""
    seed: int
    peak_bytes: float
    rough_seconds: float


@dataclass(frozen=True)
class Point:
    """One simulation of a sweep, as it is sent to a worker."""

    name: str
    overrides: Table
    rough_seconds: float


@dataclass(frozen=True)
class SweepPlan:
    draft: Draft
    table: SweepTable
    cells: list[Cell]
    backend: Backend
    threads: int | None
    """The threads for each point, or None if spikes do not depend on it and cores may be shared."""
    ranks: int
    notes: list[Note]

    @property
    def size(self) -> int:
        return len(self.cells) * self.table.repeats

    @property
    def conditions(self) -> Table:
        return _conditions(self.backend, self.threads, self.ranks)

    def points(self) -> Iterator[Point]:
        """All points, one repeat of every cell before the next, so that half a sweep is useful."""
        for repeat in range(self.table.repeats):
            for cell in self.cells:
                overrides = cell.given | {"seed": repeat_seed(cell.seed, repeat)}
                yield Point(point_name(cell.name, repeat), overrides, cell.rough_seconds)


def point_name(cell: str, repeat: int) -> str:
    return f"p{cell}-{repeat}"  # the letter stops spreadsheets from reading it as a number


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def deciding_settings(tables: Table) -> Table:
    """A checked experiment's values by dotted key, and the order of its populations."""
    settings = {key: value for key, value in dotted(tables) if key != "description"}
    if isinstance(populations := tables["network"].get("populations"), dict):
        settings["the order of the populations"] = list(populations)
    return settings


def plan_sweep(
    source: Source,
    *,
    changes: Table,
    overrides: Mapping[str, Any] | None,
    seed: int | None,
    backend_name: str | None,
    threads: int | None,
    ranks: int,
) -> SweepPlan:
    """Check every point. `changes` is laid over the experiment's [sweep] table."""
    if launched_as()[1] > 1:
        raise InputError(
            "a sweep starts its own processes, so each rank would repeat it. Start it without "
            "mpirun or srun; --slurm --ranks N gives each point several ranks."
        )
    if threads is not None:
        threads = check_count(threads, "threads", MOST_THREADS)
    overrides = attach(overrides, Path())
    if isinstance(changes.get("points"), Iterator):
        changes = changes | {"points": list(islice(changes["points"], MOST_POINTS + 1))}
    changes = attach(changes, Path(), "sweep.")
    draft, given = read_whole_draft(source).split_sweep(overrides, seed)
    draft = replace(draft, tables=plain(draft.tables))
    table = read_sweep_table(_laid_over(given, changes), draft.origin)
    for code in attachments([draft.tables, table.to_table()]):
        if code.live is not None:
            raise InputError(
                f"a sweep's points run in other processes, which cannot be handed {code.member} "
                f'itself. Name its file, as in "my.py:{code.member}".'
            )
    _check_request(table, given is None and not changes, overrides, seed)

    backend, notes = load_backend(backend_name or default_backend(draft)), list(draft.notes)
    if ranks > 1 and not backend.has_mpi:
        advice = HOW_TO_GET_MPI if backend.name == "nest" else "Use --threads, or --backend nest."
        raise InputError(f"the {backend.name} backend here has no MPI for {ranks} ranks. {advice}")
    if not backend.threaded and threads not in (None, 1):
        notes.append(
            Note(
                "backend.one-thread",
                f"The {backend.name} backend runs on one thread, not {threads}.",
            )
        )
    if not backend.threaded or (backend.threads_change_spikes and threads is None):
        threads = 1

    cells = list(_make_cells(draft, table, backend, threads, ranks))
    distinct = list({cell.name: cell for cell in cells}.values())
    if twice := len(cells) - len(distinct):
        notes.append(
            Note(
                "sweep.repeated-combinations",
                f"{twice:,} of the combinations equal an earlier one, and are left out.",
            )
        )
    return SweepPlan(draft, table, distinct, backend, threads, ranks, notes)


def _laid_over(given: Any, changes: Table) -> Any:
    table = {} if given is None else plain(given)
    if not isinstance(table, dict):
        return table
    grids = [table.get("over", {}), plain(changes.get("over", {}))]
    if faulty := [grid for grid in grids if not isinstance(grid, dict)]:
        return {"over": faulty[0]}
    return table | changes | {"over": dict(pair for grid in grids for pair in dotted(grid))}


def _check_request(
    table: SweepTable, unasked: bool, overrides: Mapping[str, Any] | None, seed: int | None
) -> None:
    if unasked:
        raise InputError(
            "there is nothing to sweep. Give --over KEY=A,B,C or --repeats N, or add a [sweep] "
            "table to the experiment."
        )
    fixed = [key for key, _ in dotted(nest_keys(overrides or {}))] + ["seed"] * (seed is not None)
    for key in fixed:
        if any(overlap(key, swept) for swept in table.over):
            raise InputError(f"{key} is both set and swept. To sweep one value, give it to --over.")
        if table.points and all(key in point for point in table.points):
            raise InputError(f"{key} is set, but each of sweep.points has a value of its own.")


def _conditions(backend: Backend, threads: int | None, ranks: int) -> Table:
    streams = (threads or 1) * ranks if backend.threads_change_spikes else None
    return {"backend": backend.name, "threads x ranks": streams}


def _make_cells(
    draft: Draft, table: SweepTable, backend: Backend, threads: int | None, ranks: int
) -> Iterator[Cell]:
    conditions, keys = _conditions(backend, threads, ranks), table.keys
    for given, experiment, tables in checked_combinations(table, draft.check):
        try:
            check_support(backend, experiment)
        except InputError as error:
            raise InputError(f"{error} (At {describe(given)}.)" if given else str(error)) from None
        values = {key: look_up(tables, key) for key in keys}
        name = digest([deciding_settings(tables), values, conditions])
        peak = estimate_bytes(experiment, backend, ranks)
        yield Cell(name, given, values, experiment.seed, peak, _rough_seconds(experiment))


def _rough_seconds(experiment: Experiment) -> float:
    """A point's run time on one core of NEST, good to a factor of ten, for packing Slurm tasks."""
    network, protocol = experiment.model, experiment.protocol
    effort = protocol.effort(network)
    steps = effort.simulated_ms / protocol.timestep
    synapses = sum(pathway.expected_count for pathway in network.pathways)
    simulating = 1e-7 * network.size * steps + synapses * (3e-7 * effort.builds + 5e-11 * steps)
    return 0.2 + simulating + effort.other_seconds
