"""The inputs of a sample of neurons over time, and their cross-correlations (Eq. S3-S4)."""

import math
from dataclasses import dataclass

import numpy as np

from eilab.analysis.balance.inputs import Outside, divide
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.results.input_currents import InputCurrents, Pulses
from eilab.models.results.recording import INPUT_SIGNALS, Recording
from eilab.models.spec.network import Network

FEWEST_BINS = 8
_MOST_BINS = 1000
_DECAYS_TO_FORGET = 8
_VALUES_AT_ONCE = 2e6
_ROUNDING = 1e-6
"""An s.d. under this share of the mean is rounding: run folders keep single precision."""


@dataclass(frozen=True)
class InputTraces:
    """Means over bins, with a row for each bin and a column for each of `neurons`.

    As in `NeuronInputs`, they include any constant current.
    """

    neurons: IntArray
    t_start: float
    bin: float
    excitation: FloatArray
    inhibition: FloatArray
    drive_variance: FloatArray
    """What the excitation lacks, where it holds only the expectation of the drive."""
    noise_variance: FloatArray
    """What the net input lacks besides."""

    @property
    def times(self) -> FloatArray:
        return self.t_start + self.bin * np.arange(len(self.excitation))

    @property
    def net(self) -> FloatArray:
        return self.excitation + self.inhibition

    @property
    def net_sd(self) -> FloatArray:
        return _sd(self.net, self.drive_variance + self.noise_variance)

    @property
    def theta(self) -> FloatArray:
        return divide(self.net.mean(axis=0), self.net_sd)


def _sd(values: FloatArray, missing_variance: FloatArray | float = 0.0) -> FloatArray:
    sd = np.sqrt(values.var(axis=0) + missing_variance)
    return np.where(sd > _ROUNDING * np.abs(values.mean(axis=0)), sd, 0)


def _binned(values: FloatArray, count: int) -> FloatArray:
    bins = len(values) // count
    return values[: bins * count].reshape(bins, count, *values.shape[1:]).mean(axis=1)


def recorded_traces(recording: Recording, outside: Outside, width: float) -> InputTraces | None:
    """Those of `record.input_traces`, in bins of `width` ms, a multiple of their interval."""
    if INPUT_SIGNALS[0] not in recording.signals:
        return None
    signals = [recording.signals[name] for name in INPUT_SIGNALS]
    neurons, t_start, interval = signals[0].labels, signals[0].t_start, signals[0].interval
    whole = int((recording.t_stop - t_start) / interval + 1e-6)
    excitation, inhibition = (
        _binned(signal.values[:whole].astype(float), round(width / interval)) + constant[neurons]
        for signal, constant in zip(signals, outside.constant, strict=True)
    )
    if len(excitation) < FEWEST_BINS:
        return None
    lacking = np.zeros(len(neurons)), outside.noise_variance[neurons]
    return InputTraces(neurons, t_start, width, excitation, inhibition, *lacking)


def rebuilt_traces(
    recording: Recording, network: Network, neurons: IntArray, width: float
) -> InputTraces | None:
    """From the spikes, for current-based cells, in up to 1,000 bins of whole steps.

    They start once spikes from before the recording no longer count. None if that leaves too few.
    """
    timestep, pulses = network.timestep, Pulses.of(network, neurons)
    every, start = round(width / timestep), round(recording.t_start / timestep)
    forgetting = network.max_delay + _DECAYS_TO_FORGET * (pulses.rise + pulses.decay).max()
    skipped = math.ceil(forgetting / width)
    bins = min(round(recording.duration / timestep) // every, skipped + _MOST_BINS)
    if bins - skipped < FEWEST_BINS:
        return None
    currents, senders = InputCurrents(network, neurons, start), recording.spike_neurons
    stamps = np.rint(recording.spike_times / timestep).astype(np.int64)
    piece, end = every * math.ceil(_VALUES_AT_ONCE / len(neurons) / every), start + bins * every
    parts = []
    for first in range(start, end, piece):
        reached = min(first + piece, end)
        inside = np.flatnonzero((stamps >= first) & (stamps < reached))
        parts.append(
            _binned(
                currents.advance(senders[inside], stamps[inside], reached, network.inputs), every
            )
        )
    t_start = recording.t_start + skipped * width
    outside = Outside.of(network, t_start, recording.t_start + bins * width, width)
    inputs = np.concatenate(parts)[skipped:] + outside.constant[:, neurons]
    lacking = outside.drive_variance[neurons], outside.noise_variance[neurons]
    return InputTraces(neurons, t_start, width, inputs[:, 0], inputs[:, 1], *lacking)


@dataclass(frozen=True)
class InputCorrelations:
    """Mean coefficients at each lag in ms; None where too few inputs vary."""

    lags: FloatArray
    ei: FloatArray | None
    """Eq. S3: of a neuron's excitation with its later inhibition, which is negative. So this is
    negative where inhibition follows excitation."""
    ee: FloatArray | None
    ii: FloatArray | None
    """Eq. S4: over all pairs of different neurons."""

    def at_zero(self) -> dict[str, float | None]:
        curves = {"ei": self.ei, "ee": self.ee, "ii": self.ii}
        middle = len(self.lags) // 2
        return {key: None if each is None else float(each[middle]) for key, each in curves.items()}


def input_correlations(traces: InputTraces, group: BoolArray, max_lag: float) -> InputCorrelations:
    """Of the traced neurons that `group`, an array over all neurons, marks."""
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

    e, e_varies = transformed(traces.excitation[:, chosen], traces.drive_variance[chosen])
    i, i_varies = transformed(traces.inhibition[:, chosen], 0.0)
    ei = mean(np.sum(e.conj() * i, axis=1), int(np.sum(e_varies & i_varies)))
    ee, ii = between_neurons(e, e_varies), between_neurons(i, i_varies)
    return InputCorrelations(lags * traces.bin, ei, ee, ii)
