"""Inputs, CV and weights before and after inhibitory scaling (Pretel et al. 2024, Fig. 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.analysis.measure import Finding, Findings, drawn_later, under
from eilab.analysis.spikes.statistics import isi_cvs
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.results.designs import HomeostasisDesign
from eilab.models.results.recording import ACTIVITY, STATE_INPUT_KEYS, Recording

if TYPE_CHECKING:
    import pandas as pd

    from eilab.analysis.settings import Analysis

HEADLINES = {
    f"{stage}.{key}": (f"{label}, {stage} scaling", "")
    for key, label in {
        "activity": "Mean activity",
        "input_mean": "Mean net input",
        "input_sd": "S.d. of net inputs",
        "imbalance": "Net over excitatory input",
        "cv_isi": "CV of intervals",
        "weight_median": "Median weight",
        "weight_max": "Greatest weight",
    }.items()
    for stage in ("before", "after")
}


@dataclass(frozen=True)
class Stage:
    recording: Recording
    weights: FloatArray
    """The coupling of each inhibitory neuron, at the end."""
    died: bool


def _weight_summary(weights: FloatArray) -> dict[str, float]:
    return {
        "weight_mean": float(weights.mean()),
        "weight_median": float(np.median(weights)),
        "weight_max": float(weights.max()),
    }


@dataclass(frozen=True)
class Scaling:
    stages: Mapping[str, Stage]
    inhibitory: IntArray
    course: Sequence[Mapping[str, float]]
    settings: "Analysis"

    @cached_property
    def neurons(self) -> "pd.DataFrame":
        """Each neuron's time averages, in columns such as `input_after`; NaN where undefined."""
        import pandas as pd

        columns: dict[str, pd.Series] = {}
        for name, stage in self.stages.items():
            known = stage.recording.annotations
            defined, cvs = isi_cvs(stage.recording, self.settings.min_spikes)
            columns |= {
                f"activity_{name}": pd.Series(known[ACTIVITY]),
                f"input_{name}": pd.Series(sum(known[key] for key in STATE_INPUT_KEYS)),
                f"cv_{name}": pd.Series(cvs, defined, float),
                f"weight_{name}": pd.Series(stage.weights, self.inhibitory),
            }
        return pd.DataFrame(columns).rename_axis("neuron").reset_index()

    def summary(self) -> dict[str, Any]:
        return {name: self._summary_of(name, stage) for name, stage in self.stages.items()}

    def _summary_of(self, name: str, stage: Stage) -> dict[str, Any]:
        inputs, cvs = self.neurons[f"input_{name}"], self.neurons[f"cv_{name}"].dropna()
        excitation = float(stage.recording.annotations[STATE_INPUT_KEYS[0]].mean())
        balance = {
            "input_mean": float(inputs.mean()),
            "input_sd": float(inputs.std(ddof=0)),
            "imbalance": float(inputs.mean()) / excitation if excitation else None,
        }
        return {
            "died": stage.died,
            "activity": float(self.neurons[f"activity_{name}"].mean()),
            # Silence has no net input, and would pass for perfect balance.
            **(dict.fromkeys(balance) if stage.died else balance),
            "cv_isi": float(cvs.mean()) if len(cvs) else None,
            **_weight_summary(stage.weights),
        }

    def notes(self) -> list[str]:
        weights = {"before": "fixed", "after": "scaling"}
        return [
            Note(
                "homeostasis.died",
                f"Activity died out with {weights[name]} weights, so the inputs {name} scaling are "
                "undefined. drive.activity would keep it going.",
            )
            for name, stage in self.stages.items()
            if stage.died
        ]

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        return {"neurons": self.neurons, "course": pd.DataFrame(self.course)}


class HomeostasisMeasure(ProtocolMeasure):
    name, keys, section = "homeostasis", ("homeostasis",), "Homeostasis"
    designs = (HomeostasisDesign,)
    labels = under(name, HEADLINES)

    def conclude(self, design: HomeostasisDesign, findings: Findings) -> Finding | None:
        if len(design.ends) < 2:
            return None
        stages = {
            str(trial.labels["stage"]): Stage(trial.recording, *end)
            for trial, end in zip(findings.results.trials, design.ends, strict=True)
        }
        course = [
            {"time_ms": time, "activity": activity, **_weight_summary(weights)}
            for time, activity, weights in design.course
        ]
        scaling = Scaling(stages, design.inhibitory, course, findings.settings)
        figures = {"Before and after scaling": "draw_stages", "During scaling": "draw_course"}
        steps = {"potentiation": design.potentiation, "depression": design.depression}
        drawn = drawn_later("plots.homeostasis", figures, scaling)
        return Finding(steps | scaling.summary(), scaling.notes(), scaling.tables(), drawn)
