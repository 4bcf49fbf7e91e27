"""Whether a run contradicts the prediction for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.analysis.measure import Findings
from eilab.analysis.measure.rows import format_number, look_up
from eilab.analysis.spikes import statistics
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.results.recording import ACTIVITY, Recording

_ID = "theory.far-from-run"
_SHARE = 0.2
"""A prediction is far if it differs by more than this share of the larger value, and also by
more than `_STANDARD_ERRORS` of the run's."""
_STANDARD_ERRORS = 3
_BLOCKS = 10
_FEWEST_SPIKES = 20
"""Silence contradicts a prediction only if that expects at least this many spikes in the window."""


def discrepancy_notes(findings: Findings, theory: Mapping[str, Any]) -> list[Note]:
    """A note if the run is far from every predicted state, or is not active where activity is
    predicted.
    """
    recording = findings.recording
    if "x" in findings.available:
        state = findings.finding("rate_units").values["state"]
        return _stability_notes(state, look_up(theory, "spectrum.margin_per_ms"))
    if "spikes" not in findings.available:
        return []
    binary = ACTIVITY in recording.annotations
    predictions = _predictions(theory, binary, recording)
    if not predictions:
        return []
    measured, errors = _with_errors(recording, binary)
    nearest = min(predictions, key=lambda each: _distance(recording, each, measured, errors).max())
    far = np.flatnonzero(_distance(recording, nearest, measured, errors) > 1)
    unit = "" if binary else "Hz"
    if len(far):
        pairs = "; ".join(
            f"{recording.populations[n].name}: {format_number(nearest[n], unit)} predicted, "
            f"{format_number(measured[n], unit)} measured"
            for n in far
        )
        which = "prediction" if len(predictions) == 1 else "nearest fixed point"
        return [Note(_ID, f"The theory's {which} is far from this run ({pairs}). Trust the run.")]
    state = findings.finding("state").values["state"]
    if state != "active" and min(_spikes(recording, p).sum() for p in predictions) > _FEWEST_SPIKES:
        return [Note(_ID, f'The theory predicts lasting activity, but the state is "{state}".')]
    return []


def _predictions(theory: Mapping[str, Any], binary: bool, recording: Recording) -> list[FloatArray]:
    """The populations' rates or activities at each fixed point."""
    tables = [look_up(theory, "balance.activity" if binary else "rate_hz") or {}]
    if None in tables[0].values():
        points = theory.get("fixed_points") or look_up(theory, "fields.fixed_points") or []
        tables = [point["rate_hz"] for point in points]
    return [
        np.array([table[each.name] for each in recording.populations]) for table in tables if table
    ]


def _with_errors(recording: Recording, binary: bool) -> tuple[FloatArray, FloatArray]:
    """Each population's mean, and the larger of its standard errors over neurons and over time."""
    sizes = np.array([each.size for each in recording.populations])
    if binary:
        outputs, signal = recording.annotations[ACTIVITY], recording.signals.get(ACTIVITY)
        enough = signal is not None and len(signal.values) >= _BLOCKS
        parts = np.array_split(signal.values, _BLOCKS) if signal and enough else [0 * sizes[None]]
        blocks = np.transpose([part.mean(axis=0) for part in parts])
    else:
        outputs, width = statistics.firing_rates(recording), recording.duration / _BLOCKS
        blocks = statistics.population_counts(recording, width) * 1000 / width / sizes[:, None]
    means, sds = np.transpose(
        [(outputs[each.ids].mean(), outputs[each.ids].std()) for each in recording.populations]
    )
    return means, np.maximum(sds / np.sqrt(sizes), blocks.std(axis=1) / np.sqrt(_BLOCKS - 1))


def _spikes(recording: Recording, values: FloatArray) -> FloatArray:
    """The populations' counts of spikes at these rates, or of active neurons at these shares."""
    seconds = 1 if ACTIVITY in recording.annotations else recording.duration / 1000
    return values * seconds * [each.size for each in recording.populations]


def _distance(
    recording: Recording, predicted: FloatArray, measured: FloatArray, errors: FloatArray
) -> FloatArray:
    """Each population's difference from the prediction in tolerances. Above 1 is far."""
    larger = np.maximum(np.maximum(predicted, measured), 1e-12)
    counting = larger / np.sqrt(_spikes(recording, larger))
    tolerated = np.maximum(_SHARE * larger, _STANDARD_ERRORS * np.maximum(errors, counting))
    return np.abs(measured - predicted) / tolerated


def _stability_notes(state: str, margin: float | None) -> list[Note]:
    if margin is None or state == "undecided" or (margin > 0) == (state == "decays"):
        return []
    expected = "stable" if margin > 0 else "unstable"
    return [Note(_ID, f"The theory predicts that rest is {expected}, but the activity {state}.")]
