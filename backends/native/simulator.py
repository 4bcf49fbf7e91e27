"""The state that pyNN.common expects a simulator to keep."""

from typing import Any

from pyNN import common

from eilab.backends.native.network import Network
from eilab.models.core.errors import InputError

name = "eilab.backends.native"
DEFAULT_SEED = 42


class ID(int, common.IDMixin):
    """One cell. Each Population has a subclass, which holds the `parent` for all its cells."""


class State(common.control.BaseState):
    mpi_rank = 0
    num_processes = 1

    def __init__(self) -> None:
        self.populations: list[Any] = []
        self.start_anew()

    def start_anew(
        self,
        timestep: float = common.control.DEFAULT_TIMESTEP,
        seed: int = DEFAULT_SEED,
        threads: int = 1,
    ) -> None:
        super().__init__()
        for population in self.populations:
            population.forget_ids()
        self.populations = []
        self.network = Network(timestep, seed, threads)
        self.min_delay = timestep
        self.delay_limit: float | None = None
        self.next_id = 0

    @property
    def dt(self) -> float:
        return self.network.clock.dt

    @property
    def t(self) -> float:
        return self.network.clock.step * self.dt

    @property
    def segment_counter(self) -> int:
        return self.network.clock.trial

    @property
    def max_delay(self) -> float:
        if self.delay_limit is not None:
            return self.delay_limit
        delays = (pathway.longest_delay * self.dt for pathway in self.network.pathways)
        return max(delays, default=self.min_delay)

    def run_until(self, time: float) -> None:
        stop = self.network.clock.whole_steps(time, "the end of the run")
        self.running = True
        self.network.run_until(stop)

    def reset(self) -> None:
        self.running = False
        self.network.reset()
        for population in self.populations:
            population.restore_initial_values()

    def require_current(self, population: Any) -> None:
        if getattr(population, "network", None) is not self.network:
            raise InputError(
                f"{population.label} is no part of this simulation: it was made before the last "
                "call of setup(), or by another simulator"
            )


state = State()
