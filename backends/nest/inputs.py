"""Poisson input, currents and noise on NEST.

A generator's spike acts in the next step, and its current in the one after. Each input therefore
switches its generators on and off that much ahead of time, at a halt of the run.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from eilab.backends.nest.cells import Population, set_status
from eilab.backends.nest.generators import Feed, rates_by_digits
from eilab.backends.nest.ports import Port, ports
from eilab.backends.offsets import OffsetCurrents, parameter_values
from eilab.models.core.arrays import FloatArray
from eilab.models.inputs.agenda import Agenda, Ended, Task
from eilab.models.inputs.sources import Current, Input, NoisyCurrent, Poisson, VoltageNoise

_CURRENT_LAG = 2
_CURRENT_PORTS = [Port(0, 1.0)]
_STEPS_PER_TABLE = 4096
"""A generator is given its time course in tables of this length."""


def generator_model(given: Input) -> str | None:
    """The NEST model that an input needs. A constant current needs none."""
    if isinstance(given.source, Poisson):
        return "inhomogeneous_poisson_generator" if given.course else "poisson_generator"
    if isinstance(given.source, Current):
        return "step_current_generator" if given.course else None
    return "noise_generator"


class Inputs:
    """The inputs of one simulation, and the generators that they take turns to use."""

    def __init__(self, agenda: Agenda, timestep: float) -> None:
        self._agenda, self._timestep = agenda, timestep
        self._offsets = OffsetCurrents(Population.set_offsets)
        self._feeds: dict[tuple[Any, ...], list[Feed]] = defaultdict(list)
        self._voltage_noise: dict[Feed, tuple[Input, Any]] = {}

    def attach(self, given: Input, cells: Any) -> Callable[[], None]:
        source, start = given.source, self._agenda.start
        if given.indices is not None and len(given.indices) == 0:
            return start()
        if isinstance(source, Poisson):
            return start(self._poisson(given, source, cells))
        if isinstance(source, VoltageNoise):
            # A current that is held for one step. The weights scale it to each capacitance.
            picoamperes = 1000 * source.sigma / math.sqrt(self._timestep)
            return start(self._noise(given, cells, picoamperes, 1))
        if isinstance(source, NoisyCurrent):
            mean = self._offsets.inject(replace(given, source=Current(source.mean)), cells)
            return start(mean, self._noise(given, cells, 1000 * source.sd, source.interval))
        assert isinstance(source, Current)
        if source.course is None:
            return start(self._offsets.inject(given, cells))
        # Offsets cover the first steps, if they come too soon for a generator.
        handover = max(given.start, self._agenda.step + _CURRENT_LAG)
        head = self._offsets.inject(replace(given, stop=min(handover, given.stop)), cells)
        rest = replace(given, start=handover)
        generated = self._varying_current(rest, source, cells)
        return start(head, generated, self._cancel_if_ended(rest, source, cells))

    def follow_parameters(self, cells: Any, names: set[str], indices: Any) -> None:
        """Keep the inputs as they are after these parameters of the cells have changed."""
        if "i_offset" in names:
            self._offsets.renew(cells, indices)
        for feed, (given, target) in self._voltage_noise.items() if "cm" in names else ():
            if target is cells:
                feed.set_weights(_noise_weights(given, cells))

    def _poisson(self, given: Input, source: Poisson, cells: Any) -> Task:
        now, reached = self._agenda.step, ports(cells, source.excitatory)
        relayed = len(reached) > 1
        uniform = not (np.ndim(source.rate) or np.ndim(source.weight) or source.course)
        # A burst that comes too soon for a relay is shifted by a step, and so keeps its length.
        burst = uniform and given.start == now + 1 and given.stop < math.inf
        lag = 1 + (relayed and not burst)
        yield given.start - lag

        model, weights = str(generator_model(given)), given.spread(source.weight, cells.size)
        rates = given.spread(source.rate, cells.size)
        if now == 0 and (given.start == 0 or np.ndim(source.rate)):
            # Generators of its own draw no numbers for the neurons that they leave out.
            parts = list(rates_by_digits(rates))
            groups = [group for _, group in parts]
            feeds = [Feed(cells, model, reached, weights, self._timestep, groups)]
        else:
            parts = list(rates_by_digits(rates, bits=1))
            shares = (weights * np.bincount(group, minlength=cells.size) for _, group in parts)
            feeds = [self._free_feed(cells, model, reached, each) for each in shares]
            if burst and feeds:
                # This makes NEST sort its synapses, which sets how it rounds the sums of repeated
                # ones. Doing it now keeps the results of earlier releases to the last bit.
                feeds[0].find_synapses()
        generators = [generator for feed in feeds for generator in feed.generators]
        # The drive of every kind of cell begins in the third step.
        on = {"frozen": False, "start": -math.inf if given.start or relayed else 0.0}
        for generator, (rate, _) in zip(generators, parts, strict=True):
            set_status(generator, on if given.course else on | {"rate": rate})
        with suppress(Ended):
            strengths = [rate for rate, _ in parts]
            yield from self._play(given, lag, "rate", generators, strengths)
        for feed in feeds:
            # A parrot's spike takes its weight two steps after the generator's.
            self._release(feed, wait=2 * relayed)

    def _noise(self, given: Input, cells: Any, picoamperes: float, interval: int) -> Task:
        yield given.start - _CURRENT_LAG
        weights = _noise_weights(given, cells)
        feed = self._free_feed(cells, "noise_generator", _CURRENT_PORTS, weights)
        status = {"frozen": False, "std": picoamperes, "dt": interval * self._timestep}
        set_status(feed.generators[0], status)
        if isinstance(given.source, VoltageNoise):
            self._voltage_noise[feed] = given, cells
        with suppress(Ended):
            yield given.stop - _CURRENT_LAG
        self._voltage_noise.pop(feed, None)
        # The generator would hold its last values for the rest of their interval.
        self._release(feed, wait=interval - 1)

    def _varying_current(self, given: Input, source: Current, cells: Any) -> Task:
        if given.start >= given.stop:
            return
        yield given.start - _CURRENT_LAG
        weights = given.spread(1.0, cells.size)
        feed = self._free_feed(cells, "step_current_generator", _CURRENT_PORTS, weights)
        set_status(feed.generators[0], {"frozen": False})
        with suppress(Ended):
            strength = 1000 * source.amplitude
            yield from self._play(given, _CURRENT_LAG, "amplitude", feed.generators, [strength])
        self._release(feed, wait=0)

    def _cancel_if_ended(self, given: Input, source: Current, cells: Any) -> Task:
        """If the current is ended early, offsets cancel what its generator has sent already."""
        try:
            yield given.stop
        except Ended:
            now, opposite = self._agenda.step, replace(source, amplitude=-source.amplitude)
            first, end = max(now, given.start), min(now + _CURRENT_LAG, given.stop)
            sent = replace(given, source=opposite, start=first, stop=end)
            self._agenda.start(self._offsets.inject(sent, cells))

    def _play(
        self, given: Input, lag: int, name: str, generators: list[Any], strengths: list[float]
    ) -> Iterator[float]:
        """Keep the generators supplied with the input's course, until they have sent it all."""
        while given.course and (now := self._agenda.step) < given.stop - lag:
            levels = given.levels(now + lag, now + lag + _STEPS_PER_TABLE)
            changes = np.flatnonzero(np.diff(levels, prepend=np.nan))
            # A generator takes a new value in the step that ends at its time.
            times = ((now + 1 + changes) * self._timestep).tolist()
            for generator, strength in zip(generators, strengths, strict=True):
                values = (strength * levels[changes]).tolist()
                set_status(generator, {f"{name}_times": times, f"{name}_values": values})
            yield min(now + _STEPS_PER_TABLE, given.stop - lag)
        yield given.stop - lag

    def _free_feed(self, cells: Any, model: str, reached: list[Port], weights: FloatArray) -> Feed:
        # Onto conductances, the sign of a port's factor tells the two receptors apart.
        receptor = reached[0].receptor, bool(np.all(np.greater(reached[0].factors, 0)))
        feeds = self._feeds[cells, model, receptor]
        for feed in feeds:
            if feed.free_from <= self._agenda.step:
                feed.free_from = math.inf
                feed.set_weights(weights)
                return feed
        feeds.append(Feed(cells, model, reached, weights, self._timestep))
        return feeds[-1]

    def _release(self, feed: Feed, wait: int) -> None:
        feed.switch_off()
        feed.free_from = self._agenda.step + wait


def _noise_weights(given: Input, cells: Any) -> FloatArray:
    scaled = isinstance(given.source, VoltageNoise)
    return given.spread(parameter_values(cells, "cm")[given.neurons] if scaled else 1.0, cells.size)
