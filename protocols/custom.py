"""The protocols that users write: subclasses of `CustomProtocol`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from eilab.analysis.settings import Analysis
from eilab.models.core.errors import InputError, RunError
from eilab.models.core.settings import SettingError
from eilab.models.core.units import to_unit, whole_steps
from eilab.models.results.trials import starting_at
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.user_code.calling import CodeError, keywords, load, running
from eilab.models.user_code.exchange import Spikes, as_numbers, ids_by_population, spikes_of
from eilab.models.user_code.naming import Code, Parameters
from eilab.protocols.base import Conclusion, Outcome, Protocol, Session
from eilab.protocols.session.series import Series
from eilab.protocols.session.simulation import Simulation, Stopped
from eilab.protocols.stimuli import Stimulus

KEY = "custom"
Quantity = float | str


class _Halt(BaseException):
    """Carries a stop through the user's code, past any `except Exception`."""


class CustomProtocol:
    """Subclass this and write `conduct`. The network has been through `protocol.warmup` by then.

    A quantity is a number in PyNN's unit (ms, mV, nA, Hz), or text such as "2 s". `neurons` are
    ids, or the name of a population.
    """

    _settings: "Custom"
    _network: Network
    _series: Series
    _interval: float
    _starts = 0
    _longest = 0

    def conduct(self) -> Mapping[str, Any] | None:
        """Carry out the protocol, and return numbers by name for the summary.

        Keyword parameters that you add are set by `protocol.parameters`.
        """
        raise InputError("the protocol has no method conduct")

    @property
    def populations(self) -> dict[str, Any]:
        """The ids of each population's neurons."""
        return ids_by_population(self._network.populations)

    @property
    def annotations(self) -> dict[str, Any]:
        """What the wiring knows of each neuron, such as its "module" or "original_id"."""
        return {key: each.copy() for key, each in self._network.wiring.annotations().items()}

    @property
    def time(self) -> float:
        """In ms since the last start, with the warm-up."""
        return self._series.time_of(self._simulation.step)

    def run(self, duration: Quantity) -> None:
        """Simulate, and keep nothing."""
        self._advance(self._simulation.step + self._steps(duration))

    def record(self, duration: Quantity | None = None, label: str = "") -> Spikes:
        """Simulate, by default for `protocol.duration`, and keep that as a trial."""
        length = self._steps(self._settings.duration if duration is None else duration)
        if not length:
            raise InputError("record needs a duration above 0")
        series, start = self._series, self.time
        series.open_trial(self._simulation.step, length, {"label": str(label), "start_ms": start})
        self._advance(self._simulation.step + length)
        recording = series.close_trial()
        if length > self._longest:
            self._longest = length
            series.feature_latest_trial()
        spikes = recording and spikes_of(starting_at(recording, start))
        return series.session.ranks.from_root(spikes)  # type: ignore[return-value]

    def kick(self, neurons: ArrayLike, voltage: Quantity) -> None:
        """Set these neurons' voltages."""
        self._stimulate("kick", neurons, _quantity("voltage", voltage, "mV"))

    def inject(self, neurons: ArrayLike, current: Quantity, duration: Quantity) -> None:
        """Add a current, from now on for the duration. It takes no time itself."""
        self._stimulate("current", neurons, _quantity("current", current, "nA"), duration)

    def drive(
        self, neurons: ArrayLike, rate: Quantity, weight: Quantity, duration: Quantity
    ) -> None:
        """Give each one more excitatory Poisson train, from now on for the duration."""
        hertz = _quantity("rate", rate, "Hz", least=0)
        size = _quantity("weight", weight, self._network.neuron.cell.weight_unit, least=0)
        self._stimulate("drive", neurons, hertz, duration, size)

    def restart(self) -> None:
        """Start the same network anew, with another initial state and drive, and warm it up."""
        self._series.start(self._network, *((KEY, self._starts) if self._starts else ()))
        self._starts += 1
        self._advance(self._settings.steps(self._settings.warmup))

    @property
    def _simulation(self) -> Simulation:
        if not self._starts:
            self.restart()
        return self._series.simulation

    def _advance(self, end: int) -> None:
        try:
            self._series.simulation.advance(end)
        except Stopped as reason:
            raise _Halt(str(reason)) from None

    def _steps(self, duration: Quantity) -> int:
        time = _quantity("duration", duration, "ms", least=0)
        if whole_steps(time, self._interval) is None:
            raise InputError(
                f"{time:g} ms is no multiple of record.interval ({self._interval:g} ms)"
            )
        return self._settings.steps(time, "the duration")

    def _stimulate(
        self, kind: str, neurons: Any, amplitude: float, duration: Quantity = 0, weight: float = 0
    ) -> None:
        network, simulation = self._network, self._simulation
        if not network.neuron.cell.has_voltage:
            raise InputError(f"{network.neuron.kind} cells have no voltage to stimulate")
        if isinstance(neurons, str) and neurons not in self.populations:
            raise InputError(f"the populations are {', '.join(self.populations)}, not {neurons}")
        ids = np.ravel(self.populations[neurons] if isinstance(neurons, str) else neurons)
        if len(ids) and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= network.size):
            raise InputError(f"neurons must be whole numbers from 0 to {network.size - 1}")
        length = _quantity("duration", duration, "ms", least=0)
        if self._settings.steps(length, "the duration") or kind == "kick":
            ids = np.unique(ids).astype(np.int64)
            Stimulus(kind, ids, len(ids), amplitude, {}, length, weight).apply(simulation, ids)


def _quantity(name: str, given: object, unit: str, least: float = -np.inf) -> float:
    try:
        value = to_unit(given, unit)
    except ValueError as error:
        raise InputError(f"the {name} {error}") from None
    if value < least:
        raise InputError(f"the {name} must be at least {least:g}, not {value:g}")
    return value


class Custom(Protocol):
    """Your own subclass of `eilab.CustomProtocol`."""

    described_as = "a custom protocol"
    has_trials = True
    analysis_keys = ()

    code: Code
    """The class, as "FILE.py:NAME". The file is executed."""
    parameters: Parameters = Field(default_factory=dict)
    """The keyword arguments of its `conduct`."""

    def _load(self) -> tuple[type[CustomProtocol], dict[str, Any]]:
        own = load(self.code)
        if not (isinstance(own, type) and issubclass(own, CustomProtocol)):
            raise InputError(f"{self.code.member} must be a subclass of eilab.CustomProtocol")
        if own.conduct is CustomProtocol.conduct:
            raise InputError(f"{self.code.member} has no method conduct")
        return own, keywords(own.conduct, self.parameters, "protocol.parameters")

    def check(self, network: Network, record: Record, analysis: Analysis) -> None:
        if network.neuron.cell.synchronous:
            kind = network.neuron.kind
            raise SettingError("protocol.kind", f"needs all spikes, which {kind} cells do not keep")
        if whole_steps(self.warmup, record.interval) is None:
            raise SettingError("protocol.warmup", "must be a multiple of record.interval")
        with running(self.code, network.seed):
            self._load()

    def run(self, network: Network, record: Record, session: Session) -> Outcome:
        session.observer.begin("Simulating", self.steps(self.warmup + self.duration))
        series = Series(self, record, session)
        notes = ["The general statistics and figures are of the first of the longest recordings."]
        try:
            with running(self.code, network.seed, "protocol", network.trial):
                kind, arguments = self._load()
                own = kind()
                own._settings, own._network, own._series = self, network, series
                own._interval = record.interval
                result = own.conduct(**arguments)
                if not own._longest:
                    raise InputError("conduct must call record at least once")
                if not isinstance(result, Mapping | None):
                    raise InputError("conduct must return a dict of numbers, or nothing")
                results = as_numbers(result or {}, KEY, notes)
        except (_Halt, CodeError) as reason:
            outcome = series.stopped_outcome(str(reason).rstrip("."))
            if not session.ranks.from_root(bool(outcome.trials)):
                raise RunError(f"{outcome.stopped}. Nothing was recorded.") from reason
            return outcome
        return series.outcome(lambda _: Conclusion(results, notes))
