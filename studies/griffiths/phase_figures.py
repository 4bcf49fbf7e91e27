"""Draws Figs. 2, A.1, B.2 and D.4."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eilab.analysis.plots.style import INK, add_legend, new_figure, population_colours
from eilab.analysis.plots.sweeps import Axis, curve_colours, draw_curve, draw_map
from eilab.analysis.trials.ensembles import average
from eilab.analysis.units.binary_figures import draw_snapshot
from eilab.models.results.recording import ACTIVITY, STATES, Recording
from eilab.studies.griffiths import phases
from eilab.studies.griffiths.sweeps import (
    COUPLING,
    DISORDER,
    SERIES,
    SIDE,
    SLIGHT,
    SNAPSHOTS,
    SPREAD_COUPLINGS,
)
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_STATISTICS = {"activity": "Activity", "activity_sd": "S.d. of activity", "cv_isi": "CV"}
_LABELS = {COUPLING: "Coupling", DISORDER: "Disorder", SIDE: "Side"}
_SNAPSHOTS_AT = (0.05, 0.3, 1)
"""The times of the snapshots, as shares of the run."""


def draw_family(
    axes: Axes, means: pd.DataFrame, column: str, by: str, along: str = COUPLING
) -> dict[str, str]:
    """Draw a curve for each value of a key, and give their colours."""
    colours = curve_colours([f"{value:g}" for value in np.unique(means[by])])
    for colour, (_, rows) in zip(colours.values(), means.groupby(by), strict=True):
        draw_curve(axes, rows, Axis.of(rows, along, _LABELS[along]), column, colour)
    return colours


def legend_in(axes: Axes, colours: dict[str, str], title: str) -> None:
    lines = [axes.plot([], [], color=colour)[0] for colour in colours.values()]
    axes.legend(
        lines,
        list(colours),
        title=title,
        frameon=False,
        fontsize="small",
        ncols=1 + len(lines) // 7,
    )


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """The means over repeats, without the CV of dead runs, which covers only their last moments."""
    rows = rows.assign(cv_isi=rows["cv_isi"].astype(float).where(rows["state"] == "active"))
    return average(rows, [DISORDER, COUPLING], [*_STATISTICS, "activity_spread"])


def _draw_statistics(panels: list[Axes], means: pd.DataFrame) -> None:
    for axes, (column, label) in zip(panels, _STATISTICS.items(), strict=True):
        colours = draw_family(axes, means, column, DISORDER)
        axes.set(ylabel=label, xlim=panels[0].get_xlim())
        axes.set_ylim(bottom=0)
    legend_in(panels[0], colours, "Disorder")


def _example(results: Results, coupling: float, disorder: float) -> Recording:
    examples = results["examples"]
    return examples.recording(
        examples.at({COUPLING: coupling, DISORDER: disorder})["point"].iloc[0]
    )


def _draw_snapshots(panels: list[Axes], results: Results, coupling: float, disorder: float) -> None:
    recording = _example(results, coupling, disorder)
    states, known = recording.signals[STATES], recording.annotations
    for axes, share in zip(panels, _SNAPSHOTS_AT, strict=True):
        row = round(share * (len(states.values) - 1))
        places = np.column_stack([known["x"], known["y"]])
        draw_snapshot(axes, places, states.values[row], recording.populations)
        title = f"Coupling {coupling:g}, disorder {disorder:g}\nstep {states.times[row]:,.0f}"
        axes.set_title(title, fontsize="small")


def _draw_single_neurons(axes: Axes, results: Results) -> pd.DataFrame:
    colours, edges = (
        curve_colours([f"{each:g}" for each in SPREAD_COUPLINGS]),
        np.linspace(0, 1, 51),
    )
    table = pd.DataFrame({"activity": (edges[1:] + edges[:-1]) / 2})
    for coupling, (name, colour) in zip(SPREAD_COUPLINGS, colours.items(), strict=True):
        activities = _example(results, coupling, SLIGHT).annotations[ACTIVITY]
        table[f"density_at_{name}"] = density = np.histogram(activities, edges, density=True)[0]
        axes.stairs(density, edges, color=colour)
    axes.set(xlabel=f"A neuron's activity, disorder {SLIGHT:g}", ylabel="Density", yscale="log")
    legend_in(axes, colours, "Coupling")
    return table


def draw_diagram(results: Results) -> Drawing:
    rows = phases.plane(results)
    means, common = _means(rows), _means(phases.on_common_couplings(rows))
    figure = Figure(figsize=(10, 10.5), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=[1.1, 1])
    upper, lower = (figure.add_subfigure(halves[row]) for row in (0, 1))
    curves, maps = upper.subplots(2, 3)
    below = lower.subplots(2, 4, width_ratios=[1, 1, 1, 1.3])
    _draw_statistics(list(curves), means)
    critical = [phases.first_critical_point(results), phases.second_critical_point(results)]
    for axes in curves:
        for point in (each.value for each in critical if np.isfinite(each.value)):
            axes.axvline(point, color="#999999", linestyle=":", linewidth=1)
    across, up = (Axis.of(common, key, _LABELS[key]) for key in (COUPLING, DISORDER))
    for axes, (column, label) in zip(maps, _STATISTICS.items(), strict=True):
        draw_map(axes, common, across, up, column, label)
    for panels, pair in zip(below, SNAPSHOTS, strict=True):
        _draw_snapshots(list(panels[:3]), results, *pair)
    densities = _draw_single_neurons(below[0, 3], results)
    chosen = common[common[COUPLING].isin(SPREAD_COUPLINGS)]
    draw_family(below[1, 3], chosen, "activity_spread", COUPLING, along=DISORDER)
    below[1, 3].set_ylabel("S.d. of neurons' activities")
    for axes in (*curves, *below[:, 3]):
        axes.spines[["top", "right"]].set_visible(False)
    caption = (
        f"Above, the paper's a and b at side {rows[SIDE].iloc[0]}, with 95% intervals. The dotted "
        f"lines are the critical points located at side {phases.largest(results)[SIDE].iloc[0]}. "
        "Below, c and d: the active neurons after a start from full activity, and the mean "
        "activities of single neurons."
    )
    return Drawing(figure, caption, {"means": means, "neurons": densities})


def draw_tanh(results: Results) -> Drawing:
    means = _means(phases.plane(results, "tanh"))
    figure, panels = new_figure(1, 3, 3.2)
    _draw_statistics(panels, means)
    return Drawing(
        figure, "As Fig. 2a, with the response tanh of a positive input.", {"means": means}
    )


def draw_series(results: Results) -> Drawing:
    figure, panels = new_figure(2, 2, 5, sharex=True, sharey=True)
    tables = []
    for axes, (coupling, disorder) in zip(panels, SERIES, strict=True):
        recording = _example(results, coupling, disorder)
        traces = recording.signals[ACTIVITY]
        colours = population_colours(recording.populations) | {"all": INK}
        shares = dict(zip(colours, [*traces.values.T, recording.network_activity()], strict=True))
        for name, values in shares.items():
            axes.plot(traces.times, values, color=colours[name], linewidth=0.6)
        axes.set_title(f"Coupling {coupling:g}, disorder {disorder:g}", fontsize="medium")
        axes.set(xlabel="Step", ylabel="Share active", ylim=(0, 1.02))
        axes.label_outer()
        which = {COUPLING: coupling, DISORDER: disorder, "step": traces.times}
        tables.append(pd.DataFrame(which | shares))
    add_legend(figure, colours)
    return Drawing(figure, "One network each, from full activity.", {"series": pd.concat(tables)})


def draw_sizes(results: Results) -> Drawing:
    rows = phases.regular(results)
    rows = rows.assign(variance=rows["activity_sd"] ** 2)
    labels = {"variance": "Variance of activity", "scaled_variance": "Variance x neurons"}
    means = average(rows, [SIDE, COUPLING], list(labels))
    figure, panels = new_figure(1, 2, 3.6)
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        colours = draw_family(axes, means[means[column] > 0], column, SIDE)
        axes.set(ylabel=label, yscale="log")
    add_legend(figure, colours, "Side")
    caption = (
        "The regular lattice. Away from a critical point the variance of a mean falls with the "
        "count of neurons, so on the right it is multiplied by that."
    )
    return Drawing(figure, caption, {"means": means})
