"""Stimulation: perturb some neurons over trials and strengths, and measure the response."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from eilab.analysis.settings import Analysis
from eilab.analysis.trials import response_curves, steady_responses
from eilab.backends.base import Backend
from eilab.models.core.arrays import BoolArray
from eilab.models.core.errors import InputError
from eilab.models.core.settings import (
    SettingError,
    check_population_names,
)
from eilab.models.results.recording import Recording
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Columns, Conclusion, Effort, Figures, Outcome, Stored
from eilab.protocols.monitors.voltages import voltage_groups
from eilab.protocols.session.launches import changing_drive_notes
from eilab.protocols.session.series import Series
from eilab.protocols.steady_drive import conclude_steady, measure_steady
from eilab.protocols.stimulation_keys import StimulationKeys
from eilab.protocols.stimuli import Stimulus, StimulusTrials, Timing, require_voltage

_STRENGTH_LABELS = {
    "share": "Share stimulated",
    "voltage": "Voltage of the kick (mV)",
    "current": "Current (nA)",
    "rate": "Rate of the drive (Hz)",
}


class Stimulation(StimulationKeys):
    """A trial is `baseline`, the stimulus, then `duration`. The share or the amplitude may be a
    list of strengths. A "steady" stimulus instead lasts through `warmup` and `duration`."""

    described_as = "the stimulation protocol"
    headlines: ClassVar[Columns] = response_curves.HEADLINES | steady_responses.HEADLINES
    listings: ClassVar = {
        "responses": ("Responses", response_curves.COLUMNS | steady_responses.COLUMNS)
    }
    listing_keys = ("strength", "sham")
    analysis_keys = ("bin",)

    @property
    def window(self) -> tuple[float, float]:
        return self.warmup, self.warmup + (0 if self._steady else self.baseline) + self.duration

    def recorded(self, record: Record, network: Network) -> Record:
        return record.model_copy(update={"mean_voltage": network.neuron.cell.has_voltage})

    def effort(self, network: Network) -> Effort:
        if self._steady:
            return Effort(self._trial_count * self.window[1], self.duration)
        builds = 1 if self.rest else self._trial_count
        recorded = self._trial_count * (self.baseline + self.duration)
        rests = (self._trial_count - builds) * (self.rest or 0)
        return Effort(builds * self.warmup + recorded + rests, recorded, builds)

    def check(self, network: Network, record: Record, analysis: Analysis) -> None:
        if self._steady != network.neuron.cell.synchronous:
            raise SettingError(
                "protocol.stimulus",
                f'cannot be "{self.stimulus}" for {network.neuron.kind} cells: "steady" is the one '
                "stimulus of StochasticBinary cells, and theirs alone",
            )
        if self._steady:
            return
        require_voltage(network, "protocol.kind")
        spans = ("baseline", "duration", "response_window")
        self.require_multiples(("warmup", "rest", *spans), record.interval, "record.interval")
        self.require_multiples(spans, analysis.bin, "analysis.bin")
        inputs = [key for key in ("inputs", "input_traces") if getattr(record, key)]
        if self.stimulus == "drive" and inputs and not network.neuron.cell.conductance_based:
            raise SettingError(
                f"record.{inputs[0]}",
                "cannot go with a drive stimulus: NEST and Brian2 would leave out its spikes",
            )
        self._stimuli(network)

    def check_backend(self, backend: Backend) -> None:
        if not self._steady and self.stimulus not in backend.stimuli:
            raise InputError(
                f"the {backend.name} backend cannot give a {self.stimulus} stimulus; nest, brian2 "
                "and native can."
            )

    def _region(self, network: Network) -> BoolArray:
        """The neurons whose response is measured."""
        if self.modules is None:
            return np.ones(network.size, bool)
        levels = network.wiring.levels()
        if not levels:
            described = network.wiring_settings.described_as
            raise SettingError("protocol.modules", f"means nothing in {described}")
        if max(self.modules) > (last := levels[0].max()):
            raise SettingError(
                "protocol.modules", f"cannot have {max(self.modules)}: they are 0 to {last}"
            )
        return np.isin(levels[0], self.modules)

    def _stimuli(self, network: Network) -> list[Stimulus]:
        """The sham, then one for each strength."""
        names = [population.name for population in network.populations]
        check_population_names("protocol.populations", dict.fromkeys(self.populations or ()), names)
        chosen = [name in (self.populations or names) for name in names]
        sizes = [population.size for population in network.populations]
        pool = np.flatnonzero(self._region(network) & np.repeat(chosen, sizes))
        if self.stimulus == "drive" and self.weight is None:
            raise SettingError("protocol.weight", 'is missing: stimulus = "drive" needs it')
        stimuli = [Stimulus(self.stimulus, pool, 0, 0.0, {"strength": 0.0})]
        for strength in self._strengths:
            share, amplitude = strength, self._amplitudes[0]
            if self._varied != "share":
                share, amplitude = self.share[0], strength
            if (count := round(share * len(pool))) == 0:
                raise SettingError(
                    "protocol.share", f"of {share:g} is none of the {len(pool):,} chosen neurons"
                )
            pulse = (self._length, self.weight or 0.0)
            stimuli.append(
                Stimulus(self.stimulus, pool, count, amplitude, {"strength": strength}, *pulse)
            )
        return stimuli

    def conduct(self, network: Network, series: Series) -> Callable[[Analysis], Conclusion]:
        if self._steady:
            times = self.steps(self.warmup), self.steps(self.duration)
            curve = measure_steady(network, series, self._strengths, self.trials, *times)
            return partial(conclude_steady, curve)
        spans = map(self.steps, (self.warmup, self.baseline, self.duration))
        warmup, baseline, response = spans
        timing = Timing(warmup, baseline, response, self.steps(self.rest) if self.rest else None)
        trials, stimuli = StimulusTrials(series, network, timing), self._stimuli(network)
        recordings = trials.run(stimuli, self.trials, feature_first=True)
        return partial(self._conclude, network, stimuli, recordings, trials.restarts)

    def restore(self, network: Network, stored: Stored) -> Outcome | None:
        if self._steady or not stored.trials:
            return None
        stimuli, whole = self._stimuli(network), stored.whole_trials(self.baseline + self.duration)
        blocks, conclude = len(whole) // len(stimuli), None
        if blocks:
            by_label: dict[object, list[Recording]] = {}
            for trial in whole[: blocks * len(stimuli)]:
                label = None if trial.labels["sham"] else trial.labels["strength"]
                by_label.setdefault(label, []).append(trial.recording)
            recordings = [by_label[label] for label in (None, *self._strengths)]
            done = self.model_copy(update={"trials": blocks})
            conclude = partial(done._conclude, network, stimuli, recordings, 0)
        return Outcome(stored.trials[0].recording, 0, None, None, [], conclude=conclude)

    def _conclude(
        self,
        network: Network,
        stimuli: list[Stimulus],
        recordings: list[list[Recording]],
        restarts: int,
        analysis: Analysis,
    ) -> Conclusion:
        from eilab.analysis.plots import responses as response_figures

        by_share = self._varied == "share"
        conditions = [
            response_curves.Condition(
                float(each.labels["strength"] or 0),
                each.count,
                each.count / len(each.pool) if by_share else each.amplitude,
                trials,
            )
            for each, trials in zip(stimuli, recordings, strict=True)
        ]
        curve = response_curves.ResponseCurve(
            conditions,
            self.baseline,
            self._response_window,
            self._region(network),
            voltage_groups(network)[0],
            analysis.bin,
            has_ratios=self._varied != "voltage",
        )
        notes = ["The general statistics and figures are of the first sham trial.", *curve.notes()]
        notes += changing_drive_notes(network, self.warmup) if self.rest else []
        if restarts:
            notes.append(
                f"Activity died out between trials {restarts:,} times, and was launched again."
            )
        label = _STRENGTH_LABELS[self._varied]
        figures: Figures = {
            "Trial-averaged response": partial(response_figures.draw_courses, curve, label),
            "Response curve": partial(response_figures.draw_curve, curve, label),
            "Spikes round the stimulus": partial(response_figures.draw_psth, curve),
        }
        summary = {"varied": self._varied, "trials": self.trials, **curve.summary()}
        return Conclusion(summary, notes, curve.tables(), figures)
