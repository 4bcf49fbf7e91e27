"""Voltages of a sample of neurons, and mean voltages of groups."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.backends.base import SampleProbe
from eilab.models.arrays import FloatArray, IntArray
from eilab.models.network import Network
from eilab.models.populations import Population
from eilab.models.recording import Record, Traces, step_times
from eilab.models.seeds import draw_sample
from eilab.protocols.base import Session
from eilab.protocols.building import BuiltNetwork


class _Rows:
    """The samples after the warm-up, from a probe that gives all since time 0."""

    def __init__(self, probe: SampleProbe, timestep: float, interval: float, warmup: int) -> None:
        every = round(interval / timestep)
        self._probe, self._to_skip = probe, -(-warmup // every)
        self._t_start = float(step_times(self._to_skip * every, timestep))
        self._interval = interval
        self._parts: list[FloatArray] = []

    def take(self) -> None:
        samples = self._probe()
        self._parts.append(samples[self._to_skip :].copy())
        self._to_skip = max(0, self._to_skip - len(samples))

    def local_values(self) -> FloatArray:
        return np.concatenate(self._parts)

    def traces(self, labels: NDArray[Any], values: FloatArray) -> Traces | None:
        return Traces(labels, self._t_start, self._interval, values) if len(values) else None


class VoltageLog:
    """`record.voltages` neurons of each population."""

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record, warmup: int
    ) -> None:
        backend, self._ranks = session.backend, session.ranks
        probes, local_ids = [], []
        for population in network.populations:
            cells = built.cells[population.name]
            sample = draw_sample(population.size, record.voltages, network.seed, population.name)
            probes.append(backend.probe_state(cells, "v", sample, record.interval))
            local = np.intersect1d(sample, backend.local_indices(cells))
            local_ids.append(local + population.first_id)
        self._local_ids = np.concatenate(local_ids)
        self._rows = _Rows(
            lambda: np.hstack([probe() for probe in probes]),
            network.timestep,
            record.interval,
            warmup,
        )
        self.take = self._rows.take
        self.values_per_step = len(self._local_ids) * network.timestep / record.interval

    def traces(self) -> Traces | None:
        """On the root rank, with columns in the order of the neurons' ids."""
        ids = self._ranks.gather(self._local_ids)
        columns = self._ranks.gather(self._rows.local_values())
        if not self._ranks.is_root:
            return None
        order = np.argsort(np.concatenate(ids))
        return self._rows.traces(np.concatenate(ids)[order], np.hstack(columns)[:, order])


class MeanVoltageLog:
    """The mean of each module, or of each population where the wiring has no modules.

    It is over all neurons where the backend accumulates it, and otherwise estimated from
    `record.sample` neurons of each population in each group.
    """

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record, warmup: int
    ) -> None:
        self._network, self._built, self._record = network, built, record
        self._backend, self._ranks = session.backend, session.ranks
        self._groups, self._labels = _groups(network)
        self.values_per_step = 0.0
        self.from_sample = False
        shares = [self._share_of(population) for population in network.populations]
        self._rows = _Rows(
            lambda: np.sum([share() for share in shares], axis=0),
            network.timestep,
            record.interval,
            warmup,
        )
        self.take = self._rows.take

    def _share_of(self, population: Population) -> Callable[[], FloatArray]:
        """What this rank's part of a population adds to each group's mean."""
        from scipy.sparse import csr_array

        cells, interval = self._built.cells[population.name], self._record.interval
        present, groups, sizes = np.unique(
            self._groups[population.ids], return_inverse=True, return_counts=True
        )
        weights = sizes / np.bincount(self._groups)[present]
        probe = self._backend.probe_mean_voltage(cells, groups, interval)
        columns = np.arange(len(present))
        if probe is None:
            sample = self._sample(population, groups, sizes)
            self.from_sample |= len(sample) < population.size
            weights = weights / np.bincount(groups[sample])
            probe = self._backend.probe_state(cells, "v", sample, interval)
            columns = groups[np.intersect1d(sample, self._backend.local_indices(cells))]
        self.values_per_step += len(columns) * self._network.timestep / interval
        spread = csr_array(
            (weights[columns], (np.arange(len(columns)), present[columns])),
            shape=(len(columns), len(self._labels)),
        )
        return lambda: probe() @ spread

    def _sample(self, population: Population, groups: IntArray, sizes: IntArray) -> IntArray:
        members = np.split(np.argsort(groups, kind="stable"), np.cumsum(sizes)[:-1])
        count, seed = self._record.sample, self._network.seed
        chosen = [
            neurons[draw_sample(len(neurons), count, seed, "group", population.name, group)]
            for group, neurons in enumerate(members)
        ]
        return np.sort(np.concatenate(chosen))

    def traces(self) -> Traces | None:
        """On the root rank."""
        shares = self._ranks.gather(self._rows.local_values())
        return self._rows.traces(self._labels, np.sum(shares, axis=0)) if shares else None


def _groups(network: Network) -> tuple[IntArray, NDArray[np.str_]]:
    """Each neuron's group, and the groups' names."""
    modules = network.wiring.annotations().get("module")
    if modules is not None:
        return modules, np.array([f"module {number}" for number in range(modules.max() + 1)])
    sizes = [population.size for population in network.populations]
    names = np.array([population.name for population in network.populations])
    return np.repeat(np.arange(len(sizes)), sizes), names
