"""Clustering and path length, estimated from a sample of neurons.

All sampled neurons are followed at once, each as one bit of a mask. The links must have no
self-links.
"""

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import IntArray
from eilab.models.wirings.rewired_networks.held_links import HeldLinks

MOST_SAMPLED = 64


def clustering(pathways: list[HeldLinks], size: int, sample: IntArray) -> float | None:
    """The clustering coefficient: the linked share of ordered pairs of a sampled neuron's targets.

    It is None if no sampled neuron has two targets.
    """
    from eilab.models.wirings.degree_networks.degree_kernels import count_within

    sets = _step(pathways, _own_bits(size, sample))
    sizes = [int(np.count_nonzero(sets & bit)) for bit in _own_bits(size, sample)[sample]]
    pairs = sum(count * (count - 1) for count in sizes)
    linked = sum(
        count_within(part.starts, part.targets, sets[part.source.ids], sets[part.target.ids])
        for part in pathways
    )
    return linked / pairs if pairs else None


def mean_path_length(pathways: list[HeldLinks], size: int, sample: IntArray) -> float | None:
    """The mean count of links on the shortest path from a sampled neuron to any other.

    It is None if some neuron cannot be reached.
    """
    front = _own_bits(size, sample)
    seen, counts = front.copy(), []
    while front.any():
        front = _step(pathways, front) & ~seen
        seen |= front
        counts.append(int(np.unpackbits(front[front > 0].view(np.uint8)).sum()))
    if sum(counts) < len(sample) * (size - 1):
        return None
    return float(np.average(1 + np.arange(len(counts)), weights=counts))


def _own_bits(size: int, sample: IntArray) -> NDArray[np.uint64]:
    sets = np.zeros(size, np.uint64)
    sets[sample] = np.uint64(1) << np.arange(len(sample), dtype=np.uint64)
    return sets


def _step(pathways: list[HeldLinks], sets: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The sets of neurons one link further on."""
    from eilab.models.wirings.degree_networks.degree_kernels import spread

    reached = np.zeros_like(sets)
    for part in pathways:
        spread(part.starts, part.targets, sets[part.source.ids], reached[part.target.ids])
    return reached
