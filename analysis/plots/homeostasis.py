"""The figures of the homeostasis protocol."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from eilab.analysis.plots.style import (
    INK,
    SERIES_COLOURS,
    add_legend,
    draw_shares,
    histogram_edges,
    new_figure,
    say_instead,
)
from eilab.analysis.trials.homeostasis import Scaling
from eilab.models.core.arrays import FloatArray

_COLOURS = {"before": "#888888", "after": SERIES_COLOURS[0]}


def draw_tail(axes: Axes, weights: FloatArray, colour: str) -> None:
    """Draw the share of all weights at or above each positive value, on logarithmic axes."""
    falling = np.sort(weights[weights > 1e-9])[::-1]
    shares = np.arange(1, len(falling) + 1) / len(weights)
    axes.plot(falling, shares, color=colour, drawstyle="steps-post")
    axes.set(xlabel="Inhibitory weight", ylabel="Share at or above")
    if len(falling):
        axes.set(xscale="log", yscale="log")
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def draw_stages(scaling: Scaling) -> tuple[Figure, str]:
    figure, (inputs, cvs, weights) = new_figure(1, 3, 3.2)
    alive = [name for name, stage in scaling.stages.items() if not stage.died]
    for axes, key, label in ((inputs, "input", "Mean net input"), (cvs, "cv", "CV of intervals")):
        samples = {name: scaling.neurons[f"{key}_{name}"].dropna().to_numpy() for name in alive}
        if not any(map(len, samples.values())):
            say_instead(axes, "Too little activity")
            continue
        edges = histogram_edges(list(samples.values()))
        for name, values in samples.items():
            draw_shares(axes, values, edges, _COLOURS[name])
        axes.set(xlabel=label, ylabel="Neurons (%)", yscale="log")
    for name, stage in scaling.stages.items():
        draw_tail(weights, stage.weights, _COLOURS[name])
    add_legend(figure, _COLOURS)
    return figure, (
        "Each neuron's time-averaged input and CV, and the weights of the inhibitory neurons at "
        "the end. A balanced network has net inputs near 0."
    )


def draw_course(scaling: Scaling) -> tuple[Figure, str]:
    course = pd.DataFrame(scaling.course)
    figure, (activity, weights) = new_figure(1, 2, 3)
    activity.plot(course["time_ms"], course["activity"], color=INK)
    activity.set(xscale="log", xlabel="Time (ms)", ylabel="Share active", ylim=(0, 1.02))
    for key, colour in zip(("median", "mean", "max"), SERIES_COLOURS, strict=False):
        weights.plot(course["time_ms"], course[f"weight_{key}"], color=colour, label=key)
    weights.set(xscale="log", xlabel="Time (ms)", ylabel="Inhibitory weight")
    weights.set_yscale("symlog", linthresh=1)
    weights.set_ylim(bottom=0)
    weights.legend(frameon=False)
    return figure, "Single steps of the period. A weight that still grows has not settled."
