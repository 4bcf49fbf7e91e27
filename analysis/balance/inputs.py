"""Each neuron's mean excitatory, inhibitory and net input (Gu et al. 2019, Figs. 2, 5 and S2)."""

from dataclasses import dataclass

import numpy as np

from eilab.analysis.balance.link_sums import LinkSums
from eilab.models.core.arrays import FloatArray
from eilab.models.results.input_currents import Pulses, cell_parameters, for_each_neuron
from eilab.models.results.recording import INPUT_KEYS, INPUT_SIGNALS, Recording
from eilab.models.spec.network import Network


@dataclass(frozen=True)
class NeuronInputs:
    """Means over time, in nA or for binary neurons without a unit; NaN where not known.

    Excitation includes the drive. A constant current goes to the side of its sign.
    """

    excitation: FloatArray
    inhibition: FloatArray
    """Negative."""
    threshold: FloatArray
    """The least constant input that makes the neuron fire, the paper's unit of input."""
    sd: FloatArray
    """That the net input would have, from bin to bin, if its sources were independent."""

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
        """Rows of excitation, inhibition and net input."""
        return divide(np.array([self.excitation, self.inhibition, self.net]), self.threshold)


def divide(values: FloatArray, by: FloatArray) -> FloatArray:
    """NaN unless the divisor is positive."""
    return values / np.where(by > 0, by, np.nan)


@dataclass(frozen=True)
class Outside:
    """What each neuron gets other than from the network, and its threshold."""

    threshold: FloatArray
    constant: FloatArray
    """Constant current, in a row for each side."""
    drive: FloatArray
    """The mean of the Poisson drive, or a binary neuron's bias."""
    drive_variance: FloatArray
    noise_variance: FloatArray
    """Both of the mean over a bin."""

    @classmethod
    def of(cls, network: Network, t_start: float, t_stop: float, width: float) -> "Outside":
        cells, zeros = cell_parameters(network), np.zeros(network.size)
        if not network.neuron.cell.has_voltage:
            return cls(cells["threshold"], np.array([zeros, zeros]), cells["bias"], zeros, zeros)

        def share_until(key: str) -> FloatArray:
            stops = {name: getattr(inflow, key) for name, inflow in network.inflows.items()}
            ends = for_each_neuron(
                network, lambda each: t_stop if stops[each.name] is None else stops[each.name]
            )
            return np.clip((ends - t_start) / (t_stop - t_start), 0, 1)

        # A cell that rests over its threshold is one that rests at its reset and gets a current.
        base = np.where(cells["v_rest"] < cells["v_thresh"], cells["v_rest"], cells["v_reset"])
        leak, pulses = cells["cm"] / cells["tau_m"], Pulses.of(network, slice(None))
        current = cells["i_offset"] + leak * (cells["v_rest"] - base)
        rates = for_each_neuron(network, network.drive_rates) / 1000 * share_until("poisson_stop")
        weights = for_each_neuron(network, network.drive_weights)
        noise = for_each_neuron(network, lambda each: network.inflows[each.name].noise)
        return cls(
            threshold=leak * (cells["v_thresh"] - base),
            constant=np.array([np.maximum(current, 0), np.minimum(current, 0)]),
            drive=rates * weights * pulses.charge[0],
            drive_variance=rates * weights**2 * pulses.variance(width)[0],
            noise_variance=(noise * cells["cm"]) ** 2 / width * share_until("noise_stop"),
        )


def inputs_from_links(
    network: Network, sums: LinkSums, outside: Outside, width: float
) -> NeuronInputs:
    """For cells without conductances (Eq. 13-14). The sums are of spikes per ms, or of states."""
    means, variances = sums.means, sums.variances
    if not network.neuron.cell.has_states:
        pulses = Pulses.of(network, slice(None))
        means, variances = means * pulses.charge, variances * pulses.variance(width)
    excitation, inhibition = means + outside.constant
    sd = np.sqrt(variances.sum(axis=0) + outside.drive_variance + outside.noise_variance)
    return NeuronInputs(excitation + outside.drive, inhibition, outside.threshold, sd)


def recorded_inputs(recording: Recording, outside: Outside) -> NeuronInputs | None:
    """From `record.inputs` and `record.input_traces`; None without both."""
    means = np.full((2, recording.size), np.nan)
    for side, (key, name) in enumerate(zip(INPUT_KEYS, INPUT_SIGNALS, strict=True)):
        if traces := recording.signals.get(name):
            means[side, traces.labels] = traces.values.mean(axis=0)
        if (summed := recording.annotations.get(key)) is not None:
            means[side] = np.where(np.isnan(summed), means[side], summed)
    if np.isnan(means).all():
        return None
    excitation, inhibition = means + outside.constant
    return NeuronInputs(excitation, inhibition, outside.threshold, np.full(recording.size, np.nan))
