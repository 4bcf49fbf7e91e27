"""Populations of spike sources on NEST. All targets of a source share its train."""

import math
from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from eilab.backends.base import SpikeProbe
from eilab.backends.nest.cells import Population, set_status
from eilab.backends.nest.generators import rates_by_digits
from eilab.backends.nest.loading import nest, sim
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError
from eilab.models.inputs.agenda import Agenda
from eilab.models.inputs.source_cells import SourceParameters
from eilab.models.inputs.trains import GivenTrains, PoissonTrains


class Sources(Population):
    """Spike sources that can be made, and given new parameters, at any step."""

    models: tuple[str, ...]
    """The NEST model of the sources themselves, and any other that they need."""

    def __init__(
        self,
        kind: str,
        size: int,
        parameters: Mapping[str, Any],
        label: str,
        agenda: Agenda,
        timestep: float,
    ) -> None:
        self._parameters = SourceParameters(kind, size, parameters)
        self._agenda, self._timestep = agenda, timestep
        super().__init__(size, getattr(sim, kind)(), label=label)
        self._fire(self._parameters.trains(timestep))

    def _create_cells(self) -> None:
        self._create_nodes(self.models[0])

    def change_parameters(self, indices: IntArray, values: Mapping[str, Any]) -> None:
        self._parameters.update(indices, values)
        self._fire(self._parameters.trains(self._timestep))

    def _fire(self, trains: Any) -> None:
        """Send these trains from now on."""
        raise NotImplementedError


def require_relayable(trains: GivenTrains, now: int, timestep: float) -> None:
    """Refuse trains whose first spike comes too soon for new plastic synapses."""
    if (trains.stamps == now + 1).any():
        raise InputError(
            f"NEST cannot send a spike at {(now + 1) * timestep:.10g} ms through plastic synapses "
            "that are made one step before. Make that spike a step later, or use the native "
            "backend."
        )


class GivenSources(Sources):
    """Spike generators. Their trains are known, so NEST need not record them."""

    models = ("spike_generator",)

    def _create_cells(self) -> None:
        super()._create_cells()
        self._coming = np.empty((2, 0), np.int64)
        self._relays: Any = None
        self._early_generators: Any = None
        self._logs: WeakKeyDictionary[SpikeProbe, list[IntArray]] = WeakKeyDictionary()

    def _fire(self, trains: GivenTrains) -> None:
        self._log_sent()
        now, self._trains = self._agenda.step, trains
        self._load(self.node_collection, lead=0)
        if self._relays is not None:
            self._load(self._early_generators, lead=1)
        own = (trains.stamps > now) & self._mask_local[trains.sources]
        self._coming = np.array([trains.sources[own], trains.stamps[own]])

    def _load(self, generators: Any, lead: int) -> None:
        """Give generators the coming spikes, which they send `lead` steps early."""
        sent = (stamps - lead for stamps in self._trains.by_source())
        times = (stamps[stamps > self._agenda.step] * self._timestep for stamps in sent)
        set_status(generators, [{"spike_times": each, "precise_times": False} for each in times])

    def first_relay(self) -> int:
        """The first of the parrot neurons that repeat these trains, for plastic synapses.

        A generator takes only one model of synapse, and uses it a step sooner than a neuron does.
        """
        if self._relays is None:
            require_relayable(self._trains, self._agenda.step, self._timestep)
            self._early_generators = nest.Create("spike_generator", self.size)
            self._relays = nest.Create("parrot_neuron", self.size)
            nest.Connect(
                self._early_generators, self._relays, "one_to_one", {"delay": self._timestep}
            )
            self._load(self._early_generators, lead=1)
        return int(self._relays[0].global_id)

    def change_parameters(self, indices: IntArray, values: Mapping[str, Any]) -> None:
        if self._relays is not None:
            changed, soon = deepcopy(self._parameters), self._agenda.step + 1
            changed.update(indices, values)
            both: tuple[Any, Any] = self._trains, changed.trains(self._timestep)
            old, new = (np.sort(each.sources[each.stamps == soon]) for each in both)
            if not np.array_equal(old, new):
                raise InputError(
                    f"NEST cannot add or remove a spike at {soon * self._timestep:.10g} ms, a "
                    f"step from now, in {self.label}, which has plastic synapses. Set spike_times "
                    "a step sooner, or use the native backend."
                )
        super().change_parameters(indices, values)

    def _log_sent(self) -> None:
        sent = self._coming[1] <= self._agenda.step
        for log in self._logs.values():
            log.append(self._coming[:, sent])
        self._coming = self._coming[:, ~sent]

    def probe(self) -> SpikeProbe:
        self._log_sent()
        log: list[IntArray] = []

        def new_spikes() -> tuple[IntArray, IntArray]:
            self._log_sent()
            indices, stamps = np.hstack(log)
            log.clear()
            return indices, stamps

        self._logs[new_spikes] = log
        return new_spikes


class PoissonSources(Sources):
    """Parrot neurons, since a generator would give each target its own train.

    A parrot needs a step, so the first stamp at a new rate is the second from now.
    """

    models = ("parrot_neuron", "poisson_generator")

    def _create_cells(self) -> None:
        super()._create_cells()
        self._generators: dict[bytes, list[Any]] = defaultdict(list)

    def _fire(self, trains: PoissonTrains) -> None:
        live = trains.ends >= self._agenda.step + 2
        parts = []
        for start, stop in np.unique([trains.starts[live], trains.stops[live]], axis=1).T.tolist():
            alike = np.flatnonzero(live & (trains.starts == start) & (trains.stops == stop))
            parts += [(rate, alike[each]) for rate, each in rates_by_digits(trains.rates[alike])]
        # A parrot ignores weights, so a generator serves one group of sources for good. Once
        # there are more generators than sources, each source gets its own.
        if sum(map(len, self._generators.values())) > self.size:
            parts = [(trains.rates[each], np.array([each])) for each in np.flatnonzero(live)]

        idle = defaultdict(list, {key: each[::-1] for key, each in self._generators.items()})
        for rate, group in parts:
            spare = idle[group.tobytes()]
            generator = spare.pop() if spare else self._new_generator(group)
            # A generator is active in the steps that begin after its start, up to and at its stop,
            # and the parrot stamps a spike two steps after such a beginning.
            start, stop = (float(each[group[0]]) - 2 for each in (trains.starts, trains.stops))
            timing = {"start": start * self._timestep if start >= 0 else -math.inf}
            timing["stop"] = stop * self._timestep
            set_status(generator, {"rate": float(rate), "frozen": False, **timing})
        for generators in idle.values():
            for generator in generators:
                set_status(generator, {"frozen": True})

    def _new_generator(self, group: IntArray) -> Any:
        generator = nest.Create("poisson_generator")
        parrots = nest.NodeCollection((group + int(self.first_id)).tolist())
        nest.Connect(generator, parrots, syn_spec={"delay": self._timestep})
        self._generators[group.tobytes()].append(generator)
        return generator


SOURCES: dict[str, type[Sources]] = {
    "SpikeSourceArray": GivenSources,
    "SpikeSourcePoisson": PoissonSources,
}
