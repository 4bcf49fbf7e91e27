"""`eilab.compare`: one experiment on several backends."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from eilab.analysis.measure import Findings
from eilab.analysis.plots.style import SERIES_COLOURS
from eilab.analysis.spikes.agreement import COMPARED, TOLERANCE, Trials, draw_overlay, judge
from eilab.analysis.spikes.firing import SpikeStatistics
from eilab.backends.mpi import Ranks, launched_as
from eilab.experiments.attached import attach
from eilab.experiments.sources import Source, read_draft, with_arguments
from eilab.io import files
from eilab.io.folders import ResultFolder
from eilab.io.progress import ProgressDisplay
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note, note_entries
from eilab.models.results.trials import trial_of
from eilab.reports.pages import draw_pictures, render
from eilab.reports.tables import COMPARISON_HEADINGS, comparison_rows
from eilab.runs.planning import Plan, check_count, make_plan
from eilab.runs.running import carry_out
from eilab.runs.simulating import gather_resources

_RESULT = "comparison.json"
_MOST_TRIALS = 100


@dataclass(frozen=True)
class Comparison:
    """The result of `eilab.compare`. `summary` holds the contents of comparison.json."""

    path: Path
    summary: dict[str, Any]

    @property
    def agree(self) -> bool:
        """Whether no measure differs on any backend."""
        return bool(self.summary["agree"])

    @property
    def report(self) -> Path:
        return self.path / files.REPORT


def compare(
    experiment: Source,
    *,
    arguments: Sequence[object] | None = None,
    backends: Sequence[str] = ("nest", "brian2"),
    trials: int = 3,
    threads: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    overrides_on: Mapping[str, Mapping[str, Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run `trials` trials of one wiring on each backend, and judge each against the first.

    `overrides_on[backend]` changes values on one backend alone, to see what a comparison detects.
    """
    names = backends.split(",") if isinstance(backends, str) else list(backends)
    names, overrides_on = [name.strip() for name in names], overrides_on or {}
    trials = check_count(trials, "trials", _MOST_TRIALS)
    _check_request(names, trials, overrides_on)
    draft, ranks = read_draft(experiment), Ranks()
    overrides = attach(with_arguments(overrides, arguments), Path())
    common = draft.check(overrides, seed)
    if common.model.records("x") and common.protocol.simulates:
        raise InputError(
            "compare judges the statistics of spikes, and rate units have none. Run the experiment "
            "with each --backend: the same seed gives the same wiring and initial state."
        )
    if not common.protocol.simulates:
        raise InputError(
            f"{common.protocol.described_as} uses no backend, so none can be compared."
        )
    plans: dict[str, list[Plan]] = {}
    for name in names:
        changes = {**(overrides or {}), **overrides_on.get(name, {})}
        numbers = range(common.trial, common.trial + trials)
        experiments = [draft.check(changes | {"trial": number}, seed) for number in numbers]
        plans[name] = [make_plan(draft, each, name, threads, ranks) for each in experiments]
        gather_resources(plans[name][0], ranks)

    destination = None if out is None else Path(out).expanduser()
    folder = ResultFolder(destination, f"{draft.name}-compare", overwrite, sign=_RESULT)
    try:
        samples, recorded_ms = _run_all(plans, folder.path, progress, common.prints)
    except BaseException as error:
        if isinstance(error, InputError) and not any(folder.path.glob("*/")):
            folder.discard()
        else:
            folder.explain(str(error) or "Interrupted.")
        raise

    notes = draft.notes + [
        Note("comparison.setting-on-one-backend", f"On {name} alone, {key} is {value}.")
        for name, changes in overrides_on.items()
        for key, value in changes.items()
    ]
    summary = _judge_all(samples, names, trials, notes)
    overlay = {"Distributions": draw_overlay}
    pictures, failures = draw_pictures(overlay, samples, 1000 / recorded_ms)
    summary |= note_entries(summary["notes"] + failures)
    page = render(
        "comparison.html",
        title=f"{draft.name} on {', '.join(names)}",
        description=common.description,
        notes=summary["notes"],
        headings=COMPARISON_HEADINGS,
        rows=comparison_rows(summary),
        trials=trials,
        tolerance=f"{TOLERANCE:g}",
        pictures=pictures,
        settings=common.to_toml(),
    )
    files.write_whole(folder.path / files.REPORT, page)
    files.write_whole(folder.path / _RESULT, files.to_json(summary))
    return Comparison(folder.complete(_earlier_trials(folder.destination)).absolute(), summary)


def _earlier_trials(folder: Path) -> list[str]:
    """The names of the run folders that belong to an earlier comparison in this folder."""
    with suppress(InputError, KeyError):
        earlier = files.read_json(folder / _RESULT)
        backends = {earlier["reference"], *(entry["backend"] for entry in earlier["verdicts"])}
        runs = (file.parent.name for file in folder.glob(f"*/{files.PROVENANCE}"))
        return [run for run in runs if re.sub(r"-\d+$", "", run) in backends - {run}]
    return []


def _check_request(names: list[str], trials: int, overrides_on: Mapping[str, Any]) -> None:
    if launched_as()[1] > 1:
        raise InputError(
            "compare uses backends that have no MPI, so each rank would repeat it. Start it "
            "without mpirun or srun."
        )
    if not 2 <= len(set(names)) == len(names) <= len(SERIES_COLOURS):
        raise InputError(f"compare needs two or more different backends, not {','.join(names)}.")
    if trials < 2:
        raise InputError("compare needs at least 2 trials, since their distance is its yardstick.")
    for name in overrides_on:
        if name not in names:
            raise InputError(f"{name!r} is not among the backends compared. {suggest(name, names)}")


def _run_all(
    plans: Mapping[str, list[Plan]], folder: Path, progress: bool, prints: bool
) -> tuple[dict[str, dict[str, Trials]], float]:
    """The values to compare by measure and backend, and the length of a recording in ms."""
    samples: dict[str, dict[str, Any]] = {key: {name: [] for name in plans} for key in COMPARED}
    with ProgressDisplay(progress, prints) as display:
        for name, trials in plans.items():
            for number, plan in enumerate(trials, 1):
                display.say(f"{name}, trial {number} of {len(trials)}")
                label = f"{name}-{plan.experiment.trial}"
                named = replace(plan, name=f"{plan.name}, {label}")
                stored = carry_out(named, Ranks(), folder / label, False, display)
                recording, slots = stored.stored
                if plan.experiment.protocol.compares_last_trial:
                    recording = trial_of(recording, slots, len(slots) - 1).recording
                findings = Findings.of(recording, plan.experiment.analysis, plan.experiment.seed)
                for key, compared in COMPARED.items():
                    samples[key][name].append(compared.values(findings.once(SpikeStatistics)))
    return samples, recording.duration


def _judge_all(
    samples: Mapping[str, Mapping[str, Trials]], names: list[str], trials: int, notes: list[Note]
) -> dict[str, Any]:
    reference = names[0]
    verdicts = [
        {"measure": key, "backend": name, **asdict(judge(values[reference], values[name]))}
        for name in names[1:]
        for key, values in samples.items()
    ]
    if not any(rates.any() for runs in samples["rate_hz"].values() for rates in runs):
        notes.append(
            Note(
                "comparison.silent",
                "No neuron fired on any backend, so this comparison shows little.",
            )
        )
    elif any(entry["yardstick"] == 0 and entry["verdict"] == "differ" for entry in verdicts):
        notes.append(
            Note(
                "comparison.identical-trials",
                "The trials on a backend are identical, so any difference counts. A random drive "
                "or random initial values, such as neuron.v_init, give a yardstick.",
            )
        )
    return {
        "format": files.FORMAT,
        "reference": reference,
        "trials": trials,
        "tolerance": TOLERANCE,
        "agree": all(entry["verdict"] != "differ" for entry in verdicts),
        "verdicts": verdicts,
        "notes": notes,
    }
