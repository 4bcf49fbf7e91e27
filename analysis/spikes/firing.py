"""The measures of firing: rates, their variability, and correlations between neurons."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from eilab.analysis.measure import Finding, Findings, Measure, drawn_later
from eilab.analysis.spikes import pairs, statistics
from eilab.analysis.spikes.state import active_neurons
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.settings import PositiveCount, PositiveTime, Settings
from eilab.models.results.recording import Recording

_FEWEST_BINS_FOR_A_SPECTRUM = 8
_SATURATED_SHARE = 0.9


class SpikeSettings(Settings):
    bin: PositiveTime = 1.0
    """The bin for population activity, its spectrum, synchrony and cross-correlograms."""
    count_window: PositiveTime = 100.0
    """The window of the counts in the Fano factor."""
    correlation_bin: PositiveTime = 5.0
    """The bin of the counts in pairwise correlations."""
    max_lag: PositiveTime = 50.0
    """The greatest lag of the cross-correlograms."""
    sample: Annotated[PositiveCount, Field(ge=2, le=5000)] = 200
    """The number of random neurons for correlations, cross-correlograms and rebuilt inputs."""
    min_spikes: Annotated[PositiveCount, Field(ge=3)] = 5
    """The fewest spikes that a neuron needs for its CV to count."""


class SpikeStatistics:
    """The arrays behind these measures and their figures: `findings.once(SpikeStatistics)`.

    Neurons for which a statistic is undefined are left out of it, so none holds a NaN.
    """

    def __init__(self, findings: Findings) -> None:
        self._recording, self._seed = findings.recording, findings.seed
        self._settings: SpikeSettings = findings.settings

    @cached_property
    def rates(self) -> FloatArray:
        return statistics.firing_rates(self._recording)

    @cached_property
    def cvs(self) -> tuple[IntArray, FloatArray]:
        return statistics.isi_cvs(self._recording, self._settings.min_spikes)

    @cached_property
    def fano_factors(self) -> tuple[IntArray, FloatArray]:
        return statistics.fano_factors(self._recording, self._settings.count_window)

    @cached_property
    def population_rates(self) -> FloatArray:
        """Rates in Hz, with a row for each population and a column for each bin."""
        counts = statistics.population_counts(self._recording, self._settings.bin)
        sizes = np.array([[population.size] for population in self._recording.populations])
        return counts * 1000 / self._settings.bin / sizes

    @cached_property
    def spectrum(self) -> tuple[FloatArray, FloatArray]:
        """The power spectrum of the network's rate. It is empty if that is constant or short."""
        sizes = np.array([population.size for population in self._recording.populations])
        rate = sizes @ self.population_rates / self._recording.size
        if len(rate) < _FEWEST_BINS_FOR_A_SPECTRUM or np.ptp(rate) < 1e-9:
            return np.empty(0), np.empty(0)
        return statistics.power_spectrum(rate, self._settings.bin)

    @cached_property
    def pair_sample(self) -> IntArray:
        width, count = self._settings.correlation_bin, self._settings.sample
        return pairs.sample_varying(self._recording, width, count, self._seed)

    @cached_property
    def correlations(self) -> FloatArray:
        width = self._settings.correlation_bin
        return pairs.pair_correlations(self._recording, self.pair_sample, width)

    @cached_property
    def correlogram(self) -> tuple[FloatArray, FloatArray]:
        width, reach = self._settings.bin, self._settings.max_lag
        return pairs.mean_correlogram(self._recording, self.pair_sample, width, reach)


def by_population(
    recording: Recording, values: FloatArray, statistic: Callable[[FloatArray], Any] = np.mean
) -> dict[str, float]:
    """A statistic of each population's part of an array over all neurons."""
    return {each.name: float(statistic(values[each.ids])) for each in recording.populations}


def _mean(values: FloatArray) -> float | None:
    return float(np.mean(values)) if len(values) else None


def known_mean(values: FloatArray) -> float | None:
    """The mean of the values that are not NaN, or None if there are none."""
    return None if np.isnan(values).all() else float(np.nanmean(values))


class Rates(Measure):
    name = "rates"
    keys = ("rate_hz", "rate_sd_hz", "active_fraction")
    requires = frozenset({"counts"})
    settings = SpikeSettings
    labels: ClassVar = {
        "rate_hz": ("Mean rate", "Hz"),
        "rate_sd_hz": ("S.d. of rates", "Hz"),
        "active_fraction": ("Share that fired", ""),
    }
    tabulated = ("rate_hz",)

    def compute(self, findings: Findings) -> Finding:
        recording = findings.recording
        fired = {"active_fraction": float(np.mean(active_neurons(recording)))}
        if "spikes" not in findings.available:
            return Finding(fired)
        rates = findings.once(SpikeStatistics).rates
        means, sds = by_population(recording, rates), by_population(recording, rates, np.std)
        return Finding(
            {"rate_hz": means, "rate_sd_hz": sds, **fired},
            _saturation_notes(findings, means),
            figures=drawn_later("spikes.figures", {"Activity": "draw_activity"}, findings),
        )


def _saturation_notes(findings: Findings, rates: dict[str, float]) -> list[Note]:
    network = findings.network
    if network is None or not network.records("v"):
        return []
    return [
        Note("rates.saturated", f"{each.name} fires about as fast as its refractory time allows.")
        for each in network.populations
        if rates[each.name] > _SATURATED_SHARE * np.mean(network.fastest_rate(each))
    ]


class Variability(Measure):
    name = "variability"
    keys = ("cv_isi", "fano_factor")
    requires = frozenset({"counts"})
    settings = SpikeSettings
    labels: ClassVar = {"cv_isi": ("CV of intervals", ""), "fano_factor": ("Fano factor", "")}
    tabulated = ("cv_isi",)

    def compute(self, findings: Findings) -> Finding:
        found = findings.once(SpikeStatistics)
        cv = {"cv_isi": _mean(found.cvs[1])}
        if "spikes" not in findings.available:
            return Finding(cv)
        figures = drawn_later("spikes.figures", {"Distributions": "draw_distributions"}, findings)
        return Finding(cv | {"fano_factor": _mean(found.fano_factors[1])}, figures=figures)


class Correlations(Measure):
    name = "correlations"
    keys = ("correlation", "synchrony", "peak_frequency_hz")
    requires = frozenset({"spikes"})
    figure_keys = ("max_lag",)
    settings = SpikeSettings
    labels: ClassVar = {
        "correlation": ("Pairwise correlation", ""),
        "synchrony": ("Synchrony", ""),
        "peak_frequency_hz": ("Strongest frequency", "Hz"),
    }
    tabulated = ("correlation", "synchrony")

    def compute(self, findings: Findings) -> Finding:
        found = findings.once(SpikeStatistics)
        frequencies, power = found.spectrum
        values = {
            "correlation": _mean(found.correlations),
            "synchrony": statistics.synchrony(findings.recording, findings.settings.bin),
            "peak_frequency_hz": float(frequencies[np.argmax(power)]) if len(power) else None,
        }
        drawn = {"Oscillation and correlation": "draw_correlations"}
        return Finding(values, figures=drawn_later("spikes.figures", drawn, findings))
