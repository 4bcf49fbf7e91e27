"""The supplement's inputs and cores, and the variants side by side."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.balance.drawing import GROUP_COLOURS
from eilab.analysis.plots.style import INK, SERIES_COLOURS, new_figure
from eilab.analysis.trials.ensembles import HALF_WIDTH, average
from eilab.models.inputs.sources import Poisson
from eilab.studies.active_core import panels
from eilab.studies.active_core import variants as v
from eilab.studies.active_core.criteria import HALLMARKS_OF_A_RUN
from eilab.studies.active_core.panels import (
    GREY,
    GUIDE,
    POPULATION_COLOURS,
    histogram,
    legend,
    stack,
    title,
)
from eilab.studies.active_core.quantities import gaussian_shares
from eilab.studies.active_core.reading import (
    PAPER,
    Point,
    by_size,
    core,
    first_points,
    fluctuations,
    points,
    rows,
)
from eilab.studies.active_core.sweeps import SAMPLE
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_CORRELATIONS = {
    "ei": "S4A  E with I input",
    "ee": "S4B  Two neurons' E inputs",
    "ii": "S4C  Two neurons' I inputs",
}
_CORES = {
    **{v.power_law(exponent, 3): "S5" for exponent in v.OTHER_EXPONENTS},
    **dict.fromkeys(v.DEGREE_CORRELATIONS, "S7"),
    **dict.fromkeys((v.BINARY, v.SMOOTH), "S10"),
    **dict.fromkeys(v.SMALL_WORLDS, "S14"),
    **dict.fromkeys(v.DRIVE_CVS, "S16"),
    v.LOGNORMAL: "S17",
}
_OVERVIEW = (
    *(v.REFERENCE, v.HOMOGENEOUS, v.BINARY, v.SMOOTH, *v.EXPONENTS, *v.DEGREE_CORRELATIONS),
    *(*v.SMALL_WORLDS, v.GAUSSIAN, *v.DRIVE_CVS, v.LOGNORMAL, *v.MATCHED_DRIVES),
)
_LIMITS = {
    "active_fraction": ("Active share", "≤", 0.9),
    "hallmarks.balanced_input.net": ("Net input", "<", 1),
    "hallmarks.irregular.cv": ("CV of intervals", "≥", 0.5),
    "hallmarks.stationary.fluctuation": ("CV over time", "≤", 0.3),
    "hallmarks.heterogeneous.spread": ("CV of rates", "≥", 0.5),
}


def _fluctuations_by_size(axes: Axes, results: Results) -> pd.DataFrame:
    table = by_size(results)
    table["net_sd"] = [fluctuations(point).net_sd for point in table["kept"]]
    found = panels.means(axes, table, "neurons", "net_sd", GROUP_COLOURS["active"])
    sizes, first = found["neurons"], found["net_sd"].iloc[0]
    for power, style, label in ((0.5, "--", "1/√N"), (1, "-", "1/N")):
        axes.plot(sizes, first * (sizes.iloc[0] / sizes) ** power, style, color=INK, label=label)
    panels.logarithmic(axes.xaxis, (1, 2, 5))
    panels.logarithmic(axes.yaxis)
    axes.set(xlabel="N", ylabel="S.d. of net input (thresholds)", ylim=(0.1, 10))
    legend(axes, loc="lower left")
    return table[["neurons", "repeat", "net_sd"]]


def draw_inputs(results: Results) -> Drawing:
    figure, axes = new_figure(3, 3, 8)
    point, rates = points(results, PAPER)[0], {}
    rates[PAPER] = panels.rate_by_inputs(axes[0], point)
    title(axes[0], "S2  Rate against input")
    axes[2].axis("off")
    axes[2].legend(*axes[0].get_legend_handles_labels(), loc="center", frameon=False, markerscale=4)
    sizes = _fluctuations_by_size(axes[1], results)
    title(axes[1], "S3  Fluctuations against size")
    correlations = {
        group: pd.DataFrame({"lag_ms": each.lags} | {k: getattr(each, k) for k in _CORRELATIONS})
        for group, each in fluctuations(point).correlations.items()
    }
    for panel, (kind, text) in zip(axes[3:6], _CORRELATIONS.items(), strict=True):
        for group, table in correlations.items():
            panel.plot(table["lag_ms"], table[kind], color=GROUP_COLOURS[group], label=group)
        panel.set(xlabel="Lag (ms)", ylabel="Correlation")
        title(panel, text)
    legend(axes[3])
    for panel, (name, each) in zip(
        axes[6:], first_points(results, *v.DRIVE_CVS).items(), strict=False
    ):
        rates[name] = panels.rate_by_inputs(panel, each)
        title(panel, f"S15  {name}")
    panels.remove_empty(axes[6:])
    caption = (
        f"S2, S15: about {panels.DOTS:,} active neurons of one network. S3: bins of 2.5 ms, over "
        f"active neurons, with K = 0.01 N. S4: Eq. S3-S4 over {SAMPLE} neurons of each group. "
        "Inhibition counts as negative, so S4A is negative where it follows excitation."
    )
    data = {"rates": stack(rates), "sizes": sizes, "correlations": stack(correlations, "group")}
    return Drawing(figure, caption, data)


def _sizes_by_phi(axes: Axes, results: Results) -> pd.DataFrame:
    found = {}
    for exponent, colour in zip(
        (v.PAPERS_EXPONENT, *v.OTHER_EXPONENTS), SERIES_COLOURS, strict=False
    ):
        tables = {phi: rows(results, v.power_law(exponent, phi)) for phi in v.PHIS}
        table = stack({phi: each[["active_fraction"]] for phi, each in tables.items()}, "phi")
        if len(table):
            found[exponent] = panels.means(
                axes, table, "phi", "active_fraction", colour, "o-", label=f"{exponent:g}"
            )
    axes.set(xlabel="phi", ylabel="Active share", ylim=(0, 1))
    legend(axes, ncols=2, loc="lower left", title="Exponent", title_fontsize="small")
    return stack(found, "exponent")


def _ring_degrees(axes: Axes, point: Point) -> pd.DataFrame:
    table, found = core(point), {}
    sides = {"E": table["core_degree_e"], "I": table["core_degree"] - table["core_degree_e"]}
    for name, colour in POPULATION_COLOURS.items():
        shares = gaussian_shares(sides[name])
        found[name] = shares = shares[shares["count"] >= sides[name].min()]
        axes.plot(shares["count"], 100 * shares["measured"], ".", color=colour, markersize=4)
        axes.plot(shares["count"], 100 * shares["gaussian"], color=colour, linewidth=0.8)
    axes.set(xlabel="Active E or I sources", ylabel="Active neurons (%)")
    return stack(found, "sources")


def _drives(strengths: Axes, rates: Axes, point: Point) -> pd.DataFrame:
    network, found = point.sweep.network(point.name), {}
    drives = [each.source for each in network.inputs if isinstance(each.source, Poisson)]
    for axes, label, drawn in (
        (strengths, "Strength", [each.weight for each in drives]),
        (rates, "Rate", [each.rate for each in drives]),
    ):
        values = np.concatenate([each / np.mean(each) for each in drawn])
        found[label] = histogram(axes, values, np.linspace(0, 3, 46), GREY, fill=True)
        axes.set(xlabel=f"{label} over the mean", ylabel="Neurons (%)")
        title(axes, f"S17  {label} of the drive")
    return stack(found, "quantity")


def draw_cores(results: Results) -> Drawing:
    found = first_points(results, *_CORES)
    figure, (sizes, *axes) = new_figure(-(-(len(found) + 4) // 4), 4, 0.6 * len(found) + 2.5)
    data = {"sizes": _sizes_by_phi(sizes, results)}
    title(sizes, "S5A  Size of the core")
    degrees, rings = {}, {}
    for panel, (name, point) in zip(axes, found.items(), strict=False):
        if name in v.SMALL_WORLDS:
            rings[name] = _ring_degrees(panel, point)
        else:
            degrees[name] = panels.core_degrees(panel, point)
        panel.set_title(f"{_CORES[name]}  {name}", loc="left", fontsize="small")
    strengths, rates, key, *spare = axes[len(found) :]
    data["drives"] = _drives(strengths, rates, found[v.LOGNORMAL])
    key.axis("off")
    key.legend(*axes[0].get_legend_handles_labels(), loc="center", frameon=False, fontsize="small")
    panels.remove_empty(spare)
    caption = (
        "Degrees within the core of one network of each variant, as in Fig. 4A. S14 has the counts "
        "of active E (red) and I (blue) sources, and Gaussians of their mean and s.d. S5A: means "
        "over networks, with 95% intervals."
    )
    tables = {"degrees": degrees, "rings": rings}
    return Drawing(figure, caption, data | {k: stack(each) for k, each in tables.items() if each})


def draw_variants(results: Results) -> Drawing:
    figure, axes = new_figure(1, len(_LIMITS), 5.5, sharey=True)
    verdicts = [f"hallmarks.{key}.verdict" for key in HALLMARKS_OF_A_RUN]
    networks = stack({name: rows(results, name)[[*_LIMITS, *verdicts]] for name in _OVERVIEW})
    table = average(networks, ["variant"], list(_LIMITS))
    for panel, (column, (label, relation, limit)) in zip(axes, _LIMITS.items(), strict=True):
        errors = table[column + HALF_WIDTH]
        panel.errorbar(table[column], table["variant"], xerr=errors, fmt="o", color=INK, ms=4, lw=1)
        panel.axvline(limit, color=GUIDE, linewidth=1)
        panel.grid(axis="y", color="#eeeeee")
        panel.set(xlabel=f"{label}\n(needs {relation} {limit:g})")
    axes[0].invert_yaxis()
    caption = (
        "Means over networks, with 95% intervals; the green lines are the limits for a balanced "
        "core. The net input is the median over active neurons, in thresholds. The CV over time is "
        "that of the network's activity, and the CV of rates is over neurons."
    )
    return Drawing(figure, caption, {"means": table, "networks": networks})
