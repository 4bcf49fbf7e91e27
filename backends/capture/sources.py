"""A model's spike sources and currents that follow a timetable, or that neurons share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from eilab.backends.capture.drive import Feed
from eilab.backends.sim.values import rows
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.inputs.source_cells import SPIKE_SOURCES
from eilab.models.inputs.sources import Current, Input, Poisson, SharedSpikes
from eilab.models.inputs.trains import GivenTrains, PoissonTrains, Trains
from eilab.models.spec.connections import Connections
from eilab.models.user_code.calling import CodeError


def spike_sources(
    feeds: Sequence[Feed], ids: IntArray, populations: Sequence[Population]
) -> Iterator[Input]:
    """The inputs from spike sources. All sources of one kind share one set of trains."""
    for kind in SPIKE_SOURCES:
        own = [feed for feed in feeds if feed.origin.kind == kind]
        origins = list(dict.fromkeys(feed.origin for feed in own))
        starts = np.cumsum([0, *(each.size for each in origins)]).tolist()
        firsts = dict(zip(origins, starts, strict=False))
        if own:
            trains = _joined_trains(origins, starts)
            for target, links in _links(own, firsts, ids, populations):
                yield Input(target.name, SharedSpikes(trains, links))


def _links(
    feeds: Sequence[Feed], firsts: dict[Any, int], ids: IntArray, populations: Sequence[Population]
) -> Iterator[tuple[Population, Connections]]:
    kinds = dict.fromkeys((feed.excitatory, feed.rule) for feed in feeds)
    for excitatory, rule in sorted(kinds, key=itemgetter(0)):
        parts = [
            (f.sources - f.first_source + firsts[f.origin], ids[f.targets], f.weights, f.delays)
            for f in feeds
            if (f.excitatory, f.rule) == (excitatory, rule)
        ]
        sources, targets, weights, delays = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((targets, sources))
        for each in populations:
            own = order[(targets[order] >= each.ids.start) & (targets[order] < each.ids.stop)]
            ends = sources[own], targets[own] - each.first_id
            if len(own):
                yield each, Connections(*ends, weights[own], delays[own], excitatory, rule)


def _joined_trains(origins: Sequence[Any], firsts: Sequence[int]) -> Trains:
    parts = [each.trains for each in origins]
    if isinstance(parts[0], PoissonTrains):
        return PoissonTrains(*np.hstack([(p.rates, p.starts, p.stops) for p in parts]))
    for origin in origins:
        if origin.trains.stamps.min(initial=1) < 1:
            raise CodeError(f"{origin.place}: a spike at 0 ms is too early. Make it a step later")
    sources = [part.sources + first for part, first in zip(parts, firsts, strict=False)]
    stamps = np.concatenate([part.stamps for part in parts])
    return GivenTrains(firsts[-1], np.concatenate(sources), stamps)


def injected_inputs(
    given: Input, neurons: IntArray, populations: Sequence[Population], offsets: FloatArray
) -> Iterator[Input]:
    """An input of the model, divided among the populations that hold the `neurons` it reaches.

    A current that never changes is added to `offsets` instead, which are NaN for cells that have
    no `i_offset`.
    """
    source, level = given.source, given.steady_level(0, np.inf)
    if isinstance(source, Current) and level is not None and not np.isnan(offsets[neurons]).any():
        offsets[neurons] += source.amplitude * level
        return
    order = np.argsort(neurons)
    for each in populations:
        own = order[(neurons[order] >= each.ids.start) & (neurons[order] < each.ids.stop)]
        share = source
        if isinstance(source, Poisson):
            share = replace(source, rate=rows(source.rate, own), weight=rows(source.weight, own))
        if len(own):
            indices = None if len(own) == each.size else neurons[own] - each.first_id
            yield Input(each.name, share, given.start, given.stop, indices)
