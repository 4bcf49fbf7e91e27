"""Recording with NEST's own devices, read as flat arrays.

PyNN's recorder builds a list per neuron, makes up the first voltage sample, and damages the next
trace when it is cleared.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from eilab.backends.base import SpikeProbe
from eilab.backends.nest.celltypes import is_hidden
from eilab.backends.nest.loading import nest
from eilab.models.core.arrays import FloatArray, IntArray


def _drain(device: Any) -> dict[str, Any]:
    events = device.get("events")
    device.set(n_events=0)
    return events


class SpikeRecorder:
    """One device for all populations, which must be made before any neuron.

    NEST reserves 1,024 synapses for each neuron's link to a device. The smallest model, a quarter
    of the usual size, reaches only the first 65,535 nodes of a thread.
    """

    def __init__(self, timestep: float) -> None:
        self._device = nest.Create("spike_recorder", params={"time_in_steps": True})
        self._synapse = {"synapse_model": "static_synapse_hom_w_hpc", "delay": timestep}
        self._connected: set[Any] = set()
        # A probe that nobody holds any longer is forgotten.
        self._waiting: WeakKeyDictionary[SpikeProbe, tuple[Any, list[IntArray]]]
        self._waiting = WeakKeyDictionary()

    def probe(self, population: Any, copies: int | None = None) -> SpikeProbe:
        """A spike probe. With `copies`, it gives once each spike that was sent that many times."""
        self._share_out()
        if population not in self._connected:
            self._connected.add(population)
            nest.Connect(population.node_collection, self._device, syn_spec=self._synapse)
        waiting: list[IntArray] = []

        def new_spikes() -> tuple[IntArray, IntArray]:
            self._share_out()
            indices, stamps = np.hstack([np.empty((2, 0), np.int64), *waiting])
            waiting.clear()
            if copies is not None:
                spikes, counts = np.unique(stamps * population.size + indices, return_counts=True)
                stamps, indices = np.divmod(spikes[counts == copies], population.size)
            return indices, stamps

        self._waiting[new_spikes] = population, waiting
        return new_spikes

    def _share_out(self) -> None:
        events = _drain(self._device)
        senders, stamps = (np.asarray(events[key], np.int64) for key in ("senders", "times"))
        for population, waiting in self._waiting.values() if len(senders) else ():
            indices = senders - int(population.first_id)
            own = (indices >= 0) & (indices < population.size)
            waiting.append(np.array([indices[own], stamps[own]]))


class StateRecorder:
    """A `SampleProbe`. NEST hands over each sample a step late, and none for the first moment."""

    def __init__(
        self, population: Any, variable: str, indices: IntArray, interval: float, timestep: float
    ) -> None:
        self._name = population.celltype.variable_map[variable]
        self._scale = population.celltype.scale_factors[variable]
        self._is_hidden = is_hidden(population.celltype, variable)
        ids = indices + int(population.first_id)
        self._local_ids = ids[population._mask_local[indices]]
        self._first_row: FloatArray = np.empty((0, len(self._local_ids)))
        self._interval_steps = round(interval / timestep)
        self._timestep = timestep
        now = self._now()
        self._rows_given = -(-now // self._interval_steps)
        self._first_row_is_due = now % self._interval_steps == 0
        # NEST refuses time_in_steps for a device that is made in mid-run.
        self.device = nest.Create(
            "multimeter", params={"record_from": [self._name], "interval": interval}
        )
        if len(ids):  # on every rank, or NEST hangs
            nodes = nest.NodeCollection(ids.tolist())
            nest.Connect(self.device, nodes, syn_spec={"delay": timestep})

    def _now(self) -> int:
        return round(nest.biological_time / self._timestep)

    def read_initial_state(self) -> None:
        """Read the first sample. Call this before anything changes the state."""
        self._first_row = self._read()

    def _read(self) -> FloatArray:
        values, name, is_start = [], self._name, self._now() == 0
        if self._is_hidden:
            return np.full((1, len(self._local_ids)), 0.0 if is_start else np.nan)
        if name == "E_sfa" and is_start:  # NEST sums the moving threshold only in its first step
            name = "V_T_star"
        if len(self._local_ids):
            values = nest.NodeCollection(self._local_ids.tolist()).get(name)
        return np.array(values, dtype=float).reshape(1, -1)

    def present(self) -> FloatArray:
        """The sample that is due now, as one row, or no row if NEST will show it only later."""
        return self._read()[: not self._is_hidden] * self._scale

    def __call__(self) -> FloatArray:
        rows_due = -(-self._now() // self._interval_steps)
        samples = np.full((rows_due - self._rows_given, len(self._local_ids)), np.nan)
        if self._first_row_is_due and len(samples):
            samples[0], self._first_row_is_due = self._first_row, False
        events = _drain(self.device)
        if len(events["times"]):
            stamps = np.rint(np.divide(events["times"], self._timestep)).astype(np.int64)
            rows = stamps // self._interval_steps - self._rows_given
            samples[rows, np.searchsorted(self._local_ids, events["senders"])] = events[self._name]
        self._rows_given = rows_due
        return samples * self._scale
