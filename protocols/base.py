"""What every protocol has: the keys of [protocol], and a method that acts on a session."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from eilab.backends.base import Backend
from eilab.models.core.notes import Note
from eilab.models.core.settings import PositiveTime, SettingError, Settings, Time, Unit
from eilab.models.core.units import whole_steps
from eilab.models.results.designs import Design
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import Timeline, Window
from eilab.models.results.trials import Labels, Trial
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.session.resources import Resources
from eilab.protocols.session.session import Limits, Session
from eilab.protocols.session.simulation import Stopped

_MOST_STEPS = 2**40


@dataclass(frozen=True)
class Effort:
    """What a protocol will do, for the estimates that are made before it runs."""

    simulated_ms: float
    recorded_ms: float
    builds: int = 1
    other_seconds: float = 0
    """The rough time on one core for anything but building and simulating."""
    snapshots: int = 0
    """The number of times that the protocol calls `session.keep_weights`."""


def featuring(what: str) -> Note:
    """The note that says which of a protocol's trials the general measures describe."""
    return Note("trials.featured", f"The general statistics and figures are of {what}.")


class Protocol(Settings):
    """The [protocol] table of one kind of protocol. A subclass needs only to write `run`."""

    has_trials: ClassVar[bool] = True
    """Whether the protocol has trials. If not, it records once, on the simulation's clock."""
    simulates: ClassVar[bool] = True
    """Whether it simulates. If not, no backend is used, and no activity is recorded or measured."""
    max_delay: ClassVar[float] = 0.0
    """The longest delay in ms of any synapses that the protocol makes itself."""
    can_be_recalled: ClassVar[bool] = True
    """Whether a run folder holds enough to compute the protocol's results again."""
    compares_last_trial: ClassVar[bool] = False
    """Whether a comparison of backends judges the last trial alone, and not all of them joined."""
    analysis_keys: ClassVar[tuple[str, ...] | None] = None
    """The [analysis] keys that bear on the protocol's results; None means all. A re-analysis that
    cannot compute those results again carries them over unless one of these keys changed.
    """

    kind: str
    """The kind of protocol, which decides the further keys."""
    timestep: PositiveTime = 0.1
    """The time step of the simulation. On NEST it must be whole microseconds."""
    warmup: Time = 200.0
    """The time that is simulated first, and not measured."""
    duration: PositiveTime = 1000.0
    """The time that is measured, after the warm-up."""
    max_rate: Annotated[float, Unit("Hz", above=0)] = 1000.0
    """The mean rate over 20 ms above which the run is stopped as a runaway."""

    @model_validator(mode="after")
    def _check_grid(self) -> "Protocol":
        for key in ("warmup", "duration"):
            self.steps(getattr(self, key), key)
        return self

    @abstractmethod
    def run(self, session: Session) -> None:
        """Act on the network with PyNN calls, and record. Under MPI, all ranks call this."""

    def carry_out(self, network: Network, record: Record, resources: Resources) -> Results:
        """Run the protocol in a new session, and give all that it did and recorded."""
        effort, start = self.effort(network), self.trial_start(network)
        spans = effort.simulated_ms, effort.recorded_ms
        limits = Limits(
            self.has_trials,
            start,
            *spans,
            self.max_rate,
            self.max_delay,
            self.featured,
            effort.snapshots,
        )
        session = Session(network, self.recorded(record, network), limits, resources)
        session.results.design, stopped = self.design(network), None
        try:
            self.run(session)
        except Stopped as reason:
            stopped = str(reason)
        results = session.finish(stopped)
        results.featured = self.featured(results.trials) if results.has_trials else 0
        return results

    # What the protocol needs

    def completed(self, network: Network) -> Self:
        """This protocol with the defaults that depend on the network filled in."""
        return self

    def check(self, network: Network, record: Record, bin: float) -> None:
        """Raise SettingError, with a key's full name, if the protocol does not suit the network."""

    def check_backend(self, backend: Backend, network: Network) -> None:
        """Raise InputError if the backend lacks something that the protocol needs."""

    def shadowed(self, network: Network) -> dict[str, str]:
        """The keys that the protocol overrides, each with the reason for its note."""
        return {}

    def recorded(self, record: Record, network: Network) -> Record:
        """The user's [record] table, with whatever else the protocol needs recorded."""
        return record

    def networks(self, network: Network) -> list[Network]:
        """The networks that the protocol builds. By default it builds only the experiment's own."""
        return [network]

    def trial_start(self, network: Network) -> float:
        """The time in ms at which each trial's own clock starts."""
        return self.warmup

    @property
    def window(self) -> tuple[float, float]:
        """The start and the end in ms of the time that the general measures describe."""
        return self.warmup, self.warmup + self.duration

    def effort(self, network: Network) -> Effort:
        return Effort(self.warmup + self.duration, self.duration)

    def working_bytes(self, network: Network) -> float:
        """The memory that the protocol needs if it does not simulate."""
        return 0.0

    # What the protocol's results mean

    def design(self, network: Network) -> Design | None:
        """The design, which tells the protocol's measure what it must know besides the trials."""
        return None

    def featured(self, trials: list[Trial]) -> int:
        """The number of the trial that the general measures describe."""
        return 0

    def network_of(self, network: Network, labels: Labels) -> Network:
        """The network on which the trial with these labels was recorded."""
        return network

    def simulations(
        self, network: Network, trials: list[Trial], logs: Iterable[tuple[Timeline, int | None]]
    ) -> list[Simulation]:
        """Put each timeline and its count of synapses back together with its network."""
        found = []
        for timeline, synapses in logs:
            first = next(entry.trial for entry in timeline if isinstance(entry, Window))
            labels = trials[first].labels  # the warm-up of a stopped run has none
            own = self.network_of(network, labels) if labels else network
            found.append(Simulation(own, timeline, synapses))
        return found

    def recalled(self, network: Network, earlier: Mapping[str, Any]) -> Design | None:
        """Rebuild the design of a stored run from the results in its summary (`earlier`).

        It is None if they hold too little.
        """
        return (self.design(network) or Design()) if self.can_be_recalled else None

    # Checking times

    def steps(self, time: float, key: str = "") -> int:
        """Convert a time in ms to steps. If it does not fit the grid, the error names `key`."""
        if time / self.timestep > _MOST_STEPS:
            raise SettingError(key, f"of {time:g} ms is over {_MOST_STEPS:.0e} time steps")
        steps = whole_steps(time, self.timestep)
        if steps is None or (steps == 0 and time > 0):
            raise SettingError(
                key, f"of {time:g} ms is not a whole number of time steps of {self.timestep:g} ms"
            )
        return steps

    def require_multiples(self, keys: Iterable[str], unit: float, of: str) -> None:
        """Raise SettingError unless these times are whole multiples, so that trials line up."""
        for key in keys:
            time = getattr(self, key)
            if time and not whole_steps(time, unit):
                raise SettingError(
                    f"protocol.{key}",
                    f"of {time:g} ms must be a multiple of {of} ({unit:g} ms), so that trials "
                    "line up",
                )


def require_spikes(network: Network) -> None:
    if not network.records("spikes"):
        problem = f"needs all spikes, which {network.cell_names} cells do not keep"
        raise SettingError("protocol.kind", problem)
