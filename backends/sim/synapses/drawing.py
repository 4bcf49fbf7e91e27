"""The pairs that PyNN's standard connectors choose, drawn for many targets at once.

Each function takes the same random numbers in the same order as PyNN's own `connect`, so a seed
gives the network that it gives in PyNN. It gives the pairs in blocks, by ascending target.
"""

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from pyNN import common, connectors, errors
from scipy import sparse

from eilab.backends.sim.standardmodels import refusal
from eilab.models.core.arrays import IntArray

_PAIRS_PER_BLOCK = 1 << 18


class Block(NamedTuple):
    """The sources of consecutive targets, and how many of them each target has."""

    counts: IntArray
    sources: IntArray


def transposed(counts: IntArray, others: IntArray, size: int, values: Any = None) -> Any:
    """A sparse matrix of the same pairs, grouped by their other end. A pair's repeats stay."""
    values = np.ones(len(others), bool) if values is None else values
    starts = np.append(0, np.cumsum(counts))
    return sparse.csr_matrix((values, others, starts), (len(counts), size)).tocsc()


def _spans(projection: Any, per_target: int, one_by_one: bool) -> Iterator[IntArray]:
    width = 1 if one_by_one else max(1, _PAIRS_PER_BLOCK // max(1, per_target))
    size = projection.post.size
    return (np.arange(first, min(first + width, size)) for first in range(0, size, width))


def ids_of(cells: Any) -> IntArray:
    members = cells.populations if isinstance(cells, common.Assembly) else [cells]
    return np.concatenate([each.numbers for each in members])


def _allowed_pairs(
    connector: Any, projection: Any, choose: Callable[[int], IntArray], one_by_one: bool
) -> Iterator[Block]:
    """The pairs that `choose` picks among a count of them, less those that are not allowed."""
    allowed, size = connector.allow_self_connections, projection.pre.size
    is_recurrent = projection.pre is projection.post and isinstance(
        projection.pre, common.Population
    )
    if allowed == "NoMutual" and not is_recurrent:
        name = "allow_self_connections='NoMutual' outside a single Population"
        raise refusal(name, projection._simulator.backend)
    pre_ids, post_ids = ids_of(projection.pre), ids_of(projection.post)
    for span in _spans(projection, size, one_by_one):
        chosen = choose(len(span) * size)
        row_starts = np.arange(len(span) + 1) * size
        counts = np.diff(np.searchsorted(chosen, row_starts))
        sources = (chosen - np.repeat(row_starts[:-1], counts)).astype(np.int32)
        if allowed is not True:
            targets = np.repeat(span, counts)
            kept = sources > targets if allowed else pre_ids[sources] != post_ids[targets]
            counts = np.bincount(targets[kept] - span[0], minlength=len(span))
            sources = sources[kept]
        yield Block(counts, sources)


def _all_to_all(connector: Any, projection: Any, one_by_one: bool) -> Iterator[Block]:
    return _allowed_pairs(connector, projection, np.arange, False)


def _fixed_probability(connector: Any, projection: Any, one_by_one: bool) -> Iterator[Block]:
    rng = deepcopy(connector.rng)  # as in PyNN, the caller's generator does not advance

    def choose(count: int) -> IntArray:
        return np.flatnonzero(rng.random_sample(count) < connector.p_connect)

    return _allowed_pairs(connector, projection, choose, one_by_one)


def _one_to_one(connector: Any, projection: Any, one_by_one: bool) -> Iterator[Block]:
    count = min(projection.shape)
    yield Block((np.arange(projection.post.size) < count).astype(int), np.arange(count))


def _whole(counts: Any) -> Any:
    if np.any(np.mod(counts, 1)) or np.any(np.less(counts, 0)):
        raise errors.ConnectionError("the n of a connector must be whole, and at least 0")
    return np.asarray(counts, int)


def _partners(connector: Any, count: int, size: int, excluded: int | None) -> IntArray:
    """`count` of `size` cells, as a connector with a fixed number draws them for one cell."""
    rng = connector.rng
    if count and size == 1 and excluded is not None:
        raise errors.ConnectionError("a single cell has no partner if it may not connect to itself")
    if connector.with_replacement:
        drawn = rng.randint(0, size, count)
        while excluded is not None and len(again := np.flatnonzero(drawn == excluded)):
            drawn[again] = rng.randint(0, size, len(again))
        return drawn
    cells = np.arange(size) if excluded is None else np.delete(np.arange(size), excluded)
    rounds, rest = divmod(count, max(1, len(cells)))
    return np.concatenate(
        [np.tile(cells, rounds), (rng.permutation(cells) if rest else cells)[:rest]]
    )


def _with_counts(
    connector: Any, projection: Any, cells: IntArray, counts: Any, size: int
) -> tuple[IntArray, IntArray]:
    """The partners of some cells, joined. `counts` may draw each count as it is asked for it."""
    excludes = not connector.allow_self_connections and projection.pre == projection.post
    if connector.with_replacement and not excludes and isinstance(counts, np.ndarray):
        return counts, connector.rng.randint(0, size, counts.sum())
    drawn = [
        _partners(connector, int(count), size, cell if excludes else None).astype(np.int32)
        for cell, count in zip(cells.tolist(), counts, strict=True)
    ]
    return np.array(list(map(len, drawn))), np.concatenate(drawn)


def _fixed_number_pre(connector: Any, projection: Any, one_by_one: bool) -> Iterator[Block]:
    n, size = connector.n, projection.post.size
    counts = np.full(size, n) if isinstance(n, Integral) else _whole(n.next(size))
    for span in _spans(projection, counts.max(), one_by_one):
        yield Block(*_with_counts(connector, projection, span, counts[span], projection.pre.size))


def _fixed_number_post(connector: Any, projection: Any, one_by_one: bool) -> list[Block]:
    n, cells, size = connector.n, np.arange(projection.pre.size), projection.post.size
    each = np.full(len(cells), n) if isinstance(n, Integral) else (_whole(n.next()) for _ in cells)
    by_target = transposed(*_with_counts(connector, projection, cells, each, size), size)
    return [Block(np.diff(by_target.indptr), by_target.indices)]


def _fixed_total_number(connector: Any, projection: Any, one_by_one: bool) -> list[Block]:
    if not isinstance(connector.n, Integral):
        name = "FixedTotalNumberConnector with a random n"
        raise refusal(name, projection._simulator.backend)
    rng = connector.rng
    total = rng.binomial(connector.n, 1.0)  # PyNN's draw of this process's share
    pairs = np.empty((total, 2), np.int32)
    for start in range(0, total, _PAIRS_PER_BLOCK):
        part = pairs[start : start + _PAIRS_PER_BLOCK]
        part[:] = rng.randint(0, np.broadcast_to(projection.shape, part.shape))
    sources, targets = pairs.T
    by_target = transposed(np.array([total]), targets, projection.post.size, sources)
    return [Block(np.diff(by_target.indptr), by_target.data)]


DRAWS: dict[type, Callable[[Any, Any, bool], Iterable[Block]]] = {
    connectors.AllToAllConnector: _all_to_all,
    connectors.FixedProbabilityConnector: _fixed_probability,
    connectors.OneToOneConnector: _one_to_one,
    connectors.FixedNumberPreConnector: _fixed_number_pre,
    connectors.FixedNumberPostConnector: _fixed_number_post,
    connectors.FixedTotalNumberConnector: _fixed_total_number,
}
"""Those that give a list draw all pairs first, as PyNN does. The others draw as they are asked,
and with `one_by_one` for a single target at a time."""
