"""The figures of the learning protocol."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eilab.analysis.plots.style import (
    INK,
    SERIES_COLOURS,
    add_legend,
    histogram_edges,
    include_zero,
    literal,
    new_figure,
    population_colours,
    say_instead,
)
from eilab.analysis.spikes.statistics import population_counts
from eilab.analysis.trials.learning import Row, snapshots_at
from eilab.models.results.designs import LearningDesign, Phase
from eilab.models.results.results import Results
from eilab.models.results.weights import WeightSample

_RATE_BINS = 200
_LEAST_BIN_MS = 10.0
_WIDE_RANGE = 20
_MOST_PATHWAYS = 6


def _shade(axes: Axes, phases: Sequence[Phase]) -> None:
    for phase in phases:
        if phase.learning:
            axes.axvspan(phase.start / 1000, phase.stop / 1000, color="#f0f0f0", zorder=-1)
        axes.axvline(phase.start / 1000, color="#cccccc", linewidth=0.8, zorder=0)
    axes.set_xlim(0, phases[-1].stop / 1000)


def _draw_rates(axes: Axes, results: Results, course: list[Row], colours: dict[str, str]) -> None:
    aimed = max(_LEAST_BIN_MS, sum(r["stop_ms"] - r["start_ms"] for r in course) / _RATE_BINS)
    drawn = []
    for trial, row in zip(results.trials, course, strict=True):
        recording = trial.recording
        width = recording.duration / max(1, int(recording.duration / aimed))
        counts = population_counts(recording, width)
        edges = (row["start_ms"] + width * np.arange(counts.shape[1] + 1)) / 1000
        for each, own in zip(recording.populations, counts, strict=True):
            drawn.append(own * 1000 / width / each.size)
            axes.stairs(drawn[-1], edges, baseline=None, color=colours[each.name])
    rates = np.concatenate(drawn)
    if rates.any() and rates.max() > _WIDE_RANGE * np.median(rates[rates > 0]) / 2:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        include_zero(axes)


def draw_course(design: LearningDesign, results: Results, course: list[Row]) -> tuple[Figure, str]:
    figure, panels = new_figure(3, 1, 6.5, sharex=True)
    rates, cvs, balance = panels
    colours = population_colours(results.recording.populations)
    times = [(row["start_ms"] + row["stop_ms"]) / 2000 for row in course]
    _draw_rates(rates, results, course, colours)
    cvs.plot(times, np.array([row["cv_isi"] for row in course], float), "o-", color=INK, ms=4)
    for name, colour in colours.items():
        ratios = np.array([row["balance"][name] for row in course], float)
        balance.plot(times, ratios, "o-", color=colour, ms=4)
    labels = "Rate (Hz)", "CV of intervals", "Inhibition over\nexcitation"
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label)
        _shade(axes, design.phases)
    for axes in (cvs, balance):
        include_zero(axes)
        axes.axhline(1, color="#aaaaaa", linestyle=":", linewidth=1)
    names = rates.secondary_xaxis("top")
    middles = [(phase.start + phase.stop) / 2000 for phase in design.phases]
    names.set_xticks(middles, [literal(phase.name) for phase in design.phases])
    names.tick_params(length=0)
    names.spines["top"].set_visible(False)
    balance.set_xlabel("Time (s)")
    add_legend(figure, colours)
    return figure, (
        "The synapses learn in the shaded phases. Each dot is one recorded stretch of time. A "
        "Poisson train has a CV of 1, and at a ratio of 1 the mean inhibitory current cancels the "
        "mean excitatory current."
    )


def draw_weights(
    design: LearningDesign, results: Results, course: list[Row]
) -> tuple[Figure, str] | None:
    simulation = results.simulations[0]
    learning = [phase for phase in design.phases if phase.learning]
    times = [learning[0].start, *(t for phase in learning for t in (phase.late, phase.stop))]
    kept = {time: found for time in times if (found := snapshots_at(simulation, time))}
    if not kept:
        return None
    pairs, network = list(kept[times[0]])[:_MOST_PATHWAYS], simulation.network
    samples = simulation.weight_samples
    units = {each.name: network.cell(each).weight_unit for each in network.populations}
    figure, panels = new_figure(len(pairs), 2, 0.4 + 2.8 * len(pairs), width_ratios=[3, 2])
    for pair, over_time, spread in zip(pairs, panels[::2], panels[1::2], strict=True):
        label = literal(f"Weight from {pair[0]} to {pair[1]} ({units[pair[1]]})")
        if sample := samples.get(pair):
            _draw_percentiles(over_time, sample, network.timestep)
            _shade(over_time, design.phases)
            over_time.set(xlabel="Time (s)", ylabel=label)
        else:
            say_instead(over_time, "No sample of weights was recorded")
        links = {time: each[pair].links for time, each in kept.items()}
        weights = {time: np.broadcast_to(each.weights, len(each)) for time, each in links.items()}
        edges = histogram_edges(list(weights.values()))
        for number, (time, values) in enumerate(weights.items()):
            shares = np.histogram(values, edges)[0] / len(values)
            colour = SERIES_COLOURS[number % len(SERIES_COLOURS)]
            spread.stairs(shares, edges, color=colour, label=f"{time / 1000:g} s")
        spread.set(xlabel=label, ylabel="Share of synapses", yscale="log")
        spread.legend(frameon=False, fontsize="small")
    return figure, (
        "Left: the median weight of a sample of synapses, with bands from the 25th to the 75th and "
        "from the 5th to the 95th percentile. Right: all weights when learning starts, and at the "
        "start and the end of the last quarter of each phase that learns."
    )


def _draw_percentiles(axes: Axes, sample: WeightSample, timestep: float) -> None:
    times, colour = sample.steps * timestep / 1000, SERIES_COLOURS[0]
    for reach in (45, 25):
        low, high = np.percentile(sample.values, [50 - reach, 50 + reach], axis=1)
        axes.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(times, np.median(sample.values, axis=1), color=colour)
