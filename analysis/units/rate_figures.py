"""The figures of rate units."""

import numpy as np
from matplotlib.figure import Figure

from eilab.analysis.measure import Findings
from eilab.analysis.plots.style import (
    INK,
    add_legend,
    draw_by_population,
    new_figure,
    population_colours,
)
from eilab.analysis.units.rate_units import of_network
from eilab.models.results.recording import LOG_GROWTH, RMS, X_MEAN, X_SD, X

_TRACES_PER_POPULATION = 3
_MOST_POINTS = 4000
_TRACED_SAMPLES = 300


def draw_activity(findings: Findings) -> tuple[Figure, str]:
    recording, colours = findings.recording, population_colours(findings.recording.populations)
    traces, growth = recording.signals[X], recording.signals[LOG_GROWTH]
    figure, (units, size, disturbance) = new_figure(3, 1, 6.0, height_ratios=[3, 2, 2])
    shown, count = slice(_TRACED_SAMPLES), 0
    for each in recording.populations:
        own = np.flatnonzero((traces.labels >= each.ids.start) & (traces.labels < each.ids.stop))
        values = traces.values[shown, own[:_TRACES_PER_POPULATION]]
        units.plot(traces.times[shown], values, color=colours[each.name], linewidth=0.8)
        count += values.shape[1]
    thinned = slice(None, None, -(-len(traces.values) // _MOST_POINTS))
    times, rms = traces.times[thinned], of_network(recording, RMS)[thinned]
    size.plot(times, rms, color=INK, linewidth=0.9)
    if rms.max() > 100 * rms.min() and rms.any():
        size.set_yscale("log", nonpositive="mask")
    else:
        size.set_ylim(0, 1.15 * rms.max() or 1)
    disturbance.plot(times, growth.values[thinned, 0], color=INK, linewidth=0.9)
    for axes, label in ((units, "x"), (size, "R.m.s. of x"), (disturbance, "Log of growth")):
        axes.set_ylabel(label)
        axes.margins(x=0)
    disturbance.set_xlabel("Time (ms)")
    add_legend(figure, colours)
    return figure, (
        f"Above, {count} random units up to {traces.times[shown][-1]:,.10g} ms. In the middle, all "
        "units. Below, the growth of a small disturbance, whose slope is the largest Lyapunov "
        "exponent."
    )


def draw_distributions(findings: Findings) -> tuple[Figure, str]:
    recording, colours = findings.recording, population_colours(findings.recording.populations)
    figure, panels = new_figure(1, 2, 3.1)
    for axes, key, label in zip(panels, (X_MEAN, X_SD), ("Mean of x", "S.d. of x"), strict=True):
        draw_by_population(
            axes, recording, np.arange(recording.size), recording.annotations[key], label
        )
        axes.set_ylabel("Units (%)")
    add_legend(figure, colours)
    return figure, f"Of all {recording.size:,} units, over every step of the measured time."
