"""Describes a degree-based network for the theory of balance, without making its links."""

from typing import Any

import numpy as np

from eilab.analysis.theory.applicability import Declined, Window
from eilab.analysis.theory.degrees.fokker_planck import Mixing, Neurons
from eilab.analysis.theory.inputs import (
    driven_cells,
    midpoints,
    poisson_flow,
    require_current_based,
    spike_effects,
    weight_moments,
)
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.spec.network import Network
from eilab.models.wirings.degree_networks.degrees import DegreeWiring

_MOST_NEURONS = 25_000
"""The size of the sample that stands for a larger population, to keep a prediction quick."""
_LARGEST_NETWORK = 2_000_000
_CLASSES = 12


def degree_wiring(network: Network) -> DegreeWiring:
    if network.size > _LARGEST_NETWORK:
        raise Declined(
            f"the theory draws the degrees of at most {_LARGEST_NETWORK:,} neurons; a smaller "
            "network with the same degrees has the same prediction"
        )
    assert isinstance(network.wiring, DegreeWiring)
    return network.wiring


def require_balance_theory(network: Network) -> None:
    """Raise NoTheory unless the cells are current-based, or are binary threshold neurons."""
    if not (network.records("active") and network.records("spikes")):
        require_current_based(network)


def _sample(population: Population) -> IntArray:
    return (midpoints(min(population.size, _MOST_NEURONS)) * population.size).astype(np.int64)


def weights_onto(network: Network, target: Population) -> FloatArray:
    """The mean weights from E and from I in one row, and their mean squares in a second."""
    weights = {each.source: each.weight for each in network.pathways if each.target == target}
    return np.transpose([weight_moments(weights[source]) for source in network.populations])


def describe_neurons(network: Network, window: Window) -> Neurons:
    """The neurons that this seed draws, E before I."""
    parts = [_describe(network, population, window) for population in network.populations]
    return Neurons(**{key: np.concatenate([each[key] for each in parts], -1) for key in parts[0]})


def _describe(network: Network, population: Population, window: Window) -> dict[str, Any]:
    wiring, ids = degree_wiring(network), _sample(population)
    drawn = driven_cells(network, population, window)
    cell = {key: np.broadcast_to(values, population.size)[ids] for key, values in drawn.items()}
    per_weight, tau_syn = spike_effects(network.cell(population), cell)
    weights, squares = weights_onto(network, population)
    tau_s = cell["tau_m"] / 1000
    resting = cell["v_rest"] + cell["i_offset"] * cell["tau_m"] / cell["cm"]
    indegrees = [wiring.indegrees(source, population)[ids] for source in network.populations]
    return {
        "population": np.full(len(ids), network.populations.index(population)),
        "sending": wiring.output_weights(population)[ids],
        "indegrees": np.array(indegrees, float),
        "jump": per_weight * weights[:, None],
        "jump_square": per_weight**2 * squares[:, None],
        "tau_syn": tau_syn,
        "outside_mean": resting + tau_s * np.sum(poisson_flow(cell) * per_weight, axis=0),
        "drive_variance": tau_s * poisson_flow(cell, 2) * per_weight**2,
        "noise_variance": cell["noise"] ** 2 * cell["tau_m"],
        "threshold": cell["v_thresh"],
        "reset": cell["v_reset"],
        "tau_m": cell["tau_m"],
        "tau_refrac": cell["tau_refrac"],
    }


def describe_mixing(network: Network) -> Mixing | None:
    """The wiring's T(n|k) between a few classes of degree; None without degree correlation."""
    wiring, populations = degree_wiring(network), network.populations
    if wiring.mixing(*populations).shares.size == 1:
        return None
    classes = [_degree_classes(wiring.total_indegrees[each.ids]) for each in populations]
    members = [np.eye(each.max() + 1, dtype=np.float32)[each] for each in classes]
    firsts = np.cumsum([0, *(each.shape[1] for each in members)])
    shares = np.zeros((2, firsts[-1], firsts[-1]))
    for s, source in enumerate(populations):
        for t, target in enumerate(populations):
            of_each = wiring.mixing(source, target).mean(members[s])
            links = (members[t].T * wiring.indegrees(source, target)) @ of_each
            totals = links.sum(axis=1, keepdims=True)
            place = (s, slice(*firsts[t : t + 2]), slice(*firsts[s : s + 2]))
            shares[place] = links / np.where(totals > 0, totals, 1)
    groups = [classes[i][_sample(each)] + firsts[i] for i, each in enumerate(populations)]
    return Mixing(np.concatenate(groups), shares)


def _degree_classes(degrees: IntArray) -> IntArray:
    """Each neuron's degree class. Each class has few of the neurons and few of the links."""
    _, place, counts = np.unique(degrees, return_inverse=True, return_counts=True)
    shares = (counts / len(degrees) + np.bincount(place, degrees) / degrees.sum()) / 2
    classes = np.floor((np.cumsum(shares) - shares / 2) * _CLASSES)
    return np.unique(classes, return_inverse=True)[1][place]


def balance_terms(network: Network, window: Window) -> tuple[FloatArray, FloatArray]:
    """The `coupling` and `drive` of `balance.py`, as population means. The drive is in mV per
    second, or for binary neurons a pure number."""
    coupling, drive = np.zeros((2, 2)), np.zeros(2)
    indegree = network.wiring_settings.scaling_indegree() or 0
    for row, population in enumerate(network.populations):
        coupling[row] = weights_onto(network, population)[0] * indegree
        if not network.records("v"):
            drive[row] = np.mean(network.cell_parameters(population)["bias"])
            continue
        drawn = driven_cells(network, population, window)
        cell = dict(zip(drawn, np.broadcast_arrays(*drawn.values(), [0.0]), strict=False))
        per_weight = spike_effects(network.cell(population), cell)[0]
        coupling[row] *= per_weight.mean(axis=1)
        poisson = np.sum(poisson_flow(cell) * per_weight, axis=0)
        drive[row] = np.mean(poisson + 1000 * cell["i_offset"] / cell["cm"])
    return coupling, drive
