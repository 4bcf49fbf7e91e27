"""Poisson trains from NEST's generators, each of which sends every target a train of its own."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from eilab.backends.nest.loading import nest
from eilab.backends.nest.ports import ports
from eilab.models.core.arrays import FloatArray, IntArray, Values

_BASE, _DIGITS = 128, 3


def _connect(source: Any, target: Any, weights: Values, timestep: float, **synapse: Any) -> None:
    """From one generator to all targets, or else from each source to one."""
    from_one = len(source) == 1
    if np.ndim(weights):
        weights = np.reshape(weights, (-1, 1) if from_one else -1)
    synapse |= {"weight": weights, "delay": timestep}
    nest.Connect(source, target, "all_to_all" if from_one else "one_to_one", synapse)


def rates_by_digits(rates: FloatArray) -> Iterator[tuple[float, IntArray]]:
    """Rates, each with the neurons that get a train of it, such that each neuron's trains add up.

    A generator takes 32 kB on every thread, too much to give one to each neuron. So a rate is
    rounded to a two-millionth of the greatest, and each of its digits is one train.
    """
    places, unit = [rates], 1.0
    if len(np.unique(rates)) > _BASE * _DIGITS:
        unit = rates.max() / (_BASE**_DIGITS - 1)
        whole = np.rint(rates / unit)
        places = [whole // _BASE**k % _BASE * _BASE**k for k in range(_DIGITS)]
    for values in places:
        for value in np.unique(values[values > 0]):
            yield float(value * unit), np.flatnonzero(values == value)


class _Inlet:
    """Where generators send their trains: the neurons, or else a parrot for each, where several
    synapses must carry the same train. A parrot delays it by a step."""

    def __init__(self, population: Any, timestep: float) -> None:
        self._population, self._timestep = population, timestep
        self.ports = ports(population, excitatory=True)
        self.relayed = len(self.ports) > 1
        self.nodes = population.node_collection
        if self.relayed:
            self.nodes = nest.Create("parrot_neuron", population.size)

    def relay(self, weights: Values) -> list[str]:
        """Connect the parrots. Gives the synapse models, one for each port."""
        models = []
        for port in self.ports:
            # With one synapse for each source in a model of its own, NEST's sorting moves none.
            models.append(f"eilab_relay_{self.nodes[0].global_id}_{port.receptor}")
            nest.CopyModel("static_synapse", models[-1], {"receptor_type": port.receptor})
            cells = self._population.node_collection
            _connect(
                self.nodes, cells, port.weights(weights), self._timestep, synapse_model=models[-1]
            )
        return models


def add_trains(
    population: Any, rates: Values, weights: Values, stop: int | None, timestep: float
) -> None:
    """Trains whose first arrival is at the end of the third step, and the last at step `stop`."""
    inlet = _Inlet(population, timestep)
    # A generator is active in the steps that begin after its start, up to and at its stop.
    timing = {"start": -math.inf} if inlet.relayed else {}
    if stop is not None:
        last = stop - 2 - inlet.relayed
        timing = {"stop": 0.0} if last < 0 else timing | {"stop": last * timestep}
    if inlet.relayed:
        inlet.relay(weights)
    weights = 1.0 if inlet.relayed else inlet.ports[0].weights(weights)
    if not isinstance(rates, np.ndarray):
        generator = nest.Create("poisson_generator", params={"rate": rates, **timing})
        _connect(generator, inlet.nodes, weights, timestep)
        return
    first_id = inlet.nodes[0].global_id
    for rate, chosen in rates_by_digits(rates):
        generator = nest.Create("poisson_generator", params={"rate": rate, **timing})
        own = weights[chosen] if isinstance(weights, np.ndarray) else weights
        _connect(generator, nest.NodeCollection((chosen + first_id).tolist()), own, timestep)


class _Weights:
    """This rank's synapses of some kind, of which each neuron of a population has one."""

    def __init__(self, synapses: Any, population: Any) -> None:
        self._handles = synapses._datum or []
        targets = np.atleast_1d(synapses.get("target")).astype(np.int64)
        self._neurons = targets - int(population.first_id)
        self._present = np.zeros(len(targets))

    def set(self, by_neuron: Any) -> None:
        """`SynapseCollection.set` takes no list of values under MPI."""
        wanted = by_neuron[self._neurons]
        changed = np.flatnonzero(wanted != self._present)
        if len(changed):
            nest.ll_api.nestkernel.llapi_set_connection_status(
                [self._handles[place] for place in changed.tolist()],
                [{"weight": weight} for weight in wanted[changed].tolist()],
            )
        self._present = wanted


class BurstSource:
    """A generator that reaches a whole population, and serves one burst after another.

    NEST never frees a generator, so the weights choose the neurons.
    """

    def __init__(self, population: Any, timestep: float) -> None:
        self.population, self._timestep = population, timestep
        self.free_from = 0
        self._inlet = inlet = _Inlet(population, timestep)
        self._generator = nest.Create("poisson_generator")
        _connect(self._generator, inlet.nodes, float(inlet.relayed), timestep)
        if inlet.relayed:
            found = [nest.GetConnections(synapse_model=model) for model in inlet.relay(0.0)]
        else:
            found = [nest.GetConnections(self._generator, synapse_model="static_synapse")]
        self._weights = [_Weights(synapses, population) for synapses in found]

    def start(self, indices: IntArray, rate: float, weight: float, now: int, steps: int) -> None:
        weights = np.zeros(self.population.size)
        weights[indices] = weight
        for port, synapses in zip(self._inlet.ports, self._weights, strict=True):
            synapses.set(port.weights(weights))
        stop = (now + steps - 1) * self._timestep
        self._generator.set(rate=float(rate), start=-math.inf, stop=stop)
        # A parrot's spike takes its weight two steps after the generator's.
        self.free_from = now + steps + 2 * self._inlet.relayed
