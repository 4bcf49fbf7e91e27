"""Measures of a network's eigenvalues, compared with the predicted spectrum."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eilab.analysis.measure import Finding, Findings, drawn_later, under
from eilab.analysis.theory.spectrum import QUARTERS, ExpectedSpectrum
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.results.designs import SpectrumDesign
from eilab.models.spec.network import Network
from eilab.models.spec.weight_matrix import describe_entries
from eilab.models.spectra.radius import FEWEST_EIGENVALUES
from eilab.models.spectra.rest import rests_at_zero, why_no_rest
from eilab.models.spectra.solving import Eigenvalues

if TYPE_CHECKING:
    import pandas as pd

BULK, LOCAL, OUTLIER = "bulk", "local outlier", "outlier"
HEADLINES = {
    "method": ("Spectrum", ""),
    "unit": ("Unit of eigenvalues", ""),
    "converged": ("Converged", ""),
    "radius": ("Radius", ""),
    "outlier": ("Outlier", ""),
    "second_modulus": ("Second-largest modulus", ""),
    "rightmost": ("Greatest real part", ""),
    "local_outliers": ("Local outliers", ""),
    "margin_per_ms": ("Margin of stability", "per ms"),
    "critical_tau_ms": ("Critical time constant", "ms"),
}

_RINGS_PER_RADIUS, _RINGS = 20, 24
_OFF_THEORY = 0.1
_ROUGH_UNDER = 400


@dataclass(frozen=True)
class Spectrum:
    network: Network
    found: Eigenvalues
    radius: float | None
    margin: float | None
    """Minus the greatest real part of the Jacobian at rest, per ms."""

    @cached_property
    def expected(self) -> ExpectedSpectrum:
        return ExpectedSpectrum.of(self.network)

    @cached_property
    def moduli(self) -> FloatArray:
        moduli = np.abs(self.found.values)
        return np.where(moduli > self.found.zero, moduli, 0)

    @cached_property
    def kinds(self) -> NDArray[Any]:
        """The class of each eigenvalue: bulk, local outlier or outlier.

        An eigenvalue beyond the predicted disc is a local outlier, unless the mean weights call for
        an outlier. That is then the largest within 45 degrees of where they put it.
        """
        kinds = np.where(self.moduli > self.expected.radius, LOCAL, BULK)
        certain = np.arange(len(kinds)) < self.found.largest
        for outlier in self.expected.outliers:
            near = np.abs(np.angle(self.found.values / outlier)) < np.pi / 4
            kinds[np.flatnonzero(near & certain & (kinds == LOCAL))[:1]] = OUTLIER
        return kinds

    @property
    def outlier(self) -> complex | None:
        outliers = self.found.values[self.kinds == OUTLIER]
        return complex(outliers[0]) if len(outliers) else None

    @property
    def local_outliers(self) -> int | None:
        """The number of local outliers, or None if no known eigenvalue reaches the disc."""
        found = self.found
        known = found.largest == self.network.size or BULK in self.kinds[: found.largest]
        return int(np.sum(self.kinds == LOCAL)) if known else None

    def summary(self) -> dict[str, Any]:
        found, outlier, local = self.found, self.outlier, self.local_outliers
        largest = [*self.moduli[: min(found.largest, 2)].tolist(), None, None]
        summary: dict[str, Any] = {
            "method": "full" if found.full else "leading",
            "unit": describe_entries(self.network)[0] or None,
            "eigenvalues": len(found.values),
            "radius": self.radius,
            "outlier": None if outlier is None else outlier.real,
            "outlier_imag": None if outlier is None else abs(outlier.imag),
            "largest_modulus": largest[0],
            "second_modulus": largest[1],
            "rightmost": found.rightmost,
            "local_outliers": local,
            "local_outlier_share": None if local is None else local / self.network.size,
            "margin_per_ms": self.margin,
            "critical_tau_ms": None,
            "converged": found.converged,
        }
        if rests_at_zero(self.network) and (found.rightmost or 0) > found.zero:
            summary["critical_tau_ms"] = 1 / summary["rightmost"]
        if found.residuals is not None:
            summary["residual"] = float(found.residuals.max()) if len(found.values) else None
        else:
            summary["share_within"] = {
                name: float(np.mean(self.moduli <= part * self.expected.radius))
                for name, part in QUARTERS.items()
            }
        return summary

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        values, residuals = self.found.values, self.found.residuals
        columns = {"real": values.real, "imag": values.imag, "kind": self.kinds}
        columns |= {} if residuals is None else {"residual": residuals}
        rings = self.radial_density()
        return {"eigenvalues": pd.DataFrame(columns)} | (
            {"radial_density": pd.DataFrame(rings)} if rings else {}
        )

    def radial_density(self) -> dict[str, FloatArray]:
        """The share of eigenvalues per unit of area, in rings out to 1.2 predicted radii.

        It is empty unless the full spectrum is known.
        """
        if not (self.found.full and self.expected.radius):
            return {}
        edges = self.expected.radius * (np.arange(_RINGS + 1) / _RINGS_PER_RADIUS)
        within: dict[str, FloatArray] = {}
        within[""] = np.searchsorted(self.moduli[::-1], edges[1:], "right") / len(self.moduli)
        if self.expected.disc:
            within["theory_"] = self.expected.disc.cumulative(edges[1:])
        rings: dict[str, FloatArray] = {"inner": edges[:-1], "outer": edges[1:]}
        for prefix, shares in within.items():
            rings[f"{prefix}density"] = np.diff(shares, prepend=0) / np.diff(np.pi * edges**2)
            rings[f"{prefix}cumulative"] = shares
        return rings

    def notes(self) -> list[str]:
        found = self.found
        notes: list[str] = []
        unit, meaning = describe_entries(self.network)
        notes.append(
            Note("spectrum.entries", f"The matrix holds {meaning}{f', in {unit}' if unit else ''}.")
        )
        if not found.converged:
            notes.append(
                Note(
                    "spectrum.not-converged",
                    f"The iteration did not converge: it verified only {len(found.values)} "
                    "eigenvalues, and what needs the others is undefined. Raise "
                    "protocol.iterations.",
                )
            )
        if not found.full:
            lacking = ", nor a count of local outliers" if self.local_outliers is None else ""
            notes.append(
                Note(
                    "spectrum.leading-only",
                    f"Only leading eigenvalues are known, so there is no radial density{lacking}.",
                )
            )
        if self.radius is None:
            few = f"it takes {FEWEST_EIGENVALUES} eigenvalues other than 0"
            other = 'the bulk is not a disc of random links; try protocol.method = "full"'
            notes.append(
                Note(
                    "spectrum.radius-undefined",
                    f"The radius is undefined: {few if found.full else other}.",
                )
            )
        elif abs(self.radius - self.expected.radius) > _OFF_THEORY * self.expected.radius:
            notes.append(
                Note(
                    "spectrum.radius-off-theory",
                    f"The bulk's radius of {self.radius:.3g} is not the "
                    f"{self.expected.radius:.3g} of independent links. Local outliers are counted "
                    "beyond the latter.",
                )
            )
        if self.radius and found.full and len(found.values) < _ROUGH_UNDER:
            notes.append(
                Note(
                    "spectrum.radius-rough",
                    "With so few eigenvalues the radius is rough. It comes out too small where a "
                    "few dozen neurons carry most of the variance.",
                )
            )
        if not self.expected.outliers:
            notes.append(
                Note(
                    "spectrum.no-outlier",
                    "There is no outlier: the mean weights put none beyond the disc.",
                )
            )
        elif self.outlier is None and found.converged:
            notes.append(
                Note(
                    "spectrum.outlier-not-found",
                    "No eigenvalue was found where the mean weights would put an outlier.",
                )
            )
        if reason := why_no_rest(self.network):
            notes.append(Note("spectrum.no-margin", f"No margin of stability is given: {reason}."))
        return notes


class SpectrumMeasure(ProtocolMeasure):
    name, keys, section = "spectrum", ("spectrum",), "Spectrum"
    designs, over_trials = (SpectrumDesign,), False
    labels = under(name, HEADLINES)

    def conclude(self, design: SpectrumDesign, findings: Findings) -> Finding:
        assert findings.network is not None
        spectrum = Spectrum(findings.network, design.eigenvalues, design.radius, design.margin)
        figures = {"Eigenvalues": "draw_spectrum", "Radial density": "draw_radial_density"}
        drawn = drawn_later("network.spectrum_figures", figures, spectrum)
        return Finding(spectrum.summary(), spectrum.notes(), spectrum.tables(), drawn)
