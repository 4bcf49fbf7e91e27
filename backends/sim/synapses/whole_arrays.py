"""PyNN's standard connectors as whole arrays: the pairs, and the synapse type's values for them."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from pyNN import connectors, errors
from pyNN.random import NumpyRNG, RandomDistribution

from eilab.backends.sim.synapses.drawing import DRAWS, Block, transposed
from eilab.models.core.arrays import IntArray, Values

Drawn = tuple[IntArray, IntArray, dict[str, Any]]
"""Sources, targets, and each parameter as one number or an array."""

_PROGRESS_REPORTS = 20


def whole_arrays(connector: Any, projection: Any) -> Drawn | None:
    """The synapses that PyNN's `connect` would make, or None if only that can make them."""
    if type(connector) is connectors.FromListConnector:
        return _listed(connector, projection)
    draw = DRAWS.get(type(connector))
    rng = getattr(connector, "rng", None)
    if draw is None or not (rng is None or _is_numpy(rng)):
        return None
    lazies, varied = _lazy_values(connector, projection)
    # Values that share a generator take turns in PyNN, target by target. A function may hide one.
    in_turns = not _are_independent(list(varied.values()), rng)
    drawn = draw(connector, projection, in_turns)
    if isinstance(drawn, list):  # PyNN copies the values' generators after such a draw
        lazies, varied = _lazy_values(connector, projection)
    blocks, first, reported = [], 0, 0
    values: dict[str, list[Any]] = {name: [np.empty(0)] for name in varied}
    for block in drawn:
        for sources, targets in _pieces(block, first, in_turns):
            for name, lazy in varied.items():
                values[name].append(_evaluated(lazy, sources, targets))
        blocks.append(block)
        first += len(block.counts)
        if connector.callback and first * _PROGRESS_REPORTS // projection.post.size > reported:
            reported = first * _PROGRESS_REPORTS // projection.post.size
            connector.callback(first / projection.post.size)
    counts, sources = map(np.concatenate, zip(*blocks, strict=True))
    del blocks
    # Simulators store synapses by source, and counting them into that order beats a sort.
    places = np.arange(len(sources)) if varied else None
    by_source = transposed(counts, sources, projection.pre.size, places)
    sources = np.repeat(np.arange(projection.pre.size, dtype=np.int32), np.diff(by_source.indptr))
    columns = {name: np.concatenate(values.pop(name))[by_source.data] for name in varied}
    return sources, by_source.indices, columns | _shared(lazies)


def _lazy_values(connector: Any, projection: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Copies of the synapse type's parameters, and those of them that differ between synapses."""
    lazies = dict(connector._parameters_from_synapse_type(projection).items())
    return lazies, {name: lazy for name, lazy in lazies.items() if not lazy.is_homogeneous}


def _shared(lazies: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _one_value(lazy) for name, lazy in lazies.items() if lazy.is_homogeneous}


def _one_value(lazy: Any) -> Any:
    lazy.shape = lazy.shape or (1,)
    return lazy.evaluate(simplify=True)


def _is_numpy(rng: Any) -> bool:
    return isinstance(rng, NumpyRNG) and type(rng).next is NumpyRNG.next


def _is_stream(lazy: Any) -> bool:
    """Whether one long draw from a lazy array gives what many short ones give."""
    drawn = lazy.base_value
    if type(drawn) is not RandomDistribution or not _has_plain_operations(lazy):
        return False
    return _is_numpy(drawn.rng) and drawn.name != "normal_clipped"  # which redraws in rounds


def _has_plain_operations(lazy: Any) -> bool:
    return all(isinstance(operand, int | float) for _, operand in lazy.operations)


def _are_independent(lazies: list[Any], rng: Any) -> bool:
    """Whether each of these arrays can be evaluated whole, in any order."""
    generators = [rng]
    for lazy in lazies:
        if _is_stream(lazy):
            generators.append(lazy.base_value.rng)
        elif not (isinstance(lazy.base_value, np.ndarray) and _has_plain_operations(lazy)):
            return False
    return len(set(map(id, generators))) == len(generators)


def _pieces(block: Block, first: int, in_turns: bool) -> Iterator[tuple[IntArray, Any]]:
    """A block's sources with their targets: all at once, or with one target at a time."""
    targets = first + np.arange(len(block.counts))
    if in_turns:
        pieces = zip(np.split(block.sources, np.cumsum(block.counts)[:-1]), targets, strict=True)
        yield from ((sources, target) for sources, target in pieces if len(sources))
    elif len(block.sources):
        yield block.sources, np.repeat(targets, block.counts)


def _evaluated(lazy: Any, sources: IntArray, targets: Any) -> Any:
    if type(lazy.base_value) is RandomDistribution and _has_plain_operations(lazy):
        return lazy._apply_operations(lazy.base_value.next(len(sources)))
    if np.ndim(targets):
        return lazy._apply_operations(lazy.base_value[sources, targets])
    values = lazy._partially_evaluate((sources.astype(np.int64), targets))
    return np.broadcast_to(np.ravel(values), len(sources))


def at_synapses(lazy: Any, sources: IntArray, targets: IntArray) -> Values:
    """Evaluate a lazy matrix at some pairs, in the order of their targets as PyNN does."""
    if lazy.is_homogeneous:
        return float(lazy.evaluate(simplify=True))
    order, values = np.argsort(targets, kind="stable"), np.empty(len(sources))
    pieces = _pieces(
        Block(np.bincount(targets), sources[order]), 0, not _are_independent([lazy], None)
    )
    values[order] = np.concatenate([np.empty(0), *(_evaluated(lazy, *each) for each in pieces)])
    return values


def _listed(connector: Any, projection: Any) -> Drawn | None:
    space = projection.synapse_type.parameter_space
    names = list(connector.column_names)
    if not connector.conn_list.size or set(names) - set(
        projection.synapse_type.get_parameter_names()
    ):
        return None
    given = {name: lazy for name, lazy in space.items() if name not in names}
    lazies = {name: deepcopy(lazy) for name, lazy in given.items()}
    varied = {name: lazy for name, lazy in lazies.items() if not lazy.is_homogeneous}
    if not all(map(_is_stream, varied.values())) or not _are_independent([*varied.values()], None):
        return None
    if connector.conn_list[:, 0].max() >= projection.pre.size:
        raise errors.ConnectionError("source index out of range")
    rows = connector.conn_list = connector.conn_list[np.argsort(connector.conn_list[:, 1])]
    sources, targets = rows[:, 0].astype(int), rows[:, 1].astype(int)
    columns = {name: rows[:, place].astype(float) for place, name in enumerate(names, 2)}
    for name, lazy in varied.items():
        places = np.arange(len(rows))
        if lazy.base_value.rng is not given[name].base_value.rng:
            # PyNN copies the generator for each target, so that all get the same numbers.
            places -= np.searchsorted(targets, targets)
        columns[name] = _evaluated(lazy, np.arange(places.max() + 1), None)[places]
    return sources, targets, columns | _shared(lazies)
