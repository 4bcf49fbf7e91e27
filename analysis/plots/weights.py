"""The figure of the weights that a network learned."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eilab.analysis.network.weights import Learned
from eilab.analysis.plots.style import (
    INK,
    SERIES_COLOURS,
    draw_shares,
    literal,
    new_figure,
    say_instead,
)

_MOST_PATHWAYS = 6
_MOST_LINES = 40
_MOST_TIMES = 2000
_BINS = 40


def draw_weights(found: Sequence[Learned], timestep: float) -> tuple[Figure, str]:
    shown = found[:_MOST_PATHWAYS]
    figure, axes = new_figure(len(shown), 2, 2.8 * len(shown), width_ratios=[5, 3])
    for each, course, spread in zip(shown, axes[::2], axes[1::2], strict=True):
        label = f"Weight, {literal(each.title)} ({each.last.unit})"
        _draw_course(course, each, timestep)
        _draw_distributions(spread, each)
        course.set(xlabel="Time (s)", ylabel=label)
        spread.set(xlabel=label, ylabel="Synapses (%)")
    rest = f" These are {len(shown)} of {len(found)} pathways." * (len(found) > len(shown))
    return figure, (
        f"Left: up to {_MOST_LINES} of the sampled synapses, and in black the mean of the whole "
        "sample, from the start of the warm-up. Learning is off where it is grey. Right: all "
        f"weights at the start and at the end.{rest}"
    )


def _draw_course(axes: Axes, learned: Learned, timestep: float) -> None:
    if (sample := learned.sample) is None:
        return say_instead(axes, "record.weight_sample is 0")
    rows, columns = (
        np.linspace(0, count - 1, min(count, most)).round().astype(int)
        for count, most in zip(sample.values.shape, (_MOST_TIMES, _MOST_LINES), strict=True)
    )
    seconds = timestep / 1000
    times, values = sample.steps[rows] * seconds, _finite(sample.values[rows])
    axes.plot(times, values[:, columns], color=SERIES_COLOURS[0], linewidth=0.5, alpha=0.5)
    axes.plot(times, values.mean(axis=1), color=INK, linewidth=1.8)
    for start, stop in learned.history.pauses(learned.last.step):
        axes.axvspan(start * seconds, stop * seconds, color="#eeeeee", linewidth=0, zorder=0)
    axes.margins(x=0)


def _draw_distributions(axes: Axes, learned: Learned) -> None:
    first, last = (_finite(each.links.weights) for each in (learned.first, learned.last))
    low, high = np.nanmin([first, last]), np.nanmax([first, last])
    margin = 0.0 if high > low else abs(high) / 10 or 1.0
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    draw_shares(axes, last, edges, SERIES_COLOURS[0], label="end", fill=True, alpha=0.8)
    tallest = axes.get_ylim()[1]
    if np.ptp(first):
        draw_shares(axes, first, edges, INK, label="start")
    else:  # one bar of 100% would flatten the other distribution
        axes.axvline(first[0], color=INK, linestyle="--", label="start")
        axes.set_ylim(0, tallest)
    axes.locator_params(axis="x", nbins=5)
    axes.legend(frameon=False)


def _finite(weights: object) -> np.ndarray:
    """The weights, with NaN for those that diverged beyond what can be drawn."""
    values = np.asarray(weights, float)
    return np.where(np.abs(values) < 1e100, values, np.nan)
