"""The look that all figures share. Nothing here touches pyplot or global settings."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.results.recording import Recording

INK = "#333333"
SERIES_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_WARM = ("#c8372d", "#e69f00", "#a3478f", "#8c5a2b", "#f08080")
_COOL = ("#1f62b0", "#009e73", "#56b4e9", "#3b3b98", "#6b8e23")


def new_figure(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """A page-wide figure and its axes, row by row."""
    figure = Figure(figsize=(10, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def population_colours(populations: Iterable[Population]) -> dict[str, str]:
    """A colour for each population: warm if excitatory, cool if inhibitory, else any."""
    colours = {True: cycle(_WARM), False: cycle(_COOL), None: cycle(SERIES_COLOURS)}
    return {each.name: next(colours[each.excitatory]) for each in populations}


def literal(text: object) -> str:
    """A user's text, escaped so that Matplotlib does not read $...$ as a formula."""
    return str(text).replace("$", r"\$")


def add_legend(figure: Figure, colours: dict[str, str], title: str = "", columns: int = 8) -> None:
    """Add a legend of named colours above the figure."""
    legend = figure.legend(
        [Patch(color=colour) for colour in colours.values()],
        ["name"] * len(colours),  # Matplotlib would drop a name that starts with an underscore
        loc="outside upper right",
        ncols=min(len(colours), columns),
        title=literal(title),
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), colours, strict=True):
        text.set_text(literal(name))


def include_zero(axes: Axes) -> None:
    """Extend the y axis to 0, so that a small change does not look large."""
    axes.axhline(0, color="#dddddd", linewidth=0.8, zorder=0)


def say_instead(axes: Axes, text: str) -> None:
    """Write a text on axes that have nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#777777")
    axes.set(xticks=[], yticks=[])


def draw_raster(axes: Axes, recording: Recording, neurons: IntArray, span: float) -> None:
    """Draw a row of spikes for each neuron, over the first `span` ms."""
    end = recording.t_start + min(recording.duration, span)
    colours = population_colours(recording.populations)
    trains = [recording.train(neuron) for neuron in neurons]
    times = np.concatenate(trains)
    rows = np.repeat(np.arange(len(neurons)), [len(train) for train in trains])
    for each in recording.populations:
        shown = (times < end) & (neurons[rows] >= each.ids.start) & (neurons[rows] < each.ids.stop)
        style = {"color": colours[each.name], "markersize": 2.2, "mew": 0.8, "rasterized": True}
        axes.plot(times[shown], rows[shown], "|", **style)  # type: ignore[arg-type]
    axes.set(xlim=(recording.t_start, end), ylim=(-1, len(neurons)), ylabel="Neuron")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def histogram_edges(samples: Sequence[FloatArray], grain: float | None = None) -> FloatArray:
    """The edges of about 40 bins over the samples, each a whole multiple of any `grain` wide."""
    low = min(float(sample.min()) for sample in samples if len(sample))
    high = max(float(sample.max()) for sample in samples if len(sample))
    if grain is None:
        margin = 0.05 if high - low < 1e-6 else 0
        return np.linspace(low - margin, high + margin, 41)
    width = grain * max(1, np.ceil((high - low) / grain / 40))
    return np.arange(low - grain / 2, high + width, width)


def draw_shares(
    axes: Axes, values: FloatArray, edges: FloatArray, colour: str, **style: Any
) -> None:
    """Draw a histogram in per cent of the values."""
    if len(values):
        axes.stairs(
            100 * np.histogram(values, edges)[0] / len(values), edges, color=colour, **style
        )


def draw_by_population(
    axes: Axes,
    recording: Recording,
    neurons: IntArray,
    values: FloatArray,
    label: str,
    grain: float | None = None,
    events: str = "spikes",
) -> None:
    """Draw a histogram for each population of `values`, which belong to the `neurons`."""
    axes.set(xlabel=label, ylabel="Neurons (%)")
    if len(values) == 0:
        return say_instead(axes, f"too few {events}")
    edges, colours = histogram_edges([values], grain), population_colours(recording.populations)
    for population in recording.populations:
        inside = (neurons >= population.ids.start) & (neurons < population.ids.stop)
        draw_shares(axes, values[inside], edges, colours[population.name], linewidth=1.3)
