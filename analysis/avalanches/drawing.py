"""Avalanche distributions on logarithmic axes. Several fits may share one set of axes.

A fitted line spans its range. It is solid if the power law is accepted, and dotted if not.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from numpy.typing import NDArray

from eilab.analysis.avalanches.likelihoods import power_mass
from eilab.analysis.avalanches.power_laws import PowerLawFit
from eilab.analysis.avalanches.scaling import AvalancheFit
from eilab.analysis.avalanches.shapes import binned_density, mean_sizes
from eilab.analysis.plots.style import INK, SERIES_COLOURS, new_figure
from eilab.models.core.arrays import FloatArray

_TITLES = {
    "spikes": "Of spikes",
    "voltage": "Of mean voltage",
    "between_modules": "Between modules",
}
_LINE_LIFT = 2.0
"""The factor by which fitted lines are drawn above the points, which they would otherwise hide."""


def draw_sizes(axes: Axes, fit: AvalancheFit, colour: str = INK, label: str | None = None) -> None:
    _draw_distribution(axes, fit.avalanches.sizes, fit.size, colour, label)
    axes.set_xlabel(_size_label(fit, "Size"))


def draw_durations(
    axes: Axes, fit: AvalancheFit, colour: str = INK, label: str | None = None
) -> None:
    _draw_distribution(axes, fit.avalanches.durations, fit.duration, colour, label)
    axes.set_xlabel(_duration_label(fit))


def draw_size_against_duration(
    axes: Axes, fit: AvalancheFit, colour: str = INK, label: str | None = None
) -> None:
    sample = fit.avalanches.sizes, fit.avalanches.durations
    _draw_points(axes, *mean_sizes(*sample)[:2], colour, label)
    axes.set(xlabel=_duration_label(fit), ylabel=_size_label(fit, "Mean size"))
    slope, low, high = fit.size_duration_exponent, fit.duration.low, fit.duration.high
    if slope is not None and low is not None and high is not None:
        lengths, means, counts = mean_sizes(*sample, (low, high))
        scale = np.exp(np.average(np.log(means) - slope * np.log(lengths), weights=counts))
        ends = np.array([low, high], float)
        _draw_line(axes, ends, scale * ends**slope, fit.duration, colour)


def draw_fits(fits: Mapping[str, AvalancheFit]) -> Figure:
    """A row of the three plots for each named fit, with its verdicts."""
    figure, axes = new_figure(len(fits), 3, 3.1 * len(fits))
    for row, (name, fit) in enumerate(fits.items()):
        sizes, durations, growth = axes[3 * row : 3 * row + 3]
        draw_sizes(sizes, fit, SERIES_COLOURS[row])
        draw_durations(durations, fit, SERIES_COLOURS[row])
        draw_size_against_duration(growth, fit, SERIES_COLOURS[row])
        slope = fit.size_duration_exponent
        titles = (
            f"{name}: {len(fit.avalanches):,} avalanches\n{_two_lines(fit.size)}",
            _two_lines(fit.duration),
            "" if slope is None else f"slope {slope:.2f}",
        )
        for each, title in zip((sizes, durations, growth), titles, strict=True):
            each.set_title(title, loc="left", fontsize=9)
    return figure


def _two_lines(fit: PowerLawFit) -> str:
    return fit.describe().replace(": exponent", "\nexponent").replace(" (", "\n(")


def _size_label(fit: AvalancheFit, quantity: str) -> str:
    if not fit.size.discrete:
        return f"{quantity} (mV ms)"
    return f"{quantity} ({'spikes' if fit.avalanches.threshold is None else 'crossings'})"


def _duration_label(fit: AvalancheFit) -> str:
    return f"Duration ({'bins' if fit.duration.discrete else 'ms'})"


def _draw_distribution(
    axes: Axes, values: NDArray[Any], fit: PowerLawFit, colour: str, label: str | None
) -> None:
    axes.set_ylabel("Probability" if fit.discrete else "Probability density")
    if len(values) == 0:
        return
    centres, counts, widths = binned_density(values)
    shown = counts > 0
    # The end bins stop at the extreme values, which overstates a thin one's density.
    shown[[0, -1]] = counts[[0, -1]] >= min(10, counts.max())
    _draw_points(axes, centres[shown], (counts / widths)[shown] / len(values), colour, label)
    if fit.exponent is not None and fit.low is not None and fit.high is not None:
        mass = power_mass(fit.exponent, float(fit.low), fit.high + fit.discrete, fit.discrete)
        ends = np.array([fit.low, fit.high], float)
        heights = (ends / fit.low) ** -fit.exponent / mass * fit.count / len(values)
        _draw_line(axes, ends, heights, fit, colour)


def _draw_points(axes: Axes, x: FloatArray, y: FloatArray, colour: str, label: str | None) -> None:
    if len(x):
        axes.loglog(x, y, "o", color=colour, markersize=3, label=label)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_formatter(NullFormatter())


def _draw_line(axes: Axes, x: FloatArray, y: FloatArray, fit: PowerLawFit, colour: str) -> None:
    axes.plot(x, _LINE_LIFT * y, "-" if fit.accepted else ":", color=colour, linewidth=1.3)


def draw_kinds(fits: Mapping[str, AvalancheFit]) -> tuple[Figure, str] | None:
    """A report's figure, with a row for each kind of avalanche that has an exponent."""
    fits = {_TITLES[kind]: fit for kind, fit in fits.items() if fit.size.exponent is not None}
    if not fits:
        return None
    caption = (
        "Lines span the fitted ranges, a little above the points. A dotted line is the nearest "
        "miss, not a power law."
    )
    for name, fit in fits.items():
        found = fit.avalanches
        terms = [f"bins of {found.bin:.3g} ms"] if found.bin else []
        terms += [] if found.threshold is None else [f"threshold {found.threshold:.1f} mV"]
        caption = " ".join([caption, f"{name}: {', '.join(terms)}.", *found.notes])
    return draw_fits(fits), caption
