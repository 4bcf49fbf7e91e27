"""Structure and dynamics at each step of a rewiring (Liang, Wang and Zhou 2021, Figs. 2 and 4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.analysis.settings import Analysis
from eilab.analysis.spikes import groups
from eilab.analysis.spikes.state import active_neurons, activity_state
from eilab.analysis.spikes.statistics import firing_rates, isi_cvs
from eilab.models.core.arrays import IntArray
from eilab.models.results.recording import ACTIVITY, Recording
from eilab.models.spec.network import Network

if TYPE_CHECKING:
    from eilab.analysis.network.structure import Structure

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
    """What is kept of a step. Its wiring is not, since that may hold all links."""

    value: float
    recording: Recording
    state: str
    modules: IntArray
    """One for the whole network if the wiring has none."""
    structure: "Structure"
    reached: dict[str, float | None]
    sustained: float | None = None

    @classmethod
    def of(
        cls, value: float, network: Network, recording: Recording, last_warmup_spike: float | None
    ) -> "Step":
        from eilab.analysis.network.structure import measure_structure

        state = activity_state(recording, last_warmup_spike)
        structure, reached = measure_structure(network), network.wiring.reached()
        return cls(value, recording, state, groups.modules_of(recording), structure, reached)


def measure_steps(
    steps: Sequence[Step], network: Network, settings: Analysis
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
                "wiring_cost": _ratio(structure.total_length, steps[0].structure.total_length),
                "rate_hz": float(rates.mean()),
                "transmitted_length_per_s": transmitted,
                "transmission_cost": _ratio(transmitted, first),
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


def _dynamics(recording: Recording, settings: Analysis) -> dict[str, float | None]:
    found: dict[str, float | None] = {}
    if ACTIVITY in recording.signals:
        cvs = isi_cvs(recording, settings.min_spikes)[1]
        found["activity"] = float(recording.annotations[ACTIVITY].mean())
        found["activity_sd"] = float(recording.network_activity().std())
        found["cv_isi"] = float(cvs.mean()) if len(cvs) else None
    if recording.keeps_all_spikes:
        found |= groups.module_dynamics(recording, settings.correlation_bin)
    return found


def _ratio(value: float | None, reference: float | None) -> float | None:
    return value / reference if value is not None and reference else None
