"""The figures of the hierarchy protocol."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eilab.analysis.plots.style import (
    INK,
    SERIES_COLOURS,
    add_legend,
    include_zero,
    new_figure,
    say_instead,
)
from eilab.analysis.spikes.groups import group_counts
from eilab.analysis.trials.levels import Levels
from eilab.analysis.trials.spread import LEVEL
from eilab.models.results.designs import OWN

_STYLES = {
    OWN: (SERIES_COLOURS[0], "o"),
    "flat": (SERIES_COLOURS[1], "s"),
    "random": ("#777777", "^"),
}
_SHOWN_MS = 1000.0


def _draw_columns(
    rows: Sequence[Mapping[str, Any]], along: str, x_label: str, columns: Mapping[str, str]
) -> Figure:
    lines = -(-len(columns) // 3)
    figure, panels = new_figure(lines, 3, 0.4 + 2.6 * lines)
    names = dict.fromkeys(row["network"] for row in rows)
    for axes, (key, label) in zip(panels, columns.items(), strict=True):
        axes.set(xlabel=x_label, ylabel=label)
        if all(row[key] is None for row in rows):
            say_instead(axes, "undefined")
            continue
        for name in reversed(names):
            own, (colour, marker) = [row for row in rows if row["network"] == name], _STYLES[name]
            values = np.array([row[key] for row in own], float)
            axes.plot([row[along] for row in own], values, marker=marker, color=colour)
        axes.set_xticks(sorted({row[along] for row in rows}))
        include_zero(axes)
    add_legend(figure, {name: _STYLES[name][0] for name in names}, "Network")
    return figure


def draw_levels(found: Levels) -> tuple[Figure, str]:
    columns = {
        "rate_hz": "Rate (Hz)",
        "rate_sd_hz": "S.d. of groups' rates (Hz)",
        "synchrony": "Synchrony",
        "timescale_ms": "Intrinsic timescale (ms)",
        "avalanche_msd": "MSD from a power law",
        "lifetime_ms": "Lifetime (ms)",
    }
    return _draw_columns(found.level_rows, "level", "Level", columns), (
        f"Means over the groups of each level, from a module (0) to the whole network "
        f"({len(found.levels) - 1}). A missing point is undefined."
    )


def draw_distances(found: Levels) -> tuple[Figure, str]:
    columns = {
        "correlation": "Spike correlation",
        "extra_spikes": "Extra spikes per neuron",
        "latency_ms": "Latency (ms)",
    }
    return _draw_columns(found.distance_rows, "distance", "Distance", columns), (
        "Correlation of all pairs at each distance in the hierarchy, and the response at each "
        f"distance from module {found.module}. Where there is no latency, none was detected."
    )


def draw_spread(found: Levels) -> tuple[Figure, str] | None:
    if not found.spreads:
        return None
    distances = len(next(iter(found.spreads.values())).excess)
    figure, panels = new_figure(1, distances, 3.0, sharex=True)
    for distance, axes in enumerate(panels):
        include_zero(axes)
        for name, spread in reversed(found.spreads.items()):
            excess, colour = spread.excess[distance], _STYLES[name][0]
            times, sure = np.arange(len(excess)) * found.settings.bin, spread.p[distance] < LEVEL
            axes.plot(times, excess, color=colour, linewidth=1)
            axes.plot(times[sure], excess[sure], ".", color=colour)
        axes.set(xlabel="Time (ms)")
        axes.set_title(f"Distance {distance}", fontsize=10, color=INK)
    panels[0].set_ylabel("Rate over shams (Hz)")
    add_legend(figure, {name: _STYLES[name][0] for name in found.spreads}, "Network")
    trials = len(found.observed[OWN].kicked)
    return figure, (
        f"The mean of {trials} trials with a kick in module {found.module}, less that of {trials} "
        f"shams. Dots mark differences with p < {LEVEL:g}, corrected for all bins and distances."
    )


def draw_modules(found: Levels) -> tuple[Figure, str]:
    modules, width = found.levels[0], found.settings.correlation_bin
    figure, panels = new_figure(
        len(found.observed), 1, 0.6 + 1.5 * len(found.observed), sharex=True
    )
    rates = {
        name: group_counts(each.spontaneous, modules, width)[:, : max(1, int(_SHOWN_MS / width))]
        / np.bincount(modules)[:, None]
        * (1000 / width)
        for name, each in found.observed.items()
    }
    top = max(1.0, float(np.percentile(list(rates.values()), 99.5)))
    for axes, (name, values) in zip(panels, rates.items(), strict=True):
        start = found.observed[name].spontaneous.t_start
        extent = (start, start + width * values.shape[1], len(values) - 0.5, -0.5)
        image = axes.imshow(
            values,
            aspect="auto",
            extent=extent,
            cmap="Greys",
            vmin=0,
            vmax=top,
            interpolation="nearest",
        )
        axes.set_ylabel(f"Module, {name}")
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    panels[-1].set_xlabel("Time (ms)")
    figure.colorbar(image, ax=panels, label="Rate (Hz)", extend="max", aspect=30)
    return figure, f"Each module's rate in bins of {width:g} ms. Siblings lie next to each other."
