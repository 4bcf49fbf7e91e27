"""A network as one matrix: the entry (i, j) is what neuron j does to neuron i."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eilab.models.core.arrays import Values
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.pathways import Pathway

SparseMatrix = Any
"""A scipy.sparse.csc_array; SciPy has no type annotations."""

_BYTES_PER_LINK = 40
_BYTES_PER_DRAWN_LINK = 48


def describe_entries(network: Network) -> tuple[str, str]:
    """The unit of the matrix's entries, and their meaning in words."""
    if network.records("x"):
        return "1/ms", "the weights W of dx/dt = -x/tau + W tanh x"
    if network.records(TALLY):
        return "", "each weight times its source's coupling, over its target's in-degree"
    if not network.records("v"):
        return "", "the weights"
    cells = [cell for cell in map(network.cell, network.populations) if cell.conductance_based]
    places = {True: "halfway from reset to threshold", False: "at the leak's reversal potential"}
    where = " or ".join(dict.fromkeys(places[cell.leaky] for cell in cells))
    where = where and f", {where}"
    return "mV", f"the charge that one spike brings, over the target's capacitance{where}"


def gains(network: Network, pathway: Pathway) -> tuple[Values, Values]:
    """The factors that turn a weight into an entry: one for each source, and one for each target.

    Stochastic binary neurons also divide their input by their in-degree.
    """
    cell, side = network.cell(pathway.target), "E" if pathway.source.excitatory else "I"
    if TALLY in cell.records:
        return network.cell_parameters(pathway.source)["coupling"], 1.0
    if cell.pulse_area is None:
        return 1.0, 1.0
    target = network.membrane(pathway.target)
    gain = cell.pulse_area * target[f"tau_syn_{side}"] / target["cm"]
    if cell.conductance_based:
        voltage = (target["v_reset"] + target["v_thresh"]) / 2 if cell.leaky else target["v_rest"]
        gain = gain * (target[f"e_rev_{side}"] - voltage)
    return 1.0, gain


def matrix_bytes(network: Network) -> float:
    """The peak memory that `weight_matrix` needs."""
    held = _BYTES_PER_LINK * sum(each.expected_count for each in network.pathways)
    drawn = max((each.expected_count for each in network.pathways if each.varied), default=0)
    return held + _BYTES_PER_DRAWN_LINK * drawn + network.wiring_settings.working_bytes()


def weight_matrix(
    network: Network, reach: Callable[[float], None] = lambda links: None
) -> tuple[SparseMatrix, int]:
    """The matrix, in which repeated links add up, and the count of links."""
    from scipy.sparse import block_array, csc_array

    populations, indegrees = network.populations, np.zeros(network.size)
    blocks = {(a, b): csc_array((b.size, a.size)) for a in populations for b in populations}
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        links = network.connections(pathway, np.arange(target.size))
        entries = np.full(len(links), links.weights, float)
        for gain, ends in zip(gains(network, pathway), (links.sources, links.targets), strict=True):
            entries *= gain[ends] if isinstance(gain, np.ndarray) else gain
        starts = np.searchsorted(links.sources, np.arange(source.size + 1, dtype=np.int32))
        starts = starts.astype(np.int32 if len(links) < 2**31 else np.int64)
        shape = (target.size, source.size)
        blocks[source, target] = csc_array((entries, links.targets, starts), shape)
        indegrees[target.ids] += np.bincount(links.targets, minlength=target.size)
        reach(indegrees.sum())
    matrix = block_array([[blocks[a, b] for a in populations] for b in populations], format="csc")
    matrix.sum_duplicates()
    if network.records(TALLY):
        matrix.data /= indegrees[matrix.indices]
    return matrix, int(indegrees.sum())
