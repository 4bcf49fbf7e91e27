"""The five hallmarks, as the paper shows them in Figs. 1, S1, S6, S8, S9 and S11-S13."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.balance import Balance
from eilab.analysis.balance.drawing import GROUP_COLOURS, SIDE_COLOURS, typical_column
from eilab.analysis.balance.traces import recorded_traces
from eilab.analysis.plots.style import draw_raster, new_figure
from eilab.analysis.spikes import statistics
from eilab.models.core.seeds import draw_sample
from eilab.models.results.recording import ACTIVITY
from eilab.studies.active_core import panels
from eilab.studies.active_core import variants as v
from eilab.studies.active_core.panels import GUIDE, POPULATION_COLOURS, histogram
from eilab.studies.active_core.quantities import line
from eilab.studies.active_core.reading import PAPER, POPULATIONS, first_points, response
from eilab.studies.active_core.sweeps import TRACE_BIN_MS
from eilab.studies.results import Results
from eilab.studies.study import Drawing

SHOWN_MS = 300.0
_RASTER_NEURONS = 100
_PANELS = (
    "A  One neuron's input",
    "B  Its distribution",
    "C  Irregularity",
    "D  Spikes",
    "D  Population activity",
    "E  Rates",
    "F  Response",
)
_CAPTION = (
    "A, B: excitation (red), inhibition (blue) and net input (black) of an active neuron of median "
    f"rate, in bins of {TRACE_BIN_MS:g} ms; the threshold is green. C: neurons with at least 5 "
    f"spikes. D: {_RASTER_NEURONS} random neurons, and all of E (red) and I (blue) in the same "
    "bins. E: the purple bar holds the quiescent neurons. A-E are of one network; F has the means "
    "over networks, their 95% intervals, and a fitted line."
)


def _inputs(course: Axes, spread: Axes, balance: Balance) -> pd.DataFrame:
    from scipy.stats import gaussian_kde

    traces = recorded_traces(balance.recording, balance.outside, TRACE_BIN_MS)
    assert traces is not None
    column = typical_column(balance, traces)
    threshold = balance.outside.threshold[traces.neurons[column]]
    sides = {side: getattr(traces, side)[:, column] / threshold for side in SIDE_COLOURS}
    shown = traces.times < traces.t_start + SHOWN_MS
    for side, colour in SIDE_COLOURS.items():
        course.plot(traces.times[shown], sides[side][shown], color=colour, linewidth=0.8)
        # Inputs come in whole spikes, which would show as a comb in a histogram.
        margin = sides[side].std()
        levels = np.linspace(sides[side].min() - margin, sides[side].max() + margin, 100)
        spread.plot(levels, gaussian_kde(sides[side])(levels), color=colour, linewidth=1.2)
    course.axhline(1, color=GUIDE, linewidth=1)
    spread.axvline(1, color=GUIDE, linewidth=1)
    course.set(xlabel="Time (ms)", ylabel="Input (thresholds)", xmargin=0)
    spread.set(xlabel="Input (thresholds)", ylabel="Density", ylim=(0, None))
    return pd.DataFrame({"time_ms": traces.times} | sides)


def _irregularity(axes: Axes, balance: Balance) -> pd.DataFrame:
    cvs = statistics.isi_cvs(balance.recording, balance.settings.min_spikes)[1]
    axes.set(xlabel="CV of intervals", ylabel="Neurons (%)")
    return histogram(axes, cvs, np.linspace(0, 2, 41), GROUP_COLOURS["active"], fill=True)


def activity(raster: Axes, course: Axes, balance: Balance) -> pd.DataFrame:
    """Draw a raster and the activity over time (Figs. 1D and 5A)."""
    recording = balance.recording
    sample = draw_sample(recording.size, _RASTER_NEURONS, balance.network.seed, "raster")
    draw_raster(raster, recording, np.sort(sample), SHOWN_MS)
    if states := recording.signals.get(ACTIVITY):
        times, shares, label = states.times, states.values.T, "Active (%)"
    else:
        counts = statistics.population_counts(recording, TRACE_BIN_MS)
        shares, label = counts / recording.populations[0].size, "Spikes per 100 cells"
        times = recording.t_start + TRACE_BIN_MS * np.arange(counts.shape[1])
    table = pd.DataFrame({"time_ms": times, **dict(zip(POPULATIONS, 100 * shares, strict=True))})
    table = table[table["time_ms"] < recording.t_start + SHOWN_MS]
    for name, colour in POPULATION_COLOURS.items():
        course.plot(table["time_ms"], table[name], color=colour, linewidth=0.8)
    top = 1.3 * table[list(POPULATIONS)].to_numpy().max()
    course.set(xlabel="Time (ms)", ylabel=label, xlim=raster.get_xlim(), ylim=(0, top or 1))
    raster.set(xlabel="Time (ms)")
    return table


def _rates(axes: Axes, balance: Balance) -> pd.DataFrame:
    """Draw the distribution of rates, with a separate bar at the left for quiescent neurons."""
    relative = balance.outputs[balance.active] / balance.outputs.mean()
    edges = np.arange(-2.4, 1.5, 0.2)
    logs = np.full(len(balance.outputs), np.inf)
    logs[balance.active] = np.clip(np.log10(relative), edges[0], edges[-1])
    table = histogram(axes, logs, edges, GROUP_COLOURS["active"], fill=True)
    quiescent = 100 * np.mean(~balance.active)
    axes.bar(-3, quiescent, 0.2, color=GROUP_COLOURS["quiescent"])
    axes.set_xticks([-3, -2, -1, 0, 1], ["0", "0.01", "0.1", "1", "10"])
    output = "Activity" if balance.binary else "Rate"
    axes.set(xlabel=f"{output} over the mean", ylabel="Neurons (%)")
    table[["from", "to"]] = 10 ** table[["from", "to"]]
    return pd.concat([pd.DataFrame({"from": [0.0], "to": 0.0, "per_cent": quiescent}), table])


def _response(axes: Axes, table: pd.DataFrame, binary: bool) -> pd.DataFrame:
    ends = np.array([0, table["drive"].max()])
    for name, colour in POPULATION_COLOURS.items():
        panels.means(axes, table, "drive", name, colour)
        slope, intercept = line(table["drive"], table[name])
        axes.plot(ends, intercept + slope * ends, color=colour, linewidth=0.8)
    labels = ("Drive uext", "Activity") if binary else ("Drive nu0 (Hz)", "Rate (Hz)")
    axes.set(xlabel=labels[0], ylabel=labels[1], xlim=(0, None), ylim=(0, None))
    return table


def _hallmarks(axes: Sequence[Axes], results: Results, name: str) -> dict[str, pd.DataFrame]:
    """Draw one variant's hallmarks, on axes in the order of `_PANELS`."""
    balance = first_points(results, name)[name].balance()
    course, spread, cvs, raster, population, rates, gain = axes
    return {
        "inputs": _inputs(course, spread, balance),
        "cv": _irregularity(cvs, balance),
        "activity": activity(raster, population, balance),
        "rates": _rates(rates, balance),
        "response": _response(gain, response(results, name), balance.binary),
    }


def draw_1(results: Results) -> Drawing:
    figure, (a, b, c, raster, e, f, population, *spare) = new_figure(3, 3, 7.2)
    place = figure.axes[0].get_gridspec()
    assert place is not None
    for each in spare:
        each.remove()
    e.set_subplotspec(place[1:, 1])
    f.set_subplotspec(place[1:, 2])
    axes = (a, b, c, raster, population, e, f)
    data = _hallmarks(axes, results, PAPER)
    for each, text in zip(axes, _PANELS, strict=True):
        panels.title(each, text)
    return Drawing(figure, f"The scale-free network at nu0 = 15 Hz. {_CAPTION}", data)


def _side_by_side(results: Results, figures: Mapping[str, str], lead: str) -> Drawing:
    """Draw a column of hallmarks for each variant. `figures` has its number in the paper."""
    names = list(first_points(results, *figures))
    figure, axes = new_figure(len(_PANELS), len(names), 13.5)
    found = {
        name: _hallmarks(axes[column :: len(names)], results, name)
        for column, name in enumerate(names)
    }
    for column, name in enumerate(names):
        panels.title(axes[column], f"{figures[name]}  {name}")
    for row, text in enumerate(_PANELS):
        first = axes[row * len(names)]
        first.set_ylabel(f"{text[0]}   {first.get_ylabel()}")
    data = {
        part: panels.stack({name: found[name][part] for name in names}) for part in found[names[0]]
    }
    return Drawing(figure, f"{lead} {_CAPTION}", data)


def draw_cells(results: Results) -> Drawing:
    figures = {v.HOMOGENEOUS: "S1", v.BINARY: "S8", v.SMOOTH: "S9"}
    lead = (
        "As Fig. 1, a column for each kind of cell. A binary neuron's spikes are its activations."
    )
    return _side_by_side(results, figures, lead)


def draw_wirings(results: Results) -> Drawing:
    figures = dict(
        zip((v.WEAKLY_CORRELATED, *v.EXPONENTS), ("S6", "S11", "S12", "S13"), strict=True)
    )
    return _side_by_side(results, figures, "As Fig. 1, a column for each wiring.")
