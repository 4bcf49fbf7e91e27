"""Analysing a run folder again. Nothing is simulated, and no code that it names is run."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from eilab.analysis.balance.measure import FIGURES
from eilab.analysis.measure import Findings
from eilab.analysis.spikes.state import last_spike
from eilab.analysis.spikes.statistics import spike_counts
from eilab.experiments.attached import named_folder
from eilab.experiments.experiment import Experiment
from eilab.experiments.layers import Table
from eilab.experiments.sources import read_draft
from eilab.experiments.text_files import read_toml
from eilab.io import files
from eilab.io.readers.grids import fit_bins
from eilab.io.stored_run import Run
from eilab.models.core.consulted import NO_EFFECT
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, note_entries, stored_notes
from eilab.models.core.units import to_unit
from eilab.models.results.recording import Recording
from eilab.models.results.results import Results
from eilab.models.results.timeline import Timeline, Window
from eilab.models.results.trials import Trial, trial_of
from eilab.protocols import PROTOCOLS
from eilab.protocols.base import featuring
from eilab.reanalysis.settings import check_alone, check_bin_counts, names_code
from eilab.reports.pages import Picture
from eilab.reports.run_report import render_run_report
from eilab.runs.summary import add_notes, summarise

_OF_THE_RUN = ("backend", "synapses", "weights", "wiring", "drive_indegree_correlation")
"""The keys of a summary that no [analysis] setting affects."""
_EARLIER = "From the earlier analysis: "
_PICTURE = re.compile(
    r'<img src="data:image/png;base64,([\w+/=]+)" alt="([^"]*)">\s*<figcaption>([^<]*)<'
)


@dataclass(frozen=True)
class Analysed:
    """What an analysis writes into its folder."""

    summary: dict[str, Any]
    page: str
    tables: dict[str, Any] = field(default_factory=dict)


@dataclass
class Repeat:
    """A stored run, and the `changes` to its [analysis] table with which to analyse it again."""

    run: Run
    changes: Table

    def __post_init__(self) -> None:
        self._tables = read_toml(self.run.path / files.EXPERIMENT)
        self._earlier = self.run.summary if self.run.complete else {}
        self._kind = str(self._tables.get("protocol", {}).get("kind", ""))
        self.recording, self.slots = self.run.stored
        if not self.recording.duration and not self.run.complete:
            raise InputError(f"{self.run.path} was cut off before anything was recorded.")
        before = {k: v for k, v in self._tables.get("analysis", {}).items() if not names_code(v)}
        seed = self._tables.get("seed", 1)
        self._before, self._alone = (
            check_alone(seed, before),
            check_alone(seed, before | self.changes),
        )
        self._experiment, self.own_notes = self._rebuilt()
        self._settings = self._alone.analysis
        if not self._experiment:
            self._settings, notes = fit_bins(self._settings, self._timestep, self.changes)
            self.own_notes += notes
            check_bin_counts(self._settings, self.recording)

    def _rebuilt(self) -> tuple[Experiment | None, list[str]]:
        """The experiment with the new settings, or None with a note on why it cannot be made."""
        if "network" not in self._tables:  # spikes from a file
            return None, []
        # Reading another run as the wiring could execute that run's model.
        other_run = named_folder(self._tables["network"].get("run"), self.run.path)
        if names_code(self._tables) or "extends" in self._tables or other_run:
            text = "The experiment names another file, which is not run: its network is unknown."
            return None, [Note("reanalysis.no-network", text)]
        draft = read_draft(self.run.path)
        try:
            draft.check()
        except InputError as error:
            return None, [
                Note("reanalysis.no-network", f"The network cannot be made again: {error}")
            ]
        return draft.check({"analysis": self.changes}), []

    @property
    def _timestep(self) -> float | None:
        given = self._tables.get("protocol", {}).get("timestep")
        if self._kind == "script":
            return self._timestep_of_script
        return to_unit(given, "ms") if given else self.run.provenance.get("timestep_ms")

    @cached_property
    def _timestep_of_script(self) -> float | None:
        stored = self.run.timelines()
        return stored[1] if stored else None

    @cached_property
    def _changed(self) -> list[str]:
        before = self._before.analysis
        return [key for key, value in self._settings if value != getattr(before, key)]

    @cached_property
    def _trials(self) -> list[Trial]:
        return [trial_of(self.recording, self.slots, n) for n in range(len(self.slots))]

    @property
    def settings_text(self) -> str:
        """The text of the stored experiment, with its new [analysis] table."""
        written = self._alone.model_copy(update={"analysis": self._settings}).to_tables()
        table = self._tables.get("analysis", {}) | {
            key: written["analysis"].get(key) for key in self._changed
        }
        table = {key: value for key, value in table.items() if value is not None}
        return tomli_w.dumps(self._tables | {"analysis": table})

    @property
    def named_files(self) -> list[Path]:
        """The files in the folder that the experiment needs, such as a wiring or a script."""
        text = self.settings_text
        return [
            path
            for path in self.run.path.iterdir()
            if path.is_file() and re.search(rf'"(\./)?{re.escape(path.name)}[":]', text)
        ]

    def results(self, name: str, provenance: Mapping[str, Any]) -> Analysed:
        """Analyse the run. This adds to `own_notes`, which a later analysis does not repeat."""
        changed = ", ".join(f"analysis.{key}" for key in self._changed)
        how = f"with a new {changed}" if changed else "with the same settings"
        again = f"{self.run.path.name} was analysed again, {how}."
        self.own_notes.insert(0, Note("reanalysis.repeated", again))
        recalled = self._recalled(self._experiment) if self._experiment else None
        if recalled is None or self._experiment is None:
            return self._without_network(name, provenance)
        experiment = self._experiment
        findings = Findings(recalled, self._settings, experiment.seed)
        summary = self._completed(summarise(findings, None, experiment.model.notes))
        page, failures = render_run_report(
            name,
            findings,
            summary,
            experiment.to_toml(),
            provenance,
            description=experiment.description,
        )
        add_notes(summary, failures)
        return Analysed(summary, page, findings.all().frames())

    def _recalled(self, experiment: Experiment) -> Results | None:
        """The run's results just after simulating, or None if its folder holds too little."""
        protocol, network = experiment.protocol, experiment.model
        design = protocol.recalled(network, self._earlier.get(self._kind, {}))
        trials = self._trials if protocol.has_trials else [Trial(self.recording, {})]
        is_journal = not (self.run.path / files.DATA).exists()
        if design is None or not trials or (is_journal and network.records("active")):
            return None
        stored = None if is_journal else self.run.timelines()
        timelines = stored[0] if stored else self._planned_timelines(experiment, trials)
        simulations = protocol.simulations(network, trials, ((each, None) for each in timelines))
        results = Results(
            trials, simulations, protocol.has_trials, protocol.featured(trials), design
        )
        # A journal has only spikes, which is too little for the protocol's own results.
        if is_journal:
            annotations = results.windows()[results.featured][0].network.wiring.annotations()
            featured = trials[results.featured]
            trials[results.featured] = replace(
                featured, recording=featured.recording.with_more(annotations)
            )
            results.design = None
        return results

    def _planned_timelines(self, experiment: Experiment, trials: list[Trial]) -> list[Timeline]:
        """Make timelines for a folder without any, from the inputs that the tables describe."""
        protocol, timelines = experiment.protocol, list[Timeline]()
        for number, trial in enumerate(trials):
            span = trial.recording.t_start, trial.recording.t_stop
            start, stop = (round(time / protocol.timestep) for time in span)
            window = Window(start, stop, number, self._earlier.get("last_spike_ms"))
            timelines.append([*protocol.network_of(experiment.model, trial.labels).inputs, window])
        return timelines

    def _without_network(self, name: str, provenance: Mapping[str, Any]) -> Analysed:
        findings = None
        summary: Table = {"notes": []}
        if "state" in self._earlier or not self._earlier:  # some protocols record no activity
            recording, seed = self._featured(), self._alone.seed
            findings = Findings.of(recording, self._settings, seed, timestep=self._timestep)
            last = self._earlier.get("last_spike_ms")
            findings.observation = replace(findings.observation, last_warmup_spike=last)
            summary = summarise(findings)
        same = findings is None or not self._changed
        summary = self._completed(summary, same)
        own = self._kind in summary or same
        report = self.run.report.read_text("utf-8") if own and self.run.report.exists() else ""
        general = {*FIGURES, *(findings.all().figures if findings else ())}
        pictures = [
            Picture(html.unescape(title), html.unescape(caption), png)
            for png, title, caption in _PICTURE.findall(report)
            if same or html.unescape(title) not in general
        ]
        page, failures = render_run_report(
            name, findings, summary, self.settings_text, provenance, earlier_pictures=pictures
        )
        add_notes(summary, failures)
        tables = self.run.tables if own else {}
        return Analysed(summary, page, {k: v for k, v in tables.items() if same or k != "neurons"})

    def _featured(self) -> Recording:
        """The recording that the earlier general statistics described."""
        earlier = self._earlier
        for trial in self._trials:
            each = trial.recording
            if (
                spike_counts(each).sum() == earlier.get("spikes")
                and np.isclose(each.duration, earlier["duration_ms"])
                and (not earlier["spikes"] or last_spike(each, None) == earlier["last_spike_ms"])
            ):
                return each
        if not self._trials:
            return self.recording
        self.own_notes.append(featuring("the first trial"))
        return self._trials[0].recording

    def _completed(self, summary: Table, same: bool = False) -> Table:
        """The summary, with the earlier results that still hold and cannot be worked out again."""
        earlier, same = self._earlier, same or not self._changed
        protocol = PROTOCOLS.get(self._kind)
        keys = protocol.analysis_keys if protocol else None
        unaffected = keys is not None and not set(keys) & set(self._changed)
        lacking = [
            key for key in earlier if key not in (*summary, *_OF_THE_RUN, "timing_s", "note_ids")
        ]
        carried = [key for key in lacking if same or (key == self._kind and unaffected)]
        summary = summary | {"backend": self.run.provenance["backend"], "synapses": None}
        summary |= {key: earlier[key] for key in (*_OF_THE_RUN, *carried) if key in earlier}
        if carried and "state" in summary:
            self.own_notes.append(
                Note(
                    "reanalysis.carried-over",
                    f"Carried over, as no changed setting bears on them: {', '.join(carried)}.",
                )
            )
        if lost := [key for key in lacking if key not in carried]:
            self.own_notes.append(
                Note(
                    "reanalysis.left-out",
                    f"Left out, as they cannot be had with the new settings: {', '.join(lost)}.",
                )
            )
        fresh = stored_notes(summary)
        stale = [*fresh, *self.run.provenance.get("analysis", {}).get("notes", ())]
        stale += [] if "theory" in carried else earlier.get("theory", {}).get("notes", [])
        kept = [note for note in stored_notes(earlier) if note not in stale]
        if not same and "network" in self._tables:
            kept = list(map(_marked_as_earlier, kept))
        return summary | note_entries([*self.own_notes, *self._cut_notes(), *kept, *fresh])

    def _cut_notes(self) -> list[str]:
        if self.run.complete:
            return []
        marker, recording = self.run.path / files.INCOMPLETE, self.recording
        reason = marker.read_text("utf-8").strip() if marker.exists() else "It has no summary."
        extent = f"from {recording.t_start:g} to {recording.t_stop:g} ms"
        warmup = to_unit(self._tables.get("protocol", {}).get("warmup", 0), "ms")
        if self.slots:
            extent = f"{len(self.slots):,} trials, of which the last may be cut short"
        elif recording.t_stop <= warmup:
            extent += ", all within the warm-up"
        text = f"The run is INCOMPLETE: {reason} This is what it recorded: {extent}."
        return [Note("reanalysis.incomplete", text)]


def _marked_as_earlier(note: Note) -> Note:
    """The note, marked as perhaps out of date unless it is about a key of the simulation."""
    if note.id == NO_EFFECT and not note.startswith("analysis."):
        return note
    return Note(note.id, _EARLIER + note.removeprefix(_EARLIER))
