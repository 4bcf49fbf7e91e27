"""Panels that several figures have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter
from numpy.typing import ArrayLike

from eilab.analysis.avalanches import AvalancheFit, PowerLawFit
from eilab.analysis.avalanches.shapes import binned_density, mean_sizes
from eilab.analysis.plots.style import INK, SERIES_COLOURS
from eilab.analysis.trials.ensembles import HALF_WIDTH
from eilab.models.core.arrays import FloatArray
from eilab.models.results.recording import Recording

BLUE, ORANGE, GREEN, PURPLE, *_, GREY = SERIES_COLOURS
P_R, P_C = "Rewiring P_r", "Density p_c"
INTERVALS = "Bars are 95% confidence intervals."
RASTER_MS = 500.0

_REWIRING_TICKS = (0, 0.9, 0.99, 0.999)


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=9)


def legend(axes: Axes, **options: Any) -> None:
    axes.legend(frameon=False, fontsize=8, **options)


def nines(rewiring: ArrayLike) -> FloatArray:
    """A step's position on an axis that is logarithmic in 1 - P_r, where most of the change is."""
    return -np.log10(1 - np.asarray(rewiring, float))


def rewiring_axis(axes: Axes) -> None:
    axes.set_xticks(nines(_REWIRING_TICKS), [f"{tick:g}" for tick in _REWIRING_TICKS])
    axes.set(xlabel=P_R, xlim=(-0.15, 3.15))


def draw_means(
    axes: Axes, x: ArrayLike, means: pd.DataFrame, column: str, colour: str = INK, **style: Any
) -> None:
    """Draw means, with their intervals if the table has them."""
    style = {"fmt": "o-", "linewidth": 1, "markersize": 3.5, "capsize": 2, **style}
    axes.errorbar(x, means[column], means.get(column + HALF_WIDTH), color=colour, **style)


def draw_columns(
    axes: Sequence[Axes], x: ArrayLike, means: pd.DataFrame, labels: Mapping[str, str]
) -> None:
    """Draw the means of each column in a panel of its own."""
    for each, (column, label) in zip(axes, labels.items(), strict=True):
        draw_means(each, x, means, column)
        each.set_ylabel(label)


def log_y(axes: Axes, values: ArrayLike) -> None:
    if np.any(np.asarray(values) > 0):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def draw_module_raster(axes: Axes, recording: Recording, heading: str) -> pd.DataFrame:
    """Draw the first module's spikes, E in blue and I in orange, and give those that are drawn."""
    members = np.flatnonzero(recording.annotations["module"] == 0)
    times, neurons = recording.spike_times - recording.t_start, recording.spike_neurons
    span = min(RASTER_MS, recording.duration)
    shown = (times < span) & np.isin(neurons, members)
    times, neurons = np.round(times[shown], 7), neurons[shown]
    rows = np.searchsorted(members, neurons)
    for population in recording.populations:
        own = (neurons >= population.ids.start) & (neurons < population.ids.stop)
        colour = BLUE if population.excitatory else ORANGE
        axes.plot(times[own], rows[own], ".", color=colour, markersize=1.7, mew=0, rasterized=True)
    axes.set(xlim=(0, span), ylim=(-1, len(members)), xlabel="Time (ms)", ylabel="Neuron")
    title(axes, heading)
    return pd.DataFrame({"time_ms": times, "neuron": rows, "panel": heading})


def avalanche_table(fit: AvalancheFit, **labels: Any) -> pd.DataFrame:
    """The points of a fit's three panels."""
    sizes, durations = fit.avalanches.sizes, fit.avalanches.durations
    curves: dict[str, tuple[ArrayLike, ArrayLike]] = {"avalanches": ([np.nan], [len(sizes)])}
    if len(sizes):
        for name, values in (("size", sizes), ("duration", durations)):
            centres, counts, widths = binned_density(values)
            curves[f"probability of {name}"] = (centres, counts / widths / len(values))
        curves["mean size by duration"] = mean_sizes(sizes, durations)[:2]
    return pd.concat(
        pd.DataFrame({**labels, "curve": name, "x": x, "y": y}) for name, (x, y) in curves.items()
    )


def fit_title(axes: Axes, fit: PowerLawFit, prefix: str = "") -> None:
    """Title the axes with the verdict. The nearest miss of a rejected fit is left to the table."""
    text = fit.describe().replace(": exponent ", "\n") if fit.accepted else fit.verdict
    title(axes, prefix + text)
