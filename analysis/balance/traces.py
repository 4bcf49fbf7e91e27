"""The inputs of a sample of neurons over time, and their cross-correlations (Eq. S3-S4)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eilab.analysis.balance.inputs import divide
from eilab.analysis.balance.outside import Outside, binned
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.results.input_currents import InputCurrents, Pulses
from eilab.models.results.recording import INPUT_SIGNALS, Recording

FEWEST_BINS = 8
_MOST_BINS = 1000
_DECAYS_TO_FORGET = 8
_VALUES_AT_ONCE = 2e6
_ROUNDING = 1e-6
"""An s.d. under this share of the mean is only rounding, as run folders keep single precision."""


@dataclass(frozen=True)
class InputTraces:
    """Input traces, averaged in bins, with a row for each bin and a column for each of `neurons`.

    They include injected currents, as `NeuronInputs` do.
    """

    neurons: IntArray
    t_start: float
    bin: float
    excitation: FloatArray
    inhibition: FloatArray
    drive_variance: FloatArray
    """The variance that is missing from excitation and from inhibition (a row for each), where the
    traces hold only the expectation of Poisson input.
    """
    noise_variance: FloatArray
    """The variance of noise, which is missing from the net input too."""

    @property
    def times(self) -> FloatArray:
        return self.t_start + self.bin * np.arange(len(self.excitation))

    @property
    def net(self) -> FloatArray:
        return self.excitation + self.inhibition

    @property
    def net_sd(self) -> FloatArray:
        return _sd(self.net, self.drive_variance.sum(axis=0) + self.noise_variance)

    @property
    def theta(self) -> FloatArray:
        return divide(self.net.mean(axis=0), self.net_sd)


def _sd(values: FloatArray, missing_variance: FloatArray | float = 0.0) -> FloatArray:
    sd = np.sqrt(values.var(axis=0) + missing_variance)
    return np.where(sd > _ROUNDING * np.abs(values.mean(axis=0)), sd, 0)


def recorded_traces(recording: Recording, outside: Outside, width: float) -> InputTraces | None:
    """The traces of `record.input_traces`, in bins of `width` ms, a multiple of their interval."""
    if INPUT_SIGNALS[0] not in recording.signals:
        return None
    signals = [recording.signals[name] for name in INPUT_SIGNALS]
    neurons, t_start, interval = signals[0].labels, signals[0].t_start, signals[0].interval
    whole = int((recording.t_stop - t_start) / interval + 1e-6)
    samples = np.stack([signal.values[:whole].astype(float) for signal in signals], axis=1)
    inputs, timestep = binned(samples, round(width / interval)), outside.network.timestep
    if len(inputs) < FEWEST_BINS:
        return None
    first = outside.first + round((t_start - recording.t_start) / timestep)
    inputs += outside.current_traces(neurons, first, len(inputs), round(width / timestep))
    lacking = np.zeros((2, len(neurons))), outside.noise_variance[neurons]
    return InputTraces(neurons, t_start, width, inputs[:, 0], inputs[:, 1], *lacking)


def rebuilt_traces(
    recording: Recording, outside: Outside, neurons: IntArray, t_start: float
) -> InputTraces | None:
    """The traces of current-based cells, rebuilt from the spikes in up to 1,000 bins.

    Bins count from `t_start`, and are left out while spikes from before that still matter. It is
    None if too few remain.
    """
    network, every = outside.network, outside.every
    timestep, pulses = network.timestep, Pulses.of(network, neurons)
    width = round(every * timestep, 7)
    start = outside.first + round((t_start - recording.t_start) / timestep)
    forgetting = network.max_delay + _DECAYS_TO_FORGET * (pulses.rise + pulses.decay).max()
    skipped = math.ceil(forgetting / width)
    bins = min((outside.end - start) // every, skipped + _MOST_BINS)
    if bins - skipped < FEWEST_BINS:
        return None
    currents, senders = InputCurrents(network, neurons, start), recording.spike_neurons
    stamps = start + np.rint((recording.spike_times - t_start) / timestep).astype(np.int64)
    piece, end = every * math.ceil(_VALUES_AT_ONCE / len(neurons) / every), start + bins * every
    parts = []
    for first in range(start, end, piece):
        reached = min(first + piece, end)
        inside = np.flatnonzero((stamps >= first) & (stamps < reached))
        steps = currents.advance(senders[inside], stamps[inside], reached, network.inputs)
        parts.append(binned(steps, every))
    first, inputs = start + skipped * every, np.concatenate(parts)[skipped:]
    inputs += outside.current_traces(neurons, first, len(inputs), every)
    shown = Outside.of(network, first, end, width)
    lacking = shown.drive_variance[:, neurons], shown.noise_variance[neurons]
    t_start += skipped * width
    return InputTraces(neurons, t_start, width, inputs[:, 0], inputs[:, 1], *lacking)


def joined_traces(rebuilt: InputTraces, recorded: InputTraces, chosen: BoolArray) -> InputTraces:
    """The rebuilt traces, and during their bins the recorded ones of the `chosen` neurons."""
    first = round((rebuilt.t_start - recorded.t_start) / rebuilt.bin)
    rows, columns = slice(first, first + len(rebuilt.excitation)), chosen[recorded.neurons]
    late = replace(
        recorded, excitation=recorded.excitation[rows], inhibition=recorded.inhibition[rows]
    )
    joined = {
        key: np.concatenate([values, getattr(late, key)[..., columns]], axis=-1)
        for key, values in vars(rebuilt).items()
        if isinstance(values, np.ndarray)
    }
    order = np.argsort(joined["neurons"])
    ordered: dict[str, Any] = {key: values[..., order] for key, values in joined.items()}
    return replace(rebuilt, **ordered)


@dataclass(frozen=True)
class InputCorrelations:
    """The mean correlation coefficients at each lag in ms. One is None if too few inputs vary."""

    lags: FloatArray
    ei: FloatArray | None
    """The correlation of a neuron's excitation with its later inhibition (Eq. S3). Inhibition is
    negative, so this is negative where inhibition follows excitation."""
    ee: FloatArray | None
    ii: FloatArray | None
    """The correlations between the inputs of all pairs of different neurons (Eq. S4)."""

    def at_zero(self) -> dict[str, float | None]:
        curves = {"ei": self.ei, "ee": self.ee, "ii": self.ii}
        middle = len(self.lags) // 2
        return {key: None if each is None else float(each[middle]) for key, each in curves.items()}


def input_correlations(traces: InputTraces, group: BoolArray, max_lag: float) -> InputCorrelations:
    """The correlations of the traced neurons that `group`, a mask over all neurons, marks."""
    from scipy.fft import irfft, next_fast_len, rfft

    chosen, bins = group[traces.neurons], len(traces.excitation)
    reach = min(int(max_lag / traces.bin + 1e-6), bins // 2)
    lags, length = np.arange(-reach, reach + 1), next_fast_len(bins + reach, real=True)

    def transformed(
        values: FloatArray, missing: FloatArray | float
    ) -> tuple[FloatArray, BoolArray]:
        sd = _sd(values, missing)
        scores = (values - values.mean(axis=0)) / np.where(sd > 0, sd, np.inf)
        return rfft(scores, length, axis=0), sd > 0

    def mean(spectrum: FloatArray, count: int) -> FloatArray | None:
        return irfft(spectrum, length)[lags] / (bins - np.abs(lags)) / count if count else None

    def between_neurons(spectra: FloatArray, varies: BoolArray) -> FloatArray | None:
        all_pairs, own = np.abs(spectra.sum(axis=1)) ** 2, np.sum(np.abs(spectra) ** 2, axis=1)
        return mean(all_pairs - own, varies.sum() * (varies.sum() - 1))

    e, e_varies = transformed(traces.excitation[:, chosen], traces.drive_variance[0, chosen])
    i, i_varies = transformed(traces.inhibition[:, chosen], traces.drive_variance[1, chosen])
    ei = mean(np.sum(e.conj() * i, axis=1), int(np.sum(e_varies & i_varies)))
    ee, ii = between_neurons(e, e_varies), between_neurons(i, i_varies)
    return InputCorrelations(lags * traces.bin, ei, ee, ii)
