"""The decays of an ensemble, as a summary, notes and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.analysis.measure import Finding, Findings, drawn_later, under
from eilab.analysis.trials.decay import POWER_LAW, UNDECIDED, Decay, judge_decay
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.results.designs import RelaxationDesign
from eilab.models.results.reductions import LogBins

if TYPE_CHECKING:
    import pandas as pd

HEADLINES = {
    "verdict": ("Decay", ""),
    "exponent": ("Exponent of the decay", ""),
    "exponent_ci95": ("Exponent, ± (95%)", ""),
    "decay_time_ms": ("Decay time", "ms"),
    "decay_time_ms_ci95": ("Decay time, ± (95%)", "ms"),
    "bend": ("Bend (power law 0, exponential 1)", ""),
    "range_ms": ("Decade judged", "ms"),
    "survival": ("Share of runs alive at the end", ""),
    "median_lifetime_ms": ("Median lifetime", "ms"),
}


@dataclass(frozen=True)
class Ensemble:
    """The decays of an ensemble of runs, ordered by network and then by launch.

    Times are in ms from the launch.
    """

    bins: LogBins
    seeds: Sequence[int]
    """The seed of each network."""
    courses: FloatArray
    """The time courses, with a row for each run and a column for each bin."""
    lifetimes: FloatArray | None
    """Each run's lifetime, infinite if it is alive at the end. None if drive never stops."""
    signal: str
    """The quantity that the courses hold: "activity" or "rate_hz"."""

    @cached_property
    def members(self) -> FloatArray:
        """The independent courses: each network's mean, or the runs of the only network."""
        if len(self.seeds) == 1:
            return self.courses
        return self.courses.reshape(len(self.seeds), -1, len(self.bins.times)).mean(axis=1)

    @cached_property
    def decay(self) -> Decay:
        return judge_decay(self.bins, self.members)

    @cached_property
    def curve(self) -> "pd.DataFrame":
        import pandas as pd

        from eilab.analysis.trials.ensembles import half_width

        times, count = self.bins.times, len(self.members)
        curve = pd.DataFrame({"time_ms": times, self.signal: self.members.mean(axis=0)})
        curve["ci95"] = half_width(pd.DataFrame(self.members).std(), count)
        if self.lifetimes is not None:
            curve["survival"] = (self.lifetimes[:, None] >= times).mean(axis=0)
        return curve

    def summary(self) -> dict[str, Any]:
        survival = median = None
        if self.lifetimes is not None:
            survival = float(np.isinf(self.lifetimes).mean())
            median = float(np.median(self.lifetimes)) if survival < 0.5 else None
        lives = {"survival": survival, "median_lifetime_ms": median}
        return {"runs": len(self.courses), **self.decay.summary(), **lives}

    def notes(self) -> list[str]:
        notes: list[str] = []
        if self.decay.verdict == UNDECIDED:
            notes.append(
                Note(
                    "relaxation.undecided",
                    f"The form of the decay is undecided: {self.decay.reason}.",
                )
            )
        if len(self.courses) > 1 and np.all(self.courses == self.courses[0]):
            notes.append(
                Note(
                    "relaxation.identical-runs",
                    "All runs are the same, so they tell no more than one, and intervals mean "
                    "nothing. Runs differ only by noise, a random initial state or a random "
                    "wiring.",
                )
            )
        if self.lifetimes is None:
            notes.append(
                Note(
                    "drive.endless",
                    "The drive never stops, so there are no lifetimes and no survival.",
                )
            )
        elif np.isinf(self.lifetimes).mean() >= 0.5:
            notes.append(
                Note(
                    "relaxation.median-unknown",
                    "Half of the runs or more outlast the duration: the median is unknown.",
                )
            )
        elif self.decay.verdict == POWER_LAW and np.isfinite(last := self.lifetimes.max()):
            notes.append(
                Note(
                    "relaxation.all-died",
                    f"All runs had died by {last:,.10g} ms, so the power law may be the approach "
                    "to an exponential cut-off. More runs would reach further.",
                )
            )
        return notes

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        count, times = len(self.courses), self.bins.times
        network, launch = np.divmod(np.arange(count), count // len(self.seeds))
        runs = pd.DataFrame({"seed": np.array(self.seeds)[network], "launch": launch})
        if self.lifetimes is not None:
            runs["alive"] = np.isinf(self.lifetimes)
            runs["lifetime_ms"] = np.where(runs["alive"], np.nan, self.lifetimes)
        courses = {
            "run": np.repeat(np.arange(count), len(times)),
            "time_ms": np.tile(times, count),
            self.signal: self.courses.ravel(),
        }
        runs = runs.rename_axis("run").reset_index()
        return {"decay": self.curve, "runs": runs, "courses": pd.DataFrame(courses)}


class RelaxationMeasure(ProtocolMeasure):
    name, keys, section = "relaxation", ("relaxation",), "Relaxation"
    designs = (RelaxationDesign,)
    labels = under(name, HEADLINES)

    def conclude(self, design: RelaxationDesign, findings: Findings) -> Finding | None:
        # Each network counts alike, so one that lacks some launches is left out unless it is alone.
        runs = design.runs[: len(design.runs) // design.launches * design.launches] or design.runs
        if not runs:
            return None
        ensemble = Ensemble(
            design.bins,
            [run.seed for run in runs[:: design.launches]],
            np.array([run.course for run in runs]),
            np.array([run.lifetime for run in runs]) if design.drive_ends else None,
            design.signal,
        )
        figures = drawn_later(
            "plots.relaxation", {"Decay and survival": "draw_relaxation"}, ensemble
        )
        return Finding(ensemble.summary(), ensemble.notes(), ensemble.tables(), figures)
