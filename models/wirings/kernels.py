"""Compiled loops that make links.

Their random numbers are a hash of a key and a counter (SplitMix64; Steele, Lea and Flood 2014),
so each neuron has its own stream, and any subset of neurons can be wired alone.
"""

import numpy as np

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.kernels import kernel

_FEISTEL_ROUNDS = 6


@kernel(inline="always")
def _bits(key: np.uint64, counter: int) -> np.uint64:
    mixed = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@kernel(inline="always")
def _uniform(key: np.uint64, counter: int) -> float:
    """A uniform random number strictly between 0 and 1."""
    return (np.int64(_bits(key, counter) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel()
def feistel_rounds(size: int, key: np.uint64) -> IntArray:
    """The tables that `permute` needs: each round's image of each half of an index below `size`."""
    halves = 2
    while halves * halves <= size:
        halves *= 2
    rounds = np.empty((_FEISTEL_ROUNDS, halves), np.int32)
    for turn in range(_FEISTEL_ROUNDS):
        for half in range(halves):
            bits = _bits(key, half * _FEISTEL_ROUNDS + turn) >> np.uint64(1)
            rounds[turn, half] = np.int64(bits) & (halves - 1)
    return rounds


@kernel()
def permute(first: int, count: int, size: int, rounds: IntArray) -> IntArray:
    """`count` entries of a keyed permutation of range(size), from entry `first` on.

    A Feistel network, applied again until its result is in range (Black and Rogaway 2002).
    """
    half_bits = int(np.log2(rounds.shape[1]) + 0.5)
    mask = (1 << half_bits) - 1
    images, open_places = np.arange(first, first + count), np.arange(count)
    while count:
        still_open = 0
        for place in open_places[:count]:  # with no branch in it, the lookups overlap
            left, right = np.uint64(images[place] >> half_bits), np.uint64(images[place] & mask)
            for turn in range(_FEISTEL_ROUNDS):
                left, right = right, left ^ np.uint64(rounds[turn, right])
            images[place] = (np.int64(left) << half_bits) | np.int64(right)
            open_places[still_open] = place
            still_open += images[place] >= size
        count = still_open
    return images


@kernel()
def match_stubs(
    first_stubs: IntArray, degrees: IntArray, out_ends: IntArray, key: np.uint64
) -> IntArray:
    """Each target's sources in turn: the neurons whose out-stubs are paired with its in-stubs."""
    total = out_ends[-1]
    shift = 7  # one owner is noted for every 128 stubs, and the rest is a short search
    owners = np.empty((total >> shift) + 1, np.int32)
    owner = 0
    for entry in range(len(owners)):
        while owner < len(out_ends) - 1 and out_ends[owner] <= entry << shift:
            owner += 1
        owners[entry] = owner
    sources, rounds = np.empty(degrees.sum(), np.int32), feistel_rounds(total, key)
    link = 0
    for row in range(len(degrees)):
        for out_stub in permute(first_stubs[row], degrees[row], total, rounds):
            owner = owners[out_stub >> shift]
            while out_ends[owner] <= out_stub:
                owner += 1
            sources[link] = owner
            link += 1
    return sources


def _room(degrees: IntArray) -> IntArray:
    """An entry for each link. NumPy asks for huge pages, which fill far sooner than Numba's."""
    return np.empty(degrees.sum(), np.int32)


def choose_distinct(
    targets: IntArray, degrees: IntArray, source_count: int, skip_self: bool, key: np.uint64
) -> IntArray:
    """The sources of each target in turn, drawn without replacement by Floyd's algorithm."""
    return _choose_distinct(targets, degrees, source_count, skip_self, key, _room(degrees))


@kernel(nogil=True)
def _choose_distinct(
    targets: IntArray,
    degrees: IntArray,
    source_count: int,
    skip_self: bool,
    key: np.uint64,
    sources: IntArray,
) -> IntArray:
    candidates = source_count - 1 if skip_self else source_count
    taken_by = np.full(source_count, -1, np.int32)
    link = 0
    for row in range(len(targets)):
        stream, first = _bits(key, targets[row]), candidates - degrees[row]
        own = sources[link : link + degrees[row]]
        for k in range(len(own)):  # apart from the next loop, this one is vectorised
            own[k] = int(_uniform(stream, first + k) * (first + k + 1))
        for k in range(len(own)):
            source = np.uint32(own[k])
            source = np.uint32(first + k) if taken_by[source] == row else source
            taken_by[source] = row
            own[k] = source
        itself = np.int32(targets[row] if skip_self else source_count)
        for k in range(len(own)):
            own[k] += own[k] >= itself
        link += len(own)
    return sources


@kernel(nogil=True)
def _choose_any(
    targets: IntArray, degrees: IntArray, source_count: int, key: np.uint64, sources: IntArray
) -> IntArray:
    link = 0
    for row in range(len(targets)):
        stream, own = _bits(key, targets[row]), sources[link : link + degrees[row]]
        for k in range(len(own)):
            own[k] = int(_uniform(stream, k) * source_count)
        link += len(own)
    return sources


def sort_by_source(
    sources: IntArray, targets: IntArray, degrees: IntArray, source_count: int
) -> tuple[IntArray, IntArray]:
    """Sort links that are listed target by target, by source and then target. Reuses `sources`."""
    return _sort_by_source(sources, targets, degrees, source_count, _room(degrees))


@kernel(nogil=True)
def _sort_by_source(
    sources: IntArray,
    targets: IntArray,
    degrees: IntArray,
    source_count: int,
    sorted_targets: IntArray,
) -> tuple[IntArray, IntArray]:
    # Indices are unsigned, which spares Numba's test for negative ones.
    places, one = np.zeros(source_count + 1, np.uint64), np.uint64(1)
    counts = places[1:]
    for link in range(len(sources)):
        counts[np.uint32(sources[link])] += one
    for source in range(source_count):
        places[source + 1] += places[source]
    link = 0
    for row in range(len(targets)):
        own, target = sources[link : link + degrees[row]], targets[row]
        for k in range(len(own)):
            place = places[np.uint32(own[k])]
            places[np.uint32(own[k])] = place + one
            sorted_targets[place] = target
        link += len(own)
    link = 0
    for source in range(source_count):
        own = sources[link : np.int64(places[source])]
        for k in range(len(own)):
            own[k] = source
        link += len(own)
    return sources, sorted_targets


def distinct_links(
    targets: IntArray, degrees: IntArray, source_count: int, skip_self: bool, key: np.uint64
) -> tuple[IntArray, IntArray]:
    """Sorted links that give each target as many distinct random sources as its degree."""
    sources = choose_distinct(targets, degrees, source_count, skip_self, key)
    return sort_by_source(sources, targets, degrees, source_count)


def repeating_links(
    targets: IntArray, degrees: IntArray, source_count: int, key: np.uint64
) -> tuple[IntArray, IntArray]:
    """Sorted links whose sources are drawn with replacement, as many for a target as its degree."""
    sources = _choose_any(targets, degrees, source_count, key, _room(degrees))
    return sort_by_source(sources, targets, degrees, source_count)


@kernel(inline="always")
def link_uniform(key: np.uint64, source: int, target: int, repeat: int) -> float:
    """The uniform number of a link that has `repeat` earlier links between the same neurons."""
    return _uniform(_bits(_bits(key, source), target), repeat)


@kernel()
def link_uniforms(sources: IntArray, targets: IntArray, key: np.uint64) -> FloatArray:
    """A uniform number for each sorted link, which depends on no other link."""
    shares = np.empty(len(sources))
    repeat = 0
    for link in range(len(sources)):
        same = link > 0 and sources[link] == sources[link - 1]
        repeat = repeat + 1 if same and targets[link] == targets[link - 1] else 0
        shares[link] = link_uniform(key, sources[link], targets[link], repeat)
    return shares


@kernel()
def modular_links(
    sources: IntArray,
    modules: IntArray,
    members: IntArray,
    wanted: BoolArray,
    density: float,
    rewiring: float,
    key: np.uint64,
    ends: IntArray,
    targets: IntArray,
) -> int:
    """Count the links from `sources` onto the `wanted` neurons, and write as many as fit.

    `modules` is each neuron's module, and a row of `members` holds a module's neurons. Source
    number i's targets go to `targets`, unsorted, and end at `ends[i]`.
    """
    size = len(modules)
    linked_by = np.full(size, -1, np.int64)
    chosen = np.empty(size, np.int64)
    count = 0
    for row, source in enumerate(sources):
        stream = _bits(key, source)
        gaps, chances, picks = _bits(stream, 0), _bits(stream, 1), _bits(stream, 2)
        home = members[modules[source]]
        linked_by[source] = source
        free, degree, place = len(home) - 1, 0, -1.0
        while True:  # geometric gaps between links give independent trials, at a cost per link
            place += 1 + np.floor(np.log(_uniform(gaps, degree)) / np.log1p(-density))
            if place >= size - 1:
                break
            chosen[degree] = int(place) + (place >= source)
            linked_by[chosen[degree]] = source
            free -= modules[chosen[degree]] == modules[source]
            degree += 1
        attempt = 0
        for link in range(degree):
            target = chosen[link]
            leaves = modules[target] != modules[source]
            if leaves and free > 0 and _uniform(chances, link) < rewiring:
                while linked_by[target] == source:
                    target = home[int(_uniform(picks, attempt) * len(home))]
                    attempt += 1
                linked_by[target] = source
                free -= 1
            if wanted[target]:
                if count < len(targets):
                    targets[count] = target
                count += 1
        ends[row] = count
    return count
