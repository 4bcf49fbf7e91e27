"""Each neuron's mean excitatory, inhibitory and net input (Gu et al. 2019, Figs. 2, 5 and S2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eilab.analysis.balance.link_sums import LinkSums
from eilab.analysis.balance.outside import Outside
from eilab.models.core.arrays import BoolArray, FloatArray
from eilab.models.core.populations import Population
from eilab.models.results.input_currents import Pulses
from eilab.models.results.recording import INPUT_KEYS, INPUT_SIGNALS, Recording
from eilab.models.spec.network import Network


@dataclass(frozen=True)
class NeuronInputs:
    """Each neuron's mean inputs, in nA (without a unit for binary neurons), or NaN if unknown.

    They include all inputs from outside. Injected current goes to the side of its mean's sign.
    """

    excitation: FloatArray
    inhibition: FloatArray
    """The mean inhibitory input, which is negative."""
    threshold: FloatArray
    """The least constant input that makes the neuron fire, the paper's unit of input."""
    sd: FloatArray
    """The s.d. that the net input would have from bin to bin, if its sources were independent."""

    @property
    def net(self) -> FloatArray:
        return self.excitation + self.inhibition

    @property
    def ratio(self) -> FloatArray:
        """Excitation over the magnitude of inhibition."""
        return divide(self.excitation, -self.inhibition)

    @property
    def theta(self) -> FloatArray:
        return divide(self.net, self.sd)

    def in_thresholds(self) -> FloatArray:
        """Excitation, inhibition and net input in units of the threshold, as three rows."""
        return divide(np.array([self.excitation, self.inhibition, self.net]), self.threshold)


def divide(values: FloatArray, by: FloatArray) -> FloatArray:
    """The quotient, or NaN where the divisor is not positive."""
    return values / np.where(by > 0, by, np.nan)


def neuron_inputs(
    recording: Recording, sums: LinkSums, outside: Outside, width: float
) -> NeuronInputs | None:
    """The inputs by Eq. 13-14, from sums of spikes per ms or of binary states.

    Cells with conductances or plastic synapses have their recorded inputs instead. It is None if
    no input is known.
    """
    network, means, variances = outside.network, sums.means, sums.variances
    if network.records("v"):
        pulses = Pulses.of(network, slice(None))
        means, variances = means * pulses.charge, variances * pulses.variance(width)
    variance = np.sum(variances + outside.drive_variance, axis=0) + outside.given_variance
    variance += outside.noise_variance + outside.current_variance()
    unknown = needs_recorded_inputs(network)
    means = np.where(unknown, _recorded_means(recording), means + outside.drive)
    if np.isnan(means).all():
        return None
    excitation, inhibition = means + outside.current()
    sd = np.where(unknown, np.nan, np.sqrt(variance))
    return NeuronInputs(excitation, inhibition, outside.threshold, sd)


def needs_recorded_inputs(network: Network) -> BoolArray:
    """A mask of the neurons whose input cannot be computed from spikes and weights alone."""
    needs = [bool(what_hides_inputs(network, [each])) for each in network.populations]
    return np.repeat(needs, [each.size for each in network.populations])


def what_hides_inputs(network: Network, populations: Sequence[Population]) -> str:
    """What these populations have that makes their inputs differ from spikes times weights."""
    reasons = ["conductances"] * any(network.cell(p).conductance_based for p in populations)
    by_current = (each for each in populations if not network.cell(each).conductance_based)
    return " or ".join(reasons + ["changing synapses"] * any(map(network.rules_onto, by_current)))


def _recorded_means(recording: Recording) -> FloatArray:
    """The means that `record.inputs` or `record.input_traces` gave, and NaN for other neurons."""
    means = np.full((2, recording.size), np.nan)
    for side, (key, name) in enumerate(zip(INPUT_KEYS, INPUT_SIGNALS, strict=True)):
        if traces := recording.signals.get(name):
            means[side, traces.labels] = traces.values.mean(axis=0)
        if (summed := recording.annotations.get(key)) is not None:
            means[side] = np.where(np.isnan(summed), means[side], summed)
    return means
