"""Rewiring: take one network through a series of wirings, and measure each."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from eilab.models.core.consulted import no_effect
from eilab.models.core.errors import suggest
from eilab.models.core.settings import OneOrMore, PositiveCount, PositiveTime, SettingError
from eilab.models.results.designs import RewiringDesign
from eilab.models.results.trials import Labels, Trial
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.wirings.rewiring import RULES
from eilab.protocols.base import Effort, Protocol
from eilab.protocols.session.launches import end_of_drive, endless_drive_note, fires_until
from eilab.protocols.session.session import Session

_MOST_STEPS = 1000


class Rewiring(Protocol):
    """Takes a network through a series of wirings, one step for each of `values`.

    Each step is launched `launches` times, and the first launch is recorded.
    """

    described_as = "the rewiring protocol"

    rule: str = "modules"
    """The rule of rewiring: `modules`, `random`, `relocation` or `degree-correlation`."""
    values: OneOrMore[float] = Field(default_factory=lambda: [0.0, 0.5, 0.9, 0.99])
    """The rule's probability or correlation at each step, in rising or falling order."""
    modules: PositiveCount | None = None
    """The count of modules to form, for a wiring that has none."""
    launches: PositiveCount = 3
    """The number of launches at each step, which give the share of launches that is sustained."""
    sustain: PositiveTime = 1000.0
    """How long activity must outlive the drive to count as sustained."""

    @model_validator(mode="after")
    def _check_series(self) -> "Rewiring":
        if self.rule not in RULES:
            raise SettingError("rule", f"cannot be {self.rule!r}. {suggest(self.rule, RULES)}")
        rule, changes = (
            RULES[self.rule],
            [after - before for before, after in pairwise(self.values)],
        )
        if outside := [value for value in self.values if not rule.least <= value <= rule.greatest]:
            raise SettingError(
                "values", f"must lie from {rule.least:g} to {rule.greatest:g}, not {outside[0]:g}"
            )
        if changes and min(changes) <= 0 <= max(changes):
            raise SettingError("values", "must rise, or fall, from each to the next")
        if len(self.values) > _MOST_STEPS:
            raise SettingError("values", f"has {len(self.values):,} steps, over {_MOST_STEPS:,}")
        self.steps(self.sustain, "sustain")
        return self

    def run(self, session: Session) -> None:
        original = session.network
        if not RULES[self.rule].always_reached:  # a value that is out of reach should fail at once
            self._at(original, self.values[-1]).wiring.reached()
        for value in self.values:
            sim = session.start(network=self._at(original, value))
            sim.run(self.warmup)
            session.record(self.duration, value=value)
            session.results.design.sustained.append(self._share_sustained(session))

    def _share_sustained(self, session: Session) -> float | None:
        """The share of launches whose activity outlives the drive, the recorded launch included."""
        if (end := end_of_drive(session.network)) is None:
            return None
        count = 0
        for launch in range(self.launches):
            if launch:
                session.start(launch, monitored=False)
            count += fires_until(session, end, end + self.sustain)
        return count / self.launches

    def design(self, network: Network) -> RewiringDesign:
        notes: list[str] = [no_effect(*each) for each in self.shadowed(network).items()]
        if end_of_drive(network) is None:
            notes.append(endless_drive_note("protocol.launches and protocol.sustain"))
        return RewiringDesign(self.rule, self.launches, self.duration, notes=notes)

    def recalled(self, network: Network, earlier: Mapping[str, Any]) -> RewiringDesign:
        design = self.design(network)
        design.sustained = [step["sustained"] for step in earlier.get("steps", ())]
        design.earlier_states = [step["state"] for step in earlier.get("steps", ())]
        return design

    def featured(self, trials: list[Trial]) -> int:
        whole = sum(trial.lasts(self.duration) for trial in trials)
        return max(whole or len(trials), 1) - 1

    def network_of(self, network: Network, labels: Labels) -> Network:
        return self._at(network, float(labels["value"] or 0))

    def networks(self, network: Network) -> list[Network]:
        return [self._at(network, value) for value in self.values]

    def shadowed(self, network: Network) -> dict[str, str]:
        """The keys of [network] that the rule sets itself, unless they ask for no rewiring."""
        own, rule = network.wiring_settings, RULES[self.rule]
        ends = [rule.apply(own, value, self.modules) for value in (rule.least, rule.greatest)]
        if type(ends[0]) is not type(own):
            return {}
        return {
            f"network.{key}": "protocol.values take its place"
            for key, value in own
            if any(getattr(end, key) != value for end in ends) and np.any(value)
        }

    def recorded(self, record: Record, network: Network) -> Record:
        return record.model_copy(update={"mean_voltage": network.records("v"), "inputs": True})

    def effort(self, network: Network) -> Effort:
        end, count, first = end_of_drive(network), len(self.values), self.warmup + self.duration
        if end is None:
            return Effort(count * first, count * self.duration, count)
        each = max(first, end + self.sustain) + (self.launches - 1) * (end + self.sustain)
        return Effort(count * each, count * self.duration, count * self.launches)

    def check(self, network: Network, record: Record, bin: float) -> None:
        self.require_multiples(("warmup", "duration"), record.interval, "record.interval")
        self.networks(network)

    def _at(self, network: Network, value: float) -> Network:
        if (own := network.wiring_settings).weight_keys:
            raise SettingError(
                "protocol.kind",
                f"cannot rewire {own.described_as}, which draws its weights with its links. Save "
                "it with `eilab save-wiring`, and rewire that file",
            )
        try:
            wiring = RULES[self.rule].apply(network.wiring_settings, value, self.modules)
        except SettingError as error:
            raise error.within("protocol") from None
        return network.with_wiring(wiring)
