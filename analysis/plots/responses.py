"""The figures of the stimulation protocol."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from eilab.analysis.plots.style import (
    INK,
    SERIES_COLOURS,
    add_legend,
    new_figure,
    population_colours,
)
from eilab.analysis.trials.response_curves import UNITS, ResponseCurve
from eilab.analysis.trials.steady_responses import SHARES, SteadyCurve

_GREY = "#aaaaaa"
_MOST_COURSES = 6
_MOST_TRIALS = 20
_RASTER_NEURONS = 20
_AXIS_LABELS = {"voltage": "Mean voltage (mV)", "rate": "Rate (Hz)"}


def draw_courses(curve: ResponseCurve, strength_label: str) -> tuple[Figure, str]:
    count = len(curve.conditions) - 1
    shown = np.unique(np.linspace(count, 1, min(count, _MOST_COURSES)).round().astype(int))
    shades = colormaps["viridis"](np.linspace(0.05, 0.85, len(shown))[::-1])
    colours = {0: _GREY} | {int(n): to_hex(shade) for n, shade in zip(shown, shades, strict=True)}
    figure, panels = new_figure(1, len(curve.courses), 3.4)
    for axes, (signal, courses) in zip(panels, curve.courses.items(), strict=True):
        axes.axvspan(0, curve.window, color="#f4f4f4", linewidth=0)
        for number in (0, *shown[::-1]):  # the weak stay visible over the strong
            axes.plot(courses[number].times, courses[number].values, color=colours[number], lw=1)
        axes.set(xlabel="Time from the stimulus (ms)", ylabel=_AXIS_LABELS[signal])
        axes.set_xlim(-curve.baseline, min(courses[0].times[-1], 2 * curve.window))
        if signal == "rate" and courses[0].baseline > 0:
            if max(each.values.max() for each in courses) > 10 * courses[0].values.max():
                axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(courses[0].baseline)))
            axes.set_ylim(bottom=0)
    names = {n: f"{curve.conditions[n].strength:g}" if n else "sham" for n in colours}
    add_legend(figure, {names[n]: colour for n, colour in colours.items()}, strength_label)
    return figure, (
        f"Means over {len(curve.conditions[0].trials)} trials and {curve.region.sum():,} neurons. "
        "The size of a response is its area from the baseline, in the shaded window."
    )


def draw_curve(curve: ResponseCurve, strength_label: str) -> tuple[Figure, str] | None:
    strengths = np.array([each.strength for each in curve.conditions[1:]])
    if len(strengths) < 2:
        return None
    figure, panels = new_figure(1, len(curve.sizes), 3.2)
    order = np.argsort(strengths)
    for axes, (signal, sizes) in zip(panels, curve.sizes.items(), strict=True):
        axes.plot(strengths[order], sizes[1:][order], "o-", color=INK)
        axes.axhline(sizes[0], color=_GREY, linestyle="--")
        axes.set(xlabel=strength_label, ylabel=f"Response in {signal} ({UNITS[signal]})")
        if strengths.min() > 0 and strengths.max() >= 10 * strengths.min():
            axes.set_xscale("log")
        if sizes.min() > 0 and sizes.max() >= 10 * sizes.min():
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=0)
    return figure, "Size against strength. The dashed noise floor is the size of as many shams."


def draw_psth(curve: ResponseCurve) -> tuple[Figure, str]:
    strongest, response = curve.conditions[curve.strongest], curve.responses[curve.strongest]
    trials = strongest.trials[:_MOST_TRIALS]
    colours = population_colours(trials[0].populations)
    pool = np.flatnonzero(curve.region)
    neurons = pool[np.unique(np.linspace(0, len(pool) - 1, _RASTER_NEURONS).astype(int))]
    figure, (raster, psth) = new_figure(2, 1, 4.8, sharex=True, height_ratios=[3, 2])
    for row, trial in enumerate(trials):
        if row % 2:
            raster.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0)
        for place, neuron in enumerate(neurons):
            times = trial.train(neuron) - trial.t_start - curve.baseline
            heights = np.full(len(times), row - 0.45 + 0.9 * place / len(neurons))
            colour = colours[trial.population_of(neuron).name]
            raster.plot(times, heights, ".", color=colour, markersize=2)
    raster.set(ylabel="Trial", ylim=(-0.5, len(trials) - 0.5))
    raster.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    for name, course in response.rates_by_population.items():
        edges = np.append(course.times, course.times[-1] + course.interval)
        psth.stairs(course.values, edges, color=colours[name], baseline=None)
    psth.set(xlabel="Time from the stimulus (ms)", ylabel="Rate (Hz)", ylim=(0, None))
    psth.set_xlim(-curve.baseline, min(response.rate.times[-1], 2 * curve.window))
    add_legend(figure, colours)
    return figure, (
        f"At strength {strongest.strength:g}: the spikes of {len(neurons)} neurons in "
        f"{len(trials)} trials, and each population's PSTH in bins of {curve.bin:g} ms."
    )


def draw_steady(curve: SteadyCurve) -> tuple[Figure, str]:
    figure, (axes,) = new_figure(1, 1, 3.4)
    margins = None if curve.margins is None else curve.margins[1:]
    axes.errorbar(curve.drives[1:], curve.means[1:], margins, fmt="o-", color=INK, markersize=4)
    axes.axhline(curve.means[0], color=_GREY, linestyle="--")
    for share in SHARES:
        if drive := curve.reaching(share):
            axes.vlines(drive, 0, curve.level(share), color=SERIES_COLOURS[1], linestyle=":")
            axes.annotate(f" {share:.0%}", (drive, 0), color=SERIES_COLOURS[1], va="bottom")
    axes.set(xscale="log", xlabel="Drive r", ylabel="Steady activity", ylim=(-0.02, 1.02))
    return figure, (
        "The dashed line is the sham. The dynamic range is 10 log10 of the ratio of the two marked "
        "drives, at 10% and 90% of the way from the sham to full activity."
    )
