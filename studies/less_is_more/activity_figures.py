"""Figs. 3, S3 and S5: the activity of modules in the whole network."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.avalanches import AvalancheFit, drawing
from eilab.analysis.plots.style import INK, new_figure
from eilab.models.results.recording import Recording
from eilab.studies.less_is_more import avalanches, panels
from eilab.studies.less_is_more.avalanches import MODULE_BIN_MS, THRESHOLD_MV
from eilab.studies.less_is_more.panels import BLUE, GREY, ORANGE
from eilab.studies.less_is_more.responses import SHAM, WEAKEST, responses_at
from eilab.studies.less_is_more.sweeps import CURVE_MODULAR, MODULAR, RANDOM, RASTERS, REWIRING
from eilab.studies.results import Results, SweepResults
from eilab.studies.study import Drawing

_NETWORKS = (("RN", RANDOM, ORANGE), ("MN", MODULAR, BLUE))
_COURSE_LABELS = {"voltage": "Change in voltage (mV)", "rate": "Change in rate (Hz)"}
_SHOWN_MS = 1000
_LINES = "A fitted line spans its range, and is dotted if the power law is rejected."


def _first(ongoing: SweepResults, rewiring: float) -> Recording:
    return ongoing.recording(ongoing.at({REWIRING: rewiring})["point"].iloc[0])


def _voltages(recording: Recording) -> pd.DataFrame:
    """The mean voltages, with a column for each module, indexed by the time in ms."""
    traces = recording.mean_voltages
    assert traces is not None
    return pd.DataFrame(traces.values, traces.times - traces.t_start).loc[:_SHOWN_MS]


def _draw_voltage(axes: Axes, recording: Recording, colour: str) -> pd.DataFrame:
    voltage = _voltages(recording)[0]
    axes.plot(voltage, color=colour, linewidth=0.7)
    axes.set(xlabel="Time (ms)", ylabel="Mean voltage (mV)")
    return pd.DataFrame({"time_ms": voltage.index, "voltage_mv": voltage})


def _draw_distributions(axes: Sequence[Axes], fit: AvalancheFit, colour: str, letter: str) -> None:
    drawing.draw_sizes(axes[0], fit, colour)
    drawing.draw_durations(axes[1], fit, colour)
    panels.fit_title(axes[0], fit.size, letter)
    panels.fit_title(axes[1], fit.duration)


def _draw_course(
    axes: Axes, kicks: SweepResults, step: float, signal: str, colour: str
) -> pd.DataFrame:
    responses, table = responses_at(kicks, step, signal), {}
    for name, place, shade in (("sham", SHAM, GREY), ("kick", WEAKEST, colour)):
        course = responses.course(place, responses.networks)
        table[name] = course.values - course.baseline
        axes.plot(responses.times, table[name], color=shade, linewidth=0.8, label=name)
    axes.axvline(0, color=INK, linestyle=":", linewidth=0.7)
    axes.set(xlabel="Time from the kick (ms)", ylabel=_COURSE_LABELS[signal])
    return pd.DataFrame({"rewiring": step, "signal": signal, "time_ms": responses.times, **table})


def draw_comparison(results: Results) -> Drawing:
    figure, axes = new_figure(3, 4, 7.5)
    ongoing, voltages, points, fits, courses = results["ongoing"], [], [], [], []
    axes[4].sharey(axes[0])
    for row, (name, step, colour) in enumerate(_NETWORKS):
        trace, *distributions, growth = axes[4 * row : 4 * row + 4]
        voltages.append(_draw_voltage(trace, _first(ongoing, step), colour).assign(rewiring=step))
        panels.title(trace, f"a  {name}, P_r = {step:g}")
        found = avalanches.module_fits(ongoing, step)
        _draw_distributions(distributions, found[0], colour, "b  ")
        drawing.draw_size_against_duration(growth, found[0], colour)
        if (slope := found[0].size_duration_exponent) is not None:
            panels.title(growth, f"slope {slope:.2f}")
        points.append(panels.avalanche_table(found[0], rewiring=step))
        fits.append(avalanches.as_table(found).assign(rewiring=step))
        for place, signal in zip((8 + row, 10 + row), _COURSE_LABELS, strict=True):
            courses.append(_draw_course(axes[place], results["weak-kicks"], step, signal, colour))
            panels.title(axes[place], f"{'c  ' * (place == 8)}{name}, kick of 1%")
    for place in (8, 10):
        axes[place + 1].sharey(axes[place])
        axes[place].autoscale()
    panels.legend(axes[8])
    caption = (
        "In a and b, the first module of the first network. Modules differ, so the claim rests on "
        f"the first {avalanches.MODULES_FITTED} of each network, each fitted alone. {_LINES} In c, "
        "the average over all trials, networks and modules, less its baseline."
    )
    data = {"voltages": voltages, "avalanches": points, "fits": fits, "responses": courses}
    return Drawing(figure, caption, {name: pd.concat(parts) for name, parts in data.items()})


def draw_rasters(results: Results) -> Drawing:
    figure, axes = new_figure(2, 2, 5.5)
    spikes = [
        panels.draw_module_raster(each, _first(results["ongoing"], step), f"{name}  P_r = {step:g}")
        for each, name, step in zip(axes, "abcd", RASTERS, strict=True)
    ]
    caption = "The first module of the first network, with E in blue and I in orange."
    return Drawing(figure, caption, {"spikes": pd.concat(spikes)})


def draw_voltage_avalanches(results: Results) -> Drawing:
    figure, axes = new_figure(2, 3, 6)
    ongoing, points, fits = results["ongoing"], [], []
    voltage = _draw_voltage(axes[0], _first(ongoing, MODULAR), BLUE)
    axes[0].axhline(THRESHOLD_MV, color=INK, linestyle="--", linewidth=0.8)
    panels.title(axes[0], f"a  One module, P_r = {MODULAR:g}")
    above = _voltages(_first(ongoing, CURVE_MODULAR)) > THRESHOLD_MV
    rows, modules = np.nonzero(np.diff(above.to_numpy(int), axis=0) > 0)
    axes[3].plot(above.index[rows + 1], modules, "|", color=BLUE, markersize=3)
    axes[3].set(xlabel="Time (ms)", ylabel="Module")
    panels.title(axes[3], f"b  Crossings of all modules, P_r = {CURVE_MODULAR:g}")
    for row, panel in enumerate("ab"):
        found = avalanches.voltage_fits(ongoing, between_modules=panel == "b")
        _draw_distributions(axes[3 * row + 1 : 3 * row + 3], found[0], BLUE, "")
        points.append(panels.avalanche_table(found[0], panel=panel))
        fits.append(avalanches.as_table(found).assign(panel=panel))
    caption = (
        f"The first network. In a, excursions of a module's mean voltage above {THRESHOLD_MV:g} "
        "mV, pooled over the modules. In b, runs of bins of "
        f"{MODULE_BIN_MS:g} ms in which some module crosses that threshold. {_LINES}"
    )
    data = {"voltage": voltage, "avalanches": pd.concat(points), "fits": pd.concat(fits)}
    return Drawing(figure, caption, data)
