"""What a protocol is given, and what it gives back."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import model_validator

from eilab.analysis.settings import Analysis
from eilab.analysis.theory import require_prediction
from eilab.backends.base import Backend
from eilab.backends.mpi import Ranks
from eilab.models.core.arrays import IntArray
from eilab.models.core.settings import PositiveTime, SettingError, Settings, Time, Unit
from eilab.models.core.units import whole_steps
from eilab.models.results.recording import Recording
from eilab.models.results.trials import Slot, Trial, TrialWindow, join_trials
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Figures = dict[str, Callable[[], "tuple[Figure, str] | None"]]
"""By title: functions that give a figure and its caption, or None where it does not apply."""

_MOST_STEPS = 2**40


class Observer:
    """The world outside a protocol. This one does nothing."""

    def begin(self, stage: str, total: float) -> None:
        """A stage starts, with this much to do."""

    def reach(self, done: float) -> None:
        """So much of the stage is done."""

    def keep(self, neurons: IntArray, stamps: IntArray, reached: int) -> None:
        """The spikes of the latest piece of the run, on the root rank. Times are in steps."""

    def open_trial(self, window: TrialWindow) -> None:
        """The spikes that are kept from now on belong to this trial, as far as they fall in it."""

    def stop_request(self) -> str | None:
        """Why the run should stop now, if it should."""
        return None


@dataclass
class Session:
    """The means to run a protocol."""

    backend: Backend
    threads: int
    spare_bytes: float
    """The memory that recorded spikes may take."""
    ranks: Ranks = field(default_factory=Ranks)
    observer: Observer = field(default_factory=Observer)
    seconds: dict[str, float] = field(default_factory=dict)
    piece: int = 1
    """The steps to simulate at a time, as last learnt."""
    recorded_ms: float = 0.0
    """The length of all the recordings that the run will keep."""

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the wall time of the block to a stage's."""
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + perf_counter() - start


@dataclass(frozen=True)
class Conclusion:
    """What a protocol finds, beyond the statistics of one recording."""

    summary: dict[str, Any] = field(default_factory=dict)
    """Goes under the protocol's kind in summary.json."""
    notes: list[str] = field(default_factory=list)
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    figures: Figures = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """Recordings are on the root rank alone."""

    recording: Recording | None
    """What the general statistics are of: the only recording, or one of the trials'."""
    synapses: int
    last_warmup_spike: float | None
    stopped: str | None
    """Why the run ended early, if it did."""
    notes: list[str]
    trials: list[Trial] = field(default_factory=list)
    network: Network | None = None
    """That of `recording`, if it is not the experiment's own."""
    conclude: Callable[[Analysis], Conclusion] | None = None

    def stored(self) -> tuple[Recording, list[Slot]]:
        """All that was recorded."""
        assert self.recording is not None
        return join_trials(self.trials) if self.trials else (self.recording, [])


@dataclass(frozen=True)
class Stored:
    """What a run folder holds. The last of the trials may have been cut short."""

    recording: Recording
    trials: list[Trial]
    results: Mapping[str, Any] | None
    """The protocol's part of the summary, unless the run was cut off."""

    def whole_trials(self, duration: float) -> list[Trial]:
        """Those that a conclusion can rest on: none if only their spikes were saved."""
        if not self.recording.annotations:
            return []
        return [each for each in self.trials if each.recording.duration > duration - 1e-6]


@dataclass(frozen=True)
class Effort:
    """What a protocol will do, for the estimates that are made before it runs."""

    simulated_ms: float
    recorded_ms: float
    builds: int = 1
    other_seconds: float = 0
    """Roughly, on one core, besides building and simulating."""


Columns = Mapping[str, tuple[str, str]]
"""Labels and units, by dotted key."""


class Protocol(Settings):
    """The [protocol] table of one kind of protocol, and what that protocol does."""

    has_trials: ClassVar[bool] = False
    simulates: ClassVar[bool] = True
    """If not, no backend is used, the recording is empty, and no activity is measured."""
    summary_key: ClassVar[str | None] = None
    """What its results go under in a summary, if not its kind."""
    headlines: ClassVar[Columns] = {}
    """The numbers of its summary that are printed, and drawn in sweeps."""
    listings: ClassVar[Mapping[str, tuple[str, Columns]]] = {}
    """The lists of rows in its summary that are printed, each with a title and columns."""
    listing_keys: ClassVar[tuple[str, ...]] = ()
    """The columns that name such a row. A sweep averages the others over its repeats."""
    analysis_keys: ClassVar[tuple[str, ...] | None] = None
    """If it cannot `restore`: the [analysis] keys that bear on its results. None stands for all."""

    kind: str
    """What is done to the network, which decides the further keys."""
    timestep: PositiveTime = 0.1
    """The simulation's step; on NEST, whole microseconds."""
    warmup: Time = 200.0
    """Simulated first, and not measured."""
    duration: PositiveTime = 1000.0
    """Measured, after the warm-up."""
    max_rate: Annotated[float, Unit("Hz", above=0)] = 1000.0
    """The run stops as a runaway if the mean rate over 20 ms passes this."""

    @model_validator(mode="after")
    def _check_grid(self) -> "Protocol":
        for key in ("warmup", "duration"):
            self.steps(getattr(self, key), key)
        return self

    @property
    def window(self) -> tuple[float, float]:
        """The start and the end of the time that is measured, in ms."""
        return self.warmup, self.warmup + self.duration

    def steps(self, time: float, key: str = "") -> int:
        """A time in steps; `key` names its setting if it does not fit the grid."""
        if time / self.timestep > _MOST_STEPS:
            raise SettingError(key, f"of {time:g} ms is over {_MOST_STEPS:.0e} time steps")
        steps = whole_steps(time, self.timestep)
        if steps is None or (steps == 0 and time > 0):
            raise SettingError(
                key, f"of {time:g} ms is not a whole number of time steps of {self.timestep:g} ms"
            )
        return steps

    def check(self, network: Network, record: Record, analysis: Analysis) -> None:
        """Raise SettingError, with a key's full name, if it cannot be done to this network."""

    def shadowed(self, network: Network) -> dict[str, str]:
        """The settings that it puts out of effect, each with a message."""
        return {}

    def check_backend(self, backend: Backend) -> None:
        """Raise InputError if the backend lacks something that it needs."""

    def networks(self, network: Network) -> list[Network]:
        """All that it will build."""
        return [network]

    def recorded(self, record: Record, network: Network) -> Record:
        """What is asked for, and what the protocol needs besides."""
        return record

    def effort(self, network: Network) -> Effort:
        return Effort(self.warmup + self.duration, self.duration)

    def working_bytes(self, network: Network) -> float:
        """The memory that it needs if it does not simulate."""
        return 0.0

    def predict(
        self, network: Network, analysis: Analysis, measured: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """The theory of what it measures. Raises NoTheory."""
        return require_prediction(network, self.window, analysis, measured)

    def restore(self, network: Network, stored: Stored) -> Outcome | None:
        """What `run` gave, to be analysed again, if a run folder holds enough.

        The caller fills in the count of synapses and the last spike of the warm-up.
        """
        return None

    @abstractmethod
    def run(self, network: Network, record: Record, session: Session) -> Outcome:
        """Build the network and carry out the protocol. All ranks call this."""
