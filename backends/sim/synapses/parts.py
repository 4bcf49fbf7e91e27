"""The synapses of a projection between one pair of whole populations."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from eilab.backends.connector import by_source
from eilab.backends.sim.cells.assemblies import by_population
from eilab.backends.sim.inputs import Applied, local_links
from eilab.backends.sim.state import State
from eilab.backends.sim.synapses.connectors import Connection, joined
from eilab.backends.sim.synapses.plasticity import connect, switch_learning
from eilab.backends.sim.values import rows, shared_or_each
from eilab.models.core.arrays import IntArray
from eilab.models.core.distributions import extremes
from eilab.models.inputs.sources import Input, SharedSpikes
from eilab.models.results.timeline import SynapseChange
from eilab.models.spec.connections import Connections
from eilab.models.spec.drawn_synapses import DrawnSynapses
from eilab.models.spec.plasticity.rules import Rule, is_varied, rule_at, summarised


class Part:
    """Connects this MPI rank's synapses on the backend, and keeps the timeline up to date."""

    def __init__(self, state: State, pre: Any, post: Any, links: Connections) -> None:
        self._state, self.pre, self.post = state, pre, post
        self.rule, self._is_varied = summarised(links.rule), is_varied(links.rule)
        """The rule, with the mean of any parameter that differs between the synapses."""
        links = local_links(links, post)
        self._is_learning = True
        is_lost = state.backend.rebuilds_to_reset and self.rule and self.rule.learns
        self._given = by_source(links).weights if is_lost else None
        """The weights to which a reset goes back, if the backend does not keep them."""
        self.handle, self._scaler = connect(state, pre.handle, post, links)
        self.count = len(links)
        self._applied: Applied | None = None
        state.room_for_links -= self.count
        self._keeps_links = state.room_for_links >= 0 and not pre.is_spike_source
        self._note(links)
        if pre.is_spike_source:
            self.renew_input()
        self._note_addition()

    def _note_addition(self) -> None:
        """Static synapses from spike sources are told by their Input alone."""
        state, ends = self._state, (self.pre.label, self.post.label)
        if (self.rule or not self.pre.is_spike_source) and (self.count or state.ranks.size > 1):
            state.timeline.append(SynapseChange(state.step, *ends, "added", rule=self.rule))

    def _note(self, links: Connections) -> None:
        values = {"weight": links.weights, "delay": links.delays} if self.count else {}
        self.extremes = {n: (float(np.min(x)), float(np.max(x))) for n, x in values.items()}
        """The least and the greatest weight and delay."""
        self.links = _copied(links) if self._keeps_links else None
        """This rank's synapses as they were last given, which a script's measures read."""
        if self.pre.is_spike_source:  # the timeline holds the synapses of all ranks
            own = Connection(links.sources, links.targets, links.weights, links.delays)
            table = joined([*self._state.ranks.collect(own), joined([])])
            order = np.lexsort((table[1], table[0]))
            ends = (column[order].astype(np.int64) for column in table[:2])
            weights, delays = (shared_or_each(column[order]) for column in table[2:])
            self._links = Connections(
                next(ends), next(ends), weights, delays, links.excitatory, self.rule
            )

    def renew_input(self) -> None:
        """Put the spikes of sources onto the timeline, in place of those that they sent so far."""
        if self._applied:
            self._applied.end()
        if len(self._links):
            source = SharedSpikes(self.pre.trains, self._links)
            self._applied = Applied(self._state, Input(self.post.label, source, self._state.step))

    def replay(self) -> None:
        self._applied = None
        self.renew_input()
        self._note_addition()

    def read(self) -> Connections:
        """This rank's synapses with their present weights, by source and then by target."""
        self._state.settle()
        links = self._state.backend.read_synapses(self.handle)
        return links if self._is_varied and len(links) else replace(links, rule=self.rule)

    def as_given(self) -> Connections:
        """This rank's synapses as they were before any learning."""
        if self._given is not None:
            return replace(self.read(), weights=self._given)
        return self.read() if self.links is None else self.links

    def reconnect(self, links: Connections) -> None:
        """Make the synapses on a backend that was set up again."""
        self.handle, self._scaler = connect(self._state, self.pre.handle, self.post, links)
        if not self._is_learning:
            self._switch_learning(False)

    def set_learning(self, on: bool) -> None:
        state, ends = self._state, (self.pre.label, self.post.label)
        self._switch_learning(on)
        state.timeline.append(SynapseChange(state.step, *ends, "learning", float(on)))

    def _switch_learning(self, on: bool) -> None:
        switch_learning(self._state, self.handle, self._scaler, on)
        self._is_learning = on

    def change_rule(self, rule: Rule, chosen: IntArray, names: list[str]) -> None:
        """Take new parameters, at time 0. Of an array, this part has the `chosen` rows."""
        state, links = self._state, replace(self.read(), rule=rule_at(rule, chosen))
        state.backend.change_synapses(self.handle, links)
        self.rule, self._is_varied = summarised(rule), is_varied(rule)
        self._note(links)
        if self.pre.is_spike_source:
            self.renew_input()
        ends = self.pre.label, self.post.label
        state.timeline.extend(SynapseChange(state.step, *ends, n, rule=self.rule) for n in names)

    def change(self, links: Connections, attributes: list[str]) -> None:
        state, pre, post = self._state, self.pre, self.post
        state.backend.change_synapses(
            self.handle, replace(links, rule=None) if self._scaler else links
        )
        if self._scaler and "weight" in attributes:
            self._scaler.start_from(links.weights)
        if self._given is not None and "weight" in attributes:
            self._given = np.array(np.broadcast_to(links.weights, len(links)))
        self._note(links)
        if pre.is_spike_source:
            return self.renew_input()
        if not any(state.ranks.collect(self.count)):
            return
        parts = [part for each in state.projections for part in each.parts if part.count]
        alongside = [part for part in parts if part.pre is pre and part.post is post]
        others_learn = any(p.rule and p.rule.learns for p in alongside if p is not self)
        for name in attributes:
            own = {value for part in alongside for value in part.extremes[name]}
            values = set().union(*state.ranks.collect(own))
            value = values.pop() if len(values) == 1 else None
            if name == "weight" and any(state.ranks.collect(others_learn)):
                value = None
            state.timeline.append(SynapseChange(state.step, pre.label, post.label, name, value))


class DrawnPart(Part):
    """Synapses that the backend draws itself. The network's tables have been checked already."""

    def __init__(self, state: State, pre: Any, post: Any, drawn: DrawnSynapses) -> None:
        self._state, self.pre, self.post = state, pre, post
        self.rule = self.links = self._given = self._scaler = self._applied = None
        self._is_varied = self._keeps_links = False
        self._is_learning = True
        self.handle, self.count = state.backend.connect_drawn(pre.handle, post.handle, drawn)
        self.extremes = {"weight": extremes(drawn.weight), "delay": extremes(drawn.delay)}
        self._note_addition()


def _copied(links: Connections) -> Connections:
    ends = (each.astype(np.int32) for each in (links.sources, links.targets))
    weights, delays = (
        x.copy() if isinstance(x, np.ndarray) else x for x in (links.weights, links.delays)
    )
    return Connections(next(ends), next(ends), weights, delays, links.excitatory, links.rule)


def divided(
    table: Connection, pre: Any, post: Any, excitatory: bool, state: State, rule: Rule | None = None
) -> Iterator[tuple[Any, Any, Connections]]:
    """The synapses between each pair of populations, with indices that count within those."""
    for source, from_it, sources in _split(table.presynaptic_index, pre, state):
        all_targets, weights, delays = (rows(column, from_it) for column in table[1:])
        for target, to_it, targets in _split(all_targets, post, state):
            values = rows(weights, to_it), rows(delays, to_it)
            own = rule_at(rule_at(rule, from_it), to_it)
            yield source, target, Connections(sources[to_it], targets, *values, excitatory, own)


def places_in(side: Any, state: State) -> dict[Any, IntArray]:
    """Maps each population among some cells to its cells' places among them, or to -1."""
    places = {}
    for population, indices, where in by_population(side, state):
        places[population] = np.full(population.size, -1)
        places[population][indices] = where
    return places


def _split(places: IntArray, side: Any, state: State) -> Iterator[tuple[Any, Any, IntArray]]:
    """Gives each population of one side, the rows that refer to it, and their indices in it."""
    if getattr(side, "whole", None) is side:
        yield side, slice(None), places
        return
    for population, indices, where in by_population(side, state):
        lookup = np.full(side.size, -1)
        lookup[where] = indices
        found = lookup[places]
        chosen = found >= 0
        yield population, chosen, found[chosen]
