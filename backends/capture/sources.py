"""A model's spike sources and currents that follow a timetable, or that neurons share."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eilab.backends.capture.drive import FOR_EVER, Feed
from eilab.backends.capture.sim import GIVEN, POISSON, Log
from eilab.backends.native.simulator import state
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.spec.connections import Connections
from eilab.models.spec.inputs import Current, Input, SharedSpikes
from eilab.models.spec.trains import GivenTrains, PoissonTrains, Trains
from eilab.models.user_code.calling import CodeError


def spike_sources(
    feeds: Sequence[Feed], ids: IntArray, populations: Sequence[Population]
) -> Iterator[Input]:
    """All Poisson sources together, and all with given times. `ids` renumbers the neurons."""
    for kind, read_trains in ((POISSON, _poisson_trains), (GIVEN, _given_trains)):
        own = [feed for feed in feeds if feed.origin.kind == kind]
        origins = list(dict.fromkeys(feed.origin for feed in own))
        starts = np.cumsum([0, *(each.size for each in origins)]).tolist()
        firsts = dict(zip(origins, starts, strict=False))
        if own:
            trains = read_trains(origins)
            for target, links in _links(own, firsts, ids, populations):
                yield Input(target.name, SharedSpikes(trains, links))


def _links(
    feeds: Sequence[Feed], firsts: dict[Any, int], ids: IntArray, populations: Sequence[Population]
) -> Iterator[tuple[Population, Connections]]:
    for excitatory in sorted({feed.excitatory for feed in feeds}):
        parts = [
            (f.sources - f.first_source + firsts[f.origin], ids[f.targets], f.weights, f.delays)
            for f in feeds
            if f.excitatory == excitatory
        ]
        sources, targets, weights, delays = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((targets, sources))
        for each in populations:
            own = order[(targets[order] >= each.ids.start) & (targets[order] < each.ids.stop)]
            ends = sources[own], targets[own] - each.first_id
            if len(own):
                yield each, Connections(*ends, weights[own], delays[own], excitatory)


def _steps(times: Any) -> FloatArray:
    return np.where(times < FOR_EVER, state.network.clock.nearest_steps(times), np.inf)


def _poisson_trains(origins: Sequence[Any]) -> Trains:
    rates, starts, durations = (
        np.concatenate([np.full(each.size, each.cells.parameters[key], float) for each in origins])
        for key in ("rate", "start", "duration")
    )
    return PoissonTrains(rates, _steps(starts), _steps(starts + durations))


def _given_trains(origins: Sequence[Any]) -> Trains:
    trains = []
    for origin in origins:
        for train in origin.cells.parameters["spike_times"]:
            trains.append(np.sort(state.network.clock.covering_steps(np.ravel(train.value))))
            if len(trains[-1]) and trains[-1][0] < 1:
                raise CodeError(
                    f"{origin.place}: a spike at 0 ms is too early. Make it a step later"
                )
    sources = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    return GivenTrains(len(trains), sources, np.concatenate(trains))


def timed_currents(
    log: Log,
    firsts: dict[Any, int],
    ids: IntArray,
    populations: Sequence[Population],
    offsets: FloatArray,
) -> Iterator[Input]:
    """A current that never changes is added to `offsets` instead."""
    for source, whole, indices in log.currents:
        neurons, copies = np.unique(ids[firsts[whole.cells] + indices], return_counts=True)
        for amplitude, start, stop in _stretches(source.get_parameters()):
            if start == 0 and stop == np.inf:
                offsets[neurons] += amplitude * copies
                continue
            for each in populations:
                inside = (neurons >= each.ids.start) & (neurons < each.ids.stop)
                for count in np.unique(copies[inside]).tolist():
                    chosen = neurons[inside & (copies == count)] - each.first_id
                    yield Input(each.name, Current(amplitude * count), int(start), stop, chosen)


def _stretches(values: dict[str, Any]) -> list[tuple[float, float, float]]:
    """The amplitude, start and stop of each in which a current flows."""
    if "times" in values:
        times, amplitudes = (np.array(values[key].value, float) for key in ("times", "amplitudes"))
    else:
        times = np.array([values["start"], values["stop"]], float)
        amplitudes = np.array([values["amplitude"], 0], float)
    steps = [*np.maximum(_steps(times), 0).tolist(), np.inf]
    stretches = zip(amplitudes.tolist(), steps, steps[1:], strict=False)
    return [
        (amplitude, start, stop)
        for amplitude, start, stop in stretches
        if amplitude and stop > start
    ]
