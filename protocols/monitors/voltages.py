"""Voltages of a sample of neurons, and mean voltages of groups."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.backends.base import SampleProbe
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import draw_sample
from eilab.models.results.recording import Traces, step_times
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.session.building import BuiltNetwork


class _Rows:
    """The samples of a window, from a probe that gives all since time 0."""

    def __init__(self, probe: SampleProbe, timestep: float, interval: float) -> None:
        self._probe, self._timestep, self._interval = probe, timestep, interval
        self._every = round(interval / timestep)
        self._first, self._taken = 0, 0
        self._parts: list[FloatArray] = []

    def start_at(self, step: int) -> None:
        self._first, self._parts = -(-step // self._every), []

    def take(self) -> None:
        samples = self._probe()
        self._parts.append(samples[max(0, self._first - self._taken) :].copy())
        self._taken += len(samples)

    def local_values(self) -> FloatArray:
        return np.concatenate(self._parts)

    def traces(self, labels: NDArray[Any], values: FloatArray) -> Traces | None:
        t_start = float(step_times(self._first * self._every, self._timestep))
        return Traces(labels, t_start, self._interval, values) if len(values) else None


class VoltageLog:
    """`record.voltages` neurons of each population."""

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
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
        )
        self.start_at, self.take = self._rows.start_at, self._rows.take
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
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
    ) -> None:
        self._network, self._built, self._record = network, built, record
        self._backend, self._ranks = session.backend, session.ranks
        self._groups, self._labels = voltage_groups(network)
        self.values_per_step = 0.0
        self.from_sample = False
        shares = [self._share_of(population) for population in network.populations]
        self._rows = _Rows(
            lambda: np.sum([share() for share in shares], axis=0),
            network.timestep,
            record.interval,
        )
        self.start_at, self.take = self._rows.start_at, self._rows.take

    def _share_of(self, population: Population) -> Callable[[], FloatArray]:
        """What this rank's part of a population adds to each group's mean, and then, in a
        further column for each population, to the population's."""
        from scipy.sparse import csr_array

        cells, interval = self._built.cells[population.name], self._record.interval
        present, groups, sizes = np.unique(
            self._groups[population.ids], return_inverse=True, return_counts=True
        )
        totals = np.bincount(self._groups)[present]
        weights = sizes / totals
        probe = self._backend.probe_mean_voltage(cells, groups, interval)
        columns = np.arange(len(present))
        if probe is None:
            sample = self._sample(population, groups, sizes)
            self.from_sample |= len(sample) < population.size
            weights = weights / np.bincount(groups[sample])
            probe = self._backend.probe_state(cells, "v", sample, interval)
            columns = groups[np.intersect1d(sample, self._backend.local_indices(cells))]
        self.values_per_step += len(columns) * self._network.timestep / interval
        populations, rows = self._network.populations, np.arange(len(columns))
        own_column = np.full(len(columns), len(self._labels) + populations.index(population))
        spread = csr_array(
            (
                np.concatenate([weights[columns], (weights * totals / population.size)[columns]]),
                (np.tile(rows, 2), np.concatenate([present[columns], own_column])),
            ),
            shape=(len(columns), len(self._labels) + len(populations)),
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

    def means(self) -> tuple[Traces | None, dict[str, float]]:
        """On the root rank: the groups' traces, and each population's mean over the time."""
        shares = self._ranks.gather(self._rows.local_values())
        if not shares or not len(shares[0]):
            return None, {}
        of_groups, of_populations = np.hsplit(np.sum(shares, axis=0), [len(self._labels)])
        names = [population.name for population in self._network.populations]
        return (
            self._rows.traces(self._labels, of_groups.copy()),
            dict(zip(names, of_populations.mean(axis=0).tolist(), strict=True)),
        )


def voltage_groups(network: Network) -> tuple[IntArray, NDArray[np.str_]]:
    """Each neuron's group, and the groups' names."""
    modules = network.wiring.annotations().get("module")
    if modules is not None:
        return modules, np.array([f"module {number}" for number in range(modules.max() + 1)])
    sizes = [population.size for population in network.populations]
    names = np.array([population.name for population in network.populations])
    return np.repeat(np.arange(len(sizes)), sizes), names
