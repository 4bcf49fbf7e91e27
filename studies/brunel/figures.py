"""Draws the four states, and the plane of g and drive."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from eilab.analysis.plots.style import INK, SERIES_COLOURS, new_figure
from eilab.analysis.plots.sweeps import Axis, colour_scale, curve_colours, draw_curve, draw_map
from eilab.analysis.spikes.statistics import population_counts
from eilab.analysis.trials.ensembles import average
from eilab.models.results.recording import Recording
from eilab.studies.brunel.claims import FREQUENCY, RATE, THEORY
from eilab.studies.brunel.sweeps import DRIVE, REGULAR, STATES, G
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_PANELS = "ABCD"
_RASTER_NEURONS = 50
_BIN_MS = 0.1
_REGULAR_SHOWN_MS = 30.0


def _excerpt(recording: Recording, length: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first neurons' spikes (a random sample, by the wiring), and the network's rate."""
    shown = (recording.spike_neurons < _RASTER_NEURONS) & (
        recording.spike_times < recording.t_start + length
    )
    spikes = {"neuron": recording.spike_neurons[shown], "time_ms": recording.spike_times[shown]}
    counts = population_counts(recording, _BIN_MS).sum(axis=0)[: round(length / _BIN_MS)]
    times = np.round(recording.t_start + _BIN_MS * np.arange(len(counts)), 7)
    rates = {"time_ms": times, "rate_hz": counts * 1000 / _BIN_MS / recording.size}
    return pd.DataFrame(spikes), pd.DataFrame(rates)


def draw_states(results: Results) -> Drawing:
    figure, axes = new_figure(4, 2, 7.5, height_ratios=[3, 2, 3, 2])
    examples, all_spikes, all_rates = results["examples"], [], []
    for number, (state, values) in enumerate(STATES.items()):
        place = number // 2 * 4 + number % 2
        raster, trace = axes[place], axes[place + 2]
        recording = examples.recording(examples.at(values)["point"].iloc[0])
        length = _REGULAR_SHOWN_MS if state == REGULAR else recording.duration
        spikes, rates = _excerpt(recording, length)
        span = (recording.t_start, recording.t_start + length)
        raster.plot(spikes["time_ms"], spikes["neuron"], "|", color=INK, markersize=2.5, mew=0.9)
        raster.set(xlim=span, ylim=(-1, _RASTER_NEURONS), ylabel="Neuron", xticklabels=[])
        title = f"{_PANELS[number]}  {state}: g = {values[G]}, drive {values[DRIVE]}"
        raster.set_title(title, loc="left", fontsize="medium")
        trace.plot(rates["time_ms"], rates["rate_hz"], color=SERIES_COLOURS[0], linewidth=0.6)
        trace.set(xlim=span, ylim=(0, None), xlabel="Time (ms)", ylabel="Rate (Hz)")
        all_spikes.append(spikes.assign(state=state))
        all_rates.append(rates.assign(state=state))
    columns = [RATE, THEORY, "cv_isi", "correlation", "synchrony", FREQUENCY]
    data = {
        "spikes": pd.concat(all_spikes),
        "rates": pd.concat(all_rates),
        "means": average(results["states"].table, [G, DRIVE], columns),
    }
    caption = (
        f"As the paper's Fig. 8: the spikes of {_RASTER_NEURONS} neurons, and the rate of the "
        f"whole network in bins of {_BIN_MS:g} ms. Drive is in units of the rate that alone would "
        "bring the mean voltage to threshold."
    )
    return Drawing(figure, caption, data)


def _mark_states(axes: Axes, g: Axis, drive: Axis) -> None:
    """Write each state's letter on the tile nearest to it."""
    for letter, values in zip(_PANELS, STATES.values(), strict=True):
        x, y = (np.argmin(np.abs(np.array(a.values) - values[a.key])) for a in (g, drive))
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        axes.text(float(x), float(y), letter, ha="center", va="center", color=INK, bbox=box)


def draw_plane(results: Results) -> Drawing:
    columns = [RATE, THEORY, "cv_isi", "synchrony"]
    means = average(results["plane"].table, [G, DRIVE], columns)
    means["rate_over_theory"] = means[RATE] / means[THEORY]
    g, drive = Axis.of(means, G, "g"), Axis.of(means, DRIVE, "Drive")
    figure, (rate, theory, ratio, curves, cv, synchrony) = new_figure(2, 3, 6)
    colours = curve_colours([f"{value:g}" for value in drive.values])
    for value, (name, colour) in zip(drive.values, colours.items(), strict=True):
        draw_curve(curves, means[means[DRIVE] == value], g, RATE, colour)
        curves.plot([], [], color=colour, label=name)
    curves.set(yscale="log", ylabel="Rate (Hz)")
    curves.legend(title="Drive", frameon=False, fontsize="small", ncols=2, columnspacing=0.8)
    rates = colour_scale(means[RATE], means[THEORY])
    draw_map(rate, means, g, drive, RATE, "Rate (Hz)", rates)
    draw_map(theory, means, g, drive, THEORY, "Mean-field rate (Hz)", rates)
    reach = max(0.01, (means["rate_over_theory"] - 1).abs().max())
    around_one = Normalize(1 - reach, 1 + reach)
    draw_map(ratio, means, g, drive, "rate_over_theory", "Rate over theory", around_one, "RdBu_r")
    draw_map(cv, means, g, drive, "cv_isi", "Irregularity: CV of intervals")
    draw_map(synchrony, means, g, drive, "synchrony", "Synchrony")
    for axes in (cv, synchrony):
        _mark_states(axes, g, drive)
    caption = (
        "The excitatory rate beside the theory; the curves have 95% confidence intervals, and the "
        "theory as crosses and dashes. Irregularity and synchrony give the regime, and the letters "
        "mark the tiles nearest to the four states. At a few Hz the CV rests on short trains, "
        "which lowers it."
    )
    return Drawing(figure, caption, {"means": means})
