"""The figures of stochastic binary neurons."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from eilab.analysis.measure import Findings
from eilab.analysis.plots.style import (
    INK,
    add_legend,
    draw_by_population,
    new_figure,
    population_colours,
)
from eilab.analysis.spikes.firing import SpikeStatistics
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.results.recording import ACTIVITY, STATE_INPUT_KEYS, STATES

_MOST_BINS = 2000
_SNAPSHOTS = 3
_PIXELS = 360
_FRAME_MS = 150
_INACTIVE = "#f1f1f1"


def draw_activity(findings: Findings) -> tuple[Figure, str]:
    recording = findings.recording
    traces, colours = recording.signals[ACTIVITY], population_colours(recording.populations)
    rows = dict(zip(colours, traces.values.T, strict=True))
    rows, colours = rows | {" all": recording.network_activity()}, colours | {" all": INK}
    steps = len(traces.values)
    merged = -(-steps // _MOST_BINS)
    edges = np.append(np.arange(0, steps, merged), steps)
    figure, (axes,) = new_figure(1, 1, 3.1)
    for name, shares in rows.items():
        means = np.add.reduceat(shares, edges[:-1]) / np.diff(edges)
        times = traces.t_start + traces.interval * edges
        axes.stairs(means, times, color=colours[name], linewidth=0.7, baseline=None)
    axes.set(xlim=(recording.t_start, recording.t_stop), xlabel="Time (ms)", ylabel="Share active")
    axes.set_ylim(bottom=0)
    add_legend(figure, colours)
    return figure, "In every step." if merged == 1 else f"Averaged over {merged:,} steps at a time."


def draw_distributions(findings: Findings) -> tuple[Figure, str]:
    recording = findings.recording
    known, everyone = recording.annotations, np.arange(recording.size)
    colours = population_colours(recording.populations)
    cvs = findings.once(SpikeStatistics).cvs
    panels = {
        "Mean activity": (everyone, known[ACTIVITY]),
        "CV of intervals": cvs,
        "Mean input": (everyone, sum(known[key] for key in STATE_INPUT_KEYS)),
    }
    figure, all_axes = new_figure(1, 3, 3.1)
    for axes, (label, (neurons, values)) in zip(all_axes, panels.items(), strict=True):
        draw_by_population(
            axes, recording, neurons, np.asarray(values), label, events="activations"
        )
    add_legend(figure, colours)
    return figure, (
        f"Activity and net input of all {recording.size:,} neurons, averaged over time; CV of the "
        f"{len(cvs[0]):,} with at least {findings.settings.min_spikes - 1} intervals from "
        "a deactivation to the next activation."
    )


def _positions(findings: Findings) -> FloatArray | None:
    known = findings.recording.annotations
    if "x" in known and "y" in known:
        return np.column_stack([known["x"], known["y"]])
    return findings.network.wiring.positions() if findings.network else None


def _image(
    positions: FloatArray, values: FloatArray, background: float, coarse: bool = False
) -> FloatArray:
    """An image with a square for each neuron, about as wide as the gap to the next. Later ones lie
    on top.

    If `coarse`, the squares lie on a grid of their own width, which makes a far smaller file.
    """
    low = positions.min(axis=0)
    extent = float(np.ptp(positions, axis=0).max()) or 1.0
    dot = int(np.clip(round(_PIXELS / len(positions) ** 0.5), 1, 12))
    grain = dot if coarse else 1
    columns, rows = (
        grain * ((positions - low) / extent * (_PIXELS - dot) / grain + 0.5).astype(int).T
    )
    image = np.full((rows.max() + dot, columns.max() + dot), background, values.dtype)
    shown = np.flatnonzero(values != background)
    down, across = np.divmod(np.arange(dot * dot), dot)
    image[rows[shown, None] + down, columns[shown, None] + across] = values[shown, None]
    return image[::-1]


def _frame(
    positions: FloatArray, states: IntArray, populations: Sequence[Population], coarse: bool = False
) -> IntArray:
    """One snapshot as an image, whose values index the colours of `_palette`."""
    own = np.repeat(np.arange(len(populations)) % 255 + 1, [each.size for each in populations])
    return _image(positions, own * (states != 0), 0, coarse).astype(np.uint8)


def _palette(populations: Sequence[Population]) -> IntArray:
    colours = [_INACTIVE, *population_colours(populations).values()][:256]
    return np.round(255 * np.array([to_rgb(colour) for colour in colours])).astype(np.uint8)


def draw_snapshot(
    axes: Axes, positions: FloatArray, states: IntArray, populations: Sequence[Population]
) -> None:
    """Draw the active neurons at their positions, in their populations' colours."""
    axes.imshow(
        _palette(populations)[_frame(positions, states, populations)], interpolation="nearest"
    )
    axes.set_axis_off()


def draw_snapshots(findings: Findings) -> tuple[Figure, str] | None:
    recording, positions = findings.recording, _positions(findings)
    if positions is None:
        return None
    states = recording.signals.get(STATES)
    count = min(_SNAPSHOTS, len(states.values)) if states else 0
    figure, (*panels, last) = new_figure(1, count + 1, 2.9)
    if states:
        rows = np.linspace(0, len(states.values) - 1, count).round().astype(int)
        for axes, row in zip(panels, rows, strict=True):
            draw_snapshot(axes, positions, states.values[row], recording.populations)
            axes.set_title(f"{states.times[row]:,.10g} ms", fontsize="medium")
        add_legend(figure, population_colours(recording.populations))
    means = np.ma.masked_less(_image(positions, recording.annotations[ACTIVITY], -1), 0)
    figure.colorbar(
        last.imshow(means, vmin=0, cmap="magma_r", interpolation="nearest"), ax=last, shrink=0.8
    )
    last.set_title("Mean activity", fontsize="medium")
    last.set_axis_off()
    return figure, f"{'Active neurons, and e' if count else 'E'}ach neuron's mean, at their places."


def animate(findings: Findings) -> tuple[bytes, str] | None:
    """The snapshots as an animated PNG."""
    from PIL import Image

    recording, positions = findings.recording, _positions(findings)
    states = recording.signals.get(STATES)
    if positions is None or states is None or (states.values == states.values[0]).all():
        return None
    frames = []
    for number, row in enumerate(states.values):
        frame = _frame(positions, row, recording.populations, coarse=True)
        progress = np.arange(frame.shape[1]) < (number + 1) / len(states.values) * frame.shape[1]
        bar = np.outer([0, 0, 0, 1, 1, 1], progress).astype(np.uint8)
        frames.append(Image.fromarray(np.vstack([frame, bar])))
        frames[-1].putpalette(_palette(recording.populations).tobytes())
    file = io.BytesIO()
    frames[0].save(file, "PNG", save_all=True, append_images=frames[1:], duration=_FRAME_MS)
    return file.getvalue(), (
        f"Active neurons, every {states.interval:,.10g} ms from {states.t_start:,.10g} to "
        f"{states.times[-1]:,.10g} ms. The bar shows the time."
    )
