"""Rate, irregularity, balance and weights through the phases of the learning protocol."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np

from eilab.analysis.measure import Finding, Findings, Listing, drawn_later
from eilab.analysis.measure.rows import Summary, TextTable, look_up
from eilab.analysis.spikes.firing import by_population
from eilab.analysis.spikes.statistics import firing_rates, isi_cvs, synchrony
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.analysis.trials.settling import Settling
from eilab.models.core.notes import Note
from eilab.models.results.designs import LearningDesign, Phase
from eilab.models.results.input_currents import injected_currents
from eilab.models.results.recording import INPUT_KEYS
from eilab.models.results.results import Observation, Simulation
from eilab.models.results.weights import WeightSnapshot

Row = dict[str, Any]

BY_POPULATION = {
    "rate_hz": ("Rate", "Hz"),
    "excitation_na": ("Excitation", "nA"),
    "inhibition_na": ("Inhibition", "nA"),
    "balance": ("Inhibition over excitation", ""),
}
_OF_THE_NETWORK = {"cv_isi": ("CV of intervals", ""), "synchrony": ("Synchrony", "")}
_OF_WEIGHTS = {
    "phase": ("Phase", ""),
    "source": ("From", ""),
    "target": ("To", ""),
    "unit": ("Unit", ""),
    "mean_start": ("Mean at the start", ""),
    "mean_end": ("Mean at the end", ""),
    "sd_end": ("S.d. at the end", ""),
    "late_shift": ("Relative shift in the last quarter", ""),
    "settled": ("Settled", ""),
}
_FEW_WITH_A_CV = 0.5


class LearningMeasure(ProtocolMeasure):
    name, keys, section = "learning", ("learning",), "Learning"
    designs = (LearningDesign,)
    labels: ClassVar = {"learning.settled": ("Weights have settled", "")}
    listings: ClassVar = {
        "learning.weights": Listing("Weights", _OF_WEIGHTS, ("phase", "source", "target"))
    }

    def conclude(self, design: LearningDesign, findings: Findings) -> Finding | None:
        import pandas as pd

        results = findings.results
        if not results.has_trials or not results.simulations:
            return None
        course = [_measure_stretch(findings, number) for number in results.windows()]
        stops = {phase.name: phase.stop for phase in design.phases}
        phases = {
            row["phase"]: {key: value for key, value in row.items() if key != "phase"}
            for row in course
            if row["stop_ms"] > stops[row["phase"]] - 1e-6
        }
        simulation = results.simulations[0]
        learning = [phase for phase in design.phases if phase.learning]
        weights = [row for each in learning for row in _weights(simulation, each, design.tolerance)]
        last = [row for row in weights if row["phase"] == learning[-1].name]
        verdicts = {row["settled"] for row in last}
        settled = False if False in verdicts else True if verdicts == {True} else None
        drawings = {"Through the phases": "draw_course", "Learned weights": "draw_weights"}
        return Finding(
            {"settled": settled, "phases": phases, "weights": weights},
            list(_notes(course, last)),
            {"course": pd.json_normalize(course)},
            drawn_later("plots.learning", drawings, design, results, course),
        )

    def tables(self, summary: Summary) -> list[TextTable]:
        phases = look_up(summary, "learning.phases") or {}
        rows = [{"phase": name, **_flat(row)} for name, row in phases.items()]
        columns = {"phase": ("Phase", ""), "start_ms": ("From", "ms"), "stop_ms": ("To", "ms")}
        for key in rows[0] if rows else ():
            quantity, _, population = key.partition(".")
            if population and quantity in ("rate_hz", "balance"):
                label, unit = BY_POPULATION[quantity]
                columns[key] = (f"{label}, {population}", unit)
        listing = Listing("The end of each phase", columns | _OF_THE_NETWORK)
        return [listing.table(rows)] * bool(rows) + super().tables(summary)

    def sweep_labels(self, columns: Any) -> dict[str, str]:
        found = {}
        for column in columns:
            match column.split(".", 4):
                case ["learning", "phases", phase, "rate_hz", population]:
                    found[column] = f"Rate of {population} in phase {phase} (Hz)"
        return found


def _flat(row: Row) -> Row:
    inner = {f"{key}.{name}": v for key in BY_POPULATION for name, v in row[key].items()}
    return row | inner


def _measure_stretch(findings: Findings, number: int) -> Row:
    observation, settings = findings.results.observation(number), findings.settings
    recording, labels = observation.recording, findings.results.trials[number].labels
    cvs = isi_cvs(recording, settings.min_spikes)[1]
    return {
        "phase": labels["phase"],
        "learning": bool(labels["learning"]),
        "start_ms": observation.window[0],
        "stop_ms": observation.window[1],
        "rate_hz": by_population(recording, firing_rates(recording)),
        "cv_isi": float(cvs.mean()) if len(cvs) else None,
        "share_with_cv": len(cvs) / recording.size,
        "synchrony": synchrony(recording, settings.bin),
        **_balance(observation),
    }


def _balance(observation: Observation) -> Row:
    """Each population's mean excitatory and inhibitory current, and the ratio of their sizes.

    Constant and injected currents count on the side of their sign.
    """
    recording, network = observation.recording, observation.network
    assert network is not None
    synaptic = [recording.annotations.get(key, np.nan) for key in INPUT_KEYS]
    injected = injected_currents(
        network, *(round(t / network.timestep) for t in observation.window)
    )
    sides = synaptic[0] + np.maximum(injected, 0), synaptic[1] + np.minimum(injected, 0)
    excitation, inhibition = (by_population(recording, side, _known_mean) for side in sides)
    ratios = {name: -inhibition[name] / up if up > 0 else np.nan for name, up in excitation.items()}
    found = {"excitation_na": excitation, "inhibition_na": inhibition, "balance": ratios}
    return {
        key: {name: value + 0.0 if np.isfinite(value) else None for name, value in values.items()}
        for key, values in found.items()
    }


def _known_mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def snapshots_at(simulation: Simulation, time: float) -> dict[tuple[str, str], WeightSnapshot]:
    """The weights that were kept at a time in ms, for each learning pathway that has synapses."""
    step = round(time / simulation.network.timestep)
    pairs = [(p.source.name, p.target.name) for p in simulation.network.pathways if p.learns]
    kept = {pair: simulation.snapshots(*pair).get(step) for pair in pairs}
    return {pair: each for pair, each in kept.items() if each and len(each.links)}


def _weights(simulation: Simulation, phase: Phase, tolerance: float) -> Iterator[Row]:
    """A row for each learning pathway, unless the run stopped before the end of the phase."""
    kept = [snapshots_at(simulation, time) for time in (phase.start, phase.late, phase.stop)]
    network = simulation.network
    units = {each.name: network.cell(each).weight_unit for each in network.populations}
    for source, target in kept[-1]:
        links = (each[source, target].links for each in kept)
        start, late, end = (np.broadcast_to(each.weights, len(each)) for each in links)
        yield {
            "phase": phase.name,
            "source": source,
            "target": target,
            "unit": units[target],
            "mean_start": float(start.mean()),
            "mean_end": float(end.mean()),
            "sd_end": float(end.std()),
            **asdict(Settling.of(start, late, end, tolerance)),
        }


def _notes(course: list[Row], weights: list[Row]) -> Iterator[Note]:
    last = course[-1]
    yield Note(
        "trials.featured",
        f'The general statistics and figures are of the phase "{last["phase"]}", from '
        f"{last['start_ms']:,.10g} to {last['stop_ms']:,.10g} ms.",
    )
    for row in weights:
        subject = f"The weights from {row['source']} to {row['target']}"
        if row["settled"] is None:
            yield Note(
                "learning.no-change",
                f"{subject} did not change at all. Their neurons may be silent, "
                "or a bound may hold them.",
            )
        elif not row["settled"]:
            yield Note(
                "learning.not-settled",
                f"{subject} were still moving: the last quarter of learning shifted them by "
                f"{100 * row['late_shift']:.2g}% of their mean. Let them learn for longer.",
            )
    if any(0 < row["share_with_cv"] < _FEW_WITH_A_CV for row in course):
        yield Note(
            "learning.short-trains",
            "In some measurements, most neurons fired too few spikes for a CV. The CV is then that "
            "of the fastest neurons, and too low. A longer protocol.duration helps.",
        )
