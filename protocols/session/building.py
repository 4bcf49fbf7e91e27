"""Builds a network on a simulator with PyNN calls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.backends.base import Backend
from eilab.backends.binary_access import BinaryAccess
from eilab.models.core.errors import RunError
from eilab.models.core.seeds import simulator_seed
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.pathways import Pathway
from eilab.protocols.session.resources import Observer, Resources


@dataclass(frozen=True)
class BuiltNetwork:
    populations: dict[str, Any]
    """PyNN's Populations, by name."""
    projections: dict[tuple[str, str], Any]
    """PyNN's Projections, by the names of their source and their target."""
    synapses: int
    binary: BinaryAccess | None = None
    """Access to the sums that the simulator keeps of stochastic binary neurons."""


def build_network(
    network: Network, sim: Any, resources: Resources, observer: Observer, max_delay: float
) -> BuiltNetwork:
    """Start a simulation of the network. Under MPI, each rank wires its own neurons."""
    ranks = resources.ranks
    observer.begin("Connecting", sum(pathway.expected_count for pathway in network.pathways))
    with resources.timed("connect"):
        sim.setup(
            timestep=network.timestep,
            max_delay=max(network.max_delay, max_delay),
            rng_seed=simulator_seed(network.seed, network.trial),
            threads=resources.threads,
        )
        populations = {}
        for each in network.populations:
            cell = getattr(sim, network.cell(each).name)(**network.cell_parameters(each))
            populations[each.name] = sim.Population(
                each.size, cell, initial_values=network.initial_values(each), label=each.name
            )
    projections, synapses, done = {}, 0, 0.0
    for pathway in network.pathways:
        pre, post = populations[pathway.source.name], populations[pathway.target.name]
        with resources.timed("wire"):
            connector = _connector(network, pathway, post, sim, resources.backend)
        with resources.timed("connect"), ranks.together():
            projections[pre.label, post.label] = projection = sim.Projection(
                pre,
                post,
                connector,
                sim.synapse_type(pathway.rule),
                receptor_type="excitatory" if pathway.source.excitatory else "inhibitory",
            )
        synapses += len(projection)
        del connector  # before the next pathway's arrays are made
        done += pathway.expected_count
        observer.reach(done)
        with ranks.together():
            if reason := observer.stop_request():
                raise RunError(f"{reason} while connecting; nothing was simulated.")
    sim.timeline.clear()  # the network itself describes what has been built so far
    with resources.timed("connect"):
        for given in network.inputs:
            sim.add_input(given)
        binary = _binary_access(network, resources) if network.records(TALLY) else None
    return BuiltNetwork(populations, projections, sum(ranks.collect(synapses)), binary)


def _connector(network: Network, pathway: Pathway, post: Any, sim: Any, backend: Backend) -> Any:
    if backend.draws(network, pathway):
        from eilab.backends.sim.synapses.connectors import DrawnConnector  # PyNN is slow to import

        return DrawnConnector(pathway.drawn(network.wiring, network.seed))
    links = network.connections(pathway, post.local_indices)
    return sim.FromArraysConnector(links.sources, links.targets, links.weights, links.delays)


def _binary_access(network: Network, resources: Resources) -> BinaryAccess:
    places = network.wiring.positions()
    inhibitory = [not population.excitatory for population in network.populations]
    return resources.backend.binary_access(inhibitory, None if places is None else places[:, :2])


def restart_network(network: Network, built: BuiltNetwork, sim: Any, resources: Resources) -> None:
    """Start another trial of stochastic binary neurons, on the synapses that are already built."""
    assert built.binary is not None
    with resources.timed("connect"):
        states = np.concatenate([network.initial_state(each) for each in network.populations])
        built.binary.restart(simulator_seed(network.seed, network.trial), states != 0)
    sim.timeline.clear()
