"""NEST's generators, wired to a population. Each sends every target a signal of its own."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eilab.backends.nest.cells import set_status
from eilab.backends.nest.loading import nest
from eilab.backends.nest.ports import Port
from eilab.models.core.arrays import FloatArray, IntArray, Values

_RATE_BITS = 21


def rates_by_digits(rates: FloatArray, bits: int = 7) -> Iterator[tuple[float, IntArray]]:
    """Rates, each with the neurons that get a train of it, such that each neuron's trains add up.

    A generator takes 32 kB on every thread, too much to give one to each neuron. Many distinct
    rates are therefore rounded to a two-millionth of the greatest, and each digit of so many
    `bits` is one train.
    """
    places, unit = [rates], 1.0
    base, digits = 2**bits, _RATE_BITS // bits
    if len(np.unique(rates)) > base * digits:
        unit = rates.max() / (base**digits - 1)
        whole = np.rint(rates / unit)
        places = [whole // base**k % base * base**k for k in range(digits)]
    for values in places:
        for value in np.unique(values[values > 0]):
            yield float(value * unit), np.flatnonzero(values == value)


class Feed:
    """Generators of one model that reach a population: one for all, or one for each group.

    NEST never frees a generator, so one that reaches all neurons serves one input after another,
    and its weights choose the neurons. Where a spike must reach several ports of a neuron, a
    parrot neuron relays it, which takes a step.
    """

    def __init__(
        self,
        population: Any,
        model: str,
        ports: list[Port],
        weights: FloatArray,
        timestep: float,
        groups: Sequence[IntArray | None] = (None,),
    ) -> None:
        self.free_from = math.inf
        self._population, self._ports, self._timestep = population, ports, timestep
        self._weights = weights
        self._relays: list[str] = []
        self._synapses: list[tuple[list[Any], IntArray]] = []
        inlets, inlet_weights = population.node_collection, ports[0].weights(weights)
        if len(ports) > 1:
            inlets, inlet_weights = self._relay(), np.ones(population.size)
        self.generators = []
        for group in groups:
            self.generators.append(nest.Create(model))
            targets, own = inlets, np.asarray(inlet_weights)
            if group is not None:
                targets = nest.NodeCollection((group + inlets[0].global_id).tolist())
                own = own[group]
            self._connect(self.generators[-1], targets, own)

    def _relay(self) -> Any:
        parrots = nest.Create("parrot_neuron", self._population.size)
        for port in self._ports:
            # With one synapse for each source in a model of its own, NEST's sorting moves none.
            model = f"eilab_relay_{parrots[0].global_id}_{port.receptor}"
            nest.CopyModel("static_synapse", model, {"receptor_type": port.receptor})
            cells = self._population.node_collection
            self._connect(parrots, cells, port.weights(self._weights), synapse_model=model)
            self._relays.append(model)
        return parrots

    def _connect(self, source: Any, target: Any, weights: Values, **synapse: Any) -> None:
        """Connect one generator to all targets, or else each source to one target."""
        from_one = len(source) == 1
        weights = np.reshape(weights, (-1, 1) if from_one else -1)
        synapse |= {"weight": weights, "delay": self._timestep}
        nest.Connect(source, target, "all_to_all" if from_one else "one_to_one", synapse)

    def set_weights(self, weights: FloatArray) -> None:
        """Give each neuron a new weight, where one generator reaches them all."""
        for port, (handles, neurons) in zip(self._ports, self.find_synapses(), strict=True):
            changed = np.flatnonzero((weights != self._weights)[neurons])
            values = np.asarray(port.weights(weights))[neurons[changed]].tolist()
            # `SynapseCollection.set` takes no list of values under MPI.
            if values:
                nest.ll_api.nestkernel.llapi_set_connection_status(
                    [handles[place] for place in changed.tolist()],
                    [{"weight": weight} for weight in values],
                )
        self._weights = weights

    def find_synapses(self) -> list[tuple[list[Any], IntArray]]:
        """This rank's synapses onto each port, and the neuron that each one reaches."""
        if self._synapses:
            return self._synapses
        found = [nest.GetConnections(synapse_model=model) for model in self._relays] or [
            nest.GetConnections(self.generators[0], synapse_model="static_synapse")
        ]
        for synapses in found:
            targets = np.atleast_1d(synapses.get("target")).astype(np.int64)
            self._synapses.append((synapses._datum or [], targets - int(self._population.first_id)))
        return self._synapses

    def switch_off(self) -> None:
        for generator in self.generators:
            set_status(generator, {"frozen": True})
