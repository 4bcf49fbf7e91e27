"""Trial-averaged responses to a stimulus, their size, and the dynamic range.

The definitions are those of Liang, Wang and Zhou (2021), Supplementary Notes 2.2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eilab.analysis.spikes.groups import group_counts
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.results.recording import Recording


@dataclass(frozen=True)
class Course:
    """A signal at steps of `interval` ms, of which the first `before` precede the stimulus."""

    values: FloatArray
    interval: float
    before: int

    @property
    def times(self) -> FloatArray:
        """The time of each value, in ms from the stimulus."""
        return np.round((np.arange(len(self.values)) - self.before) * self.interval, 7)

    @property
    def baseline(self) -> float:
        return float(self.values[: self.before].mean())

    def size(self, window: float) -> float:
        """The area between the signal and its baseline, in the signal's unit times ms."""
        return float(np.abs(self._deviations(window)).sum() * self.interval)

    def net_area(self, window: float) -> float:
        """The signed area between the signal and its baseline."""
        return float(self._deviations(window).sum() * self.interval)

    def _deviations(self, window: float) -> FloatArray:
        after = self.values[self.before : self.before + round(window / self.interval)]
        return after - self.baseline


@dataclass(frozen=True)
class Response:
    """The response to a stimulus, averaged over trials and over the neurons of a region."""

    rate: Course
    rates_by_population: dict[str, Course]
    voltage: Course | None


def average_response(
    trials: Sequence[Recording],
    baseline: float,
    region: BoolArray,
    voltage_groups: IntArray,
    width: float,
) -> Response:
    """The mean response of a region, which must be made of whole voltage groups.

    `baseline` is the time before the stimulus, and `width` that of the bins, in ms.
    """
    populations = trials[0].populations
    kinds = np.repeat(np.arange(len(populations)), [each.size for each in populations])
    counts = np.mean([group_counts(each, kinds, width, region * 1.0) for each in trials], axis=0)
    sizes = np.bincount(kinds, region)

    def rate(spikes: FloatArray, neurons: float) -> Course:
        return Course(spikes * 1000 / width / neurons, width, round(baseline / width))

    voltage = None
    if traces := [each.mean_voltages for each in trials if each.mean_voltages]:
        shares = np.bincount(voltage_groups, region) / region.sum()
        values = np.mean([each.values @ shares for each in traces], axis=0)
        voltage = Course(values, traces[0].interval, round(baseline / traces[0].interval))
    return Response(
        rate(counts.sum(axis=0), sizes.sum()),
        {
            each.name: rate(row, size)
            for each, row, size in zip(populations, counts, sizes, strict=True)
            if size
        },
        voltage,
    )


def dynamic_range(strengths: FloatArray, sizes: FloatArray, logarithmic: bool) -> float | None:
    """The ratio x90 / x10 of the strengths at 90% and 10% of the way from least to greatest
    response.

    The way is measured on a `logarithmic` or a linear scale of responses. Noise is first removed
    by the nearest rising curve, which is interpolated over the logarithms of the strengths.
    """
    from scipy.optimize import isotonic_regression

    if len(strengths) < 3 or strengths.min() <= 0 or (logarithmic and sizes.min() <= 0):
        return None
    order = np.argsort(strengths)
    logs = np.log(strengths[order])
    rising = isotonic_regression(np.log(sizes[order]) if logarithmic else sizes[order]).x
    if rising[-1] <= rising[0]:
        return None

    def reaching(share: float) -> float:
        level = rising[0] + share * (rising[-1] - rising[0])
        above = int(np.searchsorted(rising, level))
        return float(np.interp(level, rising[above - 1 : above + 1], logs[above - 1 : above + 1]))

    return float(np.exp(reaching(0.9) - reaching(0.1)))
