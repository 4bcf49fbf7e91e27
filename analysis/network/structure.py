"""What a wiring costs and how modular it is (Liang, Wang and Zhou 2021), from its links."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.seeds import derive_generator
from eilab.models.spec.network import Network

SHOWN = {
    "density_within": ("Density within modules", ""),
    "density_between": ("Density between modules", ""),
    "mean_length": ("Mean length of links", "units of x, y"),
    "cost": ("Wiring cost, relative to random", ""),
    "topological_correlation": ("Topological correlation", ""),
}
"""The labels and units of the values in `Structure.summary` that a report prints."""

_LINKS_AT_ONCE = 2**18
_SAMPLED_NEURONS = 1000
_SAMPLED_OF_A_MODULE = 100
_SAMPLED_DISTANCES = 2_000_000


@dataclass(frozen=True)
class Structure:
    """The structure of a wiring.

    A density is links over ordered pairs of distinct neurons. Every link counts, so self-links and
    duplicates do too. A value is None where there are no modules, positions, pairs or links.
    """

    links: int
    density: float | None
    density_within: float | None
    density_between: float | None
    density_by_distance: tuple[float | None, ...] | None
    """The density at each distance: 0 is within a module, 1 is between sibling modules, and the
    last is across the top level."""
    total_length: float | None
    mean_length: float | None
    cost: float | None
    """The total length, over that of as many links between uniformly random pairs."""
    topological_correlation: float | None
    """The mean share of a pair's input neighbours that both have; pairs lie within a module."""
    outgoing_lengths: FloatArray | None
    """The total length of each neuron's outgoing links. Times its rate, this is its transmission
    cost.
    """

    def summary(self) -> dict[str, Any]:
        """The values as a table for JSON, without `outgoing_lengths`."""
        table = {key: value for key, value in vars(self).items() if key != "outgoing_lengths"}
        if self.density_by_distance is not None:
            table["density_by_distance"] = {
                str(distance): value for distance, value in enumerate(self.density_by_distance)
            }
        return table


def measure_structure(network: Network) -> Structure:
    """Measure a network's wiring in one pass, holding one pathway's links at a time."""
    wiring, size = network.wiring, network.size
    levels, positions, period = wiring.levels(), wiring.positions(), wiring.period()
    groups = levels[0] if levels else np.zeros(size, np.int32)
    neighbours = _Neighbours(groups, network.seed)
    links, crossing, lengths = 0, np.zeros(len(levels), np.int64), np.zeros(size)
    axes = None if positions is None else positions.T.copy()
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        all_sources, all_targets = wiring.links(source, target, np.arange(target.size))
        links += len(all_sources)
        for start in range(0, len(all_sources), _LINKS_AT_ONCE):
            part = slice(start, start + _LINKS_AT_ONCE)
            sources = all_sources[part].astype(np.intp) + source.first_id
            targets = all_targets[part].astype(np.intp) + target.first_id
            neighbours.add(sources, targets)
            for depth, level in enumerate(levels):
                crossing[depth] += np.count_nonzero(level[sources] != level[targets])
            if axes is not None:
                spans = _lengths((axis[sources] - axis[targets] for axis in axes), period)
                lengths[sources[0] : sources[-1] + 1] += np.bincount(sources - sources[0], spans)

    pairs = size * (size - 1)
    pairs_crossing = [size**2 - int(np.sum(np.bincount(level) ** 2)) for level in levels]
    counts, room = -np.diff([links, *crossing, 0]), -np.diff([pairs, *pairs_crossing, 0])
    by_distance = tuple(map(ratio_or_none, counts, room))
    total = None if axes is None else float(lengths.sum())
    at_random = 0.0 if axes is None else links * _mean_distance(axes, period, network.seed)
    return Structure(
        links=links,
        density=ratio_or_none(links, pairs),
        density_within=by_distance[0] if levels else None,
        density_between=ratio_or_none(crossing[0], pairs_crossing[0]) if levels else None,
        density_by_distance=by_distance if levels else None,
        total_length=total,
        mean_length=ratio_or_none(total, links),
        cost=ratio_or_none(total, at_random),
        topological_correlation=neighbours.correlation(),
        outgoing_lengths=None if axes is None else lengths,
    )


def ratio_or_none(amount: float | None, whole: float | None) -> float | None:
    return float(amount / whole) if amount is not None and whole else None


def _lengths(gaps: Iterable[FloatArray], period: float | None) -> FloatArray:
    """The lengths that the gaps along each axis give. A torus takes the shorter way round."""
    if period is not None:
        gaps = (gap - period * np.rint(gap / period) for gap in gaps)
    return np.sqrt(sum(gap**2 for gap in gaps))


def _mean_distance(axes: FloatArray, period: float | None, seed: int) -> float:
    """The mean distance between distinct neurons.

    Each is paired with equally many others, and with all of them in a small network.
    """
    size = axes.shape[1]
    if size == 1:
        return 0.0
    shuffled = axes.take(derive_generator(seed, "sampling", "distances").permutation(size), axis=1)
    shifts = range(1, min(size, 2 + _SAMPLED_DISTANCES // size))
    gaps = (shuffled - np.roll(shuffled, shift, axis=1) for shift in shifts)
    return float(np.mean([_lengths(gap, period).mean() for gap in gaps]))


class _Neighbours:
    """The input neighbours of a sample of neurons, which is all of a small network."""

    def __init__(self, groups: IntArray, seed: int) -> None:
        self._samples = _sample_groups(groups, seed)
        self._sampled = np.zeros(len(groups), bool)
        self._sampled[np.concatenate(self._samples)] = True
        self._links = [np.empty((2, 0), np.int32)]

    def add(self, sources: IntArray, targets: IntArray) -> None:
        kept = np.flatnonzero(self._sampled[targets] & (sources != targets))
        self._links.append(np.array([targets[kept], sources[kept]], np.int32))

    def correlation(self) -> float | None:
        """The mean share of a pair's neighbours that both have (the paper's Methods). It is p /
        (2 - p) in a random network.

        A pair's own two neurons are not its neighbours, and a pair without any is left out.
        """
        rows, columns = np.hstack(self._links)
        shape = (len(self._sampled),) * 2
        inputs = sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns)), shape)
        inputs.data[:] = 1  # duplicates were added up
        shares = []
        for sample in self._samples:
            own = inputs[sample]
            common, mutual = (own @ own.T).toarray(), own[:, sample].toarray()
            counts = common.diagonal()
            distinct = counts[:, None] + counts - common - mutual - mutual.T
            defined = np.triu(distinct > 0, 1)
            shares.append(common[defined] / distinct[defined])
        every = np.concatenate(shares)
        return float(every.mean()) if len(every) else None


def _sample_groups(groups: IntArray, seed: int) -> list[IntArray]:
    """Random neurons of random groups, with enough from each group to give many pairs."""
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    if len(groups) <= _SAMPLED_NEURONS:
        return list(members)
    generator = derive_generator(seed, "sampling", "neighbours")
    most = max(_SAMPLED_OF_A_MODULE, _SAMPLED_NEURONS // len(members))
    samples, count = [], 0
    for group in generator.permutation(len(members)):
        samples.append(generator.permutation(members[group])[:most])
        count += len(samples[-1])
        if count >= _SAMPLED_NEURONS:
            break
    return samples
