"""Applying inputs: each goes to the backend and onto the timeline here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eilab.backends.sim.standardmodels import refusal
from eilab.backends.sim.state import State
from eilab.backends.sim.synapses.plasticity import (
    connect,
    require_rule,
    switch_learning,
    within_bounds,
)
from eilab.backends.sim.values import rows
from eilab.models.core.errors import InputError
from eilab.models.inputs.source_cells import source_cells
from eilab.models.inputs.sources import Input, Poisson, SharedSpikes
from eilab.models.inputs.trains import GivenTrains, PoissonTrains, Trains
from eilab.models.results.timeline import SynapseChange
from eilab.models.spec.checks import require_signs, require_valid_input
from eilab.models.spec.connections import Connections
from eilab.models.spec.plasticity.rules import rule_at


class Applied:
    """An input that is on the timeline, with the backend's function that ends it."""

    def __init__(self, state: State, given: Input, end: Callable[[], None] | None = None) -> None:
        self._state, self.given, self._end = state, given, end
        state.timeline.append(given)

    def end(self) -> None:
        """End the input now. One that has not begun leaves the timeline."""
        now, timeline = self._state.step, self._state.timeline
        if self.given.stop <= now:
            return
        if self._end:
            self._end()
        places = (k for k in reversed(range(len(timeline))) if timeline[k] is self.given)
        place = next(places, len(timeline))
        timeline[place : place + 1] = [replace(self.given, stop=now)] * (self.given.start < now)


def attach(state: State, inputs: Sequence[tuple[Input, Any]]) -> list[Applied]:
    """Apply inputs to their populations: all of them, or none if one is refused.

    A start in the past means now. An input that reaches no neuron, or is over, is left out.
    """
    due = []
    for given, population in inputs:
        if given.start < state.step:
            given = replace(given, start=state.step)
        if given.stop > given.start and (given.indices is None or len(given.indices)):
            require_valid_input(state.backend, given, population)
            due.append((given, population.handle))
    return [Applied(state, given, state.backend.attach(given, cells)) for given, cells in due]


def add_input(state: State, given: Input) -> None:
    """Apply a ready-made input to the population that it names."""
    state.require_open()
    population, source = state.labelled(given.target), given.source
    if isinstance(source, SharedSpikes):
        given = replace(given, start=state.step) if given.start < state.step else given
        _connect_senders(state, given, source, population)
        segment = state.segment_counter

        def apply() -> None:
            if state.backend.rebuilds_to_reset and state.segment_counter > segment:
                _connect_senders(state, given, source, population)
            state.timeline.append(given)
            if rule := source.links.rule:
                state.timeline.append(SynapseChange(given.start, *_ends(given), "added", rule=rule))
    else:
        if given.indices is not None:
            given = replace(given, indices=np.array(given.indices, int))
        if isinstance(source, Poisson) and (np.ndim(source.rate) or np.ndim(source.weight)):
            rate, weight = (np.array(x) if np.ndim(x) else x for x in (source.rate, source.weight))
            given = replace(given, source=replace(source, rate=rate, weight=weight))

        def apply() -> None:
            attach(state, [(given, population)])

    apply()
    state.repeat_after_reset(apply)


def _connect_senders(state: State, given: Input, source: SharedSpikes, population: Any) -> None:
    backend, trains = state.backend, source.trains
    if given.indices is not None:
        raise InputError(
            "shared spike sources reach the targets of their links, and take no indices"
        )
    require_signs(source.links.weights, source.links.excitatory, population)
    links = source.links
    if rule := links.rule:
        require_rule(state, rule, None, population, links.excitatory)
        links = replace(links, weights=within_bounds(rule, links.weights))
    start, stop, handle = state.senders.get(trains, (0, 0, None))
    fits = (max(start, state.step), stop) == (given.start, given.stop)
    if handle is not None and not fits and isinstance(trains, PoissonTrains):
        raise InputError("inputs that share Poisson sources must have the same start and stop")
    if handle is None or not fits:
        kind, parameters = source_cells(_cut(trains, given), state.dt)
        if kind not in backend.cell_kinds:
            raise refusal(kind, backend)
        handle = backend.population(kind, trains.size, parameters, 0.0, _ends(given)[0])
        state.senders[trains] = given.start, given.stop, handle
    made = connect(state, handle, population, local_links(links, population))
    if rule and rule.learns:
        state.input_switches.append(partial(_switch, state, given, made))


def _switch(state: State, given: Input, made: tuple[Any, Any], on: bool) -> None:
    switch_learning(state, *made, on)
    state.timeline.append(SynapseChange(state.step, *_ends(given), "learning", float(on)))


def _ends(given: Input) -> tuple[str, str]:
    """The labels of an input's spike sources and of its target."""
    return f"sources of {given.target}", given.target


def local_links(links: Connections, post: Any) -> Connections:
    """The synapses onto the cells that this MPI rank simulates."""
    if len(post.local_indices) == post.size:
        return links
    is_local = np.zeros(post.size, bool)
    is_local[post.local_indices] = True
    own = is_local[links.targets]
    if own.all():
        return links
    weights, delays = rows(links.weights, own), rows(links.delays, own)
    sources, targets = links.sources[own], links.targets[own]
    rule = rule_at(links.rule, own)
    return replace(
        links, sources=sources, targets=targets, weights=weights, delays=delays, rule=rule
    )


def _cut(trains: Trains, given: Input) -> Trains:
    """The part of the trains that is sent while an input is on."""
    if isinstance(trains, PoissonTrains):
        starts, stops = np.maximum(trains.starts, given.start), np.minimum(trains.stops, given.stop)
        return PoissonTrains(trains.rates, starts, stops)
    sent = (trains.stamps > given.start) & (trains.stamps <= given.stop)
    return GivenTrains(trains.size, trains.sources[sent], trains.stamps[sent])
