"""What eilab asks of a simulator for cells that have no spikes to hand over one by one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Tally:
    """Sums over the steps of a window. All but the first have an entry for each neuron."""

    actives: IntArray
    """The count of active neurons, with a row for each step and a column for each population."""
    active_steps: FloatArray
    activations: IntArray
    intervals: IntArray
    """The count of those from a deactivation to the next activation, both within the window."""
    interval_sums: FloatArray
    interval_squares: FloatArray
    excitation: FloatArray
    """With the drive. Like `inhibition`, it is divided by the in-degree."""
    inhibition: FloatArray


class BinaryAccess(ABC):
    """All stochastic binary neurons of a simulation, by their ids, between two runs."""

    @abstractmethod
    def states(self) -> BoolArray:
        """Which are active."""

    @abstractmethod
    def restart(self, seed: int, states: BoolArray) -> None:
        """Be as if just built, with this seed and these initial states."""

    @property
    @abstractmethod
    def last_active(self) -> int:
        """The last step before the present at which any was active, or -1."""

    @abstractmethod
    def keep_activations(self, neurons: IntArray) -> None:
        """Choose whose activations are logged while a window is open."""

    @abstractmethod
    def take_activations(self) -> tuple[IntArray, IntArray]:
        """Ids and stamps since the last call, up to but not at the present."""

    @abstractmethod
    def open_window(self) -> None:
        """Start a tally at the present step."""

    @abstractmethod
    def close_window(self) -> None:
        """Forget the tally."""

    @abstractmethod
    def tally(self) -> Tally:
        """The tally of the open window, up to but not including the present step."""
