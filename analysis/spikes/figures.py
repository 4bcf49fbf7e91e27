"""The figures of a recording that has all its spikes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eilab.analysis.measure import Findings
from eilab.analysis.plots.style import (
    INK,
    SERIES_COLOURS,
    add_legend,
    draw_by_population,
    draw_raster,
    draw_shares,
    histogram_edges,
    new_figure,
    population_colours,
    say_instead,
)
from eilab.analysis.spikes.firing import SpikeStatistics
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.seeds import derive_generator, draw_sample
from eilab.models.results.recording import ACTIVITY, INPUT_KEYS, Traces
from eilab.models.spec.neurons.cell_kinds import STATE_VARIABLES

Drawn = tuple[Figure, str] | None
"""A figure and its caption, or None where it does not apply."""

_RASTER_NEURONS = 200
_SHOWN_MS = 1000.0
_MOST_TRACES = 4
_MOST_DOTS = 4000
_MOST_BINS = 2000


def _raster_neurons(findings: Findings) -> tuple[IntArray, str]:
    recording = findings.recording
    pool, origin = np.arange(recording.size), ""
    if "module" in recording.annotations:  # a sample of all modules would hide their bursts
        pool, origin = np.flatnonzero(recording.annotations["module"] == 0), " of module 0"
    neurons = pool[draw_sample(len(pool), _RASTER_NEURONS, findings.seed, "raster")]
    amount = f"all {len(pool)}" if len(neurons) == len(pool) else f"{len(neurons)} random"
    return neurons, f"{amount} neurons{origin}"


def draw_activity(findings: Findings) -> Drawn:
    recording, colours = findings.recording, population_colours(findings.recording.populations)
    long = recording.duration > _SHOWN_MS
    figure, (raster, rate) = new_figure(2, 1, 5.2, sharex=not long, height_ratios=[5, 2])
    neurons, description = _raster_neurons(findings)
    draw_raster(raster, recording, neurons, _SHOWN_MS)
    raster.set_ylabel("Neuron in sample")

    rows = findings.once(SpikeStatistics).population_rates
    start, width = recording.t_start, findings.settings.bin
    spikes, quantity, label = "spikes", "rate", "Rate (Hz)"
    if states := recording.signals.get(ACTIVITY):
        rows, start, width = states.values.T, states.t_start, states.interval
        spikes, quantity, label = "activations", "activity", "Share active"
    bins = rows.shape[1]
    merged = max(1, -(-bins // _MOST_BINS))
    width *= merged
    edges = start + width * np.arange(bins // merged + 1)
    by_size = sorted(  # the largest, and so the smoothest, goes on top
        zip(recording.populations, rows, strict=True),
        key=lambda pair: pair[0].size,
    )
    for population, rates in by_size:
        colour = colours[population.name]
        means = rates[: bins // merged * merged].reshape(-1, merged).mean(axis=1)
        rate.stairs(means, edges, color=colour, linewidth=0.7, baseline=None, alpha=0.85)
    rate.set(xlim=(recording.t_start, recording.t_stop), xlabel="Time (ms)", ylabel=label)
    rate.set_ylim(bottom=0)
    add_legend(figure, colours)
    span = f", over the first {_SHOWN_MS:g} ms" if long else ""
    return figure, (
        f"Above, the {spikes} of {description}{span}. Below, each whole population's {quantity} "
        f"in bins of {width:g} ms."
    )


def _outputs(findings: Findings) -> tuple[FloatArray, str]:
    activity = findings.recording.annotations.get(ACTIVITY)
    rates = findings.once(SpikeStatistics).rates
    return (rates, "Rate (Hz)") if activity is None else (activity, "Activity")


def draw_distributions(findings: Findings) -> Drawn:
    recording, settings = findings.recording, findings.settings
    found = findings.once(SpikeStatistics)
    figure, (rates, cvs, fanos) = new_figure(1, 3, 3.1)
    outputs, label = _outputs(findings)
    active, binary = np.flatnonzero(outputs), ACTIVITY in recording.annotations
    one_spike = None if binary else 1000 / recording.duration
    draw_by_population(rates, recording, active, outputs[active], label, one_spike)
    draw_by_population(cvs, recording, *found.cvs, "CV of intervals")
    draw_by_population(fanos, recording, *found.fano_factors, "Fano factor")
    add_legend(figure, population_colours(recording.populations))
    return figure, (
        f"{'Activities' if binary else 'Rates'} of the {len(active):,} neurons that fired "
        f"({recording.size - len(active):,} did not); CV of the {len(found.cvs[0]):,} with at "
        f"least {settings.min_spikes} {'activations' if binary else 'spikes'}; "
        f"Fano factor of counts in windows of {settings.count_window:g} ms."
    )


def draw_correlations(findings: Findings) -> Drawn:
    found = findings.once(SpikeStatistics)
    figure, (spectrum, histogram, correlogram) = new_figure(1, 3, 2.9)
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Power (Hz\N{SUPERSCRIPT TWO}/Hz)")
    histogram.set(xlabel="Correlation coefficient", ylabel="Pairs (%)")
    correlogram.set(xlabel="Lag (ms)", ylabel="Coincidences / chance")
    if len(found.spectrum[0]):
        spectrum.semilogy(*found.spectrum, color=INK, linewidth=1)
    if len(found.correlations):
        edges = histogram_edges([found.correlations])
        draw_shares(histogram, found.correlations, edges, INK, linewidth=1.3)
    if len(found.correlogram[0]):
        correlogram.axhline(1, color="#bbbbbb", linewidth=0.8)
        correlogram.plot(*found.correlogram, color=INK, linewidth=1)
    for axes in (spectrum, histogram, correlogram):
        if not axes.has_data():
            say_instead(axes, "too few spikes")
    sample = len(found.pair_sample)
    return figure, (
        f"Spectrum of the whole network's rate; correlation of counts in bins of "
        f"{findings.settings.correlation_bin:g} ms between {sample} random neurons that fired; "
        f"cross-correlogram pooled over {sample // 2} pairs of them."
    )


def _draw_traces(traces: Traces, colours: dict[int, tuple[str, str]], label: str) -> Figure:
    figure, (axes,) = new_figure(1, 1, 2.9)
    shown = traces.times < traces.t_start + _SHOWN_MS
    for column, (_, colour) in colours.items():
        axes.plot(traces.times[shown], traces.values[shown, column], color=colour, linewidth=0.7)
    axes.set(xlabel="Time (ms)", ylabel=label)
    axes.margins(x=0)
    add_legend(figure, dict(colours.values()))
    return figure


def _spread_columns(traces: Traces) -> list[int]:
    count = len(traces.labels)
    return np.linspace(0, count - 1, min(count, _MOST_TRACES)).round().astype(int).tolist()


def draw_voltages(findings: Findings) -> Drawn:
    recording, traces = findings.recording, findings.recording.voltages
    if traces is None:
        return None
    names = [f"{recording.population_of(neuron).name} {neuron}" for neuron in traces.labels]
    colours = {c: (names[c], SERIES_COLOURS[n]) for n, c in enumerate(_spread_columns(traces))}
    return _draw_traces(traces, colours, "Voltage (mV)"), (
        f"{len(colours)} of {len(names)} recorded neurons, sampled every {traces.interval:g} ms."
    )


def draw_variables(findings: Findings) -> Drawn:
    """One panel for each state variable besides the voltage. A neuron keeps its colour in all."""
    recording, sampled = findings.recording, findings.recording.voltages
    shown = {name: each for name, each in recording.signals.items() if name in STATE_VARIABLES}
    if sampled is None or not shown:
        return None
    neurons = sampled.labels[_spread_columns(sampled)].tolist()
    for traces in shown.values():
        neurons += [] if np.isin(neurons, traces.labels).any() else [int(traces.labels[0])]
    names = [f"{recording.population_of(neuron).name} {neuron}" for neuron in neurons]
    figure, panels = new_figure(len(shown), 1, 1.2 + 1.7 * len(shown), sharex=True)
    for axes, (variable, traces) in zip(panels, shown.items(), strict=True):
        rows = traces.times < traces.t_start + _SHOWN_MS
        for neuron, colour in zip(neurons, SERIES_COLOURS, strict=False):
            for values in traces.values[rows].T[traces.labels == neuron]:
                axes.plot(traces.times[rows], values, color=colour, linewidth=0.8)
        unit = "" if traces.unit == "dimensionless" else f" ({traces.unit.replace('uS', 'µS')})"
        axes.set_ylabel(variable + unit)
        axes.margins(x=0)
    panels[-1].set_xlabel("Time (ms)")
    add_legend(figure, dict(zip(names, SERIES_COLOURS, strict=False)))
    return figure, (
        f"{len(neurons)} of {len(sampled.labels)} recorded neurons, each in the panels of the "
        f"variables that it has, sampled every {sampled.interval:g} ms."
    )


def draw_mean_voltages(findings: Findings) -> Drawn:
    traces = findings.recording.mean_voltages
    if traces is None:
        return None
    names = traces.labels.tolist()
    colours = {c: (names[c], SERIES_COLOURS[n]) for n, c in enumerate(_spread_columns(traces))}
    return _draw_traces(traces, colours, "Mean voltage (mV)"), (
        f"{len(colours)} of {len(names)} groups, sampled every {traces.interval:g} ms."
    )


def _scatter(axes: Axes, findings: Findings, x: FloatArray, y: FloatArray) -> int:
    """Draw a dot for each of a sample of the neurons with finite values, and give their number."""
    populations = findings.recording.populations
    colours = list(population_colours(populations).values())
    neurons = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    # In random order, so that no population covers another.
    neurons = derive_generator(findings.seed, "sampling", "dots").permutation(neurons)[:_MOST_DOTS]
    by_neuron = np.repeat(colours, [population.size for population in populations])
    axes.scatter(x[neurons], y[neurons], s=5, c=by_neuron[neurons], linewidths=0, alpha=0.6)
    return len(neurons)


def draw_degrees(findings: Findings) -> Drawn:
    recording = findings.recording
    degrees = recording.annotations.get("indegree")
    if degrees is None or all(np.ptp(degrees[each.ids]) == 0 for each in recording.populations):
        return None
    figure, (histogram, rates) = new_figure(1, 2, 3.1)
    edges = histogram_edges([degrees], grain=1)
    draw_shares(histogram, degrees, edges, INK, linewidth=1.3)
    histogram.set(xlabel="In-degree", ylabel="Neurons (%)", yscale="log")
    outputs, label = _outputs(findings)
    dots = _scatter(rates, findings, degrees, outputs)
    rates.set(xlabel="In-degree", ylabel=label)
    add_legend(figure, population_colours(recording.populations))
    return figure, f"In-degrees of all neurons, and the output of {dots:,} of them."


def draw_inputs(findings: Findings) -> Drawn:
    recording = findings.recording
    if INPUT_KEYS[0] not in recording.annotations:
        return None
    excitation, inhibition = (recording.annotations[key] for key in INPUT_KEYS)
    if np.isnan(excitation + inhibition).all():
        return None
    figure, (balance, rates) = new_figure(1, 2, 3.1)
    dots = _scatter(balance, findings, excitation, inhibition)
    balance.set(xlabel="Excitatory input (nA)", ylabel="Inhibitory input (nA)")
    _scatter(rates, findings, excitation + inhibition, findings.once(SpikeStatistics).rates)
    rates.set(xlabel="Net input (nA)", ylabel="Rate (Hz)")
    add_legend(figure, population_colours(recording.populations))
    return (
        figure,
        f"Mean synaptic input of {dots:,} neurons; excitation includes the Poisson drive.",
    )
