"""Curves and maps of the means that `ensembles.average` gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from eilab.analysis.plots.style import (
    INK,
    SERIES_COLOURS,
    add_legend,
    literal,
    new_figure,
    say_instead,
)
from eilab.analysis.trials.ensembles import HALF_WIDTH

THEORY = "theory."
MOST_CURVES = 12
_MOST_MARKERS = 40
_MOST_TICKS = 9
_LONGEST_LABEL = 16
_WIDE_RANGE = 50
_PER_ROW = 3


@dataclass(frozen=True)
class Axis:
    """The values of a swept key: numbers in ascending order, others as they came."""

    key: str
    label: str
    values: list[Any]
    numeric: bool

    @classmethod
    def of(cls, means: pd.DataFrame, key: str, label: str) -> "Axis":
        column = means[key]
        if column.dtype.kind in "iuf" and column.notna().all():
            return cls(key, label, sorted(column.unique()), True)
        return cls(key, label, list(dict.fromkeys(map(value_text, column))), False)

    def places(self, means: pd.DataFrame) -> np.ndarray:
        """Each row's index among the values."""
        column = means[self.key] if self.numeric else means[self.key].map(value_text)
        return pd.Index(self.values).get_indexer(pd.Index(column))

    @property
    def logarithmic(self) -> bool:
        """Whether the values are more evenly spaced on a logarithmic axis than on a linear one."""
        if not self.numeric or len(self.values) < 3 or self.values[0] <= 0:
            return False
        steps, ratios = np.diff(self.values), np.diff(np.log(self.values))
        wide = self.values[-1] >= 8 * self.values[0]
        return bool(wide and ratios.std() / ratios.mean() < steps.std() / steps.mean())

    @property
    def names(self) -> list[str]:
        """Short names for ticks and legends: the values themselves, or numbers such as "#2"."""
        if self.numeric:
            short = [value_text(value, digits=4) for value in self.values]
            return short if len(set(short)) == len(short) else list(map(value_text, self.values))
        if max(map(len, self.values)) <= _LONGEST_LABEL:
            return self.values
        return [f"#{number}" for number in range(1, len(self.values) + 1)]

    @property
    def glossary(self) -> str:
        """A sentence for a caption that says what any numbered names stand for."""
        if self.numeric or self.names == self.values:
            return ""
        pairs = (f"{name} is {value}" for name, value in zip(self.names, self.values, strict=True))
        return f" In {self.key}, {'; '.join(pairs)}."

    def name_places(self, axis: Any, slanted: bool = False) -> None:
        places = range(0, len(self.values), -(-len(self.values) // _MOST_TICKS))
        texts = [literal(name) for name in self.names[:: places.step]]
        crowded = slanted and sum(map(len, texts)) > 24
        axis.set_ticks(places, texts, **({"rotation": 35, "ha": "right"} if crowded else {}))
        axis.set_label_text(literal(self.label))


def value_text(value: Any, digits: int = 12) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if pd.isna(value):
        return "not set"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def curve_colours(names: list[str]) -> dict[str, str]:
    """A colour for each curve: the usual ones for a few curves, and a gradient for more."""
    from matplotlib import colormaps, colors

    if len(names) <= len(SERIES_COLOURS):
        return dict(zip(names, SERIES_COLOURS, strict=False))
    shades = colormaps["viridis"](np.linspace(0, 0.92, len(names)))
    return dict(zip(names, map(colors.to_hex, shades), strict=True))


def draw_curve(axes: Axes, means: pd.DataFrame, along: Axis, column: str, colour: str) -> None:
    """Draw means with their intervals, and the theory dashed. An undefined value leaves a gap."""
    places = along.places(means)
    rows, places = means.iloc[np.argsort(places)], np.sort(places)
    x = np.array(along.values)[places] if along.numeric else places
    y, error = rows[column].to_numpy(), rows[column + HALF_WIDTH].to_numpy()
    if len(x) > _MOST_MARKERS and along.numeric:
        axes.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0)
        axes.plot(x, y, ".-", color=colour, linewidth=1, markersize=2)
    else:
        style = "o-" if along.numeric else "o"
        axes.errorbar(x, y, error, fmt=style, color=colour, linewidth=1, markersize=3.5, capsize=2)
    if THEORY + column in rows:
        style = "x--" if along.numeric else "x"
        size = 5 if len(x) <= _MOST_MARKERS else 0
        axes.plot(x, rows[THEORY + column], style, color=colour, linewidth=1, markersize=size)
    if not along.numeric:
        along.name_places(axes.xaxis, slanted=True)
        axes.set_xlim(-0.5, len(along.values) - 0.5)
    elif along.logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
        if along.values[-1] < _WIDE_RANGE * along.values[0]:  # powers of ten would be too few
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(literal(along.label))


def draw_curves(
    curves: Mapping[str, pd.DataFrame], along: Axis, labels: Mapping[str, str], title: str
) -> Figure:
    """Draw a panel of curves for each column in `labels`. `title` heads the curves' legend."""
    rows = -(-len(labels) // _PER_ROW)
    figure, axes = new_figure(rows, _PER_ROW, 2.6 * rows + 0.5)
    colours = curve_colours(list(curves)) if len(curves) > 1 else dict.fromkeys(curves, INK)
    for panel, (column, label) in zip(axes, labels.items(), strict=False):
        for name, means in curves.items():
            draw_curve(panel, means, along, column, colours[name])
        panel.set_ylabel(literal(label))
    for panel in axes[len(labels) :]:
        panel.remove()
    if len(curves) > 1:
        add_legend(figure, colours, title, columns=max(1, 100 // (max(map(len, curves)) + 8)))
    return figure


def colour_scale(*samples: pd.Series) -> Normalize:
    """One colour scale for all samples. It is logarithmic if they are positive, far apart and
    mostly small.
    """
    values = pd.concat(samples).dropna()
    if values.empty:
        return Normalize(0, 1)
    low, high = values.min(), values.max()
    skewed = low > 0 and high > _WIDE_RANGE * low and high > 5 * values.median()
    return LogNorm(low, high) if skewed else Normalize(low, high)


def draw_map(
    axes: Axes,
    means: pd.DataFrame,
    across: Axis,
    up: Axis,
    column: str,
    title: str,
    scale: Normalize | None = None,
    colours: str = "viridis",
) -> None:
    """Draw a tile for each pair of values, grey where there is no number."""
    axes.set_title(literal(title), fontsize="medium")
    if means[column].isna().all():
        say_instead(axes, "undefined")
        return
    tiles = np.full((len(up.values), len(across.values)), np.nan)
    tiles[up.places(means), across.places(means)] = means[column]
    scale = scale or colour_scale(means[column])
    image = axes.imshow(
        tiles, cmap=colours, norm=scale, origin="lower", aspect="auto", interpolation="nearest"
    )
    axes.set_facecolor("#dddddd")
    across.name_places(axes.xaxis, slanted=True)
    up.name_places(axes.yaxis)
    axes.figure.colorbar(image, ax=axes, format="{x:.4g}")


def draw_maps(means: pd.DataFrame, across: Axis, up: Axis, labels: Mapping[str, str]) -> Figure:
    """Draw a map of the mean of each column in `labels`, and of any theory on the same scale."""
    panels: list[tuple[str, str, Normalize]] = []
    for column, label in labels.items():
        shown = [key for key in (column, THEORY + column) if key in means]
        scale = colour_scale(*(means[key] for key in shown))
        for key, title in zip(shown, (label, f"{label}: theory"), strict=False):
            panels.append((key, title, scale))
    rows = -(-len(panels) // _PER_ROW)
    figure, axes = new_figure(rows, _PER_ROW, 2.7 * rows)
    for panel, arguments in zip(axes, panels, strict=False):
        draw_map(panel, means, across, up, *arguments)
    for panel in axes[len(panels) :]:
        panel.remove()
    return figure


def split_into_curves(means: pd.DataFrame, by: list[Axis]) -> dict[str, pd.DataFrame]:
    """The rows of each combination of values by name, or none if too many to draw."""
    parts = [np.array(axis.names)[axis.places(means)] for axis in by]
    names = [", ".join(part[row] for part in parts) for row in range(len(means))]
    if len(set(names)) > MOST_CURVES:
        return {}
    return {str(name): rows for name, rows in means.groupby(pd.Series(names), sort=False)}
