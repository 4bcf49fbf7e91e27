"""What was done to a network during one simulation, written down as it happened.

Times count steps from the start of the simulation. Populations are given by name, and `indices`
count within a population, with None for all of its neurons.
"""

from dataclasses import dataclass

from eilab.models.core.arrays import IntArray, Values
from eilab.models.inputs.sources import Input
from eilab.models.results.weights import WeightSample, WeightSnapshot
from eilab.models.spec.plasticity.rules import Rule


@dataclass(frozen=True, eq=False)
class StateChange:
    """A state variable was set, as by `cells.initialize(v=...)`."""

    step: int
    target: str
    variable: str
    values: Values
    indices: IntArray | None = None


@dataclass(frozen=True, eq=False)
class ParameterChange:
    """A parameter of cells was set, as by `cells.set(tau_m=...)`."""

    step: int
    target: str
    parameter: str
    values: Values
    indices: IntArray | None = None


@dataclass(frozen=True)
class SynapseChange:
    """Synapses between two populations were added, or changed by `projection.set(...)`."""

    step: int
    source: str
    target: str
    attribute: str
    """One of "weight", "delay", "learning" and "added"."""
    value: float | None = None
    """The new weight or delay, if all synapses of the projection got the same one. For
    "learning", it is 1 for on and 0 for off."""
    rule: Rule | None = None
    """The rule of added synapses, or None if they are static."""

    @property
    def sets_values(self) -> bool:
        """Whether existing synapses were given new weights or delays."""
        return self.attribute in ("weight", "delay")


@dataclass(frozen=True)
class Window:
    """The steps from `start` up to `stop` were recorded, as the trial with this number."""

    start: int
    stop: int
    trial: int
    last_spike_before: float | None = None
    """The time in ms of the simulation's last spike before the window, if it had one."""


@dataclass(frozen=True)
class Call:
    """A script steered the simulation, as by `setup`, `run` or `reset`. Measures pass over it."""

    start: int
    stop: int
    name: str
    detail: str = ""


Change = StateChange | ParameterChange | SynapseChange
Entry = Input | Change | Call | Window | WeightSnapshot | WeightSample
Timeline = list[Entry]


def describe_change(change: Change, timestep: float) -> str:
    """A change in words, such as "tau_m of E was set at 300 ms"."""
    when = f"at {change.step * timestep:.10g} ms"
    if isinstance(change, SynapseChange):
        done = "were added" if change.attribute == "added" else f"got a new {change.attribute}"
        if change.attribute == "learning":
            done = "began to learn" if change.value else "stopped learning"
        kind = "plastic synapses" if change.rule else "synapses"
        return f"{kind} from {change.source} to {change.target} {done} {when}"
    name = change.variable if isinstance(change, StateChange) else change.parameter
    return f"{name} of {change.target} was set {when}"
