"""Access to stochastic binary neurons, whose statistics the simulator sums as it runs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Tally:
    """Sums over the steps of a window. All but `actives` have an entry for each neuron."""

    actives: IntArray
    """The count of active neurons, with a row for each step and a column for each population."""
    active_steps: FloatArray
    activations: IntArray
    intervals: IntArray
    """The count of intervals from a deactivation to the next activation within the window."""
    interval_sums: FloatArray
    interval_squares: FloatArray
    excitation: FloatArray
    """The excitatory input with the drive. Like `inhibition`, it is divided by the in-degree."""
    inhibition: FloatArray


class BinaryAccess(ABC):
    """All stochastic binary neurons of a simulation, by their ids, between two runs."""

    @abstractmethod
    def states(self) -> BoolArray:
        """Whether each neuron is active."""

    @abstractmethod
    def restart(self, seed: int, states: BoolArray) -> None:
        """Return the network to time 0 as it was built, with this seed and these initial states."""

    @property
    @abstractmethod
    def last_active(self) -> int:
        """The last step before the present at which any neuron was active, or -1."""

    @abstractmethod
    def keep_activations(self, neurons: IntArray) -> None:
        """Choose the neurons whose activations are logged while a window is open."""

    @abstractmethod
    def take_activations(self) -> tuple[IntArray, IntArray]:
        """The ids and stamps of the activations since the last call, before the present step."""

    @abstractmethod
    def open_window(self) -> None:
        """Start a tally at the present step."""

    @abstractmethod
    def close_window(self) -> None:
        """Forget the tally."""

    @abstractmethod
    def tally(self) -> Tally:
        """The tally of the open window, up to but not including the present step."""
