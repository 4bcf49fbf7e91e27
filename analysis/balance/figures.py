"""The figures of balance in the reports of runs and sweeps, each with its caption."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from eilab.analysis.balance import drawing
from eilab.analysis.balance.drawing import GROUP_COLOURS, SIDE_COLOURS
from eilab.analysis.balance.hallmarks import RULES, linear_response
from eilab.analysis.balance.measuring import Balance
from eilab.analysis.balance.traces import recorded_traces
from eilab.analysis.plots.style import (
    SERIES_COLOURS,
    add_legend,
    literal,
    new_figure,
    population_colours,
)
from eilab.analysis.theory.case import Case
from eilab.models.results.recording import INPUT_SIGNALS

if TYPE_CHECKING:
    import pandas as pd

    from eilab.analysis.plots.sweeps import Axis

_DRIVES = ("drive.rate", "drive.rate_factor", "drive.activity")


def draw_balance(balance: Balance) -> tuple[Figure, str] | None:
    inputs = balance.inputs
    if inputs is None or not balance.active.any():
        return None
    figure, (means, rates, ratios, thetas) = new_figure(1, 4, 3.0)
    drawing.draw_mean_inputs(means, balance)
    drawing.draw_rate_by_input(rates, balance)
    drawing.draw_by_group(ratios, balance, inputs.ratio, "Excitation / inhibition")
    modelled = np.isfinite(inputs.theta).any()
    theta = inputs.theta if modelled else balance.traced_theta
    drawing.draw_by_group(thetas, balance, theta, "\N{GREEK THETA SYMBOL}")
    add_legend(figure, GROUP_COLOURS)
    sd = "the s.d. that independent sources would give it" if modelled else "its s.d."
    bins = "" if balance.binary else f" in bins of {balance.bin:g} ms"
    return figure, (
        f"Mean inputs, with the drive and any injected current; on the green line they cancel. "
        f"\N{GREEK THETA SYMBOL} is the mean net input over {sd}{bins}"
        f"{'' if modelled else ', which needs record.input_traces'}."
    )


def draw_input_trace(balance: Balance) -> tuple[Figure, str] | None:
    recording, traces, remark = balance.recording, balance.traces, ""
    if balance.declined:
        return None
    if signal := recording.signals.get(INPUT_SIGNALS[0]):
        width = signal.interval * max(1, round(balance.bin / signal.interval))
        traces = recorded_traces(recording, balance.outside, width)
    elif traces and traces.drive_variance.any():
        remark = (
            " They are rebuilt from the spikes, with the Poisson drive as its expectation; "
            "record.input_traces on the native backend has its fluctuations too."
        )
    if traces is None or not balance.active.any():
        return None
    figure, (course, distribution) = new_figure(1, 2, 2.9, width_ratios=[5, 2])
    column = drawing.typical_column(balance, traces)
    drawing.draw_trace(course, balance, traces, column)
    drawing.draw_trace_distribution(distribution, balance, traces, column)
    add_legend(figure, SIDE_COLOURS)
    neuron = traces.neurons[column]
    return figure, (
        f"The inputs of neuron {recording.population_of(neuron).name} {neuron} in bins of "
        f"{traces.bin:g} ms, and in green its threshold.{remark}"
    )


def draw_input_correlations(balance: Balance) -> tuple[Figure, str] | None:
    if balance.traces is None or not balance.active.any():
        return None
    figure, panels = new_figure(1, 3, 2.9)
    for axes, kind in zip(panels, ("ei", "ee", "ii"), strict=True):
        drawing.draw_input_correlation(axes, balance, kind)
    add_legend(figure, GROUP_COLOURS)
    active, quiescent = (own[balance.traces.neurons].sum() for own in balance.groups.values())
    return figure, (
        f"Mean cross-correlations for {active:,} active and {quiescent:,} quiescent neurons, in "
        f"bins of {balance.bin:g} ms. Inhibition is negative, so the first is negative where "
        "inhibition follows excitation."
    )


def draw_core(balance: Balance, case: Case) -> tuple[Figure, str] | None:
    active, populations = balance.active, balance.recording.populations
    alike = all(np.ptp(balance.degrees[each.ids]) == 0 for each in populations)
    if not balance.core_degrees[active].any() or (active.all() and alike):
        return None
    figure, (groups, rates, degrees, shares) = new_figure(2, 2, 5.6)
    theory = drawing.theory_curves(balance, case)
    drawing.draw_group_degrees(groups, balance)
    drawing.draw_rate_by_degree(rates, balance, theory)
    drawing.draw_core_degrees(degrees, balance, theory)
    drawing.draw_by_group(shares, balance, balance.p, "Share of sources that are active (p)")
    add_legend(figure, GROUP_COLOURS | population_colours(populations))
    predicted = (
        " Solid lines are the Fokker-Planck theory; dash-dotted ones add the spread of mean input "
        "among neurons of one degree."
    )
    return figure, (
        f"{active.sum():,} of {len(active):,} neurons were active in "
        f"{balance.recording.duration:,g} ms. Above, their in-degrees, and the mean over all "
        "neurons of a degree, with any exponential fit dotted. Below, in-degrees within the core; "
        "the dashed line is Eq. 3 of Gu et al. (2019) with the measured p, which sums over the "
        f"quiescent too.{predicted if theory else ''}"
    )


def draw_linear_response(
    curves: Mapping[str, "pd.DataFrame"],
    drive: str,
    label: str,
    responses: Mapping[str, str],
    by: str,
) -> tuple[Figure, str]:
    """Draw each population's response to the drive, with the verdict on whether it is linear.

    `curves` hold a sweep's means for each value of the other keys, `by`. `drive` names the drive's
    column, and `responses` gives the label of each population's column.
    """
    figure, panels = new_figure(1, len(responses), 3.2)
    colours, verdicts = dict(zip(curves, cycle(SERIES_COLOURS))), []
    for name, means in curves.items():
        judged = {key: linear_response(means[drive], means[key]) for key in responses}
        for axes, (key, each) in zip(panels, judged.items(), strict=True):
            drawing.draw_response(axes, means[drive], means[key], each, colours[name])
            axes.set(xlabel=literal(label), ylabel=literal(responses[key]))
        worst = min(judged.values(), key=lambda each: (False, None, True).index(each.holds))
        deviations = [d for each in judged.values() if (d := each.values["deviation"]) is not None]
        detail = f"deviation up to {max(deviations):.1%}" if deviations else "no response"
        where = f" at {by} = {name}" if by else ""
        verdicts.append(f"{worst.verdict}{where} ({worst.reason or detail})")
    if len(curves) > 1:
        add_legend(figure, colours, by)
    return figure, (
        f"Linear response, a hallmark of balance: {'; '.join(verdicts)}. "
        f"The rule: {RULES['linear_response'][1]}."
    )


def draw_response_to_drive(
    means: "pd.DataFrame", axes: list["Axis"], labels: Mapping[str, str]
) -> tuple[Figure, str] | None:
    """Draw the linear response, which only a sweep over the drive can show."""
    from eilab.analysis.plots.sweeps import split_into_curves

    varying = [axis for axis in axes if len(axis.values) > 1]
    drive = next((axis for axis in varying if axis.key in _DRIVES and axis.numeric), None)
    binary = any(key.startswith("population_activity.") for key in labels)
    prefix = "population_activity." if binary else "rate_hz."
    responses = {key: label for key, label in labels.items() if key.startswith(prefix)}
    if drive is None or not responses:
        return None
    others = [axis for axis in varying if axis is not drive]
    curves, by = split_into_curves(means, others), ", ".join(axis.label for axis in others)
    return draw_linear_response(curves, drive.key, drive.label, responses, by) if curves else None
