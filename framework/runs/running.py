"""`eilab.run`: from an experiment to a run folder."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from eilab.analysis.measure import Findings
from eilab.backends.mpi import Ranks, join_ranks
from eilab.experiments.attached import attachments, store_attachments
from eilab.experiments.experiment import Experiment
from eilab.experiments.sources import Source, read_draft
from eilab.io import files
from eilab.io.csv_files import write_tables
from eilab.io.folders import ResultFolder
from eilab.io.journal import start_journal
from eilab.io.progress import ProgressDisplay
from eilab.io.stored_run import Run
from eilab.io.watching import Watcher
from eilab.models.core.errors import EilabError, InputError, RunError
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import Window
from eilab.models.results.trials import Trial
from eilab.protocols.base import Conclusion, Observer, Outcome, Session
from eilab.runs.memory import spare_bytes
from eilab.runs.planning import Plan, make_plan
from eilab.runs.provenance import describe_run
from eilab.runs.summary import add_notes, summarise, timings


def run(
    experiment: Source,
    *,
    backend: str | None = None,
    threads: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Simulate and analyse an experiment, and write its run folder (by default under runs/).

    `overrides` sets values by dotted key, as in {"drive.rate": "20 Hz"}. Raises InputError before
    anything is simulated, or RunError if the run does not finish. Under mpirun, every rank calls
    this and gets the same Run.
    """
    ranks = join_ranks()
    with ranks.ending_all_on_failure():
        with ranks.together():
            draft = read_draft(experiment)
            plan = make_plan(draft, draft.check(overrides, seed), backend, threads, ranks)
        with ProgressDisplay(progress and ranks.is_root) as display:
            folder = None if out is None else Path(out).expanduser()
            return carry_out(plan, ranks, folder, overwrite, display)


def open_session(plan: Plan, ranks: Ranks) -> Session:
    """Raises InputError if the network does not fit in memory."""
    with ranks.together():
        spare = spare_bytes(plan.experiment, plan.backend, ranks)
    return Session(plan.backend, plan.threads, spare, ranks)


def simulate(plan: Plan, session: Session, observer: Observer) -> Outcome:
    """Carry out the protocol, then free the simulator's memory for the analysis."""
    experiment = plan.experiment
    session.observer = observer
    session.recorded_ms = experiment.protocol.effort(experiment.model).recorded_ms
    record = experiment.protocol.recorded(experiment.record, experiment.model)
    outcome = experiment.protocol.run(experiment.model, record, session)
    if experiment.protocol.simulates:
        plan.backend.close()
    return outcome


def analyse(
    plan: Plan, session: Session, outcome: Outcome
) -> tuple[Findings, Conclusion, dict[str, Any]]:
    """The statistics, the protocol's own results and the summary, on the root rank."""
    with session.timed("analyse"):
        experiment = plan.experiment
        return conclude(experiment, outcome, experiment.analysis, plan.backend.name, plan.notes)


# INTERIM begin
def conclude(
    experiment: Experiment, outcome: Outcome, settings: Any, backend: str | None, notes: Any
) -> tuple[Findings, Conclusion, dict[str, Any]]:
    recording, protocol = outcome.recording, experiment.protocol
    assert recording is not None
    network = outcome.network or experiment.model
    span = protocol.window if outcome.trials else (recording.t_start, recording.t_stop)
    start, stop = (round(time / network.timestep) for time in span)
    window = Window(start, stop, 0, outcome.last_warmup_spike)
    conclusion = outcome.conclude(settings) if outcome.conclude else Conclusion()
    results = Results(
        [Trial(recording, {})],
        [Simulation(network, [*network.inputs, window], outcome.synapses)],
        bool(outcome.trials),
        notes=[*outcome.notes, *conclusion.notes],
    )
    findings = Findings(results, settings, experiment.seed)
    own = {protocol.summary_key or protocol.kind: conclusion.summary} if conclusion.summary else {}
    return findings, conclusion, summarise(findings, backend, notes) | own


# INTERIM end


def carry_out(
    plan: Plan, ranks: Ranks, out: Path | None, overwrite: bool, display: ProgressDisplay
) -> Run:
    """All ranks simulate; the root alone writes."""
    session = open_session(plan, ranks)
    with ranks.together():
        for warning in plan.warnings:
            display.say(f"Warning: {warning}")
    writer = None
    with ranks.together():
        if ranks.is_root:
            folder = ResultFolder(out, plan.name, overwrite, sign=files.PROVENANCE)
            writer = _Writer(plan, session, folder, datetime.now().astimezone())
            writer.start()
    watcher = Watcher(display, writer.journal if writer else None)
    path = ranks.from_root(writer.folder.path if writer else Path())

    with _explaining_failure(writer, path, ranks):
        with watcher.deferring_signals():
            outcome = simulate(plan, session, watcher)
            with ranks.together():
                if writer:
                    display.begin("Saving", 1)
                    writer.save_recording(outcome, watcher)
        with ranks.together():
            if writer:
                display.begin("Analysing", 1)
                path = writer.finish(outcome)
    return Run(ranks.from_root(path))


@contextmanager
def _explaining_failure(writer: "_Writer | None", path: Path, ranks: Ranks) -> Iterator[None]:
    try:
        yield
    except InputError:  # a backend refused something while building
        if writer:
            writer.folder.discard(
                each.file for each in attachments(writer.plan.experiment.to_tables())
            )
        raise
    except (Exception, KeyboardInterrupt) as error:
        reason = str(error)
        if not isinstance(error, EilabError):
            interrupted = isinstance(error, KeyboardInterrupt)
            reason = "interrupted by Ctrl-C." if interrupted else f"{type(error).__name__}: {error}"
        if writer:
            writer.folder.explain(reason)
        if ranks.size > 1 and not isinstance(error, EilabError):
            raise  # only this rank knows, so it must end the others
        raise RunError(f"{reason.rstrip('.')}. What there is of the run is in {path}") from error


@dataclass
class _Writer:
    """Writes a run's files in the order that loses least: the summary comes last."""

    plan: Plan
    session: Session
    folder: ResultFolder
    started: datetime

    @property
    def provenance(self) -> dict[str, Any]:
        plan, ranks = self.plan, self.session.ranks.size
        return describe_run(plan.experiment, plan.backend, plan.threads, ranks, self.started)

    @property
    def journal(self) -> Path | None:
        """Cells that do not hand over all their spikes have none: it would look like silence."""
        cell = self.plan.experiment.neuron.cell
        return None if cell.synchronous or cell.has_rates else self.folder.path / files.JOURNAL

    def start(self) -> None:
        experiment, path = self.plan.experiment, self.folder.path
        store_attachments(experiment.to_tables(), path)
        files.write_whole(path / files.EXPERIMENT, experiment.to_toml())
        files.write_whole(path / files.PROVENANCE, files.to_json(self.provenance))
        protocol = experiment.protocol
        warmup = None if protocol.has_trials else protocol.steps(protocol.warmup)
        if self.journal:
            start_journal(self.journal, experiment.model.populations, protocol.timestep, warmup)

    def save_recording(self, outcome: Outcome, watcher: Watcher) -> None:
        """Raises RunError, once the recording is safe, if the run was stopped."""
        from eilab.io.nwb import write_nwb

        description = self.plan.experiment.description or f"eilab run of {self.plan.name}"
        if outcome.stopped:
            description = f"INCOMPLETE ({outcome.stopped}): {description}"
        with self.session.timed("write"):
            recording, slots = outcome.stored()
            write_nwb(self.folder.path / files.DATA, recording, description, self.started, slots)
        (self.folder.path / files.JOURNAL).unlink(missing_ok=True)
        if stopped := outcome.stopped or watcher.stop_request():
            span = f"from {recording.t_start:g} to {recording.t_stop:g} ms"
            if slots:
                span = f"of {len(slots):,} trial{'s' * (len(slots) > 1)}"
            tables = (
                outcome.conclude(self.plan.experiment.analysis).tables if outcome.conclude else {}
            )
            write_tables(self.folder.path / files.TABLES, tables)
            besides = f", and in {files.TABLES}/ the results so far" if tables else ""
            raise RunError(f"{stopped}. The spikes {span} are saved{besides}.")

    def finish(self, outcome: Outcome) -> Path:
        from eilab.reports.run_report import render_run_report

        findings, conclusion, summary = analyse(self.plan, self.session, outcome)
        with self.session.timed("write"):
            experiment = self.plan.experiment
            write_tables(
                self.folder.path / files.TABLES, conclusion.tables | findings.all().frames()
            )
            page, failures = render_run_report(
                self.plan.name,
                findings,
                summary,
                experiment.to_toml(),
                self.provenance,
                description=experiment.description,
                protocol_figures=conclusion.figures,
            )
            files.write_whole(self.folder.path / files.REPORT, page)
        add_notes(summary, failures)
        summary["timing_s"] = timings(self.session.seconds)
        files.write_whole(self.folder.path / files.SUMMARY, files.to_json(summary))
        return self.folder.complete()
