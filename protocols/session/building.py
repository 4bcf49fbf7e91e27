"""From a network's plain data to PyNN populations and projections on a backend."""

from dataclasses import dataclass

import numpy as np

from eilab.backends.base import Population
from eilab.backends.binary_access import BinaryAccess
from eilab.models.core.errors import RunError
from eilab.models.core.seeds import simulator_seed
from eilab.models.spec.network import Network
from eilab.protocols.base import Session


@dataclass(frozen=True)
class BuiltNetwork:
    cells: dict[str, Population]
    """PyNN's populations, by name."""
    synapses: int
    binary: BinaryAccess | None = None


def build_network(network: Network, session: Session) -> BuiltNetwork:
    """Start a simulation with the cells, synapses and drive. Each rank wires its own neurons."""
    backend, observer = session.backend, session.observer
    observer.begin("Connecting", sum(pathway.expected_count for pathway in network.pathways))
    with session.timed("connect"):
        seed = simulator_seed(network.seed, network.trial)
        backend.setup(network.timestep, network.max_delay, seed, session.threads)
        cells = {
            population.name: backend.population(
                network.neuron.kind,
                population.size,
                network.cell_parameters(population),
                network.initial_state(population),
                population.name,
            )
            for population in network.populations
        }

    synapses, done = 0, 0.0
    for pathway in network.pathways:
        pre, post = cells[pathway.source.name], cells[pathway.target.name]
        with session.timed("wire"):
            connections = network.connections(pathway, backend.local_indices(post))
        with session.timed("connect"), session.ranks.together():
            backend.connect(pre, post, connections)
        synapses += len(connections)
        del connections  # before the next pathway's arrays are made
        done += pathway.expected_count
        observer.reach(done)
        with session.ranks.together():
            if reason := observer.stop_request():
                raise RunError(f"{reason} while connecting; nothing was simulated.")

    with session.timed("connect"):
        for population in network.populations:
            name, inflow = population.name, network.inflows[population.name]
            if inflow.rate > 0:
                rates, weights = network.drive_rates(population), network.drive_weights(population)
                backend.add_poisson(cells[name], rates, weights, inflow.poisson_stop)
            if inflow.noise > 0:
                backend.add_noise(cells[name], inflow.noise, inflow.noise_stop)
        for trains, feeds in network.external.sources:
            backend.add_sources(trains, [(cells[target.name], links) for target, links in feeds])
        binary = None
        if network.neuron.cell.synchronous:
            inhibitory = [not population.excitatory for population in network.populations]
            places = network.wiring.positions()
            binary = backend.binary_access(inhibitory, None if places is None else places[:, :2])
    return BuiltNetwork(cells, sum(session.ranks.collect(synapses)), binary)


def restart_network(network: Network, built: BuiltNetwork, session: Session) -> BuiltNetwork:
    """As `build_network`, for another trial of stochastic binary neurons that are built already."""
    assert built.binary is not None
    with session.timed("connect"):
        states = np.concatenate([network.initial_state(each) for each in network.populations])
        built.binary.restart(simulator_seed(network.seed, network.trial), states != 0)
    return built
