"""Structure and dynamics at each step of a rewiring (Liang, Wang and Zhou 2021, Figs. 2 and 4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eilab.analysis.measure import Finding, Findings, Listing, drawn_later
from eilab.analysis.network.structure import Structure, measure_structure, ratio_or_none
from eilab.analysis.spikes import groups
from eilab.analysis.spikes.state import active_neurons, activity_state
from eilab.analysis.spikes.statistics import firing_rates, isi_cvs
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.models.core.arrays import IntArray
from eilab.models.core.notes import Note
from eilab.models.results.designs import RewiringDesign
from eilab.models.results.recording import ACTIVITY, Recording
from eilab.models.results.results import Results
from eilab.models.spec.network import Network
from eilab.models.wirings.rewiring import RULES

if TYPE_CHECKING:
    from eilab.analysis.settings import Analysis

COLUMNS = {
    "value": ("Value", ""),
    "density_within": ("Density within modules", ""),
    "density_between": ("Density between modules", ""),
    "topological_correlation": ("Topological correlation", ""),
    "degree_correlation": ("Degree correlation", ""),
    "wiring_cost": ("Relative wiring cost", ""),
    "rate_hz": ("Firing cost: mean rate", "Hz"),
    "transmission_cost": ("Relative transmission cost", ""),
    "sustained": ("Share of launches sustained", ""),
    "state": ("State", ""),
    "active_fraction": ("Share that fired", ""),
    "activity": ("Mean activity", ""),
    "activity_sd": ("S.d. of activity over time", ""),
    "cv_isi": ("CV of intervals", ""),
    **groups.MODULE_DYNAMICS,
    "avalanche_msd": ("MSD from a power law", ""),
    "avalanche_verdict": ("Avalanches", ""),
}


@dataclass(frozen=True)
class Step:
    """One step of a rewiring, without its wiring, which may hold all links."""

    value: float
    recording: Recording
    state: str
    modules: IntArray
    """Each neuron's module. A wiring without modules counts as one."""
    structure: Structure
    reached: dict[str, float | None]
    sustained: float | None = None


def measure_steps(
    steps: Sequence[Step], network: Network, settings: "Analysis"
) -> list[dict[str, Any]]:
    """A row for each step. The costs of wiring and transmission are relative to the first."""
    from eilab.analysis.avalanches import fit_avalanches, recording_avalanches

    rows: list[dict[str, Any]] = []
    for step in steps:
        recording, structure = step.recording, step.structure
        rates, lengths = firing_rates(recording), structure.outgoing_lengths
        transmitted = None if lengths is None else float(np.mean(rates * lengths))
        first = rows[0]["transmitted_length_per_s"] if rows else transmitted
        fit = {}
        if settings.avalanches is not False and recording.keeps_all_spikes:
            grid = {"width": settings.avalanche_bin, "timestep": network.timestep}
            found = recording_avalanches(recording, step.modules, seed=network.seed, **grid)
            fit = fit_avalanches(found, seed=network.seed).brief()
        rows.append(
            {
                "value": step.value,
                "synapses": structure.links,
                "density_within": structure.density_within,
                "density_between": structure.density_between,
                "topological_correlation": structure.topological_correlation,
                **step.reached,
                "mean_length": structure.mean_length,
                "wiring_cost": ratio_or_none(
                    structure.total_length, steps[0].structure.total_length
                ),
                "rate_hz": float(rates.mean()),
                "transmitted_length_per_s": transmitted,
                "transmission_cost": ratio_or_none(transmitted, first),
                "sustained": step.sustained,
                "state": step.state,
                "active_fraction": float(np.mean(active_neurons(recording))),
                **_dynamics(recording, settings),
                **{
                    f"avalanche_{key}": fit.get(key)
                    for key in ("msd", "verdict", "size_exponent", "duration_exponent")
                },
            }
        )
    return rows


def _dynamics(recording: Recording, settings: "Analysis") -> dict[str, float | None]:
    found: dict[str, float | None] = {}
    if ACTIVITY in recording.signals:
        cvs = isi_cvs(recording, settings.min_spikes)[1]
        found["activity"] = float(recording.annotations[ACTIVITY].mean())
        found["activity_sd"] = float(recording.network_activity().std())
        found["cv_isi"] = float(cvs.mean()) if len(cvs) else None
    if recording.keeps_all_spikes:
        found |= groups.module_dynamics(recording, settings.correlation_bin)
    return found


def _whole_steps(design: RewiringDesign, results: Results) -> Iterator[Step]:
    for number, (simulation, window) in results.windows().items():
        trial, network = results.trials[number], simulation.network
        if trial.lasts(design.duration):
            recording = trial.recording
            state = activity_state(recording, window.last_spike_before)
            yield Step(
                float(trial.labels["value"] or 0),
                recording,
                design.earlier_states[number] if design.earlier_states else state,
                groups.modules_of(recording),
                measure_structure(network),
                network.wiring.reached(),
                design.sustained[number] if number < len(design.sustained) else None,
            )
        if number != results.featured:
            network.release_wiring()


def _notes(rows: list[dict[str, Any]], network: Network) -> Iterator[Note]:
    last = f"The general statistics and figures are of the last step, {rows[-1]['value']:g}."
    yield Note("trials.featured", last)
    if len(rows) == 1 and rows[0]["wiring_cost"]:
        text = "Costs are relative to the first step, so they need two or more values."
        yield Note("rewiring.one-step", text)
    if not network.records("v"):
        yield Note(
            "rewiring.costs-count-activations",
            "The costs of firing and transmission count activations, so a binary neuron that "
            "stays active costs nothing. The share that is active is the mean activity.",
        )
    if frozen := [f"{row['value']:g}" for row in rows if row["state"] == "frozen"]:
        text = f"The recorded launch froze at {', '.join(frozen)}, with neurons active."
        yield Note("rewiring.frozen", text)
    if dead := [f"{row['value']:g}" for row in rows if row["state"].endswith("silent")]:
        yield Note(
            "rewiring.silent",
            f"The recorded launch was or fell silent at {', '.join(dead)}. Its measures include "
            "the silence.",
        )


class RewiringMeasure(ProtocolMeasure):
    name, keys, section = "rewiring", ("rewiring",), "Rewiring"
    designs = (RewiringDesign,)
    listings: ClassVar = {"rewiring.steps": Listing("Steps of rewiring", COLUMNS, ("value",))}

    def conclude(self, design: RewiringDesign, findings: Findings) -> Finding | None:
        import pandas as pd

        if not (steps := list(_whole_steps(design, findings.results))):
            return None
        network, label = findings.network, RULES[design.rule].label
        assert network is not None
        rows = measure_steps(steps, network, findings.settings)
        figures = {
            **drawn_later("plots.rewiring", {"Along the rewiring": "draw_steps"}, rows, label),
            **drawn_later("plots.rewiring", {"Spikes at each step": "draw_rasters"}, steps, label),
        }
        values = {"rule": design.rule, "launches": design.launches, "steps": rows}
        return Finding(values, list(_notes(rows, network)), {"steps": pd.DataFrame(rows)}, figures)
