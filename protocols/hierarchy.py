"""Hierarchy: measure a nested network at each level, beside a flat and a random one."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from eilab.backends.base import Backend
from eilab.models.core.notes import Note
from eilab.models.core.settings import Count, NoneOrMore, PositiveTime, SettingError, Unit
from eilab.models.results.designs import OWN, HierarchyDesign
from eilab.models.results.reductions import lifetimes
from eilab.models.results.trials import STIMULATED, STIMULUS, Labels
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.wirings.controls import controls
from eilab.protocols import stimuli
from eilab.protocols.base import Effort, Protocol, featuring, require_spikes
from eilab.protocols.session import launches
from eilab.protocols.session.session import Session
from eilab.protocols.stimuli import Stimulus, Timing

_FEWEST_TRIALS = 4
"""The fewest kicks and shams with which a permutation test can reach a p of 0.05."""
_MOST_REPEATS = 10_000
_Repeats = Annotated[Count, Field(le=_MOST_REPEATS)]


class Hierarchy(Protocol):
    """Measures a hierarchical network at each level, beside its control networks.

    Each network is recorded for `duration`, kicked in one module over `trials`, and launched
    `launches` times for the lifetime of its activity.
    """

    described_as = "the hierarchy protocol"

    controls: NoneOrMore[Literal["flat", "random"]] = Field(default=["flat", "random"])
    """The networks that are measured beside the experiment's own."""
    launches: _Repeats = 3
    """The number of launches of each network for measuring lifetimes; 0 for none."""
    sustain: PositiveTime = 1000.0
    """The longest lifetime that is waited for."""
    silence: PositiveTime = 50.0
    """The length of silence that ends a group's lifetime."""
    trials: _Repeats = 20
    """The number of kicks, and also of shams: at least 4, or 0 for none."""
    module: Count = 0
    """The module that is kicked."""
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of that module's neurons that is kicked."""
    voltage: Annotated[float, Unit("mV")] = stimuli.KICK_MV
    """The voltage to which a kick sets those neurons. If the highest threshold is -40 mV or more,
    the default is 10 mV above that.
    """
    baseline: PositiveTime = 50.0
    """The time that is recorded before each kick."""
    response_window: PositiveTime = 50.0
    """The time that is recorded after each kick."""
    rest: PositiveTime = 100.0
    """The time between trials."""

    @model_validator(mode="after")
    def _check_times_and_trials(self) -> "Hierarchy":
        for key in ("sustain", "silence", "baseline", "response_window", "rest"):
            self.steps(getattr(self, key), key)
        if 0 < self.trials < _FEWEST_TRIALS:
            raise SettingError(
                "trials",
                f"of {self.trials} are too few to tell a response from chance. Give at "
                "least 4, or 0 for no stimulus",
            )
        return self

    def run(self, session: Session) -> None:
        timing = Timing(self.warmup, self.baseline, self.response_window, self.rest)
        for name, network in self._named_networks(session.network).items():
            sim = session.start(network=network)
            sim.run(self.warmup)
            labels = {"network": name, "sham": False, STIMULUS: None}
            with session.trial({STIMULATED: np.zeros(network.size, bool)}, **labels):
                sim.run(self.duration)
            kicks = [self._kick(network, name, sham=True), self._kick(network, name)]
            stimuli.run_trials(session, network, kicks, self.trials, timing)
            self._launch(session, network, name)

    def _launch(self, session: Session, network: Network, name: str) -> None:
        """Note how long each group stays active after the drive has ended."""
        design, found = session.results.design, []
        end = launches.end_of_drive(network)
        for launch in range(0 if end is None else self.launches):
            sim = session.start(launch, network=network, monitored=False)
            sim.run(end)
            with session.watch() as seen:
                horizon = session.time + self.sustain + self.silence
                launches.run_until_quiet(session, horizon, self.silence)
            if seen.recording is not None:
                found.append([lifetimes(seen.recording, g, self.silence) for g in design.levels])
        design.lifetimes[name] = found

    def design(self, network: Network) -> HierarchyDesign:
        notes: list[str] = [featuring("the network's own spontaneous activity")]
        if self.trials:
            notes += launches.changing_drive_notes(network, self.warmup)
            notes += stimuli.lowering_kick_notes(network, [self.voltage])
        if "flat" in self.controls and "flat" not in self._named_networks(network):
            text = "The network is flat itself, so it has no flat control."
            notes.append(Note("hierarchy.no-flat-control", text))
        if self.launches and launches.end_of_drive(network) is None:
            keys = "protocol.launches, protocol.sustain and protocol.silence"
            notes.append(launches.endless_drive_note(keys))
        levels = [*network.wiring.levels(), np.zeros(network.size, np.int32)]
        times = self.duration, self.baseline, self.response_window, self.sustain
        return HierarchyDesign(levels, self.module, *times, notes=notes)

    def recalled(self, network: Network, earlier: Mapping[str, Any]) -> HierarchyDesign:
        design = self.design(network)
        design.earlier = earlier
        return design

    def network_of(self, network: Network, labels: Labels) -> Network:
        return self._named_networks(network)[str(labels["network"])]

    def completed(self, network: Network) -> Self:
        if "voltage" in self.model_fields_set or not network.records("v"):
            return self
        if not self.trials and network.cells_without("v_fire"):
            return self
        return self.model_copy(update={"voltage": stimuli.default_kick(network)})

    def recorded(self, record: Record, network: Network) -> Record:
        return record.model_copy(update={"mean_voltage": network.records("v")})

    def effort(self, network: Network) -> Effort:
        count, end = len(self._named_networks(network)), launches.end_of_drive(network)
        starts = 0 if end is None else self.launches
        recorded = self.duration + 2 * self.trials * (self.baseline + self.response_window)
        unrecorded = self.warmup * (2 if self.trials else 1) + 2 * self.trials * self.rest
        unrecorded += starts * ((end or 0) + self.sustain + self.silence)
        return Effort(count * (recorded + unrecorded), count * recorded, count * (2 + starts))

    def check(self, network: Network, record: Record, bin: float) -> None:
        require_spikes(network)
        levels = network.wiring.levels()
        if not levels or levels[0].max() == 0:
            raise SettingError(
                "network", "has no modules to form a hierarchy. Take a nested or a modular one"
            )
        self._named_networks(network)
        spans = ("baseline", "response_window")
        times = ("warmup", "duration", "rest", *spans)
        self.require_multiples(times, record.interval, "record.interval")
        self.require_multiples(spans, bin, "analysis.bin")
        if self.module > (last := levels[0].max()):
            raise SettingError("protocol.module", f"cannot be {self.module}: they are 0 to {last}")
        if self.trials:
            stimuli.require_voltage(network, "protocol.trials")
        if self.trials and self._kick(network, "").count == 0:
            raise SettingError("protocol.share", f"of {self.share:g} is none of a module's neurons")

    def check_backend(self, backend: Backend, network: Network) -> None:
        if self.trials:
            stimuli.require_stimulus(backend, network, "kick")

    def _named_networks(self, network: Network) -> dict[str, Network]:
        others = controls(network.wiring_settings) if self.controls else {}
        chosen = [name for name in others if name in self.controls]
        return {OWN: network} | {name: network.with_wiring(others[name]) for name in chosen}

    def _kick(self, network: Network, name: str, sham: bool = False) -> Stimulus:
        pool = np.flatnonzero(network.wiring.levels()[0] == self.module)
        count = 0 if sham else round(self.share * len(pool))
        return Stimulus("kick", pool, count, self.voltage, {"network": name})
