"""The measure of binary neurons' activity: the share of the time that they are active."""

from typing import Any, ClassVar

from eilab.analysis.measure import Finding, Findings, Measure, drawn_later
from eilab.analysis.spikes.firing import by_population
from eilab.models.results.recording import ACTIVITY

_FIGURES = {
    "Activity": "draw_activity",
    "Distributions": "draw_distributions",
    "Snapshots": "draw_snapshots",
    "Animation": "animate",
}


class BinaryActivity(Measure):
    name = "activity"
    keys = (ACTIVITY, "population_activity", "activity_sd", "activity_spread")
    requires = frozenset({"counts"})
    labels: ClassVar = {
        ACTIVITY: ("Mean activity", ""),
        "population_activity": ("Mean activity", ""),
        "activity_sd": ("S.d. of activity over time", ""),
        "activity_spread": ("S.d. of neurons' activities", ""),
    }
    tabulated = (ACTIVITY, "activity_sd")

    def applies(self, findings: Findings) -> bool:
        return super().applies(findings) and ACTIVITY in findings.recording.annotations

    def compute(self, findings: Findings) -> Finding:
        recording = findings.recording
        shares = recording.annotations[ACTIVITY]
        values: dict[str, Any] = {
            ACTIVITY: float(shares.mean()),
            "population_activity": by_population(recording, shares),
        }
        if "tally" not in findings.available:
            return Finding(values)
        values["activity_sd"] = float(recording.network_activity().std())
        values["activity_spread"] = float(shares.std())
        return Finding(values, figures=drawn_later("units.binary_figures", _FIGURES, findings))
