"""The curves of the theory of the active core, which are too long for a summary."""

from dataclasses import dataclass

import numpy as np

from eilab.analysis.theory.applicability import NoTheory, Window
from eilab.analysis.theory.case import Case
from eilab.analysis.theory.degrees.active_core import CoreTheory
from eilab.analysis.theory.degrees.balance import core_degree_distribution
from eilab.analysis.theory.diffusion.siegert import asymptotic_rate, voltage_density
from eilab.analysis.theory.inputs import midpoints
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.spec.network import Network
from eilab.models.wirings.degree_networks.degrees import DegreeSettings

_BINS = 40
_VOLTAGES = 600
_DENSITY_NEURONS = 400
_SIGMAS_BELOW = 3


@dataclass(frozen=True)
class DegreeCurves:
    """Means over one population's neurons in each bin of total in-degree; NaN where undefined."""

    degree: FloatArray
    rate_hz: FloatArray
    """The rate by Eq. 21."""
    with_spread_hz: FloatArray
    printed_hz: FloatArray
    """The rate by Eq. 21 with the paper's weighting."""
    asymptote_hz: FloatArray
    """The rate by Eq. 22, corrected. It holds where the mean input is far under threshold."""
    active_share: FloatArray


@dataclass(frozen=True)
class CoreCurves:
    by_degree: dict[str, DegreeCurves]
    counts: IntArray
    """The possible counts of active sources, E and I together."""
    printed_core_degrees: FloatArray | None
    """The share with each count by Eq. 3, which sums over all neurons; None without a core."""
    core_degrees: FloatArray | None
    """The share with each count among the active neurons."""
    voltages: FloatArray
    voltage_density: dict[str, FloatArray] | None
    """The density by Eq. 15 per mV, averaged over each population. It is None unless the
    synapses give voltage jumps."""


def core_curves(network: Network, window: Window, edges: FloatArray | None = None) -> CoreCurves:
    """The predicted curves, in bins of total in-degree that `edges` bound.

    It raises NoTheory unless the theory predicts exactly one state.
    """
    return curves_of(Case(network, window), edges)


def curves_of(case: Case, edges: FloatArray | None = None) -> CoreCurves:
    network = case.network
    if not isinstance(network.wiring_settings, DegreeSettings):
        raise NoTheory(f"{network.wiring_settings.described_as} has no theory by degree")
    theory = case.core
    if theory.rates is None:
        raise NoTheory(f"the theory finds {len(theory.points)} fixed points, not one")
    degrees = theory.neurons.degree.astype(np.int64)
    if edges is None:
        steps = np.geomspace(degrees.min() + 1, degrees.max() + 2, _BINS + 1)
        edges = np.unique(np.rint(steps)) - 1.5
    counts, spread = np.arange(degrees.max() + 1), theory.spread
    printed = among_active = None
    if spread and spread.firing is not None and spread.p is not None and spread.firing.any():
        p = float(np.average(spread.p, weights=spread.firing))
        printed = core_degree_distribution(counts, degrees, p)
        among_active = core_degree_distribution(counts, degrees, spread.p, spread.firing)
    return CoreCurves(_by_degree(theory, edges), counts, printed, among_active, *_voltages(theory))


def _by_degree(theory: CoreTheory, edges: FloatArray) -> dict[str, DegreeCurves]:
    neurons, spread = theory.neurons, theory.spread
    mean, sigma, tau_syn = theory.equations.inputs(theory.points[0].state)
    columns = (
        neurons.degree,
        theory.rates,
        spread.rates if spread else None,
        theory.printed_rates,
        asymptotic_rate(mean, sigma, neurons.threshold, neurons.tau_m, tau_syn),
        spread.firing if spread else None,
    )
    # Not np.histogram, whose running sums lose the tiny rates of the tail.
    bins = np.searchsorted(edges, neurons.degree, "right") - 1
    bins[neurons.degree == edges[-1]] -= 1
    inside, count = (bins >= 0) & (bins < len(edges) - 1), len(edges) - 1

    def binned(values: FloatArray | None, population: int) -> FloatArray:
        if values is None:
            return np.full(count, np.nan)
        chosen = inside & (neurons.population == population)
        sizes = np.bincount(bins[chosen], minlength=count)
        return np.bincount(bins[chosen], values[chosen], count) / np.where(sizes, sizes, np.nan)

    return {
        name: DegreeCurves(*(binned(values, population) for values in columns))
        for population, name in enumerate("EI")
    }


def _voltages(theory: CoreTheory) -> tuple[FloatArray, dict[str, FloatArray] | None]:
    neurons = theory.neurons
    mean, sigma, tau_syn = theory.equations.inputs(theory.points[0].state)
    lowest = np.quantile(np.minimum(mean, neurons.reset) - _SIGMAS_BELOW * sigma, 0.01)
    voltages = np.linspace(lowest, neurons.threshold.max(), _VOLTAGES)
    if tau_syn.any():
        return voltages, None
    densities = {}
    for population, name in enumerate("EI"):
        ids = np.flatnonzero(neurons.population == population)
        ids = ids[np.argsort(mean[ids])][(midpoints(_DENSITY_NEURONS) * len(ids)).astype(int)]
        few = neurons.chosen(ids)
        cell = (few.threshold, few.reset, few.tau_m, few.tau_refrac)
        densities[name] = voltage_density(voltages[:, None], mean[ids], sigma[ids], *cell).mean(1)
    return voltages, densities
