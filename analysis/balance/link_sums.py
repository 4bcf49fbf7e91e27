"""The sums over each neuron's incoming links that the measures of balance need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.results.weights import Pair
from eilab.models.spec.network import Network
from eilab.models.spec.pathways import Pathway

_LINKS_AT_ONCE = 1e7


@dataclass(frozen=True)
class LinkSums:
    """Sums over each neuron's incoming links. The rows are excitatory and inhibitory sources."""

    degrees: IntArray
    active_degrees: IntArray
    """The number of links that come from active neurons."""
    means: FloatArray
    """The sum of each weight times its source's mean output."""
    variances: FloatArray
    """The sum of each squared weight times its source's variance. Repeated links are merged."""


def sum_links(
    network: Network,
    active: BoolArray,
    means: FloatArray,
    variances: FloatArray,
    known: Mapping[Pair, FloatArray] | None = None,
) -> LinkSums:
    """Sum over the links, given each neuron's activity and the mean and variance of its output.

    The pathways whose sums are `known` are not drawn. At most one is held in memory at a time.
    """
    sums = np.zeros((4, 2, network.size))
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        if known and (source.name, target.name) in known:
            sums[:, 0 if source.excitatory else 1, target.ids] += known[source.name, target.name]
            continue
        outputs = active[source.ids], means[source.ids], variances[source.ids]
        pieces = min(math.ceil(pathway.expected_count / _LINKS_AT_ONCE), target.size)
        for targets in np.array_split(np.arange(target.size), pieces):
            part = _sum_piece(network, pathway, targets, *outputs)
            sums[:, 0 if source.excitatory else 1, target.ids] += part
    return LinkSums(sums[0].astype(np.int64), sums[1].astype(np.int64), sums[2], sums[3])


def _sum_piece(
    network: Network,
    pathway: Pathway,
    targets: IntArray,
    active: BoolArray,
    means: FloatArray,
    variances: FloatArray,
) -> FloatArray:
    links = network.connections(pathway, targets)
    shape = pathway.target.size, pathway.source.size
    starts = np.searchsorted(links.sources, np.arange(shape[1] + 1, dtype=links.sources.dtype))
    # Merging repeated links works in place, and a wiring may hold on to its arrays.
    layout = links.targets.copy(), starts.astype(links.targets.dtype)
    matrix = sparse.csc_array((np.ones(len(links)), *layout), shape)
    degrees, active_degrees = matrix @ np.ones(shape[1]), matrix @ active.astype(float)
    matrix.data[:] = links.weights
    matrix.sum_duplicates()
    weighted = matrix @ means
    matrix.data **= 2
    return np.array([degrees, active_degrees, weighted, matrix @ variances])
