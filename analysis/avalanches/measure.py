"""The measure of avalanches: of spikes, of mean voltages, and between modules."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from eilab.analysis.avalanches.events import Avalanches
from eilab.analysis.avalanches.scaling import AvalancheFit, fit_avalanches
from eilab.analysis.avalanches.spikes import recording_avalanches
from eilab.analysis.avalanches.voltages import avalanches_between_groups, voltage_avalanches
from eilab.analysis.measure import Finding, Findings, Measure, drawn_later, under
from eilab.models.core.notes import Note, id_of
from eilab.models.core.settings import Settings, Unit

_Bin = Annotated[float, Unit("ms", at_least=0.001)]

# Exponents are printed only within the lines that hold their verdicts.
_SHOWN = {
    "verdict": ("Avalanches", ""),
    "size_fit": ("Avalanche sizes", ""),
    "duration_fit": ("Avalanche durations", ""),
    "bin_ms": ("Avalanches, bin", "ms"),
    "msd": ("Avalanche sizes, MSD", ""),
    "voltage.verdict": ("Avalanches of voltage", ""),
    "between_modules.verdict": ("Avalanches between modules", ""),
}


class AvalancheSettings(Settings):
    avalanches: bool | None = None
    """False leaves the avalanches out. Default: `true`."""
    avalanche_bin: _Bin | None = None
    """The bin for avalanches of spikes. Default: each module's mean interval."""
    avalanche_threshold: Annotated[float, Unit("mV")] | None = None
    """The threshold for avalanches of voltage. Default: each trace's mean plus 2 s.d."""
    avalanche_module_bin: _Bin | None = None
    """The bin for avalanches between modules. Default: the crossings' mean interval."""


def avalanche_fits(findings: Findings) -> dict[str, AvalancheFit]:
    """The fit of each kind that the recording allows: "spikes", "voltage", "between_modules".

    The first two are found within each module and pooled, or else in the whole network.
    """
    recording, settings, seed = findings.recording, findings.settings, findings.seed
    modules, traces = recording.annotations.get("module"), recording.mean_voltages
    found: dict[str, Avalanches] = {
        "spikes": recording_avalanches(
            recording, modules, width=settings.avalanche_bin, timestep=findings.timestep, seed=seed
        )
    }
    if traces is not None:
        if modules is None:  # E and I would count each event twice
            sizes = {population.name: population.size for population in recording.populations}
            weights = [sizes[name] for name in traces.labels]
            mean = np.average(traces.values, axis=1, weights=weights, keepdims=True)
            traces = replace(traces, labels=np.zeros(1, int), values=mean)
        threshold = settings.avalanche_threshold
        found["voltage"] = voltage_avalanches(traces, threshold)
        if len(traces.labels) > 1:
            width = settings.avalanche_module_bin
            found["between_modules"] = avalanches_between_groups(traces, threshold, width=width)
    return {kind: fit_avalanches(each, seed=seed) for kind, each in found.items()}


class AvalancheMeasure(Measure):
    name = "avalanches"
    keys = ("avalanches",)
    requires = frozenset({"spikes"})
    settings = AvalancheSettings
    section = "Avalanches"
    labels = under("avalanches", _SHOWN)

    def applies(self, findings: Findings) -> bool:
        return super().applies(findings) and findings.settings.avalanches is not False

    def compute(self, findings: Findings) -> Finding:
        fits = findings.once(avalanche_fits)
        tables, fit = {kind: each.summary() for kind, each in fits.items()}, fits["spikes"]
        # The notes matter only where there is an exponent that a user may quote.
        notes = fit.notes if fit.size.accepted or fit.duration.accepted else []
        return Finding(
            {"avalanches": tables.pop("spikes") | tables},
            [Note(id_of(note), f"Avalanches: {note}") for note in notes],
            figures=drawn_later("avalanches.drawing", {"Avalanches": "draw_kinds"}, fits),
        )
