"""Populations of spike sources on Brian2. All targets of a source share its train."""

from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from eilab.backends.brian2.loading import sim
from eilab.backends.connector import by_source, require_inside
from eilab.backends.stepwise.inputs import emitter
from eilab.backends.stepwise.transit import Transit
from eilab.models.core.arrays import IntArray
from eilab.models.inputs.source_cells import SourceParameters
from eilab.models.spec.connections import Connections


class Sources(sim.Population):
    """Spike sources computed outside Brian2, whose own cannot fire twice in a step."""

    def __init__(
        self,
        kind: str,
        size: int,
        parameters: Mapping[str, Any],
        label: str,
        rng: np.random.Generator,
    ) -> None:
        self._parameters, self._rng = SourceParameters(kind, size, parameters), rng
        self.lines: list[DelayLine] = []
        self.spikes: IntArray = np.empty(0, np.int64)
        super().__init__(size, getattr(sim, kind)(), label=label)
        self.change_parameters(np.empty(0, np.int64), {})

    def _create_cells(self) -> None:
        state = sim.simulator.state
        self.all_cells = np.arange(state.id_counter, state.id_counter + self.size)
        self._mask_local = np.ones(self.size, bool)
        state.id_counter += self.size

    def change_parameters(self, indices: IntArray, values: Mapping[str, Any]) -> None:
        self._parameters.update(indices, values)
        timestep = sim.get_time_step()
        self._emit = emitter(self._parameters.trains(timestep), self._rng, timestep)

    def fire(self, now: int) -> Iterator[None]:
        """Send the spikes of one step after another."""
        for stamp in count(now + 1):
            self.spikes = self._emit(stamp)
            for line in self.lines:
                line.pass_on(self.spikes, stamp)
            yield


class DelayLine:
    """The synapses from spike sources onto one receptor, and the weights that are under way."""

    def __init__(self, pre: Sources, post: Any, links: Connections, timestep: float) -> None:
        require_inside(links, pre, post)
        self._sources, self._timestep = pre.size, timestep
        self._transit = Transit(post.brian2_group, links.excitatory)
        self.change(links)

    def read(self) -> Connections:
        return self._synapses

    def change(self, links: Connections) -> None:
        delays = np.rint(np.full(len(links), links.delays) / self._timestep).astype(np.int64)
        places = links.sources, self._transit.places(delays, links.targets)
        entries = np.full(len(links), links.weights, float), places
        self._links = sparse.csr_array(entries, (self._sources, self._transit.size))
        self._synapses = by_source(links)

    def pass_on(self, senders: IntArray, stamp: int) -> None:
        """Take the spikes with this stamp, and hand over what arrives at that time."""
        if len(senders):
            sent = self._links[senders]
            self._transit.send(sent.indices, sent.data, stamp)
        self._transit.hand_over(stamp)
