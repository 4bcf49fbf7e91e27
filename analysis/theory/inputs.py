"""What the diffusion theories read off a network's cells, synapses and drive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.analysis.theory.applicability import NoTheory, Window, lasts_through
from eilab.models.core.arrays import FloatArray, Values
from eilab.models.core.distributions import Distribution, Varied, mean
from eilab.models.core.populations import Population
from eilab.models.spec.cells import Neuron
from eilab.models.spec.network import Network

_LARGE_JUMP = 0.1
_SLOW_SYNAPSE = 0.25


def midpoints(count: int) -> FloatArray:
    return (np.arange(count) + 0.5) / count


def weight_moments(weight: Varied) -> tuple[float, float]:
    """The mean and the mean square."""
    values = weight.quantile(midpoints(20_000)) if isinstance(weight, Distribution) else weight
    return float(np.mean(values)), float(np.mean(np.square(values)))


def require_current_based(neuron: Neuron) -> None:
    if neuron.cell.conductance_based or not neuron.cell.has_voltage:
        raise NoTheory(f"the mean-field theory is for current-based cells, not {neuron.kind}")


def spike_effects(neuron: Neuron, cell: Mapping[str, Any]) -> tuple[FloatArray, FloatArray]:
    """A spike's charge over cm, in mV per unit of weight, and its current's correlation time.

    Each has the E receptor, then the I receptor, in front of the shape of the parameters.
    """
    kind, ones = neuron.cell, np.ones((2, *np.shape(cell["cm"])))

    def by_receptor(stem: str) -> FloatArray:
        return np.array([cell[f"{stem}_E"], cell[f"{stem}_I"]])

    correlated = sum(map(by_receptor, kind.synaptic_times), 0 * ones)
    if kind.pulse_area is None:
        return ones, correlated
    return kind.pulse_area * by_receptor("tau_syn") / cell["cm"], correlated


def outside_input(network: Network, population: Population, window: Window) -> dict[str, Values]:
    """Each neuron's rate and weight of Poisson drive, and its noise, during the window."""
    inflow = network.inflows[population.name]
    driven = inflow.rate > 0 and lasts_through(inflow.poisson_stop, window)
    noisy = inflow.noise > 0 and lasts_through(inflow.noise_stop, window)
    return {
        "drive_rate": network.drive_rates(population) if driven else 0.0,
        "drive_weight": network.drive_weights(population) if driven else 0.0,
        "noise": inflow.noise * noisy,
    }


def diffusion_caveats(largest_jump: float, slowest_synapse: float) -> list[str]:
    """For a jump as a share of the way to threshold, and a correlation time over tau_m."""
    notes = []
    if largest_jump > _LARGE_JUMP:
        notes.append(
            f"The theory assumes small inputs, and here one spike carries {largest_jump:.0%} of "
            "the way from reset to threshold."
        )
    if slowest_synapse > _SLOW_SYNAPSE:
        notes.append(
            "The theory assumes fast synapses, and here their correlation time reaches "
            f"{slowest_synapse:.0%} of tau_m."
        )
    return notes


def delay_caveats(network: Network) -> list[str]:
    excitation, inhibition = (
        [mean(each.delay) for each in network.pathways if each.source.excitatory == side]
        for side in (True, False)
    )
    if not (excitation and inhibition) or max(inhibition) <= min(excitation):
        return []
    return [
        "The theory has no delays. Here inhibition arrives later than excitation, which can make "
        "the network synchronous, at rates far from those predicted."
    ]
