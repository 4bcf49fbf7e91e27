"""Correlations between neurons, by Elephant on a seeded sample."""

import sys
import warnings
from typing import Any

import numpy as np

from eilab.analysis.spikes.statistics import bin_indices, count_bins, count_moments
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.second_core import call_aside
from eilab.models.core.seeds import derive_generator
from eilab.models.results.recording import Recording


def sample_varying(recording: Recording, width: float, count: int, seed: int) -> IntArray:
    """A random sample of up to `count` neurons whose counts vary, as a correlation needs."""
    order = derive_generator(seed, "sampling", "pairs").permutation(recording.size)
    _, variances = count_moments(recording, width)
    return order[variances[order] > 0][:count]


def import_elephant() -> None:
    """Import Elephant without letting it change the warning filters or start MPI."""
    if "elephant" in sys.modules:
        return
    hidden = "mpi4py" not in sys.modules
    if hidden:
        sys.modules["mpi4py"] = None  # type: ignore[assignment]
    try:
        with warnings.catch_warnings():
            import elephant  # noqa: F401
    finally:
        if hidden:
            del sys.modules["mpi4py"]


def _counts(recording: Recording, neurons: IntArray, width: float) -> Any:
    """A sparse matrix of spike counts, with a row for each neuron and a column for each bin."""
    from scipy.sparse import csr_matrix

    bins = count_bins(recording, width)
    trains = [bin_indices(recording, recording.train(neuron), width) for neuron in neurons]
    rows = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    columns = np.concatenate(trains)
    kept = columns < bins
    ones = np.ones(np.count_nonzero(kept), np.int32)
    return csr_matrix((ones, (rows[kept], columns[kept])), shape=(len(trains), bins))


def _binned(counts: Any, start: float, width: float) -> Any:
    """Elephant's binned trains, without the Neo objects that would take most of the time."""
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrainView

    return BinnedSpikeTrainView(start, start + counts.shape[1] * width, width, 1 * pq.ms, counts)


def pair_correlations(recording: Recording, neurons: IntArray, width: float) -> FloatArray:
    """Pearson's coefficient of the binned counts, for each pair of the neurons."""
    if len(neurons) < 2:
        return np.empty(0)
    return call_aside(_correlations, _counts(recording, neurons, width), recording.t_start, width)


def _correlations(counts: Any, start: float, width: float) -> FloatArray:
    import_elephant()
    from elephant.spike_train_correlation import correlation_coefficient

    matrix = correlation_coefficient(_binned(counts, start, width), fast=False)
    return matrix[np.triu_indices(len(matrix), 1)]


def mean_correlogram(
    recording: Recording, neurons: IntArray, width: float, max_lag: float
) -> tuple[FloatArray, FloatArray]:
    """The lags in ms and the cross-correlogram, pooled over disjoint pairs of the neurons.

    It is 1 for independent trains.
    """
    bins = count_bins(recording, width)
    reach = min(int(max_lag / width + 1e-8), bins // 2)
    if len(neurons) < 2 or reach < 1:
        return np.empty(0), np.empty(0)
    counts = _counts(recording, neurons, width)
    return call_aside(_correlogram, counts, recording.t_start, width, reach)


def _correlogram(
    counts: Any, start: float, width: float, reach: int
) -> tuple[FloatArray, FloatArray]:
    import_elephant()
    from elephant.spike_train_correlation import cross_correlation_histogram

    binned, (trains, bins) = _binned(counts, start, width), counts.shape
    spikes = binned.get_num_of_spikes(axis=1)
    lags = np.arange(-reach, reach + 1)
    found, by_chance = np.zeros(len(lags)), 0.0
    for first in range(0, trains - 1, 2):
        # The window stays symmetric: Elephant mislabels any other.
        histogram, _ = cross_correlation_histogram(
            binned[first], binned[first + 1], window=[-reach, reach]
        )
        found += np.rint(histogram.magnitude.ravel())
        by_chance += float(spikes[first]) * float(spikes[first + 1]) / bins**2
    if by_chance == 0:
        return np.empty(0), np.empty(0)
    return lags * width, found / (by_chance * (bins - np.abs(lags)))
