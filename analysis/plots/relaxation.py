"""The figure of the relaxation protocol."""

import numpy as np
from matplotlib.figure import Figure

from eilab.analysis.plots.style import INK, SERIES_COLOURS, new_figure, say_instead
from eilab.analysis.trials.decay import EXPONENTIAL, POWER_LAW
from eilab.analysis.trials.relaxations import Ensemble

_LABELS = {"activity": "Share active", "rate_hz": "Rate (Hz)"}
_MOST_RUNS = 20


def draw_relaxation(ensemble: Ensemble) -> tuple[Figure, str]:
    figure, (logarithmic, linear, survival) = new_figure(1, 3, 3.4)
    times, decay = ensemble.bins.times, ensemble.decay
    mean = ensemble.curve[ensemble.signal].to_numpy()
    for axes, straight in ((logarithmic, POWER_LAW), (linear, EXPONENTIAL)):
        if not mean.any():
            say_instead(axes, "No activity after the launch")
            continue
        runs = ensemble.courses[:_MOST_RUNS].T
        axes.plot(times, np.where(runs > 0, runs, np.nan), color="#cccccc", linewidth=0.6)
        axes.plot(times, np.where(mean > 0, mean, np.nan), "o-", color=INK, markersize=2.5)
        axes.set(yscale="log", xlabel="Time (ms)", ylabel=_LABELS[ensemble.signal])
        axes.set_title(f"Straight if {straight}", fontsize=10)
        if decade := decay.decade:
            axes.axvspan(decade.start, decade.stop, color="#f1f1f1", linewidth=0, zorder=0)
            if decay.verdict == straight:
                inside = (times > decade.start) & (times < decade.stop)
                shape = -decade.slope.value * np.log(times[inside])
                if straight == EXPONENTIAL:
                    shape = -decade.late_rate.value * times[inside]
                fit = np.exp(shape + np.median(np.log(mean[inside]) - shape))
                axes.plot(times[inside], fit, "--", color=SERIES_COLOURS[1])
    if mean.any():
        logarithmic.set_xscale("log")
    if ensemble.lifetimes is None:
        say_instead(survival, "The drive never stops")
    else:
        ends = np.sort(ensemble.lifetimes[np.isfinite(ensemble.lifetimes)])
        shares = 1 - np.arange(len(ends) + 1) / len(ensemble.lifetimes)
        survival.stairs(shares, [0, *ends, ensemble.bins.edges[-1]], color=INK, baseline=None)
        survival.set(xscale="log", xlim=ensemble.bins.edges[[0, -1]], ylim=(-0.03, 1.03))
        survival.set(xlabel="Time (ms)", ylabel="Share of runs alive")
    return figure, (
        f"The mean of {len(ensemble.courses):,} runs, the dead included, over single runs in grey. "
        f"The shaded decade is judged, and any fit is dashed. Verdict: {decay.verdict}."
    )
