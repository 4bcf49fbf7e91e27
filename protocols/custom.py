"""The protocols that users write: a function of a session, or a subclass of `CustomProtocol`."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from eilab.models.core.errors import InputError, RunError
from eilab.models.core.settings import SettingError
from eilab.models.core.units import to_unit, whole_steps
from eilab.models.results.designs import CustomDesign
from eilab.models.results.trials import Trial
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.user_code.calling import CodeError, keywords, load, running
from eilab.models.user_code.exchange import Spikes, as_numbers, ids_by_population
from eilab.models.user_code.naming import Code, Parameters
from eilab.protocols.base import Protocol, featuring, require_spikes
from eilab.protocols.session.session import Session
from eilab.protocols.session.simulation import Stopped
from eilab.protocols.stimuli import Stimulus

KEY = "custom"
Quantity = float | str


class CustomProtocol:
    """Subclass this and write `conduct`. The network has been through `protocol.warmup` by then.

    Its methods are shortcuts for PyNN calls on `session`, which you can also make yourself. A
    quantity is a number in PyNN's unit (ms, mV, nA, Hz), or text such as "2 s". `neurons` are ids,
    or the name of a population.
    """

    _session: Session
    _settings: "Custom"
    _restarts = 0

    def conduct(self) -> Mapping[str, Any] | None:
        """Carry out the protocol, and return numbers by name for the summary.

        Keyword parameters that you add are set by `protocol.parameters`.
        """
        raise InputError("the protocol has no method conduct")

    # These two are not properties, so that a subclass may use the names for something else.
    @cached_property
    def session(self) -> Session:
        """The session, with the PyNN populations and projections."""
        return self._session

    @cached_property
    def sim(self) -> Any:
        """The backend's PyNN module."""
        return self._session.sim

    @property
    def populations(self) -> dict[str, Any]:
        """The ids of each population's neurons. PyNN's objects are in `session.populations`."""
        return ids_by_population(self._session.network.populations)

    @property
    def annotations(self) -> dict[str, Any]:
        """What the wiring knows of each neuron, such as its "module" or "original_id"."""
        return {
            key: each.copy() for key, each in self._session.network.wiring.annotations().items()
        }

    @property
    def time(self) -> float:
        """The time in ms since the last start, with the warm-up."""
        return self._session.time

    def run(self, duration: Quantity) -> None:
        """Simulate for the duration without recording."""
        self._session.sim.run(self._duration(duration))

    def record(self, duration: Quantity | None = None, label: str = "") -> Spikes:
        """Simulate, by default for `protocol.duration`, and keep that as a trial."""
        length = self._duration(self._settings.duration if duration is None else duration)
        if not length:
            raise InputError("record needs a duration above 0")
        return self._session.record(length, label=str(label), start_ms=self.time).spikes

    def kick(self, neurons: ArrayLike, voltage: Quantity) -> None:
        """Set these neurons' voltages."""
        self._stimulate("kick", neurons, _quantity("voltage", voltage, "mV"))

    def inject(self, neurons: ArrayLike, current: Quantity, duration: Quantity) -> None:
        """Add a current, from now on for the duration. The call itself takes no time."""
        self._stimulate("current", neurons, _quantity("current", current, "nA"), duration)

    def drive(
        self, neurons: ArrayLike, rate: Quantity, weight: Quantity, duration: Quantity
    ) -> None:
        """Give each neuron one more excitatory Poisson train, from now on for the duration."""
        network, ids = self._session.network, self._ids(neurons)
        reached = [p for p in network.populations if np.isin(ids, np.r_[p.ids]).any()]
        unit, *others = {network.cell(each).weight_unit for each in reached or network.populations}
        if others and len(ids):
            raise InputError("these neurons' weights differ in unit: drive each population apart")
        hertz = _quantity("rate", rate, "Hz", least=0)
        self._stimulate("drive", ids, hertz, duration, _quantity("weight", weight, unit, least=0))

    def restart(self) -> None:
        """Start the same network anew, with another initial state and drive, and warm it up."""
        self._restarts += 1
        self._session.start(KEY, self._restarts).run(self._settings.warmup)

    def _duration(self, duration: Quantity) -> float:
        time, interval = _quantity("duration", duration, "ms", least=0), self._session.interval
        if whole_steps(time, interval) is None:
            raise InputError(f"{time:g} ms is no multiple of record.interval ({interval:g} ms)")
        self._settings.steps(time, "the duration")
        return time

    def _ids(self, neurons: Any) -> Any:
        network = self._session.network
        if not network.records("v"):
            raise InputError(f"{network.cell_names} cells have no voltage to stimulate")
        if isinstance(neurons, str) and neurons not in self.populations:
            raise InputError(f"the populations are {', '.join(self.populations)}, not {neurons}")
        ids = np.ravel(self.populations[neurons] if isinstance(neurons, str) else neurons)
        if len(ids) and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= network.size):
            raise InputError(f"neurons must be whole numbers from 0 to {network.size - 1}")
        return np.unique(ids).astype(np.int64)

    def _stimulate(
        self, kind: str, neurons: Any, amplitude: float, duration: Quantity = 0, weight: float = 0
    ) -> None:
        ids, length = self._ids(neurons), _quantity("duration", duration, "ms", least=0)
        if self._settings.steps(length, "the duration") or kind == "kick":
            stimulus = Stimulus(kind, ids, len(ids), amplitude, {}, length, weight)
            stimulus.give(self._session.sim, self._session.neurons[ids])


def _quantity(name: str, given: object, unit: str, least: float = -np.inf) -> float:
    try:
        value = to_unit(given, unit)
    except ValueError as error:
        raise InputError(f"the {name} {error}") from None
    if value < least:
        raise InputError(f"the {name} must be at least {least:g}, not {value:g}")
    return value


class Custom(Protocol):
    """Your own function of a session, or your own subclass of `eilab.CustomProtocol`."""

    described_as = "a custom protocol"
    can_be_recalled = False
    max_delay = 20.0
    analysis_keys = ()

    code: Code
    """The function or the class, as "FILE.py:NAME". The file is executed."""
    parameters: Parameters = Field(default_factory=dict)
    """The keyword arguments of the function, or of the class's `conduct`."""

    def run(self, session: Session) -> None:
        network, design = session.network, session.results.design
        try:
            session.start().run(self.warmup)
            with running(self.code, network.seed, "protocol", network.trial):
                result = self._load()(session)
                if session.is_in_trial:
                    raise InputError("a trial never ended: catch errors inside its `with` block")
                if not session.has_recorded:
                    raise InputError("the protocol must call record or trial at least once")
                if not isinstance(result, Mapping | None):
                    raise InputError("the protocol must return a dict of numbers, or nothing")
                design.reported = as_numbers(result or {}, KEY, design.notes)
        except (Stopped, CodeError) as reason:
            if not session.has_recorded:
                raise RunError(f"{str(reason).rstrip('.')}. Nothing was recorded.") from reason
            raise Stopped(str(reason).rstrip(".")) from reason

    def design(self, network: Network) -> CustomDesign:
        return CustomDesign(notes=[featuring("the first of the longest recordings")])

    def featured(self, trials: list[Trial]) -> int:
        return int(np.argmax([round(each.recording.duration, 6) for each in trials] or [0]))

    def check(self, network: Network, record: Record, bin: float) -> None:
        require_spikes(network)
        if whole_steps(self.warmup, record.interval) is None:
            raise SettingError("protocol.warmup", "must be a multiple of record.interval")
        with running(self.code, network.seed):
            self._load()

    def _load(self) -> Callable[[Session], Any]:
        """The user's protocol as a function of the session alone."""
        own = load(self.code)
        if not isinstance(own, type):
            return partial(own, **keywords(own, self.parameters, "protocol.parameters"))
        if not issubclass(own, CustomProtocol):
            raise InputError(f"{self.code.member} must be a subclass of eilab.CustomProtocol")
        if own.conduct is CustomProtocol.conduct:
            raise InputError(f"{self.code.member} has no method conduct")
        arguments = keywords(own.conduct, self.parameters, "protocol.parameters")

        def conduct(session: Session) -> Any:
            instance = own()
            instance._settings, instance._session = self, session
            return instance.conduct(**arguments)

        return conduct
