"""Panels of balance and the active core, each drawn on the axes that it is given."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from eilab.analysis.balance.by_degree import degree_edges
from eilab.analysis.balance.hallmarks import Hallmark
from eilab.analysis.balance.measuring import Balance
from eilab.analysis.balance.traces import InputTraces
from eilab.analysis.plots.style import (
    INK,
    draw_shares,
    histogram_edges,
    population_colours,
    say_instead,
)
from eilab.analysis.theory.applicability import NoTheory
from eilab.analysis.theory.case import Case
from eilab.analysis.theory.core_curves import CoreCurves, curves_of
from eilab.analysis.theory.degrees.balance import core_degree_distribution
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.seeds import draw_sample

GROUP_COLOURS = {"active": "#e69f00", "quiescent": "#7b5ea7"}
SIDE_COLOURS = {"excitation": "#c8372d", "inhibition": "#1f62b0", "net": INK}
_GUIDE = {"color": "#009e73", "linewidth": 1.0}
_DOTS = 1000
_SHOWN_MS = 300.0
_TAIL = 0.005
_CORRELATIONS = {
    "ei": "E with I input, same neuron",
    "ee": "E inputs of two neurons",
    "ii": "I inputs of two neurons",
}


def theory_curves(balance: Balance, case: Case) -> CoreCurves | None:
    """The prediction in the bins of `balance.by_degree`, where a theory applies."""
    try:
        return curves_of(case, degree_edges(balance.degrees, balance.active))
    except NoTheory:
        return None


def _unit(balance: Balance) -> str:
    return "" if balance.binary else " (nA)"


def _output(balance: Balance) -> str:
    return "Activity" if balance.binary else "Rate (Hz)"


def typical_column(balance: Balance, traces: InputTraces) -> int:
    """The column in `traces` of the active neuron with the median rate."""
    outputs = balance.outputs[traces.neurons]
    quiescent = int(np.sum(outputs == 0))
    return int(np.argsort(outputs)[min((quiescent + len(outputs)) // 2, len(outputs) - 1)])


def draw_trace(axes: Axes, balance: Balance, traces: InputTraces, column: int) -> None:
    """Draw one neuron's inputs over time, and its threshold (Fig. 1A)."""
    shown = traces.times < traces.t_start + _SHOWN_MS
    for side, colour in SIDE_COLOURS.items():
        axes.plot(traces.times[shown], getattr(traces, side)[shown, column], color=colour, lw=0.8)
    axes.axhline(balance.outside.threshold[traces.neurons[column]], **_GUIDE)  # type: ignore[arg-type]
    axes.set(xlabel="Time (ms)", ylabel=f"Input{_unit(balance)}")
    axes.margins(x=0)


def draw_trace_distribution(axes: Axes, balance: Balance, traces: InputTraces, column: int) -> None:
    """Draw the distribution over time of one neuron's inputs (Fig. 1B)."""
    sides = {side: getattr(traces, side)[:, column] for side in SIDE_COLOURS}
    edges = histogram_edges(list(sides.values()))
    for side, values in sides.items():
        draw_shares(axes, values, edges, SIDE_COLOURS[side], linewidth=1.3)
    axes.axvline(balance.outside.threshold[traces.neurons[column]], **_GUIDE)  # type: ignore[arg-type]
    axes.set(xlabel=f"Input{_unit(balance)}", ylabel="Bins of time (%)")


def _scatter_groups(axes: Axes, balance: Balance, x: FloatArray, y: FloatArray) -> None:
    for name, group in reversed(balance.groups.items()):
        pool = np.flatnonzero(group & np.isfinite(x))
        dots = pool[draw_sample(len(pool), _DOTS, balance.network.seed, "dots", name)]
        axes.plot(x[dots], y[dots], ".", color=GROUP_COLOURS[name], ms=3, mew=0, alpha=0.7)


def draw_mean_inputs(axes: Axes, balance: Balance) -> None:
    """Draw mean inhibition against excitation, and the line on which they cancel (Fig. 2A)."""
    assert balance.inputs is not None
    _scatter_groups(axes, balance, balance.inputs.excitation, balance.inputs.inhibition)
    axes.autoscale_view()
    axes.autoscale(False)
    axes.axline((0, 0), slope=-1, **_GUIDE)  # type: ignore[arg-type]
    axes.set(xlabel=f"Mean excitation{_unit(balance)}", ylabel=f"Mean inhibition{_unit(balance)}")


def draw_rate_by_input(axes: Axes, balance: Balance) -> None:
    """Draw the active neurons' rates against their input (Fig. S2)."""
    assert balance.inputs is not None
    net = np.where(balance.active, balance.inputs.net, np.nan)
    _scatter_groups(axes, balance, net, balance.outputs)
    axes.set(xlabel=f"Mean net input{_unit(balance)}", ylabel=_output(balance))


def draw_by_group(axes: Axes, balance: Balance, values: FloatArray, label: str) -> None:
    """Draw each group's histogram of a value, such as theta (Fig. 2B) or a ratio (Fig. 5B)."""
    axes.set(xlabel=label, ylabel="Neurons of the group (%)")
    known = np.isfinite(values)
    if not known.any():
        return say_instead(axes, "undefined")
    edges = histogram_edges([np.quantile(values[known], [_TAIL, 1 - _TAIL], method="nearest")])
    for name, group in balance.groups.items():
        draw_shares(axes, values[group & known], edges, GROUP_COLOURS[name], linewidth=1.3)


def draw_input_correlation(axes: Axes, balance: Balance, kind: str) -> None:
    """Draw the cross-correlation of inputs (Fig. S4) of the `kind` "ei", "ee" or "ii"."""
    axes.set(xlabel="Lag (ms)", ylabel=_CORRELATIONS[kind])
    for name, found in balance.correlations.items():
        if (curve := getattr(found, kind)) is not None:
            axes.plot(found.lags, curve, color=GROUP_COLOURS[name], linewidth=1.2)
    if not axes.has_data():
        say_instead(axes, "no input varies")


def draw_core_degrees(axes: Axes, balance: Balance, theory: CoreCurves | None = None) -> None:
    """Draw the in-degrees within the core (Fig. 4A). The dashed line is Eq. 3 with the measured
    p, and the solid one is the theory's."""
    axes.set(xlabel="Active sources of an active neuron", ylabel="Neurons (%)")
    within = balance.core_degrees[balance.active].astype(float)
    if not within.any():
        return say_instead(axes, "no links in the core")
    edges = histogram_edges([within], grain=1)
    draw_shares(axes, within, edges, GROUP_COLOURS["active"], fill=True)
    counts, p = np.arange(int(edges[-1]) + 1), float(np.nanmean(balance.p[balance.active]))
    printed = core_degree_distribution(counts, balance.degrees, p)
    curves: list[tuple[IntArray, FloatArray, str]] = [(counts, printed, "--")]
    if theory and theory.core_degrees is not None:
        curves.append((theory.counts, theory.core_degrees, "-"))
    for x, shares, style in curves:
        binned = 100 * np.histogram(x, edges, weights=shares)[0]
        axes.plot((edges[1:] + edges[:-1]) / 2, binned, style, color=INK, linewidth=1)


def draw_group_degrees(axes: Axes, balance: Balance) -> None:
    """Draw the in-degrees of the whole network, and each group's part of them (Fig. 2C)."""
    degrees = balance.degrees.astype(float)
    edges = histogram_edges([degrees], grain=1)
    axes.stairs(np.histogram(degrees, edges)[0], edges, color="#dddddd", fill=True)
    for name, group in balance.groups.items():
        axes.stairs(
            np.histogram(degrees[group], edges)[0], edges, color=GROUP_COLOURS[name], lw=1.3
        )
    axes.set(xlabel="In-degree", ylabel="Neurons", yscale="log")


def draw_rate_by_degree(axes: Axes, balance: Balance, theory: CoreCurves | None = None) -> None:
    """Draw rate against in-degree (Fig. 3C). The exponential fit is dotted, and the theory is
    solid, or dash-dotted with the spread of mean inputs."""
    axes.set(xlabel="In-degree", ylabel=_output(balance))
    if not balance.active.any():
        return say_instead(axes, "no neuron was active")
    axes.set_yscale("log")
    colours = population_colours(balance.recording.populations)
    for name, curve in balance.by_degree.items():
        firing = curve.rates > 0
        axes.plot(curve.degrees[firing], curve.rates[firing], "o", color=colours[name], ms=3.5)
        if curve.decay is not None:
            axes.plot(curve.degrees[curve.fitted], curve.fit(), ":", color=colours[name])
    axes.set_ylim(axes.get_ylim())  # the theory goes on to rates that no run could show
    for name, predicted in theory.by_degree.items() if theory else ():
        for rates, style in ((predicted.rate_hz, "-"), (predicted.with_spread_hz, "-.")):
            axes.plot(predicted.degree[rates > 0], rates[rates > 0], style, c=colours[name], lw=1)


def draw_response(
    axes: Axes, drives: FloatArray, rates: FloatArray, judged: Hallmark, colour: str
) -> None:
    """Draw a population's rate against the drive, with the fitted line (Fig. 1F)."""
    axes.plot(drives, rates, "o", color=colour, markersize=4)
    line: Mapping[str, float | None] = judged.values
    if line["slope"] is not None and line["intercept"] is not None:
        ends = np.array([np.min(drives), np.max(drives)])
        axes.plot(ends, line["intercept"] + line["slope"] * ends, color=colour, linewidth=1)
