"""Writes the files of a run folder, in the order that loses least: the summary comes last."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.experiments.attached import store_attachments
from eilab.io import files
from eilab.io.csv_files import write_tables
from eilab.io.timelines import write_timelines
from eilab.runs.planning import Plan
from eilab.runs.preloading import import_for_report
from eilab.runs.summary import add_notes, timings

if TYPE_CHECKING:
    import pandas as pd

    from eilab.runs.simulating import SimulatedRun

OPTIONAL_FILES = (files.TIMELINE, files.TIMELINE_ARRAYS, files.OTHER_NETWORKS)
"""Files that not every run has. They are removed when a new run replaces an old one."""


def write_settings(
    plan: Plan, provenance: Mapping[str, Any], folder: Path, beside: Path | None = None
) -> None:
    """Write all that is needed to repeat a run. The folder `beside` may have its input files."""
    store_attachments(plan.experiment.to_tables(), folder, beside)
    files.write_whole(folder / files.EXPERIMENT, plan.experiment.to_toml())
    files.write_whole(folder / files.PROVENANCE, files.to_json(provenance))


def write_recording(run: "SimulatedRun", folder: Path) -> None:
    """Write the spikes, the signals and the timeline."""
    from eilab.io.nwb import write_nwb

    if not run.results.trials:
        return
    description = run.plan.experiment.description or f"eilab run of {run.name}"
    if run.results.stopped:
        description = f"INCOMPLETE ({run.results.stopped}): {description}"
    with run.resources.timed("write"):
        recording, slots = run.results.joined()
        write_nwb(
            folder / files.DATA, recording, description, run.started, slots, import_for_report
        )
        write_timelines(folder, *run.timelines())
        for number, other in enumerate(run.results.others, 1):
            with files.naming_write_errors(place := folder / files.OTHER_NETWORKS):
                place.mkdir(exist_ok=True)
            recording, slots = other.joined()
            write_nwb(place / f"{number}.nwb", recording, description, run.started, slots)


def protocol_tables(run: "SimulatedRun") -> dict[str, "pd.DataFrame"]:
    """The tables of the protocol's own results, from the trials that were finished."""
    return run.findings.all(lambda each: isinstance(each, ProtocolMeasure)).frames()


def write_findings(run: "SimulatedRun", folder: Path, report: bool = True) -> None:
    """Write the tables, report and summary. Without `report`, only the protocol's tables."""
    summary, experiment = run.summary, run.plan.experiment
    with run.resources.timed("write"):
        write_tables(folder / files.TABLES, run.tables if report else protocol_tables(run))
        if report:
            from eilab.reports.run_report import render_run_report

            page, failures = render_run_report(
                run.name,
                run.findings,
                summary,
                experiment.to_toml(),
                run.provenance,
                description=experiment.description,
            )
            files.write_whole(folder / files.REPORT, page)
            add_notes(summary, failures)
    summary["timing_s"] = timings(run.resources.seconds)
    files.write_whole(folder / files.SUMMARY, files.to_json(summary))
