"""The figures of the rewiring protocol."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eilab.analysis.plots.style import (
    INK,
    add_legend,
    draw_raster,
    include_zero,
    new_figure,
    population_colours,
)
from eilab.analysis.trials.rewiring_steps import COLUMNS, Step

_PANELS_ACROSS = 4
_MOST_RASTERS = 4
_RASTER_MS = 400.0
_RASTER_NEURONS = 500
_NEARLY_ALL = 0.95


def stretch_near_one(axes: Axes, values: Sequence[float]) -> None:
    """Space the x axis by the logarithm of 1 - x, if the values crowd under 1."""
    under = [value for value in values if value < 1]
    if not under or max(under) < _NEARLY_ALL:
        return
    spare = (1 - max(under)) / 2  # keeps 1 itself on the axis
    axes.set_xscale(
        "function",
        functions=(
            lambda x: -np.log(np.maximum(1 + spare - x, 1e-12)),
            lambda y: 1 + spare - np.exp(-y),
        ),
    )
    ticks = [tick for tick in (0, 0.9, 0.99, 0.999, 0.9999) if min(values) <= tick <= max(values)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])


def draw_steps(rows: Sequence[Mapping[str, Any]], value_label: str) -> tuple[Figure, str]:
    keys = [
        key
        for key in COLUMNS
        if key != "value" and any(isinstance(row.get(key), float) for row in rows)
    ]
    lines, values = -(-len(keys) // _PANELS_ACROSS), [row["value"] for row in rows]
    figure, panels = new_figure(lines, _PANELS_ACROSS, 0.4 + 2.0 * lines)
    for axes, key in zip(panels, keys, strict=False):
        label, unit = COLUMNS[key]
        axes.plot(values, np.array([row.get(key) for row in rows], float), "o-", color=INK, ms=4)
        axes.set_title(f"{label} ({unit})" if unit else label, fontsize=10)
        stretch_near_one(axes, values)
        include_zero(axes)
    for axes in panels[len(keys) :]:
        axes.remove()
    figure.supxlabel(value_label, fontsize=11)
    return figure, "Structure and dynamics at each step. Relative costs are 1 at the first."


def draw_rasters(steps: Sequence[Step], value_label: str) -> tuple[Figure, str]:
    chosen = np.unique(np.linspace(0, len(steps) - 1, _MOST_RASTERS).round().astype(int))
    figure, panels = new_figure(len(chosen), 1, 0.7 + 1.4 * len(chosen), sharex=True)
    for axes, step in zip(panels, (steps[number] for number in chosen), strict=True):
        members = np.flatnonzero((step.modules == 0) & step.recording.kept)
        neurons = members[:: max(1, -(-len(members) // _RASTER_NEURONS))]
        draw_raster(axes, step.recording, neurons, _RASTER_MS)
        axes.set_title(f"{value_label}: {step.value:g}", fontsize=10, loc="left")
    panels[-1].set_xlabel("Time (ms)")
    add_legend(figure, population_colours(steps[0].recording.populations))
    where = " of module 0" if steps[0].modules.any() else ""
    return figure, f"The same {len(neurons)} neurons{where}, at the start of the measured time."
