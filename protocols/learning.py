"""Learning: measure a network, let its synapses learn, and measure it again."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from eilab.models.core.consulted import no_effect
from eilab.models.core.errors import suggest
from eilab.models.core.settings import (
    Factor,
    NoneOrMore,
    OneOrMore,
    PositiveCount,
    PositiveTime,
    SettingError,
    Settings,
    check_population_names,
)
from eilab.models.inputs.sources import Input, SharedSpikes
from eilab.models.results.designs import LearningDesign, Phase
from eilab.models.results.recording import step_times
from eilab.models.results.trials import Trial
from eilab.models.spec.network import Network
from eilab.models.spec.pathways import Pathway
from eilab.models.spec.record import Record
from eilab.protocols.base import Effort, Protocol
from eilab.protocols.session.session import Session

_LEARNING = "learning"
_WEIGHT_SAMPLE = 1000
_LAST_SHARE = 0.25
"""The share of a phase, at its end, in which weights that have settled stay as they are."""


class PathwayChange(Settings):
    described_as = "a phase's change of a pathway"

    weight_factor: Factor
    """A factor on the weights of a pathway that does not learn, from the phase's start on."""


class SourceChange(Settings):
    described_as = "a phase's changes of outgoing synapses"

    to: dict[str, PathwayChange]
    """The change of the synapses onto population B."""


class PhaseSettings(Settings):
    described_as = "a phase"

    duration: PositiveTime | None = None
    """The length of the phase. Default: `period` if it learns, or else `protocol.duration`."""
    learning: bool | None = None
    """Whether the synapses learn. Default: only in the phase that is named "learning"."""
    inputs: NoneOrMore[str] | None = None
    """The names of [inputs] tables that act only in the phases which list them. Default: none."""
    sources: dict[str, SourceChange] = Field(default_factory=dict, alias="from")
    """The changes of synapses from a population, at the start of the phase."""


class Learning(Protocol):
    """Takes one simulation through phases, in each of which learning is either on or off.

    A phase without learning is recorded whole. A phase with learning is recorded in stretches of
    `duration` that are spread over it, so that long learning needs no more memory than short.
    """

    described_as = "the learning protocol"
    compares_last_trial = True  # the spikes before learning would hide what was learned

    period: PositiveTime = 10_000.0
    """The length of a phase in which the synapses learn."""
    phases: OneOrMore[str] = Field(default_factory=lambda: ["before", _LEARNING, "after"])
    """The names of the phases in their order. They follow the warm-up, in which nothing learns."""
    phase: dict[str, PhaseSettings] = Field(default_factory=dict)
    """A table for the phase with this name."""
    measurements: PositiveCount = 20
    """The most stretches of `duration` that are recorded in a phase with learning."""
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 0.02
    """How far settled weights may shift in the last quarter of learning, over their mean."""

    @model_validator(mode="after")
    def _check_phases(self) -> "Learning":
        self.steps(self.period, "period")
        for name in self.phases:
            if not re.fullmatch(r"[\w-]+", name):
                raise SettingError("phases", f"needs names of letters, digits, _ and -: {name!r}")
            if self.phases.count(name) > 1:
                raise SettingError("phases", f"has {name!r} twice: give each phase its own name")
        for name, table in self.phase.items():
            if name not in self.phases:
                problem = f"is not among protocol.phases. {suggest(name, self.phases)}"
                raise SettingError(f"phase.{name}", problem)
            self.steps(table.duration or 0, f"phase.{name}.duration")
        return self

    def run(self, session: Session) -> None:
        network = session.network
        sim = session.start(network=network.with_inputs(self._inputs_by_phase(network)))
        learners = [session.projections[p.source.name, p.target.name] for p in _learners(network)]
        is_on = True

        def switch(on: bool) -> None:
            nonlocal is_on
            if on != is_on:
                for projection in learners:
                    projection.set(learning=on)
                sim.set_input_learning(on)
            is_on = on

        if self.warmup:
            switch(False)
            sim.run(self.warmup)
        for phase in self.schedule():
            switch(phase.learning)
            for source, target, factor in self._changes(phase.name):
                _multiply_weights(session.projections[source, target], factor)
            self._run_phase(session, phase)

    def _run_phase(self, session: Session, phase: Phase) -> None:
        to_keep = [phase.start, phase.late, phase.stop] if phase.learning else []

        def run_until(time: float) -> None:
            while to_keep and self.steps(to_keep[0]) <= self.steps(time):
                session.sim.run_until(to_keep.pop(0))
                session.keep_weights()
            session.sim.run_until(time)

        for start, stop in self._stretches(phase, session.interval):
            run_until(start)
            with session.trial(phase=phase.name, learning=phase.learning, time_ms=start):
                run_until(stop)

    def schedule(self) -> list[Phase]:
        """The phases, with their times in ms on the simulation's clock."""
        phases, start = [], self.steps(self.warmup)
        for name in self.phases:
            table = self.phase.get(name, PhaseSettings())
            learning = name == _LEARNING if table.learning is None else table.learning
            length = self.steps(table.duration or (self.period if learning else self.duration))
            late = start + int(length * (1 - _LAST_SHARE))
            phases.append(Phase(name, learning, *map(self._time, (start, late, start + length))))
            start += length
        return phases

    def _time(self, step: int) -> float:
        return float(step_times(step, self.timestep))

    def _stretches(self, phase: Phase, interval: float) -> list[tuple[float, float]]:
        """The times of a phase that are recorded. The last stretch ends with the phase."""
        start, stop, each = map(self.steps, (phase.start, phase.stop, self.duration))
        count = min(self.measurements, (stop - start) // each)
        if not phase.learning or not count:
            return [(phase.start, phase.stop)]
        grain = self.steps(interval)
        before_end = np.linspace(0, stop - start - each, count).round().astype(int) // grain * grain
        stops = (stop - before_end)[::-1].tolist()
        return [(self._time(end - each), self._time(end)) for end in stops]

    def _changes(self, name: str) -> Iterator[tuple[str, str, float]]:
        for source, outgoing in self.phase.get(name, PhaseSettings()).sources.items():
            for target, change in outgoing.to.items():
                yield source, target, change.weight_factor

    def _inputs_by_phase(self, network: Network) -> list[Input]:
        """The network's inputs, with those that phases list cut to the times of those phases."""
        listed = {name for table in self.phase.values() for name in table.inputs or ()}
        timed = {id(each) for name in listed for each in network.named_inputs[name]}
        inputs = [each for each in network.inputs if id(each) not in timed]
        for phase in self.schedule():
            for name in dict.fromkeys(self.phase.get(phase.name, PhaseSettings()).inputs or ()):
                cut = _cut(network.named_inputs[name], *map(self.steps, (phase.start, phase.stop)))
                if not cut:
                    raise SettingError(
                        f"protocol.phase.{phase.name}.inputs",
                        f"has {name!r}, which is never on from {phase.start:g} to {phase.stop:g} "
                        "ms. An input's own times count from the start of the warm-up",
                    )
                inputs += cut
        return inputs

    def check(self, network: Network, record: Record, bin: float) -> None:
        if not _learners(network):
            raise SettingError(
                "protocol.kind",
                "needs synapses that learn, and no pathway has any. Give one a kind, as in "
                'synapses.from.E.to.E.kind = "SpikePairRule"',
            )
        if not any(phase.learning for phase in self.schedule()):
            problem = f'has no phase that learns. Name one "{_LEARNING}", or set its `learning`'
            raise SettingError("protocol.phases", problem)
        self.steps(record.interval, "record.interval")
        self.require_multiples(("warmup", "duration"), record.interval, "record.interval")
        for phase in self.schedule():
            table = self.phase.get(phase.name, PhaseSettings())
            key = f"protocol.phase.{phase.name}"
            if self.steps(phase.stop) % self.steps(record.interval):
                problem = f"must be a multiple of record.interval ({record.interval:g} ms)"
                raise SettingError(
                    f"{key}.duration" if table.duration else "protocol.period", problem
                )
            for name in set(table.inputs or ()) - set(network.named_inputs):
                advice = suggest(name, network.named_inputs) if network.named_inputs else ""
                problem = f"has {name!r}, but there is no [inputs.{name}]. {advice}"
                raise SettingError(f"{key}.inputs", problem.strip())
            for source, target, _ in self._changes(phase.name):
                _check_change(key, network, source, target)
        self._inputs_by_phase(network)

    def recorded(self, record: Record, network: Network) -> Record:
        sample = _WEIGHT_SAMPLE if record.weight_sample is None else record.weight_sample
        return record.model_copy(update={"inputs": True, "weight_sample": sample})

    def shadowed(self, network: Network) -> dict[str, str]:
        tables = [self.phase.get(each.name) for each in self.schedule() if each.learning]
        is_default = self.period == Learning.model_fields["period"].default
        if is_default or not all(table and table.duration for table in tables):
            return {}
        return {"protocol.period": "each phase that learns has a duration of its own"}

    def design(self, network: Network) -> LearningDesign:
        notes: list[str] = [no_effect(*each) for each in self.shadowed(network).items()]
        return LearningDesign(self.schedule(), self.tolerance, notes=notes)

    def featured(self, trials: list[Trial]) -> int:
        return max(len(trials) - 1, 0)

    @property
    def window(self) -> tuple[float, float]:
        return self._stretches(self.schedule()[-1], self.timestep)[-1]

    def effort(self, network: Network) -> Effort:
        phases = self.schedule()
        stretches = [each for phase in phases for each in self._stretches(phase, self.timestep)]
        recorded = sum(stop - start for start, stop in stretches)
        return Effort(phases[-1].stop, recorded, snapshots=3 * sum(e.learning for e in phases))


def _learners(network: Network) -> list[Pathway]:
    return [each for each in network.pathways if each.learns]


def _check_change(phase: str, network: Network, source: str, target: str) -> None:
    names = [population.name for population in network.populations]
    check_population_names(f"{phase}.from", {source: None}, names)
    check_population_names(f"{phase}.from.{source}.to", {target: None}, names)
    key = f"{phase}.from.{source}.to.{target}.weight_factor"
    if all((p.source.name, p.target.name) != (source, target) for p in network.pathways):
        raise SettingError(key, f"has nothing to change: {source} has no links to {target}")
    if any((p.source.name, p.target.name) == (source, target) for p in _learners(network)):
        raise SettingError(
            key, "cannot be given for synapses that learn within bounds of their own"
        )


def _multiply_weights(projection: Any, factor: float) -> None:
    weights = factor * np.array(projection.get("weight", "list", with_address=False))
    if len(weights):
        projection.set(weight=float(weights[0]) if np.ptp(weights) == 0 else weights)


def _cut(inputs: list[Input], start: int, stop: int) -> list[Input]:
    """The parts of the inputs that lie between two steps."""
    found, copies = [], dict[Any, Any]()
    for each in inputs:
        source = each.source
        if isinstance(source, SharedSpikes):  # a set of spike sources has one start and one stop
            source = replace(
                source, trains=copies.setdefault(source.trains, replace(source.trains))
            )
        found.append(
            replace(each, source=source, start=max(each.start, start), stop=min(each.stop, stop))
        )
    return [each for each in found if each.start < each.stop]
