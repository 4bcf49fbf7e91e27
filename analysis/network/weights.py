"""The measure of the weights that a network learned, for any protocol."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.analysis.measure import Finding, Findings, Listing, Measure, TextTable, drawn_later
from eilab.analysis.measure.rows import Summary
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.results.recording import step_times
from eilab.models.results.timeline import SynapseChange
from eilab.models.results.weight_history import WeightHistory
from eilab.models.results.weights import WeightSample, WeightSnapshot
from eilab.models.spec.pathways import Pathway
from eilab.models.spec.plasticity.rule_checks import strength_bounds

_NEAR_A_BOUND = 0.01
"""A weight is at a bound within this share of the span from w_min to the strongest weight. A w_max
far above all weights would make too wide a span."""
_COLUMNS = {
    "pathway": ("Pathway", ""),
    "rule": ("Rule", ""),
    "unit": ("Unit", ""),
    "mean_start": ("Mean at the start", ""),
    "sd_start": ("S.d. at the start", ""),
    "mean_end": ("Mean at the end", ""),
    "sd_end": ("S.d. at the end", ""),
    "share_at_w_min": ("Share at w_min", ""),
    "share_at_w_max": ("Share at w_max", ""),
}


@dataclass(frozen=True)
class Learned:
    """What was recorded of one learning pathway in one simulation."""

    pathway: Pathway
    first: WeightSnapshot
    last: WeightSnapshot
    sample: WeightSample | None
    history: WeightHistory

    @property
    def title(self) -> str:
        return f"{self.first.source} to {self.first.target}"

    def summary(self, timestep: float) -> dict[str, Any]:
        values: dict[str, Any] = {
            "rule": self.pathway.synapse,
            "unit": self.last.unit,
            "synapses": len(self.last.links),
            "end_ms": float(step_times(self.last.step, timestep)),
        }
        for name, snapshot in (("start", self.first), ("end", self.last)):
            weights = np.asarray(snapshot.links.weights)
            is_finite = np.abs(weights).max() < np.sqrt(np.finfo(float).max / len(weights)) / 2
            # Measured from one of them, equal weights have an s.d. of exactly 0.
            values[f"mean_{name}"] = float(weights.mean()) if is_finite else None
            values[f"sd_{name}"] = float(np.std(weights - weights[0])) if is_finite else None
        return values | self._shares_at_bounds(np.abs(self.last.links.weights))

    def _shares_at_bounds(self, strengths: FloatArray) -> dict[str, float | None]:
        assert self.pathway.rule is not None
        weakest, strongest = strength_bounds(self.pathway.rule)
        is_bounded = np.isfinite(strongest)
        # Measured against the strongest weight, one runaway would put all others at w_min.
        strong = np.quantile(np.nan_to_num(strengths), 0.9)
        margin = _NEAR_A_BOUND * max(strong - weakest, 0)
        return {
            "share_at_w_min": float(np.mean(strengths <= weakest + margin)),
            "share_at_w_max": float(np.mean(strengths >= strongest - margin))
            if is_bounded
            else None,
        }


class WeightsMeasure(Measure):
    """Describes the simulation that holds the featured trial, from its start to its end."""

    name, keys, section = "weights", ("weights",), "Weights"
    requires = frozenset({"network", "activity"})

    def compute(self, findings: Findings) -> Finding:
        simulation, window = findings.results.windows()[findings.results.featured]
        timestep, samples, found = simulation.network.timestep, simulation.weight_samples, []
        for pathway in (each for each in simulation.network.pathways if each.learns):
            pair = pathway.source.name, pathway.target.name
            kept = list(simulation.snapshots(*pair).values())
            if kept and len(kept[0].links):
                history = WeightHistory(pathway, simulation.timeline)
                found.append(Learned(pathway, kept[0], kept[-1], samples.get(pair), history))
        values: dict[str, dict[str, Any]] = {}
        for each in found:
            values.setdefault(each.first.source, {})[each.first.target] = each.summary(timestep)
        notes = list(_unrecorded(simulation.timeline))
        if titles := [e.title for e in found if e.history.learns_within(window.start, window.stop)]:
            text = (
                f"The synapses from {', '.join(titles)} were learning while the network was "
                "recorded. The statistics are averages over changing weights, and any trials in "
                "one simulation each start from what the earlier ones left."
            )
            notes.append(Note("weights.learning-while-recorded", text))
        if not found:
            return Finding(notes=notes)
        figures = drawn_later("plots.weights", {"Weights": "draw_weights"}, found, timestep)
        return Finding({"weights": values}, notes, figures=figures)

    def tables(self, summary: Summary) -> list[TextTable]:
        rows = [
            {"pathway": f"{source} to {target}", **values}
            for source, outgoing in summary.get("weights", {}).items()
            for target, values in outgoing.items()
        ]
        return [Listing("Learning synapses", _COLUMNS).table(rows)] if rows else []

    def sweep_labels(self, columns: Iterable[str]) -> dict[str, str]:
        found = {}
        for column in columns:
            match column.split("."):
                case ["weights", source, target, "mean_end"]:
                    found[column] = f"Mean weight from {source} to {target} at the end"
        return found


def _unrecorded(timeline: Iterable[object]) -> Iterator[Note]:
    added = (each for each in timeline if isinstance(each, SynapseChange) and each.rule)
    if titles := {f"{e.source} to {e.target}" for e in added if e.rule and e.rule.learns}:
        yield Note(
            "weights.not-recorded",
            f"The learning synapses from {', '.join(sorted(titles))} are no pathway of the "
            "network, "
            'so their weights are not recorded. A protocol can read them with get("weight").',
        )
