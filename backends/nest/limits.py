"""NEST's limit on the synapses of one model in one thread, which it meets only while connecting.

Each projection has a model of its own, except that those of rate units share one.
"""

import math

import numpy as np

from eilab.backends.nest.loading import nest
from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections
from eilab.models.spec.network import Network

MOST_PER_THREAD = 134_217_726


def check_network(network: Network, threads: int) -> None:
    """Refuse a network that is expected to pass the limit on so many threads, over all ranks."""
    loads = {
        f"the pathway from {each.source.name} to {each.target.name}": (
            each.expected_count,
            each.expected_count * math.ceil(each.target.size / threads) / each.target.size,
        )
        for each in network.pathways
    }
    if loads and network.records("x"):
        loads = {"the network of rate units": tuple(np.sum(list(loads.values()), axis=0))}
    for name, (total, fullest) in sorted(loads.items(), key=lambda item: -item[1][1]):
        _require_room(name, total, fullest, threads)


def check_links(links: Connections, first_target: int) -> None:
    """Refuse this rank's synapses of one projection if they pass the limit."""
    if len(links) > MOST_PER_THREAD:
        threads, indegrees = nest.total_num_virtual_procs, np.bincount(links.targets)
        # NEST deals its nodes to the threads in turn.
        loads = np.bincount((first_target + np.arange(len(indegrees))) % threads, indegrees)
        _require_room("a projection", len(links) * nest.NumProcesses(), loads.max(), threads)


def _require_room(name: str, total: float, fullest: float, threads: int) -> None:
    if fullest > MOST_PER_THREAD:
        needed = max(threads + 1, math.ceil(total / MOST_PER_THREAD))
        raise InputError(
            f"NEST holds at most {MOST_PER_THREAD:,} synapses of one kind in a thread, and {name} "
            f"would put {fullest:,.0f} in one. Use at least {needed} threads over all ranks "
            "(--threads, or mpirun), make the network smaller, or use --backend native."
        )
