"""Statistics of all neurons at once, from flat arrays. Each is tested equal to Elephant's.

Bins are half-open, start at the recording's start, and a partial last bin is dropped.
"""

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.second_core import call_aside
from eilab.models.results.recording import ACTIVATIONS, INTERVAL_CV, INTERVALS, Recording

_EDGE = 1e-8
"""A spike within this share of a bin under an edge is on the edge, as in Elephant."""


def spike_counts(recording: Recording) -> IntArray:
    """Every neuron's count of spikes, also where the recording keeps only a sample's times."""
    return recording.annotations.get(ACTIVATIONS, recording.spike_counts)


def firing_rates(recording: Recording) -> FloatArray:
    """Each neuron's rate in Hz."""
    return spike_counts(recording) * 1000 / recording.duration


def isi_cvs(recording: Recording, min_spikes: int) -> tuple[IntArray, FloatArray]:
    """The neurons with at least `min_spikes`, and the s.d. over the mean of their intervals."""
    if INTERVALS in recording.annotations:
        chosen = np.flatnonzero(recording.annotations[INTERVALS] >= min_spikes - 1)
        return chosen, recording.annotations[INTERVAL_CV][chosen]
    neurons = recording.spike_neurons
    within = neurons[1:] == neurons[:-1]
    intervals, owners = np.diff(recording.spike_times)[within], neurons[1:][within]
    counts = np.maximum(recording.spike_counts - 1, 1)
    means = np.bincount(owners, intervals, recording.size) / counts
    variances = np.bincount(owners, (intervals - means[owners]) ** 2, recording.size) / counts
    chosen = np.flatnonzero((recording.spike_counts >= min_spikes) & (means > 0))
    return chosen, np.sqrt(variances[chosen]) / means[chosen]


def count_bins(recording: Recording, width: float) -> int:
    """How many whole bins the recording holds."""
    return int(recording.duration / width + _EDGE)


def bin_indices(recording: Recording, times: FloatArray, width: float) -> IntArray:
    """The bin of each time, which may be the partial last one."""
    return ((times - recording.t_start) / width + _EDGE).astype(np.int64)


def _bin_spikes(recording: Recording, width: float) -> tuple[IntArray, IntArray]:
    """The neuron and the bin of each spike in a whole bin, sorted by both."""
    bins = bin_indices(recording, recording.spike_times, width)
    kept = bins < count_bins(recording, width)
    return recording.spike_neurons[kept], bins[kept]


def population_counts(recording: Recording, width: float) -> IntArray:
    """The spikes in each bin, with a row for each population."""
    neurons, bins = _bin_spikes(recording, width)
    firsts = np.searchsorted(neurons, [each.first_id for each in recording.populations[1:]])
    total = count_bins(recording, width)
    return np.array([np.bincount(part, minlength=total) for part in np.split(bins, firsts)])


def count_moments(recording: Recording, width: float) -> tuple[FloatArray, FloatArray]:
    """The mean and the variance over bins of each neuron's spike count."""
    neurons, bins = _bin_spikes(recording, width)
    total = max(count_bins(recording, width), 1)
    starts = np.flatnonzero(np.diff(neurons, prepend=-1) | np.diff(bins, prepend=-1))
    counts = np.diff(starts, append=len(bins))
    sums = np.bincount(neurons, minlength=recording.size)
    squares = np.bincount(neurons[starts], counts**2, recording.size)
    return sums / total, (squares * total - sums.astype(float) ** 2) / total**2


def fano_factors(recording: Recording, window: float) -> tuple[IntArray, FloatArray]:
    """The neurons that fired, and the variance over the mean of their counts in the windows."""
    means, variances = count_moments(recording, window)
    chosen = np.flatnonzero((means > 0) & (count_bins(recording, window) >= 2))
    return chosen, variances[chosen] / means[chosen]


def synchrony(recording: Recording, width: float) -> float | None:
    """Golomb's (2007) chi on spike counts: 1 for identical neurons, 1/sqrt(n) for independent ones.

    chi**2 = var(mean count) / mean(var(count)), where both means are over all n neurons, the
    silent ones too. It is None unless the counts of at least two neurons vary.
    """
    _, variances = count_moments(recording, width)
    if np.count_nonzero(variances) < 2:
        return None
    mean_counts = population_counts(recording, width).sum(axis=0) / recording.size
    return float(np.sqrt(mean_counts.var() / variances.mean()))


def power_spectrum(rate: FloatArray, width: float) -> tuple[FloatArray, FloatArray]:
    """Frequencies above 0 Hz and the power density there, by Welch's method.

    Segments last 250 ms, or a sixteenth of a long recording, or all of a short one.
    """
    return call_aside(_welch, rate, width)


def _welch(rate: FloatArray, width: float) -> tuple[FloatArray, FloatArray]:
    from scipy.signal import welch

    length = min(len(rate), max(round(250 / width), len(rate) // 16, 8))
    frequencies, power = welch(rate - rate.mean(), 1000 / width, nperseg=length, detrend=False)
    return frequencies[1:], power[1:]
