"""Draws the balancing of the network, its rate against the target, and the assembly."""

import numpy as np
import pandas as pd

from eilab.analysis.plots.style import INK, SERIES_COLOURS, draw_raster, include_zero, new_figure
from eilab.analysis.trials.ensembles import average
from eilab.studies.results import Results, SweepResults
from eilab.studies.study import Drawing
from eilab.studies.vogels.claims import in_phase
from eilab.studies.vogels.sweeps import TARGET

_RASTER_NEURONS = 100
_RASTER_MS = 500.0
_GROUPS = {"cued": "Assembly, cued", "uncued": "Assembly, uncued", "E": "Other E neurons"}
_PHASES = ("after", "imprinted", "silenced", "recall")


def _courses(sweep: SweepResults) -> pd.DataFrame:
    """Every network's measurements over time, with the middle of each in seconds."""
    tables = (sweep.tables(point)["course"].assign(point=point) for point in sweep.table["point"])
    course = pd.concat(tables)
    return course.assign(time_s=(course["start_ms"] + course["stop_ms"]) / 2000)


def draw_balancing(results: Results) -> Drawing:
    sweep = results["balancing"]
    figure, (before, after, synchrony, rate, cv, balance) = new_figure(2, 3, 5.5)
    trials = sweep.trials(sweep.table["point"].iloc[0])
    for axes, trial, title in ((before, trials[0], "Before"), (after, trials[-1], "After")):
        neurons = np.linspace(0, trial.recording.size - 1, _RASTER_NEURONS).astype(int)
        draw_raster(axes, trial.recording, neurons, _RASTER_MS)
        axes.set(title=f"{title} learning", xlabel="Time in the phase (ms)")
    course = _courses(sweep)
    for axes, column, label in (
        (synchrony, "synchrony", "Synchrony"),
        (rate, "rate_hz.E", "Rate of E (Hz)"),
        (cv, "cv_isi", "CV of intervals"),
        (balance, "balance.E", "Inhibition over excitation in E"),
    ):
        for _, rows in course.groupby("point"):
            axes.plot(rows["time_s"], rows[column], "o-", color=INK, alpha=0.5, ms=3, linewidth=1)
        learning = course[course["learning"]]
        span = learning["start_ms"].min() / 1000, learning["stop_ms"].max() / 1000
        axes.axvspan(*span, color="#f0f0f0", zorder=-1)
        axes.set(xlabel="Time (s)", ylabel=label)
        if axes is not rate:
            include_zero(axes)
    rate.set_yscale("log")
    caption = (
        "The spikes of 100 neurons, E in red and I in blue, and a line for each network. The "
        "synapses from I to E learn in the shaded time. During learning the CV rests on trains of "
        "1 s, which lowers it."
    )
    return Drawing(figure, caption, {"course": course})


def draw_targets(results: Results) -> Drawing:
    table = results["targets"].table
    figure, (rate, cv) = new_figure(1, 2, 3.5)
    reach = [0, table[TARGET].max()]
    rate.plot(reach, reach, ":", color="#888888")
    for axes, column, label in ((rate, "rate_hz.E", "Rate of E (Hz)"), (cv, "cv_isi", "CV")):
        axes.plot(table[TARGET], table[column], "o", color=SERIES_COLOURS[0], ms=4, alpha=0.6)
        axes.set(xlabel="Target rate (Hz)", ylabel=label)
        include_zero(axes)
    caption = "Each dot is one network after learning. On the dotted line, the rate is the target."
    return Drawing(figure, caption, {"means": average(table, [TARGET], ["rate_hz.E", "cv_isi"])})


def draw_assembly(results: Results) -> Drawing:
    sweep = results["assembly"]
    figure, (over_time, by_phase) = new_figure(1, 2, 3.8, width_ratios=[3, 2])
    course = _courses(sweep)
    means = course.groupby("time_s")[[f"rate_hz.{name}" for name in _GROUPS]].mean()
    for number, (name, label) in enumerate(_GROUPS.items()):
        colour = SERIES_COLOURS[number]
        over_time.plot(means.index, means[f"rate_hz.{name}"], ".-", color=colour, label=label)
        rates = sweep.table[[in_phase(phase, f"rate_hz.{name}") for phase in _PHASES]]
        places = np.arange(len(_PHASES)) + 0.2 * (number - 1)
        by_phase.plot(places, rates.to_numpy().T, "o", color=colour, ms=4, alpha=0.6)
    over_time.set(xlabel="Time (s)", ylabel="Rate (Hz)", yscale="log")
    over_time.legend(frameon=False, loc="upper left", bbox_to_anchor=(0.08, 1))
    by_phase.set_xticks(range(len(_PHASES)), ["Balanced", "Imprinted", "Silenced", "Recall"])
    by_phase.set(ylabel="Rate (Hz)", yscale="log")
    caption = (
        "The network is balanced, and the synapses within an assembly are made five times as "
        "strong. Inhibition learns again, and then a quarter of the assembly gets a current. Left: "
        "the mean over networks. Right: a dot for each network."
    )
    return Drawing(figure, caption, {"course": course})
