"""The numbers of a summary. A new measure is one function and one entry in `MEASURES`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.analysis.balance import RULES, Balance
from eilab.analysis.findings import Findings
from eilab.analysis.network import structure
from eilab.analysis.spikes import groups, statistics
from eilab.analysis.spikes.state import active_neurons
from eilab.analysis.units import rate_units
from eilab.models.core.arrays import FloatArray
from eilab.models.results.recording import (
    ACTIVATIONS,
    ACTIVITY,
    INPUT_KEYS,
    STATE_INPUT_KEYS,
    Recording,
)


@dataclass(frozen=True)
class Measure:
    """`compute` gives a number, None if it is undefined, or a table of those by population.

    An empty table means that the measure does not apply.
    """

    key: str
    label: str
    unit: str
    compute: Callable[[Findings], Any]
    shown: Mapping[str, tuple[str, str]] | None = None
    """For a table of unlike values: the label and unit of those to print, by dotted key."""


def _mean(values: FloatArray) -> float | None:
    return float(np.mean(values)) if len(values) else None


def _by_population(
    findings: Findings, values: FloatArray | None, statistic: Callable[[FloatArray], Any]
) -> dict[str, float]:
    if values is None:
        return {}
    return {
        each.name: float(statistic(values[each.ids])) for each in findings.recording.populations
    }


def _peak_frequency(findings: Findings) -> float | None:
    frequencies, power = findings.spectrum
    return float(frequencies[np.argmax(power)]) if len(power) else None


def _annotation(key: str) -> Callable[[Findings], dict[str, float]]:
    return lambda found: _by_population(found, found.recording.annotations.get(key), np.nanmean)


def _activity(findings: Findings) -> float | dict[str, float]:
    shares = findings.recording.annotations.get(ACTIVITY)
    return {} if shares is None else float(shares.mean())


def _of_tally(statistic: Callable[[Recording], Any]) -> Callable[[Findings], Any]:
    return lambda f: float(statistic(f.recording)) if ACTIVATIONS in f.recording.annotations else {}


def _rate_units(findings: Findings) -> dict[str, float | None]:
    return findings.rate_dynamics.summary() if findings.rate_dynamics else {}


def _active_fraction(findings: Findings) -> float:
    return float(np.mean(active_neurons(findings.recording)))


def _drive_correlations(findings: Findings) -> dict[str, float]:
    return findings.network.drive_correlations if findings.network else {}


def _of_balance(part: Callable[[Balance], dict[str, Any]]) -> Callable[[Findings], dict[str, Any]]:
    return lambda found: part(found.balance) if found.balance else {}


def _mean_voltage(findings: Findings) -> dict[str, float]:
    traces = findings.recording.mean_voltages
    if traces is None:
        return {}
    return {"mean": float(traces.values.mean()), "sd": float(traces.values.std(axis=0).mean())}


def _avalanches(findings: Findings) -> dict[str, Any]:
    if findings.avalanches is None:
        return {}
    kinds = {"voltage": findings.voltage_avalanches, "between_modules": findings.module_avalanches}
    return findings.avalanches.summary() | {key: fit.summary() for key, fit in kinds.items() if fit}


def avalanche_notes(findings: Findings) -> list[str]:
    """Only where there is an exponent that a user may quote; most runs have none."""
    fit = findings.avalanches
    if fit is None or not (fit.size.accepted or fit.duration.accepted):
        return []
    return [f"Avalanches: {note}" for note in fit.notes]


def _wiring(findings: Findings) -> dict[str, Any]:
    network = findings.network
    if network is None:
        return {}
    placed = network.wiring.levels() or network.wiring.positions() is not None
    measured = structure.measure_structure(network).summary() if placed else {}
    return measured | network.wiring.reached()


def _within_modules(findings: Findings) -> dict[str, float | None]:
    if "module" not in findings.recording.annotations:
        return {}
    return groups.module_dynamics(findings.recording, findings.settings.correlation_bin)


_SHOWN_OF_WIRING = structure.SHOWN | {
    "indegree_mean": ("Mean in-degree", ""),
    "indegree_sd": ("S.d. of in-degrees", ""),
    "without_inputs": ("Neurons without inputs", ""),
    "ei_correlation": ("Correlation of E and I in-degrees", ""),
    "degree_correlation": ("Degree correlation", ""),
    "clustering": ("Clustering coefficient", ""),
    "path_length": ("Mean path length", "links"),
}
# Exponents are printed only within the lines that hold their verdicts.
_SHOWN_OF_AVALANCHES = {
    "verdict": ("Avalanches", ""),
    "size_fit": ("Avalanche sizes", ""),
    "duration_fit": ("Avalanche durations", ""),
    "bin_ms": ("Avalanches, bin", "ms"),
    "msd": ("Avalanche sizes, MSD", ""),
    "voltage.verdict": ("Avalanches of voltage", ""),
    "between_modules.verdict": ("Avalanches between modules", ""),
}
_SHOWN_OF_HALLMARKS = {f"{key}.verdict": (title, "") for key, (title, _) in RULES.items()}
_SHOWN_OF_INPUTS = {"active.ratio": ("Excitation / inhibition, active", "")}
_SHOWN_OF_CORE = {
    **{f"rate_hz.{name}": (f"Core rate, {name}", "Hz") for name in "EI"},
    **{f"{ACTIVITY}.{name}": (f"Core activity, {name}", "") for name in "EI"},
    "mean_degree": ("Core, mean in-degree", ""),
    "p": ("Core, p", ""),
    "k_active": ("Core, K_active", ""),
}

MEASURES = (
    Measure(ACTIVITY, "Mean activity", "", _activity),
    Measure("population_activity", "Mean activity", "", _annotation(ACTIVITY)),
    Measure(
        "activity_sd",
        "S.d. of activity over time",
        "",
        _of_tally(lambda r: r.network_activity().std()),
    ),
    Measure(
        "activity_spread",
        "S.d. of neurons' activities",
        "",
        _of_tally(lambda r: r.annotations[ACTIVITY].std()),
    ),
    Measure("rate_units", "Rate units", "", _rate_units, rate_units.SHOWN),
    Measure("rate_hz", "Mean rate", "Hz", lambda f: _by_population(f, f.rates, np.mean)),
    Measure("rate_sd_hz", "S.d. of rates", "Hz", lambda f: _by_population(f, f.rates, np.std)),
    Measure("active_fraction", "Share that fired", "", _active_fraction),
    Measure("cv_isi", "CV of intervals", "", lambda f: _mean(f.cvs[1])),
    Measure("fano_factor", "Fano factor", "", lambda f: _mean(f.fano_factors[1])),
    Measure("correlation", "Pairwise correlation", "", lambda f: _mean(f.correlations)),
    Measure(
        "synchrony", "Synchrony", "", lambda f: statistics.synchrony(f.recording, f.settings.bin)
    ),
    Measure("peak_frequency_hz", "Strongest frequency", "Hz", _peak_frequency),
    Measure("group_voltage_mv", "Voltage of groups", "mV", _mean_voltage),
    Measure("voltage_mv", "Mean voltage", "mV", lambda f: f.recording.population_voltages),
    Measure(INPUT_KEYS[0], "Excitatory input", "nA", _annotation(INPUT_KEYS[0])),
    Measure(INPUT_KEYS[1], "Inhibitory input", "nA", _annotation(INPUT_KEYS[1])),
    Measure(STATE_INPUT_KEYS[0], "Excitatory input", "", _annotation(STATE_INPUT_KEYS[0])),
    Measure(STATE_INPUT_KEYS[1], "Inhibitory input", "", _annotation(STATE_INPUT_KEYS[1])),
    Measure("drive_indegree_correlation", "Drive against in-degree", "", _drive_correlations),
    Measure(
        "hallmarks", "Balance", "", _of_balance(Balance.hallmarks_summary), _SHOWN_OF_HALLMARKS
    ),
    Measure("inputs", "Inputs", "", _of_balance(Balance.inputs_summary), _SHOWN_OF_INPUTS),
    Measure("core", "Active core", "", _of_balance(Balance.core_summary), _SHOWN_OF_CORE),
    Measure("within_modules", "Within modules", "", _within_modules, groups.MODULE_DYNAMICS),
    Measure("wiring", "Wiring", "", _wiring, _SHOWN_OF_WIRING),
    Measure("avalanches", "Avalanches", "", _avalanches, _SHOWN_OF_AVALANCHES),
)

_WITHOUT_SPIKES = {"rate_units", "drive_indegree_correlation", "wiring"}
_OF_TALLIES = {
    ACTIVITY,
    "population_activity",
    "activity_sd",
    "activity_spread",
    "active_fraction",
    "cv_isi",
    *STATE_INPUT_KEYS,
}


def _applies(measure: Measure, recording: Recording) -> bool:
    tallied = ACTIVATIONS in recording.annotations and measure.key in _OF_TALLIES
    return recording.keeps_all_spikes or tallied or measure.key in _WITHOUT_SPIKES


def measure_all(findings: Findings) -> dict[str, Any]:
    """Every measure that applies, by its key."""
    values = {
        measure.key: measure.compute(findings)
        for measure in MEASURES
        if _applies(measure, findings.recording)
    }
    return {key: value for key, value in values.items() if value != {}}
