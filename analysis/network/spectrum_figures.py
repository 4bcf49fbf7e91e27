"""Eigenvalues in the complex plane, and their density along the radius."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from eilab.analysis.network.spectrum import BULK, LOCAL, OUTLIER, Spectrum
from eilab.analysis.plots.style import INK, SERIES_COLOURS, new_figure, say_instead
from eilab.models.spec.weight_matrix import describe_entries

_COLOURS = {BULK: SERIES_COLOURS[0], LOCAL: SERIES_COLOURS[4], OUTLIER: SERIES_COLOURS[1]}
_NEAR = 3
"""If an eigenvalue lies beyond this many predicted radii, a second panel enlarges the disc."""


def draw_eigenvalues(
    axes: Axes, real: ArrayLike, imag: ArrayLike, kinds: ArrayLike, radius: float | None
) -> None:
    """Draw the columns of the table `eigenvalues`, and a circle of the given radius."""
    real, imag, kinds = np.asarray(real), np.asarray(imag), np.asarray(kinds)
    area = float(np.clip(3000 / max(len(real), 1), 1.5, 16))
    for kind, size in ((BULK, area), (LOCAL, max(area, 6)), (OUTLIER, 30)):
        if (shown := kinds == kind).any():
            colour, label = _COLOURS[kind], kind.capitalize()
            axes.scatter(real[shown], imag[shown], size, colour, lw=0, label=label, rasterized=True)
    if radius:
        axes.add_patch(Circle((0, 0), radius, fill=False, color=INK, linewidth=0.9))
    axes.set(xlabel="Real part", ylabel="Imaginary part")
    axes.set_aspect("equal", adjustable="datalim")


def draw_spectrum(spectrum: Spectrum) -> tuple[Figure, str]:
    values, expected = spectrum.found.values, spectrum.expected
    reach = max([*spectrum.moduli[:1], *map(abs, expected.outliers), 0])
    enlarged = 0 < _NEAR * expected.radius < reach
    figure, panels = new_figure(1, 1 + enlarged, 4.6)
    unit = describe_entries(spectrum.network)[0]
    for axes, limit in zip(panels, (np.inf, _NEAR * expected.radius), strict=False):
        near = spectrum.moduli <= limit
        shown = values[near]
        draw_eigenvalues(axes, shown.real, shown.imag, spectrum.kinds[near], expected.radius)
        marks = np.array([each for each in expected.outliers if abs(each) <= limit], complex)
        axes.plot(marks.real, marks.imag, "+", color=INK, markersize=11, markeredgewidth=0.9)
        if spectrum.radius:
            axes.add_patch(Circle((0, 0), spectrum.radius, fill=False, color=INK, lw=0.7, ls=":"))
        if unit:
            axes.set(xlabel=f"Real part ({unit})", ylabel=f"Imaginary part ({unit})")
    caption = f"{'All' if spectrum.found.full else 'The leading'} {len(values):,} eigenvalues"
    caption += ", and on the right the disc enlarged." if enlarged else "."
    caption += " The solid circle and any cross are the theory's disc and outlier for independent "
    caption += "links. The dotted circle has the measured radius." if spectrum.radius else "links."
    rightmost = spectrum.found.rightmost
    if spectrum.margin is not None and rightmost is not None:
        panels[-1].axvline(rightmost + spectrum.margin, color=INK, linewidth=0.8, linestyle="--")
        caption += " The rest is unstable if an eigenvalue lies right of the dashed line."
    if len(values):
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper right", ncols=3, frameon=False)
    return figure, caption


def draw_radial_density(spectrum: Spectrum) -> tuple[Figure, str] | None:
    rings, disc = spectrum.radial_density(), spectrum.expected.disc
    if not rings:
        return None
    figure, (density, cumulative) = new_figure(1, 2, 3.1)
    edges, moduli = np.append(0, rings["outer"]), spectrum.moduli[::-1]
    density.stairs(rings["density"], edges, color=SERIES_COLOURS[0], linewidth=1.3)
    shares = np.arange(1, len(moduli) + 1) / len(moduli)
    cumulative.step(moduli, shares, where="post", color=SERIES_COLOURS[0], linewidth=1.3)
    if disc:
        fine = np.linspace(0, edges[-1], 400)
        density.plot(fine, disc.density(fine), "--", color=INK, linewidth=0.9)
        cumulative.plot(fine, disc.cumulative(fine), "--", color=INK, linewidth=0.9)
    if not rings["density"].any():
        say_instead(density, "none within the disc")
    density.set(xlabel="Modulus", ylabel="Share per unit of area", xlim=(0, edges[-1]))
    cumulative.set(xlabel="Modulus", ylabel="Share within", xlim=(0, edges[-1]), ylim=(0, 1.02))
    theory = " The dashes are the theory." if disc else ""
    return figure, f"The density of eigenvalues in rings, and its cumulative.{theory}"
