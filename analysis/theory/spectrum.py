"""The spectrum that a network would have if its links were independent of each other."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.analysis.theory.disc import Disc, critical_time_constant, sparse_moments
from eilab.analysis.theory.inputs import weight_moments
from eilab.models.core.distributions import Distribution
from eilab.models.core.notes import Note
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.pathways import Pathway
from eilab.models.spec.weight_matrix import describe_entries, gains
from eilab.models.spectra.rest import rests_at_zero
from eilab.models.wirings.dale import Dale

QUARTERS = {"quarter": 0.25, "half": 0.5, "three_quarters": 0.75, "whole": 1.0}
"""Shares of the predicted radius, by name."""

_INDEPENDENT = ("dale", "blocks", "erdos-renyi")
_FEW_INPUTS = 10
_HEAVY_TAIL = 2


@dataclass(frozen=True)
class ExpectedSpectrum:
    """The spectrum by Eqs. 17 and 18 of Harris et al. (2023), for any populations and pathways."""

    radius: float
    means: list[complex]
    """The eigenvalues of the mean matrix, the largest first. Those beyond the disc are outliers."""
    disc: Disc | None
    """The radial density, for up to two populations whose variances depend on the source alone."""
    fewest_inputs: float
    """The least in-degree of a population, with inputs counted by their share of the variance."""

    @classmethod
    def of(cls, network: Network) -> "ExpectedSpectrum":
        populations = network.populations
        means, variances, links = np.zeros((3, len(populations), len(populations)))
        for pathway in network.pathways:
            place = populations.index(pathway.target), populations.index(pathway.source)
            means[place], variances[place] = _row_moments(network, pathway)
            links[place] = pathway.expected_count / pathway.target.size
        radius = math.sqrt(np.abs(np.linalg.eigvals(variances)).max())
        shares, disc = np.array([each.size / network.size for each in populations]), None
        if len(populations) <= 2 and np.allclose(variances, variances[0], rtol=0.02, atol=0):
            first, last = (shares @ variances / shares)[[0, -1]].tolist()
            disc = Disc(float(shares[0]), first, last)
            radius = disc.radius
        squares = np.divide(variances**2, links, out=np.zeros_like(links), where=links > 0).sum(1)
        inputs = variances.sum(axis=1)[squares > 0] ** 2 / squares[squares > 0]
        return cls(radius, _mean_eigenvalues(means), disc, float(inputs.min(initial=math.inf)))

    @property
    def outliers(self) -> list[complex]:
        return [value for value in self.means if abs(value) > self.radius]


def _row_moments(network: Network, pathway: Pathway) -> tuple[float, float]:
    """The mean and the variance of what the pathway adds to a row's sum."""
    if own := pathway.own_weights:
        mean, sd = own.mean * pathway.factor, own.sd * pathway.factor
    else:
        mean, square = weight_moments(pathway.weight)
        sd = math.sqrt(max(square - mean**2, 0)) if isinstance(pathway.weight, Distribution) else 0
    source, target = pathway.source, pathway.target
    mean, variance = sparse_moments(pathway.expected_count / (source.size * target.size), mean, sd)
    factors = list(gains(network, pathway))
    if network.records(TALLY):
        inputs = sum(each.expected_count for each in network.pathways if each.target == target)
        factors.append(1 / max(inputs / target.size, 1))
    return (
        source.size * mean * math.prod(float(np.mean(each)) for each in factors),
        source.size * variance * math.prod(float(np.mean(np.square(each))) for each in factors),
    )


def _mean_eigenvalues(means: np.ndarray) -> list[complex]:
    if np.allclose(means, means[0], rtol=1e-12, atol=0):
        # In balance the matrix is nilpotent, and its eigenvalues would show the root of rounding.
        total = means[0].sum()
        return [complex(total if abs(total) > 1e-12 * np.abs(means[0]).sum() else 0)]
    return sorted(map(complex, np.linalg.eigvals(means)), key=abs, reverse=True)


def predict_spectrum(network: Network) -> dict[str, Any]:
    """The predicted spectrum. Its `outlier` is Eq. 17, even where that lies within the disc."""
    expected = ExpectedSpectrum.of(network)
    rightmost = max([expected.radius, *(value.real for value in expected.means)])
    spectrum: dict[str, Any] = {
        "unit": describe_entries(network)[0] or None,
        "radius": expected.radius,
        "outlier": expected.means[0].real,
        "outlier_imag": abs(expected.means[0].imag),
        "outlier_escapes": bool(expected.outliers),
        "rightmost": rightmost,
    }
    if rests_at_zero(network):
        taus = network.all_parameters()["tau"]
        spectrum["margin_per_ms"] = None if np.ptp(taus) else float(1 / taus[0] - rightmost)
        spectrum["critical_tau_ms"] = critical_time_constant(expected.radius, rightmost)
    if disc := expected.disc:
        spectrum["density_at_centre"] = float(disc.density(0))
        spectrum["density_at_edge"] = float(disc.density(disc.radius))
        spectrum["share_within"] = {
            name: float(disc.cumulative(part * disc.radius)) for name, part in QUARTERS.items()
        }
    name = "random-matrix theory of Harris et al. (2023)"
    return {"name": name, "spectrum": spectrum, "notes": _caveats(network, expected)}


def _caveats(network: Network, expected: ExpectedSpectrum) -> list[Note]:
    wiring, notes = network.wiring_settings, []
    if wiring.kind not in _INDEPENDENT:
        text = (
            f"The theory assumes independent links, which {wiring.described_as} lacks. Its disc "
            "and outlier are those of a random network with the same counts and weights: a "
            "reference, and no prediction."
        )
        notes.append(Note("theory.dependent-links", text))
    if expected.fewest_inputs < _FEW_INPUTS:
        text = (
            "The theory assumes many inputs, and here a neuron's variance comes from about "
            f"{expected.fewest_inputs:.2g}. The disc's edge and centre will differ from it."
        )
        notes.append(Note("theory.few-inputs", text))
    if expected.disc is None:
        text = (
            "No radial density is predicted: that needs at most two populations, and a variance "
            "that depends on the source alone."
        )
        notes.append(Note("theory.no-density", text))
    if expected.outliers and abs(expected.outliers[0]) < 1.5 * expected.radius:
        text = "The outlier lies so near the disc that a local outlier may be taken for it."
        notes.append(Note("theory.outlier-near-disc", text))
    if isinstance(wiring, Dale):
        owns = [each.own_weights for each in network.pathways if each.own_weights]
        heavy = any(own.sd > _HEAVY_TAIL * abs(own.mean) for own in owns)
        if wiring.weights == "lognormal" and heavy:
            text = (
                "Lognormal weights this wide owe much of their variance to a few links, so the "
                "disc will be smaller than predicted, with stray eigenvalues around it."
            )
            notes.append(Note("theory.heavy-tail", text))
        factors = {(each.target, each.factor) for each in network.pathways}
        if wiring.row_sum != "free" and len(factors) > len(network.populations):
            text = (
                "weight_factor acts after the row-sum condition, and differs between sources, so "
                "the rows no longer sum as the condition has it."
            )
            notes.append(Note("theory.row-sum-broken", text))
    return notes
