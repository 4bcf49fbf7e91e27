"""Compiled loops that turn links into modules, with the random streams of `kernels`.

Links leave, and places are taken, in orders that do not depend on the probability. It decides only
how far along those orders a source gets, so a higher probability extends a lower one.
"""

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.kernels import kernel
from eilab.models.wirings.kernels import _bits, _uniform


@kernel()
def _successes(key: np.uint64, trials: int, probability: float) -> int:
    """A binomial count that, for one key, never falls as the trials or the probability grow."""
    count = 0
    for trial in range(trials):
        count += _uniform(key, trial) < probability
    return count


@kernel()
def turn_inwards(
    ends: IntArray,
    targets: IntArray,
    homes: IntArray,
    starts: IntArray,
    recurrent: bool,
    probability: float,
    key: np.uint64,
) -> None:
    """Turn links that leave their source's module to free targets within it, in place.

    Source i's targets end at `ends[i]`, and its module is `homes[i]`. Module m holds the targets
    from `starts[m]` up to `starts[m + 1]`.
    """
    linked_by = np.full(starts[-1], -1, np.int64)
    for source in range(len(ends)):
        stream = _bits(key, source)
        chances, turns, picks = _bits(stream, 0), _bits(stream, 1), _bits(stream, 2)
        low, high = starts[homes[source]], starts[homes[source] + 1]
        free = high - low
        if recurrent:
            linked_by[source] = source
            free -= 1
        outside = ends[source - 1] if source else 0  # links out of the module gather from here
        for link in range(outside, ends[source]):
            target = targets[link]
            if low <= target < high:
                free -= linked_by[target] != source
                linked_by[target] = source
                targets[link], targets[outside] = targets[outside], target
                outside += 1
        moved = min(free, _successes(chances, ends[source] - outside, probability))
        attempt = 0
        for link in range(outside, outside + moved):
            leaving = link + int(_uniform(turns, link - outside) * (ends[source] - link))
            targets[leaving] = targets[link]
            while True:
                target = low + int(_uniform(picks, attempt) * (high - low))
                attempt += 1
                if linked_by[target] != source:
                    break
            linked_by[target] = source
            targets[link] = target


@kernel()
def nested_targets(
    seats: IntArray,
    degrees: IntArray,
    spans: IntArray,
    rewiring: FloatArray,
    key: np.uint64,
    found: IntArray,
) -> None:
    """Write the seats of each source's targets in turn to `found`.

    Seats number the neurons module by module, and `spans` counts those of a neuron, a module, each
    coarser group, and the whole. Ring r is a source's group of `spans[r + 1]` without its group of
    `spans[r]`. Before rewiring, source i has `degrees[i, r]` links in ring r. They, and those that
    arrive from further out, move inwards with the probability `rewiring[r]`.
    """
    rings = len(spans) - 1
    linked_by = np.full(spans[-1], -1, np.int64)
    held = np.empty(rings, np.int64)
    count = 0
    for row in range(len(seats)):
        seat = seats[row]
        for ring in range(rings):
            held[ring] = degrees[row, ring]
        for ring in range(rings - 1, -1, -1):
            stream = _bits(_bits(key, seat), ring)
            chances, landings, picks = _bits(stream, 0), _bits(stream, 1), _bits(stream, 2)
            inner, outer = spans[ring], spans[ring + 1]
            room = inner - 1
            for nearer in range(ring):
                room -= held[nearer]
            moved = min(room, _successes(chances, held[ring], rewiring[ring]))
            attempt = 0
            for _ in range(moved):
                while True:
                    rank = 1 + int(_uniform(landings, attempt) * (inner - 1))
                    attempt += 1
                    nearer = 0
                    while rank >= spans[nearer + 1]:
                        nearer += 1
                    if held[nearer] < spans[nearer + 1] - spans[nearer]:
                        break
                held[nearer] += 1
            first, hole = seat - seat % outer, seat - seat % inner
            attempt = 0
            for link in range(held[ring]):
                while True:
                    target = first + int(_uniform(picks, attempt) * (outer - inner))
                    target += inner if target >= hole else 0
                    attempt += 1
                    if linked_by[target] != seat:
                        break
                linked_by[target] = seat
                if link >= moved:
                    found[count] = target
                    count += 1
