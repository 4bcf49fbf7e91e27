"""Hierarchy: measure a nested network at each level, beside a flat and a random one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from eilab.analysis.settings import Analysis
from eilab.analysis.spikes.groups import lifetimes
from eilab.analysis.spikes.state import activity_state
from eilab.analysis.trials import levels as by_level
from eilab.analysis.trials.spread import can_detect
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.settings import Count, NoneOrMore, PositiveTime, SettingError, Unit
from eilab.models.results.trials import STIMULATED, STIMULUS, Labels
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.wirings.controls import controls
from eilab.protocols.base import Columns, Conclusion, Effort, Figures, Outcome, Stored
from eilab.protocols.session.launches import (
    ENDLESS_DRIVE_NOTE,
    changing_drive_notes,
    end_of_drive,
    quiet_steps,
)
from eilab.protocols.session.series import Series, SeriesProtocol
from eilab.protocols.stimulation_keys import KICK_MV
from eilab.protocols.stimuli import Stimulus, StimulusTrials, Timing, require_voltage

_MOST_REPEATS = 10_000
_Repeats = Annotated[Count, Field(le=_MOST_REPEATS)]


class Hierarchy(SeriesProtocol):
    """Each network is recorded for `duration`, kicked in one module over `trials`, and launched
    `launches` times for the lifetime of its activity."""

    described_as = "the hierarchy protocol"
    headlines: ClassVar[Columns] = by_level.HEADLINES
    listings: ClassVar = {
        "levels": ("Levels", by_level.LEVEL_COLUMNS),
        "distances": ("Distances in the hierarchy", by_level.DISTANCE_COLUMNS),
    }
    listing_keys = ("network", "level", "distance")

    controls: NoneOrMore[Literal["flat", "random"]] = Field(default=["flat", "random"])
    """The networks that are measured beside the experiment's own."""
    launches: _Repeats = 3
    """Starts of each network, for the lifetimes; 0 for none."""
    sustain: PositiveTime = 1000.0
    """The longest lifetime that is waited for."""
    silence: PositiveTime = 50.0
    """The pause that ends a group's lifetime."""
    trials: _Repeats = 20
    """Kicks, and as many shams; at least 4, or 0 for none."""
    module: Count = 0
    """The module that is kicked."""
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of that module's neurons that is kicked."""
    voltage: Annotated[float, Unit("mV")] = KICK_MV
    """The voltage to which a kick sets them."""
    baseline: PositiveTime = 50.0
    """Recorded before each kick."""
    response_window: PositiveTime = 50.0
    """Recorded after each kick."""
    rest: PositiveTime = 100.0
    """The time between trials."""

    @model_validator(mode="after")
    def _check_times_and_trials(self) -> "Hierarchy":
        for key in ("sustain", "silence", "baseline", "response_window", "rest"):
            self.steps(getattr(self, key), key)
        if self.trials and not can_detect(self.trials):
            raise SettingError(
                "trials",
                f"of {self.trials} are too few to tell a response from chance. Give at "
                "least 4, or 0 for no stimulus",
            )
        return self

    def _named_networks(self, network: Network) -> dict[str, Network]:
        others = controls(network.wiring_settings) if self.controls else {}
        chosen = [name for name in others if name in self.controls]
        return {by_level.OWN: network} | {
            name: network.with_wiring(others[name]) for name in chosen
        }

    def recorded(self, record: Record, network: Network) -> Record:
        return record.model_copy(update={"mean_voltage": network.neuron.cell.has_voltage})

    def effort(self, network: Network) -> Effort:
        count, end = len(self._named_networks(network)), end_of_drive(network)
        launches = 0 if end is None else self.launches
        recorded = self.duration + 2 * self.trials * (self.baseline + self.response_window)
        unrecorded = self.warmup * (2 if self.trials else 1) + 2 * self.trials * self.rest
        unrecorded += launches * ((end or 0) + self.sustain + self.silence)
        return Effort(count * (recorded + unrecorded), count * recorded, count * (2 + launches))

    def check(self, network: Network, record: Record, analysis: Analysis) -> None:
        if network.neuron.cell.synchronous:
            kind = network.neuron.kind
            raise SettingError("protocol.kind", f"needs all spikes, which {kind} cells do not keep")
        levels = network.wiring.levels()
        if not levels or levels[0].max() == 0:
            raise SettingError(
                "network", "has no modules to form a hierarchy. Take a nested or a modular one"
            )
        self._named_networks(network)
        spans = ("baseline", "response_window")
        times = ("warmup", "duration", "rest", *spans)
        self.require_multiples(times, record.interval, "record.interval")
        self.require_multiples(spans, analysis.bin, "analysis.bin")
        if self.module > (last := levels[0].max()):
            raise SettingError("protocol.module", f"cannot be {self.module}: they are 0 to {last}")
        if self.trials:
            require_voltage(network, "protocol.trials")
        if self.trials and self._kick(network, "").count == 0:
            raise SettingError("protocol.share", f"of {self.share:g} is none of a module's neurons")

    def _kick(self, network: Network, name: str, sham: bool = False) -> Stimulus:
        pool = np.flatnonzero(network.wiring.levels()[0] == self.module)
        count = 0 if sham else round(self.share * len(pool))
        return Stimulus("kick", pool, count, self.voltage, {"network": name})

    def conduct(self, network: Network, series: Series) -> Callable[[Analysis], Conclusion]:
        levels = [*network.wiring.levels(), np.zeros(network.size, np.int32)]
        warmup, duration = self.steps(self.warmup), self.steps(self.duration)
        baseline, response = self.steps(self.baseline), self.steps(self.response_window)
        timing = Timing(warmup, baseline, response, self.steps(self.rest))
        observed: dict[str, by_level.Observed] = {}
        for name, each in self._named_networks(network).items():
            series.start(each)
            labels: Labels = {"network": name, "sham": False, STIMULUS: None}
            series.open_trial(warmup, duration, labels, **{STIMULATED: np.zeros(each.size, bool)})
            recording = series.close_trial()
            last_warmup_spike = series.simulation.recorder.spikes.last_warmup_spike
            if name == by_level.OWN:
                series.feature_latest_trial()
            stimuli = [self._kick(each, name, sham=True), self._kick(each, name)]
            shams, kicked = StimulusTrials(series, each, timing).run(stimuli, self.trials)
            lives = self._lifetimes(each, series, levels)
            if recording is not None:
                state = activity_state(recording, last_warmup_spike)
                observed[name] = by_level.Observed(recording, state, shams, kicked, lives)
                series.so_far = partial(self._conclude, network, levels, observed)
        return partial(self._conclude, network, levels, observed)

    def _lifetimes(
        self, network: Network, series: Series, levels: list[IntArray]
    ) -> list[list[FloatArray]]:
        """By launch, level and group, on the root rank."""
        if (end := end_of_drive(network)) is None:
            return []
        start, silence = self.steps(end), self.steps(self.silence)
        stop, quiet = start + self.steps(self.sustain) + silence, max(quiet_steps(network), silence)
        found = []
        for launch in range(self.launches):
            series.start(network, launch, spikes_only=True)
            simulation = series.simulation
            simulation.recorder.start_at(start)
            simulation.advance(start)
            while simulation.step < (until := min(stop, max(simulation.last_stamp, start) + quiet)):
                simulation.advance(until)
            if (recording := simulation.recorder.cut(simulation.step)) is not None:
                found.append([lifetimes(recording, groups, self.silence) for groups in levels])
        return found

    def restore(self, network: Network, stored: Stored) -> Outcome | None:
        if not stored.trials:
            return None
        observed, results = {}, stored.results or {}
        for name in self._named_networks(network):
            own = replace(stored, trials=[t for t in stored.trials if t.labels["network"] == name])
            first = replace(own, trials=own.trials[:1]).whole_trials(self.duration)
            if not first:
                break
            trials = replace(own, trials=own.trials[1:]).whole_trials(
                self.baseline + self.response_window
            )
            blocks = len(trials) // 2
            trials = trials[: 2 * blocks] if blocks and can_detect(blocks) else []
            observed[name] = by_level.Observed(
                first[0].recording,
                results[name]["state"] if results else activity_state(first[0].recording, None),
                [each.recording for each in trials if each.labels["sham"]],
                [each.recording for each in trials if not each.labels["sham"]],
                [],  # the launches are not stored, but a whole run's lifetimes are
                [row for row in results.get("levels", ()) if row["network"] == name],
            )
        levels = [*network.wiring.levels(), np.zeros(network.size, np.int32)]
        conclude = partial(self._conclude, network, levels, observed) if observed else None
        return Outcome(stored.trials[0].recording, 0, None, None, [], conclude=conclude)

    def _conclude(
        self,
        network: Network,
        levels: list[IntArray],
        observed: dict[str, by_level.Observed],
        analysis: Analysis,
    ) -> Conclusion:
        from eilab.analysis.plots import levels as level_figures

        found = by_level.Levels(
            observed, levels, self.module, self.baseline, self.sustain, network, analysis
        )
        notes = [
            "The general statistics and figures are of the network's own spontaneous activity.",
            *found.notes(),
            *(changing_drive_notes(network, self.warmup) if self.trials else ()),
        ]
        if "flat" in self.controls and "flat" not in self._named_networks(network):
            notes.append("The network is flat itself, so it has no flat control.")
        if self.launches and end_of_drive(network) is None:
            notes.append(ENDLESS_DRIVE_NOTE)
        figures: Figures = {
            "At each level": partial(level_figures.draw_levels, found),
            "Against distance": partial(level_figures.draw_distances, found),
            "Spread of the stimulus": partial(level_figures.draw_spread, found),
            "Activity of the modules": partial(level_figures.draw_modules, found),
        }
        return Conclusion(found.summary(), notes, found.tables(), figures)
