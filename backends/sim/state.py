"""One simulation as the front end knows it: its clock, its objects and its timeline."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

from pyNN import common

from eilab.backends.interrupts import interrupt_deferred
from eilab.backends.mpi import Ranks, join_ranks
from eilab.backends.sim.grid import Grid
from eilab.backends.sim.rebuilding import plan_rebuilding
from eilab.models.core.errors import InputError, suggest
from eilab.models.results.timeline import Timeline

if TYPE_CHECKING:
    from eilab.backends.base import Backend

_STEPS_BETWEEN_COLLECTIONS = 10_000
"""Most steps between collections, since a probe holds the spikes of unrecorded cells too."""


class State(common.control.BaseState):
    """One simulation on a backend. It is the `_simulator` of that simulation's PyNN objects."""

    # Every MPI rank knows all cells and gets all results, so pyNN.common has nothing to gather.
    num_processes = 1
    running: bool
    records_given_times = False
    """Whether a SpikeSourceArray's recording has its given times, rather than their stamps."""

    def __init__(
        self,
        backend: "Backend",
        timestep: float,
        min_delay: float | str,
        max_delay: float | str,
        threads: int,
        seed: int,
    ) -> None:
        super().__init__()
        if not 0 < timestep < math.inf:
            raise InputError(f"timestep must be positive and finite, not {timestep}")
        for name, value, least in (("threads", threads, 1), ("rng_seed", seed, 0)):
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
        backend.require_timestep(timestep)
        self.backend, self.name = backend, f"eilab.backends.{backend.name}"
        self.dt, self.seed, self._threads = float(timestep), int(seed), int(threads)
        self.grid = Grid(self.dt)
        self.min_delay = self.dt if min_delay == "auto" else float(min_delay)
        self._finds_least_delay = min_delay == "auto"
        self.least_delay: float | None = None
        """The least delay at the first run, if `min_delay` was left to the simulator."""
        least_steps = self.grid.whole_steps(self.min_delay, "min_delay", least=1)
        self.delay_limit = backend.default_max_delay if max_delay == "auto" else float(max_delay)
        if self.delay_limit is not None and self.grid.nearest_steps(self.delay_limit) < least_steps:
            raise InputError(
                f"max_delay is {self.delay_limit} ms, and must be at least {self.min_delay} ms"
            )
        self.ranks = join_ranks() if backend.has_mpi else Ranks()
        self.mpi_rank = self.ranks.rank
        self.timeline: Timeline = []
        self.segment_counter = self.next_id = self._last_step = 0
        self.is_open = False
        self.release()

    def start_backend(self, seed: int) -> None:
        self.backend.setup(self.dt, self.delay_limit or self.min_delay, seed, self._threads)

    def release(self) -> None:
        """Let go of every object that refers back to this one, so that none awaits a collection."""
        self._last_step, self.is_open = self.step, False
        self.populations: list[Any] = []
        self.projections: list[Any] = []
        self.scalers: list[Any] = []
        """What applies homeostatic scaling, in the order in which the synapses were made."""
        self.unsettled: list[Callable[[], None]] = []
        """What applies the assignments to single synapses that are still waiting."""
        self.input_switches: list[Callable[[bool], None]] = []
        """The functions that switch learning in the synapses that `add_input` has made."""
        self.recorders: set[Any] = set()
        self.write_on_end: list[Any] = []
        self._replays: list[Callable[[], None]] | None = []
        self.senders: dict[Any, Any] = {}
        """The spike sources that `add_input` has made, by their trains."""
        self.supervisor: Callable[[int], None] | None = None
        self.pacer: Callable[[int], None] | None = None
        """What carries out the runs of a script. Unlike a supervisor, it forbids nothing."""
        self.room_for_links: float = -1
        """The count of further synapses of which their projections may keep a copy."""

    @property
    def state(self) -> "State":
        return self

    @property
    def step(self) -> int:
        return self.backend.current_step() if self.is_open else self._last_step

    @property
    def t(self) -> float:
        return self.step * self.dt

    @property
    def max_delay(self) -> float:
        if self.delay_limit is not None:
            return self.delay_limit
        parts = (part for each in self.projections for part in each.parts if part.count)
        return max((part.extremes["delay"][1] for part in parts), default=self.min_delay)

    def require_open(self) -> None:
        if not self.is_open:
            raise InputError("there is no simulation: call sim.setup() first")

    def require_current(self, population: Any) -> None:
        if not self.is_open or population._simulator is not self:
            raise InputError(
                f"{population.label} is no part of this simulation: it was made before the last "
                "call of setup() or end(), or by another simulator"
            )

    def refuse_if_supervised(self, action: str) -> None:
        if self.supervisor is not None:
            raise InputError(
                f"{action} is not possible while eilab records this simulation, because the "
                "results describe one network on one clock"
            )

    def labelled(self, label: str) -> Any:
        """The one population with this label."""
        found = [each for each in self.populations if each.label == label]
        if len(found) > 1:
            raise InputError(f"{len(found)} populations have the label {label!r}")
        if not found:
            labels = [str(each.label) for each in self.populations]
            raise InputError(f"no population has the label {label!r}. {suggest(label, labels)}")
        return found[0]

    def follow_settings(self, others: Mapping[str, Any]) -> None:
        """Take from other simulators' settings the one wish that can be met."""
        self.records_given_times = others.get("spike_precision") == "off_grid"

    def settle(self) -> None:
        while self.unsettled:
            self.unsettled.pop(0)()

    def run_until(self, time: float) -> None:
        (self.supervisor or self.pacer or self.advance)(
            self.grid.whole_steps(time, "the end of the run")
        )

    def advance(self, stop: int) -> None:
        self.require_open()
        if stop < self.step:
            raise InputError(f"step {stop} is in the past: the simulation is at step {self.step}")
        self.settle()
        if not self.running and self._finds_least_delay:
            parts = (part for each in self.projections for part in each.parts if part.count)
            own = min((part.extremes["delay"][0] for part in parts), default=math.inf)
            least = min(self.ranks.collect(own))
            self.least_delay = least if least < math.inf else None
        self.running = True
        # In the order of the populations, which is the same on all ranks.
        recorders = [each.recorder for each in self.populations if each.recorder.recorded]
        _collect(recorders)
        for population in self.populations if stop > self.step else ():
            population.secure_spikes()
            population.supply_spikes(stop)
        while True:
            halt = min(stop, self.step + _STEPS_BETWEEN_COLLECTIONS) if recorders else stop
            halt = min([halt, *(scaler.due for scaler in self.scalers)])
            self.backend.run_until(halt * self.dt)
            _collect(recorders)
            for scaler in self.scalers:
                scaler.act_if_due()
            if halt == stop:
                return

    def repeat_after_reset(self, apply: Callable[[], None]) -> None:
        """Keep a function that applies an input again after a reset, unless under supervision."""
        if self.supervisor is not None:
            self._replays = None
        elif self._replays is not None:
            self._replays.append(apply)

    def reset(self, annotations: Any) -> None:
        self.require_open()
        self.refuse_if_supervised("sim.reset()")
        if self._replays is None:
            raise InputError("sim.reset() cannot repeat the inputs of a supervised simulation")
        self.settle()
        segments = [each.recorder.finished_segment(annotations) for each in self.populations]
        rebuild = plan_rebuilding(self) if self.backend.rebuilds_to_reset else None
        if not rebuild:
            self.backend.reset()
        self.running = False
        self.segment_counter += 1
        self.timeline.clear()
        for population, segment in zip(self.populations, segments, strict=True):
            population.recorder.begin_segment(segment)
        if rebuild:
            rebuild()
        else:
            for population in self.populations:
                population.restore_initial_values()
            for scaler in self.scalers:
                scaler.restart()
        for replay in self._replays:
            replay()


def _collect(recorders: list[Any]) -> None:
    for recorder in recorders:
        with interrupt_deferred():  # what has left a probe would be lost before it is stored
            recorder.collect()
