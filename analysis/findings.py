"""All statistics of one recording, each worked out once, when first asked for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eilab.analysis.avalanches import (
    AvalancheFit,
    avalanches_between_groups,
    fit_avalanches,
    recording_avalanches,
    voltage_avalanches,
)
from eilab.analysis.balance import Balance
from eilab.analysis.settings import Analysis
from eilab.analysis.spikes import pairs, statistics
from eilab.analysis.units.rate_units import RateDynamics
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.results.recording import LOG_GROWTH, Recording
from eilab.models.spec.network import Network

_FEWEST_BINS_FOR_A_SPECTRUM = 8


@dataclass
class Findings:
    """Neurons for which a statistic is undefined are left out of it, so none holds a NaN."""

    recording: Recording
    settings: Analysis
    seed: int
    network: Network | None = None
    """What was simulated, where that is known."""
    timestep: float | None = None
    """Without a network: the grid, in ms, if the spikes lie on one."""

    @property
    def _lacks_spikes(self) -> bool:
        return not self.recording.keeps_all_spikes

    @cached_property
    def rates(self) -> FloatArray:
        return statistics.firing_rates(self.recording)

    @cached_property
    def cvs(self) -> tuple[IntArray, FloatArray]:
        return statistics.isi_cvs(self.recording, self.settings.min_spikes)

    @cached_property
    def fano_factors(self) -> tuple[IntArray, FloatArray]:
        return statistics.fano_factors(self.recording, self.settings.count_window)

    @cached_property
    def population_rates(self) -> FloatArray:
        """In Hz, with a row for each population and a column for each bin."""
        counts = statistics.population_counts(self.recording, self.settings.bin)
        sizes = np.array([[population.size] for population in self.recording.populations])
        return counts * 1000 / self.settings.bin / sizes

    @cached_property
    def spectrum(self) -> tuple[FloatArray, FloatArray]:
        """Of the whole network's rate; empty if that is constant or too short."""
        sizes = np.array([population.size for population in self.recording.populations])
        rate = sizes @ self.population_rates / self.recording.size
        if len(rate) < _FEWEST_BINS_FOR_A_SPECTRUM or np.ptp(rate) < 1e-9:
            return np.empty(0), np.empty(0)
        return statistics.power_spectrum(rate, self.settings.bin)

    @cached_property
    def pair_sample(self) -> IntArray:
        width, count = self.settings.correlation_bin, self.settings.sample
        return pairs.sample_varying(self.recording, width, count, self.seed)

    @cached_property
    def correlations(self) -> FloatArray:
        width = self.settings.correlation_bin
        return pairs.pair_correlations(self.recording, self.pair_sample, width)

    @cached_property
    def correlogram(self) -> tuple[FloatArray, FloatArray]:
        width, reach = self.settings.bin, self.settings.max_lag
        return pairs.mean_correlogram(self.recording, self.pair_sample, width, reach)

    @cached_property
    def rate_dynamics(self) -> RateDynamics | None:
        return RateDynamics(self.recording) if LOG_GROWTH in self.recording.signals else None

    @cached_property
    def balance(self) -> Balance | None:
        if self.network is None or self.settings.balance is False or self._lacks_spikes:
            return None
        if self.network.external:  # its inputs are not among those that balance adds up
            return None
        return Balance(self.recording, self.network, self.settings)

    @cached_property
    def avalanches(self) -> AvalancheFit | None:
        """Of spikes: within modules and pooled, or else in the whole network."""
        if self.settings.avalanches is False or self._lacks_spikes:
            return None
        found = recording_avalanches(
            self.recording,
            self.recording.annotations.get("module"),
            width=self.settings.avalanche_bin,
            timestep=self.network.timestep if self.network else self.timestep,
            seed=self.seed,
        )
        return fit_avalanches(found, seed=self.seed)

    @cached_property
    def voltage_avalanches(self) -> AvalancheFit | None:
        """Of each module's mean voltage and pooled, or else of the whole network's."""
        recording, traces = self.recording, self.recording.mean_voltages
        if self.settings.avalanches is False or traces is None:
            return None
        if "module" not in recording.annotations:  # E and I would count each event twice
            sizes = {population.name: population.size for population in recording.populations}
            weights = [sizes[name] for name in traces.labels]
            mean = np.average(traces.values, axis=1, weights=weights, keepdims=True)
            traces = replace(traces, labels=np.zeros(1, int), values=mean)
        found = voltage_avalanches(traces, self.settings.avalanche_threshold)
        return fit_avalanches(found, seed=self.seed)

    @cached_property
    def module_avalanches(self) -> AvalancheFit | None:
        """Between modules, from their mean voltages."""
        settings, traces = self.settings, self.recording.mean_voltages
        if settings.avalanches is False or "module" not in self.recording.annotations:
            return None
        if traces is None or len(traces.labels) < 2:
            return None
        threshold, width = settings.avalanche_threshold, settings.avalanche_module_bin
        found = avalanches_between_groups(traces, threshold, width=width)
        return fit_avalanches(found, seed=self.seed)
