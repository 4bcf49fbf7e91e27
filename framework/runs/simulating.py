"""`eilab.simulate`: from an experiment to a run in memory. Runs and sweeps take this path too."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eilab.analysis.measure import Findings
from eilab.analysis.measure.registry import MEASURES
from eilab.backends.mpi import Ranks, join_ranks
from eilab.experiments.sources import Source, read_draft, with_arguments
from eilab.io import files
from eilab.io.csv_files import as_stored
from eilab.io.folders import ResultFolder
from eilab.io.progress import ProgressDisplay
from eilab.io.readers.grids import fit_bins
from eilab.io.stored_run import Run
from eilab.io.watching import Watcher
from eilab.models.core.errors import InputError, RunError
from eilab.models.results.recording import Recording
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import Timeline
from eilab.models.results.trials import Slot
from eilab.protocols.session.resources import Resources
from eilab.runs import writing
from eilab.runs.memory import spare_bytes
from eilab.runs.planning import Plan, make_plan
from eilab.runs.provenance import describe_run
from eilab.runs.summary import summarise, timings

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    experiment: Source,
    *,
    arguments: Sequence[object] | None = None,
    backend: str | None = None,
    threads: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> "SimulatedRun":
    """Simulate an experiment, and give its Run in memory. Nothing is measured or written yet.

    The arguments are those of `eilab.run`. If the run does not finish, the RunError holds what
    there is of it as `run`. Under mpirun, every rank calls this and gets the same Run.
    """
    overrides = with_arguments(overrides, arguments)
    with planned(experiment, backend, threads, seed, overrides, progress) as (plan, ranks, display):
        resources = gather_resources(plan, ranks)
        resources.observer = Watcher(display, None)
        run = SimulatedRun.of(plan, resources)
        if ranks.size > 1:
            run.results = _shared(run.results, ranks)
    if run.results.stopped:
        error = RunError(f"{run.results.stopped}. This error's `run` has what was recorded.")
        error.run = run
        raise error
    return run


@contextmanager
def planned(
    experiment: Source,
    backend: str | None,
    threads: int | None,
    seed: int | None,
    overrides: Mapping[str, Any] | None,
    progress: bool,
) -> Iterator[tuple[Plan, Ranks, ProgressDisplay]]:
    """Check a request on all ranks. An unforeseen error in the block then ends them all."""
    ranks = join_ranks()
    with ranks.ending_all_on_failure():
        with ranks.together():
            draft = read_draft(experiment)
            plan = make_plan(draft, draft.check(overrides, seed), backend, threads, ranks)
        with ProgressDisplay(progress and ranks.is_root, plan.experiment.prints) as display:
            yield plan, ranks, display


def gather_resources(plan: Plan, ranks: Ranks) -> Resources:
    """The resources for a run. It raises InputError if the network is too large."""
    with ranks.together():
        spare = spare_bytes(plan.experiment, plan.backend, ranks)
        if plan.experiment.protocol.simulates:
            plan.backend.check_size(plan.experiment.model, plan.threads * ranks.size)
    return Resources(plan.backend, plan.threads, spare, ranks)


def _shared(results: Results, ranks: Ranks) -> Results:
    """Send the root rank's results to every rank. Each rank has the networks already."""
    logs = [(each.timeline, each.synapses) for each in results.simulations]
    networks = [each.network for each in results.simulations]
    results, logs = ranks.from_root((replace(results, simulations=[]), logs))
    results.simulations = [Simulation(own, *log) for own, log in zip(networks, logs, strict=True)]
    return results


class SimulatedRun(Run):
    """A run in memory. Each measure is computed when it is first asked for.

    Its `path` is None until it is saved.
    """

    def __init__(
        self, plan: Plan, resources: Resources, results: Results, started: datetime
    ) -> None:
        self.path = None  # type: ignore[assignment]
        self.plan, self.resources, self.results, self.started = plan, resources, results, started

    @classmethod
    def of(
        cls, plan: Plan, resources: Resources, started: datetime | None = None
    ) -> "SimulatedRun":
        """Carry out the plan's protocol. Under MPI, the root rank alone gets the recordings."""
        experiment, started = plan.experiment, started or datetime.now().astimezone()
        resources.sums_synapses = experiment.analysis.balance is not False
        results = experiment.protocol.carry_out(experiment.model, experiment.record, resources)
        run = cls(plan, resources, results, started)
        if not experiment.model.is_known:  # only now is the script's time step known
            analysis, notes = fit_bins(experiment.analysis, run.timestep, ())
            run.plan = replace(
                plan, experiment=experiment.model_copy(update={"analysis": analysis})
            )
            results.notes += notes
        return run

    @property
    def timestep(self) -> float:
        networks = (each.network for each in self.results.simulations)
        return next(networks, self.plan.experiment.protocol).timestep

    def __repr__(self) -> str:
        return f"<eilab.Run of {self.name} on {self.plan.backend.name}, in memory>"

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def complete(self) -> bool:
        return self.results.stopped is None

    @cached_property
    def findings(self) -> Findings:
        experiment = self.plan.experiment
        return Findings(self.results, experiment.analysis, experiment.seed, self.timestep)

    @cached_property
    def summary(self) -> dict[str, Any]:
        self._require_complete()
        with self.resources.timed("analyse"):
            summary = summarise(self.findings, self.plan.backend.name, self.plan.notes)
        return summary | {"timing_s": timings(self.resources.seconds)}

    def measure(self, key: str) -> Any:
        self._require_complete()
        for owner in (each for each in MEASURES.values() if key in each.keys):
            with self.resources.timed("analyse"):
                values = self.findings.finding(owner.name).values
            if key in values:
                return deepcopy(values[key])
        return super().measure(key)

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return describe_run(self.plan, self.resources.ranks.size, self.started)

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        if not self.results.trials:
            return {}
        made = self.findings.all().frames() if self.complete else writing.protocol_tables(self)
        return {name: as_stored(table) for name, table in made.items()}

    @cached_property
    def stored(self) -> tuple[Recording, list[Slot]]:
        if not self.results.trials:
            raise InputError("this run stopped before anything was recorded.")
        return self.results.joined()

    def timelines(self) -> tuple[list[Timeline], float]:
        timelines = [each.timeline for each in self.results.simulations]
        return timelines, self.timestep

    def save(self, out: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> Run:
        """Write the run folder that `eilab.run` would have, by default under runs/, and open it."""
        ranks, path = self.resources.ranks, Path()
        with ranks.together():
            if ranks.is_root:
                destination = None if out is None else Path(out).expanduser()
                folder = ResultFolder(destination, self.name, overwrite, sign=files.PROVENANCE)
                path = self._write(folder)
        self.path = ranks.from_root(path).absolute()
        return Run(self.path)

    def _write(self, folder: ResultFolder) -> Path:
        try:
            writing.write_settings(self.plan, self.provenance, folder.path)
            writing.write_recording(self, folder.path)
            if self.results.stopped:
                folder.explain(f"{self.results.stopped}.")
                return folder.path
            writing.write_findings(self, folder.path)
        except BaseException as error:
            folder.explain(str(error) or "Interrupted.")
            raise
        return folder.complete(writing.OPTIONAL_FILES)

    def _require_complete(self) -> None:
        if self.results.stopped:
            raise InputError(
                f"this run has no summary, as it stopped early: {self.results.stopped}."
            )
