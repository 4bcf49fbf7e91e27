"""Draws Figs. 3 to 5."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.plots.homeostasis import draw_tail
from eilab.analysis.plots.style import INK, add_legend, new_figure
from eilab.analysis.plots.sweeps import curve_colours
from eilab.analysis.trials.decay import POWER_LAW
from eilab.analysis.trials.ensembles import average
from eilab.studies.griffiths.phase_figures import draw_family, legend_in
from eilab.studies.griffiths.protocol_claims import RANGE, STATIC, VERDICT, final_weights, scaled
from eilab.studies.griffiths.sweeps import COUPLING, DISORDER, HETEROGENEOUS
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_SHOWN_COUPLING = 1.35
_REGIMES = {STATIC: "Static", "depression": "Depression", "potentiation": "Potentiation"}
_DISTRIBUTIONS = {"input": "Mean input", "cv": "CV of intervals"}


def _draw_slopes(axes: Axes, rows: pd.DataFrame) -> None:
    accepted = rows[VERDICT] == POWER_LAW
    for chosen, face in ((rows[accepted], INK), (rows[~accepted], "white")):
        slopes, margins = (chosen[f"relaxation.slope{end}"].astype(float) for end in ("", "_ci95"))
        axes.errorbar(chosen[COUPLING], slopes, margins, fmt="o", color=INK, mfc=face, lw=1)
    axes.set(xlabel="Coupling", ylabel="Exponent", ylim=(0, None))
    axes.set_title("Disorder 1", fontsize="medium")


def draw_decay(results: Results) -> Drawing:
    decay, curves = results["decay"], []
    colours = curve_colours([f"{value:g}" for value in np.unique(decay.table[COUPLING])])
    figure, (*panels, slopes) = new_figure(1, 3, 3.9, width_ratios=[3, 3, 2])
    for axes, disorder in zip(panels, (1, 0), strict=True):
        for _, row in decay.at({DISORDER: disorder}).iterrows():
            curve, colour = decay.tables(row["point"])["decay"], colours[f"{row[COUPLING]:g}"]
            axes.plot(curve["time_ms"], curve["activity"].replace(0, np.nan), color=colour)
            curves.append(curve.assign(**{DISORDER: disorder, COUPLING: row[COUPLING]}))
        axes.set(xscale="log", yscale="log", xlabel="Step", ylabel="Activity")
        axes.set_title(f"Disorder {disorder}", fontsize="medium")
    panels[1].sharey(panels[0])
    _draw_slopes(slopes, decay.at({DISORDER: 1}))
    add_legend(figure, colours, "Coupling", columns=9)
    verdicts = decay.table[[DISORDER, COUPLING, *decay.table.filter(like="relaxation.")]]
    caption = (
        "The mean decay from full activity, and its slope in the decade that is judged, with 95% "
        "intervals. An open circle was not judged a power law."
    )
    return Drawing(figure, caption, {"curves": pd.concat(curves), "verdicts": verdicts})


def draw_range(results: Results) -> Drawing:
    response = results["response"]
    means = average(response.table.astype({RANGE: float}), [DISORDER, COUPLING], [RANGE])
    figure, (ranges, example) = new_figure(1, 2, 3.7, width_ratios=[3, 2])
    colours = draw_family(ranges, means, RANGE, DISORDER)
    ranges.set_ylabel("Dynamic range (dB)")
    rows = response.listed("stimulation.responses", {COUPLING: _SHOWN_COUPLING})
    curves = average(rows, [DISORDER, "strength"], ["activity"])
    for colour, (_, curve) in zip(colours.values(), curves.groupby(DISORDER), strict=True):
        example.plot(curve["strength"][1:], curve["activity"][1:], ".-", color=colour)
        example.axhline(curve["activity"].iloc[0], color=colour, linestyle=":", linewidth=1)
    example.set(xscale="log", xlabel="Drive r", ylabel=f"Activity at coupling {_SHOWN_COUPLING:g}")
    add_legend(figure, colours, "Disorder")
    caption = (
        "10 log10 of the ratio of the drives that bring the activity 90% and 10% of the way from "
        "its undriven level (dotted) to 1, with 95% intervals."
    )
    return Drawing(figure, caption, {"means": means, "curves": curves})


def _pooled(results: Results, disorder: float, regime: str) -> pd.DataFrame:
    """The neurons of all networks, in one table."""
    stage, points = "before" if regime == STATIC else "after", scaled(results, disorder, regime)
    table = pd.concat(results["scaling"].tables(point)["neurons"] for point in points["point"])
    return pd.DataFrame({key: table[f"{key}_{stage}"].to_numpy(float) for key in _DISTRIBUTIONS})


def draw_scaling(results: Results) -> Drawing:
    disorders = (0, HETEROGENEOUS)
    colours = dict(zip(disorders, curve_colours(list(map(str, disorders))).values(), strict=True))
    neurons = {(e, regime): _pooled(results, e, regime) for e in disorders for regime in _REGIMES}
    figure, panels = new_figure(2, 4, 5.4)
    densities, tails = [], []
    for row, (key, label) in enumerate(_DISTRIBUTIONS.items()):
        everything = pd.concat(table[key] for table in neurons.values()).dropna()
        edges = np.histogram_bin_edges(everything, 80)
        for axes, (regime, title) in zip(panels[4 * row :], _REGIMES.items(), strict=False):
            for disorder, colour in colours.items():
                values = neurons[disorder, regime][key].dropna()
                density = np.histogram(values, edges)[0] / max(len(values), 1) / np.diff(edges)
                axes.stairs(density, edges, color=colour)
                which = {"quantity": key, "regime": regime, DISORDER: disorder}
                densities.append(pd.DataFrame(which | {"from": edges[:-1], "density": density}))
            axes.set(xlabel=label, ylabel="Density", ylim=(1e-3, 1e2), yscale="log")
            axes.set_title(title, fontsize="medium")
    for disorder, colour in colours.items():
        weights = np.concatenate(final_weights(results, disorder))
        draw_tail(panels[3], weights, colour)
        tails.append(pd.DataFrame({DISORDER: disorder, "weight": np.sort(weights)}))
    panels[3].set_title("Potentiation", fontsize="medium")
    panels[7].set_axis_off()
    legend_in(panels[7], {f"{key:g}": colour for key, colour in colours.items()}, "Disorder")
    caption = (
        "At coupling 1.4: each neuron's time-averaged input and its CV, with fixed weights and "
        "under scaling in which depression or potentiation dominates; and the inhibitory weights "
        "at the end of the long runs. All networks are pooled."
    )
    return Drawing(
        figure, caption, {"densities": pd.concat(densities), "weights": pd.concat(tails)}
    )
