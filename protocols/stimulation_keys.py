"""The keys of the stimulation protocol, and how they must fit together."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from eilab.models.core.settings import (
    WEIGHT,
    Count,
    OneOrMore,
    PositiveCount,
    PositiveTime,
    SettingError,
    Unit,
)
from eilab.models.inputs.neuron_drive import MOST_EVENTS_PER_STEP
from eilab.protocols.base import Protocol

_DRIVES = [float(f"{drive:.3g}") for drive in np.geomspace(0.001, 100, 31)]
"""The default steady drives. A neuron with k inputs is saturated by a drive of about k."""
_PULSE_MS = 10.0
_RESPONSE_WINDOW_MS = 250.0
_MOST_TRIALS = 100_000
_OWN_KEYS = {
    "kick": ("voltage",),
    "current": ("current", "length"),
    "drive": ("rate", "weight", "length"),
    "steady": ("activity",),
}
"""The keys of each kind of stimulus, with its amplitude first."""
_STEADY_DEFAULTS = {"activity": _DRIVES, "share": 1.0, "trials": 3}
_BASELINE_MS = 100.0


class StimulationKeys(Protocol):
    duration: PositiveTime = _RESPONSE_WINDOW_MS
    """The time that is recorded after each stimulus."""
    stimulus: Literal["kick", "current", "drive", "steady"] = "kick"
    """The kind of stimulus: a set voltage (`kick`), a pulse of `current` or of spikes (`drive`), or
    a `steady` drive for binary neurons.
    """
    share: OneOrMore[Annotated[float, Field(gt=0, le=1)]] = Field(default_factory=lambda: [0.01])
    """The share of the eligible neurons that is stimulated. A list gives the strengths."""
    voltage: OneOrMore[Annotated[float, Unit("mV")]] | None = None
    """The voltage that a kick sets. It is -40 mV by default, or 10 mV above the highest
    threshold if that is -40 mV or more."""
    current: OneOrMore[Annotated[float, Unit("nA")]] | None = None
    """The amplitude of a `current` stimulus."""
    rate: OneOrMore[Annotated[float, Unit("Hz", above=0)]] | None = None
    """The rate of a `drive` stimulus, for each neuron."""
    activity: OneOrMore[Annotated[float, Field(gt=0)]] | None = None
    """The drives of a `steady` stimulus. Default: 31 from 0.001 to 100."""
    weight: Annotated[float, Unit(WEIGHT, above=0)] | None = None
    """The weight of a `drive` stimulus's spikes."""
    length: PositiveTime | None = None
    """How long a `current` or `drive` stimulus lasts. Default: 10 ms."""
    populations: OneOrMore[str] | None = None
    """The populations whose neurons are eligible. Default: all."""
    modules: OneOrMore[Count] | None = None
    """The modules whose neurons are eligible, and are measured. Default: all."""
    trials: PositiveCount = 10
    """The count of trials of each strength, and of shams; 3 by default for `steady`."""
    baseline: PositiveTime = _BASELINE_MS
    """The time that is recorded before each stimulus."""
    response_window: PositiveTime | None = None
    """The time over which the response is summed. Default: 250 ms, or a shorter `duration`."""
    rest: PositiveTime | None = None
    """The time between trials in one simulation. Without it, each trial is simulated anew."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_steady(cls, table: Any) -> Any:
        steady = isinstance(table, dict) and table.get("stimulus") == "steady"
        return _STEADY_DEFAULTS | table if steady else table

    @model_validator(mode="after")
    def _check_stimulus(self) -> Self:
        own = _OWN_KEYS[self.stimulus]
        for key in ("voltage", "current", "rate", "activity", "weight", "length"):
            if getattr(self, key) is not None and key not in own:
                raise SettingError(key, f'means nothing to stimulus = "{self.stimulus}"')
        unused = dict.fromkeys(("populations", "modules", "response_window", "rest"))
        for key, default in (unused | {"share": [1], "baseline": _BASELINE_MS}).items():
            if self._steady and getattr(self, key) != default:
                raise SettingError(
                    key, 'means nothing to stimulus = "steady", which drives all neurons throughout'
                )
        if self.stimulus != "kick" and getattr(self, own[0]) is None:
            raise SettingError(own[0], f'is missing: stimulus = "{self.stimulus}" needs it')
        if len(self.share) > 1 and len(self._given_amplitudes) > 1:
            raise SettingError(own[0], "and share cannot both be lists. Sweep one of them")
        if len(set(self._strengths)) < len(self._strengths):
            raise SettingError(self._varied, "has a value twice")
        for key in ("length", "baseline", "response_window", "rest"):
            self.steps(getattr(self, key) or 0.0, key)
        self.steps(self._length, "length")
        for key, time in (("length", self._length), ("response_window", self._response_window)):
            if time > self.duration:
                raise SettingError(key, f"of {time:g} ms is over the duration of {self.duration:g}")
        if self.rate and max(self.rate) * self.timestep / 1000 > MOST_EVENTS_PER_STEP:
            raise SettingError("rate", "is over a million spikes a step")
        if self._trial_count > _MOST_TRIALS:
            raise SettingError("trials", f"comes to {self._trial_count:,}, over {_MOST_TRIALS:,}")
        return self

    @property
    def _steady(self) -> bool:
        return self.stimulus == "steady"

    @property
    def _given_amplitudes(self) -> list[float]:
        return getattr(self, _OWN_KEYS[self.stimulus][0]) or []

    @property
    def _varied(self) -> str:
        by_amplitude = self._steady or len(self._given_amplitudes) > 1
        return _OWN_KEYS[self.stimulus][0] if by_amplitude else "share"

    @property
    def _strengths(self) -> list[float]:
        return sorted(getattr(self, self._varied), key=None if self._varied == "voltage" else abs)

    @property
    def _length(self) -> float:
        pulsed = "length" in _OWN_KEYS[self.stimulus]
        return self.length or min(_PULSE_MS, self.duration) if pulsed else 0.0

    @property
    def _response_window(self) -> float:
        return self.response_window or min(_RESPONSE_WINDOW_MS, self.duration)

    @property
    def _trial_count(self) -> int:
        return self.trials * (len(self._strengths) + 1)
