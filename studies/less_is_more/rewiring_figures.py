"""Figs. 2, S1, S4 and S6: the whole network along the rewiring."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.network.structure import measure_structure
from eilab.analysis.plots.style import new_figure
from eilab.analysis.theory.wiring_cost import wiring_cost
from eilab.analysis.trials.ensembles import HALF_WIDTH, average
from eilab.models.spec.network import Network
from eilab.studies.claims import Estimate
from eilab.studies.less_is_more import panels
from eilab.studies.less_is_more.network_claims import STEPS
from eilab.studies.less_is_more.panels import BLUE, GREEN, GREY, INTERVALS, ORANGE, nines
from eilab.studies.less_is_more.responses import SHAM, SIGNALS, WEAKEST, size_table
from eilab.studies.less_is_more.sweeps import (
    CURVE_MODULAR,
    DECAY,
    DECAY_LENGTHS,
    DENSITY,
    FURTHEST,
    OTHER_DENSITIES,
    RANDOM,
)
from eilab.studies.results import Results, SweepResults
from eilab.studies.study import Drawing

_LABELS = {
    "rate_hz": "Rate (Hz)",
    "transmission_cost": "Transmission cost",
    "sustained": "Share sustained",
    "current_ratio": "Current ratio I / I_E",
    "activity_cv": "CV of activity",
    "avalanche_msd": "MSD from a power law",
    "wiring_cost": "Wiring cost",
    "density_within": "Density within modules",
}
_LOGARITHMIC = ("transmission_cost", "wiring_cost", "avalanche_msd")
_RESPONSE_LABELS = {"voltage": "Response (mV ms)", "rate": "Response (Hz ms)"}
_LINKS_PER_NEURON = 2
_RELATIVE = "Costs of wiring and transmission are relative to those before rewiring."


def _draw_steps(
    axes: Sequence[Axes], sweep: SweepResults, values: Mapping[str, Any], columns: Sequence[str]
) -> pd.DataFrame:
    steps = sweep.listed(STEPS, values)
    means = average(steps, ["value"], columns).rename(columns={"value": "rewiring"})
    launches = int(sweep.table["rewiring.launches"].iloc[0]) * steps["repeat"].nunique()
    shares = [Estimate.share_of(round(each * launches), launches) for each in means["sustained"]]
    means["sustained" + HALF_WIDTH] = [share.half_width for share in shares]
    panels.draw_columns(axes, nines(means["rewiring"]), means, {c: _LABELS[c] for c in columns})
    for each, column in zip(axes, columns, strict=True):
        panels.rewiring_axis(each)
        if column in _LOGARITHMIC:
            panels.log_y(each, means[column])
        elif column == "current_ratio":
            each.axhline(0, color=GREY, linestyle=":", linewidth=1)
        else:
            each.set_ylim(0, 1.05 if column == "sustained" else None)
    return means


def _draw_weak_kicks(axes: Axes, sizes: pd.DataFrame, signal: str) -> None:
    shams, kicks = (sizes.groupby("rewiring").nth(place) for place in (SHAM, WEAKEST))
    panels.draw_means(axes, nines(kicks["rewiring"]), kicks, signal, label="kick")
    panels.draw_means(axes, nines(shams["rewiring"]), shams, signal, GREY, fmt="x:", label="sham")
    panels.rewiring_axis(axes)
    axes.set(ylabel=_RESPONSE_LABELS[signal], ylim=(0, None))


def _draw_curves(axes: Axes, sizes: pd.DataFrame, signal: str) -> None:
    for step, colour in ((RANDOM, ORANGE), (CURVE_MODULAR, BLUE)):
        rows = sizes[sizes["rewiring"] == step]
        kicks = rows.iloc[WEAKEST:]
        panels.draw_means(axes, kicks["strength"], kicks, signal, colour, label=f"P_r = {step:g}")
        axes.axhline(rows[signal].iloc[SHAM], color=colour, linestyle=":", linewidth=1)
        ended = kicks[kicks["fell_silent"] > 0]
        axes.plot(ended["strength"], ended[signal], "o", color=colour, markersize=9, mfc="none")
    axes.set(xscale="log", xlabel="Share kicked", ylabel=_RESPONSE_LABELS[signal])
    panels.log_y(axes, sizes[signal])
    if (least := sizes[signal].min()) > 0:
        axes.set_ylim(least / 2, 2 * sizes[signal].max())


def draw_rewiring(results: Results) -> Drawing:
    figure, axes = new_figure(3, 4, 7.2)
    means = _draw_steps(axes[:8], results["rewiring"], {}, list(_LABELS))
    weak, curves = size_table(results["weak-kicks"]), size_table(results["kicks"])
    for place, signal in enumerate(SIGNALS):
        _draw_weak_kicks(axes[8 + place], weak, signal)
        _draw_curves(axes[10 + place], curves, signal)
    headings = {0: "a  Dynamics", 6: "b  Structure", 8: "c  Kicks of 1%", 10: "Response curves"}
    for place, heading in headings.items():
        panels.title(axes[place], heading)
    for place in (8, 10):
        panels.legend(axes[place], loc="upper left")
    ended = curves[curves["fell_silent"] > 0]
    endings = "; ".join(
        f"{row['fell_silent']:.0%} of trials at P_r = {row['rewiring']:g} after kicks of "
        f"{100 * row['strength']:g}%"
        for _, row in ended.iterrows()
    )
    active = results["rewiring"].listed(STEPS).groupby("value")["active_fraction"].mean()
    caption = (
        f"{_RELATIVE} At P_r = {FURTHEST:g}, {active[FURTHEST]:.0%} of the neurons fire while they "
        f"are measured, against {active[RANDOM]:.0%} before rewiring. "
        "The MSD is of all modules' avalanches together. A response is the area "
        "between the average of all trials and its baseline, in voltage and in rate; the shams "
        "(crosses, dotted lines) show how much of it is noise. Rings mark kicks that ended the "
        f"network's activity, whose silence counts as response: {endings or 'none did'}. "
        + INTERVALS
    )
    return Drawing(figure, caption, {"steps": means, "weak-kicks": weak, "curves": curves})


def _thinned_cost(network: Network, modules: int, rewiring: float) -> float | None:
    """The wiring cost, from a sparser network.

    The cost does not depend on the density, and 400 modules would have 68 million links.
    """
    settings = network.wiring_settings
    size = modules * settings.model_dump()["module_size"]
    changes = {"modules": modules, "rewiring": rewiring, "density": _LINKS_PER_NEURON / size}
    return measure_structure(network.with_wiring(settings.model_copy(update=changes))).cost


def draw_wiring_cost(results: Results) -> Drawing:
    figure, (axes,) = new_figure(1, 1, 4)
    sweep = results["rewiring"]
    network = sweep.network(sweep.table["point"].iloc[0])
    simulated = sweep.listed(STEPS).groupby("value")["wiring_cost"].mean()
    steps, fine, tables = simulated.index, 1 - np.geomspace(1, 1 - FURTHEST, 60), []
    for modules, colour in ((25, ORANGE), (100, BLUE), (400, GREEN)):
        measured = list(simulated)
        if modules != network.wiring.levels()[0].max() + 1:
            measured = [_thinned_cost(network, modules, step) for step in steps]
        axes.plot(nines(fine), [wiring_cost(modules, p) for p in fine], color=colour, linewidth=1)
        axes.plot(nines(steps), measured, "o", color=colour, label=f"{modules} modules")
        predicted = [wiring_cost(modules, step) for step in steps]
        columns = {"rewiring": steps, "measured": measured, "theory": predicted}
        tables.append(pd.DataFrame({"modules": modules, **columns}))
    panels.rewiring_axis(axes)
    axes.set_ylabel(_LABELS["wiring_cost"])
    panels.log_y(axes, simulated)
    axes.set_yticks([0.02, 0.05, 0.1, 0.2, 0.5, 1])
    panels.legend(axes)
    caption = (
        "Lines are Eq. S1.8, and dots are measured on wirings. Those of 100 modules are the "
        f"simulated ones. The others have only {_LINKS_PER_NEURON} links for each neuron, since "
        "the cost does not depend on the density."
    )
    return Drawing(figure, caption, {"costs": pd.concat(tables)})


def _draw_variants(
    results: Results, key: str, symbol: str, values: Sequence[float], columns: Sequence[str]
) -> Drawing:
    figure, axes = new_figure(len(columns), len(values), 1.9 * len(columns), sharey="row")
    tables = []
    for place, value in enumerate(values):
        means = _draw_steps(axes[place :: len(values)], results["variants"], {key: value}, columns)
        panels.title(axes[place], f"{'abc'[place]}  {symbol} = {value:g}")
        tables.append(means.assign(**{key: value}))
    table = pd.concat(tables)
    axes[0].set_ylim(0, 1.2 * max(1, table["rate_hz"].max()))
    for each in axes:
        each.label_outer()
    return Drawing(figure, f"{_RELATIVE} {INTERVALS}", {"steps": table})


def draw_other_densities(results: Results) -> Drawing:
    columns = ("rate_hz", "transmission_cost", "sustained", "current_ratio", "wiring_cost")
    return _draw_variants(results, DENSITY, "P_c", OTHER_DENSITIES, columns)


def draw_decay(results: Results) -> Drawing:
    columns = ("rate_hz", "wiring_cost", "sustained")
    return _draw_variants(results, DECAY, "D_0", DECAY_LENGTHS, columns)
