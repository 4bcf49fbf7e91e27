"""Statistics within groups of neurons, such as modules, from flat arrays.

`groups` holds each neuron's group, from 0 without gaps. Bins are those of statistics.py.
"""

import math
from collections.abc import Sequence

import numpy as np

from eilab.analysis.measure import Finding, Findings, Measure, under
from eilab.analysis.spikes.statistics import bin_indices, count_bins, count_moments
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.results.recording import INPUT_KEYS, Recording, Traces
from eilab.models.results.reductions import pauses

MODULE_DYNAMICS = {
    "current_ratio": ("Current ratio", ""),
    "activity_cv": ("CV of activity", ""),
    "correlation": ("Spike correlation in modules", ""),
    "longest_silence_ms": ("Longest silence", "ms"),
}
"""The labels and units of `module_dynamics`."""

_SIGNIFICANT = 3
"""The number of standard errors by which an autocorrelation must exceed that of white noise."""


def group_counts(
    recording: Recording, groups: IntArray, width: float, weights: FloatArray | None = None
) -> FloatArray:
    """The spikes in each bin, with a row for each group. A spike counts as its neuron's weight."""
    bins, total = bin_indices(recording, recording.spike_times, width), count_bins(recording, width)
    neurons, bins = recording.spike_neurons[bins < total], bins[bins < total]
    shape = (int(groups.max()) + 1, total)
    cells = groups[neurons].astype(np.int64) * total + bins
    each = None if weights is None else weights[neurons]
    return np.bincount(cells, each, math.prod(shape)).reshape(shape).astype(float)


def group_rates(recording: Recording, groups: IntArray) -> FloatArray:
    """Each group's mean rate in Hz."""
    spikes = np.bincount(groups, recording.spike_counts)
    return spikes / np.bincount(groups) * 1000 / recording.duration


def group_synchrony(recording: Recording, groups: IntArray, width: float) -> float | None:
    """The mean of `statistics.synchrony` over the groups in which it is defined."""
    _, variances = count_moments(recording, width)
    sizes, defined = np.bincount(groups), np.bincount(groups, variances > 0) >= 2
    if not defined.any():
        return None
    of_sums = group_counts(recording, groups, width).var(axis=1)[defined]
    return float(np.mean(np.sqrt(of_sums / (sizes * np.bincount(groups, variances))[defined])))


def correlation_by_distance(
    recording: Recording, levels: Sequence[IntArray], width: float
) -> list[float | None]:
    """The mean Pearson coefficient of all pairs that first share a group at each level.

    `levels` go from fine to coarse. The variance of a group's summed, standardised counts is the
    sum of its coefficients, so no matrix is needed. Neurons whose counts do not vary are left out.
    """
    _, variances = count_moments(recording, width)
    varying = variances > 0
    if not varying.any():
        return [None] * len(levels)
    weights = np.divide(1, np.sqrt(variances), out=np.zeros(len(varying)), where=varying)
    sums, pairs = [0.0], [0.0]
    for groups in levels:
        members = np.bincount(groups, varying)
        summed = group_counts(recording, groups, width, weights)
        sums.append(float(summed.var(axis=1).sum() - members.sum()))
        pairs.append(float(members @ (members - 1)))
    return [
        float(total / count) if count else None
        for total, count in zip(np.diff(sums), np.diff(pairs), strict=True)
    ]


def longest_silences(recording: Recording, groups: IntArray) -> FloatArray:
    """Each group's longest time without a spike, in ms, the recording's ends included."""
    owners, _, lengths = pauses(recording, groups)
    return np.maximum.reduceat(lengths, np.flatnonzero(np.diff(owners, prepend=-1)))


def autocorrelation(counts: FloatArray) -> FloatArray:
    """The mean autocorrelation of the varying rows, at lags up to a quarter of their length."""
    from scipy.fft import irfft, rfft

    length = counts.shape[1]
    varying = counts[counts.var(axis=1) > 0] if length >= 8 else counts[:0]
    if not len(varying):
        return np.empty(0)
    spectra = np.abs(rfft(varying - varying.mean(axis=1, keepdims=True), 2 * length)) ** 2
    lags = np.arange(length // 4 + 1)
    covariances = irfft(spectra)[:, lags] / (length - lags)
    return np.mean(covariances / covariances[:, :1], axis=0)


def intrinsic_timescale(counts: FloatArray, width: float) -> float | None:
    """The time in which the rows' autocorrelation falls by a factor e.

    It counts from a lag of one bin, since lag 0 holds the noise of single spikes too. None if
    neighbouring bins are not correlated, or the correlation never falls that far.
    """
    values = autocorrelation(counts)[1:]
    if not len(values) or values[0] < _SIGNIFICANT / math.sqrt(counts.shape[1]):
        return None
    level = values[0] / math.e
    below = np.flatnonzero(values <= level)
    if not len(below):
        return None
    before, after = values[below[0] - 1 : below[0] + 1]
    return float(width * (below[0] - (level - after) / (before - after)))


def modules_of(recording: Recording) -> IntArray:
    """Each neuron's module. A network without modules counts as one module."""
    return recording.annotations.get("module", np.zeros(recording.size, np.int32))


def module_dynamics(recording: Recording, width: float) -> dict[str, float | None]:
    """The measures of Liang, Wang and Zhou (2021), averaged over the modules."""
    modules, traces = modules_of(recording), recording.mean_voltages
    cv = ratio = None
    if traces is not None and (sizes := np.abs(traces.values.mean(axis=0))).all():
        cv = float(np.mean(traces.values.std(axis=0) / sizes))
    if INPUT_KEYS[0] in recording.annotations:
        excitation, inhibition = (recording.annotations[key] for key in INPUT_KEYS)
        known = np.isfinite(excitation + inhibition)
        if excitation[known].sum() > 0 and len(recording.spike_times):
            ratio = float(1 + inhibition[known].mean() / excitation[known].mean())
    return {
        "current_ratio": ratio,
        "activity_cv": cv,
        "correlation": correlation_by_distance(recording, [modules], width)[0],
        "longest_silence_ms": float(longest_silences(recording, modules).mean()),
    }


def merged_traces(traces: Traces, finest: IntArray, groups: IntArray) -> Traces:
    """The mean voltages of `groups`, from those of the `finest` groups that they are made of."""
    from scipy.sparse import csr_array

    shares = csr_array((1 / np.bincount(groups)[groups], (finest, groups)))
    return Traces(
        np.arange(shares.shape[1]), traces.t_start, traces.interval, traces.values @ shares
    )


class WithinModules(Measure):
    name = "within_modules"
    keys = ("within_modules",)
    requires = frozenset({"spikes"})
    section = "Within modules"
    labels = under("within_modules", MODULE_DYNAMICS)

    def applies(self, findings: Findings) -> bool:
        return super().applies(findings) and "module" in findings.recording.annotations

    def compute(self, findings: Findings) -> Finding:
        width = findings.settings.correlation_bin
        return Finding({"within_modules": module_dynamics(findings.recording, width)})
