"""Draws the paper's Figs. 2-5."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.balance.drawing import GROUP_COLOURS
from eilab.analysis.measure import Findings
from eilab.analysis.plots.style import INK, SERIES_COLOURS, histogram_edges, new_figure
from eilab.analysis.settings import Analysis
from eilab.analysis.spikes.firing import SpikeStatistics
from eilab.studies.active_core import panels
from eilab.studies.active_core import quantities as q
from eilab.studies.active_core import variants as v
from eilab.studies.active_core.criteria import AT_SMALL_K
from eilab.studies.active_core.hallmark_figures import activity
from eilab.studies.active_core.panels import (
    GREY,
    POPULATION_COLOURS,
    histogram,
    legend,
    means,
    stack,
    title,
)
from eilab.studies.active_core.reading import (
    PAPER,
    POPULATIONS,
    Point,
    at_small_k,
    by_size,
    core,
    first_points,
    neurons,
    points,
)
from eilab.studies.active_core.sweeps import DRIVE
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_GROUPS = {"active": True, "quiescent": False}
_DRIVE_LABEL = "Drive nu0 (Hz)"


def _mean_inputs(axes: Axes, point: Point, population: str) -> pd.DataFrame:
    table, shown = neurons(point), {}
    for name, active in reversed(_GROUPS.items()):
        dots = panels.some(table[(table["population"] == population) & (table["active"] == active)])
        slope, intercept = q.input_line(point, population, active)
        ends = np.array([dots["excitation"].min(), dots["excitation"].max()])
        style = {"color": GROUP_COLOURS[name], "label": f"{name.capitalize()}: slope {slope:.2f}"}
        axes.plot(dots["excitation"], dots["inhibition"], ".", ms=3, mew=0, **style)  # type: ignore[arg-type]
        axes.plot(ends, intercept + slope * ends, color=INK, linewidth=0.6)
        shown[name] = dots[["excitation", "inhibition"]]
    axes.set(xlabel="Mean excitation (thresholds)", ylabel="Mean inhibition (thresholds)")
    legend(axes, markerscale=3)
    return stack(shown, "group")


def _quiescent_degrees(linear: Axes, logarithmic: Axes, results: Results) -> pd.DataFrame:
    """Draw the degrees of the quiescent neurons at each phi, all on the same wiring."""
    names = {v.power_law(phi=phi): f"Quiescent, phi {phi:g}" for phi in v.PHIS}
    found = {names[name]: neurons(point) for name, point in first_points(results, *names).items()}
    degrees = next(iter(found.values()))["degree"]
    curves = {"All neurons": degrees} | {key: t["degree"][~t["active"]] for key, t in found.items()}
    edges = np.unique(np.geomspace(degrees.min(), degrees.max() + 1, 25).round()) - 0.5
    table = pd.DataFrame({"degree": np.sqrt(edges[1:] * edges[:-1])})
    for (label, own), colour in zip(curves.items(), (INK, *SERIES_COLOURS), strict=False):
        table[label] = np.histogram(own, edges)[0] / np.diff(edges)
        linear.plot(table["degree"], table[label], color=colour, linewidth=1.2, label=label)
        logarithmic.plot(table["degree"], table[label].replace(0, np.nan), color=colour, lw=1.2)
    for axes in (linear, logarithmic):
        axes.set(xlabel="In-degree", ylabel="Neurons per degree")
    panels.logarithmic(logarithmic.xaxis, (1, 2, 5))
    panels.logarithmic(logarithmic.yaxis)
    legend(linear)
    return table


def draw_2(results: Results) -> Drawing:
    figure, (of_e, theta, linear, of_i, spare, logarithmic) = new_figure(2, 3, 6)
    spare.remove()
    theta.set_subplotspec(of_e.get_gridspec()[:, 1])  # type: ignore[index]
    point = points(results, PAPER)[0]
    inputs = {"E": _mean_inputs(of_e, point, "E"), "I": _mean_inputs(of_i, point, "I")}
    table = neurons(point)
    edges = histogram_edges([table["theta"].to_numpy()])
    thetas = {
        name: histogram(
            theta, table["theta"][table["active"] == active], edges, GROUP_COLOURS[name], label=name
        )
        for name, active in _GROUPS.items()
    }
    theta.set(xlabel="theta", ylabel="Neurons of the group (%)")
    legend(theta, loc="upper left")
    degrees = _quiescent_degrees(linear, logarithmic, results)
    titles = (
        "A  E neurons",
        "A  I neurons",
        "B  Mean over s.d. of input",
        "C  Degrees",
        "C  Log-log",
    )
    for axes, text in zip((of_e, of_i, theta, linear, logarithmic), titles, strict=True):
        title(axes, text)
    caption = (
        f"A: about {panels.DOTS:,} neurons of each group, and lines fitted to all. B: the mean net "
        "input over its s.d. in bins of 2.5 ms (Eq. 13-14). C: the in-degrees of all neurons, and "
        "of the quiescent ones for several phi = J_EI / J_EE. Each panel is of one network."
    )
    data = {"inputs": stack(inputs, "population"), "theta": stack(thetas, "group")}
    return Drawing(figure, caption, data | {"degrees": degrees})


def _gain(axes: Axes, table: pd.DataFrame, curves: dict[str, tuple[str, str]]) -> pd.DataFrame:
    """Draw rates against the drive. `curves` has the style and the label for each summary key."""
    for key, (style, label) in curves.items():
        for name, colour in POPULATION_COLOURS.items():
            shared = key in (q.EQ_2, q.EQ_4)  # E and I have one line, with the paper's strengths
            means(axes, table, DRIVE, f"{key}.{name}", INK if shared else colour, style)
        axes.plot([], [], style, color=INK, markersize=4, linewidth=1.1, label=label)
    axes.set(xlabel=_DRIVE_LABEL, ylabel="Rate (Hz)", ylim=(0, None))
    legend(axes, handlelength=2.5)
    return table[[DRIVE, "repeat", *(f"{key}.{name}" for key in curves for name in POPULATIONS)]]


def _rate_by_degree(axes: Axes, point: Point) -> pd.DataFrame:
    table = q.rates_by_degree(point)
    curves = {
        "simulated_hz": ("o", "Simulated"),
        "eq_21_hz": ("-", "Eq. 21, by out-degree"),
        "printed_hz": ("--", "Eq. 21, printed weighting"),
        "with_spread_hz": (":", "By out-degree, with the spread"),
    }
    shown = table[table["simulated_hz"] > 0]
    for column, (style, label) in curves.items():
        for name, colour in POPULATION_COLOURS.items():
            own = shown[shown["population"] == name]
            axes.plot(own["degree"], own[column], style, color=colour, ms=4, linewidth=1.1)
        axes.plot([], [], style, color=INK, markersize=4, linewidth=1.1, label=label)
    limits = shown["simulated_hz"].min() / 3, 2 * shown["simulated_hz"].max()
    panels.logarithmic(axes.yaxis)
    axes.set(xlabel="In-degree", ylabel="Rate (Hz)", ylim=limits)
    legend(axes, loc="upper right", handlelength=2.5)
    return table


def _errors(axes: Axes, results: Results) -> pd.DataFrame:
    found = {}
    for name, colour in zip((v.REFERENCE, *v.EXPONENTS), SERIES_COLOURS, strict=False):
        table = at_small_k(results, name)
        if table.empty:
            continue
        errors = {
            f"{label}.{each}": q.error(table, theory, each)
            for label, theory in (("by_out_degree", q.FOKKER_PLANCK), ("printed", q.PRINTED))
            for each in POPULATIONS
        }
        found[name] = table = table[[DRIVE, "repeat"]].assign(**errors)
        means(axes, table, DRIVE, "by_out_degree.E", colour, "o-", label=name)
        means(axes, table, DRIVE, "printed.E", colour, "--")
    axes.axhspan(AT_SMALL_K.low, AT_SMALL_K.high, color="#eeeeee", zorder=0)
    axes.set(xlabel=_DRIVE_LABEL, ylabel="Error of the rate of E (%)", ymargin=0.05)
    axes.set_ylim(top=1.35 * axes.get_ylim()[1])
    legend(axes, ncols=2, loc="upper right")
    return stack(found)


def draw_3(results: Results) -> Drawing:
    figure, (gain, pairs, decay, errors) = new_figure(2, 2, 7)
    curves = {
        q.RATE: ("o", "Simulated: E red, I blue"),
        q.FOKKER_PLANCK: ("-", "Eq. 19-21, by out-degree"),
        q.PRINTED: ("--", "Eq. 19-21, printed weighting"),
        q.EQ_2: ("-.", "Eq. 2"),
    }
    point = points(results, PAPER)[0]
    balance = point.balance()
    findings = Findings.of(
        balance.recording, Analysis(sample=balance.settings.sample), balance.network.seed
    )
    coefficients = findings.once(SpikeStatistics).correlations
    data = {
        "gain": _gain(gain, results["paper"].table, curves),
        "correlations": histogram(pairs, coefficients, np.linspace(-0.5, 0.5, 51), GREY, fill=True),
        "degrees": _rate_by_degree(decay, point),
        "errors": _errors(errors, results),
    }
    pairs.set(xlabel="Correlation of spike counts", ylabel="Pairs (%)")
    title(gain, "A  Population rates")
    title(pairs, "B  Pairs of neurons")
    title(decay, "C  Rate against in-degree")
    title(errors, "D  Eq. 19-21 at K = 100; dashed as printed")
    caption = (
        "The paper weights each source's rate by its in-degree; in its wiring the right weight is "
        "the out-degree. A: means over networks, with 95% intervals. B: all pairs of "
        f"{balance.settings.sample} active neurons, in bins of 5 ms. C: one network; the spread is "
        "that of the mean input among neurons of one degree, which Eq. 21 leaves out. D is not in "
        f"the paper; its band is ±{AT_SMALL_K.high:g}%."
    )
    return Drawing(figure, caption, data)


def _growth(axes: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    found = means(axes, table, x, y, GROUP_COLOURS["active"])
    (slope, intercept), ends = q.line(found[x], found[y]), np.array([0, found[x].max()])
    label = f"R² = {found[x].corr(found[y]) ** 2:.3f}"
    axes.plot(ends, intercept + slope * ends, color=INK, linewidth=0.8, label=label)
    legend(axes)


def draw_4(results: Results) -> Drawing:
    figure, (degrees, size, gain, p, indegree, spare) = new_figure(2, 3, 6)
    spare.remove()
    gain.set_subplotspec(size.get_gridspec()[:, 2])  # type: ignore[index]
    point, sizes = points(results, PAPER)[0], by_size(results)
    curves = {q.CORE_RATE: ("o", "The core: E red, I blue"), q.EQ_4: ("-", "Eq. 4")}
    shares = np.linspace(0, 1, 101)
    data = {
        "degrees": panels.core_degrees(degrees, point),
        "p": histogram(p, core(point)["p"], shares, GROUP_COLOURS["active"], fill=True),
        "sizes": sizes.drop(columns="kept"),
        "gain": _gain(gain, results["paper"].table, curves),
    }
    legend(degrees)
    p.set(xlabel="p", ylabel="Active neurons (%)")
    _growth(size, sizes, "neurons", "core.size")
    _growth(indegree, sizes, "indegree", "core.k_active")
    size.set(xlabel="N", ylabel="Active neurons")
    indegree.set(xlabel="K", ylabel="K_active")
    title(degrees, "A  Degrees within the core")
    title(p, "A  Share of sources that are active")
    title(size, "B  Size of the core")
    title(indegree, "B  Its mean degree")
    title(gain, "C  Its rates")
    caption = (
        "A: one network. Eq. 3 takes the measured p; as printed it sums over the degrees of all "
        "neurons, the quiescent too. B: K = 0.01 N, since no degree distribution has the paper's "
        "0.025 N. C: Eq. 4 takes the measured K_active. B and C have means over networks, with 95% "
        "intervals."
    )
    return Drawing(figure, caption, data)


def _ratios(axes: Axes, found: dict[str, Point]) -> pd.DataFrame:
    edges = np.geomspace(0.25, 16, 73)
    tables = {
        name: histogram(
            axes, core(point)["ratio"], edges, colour, label=name.replace(v.REFERENCE, "Intact")
        )
        for (name, point), colour in zip(found.items(), (INK, *SERIES_COLOURS), strict=False)
    }
    axes.axvline(1, color=GREY, linewidth=0.6, zorder=0)
    panels.logarithmic(axes.xaxis, (1, 2, 5))
    axes.set(xlabel="Excitation over inhibition", ylabel="Active neurons (%)")
    legend(axes)
    return stack(tables)


def draw_5(results: Results) -> Drawing:
    figure, (raster, broken, course, correlations) = new_figure(2, 2, 6)
    conditions = first_points(results, v.REFERENCE, v.UNMATCHED, v.LOW_DEGREES)
    data = {
        "activity": activity(raster, course, points(results, v.SWAPPED)[0].balance()),
        "conditions": _ratios(broken, conditions),
        "correlations": _ratios(correlations, first_points(results, *v.EI_CORRELATIONS)),
    }
    title(raster, "A  Condition 1 broken: J_EI = 1.8, J_II = 2")
    title(course, "A  Population activity")
    title(broken, "B  Conditions 2 and 3 broken")
    title(correlations, "C  Condition 2, step by step")
    caption = (
        "Each curve is of one network. A: E is red and I blue; bins of 2.5 ms. B, C: each active "
        "neuron's mean excitation, with the drive, over its mean inhibition. K0 = 0.2 K has the "
        "exponent 1.7, since no degree distribution has 2.6."
    )
    return Drawing(figure, caption, data)
