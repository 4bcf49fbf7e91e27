"""How much binary neurons are active, and the input that this gives them."""

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.results.recording import ACTIVITY, STATE_INPUT_KEYS, Traces, step_times
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.session.building import BuiltNetwork


class ActivityLog:
    """Follows every switch of this rank's neurons. A state holds from its stamp on.

    Times are in steps.
    """

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
    ) -> None:
        self._network, self._ranks, self._with_inputs = network, session.ranks, record.inputs
        backend = session.backend
        cells = [built.cells[population.name] for population in network.populations]
        self._probes = [(backend.probe_spikes(c), backend.probe_deactivations(c)) for c in cells]
        self._local = [backend.local_indices(each) for each in cells]
        self._every = max(1, round(record.interval / network.timestep))
        self._states = np.zeros(network.size)
        self._now = 0
        self.start_at(0)

    def start_at(self, step: int) -> None:
        self._start = step
        # A neuron's active time up to t is its state times t, less this signed sum of stamps.
        self._stamp_sums = self._states * step
        self._counts: list[FloatArray] = []

    def take(self, reached: int) -> None:
        first = -(-max(self._now, self._start) // self._every) * self._every
        times = np.arange(first, reached, self._every)
        counts = np.zeros((len(times), len(self._probes)))
        for column, population in enumerate(self._network.populations):
            states, sums = self._states[population.ids], self._stamp_sums[population.ids]
            counts[:, column] = states.sum()
            for probe, sign in zip(self._probes[column], (1, -1), strict=True):
                neurons, stamps = probe()
                states += sign * np.bincount(neurons, minlength=len(states))
                sums += sign * np.bincount(neurons, np.maximum(stamps, self._start), len(states))
                counts[:, column] += sign * np.searchsorted(np.sort(stamps), times, side="right")
        self._counts.append(counts)
        self._now = reached

    def annotations(self) -> dict[str, FloatArray]:
        """Of the window so far, which must have begun. Whole on the root rank."""
        active_steps = self._states * self._now - self._stamp_sums
        activity = np.sum(self._ranks.collect(active_steps), axis=0) / (self._now - self._start)
        if not self._with_inputs:
            return {ACTIVITY: activity}
        shares = self._ranks.gather(self._local_inputs(activity))
        if not shares:
            return {}
        inputs = dict(zip(STATE_INPUT_KEYS, np.sum(shares, axis=0), strict=True))
        return {ACTIVITY: activity, **inputs}

    def signals(self) -> dict[str, Traces]:
        """The share of each population that is active, on the root rank."""
        shares = self._ranks.gather(np.concatenate(self._counts))
        if not shares or not len(shares[0]):
            return {}
        populations, timestep = self._network.populations, self._network.timestep
        first = -(-self._start // self._every) * self._every
        t_start, interval = step_times(np.array([first, self._every]), timestep).tolist()
        values = np.sum(shares, axis=0) / [population.size for population in populations]
        names = np.array([population.name for population in populations])
        return {ACTIVITY: Traces(names, t_start, interval, values, unit="dimensionless")}

    def _local_inputs(self, activity: FloatArray) -> FloatArray:
        """The mean input is the weighted mean activity of the sources, but for one delay."""
        network = self._network
        inputs = np.zeros((2, network.size))
        for population, local in zip(network.populations, self._local, strict=True):
            own = inputs[:, population.ids]
            bias = network.cell_parameters(population)["bias"]
            own[0, local] = np.broadcast_to(bias, population.size)[local]
            for pathway in network.pathways:
                if pathway.target == population:
                    links = network.connections(pathway, local)
                    carried = activity[pathway.source.ids][links.sources]
                    carried *= links.weights
                    row = 0 if links.excitatory else 1
                    own[row] += np.bincount(links.targets, carried, population.size)
        return inputs
