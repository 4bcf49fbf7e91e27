"""Ways to move the links of one whole pathway. Each keeps their count, and for one seed a higher
probability makes all the moves of a lower one."""

import numpy as np

from eilab.models.core.arrays import BoolArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator, derive_key
from eilab.models.wirings.modular_networks.plane import deal

Links = tuple[IntArray, IntArray]


def pack(sources: IntArray, targets: IntArray) -> IntArray:
    """One number for each link, which sorts by source and then target."""
    codes = np.left_shift(sources, 32, dtype=np.int64)
    codes += targets
    return codes


def unpack(codes: IntArray) -> Links:
    return (codes >> 32).astype(np.int32), codes.astype(np.int32)


def sort_links(sources: IntArray, targets: IntArray) -> Links:
    codes = pack(sources, targets)
    codes.sort()
    return unpack(codes)


def onto(links: Links, target: Population, targets: IntArray) -> Links:
    """The links onto the chosen neurons."""
    if len(targets) == target.size:
        return links
    kept = is_among(links[1], target, targets)
    return links[0][kept], links[1][kept]


def is_among(neurons: IntArray, population: Population, chosen: IntArray) -> BoolArray:
    """Whether each of the `neurons` is one of the `chosen`. Both count within the population."""
    wanted = np.zeros(population.size, bool)
    wanted[chosen] = True
    return wanted[neurons]


def distinct(codes: IntArray) -> IntArray:
    """The sorted distinct codes. `np.unique` is many times slower in versions that hash."""
    codes = np.sort(codes)
    return codes[np.diff(codes, prepend=-1) != 0]


def into_modules(
    links: Links,
    source: Population,
    target: Population,
    modules: int | IntArray,
    probability: float,
    seed: int,
) -> Links:
    """Turn links between modules to free targets in the source's module, while there are any.

    `modules` is their count, or the module of each neuron of the network.
    """
    from eilab.models.wirings.modular_networks.module_kernels import turn_inwards

    sources, targets = links[0], links[1].astype(np.int32)
    ends = np.searchsorted(sources, np.arange(source.size, dtype=sources.dtype), "right")
    if isinstance(modules, int):
        homes, places, count = deal(source, modules), deal(target, modules), modules
    else:
        homes, places, count = modules[source.ids], modules[target.ids], int(modules.max()) + 1
    starts = np.searchsorted(places, np.arange(count + 1))
    key = derive_key(seed, "wiring", "into modules", source.name, target.name)
    turn_inwards(ends, targets, homes, starts, source == target, probability, key)
    return sort_links(sources, targets)


def towards_random(
    links: Links, source: Population, target: Population, probability: float, seed: int
) -> Links:
    """Move links to their places in a uniformly random pathway with as many links.

    A link that both pathways have stays. Were its pair counted as taken instead, the end would be
    a network that avoids the first one, and not a random one.
    """
    generator = derive_generator(seed, "wiring", "towards random", source.name, target.name)
    old, new = pack(*links), _random_pathway(source, target, len(links[0]), generator)
    places, shared = _look_up(new, old)
    movable = np.ones(len(old), bool)
    movable[places[shared]] = False
    del places
    arriving = new[~shared & (generator.random(len(new)) < probability)]
    if len(arriving) == 0:
        return links
    candidates = np.flatnonzero(movable)
    turns = generator.random(len(candidates))
    old[candidates[np.argpartition(turns, len(arriving) - 1)[: len(arriving)]]] = arriving
    old.sort()
    return unpack(old)


def _look_up(values: IntArray, ascending: IntArray) -> tuple[IntArray, BoolArray]:
    """Where each value first is, or would be, and whether it is there."""
    places = np.searchsorted(ascending, values)
    return places, np.append(ascending, -1)[places] == values


def _random_pathway(
    source: Population, target: Population, count: int, generator: np.random.Generator
) -> IntArray:
    """`count` distinct links, or all that there can be, packed and sorted. No self-links."""
    choices = target.size - (source == target)
    pairs = source.size * choices
    sources, targets = np.divmod(_choose(pairs, min(count, pairs), generator), max(choices, 1))
    if source == target:
        targets += targets >= sources
    return pack(sources, targets)


def _choose(size: int, count: int, generator: np.random.Generator) -> IntArray:
    """Distinct ascending numbers below `size`. NumPy's `choice` may list all `size` of them."""
    if 2 * count > size:
        return np.delete(np.arange(size), _choose(size, size - count, generator))
    chosen = distinct(generator.integers(size, size=count))
    while len(chosen) < count:
        more = distinct(generator.integers(size, size=count - len(chosen)))
        places, known = _look_up(more, chosen)
        chosen = np.insert(chosen, places[~known], more[~known])
    return chosen
