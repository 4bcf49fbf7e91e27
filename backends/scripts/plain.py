"""A script on its simulator's own PyNN module, of which eilab only records the spikes."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyNN import common

from eilab.backends.base import Backend
from eilab.backends.mpi import Ranks
from eilab.backends.scripts.settings import thread_notes
from eilab.backends.scripts.sim import Scripted
from eilab.backends.scripts.snapshots import PlainSnapshot
from eilab.models.core.arrays import IntArray
from eilab.models.results.timeline import Timeline
from eilab.models.spec.network import Network


def _stamps(times: Any, timestep: float) -> Any:
    return np.ceil(np.round(np.divide(times, timestep), 4)).astype(np.int64)


class _SpikeProbe:
    """A second PyNN recorder of a population, which leaves the script's own recordings alone."""

    def __init__(self, sim: "PlainSim", population: Any) -> None:
        self._sim, self._population = sim, population
        self.recorder = type(population.recorder)(population)
        self.recorder.record("spikes", population.all_cells)
        self._since, self._given = sim.step, np.empty(0, np.int64)

    def __call__(self) -> tuple[IntArray, IntArray]:
        found = self.recorder._get_spiketimes(list(self._population.local_cells))
        if isinstance(found, dict):
            cells = np.repeat(np.array(list(found), int), [len(each) for each in found.values()])
            found = cells, np.concatenate([np.empty(0), *found.values()])
        indices = np.asarray(found[0], np.int64) - int(self._population.first_id)
        stamps, now = _stamps(np.asarray(found[1]), self._sim.get_time_step()), self._sim.step
        # Simulators differ in the run to which a spike on the border between two belongs.
        is_new = (stamps > self._since) | ((stamps == self._since) & ~np.isin(indices, self._given))
        kept = is_new & (stamps <= now)
        self._since, self._given = now, indices[stamps == now]
        return indices[kept], stamps[kept]


class PlainSim(Scripted):
    """Passes everything on to PyNN's module. To a session it also stands for the backend."""

    seconds_per_piece = math.inf  # cutting a run can change what PyNN's own modules give

    def __init__(self, backend: Backend, *conditions: Any) -> None:
        self._module, self.name, self._reached = backend.pynn, backend.name, 0
        self.backend = backend
        self.timeline: Timeline = []
        super().__init__(*conditions)
        run, run_until = common.build_run(SimpleNamespace(state=_Clock(self)))
        self.run = self.run_for = self._noted(run)
        self.run_until = self._noted(run_until)
        self._followed: list[Any] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)

    def __dir__(self) -> list[str]:
        return dir(self._module)

    def setup(self, *arguments: Any, **settings: Any) -> Any:
        self._begin("setup")
        self.notes += thread_notes(settings.get("threads"), self.threads)
        seed = self.seeds.of_simulator(settings.get("rng_seed"))
        defaults = {"spike_precision": "on_grid", "verbosity": "error"}
        self._reached = common.Population._nPop = 0
        settings = defaults | settings | {"rng_seed": seed, "threads": self.threads}
        return self._module.setup(*arguments, **settings)

    def reset(self, *arguments: Any, **keywords: Any) -> None:
        self._begin("reset")
        self._module.reset(*arguments, **keywords)
        self._reached = 0

    def end(self, *arguments: Any, **keywords: Any) -> None:
        self.catch_up()
        self._module.end(*arguments, **keywords)

    def close(self) -> None:
        """The simulator keeps its network until the next `setup`, as it does for any script."""

    def catch_up(self) -> None:
        """Record the time that has passed in direct calls, such as `nest.Simulate`."""
        if self._followed:
            self.run_up_to(self._module.get_current_time())

    def _begin(self, call: str) -> None:
        self.catch_up()
        self._followed = []
        super()._begin(call)

    @property
    def step(self) -> int:
        return self._reached

    def advance(self, step: int) -> None:
        time, state = step * self.get_time_step(), self._module.simulator.state
        if time > state.t - 1e-9:
            state.run_until(time)
        self._reached = step

    def run_up_to(self, time: float) -> None:
        neurons = self.neurons
        if list(map(id, neurons)) != list(map(id, self._followed)):
            self.listener.leave("new neurons")
        self._followed = neurons
        end = int(_stamps(time, self.get_time_step()))
        if end > self._reached:
            self.listener.run_until(end)

    @property
    def neurons(self) -> list[Any]:
        """The populations to record: those of neurons, or else those of spike sources."""
        made = {id(e.population): e.population for e in self._module.simulator.state.recorders}
        firing = [each for each in made.values() if each.can_record("spikes")]
        firing.sort(key=lambda each: int(each.first_id))
        takes_input = (e for e in firing if e.receptor_types)
        return [e for e in takes_input if not getattr(e.celltype, "uses_parrot", False)] or firing

    def snapshot(self, unbuilt: Network, ranks: Ranks) -> PlainSnapshot:
        return PlainSnapshot(self, unbuilt)

    @property
    def sim(self) -> "PlainSim":
        return self

    def probe_spikes(self, population: Any) -> _SpikeProbe:
        return _SpikeProbe(self, population)

    def remove_probe(self, probe: _SpikeProbe) -> None:
        self._module.simulator.state.recorders.discard(probe.recorder)


class _Clock:
    """What PyNN's `run` needs of a simulator's state."""

    def __init__(self, sim: PlainSim) -> None:
        self._sim, self.run_until = sim, sim.run_up_to

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sim._module.simulator.state, name)
