"""Voltages and other state variables of a sample of neurons, and mean voltages of groups."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.seeds import draw_sample
from eilab.models.results.recording import Recording
from eilab.protocols.monitors.base import Monitor, Piece, Rig

_FROM_SAMPLE = Note(
    "record.sampled-voltages",
    "Mean voltages are estimated from a sample (record.sample), whose noise adds to their "
    "fluctuations.",
)


class _Sampled(Monitor):
    """Keeps the samples of a window, from probes that give all samples since time 0."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._taken = rig, 0
        self._probes: list[Callable[[], FloatArray]] = []

    def _combine(self, samples: list[FloatArray]) -> FloatArray:
        return np.hstack(samples)

    def open(self, step: int) -> None:
        self._start = step
        self._parts: list[FloatArray] = []

    def take(self, piece: Piece) -> None:
        samples = self._combine([probe() for probe in self._probes])
        early = self._rig.first_sample(self._start) // self._rig.every - self._taken
        self._taken += len(samples)
        if len(samples) > early:
            self._parts.append(samples[max(0, early) :].copy())

    def _gathered(self) -> list[FloatArray]:
        """Each rank's samples, on the root rank; none if the window holds no sample."""
        return self._rig.ranks.gather(np.concatenate(self._parts)) if self._parts else []


class StateMonitor(_Sampled):
    """Samples a state variable in `record.voltages` neurons of each population that has it."""

    def __init__(self, rig: Rig, variable: str = "v") -> None:
        super().__init__(rig)
        network, record, ids = rig.network, rig.record, []
        for each in (p for p in network.populations if variable in network.cell(p).variables):
            sample = draw_sample(each.size, record.voltages, network.seed, each.name)
            self._probes.append(
                rig.backend.probe_state(rig.handle(each), variable, sample, record.interval)
            )
            ids.append(rig.local(each, sample) + each.first_id)
            self._unit = network.cell(each).unit(variable) or "dimensionless"
        self._variable, self._local_ids = variable, np.concatenate(ids)
        self.values_per_step = len(self._local_ids) / rig.every

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        shares, columns = self._rig.ranks.gather(self._local_ids), self._gathered()
        if recording is None or not columns:
            return recording
        ids = np.concatenate(shares)
        order = np.argsort(ids)
        traces = self._rig.traces(ids[order], self._start, np.hstack(columns)[:, order], self._unit)
        if self._variable == "v":
            return replace(recording, voltages=traces)
        return recording.with_more(signals={self._variable: traces})


class MeanVoltageMonitor(_Sampled):
    """Samples the mean voltage of each module, or of each population if there are no modules.

    The mean is over all neurons where the backend can sum them. Otherwise it is estimated from
    `record.sample` neurons of each population in each group.
    """

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self._groups, self._labels = rig.network.voltage_groups()
        self._probes = [self._share_of(population) for population in rig.network.populations]

    def _combine(self, samples: list[FloatArray]) -> FloatArray:
        return np.sum(samples, axis=0)

    def _share_of(self, population: Population) -> Callable[[], FloatArray]:
        """A probe of what this rank's part of a population adds to the means.

        It has a column for each group, and then one for each population.
        """
        from scipy.sparse import csr_array

        rig = self._rig
        cells, interval = rig.handle(population), rig.record.interval
        present, groups, sizes = np.unique(
            self._groups[population.ids], return_inverse=True, return_counts=True
        )
        totals = np.bincount(self._groups)[present]
        weights = sizes / totals
        probe = rig.backend.probe_mean_voltage(cells, groups, interval)
        columns = np.arange(len(present))
        if probe is None:
            sample = self._sample(population, groups, sizes)
            self.notes = (_FROM_SAMPLE,) if len(sample) < population.size else self.notes
            weights = weights / np.bincount(groups[sample])
            probe = rig.backend.probe_state(cells, "v", sample, interval)
            columns = groups[rig.local(population, sample)]
        self.values_per_step += len(columns) / rig.every
        populations, rows = rig.network.populations, np.arange(len(columns))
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
        count, seed = self._rig.record.sample, self._rig.network.seed
        chosen = [
            neurons[draw_sample(len(neurons), count, seed, "group", population.name, group)]
            for group, neurons in enumerate(members)
        ]
        return np.sort(np.concatenate(chosen))

    def add_to(self, recording: Recording | None, reached: int) -> Recording | None:
        shares = self._gathered()
        if recording is None or not shares:
            return recording
        of_groups, of_populations = np.hsplit(np.sum(shares, axis=0), [len(self._labels)])
        means = zip(self._rig.names.tolist(), of_populations.mean(axis=0).tolist(), strict=True)
        traces = self._rig.traces(self._labels, self._start, of_groups.copy())
        return replace(recording, mean_voltages=traces, population_voltages=dict(means))
