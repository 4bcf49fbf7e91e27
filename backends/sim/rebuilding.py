"""Going back to time 0 on a simulator that cannot, by building the network on it again."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from eilab.models.core.seeds import simulator_seed

if TYPE_CHECKING:
    from eilab.backends.sim.state import State


def plan_rebuilding(state: "State") -> Callable[[], None]:
    """Read all that the new network needs, and give the function that replaces the old one."""
    for population in state.populations:
        population.require_restartable()
    parts = [part for projection in state.projections for part in projection.parts]
    synapses = [part.as_given() for part in parts]

    def rebuild() -> None:
        state.scalers.clear()
        state.input_switches.clear()
        state.senders.clear()
        state.start_backend(simulator_seed(state.seed, state.segment_counter))
        for population in state.populations:
            population.rebuild()
        for part in parts:
            part.reconnect(synapses.pop(0))

    return rebuild
