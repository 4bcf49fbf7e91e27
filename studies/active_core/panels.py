"""Panels that several figures have. Each returns the numbers that it drew."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import ArrayLike

from eilab.analysis.balance.drawing import GROUP_COLOURS, SIDE_COLOURS
from eilab.analysis.plots.style import INK, histogram_edges
from eilab.analysis.trials.ensembles import HALF_WIDTH, average
from eilab.models.core.arrays import FloatArray
from eilab.studies.active_core.quantities import core_degree_shares
from eilab.studies.active_core.reading import Point, core

POPULATION_COLOURS = {"E": SIDE_COLOURS["excitation"], "I": SIDE_COLOURS["inhibition"]}
GUIDE, GREY = "#009e73", "#888888"
DOTS = 1000
_SHOWN_SHARE = 0.99


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize="medium")


def legend(axes: Axes, **options: Any) -> None:
    axes.legend(**{"frameon": False, "fontsize": "small", "handlelength": 1.6} | options)


def logarithmic(axis: Axis, subs: tuple[int, ...] = (1,)) -> None:
    """Make an axis logarithmic, with plain numbers at these multiples of the powers of ten."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:,g}")


def stack(tables: Mapping[Any, pd.DataFrame], key: str = "variant") -> pd.DataFrame:
    return pd.concat(tables, names=[key]).reset_index(key)


def remove_empty(axes: Sequence[Axes]) -> None:
    """Remove the axes without data, since the tiny size runs only some of the variants."""
    for each in axes:
        if not each.has_data():
            each.remove()


def some(table: pd.DataFrame) -> pd.DataFrame:
    """An even sample of the rows. It is fair, as a neuron's number tells only its population."""
    return table.iloc[:: max(1, len(table) // DOTS)]


def histogram(
    axes: Axes, values: ArrayLike, edges: FloatArray, colour: str, **style: Any
) -> pd.DataFrame:
    """Draw a histogram in per cent of all the values, including those outside the edges."""
    shares = 100 * np.histogram(values, edges)[0] / max(np.size(values), 1)
    axes.stairs(shares, edges, color=colour, linewidth=0 if style.get("fill") else 1.2, **style)
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "per_cent": shares})


def means(
    axes: Axes, table: pd.DataFrame, x: str, y: str, colour: str, style: str = "o", **options: Any
) -> pd.DataFrame:
    """Draw means over the networks. Markers get their 95% intervals, and bare lines none."""
    found = average(table.sort_values(x), [x], [y])
    errors = found[y + HALF_WIDTH] if "o" in style else None
    options = {"markersize": 4, "linewidth": 1.1, "capsize": 2} | options
    axes.errorbar(found[x], found[y], errors, fmt=style, color=colour, **options)
    return found


def core_degrees(axes: Axes, point: Point) -> pd.DataFrame:
    """Draw Fig. 4A: the bars are measured, and the lines are the two readings of Eq. 3."""
    shares = core_degree_shares(point)
    ends = np.searchsorted(shares["printed"].cumsum(), [1e-4, 0.9]).tolist()
    within = core(point)["core_degree"]
    edges = histogram_edges([np.array([*ends, within.min(), within.quantile(_SHOWN_SHARE)])], 1)
    table = histogram(axes, within, edges, GROUP_COLOURS["active"], fill=True, label="Measured")
    for column, style, label in (
        ("printed", "--", "Eq. 3 as printed"),
        ("among_active", "-", "Eq. 3 over the core"),
    ):
        table[column] = 100 * np.histogram(shares["count"], edges, weights=shares[column])[0]
        centres = (edges[1:] + edges[:-1]) / 2
        axes.plot(centres, table[column], style, color=INK, linewidth=1, label=label)
    axes.set(xlabel="Active sources", ylabel="Active neurons (%)")
    return table


def rate_by_inputs(axes: Axes, point: Point) -> pd.DataFrame:
    """Draw rate against input (Figs. S2 and S15), with the rate that a constant input gives."""
    dots = some(core(point))[[*SIDE_COLOURS, "output"]].rename(columns={"output": "rate_hz"})
    for side, colour in SIDE_COLOURS.items():
        style = {"markersize": 2.5, "mew": 0, "rasterized": True, "label": side.capitalize()}
        axes.plot(dots[side], dots["rate_hz"], ".", color=colour, **style)  # type: ignore[arg-type]
    network = point.sweep.network(point.name)
    tau_m = float(np.mean(network.cell_parameters(network.populations[0])["tau_m"]))
    rates = np.linspace(1, dots["rate_hz"].max(), 100)
    axes.plot(-1 / np.expm1(-1000 / tau_m / rates), rates, color=GUIDE, label="Constant input")
    axes.set(xlabel="Mean input (thresholds)", ylabel="Rate (Hz)")
    return dots
