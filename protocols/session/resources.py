"""What a session works with: a backend, its share of the machine, and an observer of progress."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

from eilab.backends.base import Backend
from eilab.backends.mpi import Ranks
from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population
from eilab.models.results.trials import TrialWindow


class Observer:
    """Follows the progress of a run, and can ask it to stop. This base class does nothing."""

    def begin(self, stage: str, total: float) -> None:
        """Start a stage that has `total` units of work."""

    def reach(self, done: float) -> None:
        """Report that `done` units of the stage's work are finished."""

    def begin_journal(self, populations: tuple[Population, ...], timestep: float) -> None:
        """Start the journal anew for trials of these populations, which a script has made."""

    def keep(self, neurons: IntArray, stamps: IntArray, reached: int) -> None:
        """Receive the neuron and the time step of each new spike, on the root rank."""

    def open_trial(self, window: TrialWindow) -> None:
        """Assign the spikes from now on to this trial."""

    def discard_trial(self) -> None:
        """Forget the trial that was opened last."""

    def stop_request(self) -> str | None:
        """The reason why the run should stop now, or None."""
        return None


@dataclass
class Resources:
    backend: Backend
    threads: int
    spare_bytes: float
    """The memory that recorded spikes may take."""
    ranks: Ranks = field(default_factory=Ranks)
    observer: Observer = field(default_factory=Observer)
    seconds: dict[str, float] = field(default_factory=dict)
    """The wall time of each stage so far."""
    piece: int = 1
    """The number of steps to simulate at a time, which adapts to the simulator's speed."""
    sums_synapses: bool = False
    """Whether the measures will want sums over the synapses, which the simulator may then give."""

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the wall time of the block to a stage's."""
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + perf_counter() - start
