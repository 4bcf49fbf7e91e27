"""The paper's six figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.network.spectrum_figures import draw_eigenvalues
from eilab.analysis.plots.style import INK, SERIES_COLOURS, add_legend, new_figure
from eilab.analysis.trials.ensembles import HALF_WIDTH, average
from eilab.models.spec.weight_matrix import weight_matrix
from eilab.studies.dale_spectrum.reading import (
    BEYOND,
    OUTLIER,
    RADIUS,
    SECOND,
    THEORY,
    eigenvalues,
    projection_pairs,
    rings,
)
from eilab.studies.dale_spectrum.sweeps import (
    DENSITY,
    MEAN_E,
    MEAN_I,
    MEANS_ALONE,
    PANEL,
    PROJECTED,
    ROW_SUM,
    SD_I,
    SIZE,
    expected_disc,
)
from eilab.studies.results import Results, SweepResults
from eilab.studies.study import Drawing

_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
_KAPPA = "\N{GREEK SMALL LETTER KAPPA}/\N{GREEK SMALL LETTER SIGMA}"
_CONDITIONS = {"free": INK, "sparse": SERIES_COLOURS[1], "partial": SERIES_COLOURS[1]}
_CURVES = (
    "Lines are the theory, and dots are means with 95% confidence intervals. Filled dots are the "
    "radius of the bulk, and open ones the second-largest modulus, which the paper takes for it."
)


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize="medium")


def _dots(axes: Axes, means: pd.DataFrame, x: str, y: str, colour: str, face: str = "") -> None:
    axes.errorbar(
        means[x], means[y], means[y + HALF_WIDTH], fmt="o", color=colour, mfc=face or colour, ms=3.5
    )


def _example(axes: Axes, sweep: SweepResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Draw the first repeat's eigenvalues."""
    table = sweep.tables(rows["point"].iloc[0])["eigenvalues"]
    draw_eigenvalues(
        axes, table["real"], table["imag"], table["kind"], rows[THEORY + RADIUS].iloc[0]
    )
    return table


def _over_density(outliers: Axes, radii: Axes, rows: pd.DataFrame, varied: str) -> pd.DataFrame:
    """Draw outliers and radii against density, with a curve for each size of the `varied` key."""
    columns = [OUTLIER, RADIUS, SECOND, THEORY + OUTLIER, THEORY + RADIUS]
    means, fine = average(rows, [PANEL, varied, DENSITY], columns), np.linspace(0, 1, 101) ** 2
    for (value, part), colour in zip(
        means.groupby(varied, sort=False), SERIES_COLOURS, strict=False
    ):
        point = rows[rows[varied] == value].iloc[0].to_dict()
        discs, places = zip(*(expected_disc(point | {DENSITY: each}) for each in fine), strict=True)
        outliers.plot(fine, places, color=colour, linewidth=1, label=f"q = {abs(value):g}")
        radii.plot(fine, [disc.radius for disc in discs], color=colour, linewidth=1)
        _dots(outliers, part, DENSITY, OUTLIER, colour)
        _dots(radii, part, DENSITY, SECOND, colour, "white")
        _dots(radii, part, DENSITY, RADIUS, colour)
    outliers.set(xlabel=f"Density {_ALPHA}", ylabel="Outlier")
    radii.set(xlabel=f"Density {_ALPHA}", ylabel="Radius")
    if means[varied].nunique() > 1:
        outliers.legend(frameon=False, fontsize="small", loc="lower left")
    return means


def _radial(axes: Axes, sweep: SweepResults, panel: str) -> pd.DataFrame:
    table = rings(sweep, panel).assign(modulus=lambda rows: (rows["inner"] + rows["outer"]) / 2)
    means = average(table, [DENSITY, "modulus"], ["density", "theory_density"])
    for (density, part), colour in zip(means.groupby(DENSITY), SERIES_COLOURS, strict=False):
        disc, _ = expected_disc(sweep.at({PANEL: panel, DENSITY: density}).iloc[0])
        fine = np.linspace(0, 1.2 * disc.radius, 400)
        axes.plot(
            fine, disc.density(fine), color=colour, linewidth=1, label=f"{_ALPHA} = {density:g}"
        )
        _dots(axes, part, "modulus", "density", colour)
    axes.set(xlabel="Modulus", ylabel="Share per unit of area", yscale="log", ylim=(1e-3, None))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend(frameon=False, fontsize="small", loc="lower left")
    return means.assign(panel=panel)


def draw_1(results: Results) -> Drawing:
    sweep, (figure, (plane, outliers, radii)) = results["discs"], new_figure(1, 3, 3.1)
    data = {
        "eigenvalues": _example(plane, sweep, sweep.at({PANEL: "1", DENSITY: 0.99})),
        "means": _over_density(outliers, radii, sweep.at({PANEL: "1"}), MEAN_I),
    }
    _title(plane, f"a  {_ALPHA} = 0.99")
    _title(outliers, "b")
    return Drawing(figure, f"One population, with mean -1 and s.d. 1 over root N. {_CURVES}", data)


def draw_2(results: Results) -> Drawing:
    sweep, (figure, (plane, density, outliers, radii)) = results["discs"], new_figure(2, 2, 6.6)
    data = {
        "eigenvalues": _example(plane, sweep, sweep.at({PANEL: "2a"})),
        "means": _over_density(outliers, radii, sweep.at({PANEL: "2b"}), MEAN_I),
        "density": _radial(density, sweep, "2c"),
    }
    plane.legend(frameon=False, fontsize="small", loc="upper left")
    _title(plane, f"a  q = 4.7, {_ALPHA} = 0.99")
    _title(outliers, "b")
    _title(density, "c  q = 4")
    caption = (
        f"Inhibitory weights have q times the mean and s.d. of the excitatory. {_CURVES} An "
        "outlier is measured only where the theory puts it beyond the disc."
    )
    return Drawing(figure, caption, data)


def draw_3(results: Results) -> Drawing:
    sweep, (figure, axes), tables = results["discs"], new_figure(2, 2, 6), []
    panels = [(name, row_sum) for name in PROJECTED for row_sum in ("free", "projection")]
    for letter, (name, row_sum), plane in zip("abcd", panels, axes, strict=True):
        values = {MEAN_I: PROJECTED[name], ROW_SUM: row_sum}
        table = _example(plane, sweep, sweep.at({PANEL: "3", **values}))
        tables.append(table.assign(panel=letter))
        if row_sum == "projection":
            plain = eigenvalues(sweep, projection_pairs(sweep, values)[0][1])
            plane.plot(plain.real, plain.imag, "o", mfc="none", color=INK, markersize=6, mew=0.5)
        _title(plane, f"{letter}  {name}: {'AD' if row_sum == 'free' else 'ADP'} + uv")
    caption = "Full matrices of 100, all with the same A. The rings are the eigenvalues of ADP."
    return Drawing(figure, caption, {"eigenvalues": pd.concat(tables)})


def _paths(panels: list[Axes], rows: pd.DataFrame, key: str, label: str) -> pd.DataFrame:
    """Draw the share of local outliers along kappa, with a panel for each value of the key."""
    means = average(rows, [PANEL, key, ROW_SUM, MEAN_E], [BEYOND])
    top = 105 * (means[BEYOND] + means[BEYOND + HALF_WIDTH]).max()
    for axes, (value, part) in zip(panels, means.groupby(key), strict=False):
        for row_sum, path in part.groupby(ROW_SUM):
            share, error = 100 * path[BEYOND], 100 * path[BEYOND + HALF_WIDTH]
            axes.errorbar(path[MEAN_E], share, error, fmt="o-", color=_CONDITIONS[row_sum], ms=3.5)
        axes.set(xlabel=f"Separation {_KAPPA}", ylim=(0, top))
        _title(axes, label.format(value))
    panels[0].set_ylabel("Beyond the radius (%)")
    return means


def _entries(panels: list[Axes], sweep: SweepResults) -> pd.DataFrame:
    rows = sweep.at({PANEL: "4c", ROW_SUM: "free", "repeat": 0})
    edges, tables = np.linspace(-4.05, 4.05, 82), []
    for axes, (_, row) in zip(panels, rows[rows[SIZE] == rows[SIZE].max()].iterrows(), strict=True):
        weights = weight_matrix(sweep.network(row["point"]))[0].data * np.sqrt(row[SIZE])
        shares = 100 * np.histogram(weights, edges)[0] / len(weights)
        axes.stairs(shares, edges, color=SERIES_COLOURS[0], fill=True)
        axes.set(xlabel="Weight times √N", ylim=(0, 4.5))
        _title(axes, f"a  {_KAPPA} = {row[MEAN_E]:g}")
        tables.append(pd.DataFrame({"kappa": row[MEAN_E], "from": edges[:-1], "percent": shares}))
    panels[0].set_ylabel("Links (%)")
    return pd.concat(tables)


def draw_4(results: Results) -> Drawing:
    sweep, (figure, axes) = results["homotopy"], new_figure(3, 3, 7.2)
    data = {
        "entries": _entries(axes[:3], sweep),
        "densities": _paths(axes[3:6], sweep.at({PANEL: "4b"}), DENSITY, f"b  {_ALPHA} = {{:g}}"),
        "sizes": _paths(axes[6:], sweep.at({PANEL: "4c"}), SIZE, "c  N = {:,}"),
    }
    add_legend(figure, {"No condition": INK, "Sparse condition": _CONDITIONS["sparse"]})
    caption = (
        "Two equal populations with means of plus and minus kappa, at density 0.5 in a and c. The "
        "histograms leave out the zeros. Bars are 95% confidence intervals."
    )
    return Drawing(figure, caption, data)


def draw_5(results: Results) -> Drawing:
    figure, axes = new_figure(1, 3, 3.1)
    means = _paths(axes, results["homotopy"].at({PANEL: "5"}), DENSITY, f"{_ALPHA} = {{:g}}")
    add_legend(figure, {"No condition": INK, "Partial condition": _CONDITIONS["partial"]})
    caption = (
        "80% excitatory, with means kappa and -5 kappa and s.d. 1 and 4. The outlier of the "
        "imbalance is not counted. Bars are 95% confidence intervals."
    )
    return Drawing(figure, caption, {"means": means})


def draw_6(results: Results) -> Drawing:
    sweep, (figure, axes) = results["discs"], new_figure(2, 3, 6)
    data = {
        "mean": _over_density(axes[0], axes[1], sweep.at({PANEL: "6a"}), MEAN_I),
        "sd": _over_density(axes[3], axes[4], sweep.at({PANEL: "6b"}), SD_I),
        "density": pd.concat([_radial(axes[2], sweep, "6c"), _radial(axes[5], sweep, MEANS_ALONE)]),
    }
    axes[3].set_ylim(axes[0].get_ylim())
    _title(axes[0], "a  Inhibitory mean -q, s.d. 1")
    _title(axes[3], "b  Inhibitory mean -4, s.d. q")
    _title(axes[2], "c  Mean -5, s.d. 4")
    _title(axes[5], "d  Mean -4, s.d. 1")
    caption = (
        f"{_CURVES} The matrices of b are balanced, and have no outlier to measure. In d, which "
        "the paper lacks, the two populations differ in their means alone."
    )
    return Drawing(figure, caption, data)
