"""Figs. 4 and S7: the single module."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.avalanches import drawing
from eilab.analysis.plots.style import INK, new_figure
from eilab.analysis.trials.ensembles import HALF_WIDTH, average
from eilab.models.results.recording import Recording
from eilab.studies.claims import Estimate
from eilab.studies.less_is_more import avalanches, module, panels
from eilab.studies.less_is_more.panels import BLUE, GREEN, INTERVALS, ORANGE, P_C, PURPLE
from eilab.studies.less_is_more.sweeps import (
    BACKGROUND,
    CRITICAL,
    CURRENT_DENSITIES,
    DENSE,
    DENSITY,
    DRIVE,
    DRIVE_RASTERS,
    SPARSE,
)
from eilab.studies.results import Results, SweepResults
from eilab.studies.study import Drawing

_LABELS = {
    module.TOPOLOGY: "Topological correlation",
    module.CORRELATION: "Spike correlation",
    module.SILENCE: "Longest silence (ms)",
    module.MSD: "MSD from a power law",
}
_CURRENT_BINS = 80


def _which_wiring(examples: SweepResults) -> str:
    repeat = module.example_repeat(examples)
    row = module.with_rate(examples.at({DENSITY: CRITICAL, DRIVE: BACKGROUND, "repeat": repeat}))
    return (
        f"Examples show repeat {repeat} (seed {row['point_seed'].iloc[0]}), whose "
        f"{row[module.RATE].iloc[0]:.1f} Hz at p_c = {CRITICAL} is the median of "
        f"{examples.table['repeat'].nunique()} wirings. E is blue and I orange."
    )


def _draw_means(axes: Sequence[Axes], results: Results) -> dict[str, pd.DataFrame]:
    rows = results["module"].at({DRIVE: BACKGROUND})
    means = average(rows, [DENSITY], [*_LABELS, *module.SIGMAS])
    panels.draw_columns([axes[n] for n in (0, 1, 3, 4)], means[DENSITY], means, _LABELS)
    cases = module.sustained(results["module-alone"])
    shares = [Estimate.share_of(int(count), len(cases)) for count in cases.sum()]
    sustained = pd.DataFrame(
        {DENSITY: density, "sustained": share.value, "sustained" + HALF_WIDTH: share.half_width}
        for density, share in zip(cases.columns, shares, strict=True)
    )
    panels.draw_means(axes[2], sustained[DENSITY], sustained, "sustained")
    axes[2].set(ylabel="Share sustained", ylim=(-0.03, 1.03))
    for column, colour in zip(module.SIGMAS, (BLUE, ORANGE), strict=True):
        panels.draw_means(axes[5], means[DENSITY], means, column, colour, label=column[-1])
    axes[5].set_ylabel("Sigma by Eq. 3 (mV)")
    panels.legend(axes[5])
    for each in axes:
        each.set_xlabel(P_C)
    panels.title(axes[0], "a")
    return {"means": means, "sustained": sustained}


def _typical_currents(recording: Recording) -> pd.DataFrame:
    """The currents of the neuron with the median net current, as some have little inhibition."""
    net = module.net_currents(recording)
    neuron = np.argsort(net.mean(axis=0))[net.shape[1] // 2]
    excitation, inhibition = module.currents(recording)
    return pd.DataFrame(
        {
            "time_ms": excitation.times - recording.t_start,
            "E": excitation.values[:, neuron],
            "I": inhibition.values[:, neuron],
            "net": net[:, neuron],
        }
    )


def _draw_currents(axes: Axes, recording: Recording) -> pd.DataFrame:
    table = _typical_currents(recording)
    table = table[table["time_ms"] < panels.RASTER_MS]
    for column, colour in (("E", BLUE), ("I", ORANGE), ("net", INK)):
        axes.plot(table["time_ms"], table[column], color=colour, linewidth=0.6)
    axes.set(xlim=(0, table["time_ms"].max() + 1), xlabel="Time (ms)", ylabel="Current (nA)")
    return table


def _draw_net_currents(linear: Axes, logarithmic: Axes, examples: SweepResults) -> pd.DataFrame:
    points = {density: module.example_point(examples, density) for density in CURRENT_DENSITIES}
    samples = {key: _typical_currents(examples.recording(p))["net"] for key, p in points.items()}
    edges = np.histogram_bin_edges(np.concatenate(list(samples.values())), _CURRENT_BINS)
    table = pd.DataFrame({"net_current_na": (edges[1:] + edges[:-1]) / 2})
    for (density, values), colour in zip(samples.items(), (ORANGE, BLUE, GREEN), strict=True):
        name = f"p_c = {density:g}"
        table[name] = np.histogram(values, edges, density=True)[0]
        for axes in (linear, logarithmic):
            shown = table[name].where(table[name] > 0)
            axes.plot(table["net_current_na"], shown, color=colour, linewidth=0.9, label=name)
            axes.set(xlabel="Net current (nA)", ylabel="Probability density")
    logarithmic.set_yscale("log")
    panels.title(linear, "c")
    panels.legend(linear)
    return table


def _draw_avalanches(axes: Sequence[Axes], examples: SweepResults) -> dict[str, pd.DataFrame]:
    points, fits = [], []
    for density, colour in ((SPARSE, ORANGE), (CRITICAL, BLUE), (DENSE, PURPLE)):
        (fit,) = avalanches.fits_by_module(examples, module.example_point(examples, density), 1)
        drawing.draw_sizes(axes[0], fit, colour)
        drawing.draw_durations(axes[1], fit, colour)
        drawing.draw_size_against_duration(axes[2], fit, colour)
        span = f", {fit.size.low:g} to {fit.size.high:g}" if fit.size.accepted else ""
        label = f"{density:g}: {fit.size.verdict}{span}"
        axes[0].plot([], [], "o", color=colour, markersize=3, label=label)
        points.append(panels.avalanche_table(fit, density=density))
        fits.append(avalanches.as_table([fit]).assign(density=density))
    panels.title(axes[0], "d")
    axes[0].set_ylim(bottom=axes[0].get_ylim()[0] / 20)
    panels.legend(axes[0], loc="lower left", handletextpad=0)
    return {"avalanches": pd.concat(points), "fits": pd.concat(fits)}


def draw_module(results: Results) -> Drawing:
    figure, axes = new_figure(5, 3, 11.5)
    examples, spikes, currents = results["module-examples"], [], []
    data = _draw_means(axes[:6], results)
    for place, density in enumerate((SPARSE, CRITICAL)):
        recording = examples.recording(module.example_point(examples, density))
        spikes.append(panels.draw_module_raster(axes[6 + place], recording, f"b  p_c = {density}"))
        currents.append(_draw_currents(axes[9 + place], recording).assign(density=density))
    data |= {"spikes": pd.concat(spikes), "currents": pd.concat(currents)}
    data["net-currents"] = _draw_net_currents(axes[8], axes[11], examples)
    data |= _draw_avalanches(axes[12:], examples)
    caption = (
        f"Under {BACKGROUND} Hz of drive, which for the share sustained stops at 200 ms. "
        f"{INTERVALS} {_which_wiring(examples)} Currents are those of the recorded neuron with "
        "the median net current, which is black in b; c has its distribution on two scales. In d, "
        "a fitted line spans its range, and is dotted if the power law is rejected. A bump above "
        "that range marks a supercritical module."
    )
    return Drawing(figure, caption, data)


def draw_drives(results: Results) -> Drawing:
    figure, axes = new_figure(3, 3, 8)
    examples, spikes = results["module-examples"], []
    for row, pairs in enumerate(DRIVE_RASTERS):
        for place, (density, drive) in enumerate(pairs):
            recording = examples.recording(module.example_point(examples, density, drive))
            heading = f"{'ab'[row]}  p_c = {density:g}, drive {drive} Hz"
            spikes.append(panels.draw_module_raster(axes[3 * row + place], recording, heading))
    rates = module.with_rate(results["module"].table).sort_values([DRIVE, DENSITY])
    means = average(rates, [DRIVE, DENSITY], [module.RATE])
    for spare in axes[6:]:
        spare.remove()
    curves = figure.add_subplot(axes[0].get_gridspec()[2, :])  # type: ignore[index]
    curves.spines[["top", "right"]].set_visible(False)
    for (drive, rows), colour in zip(means.groupby(DRIVE), (ORANGE, BLUE, GREEN), strict=True):
        label = f"drive {drive:g} Hz"
        panels.draw_means(curves, rows[DENSITY], rows, module.RATE, colour, label=label)
    curves.set(xlabel=P_C, ylabel="Rate (Hz)", ylim=(0, None))
    panels.title(curves, "c")
    panels.legend(curves)
    caption = f"{_which_wiring(examples)} {INTERVALS}"
    return Drawing(figure, caption, {"spikes": pd.concat(spikes), "rates": means})
