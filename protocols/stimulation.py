"""Stimulation: perturb some neurons over trials and strengths."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.backends.base import Backend
from eilab.models.core.arrays import BoolArray
from eilab.models.core.notes import Note
from eilab.models.core.settings import SettingError, check_population_names
from eilab.models.results.designs import Design, SteadyDesign, StimulationDesign, Strength
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.record import Record
from eilab.models.spec.weights import check_unit
from eilab.protocols import stimuli
from eilab.protocols.base import Effort, featuring
from eilab.protocols.session.launches import changing_drive_notes
from eilab.protocols.session.session import Session
from eilab.protocols.stimulation_keys import StimulationKeys
from eilab.protocols.stimuli import Stimulus, Timing


class Stimulation(StimulationKeys):
    """Stimulates some neurons in repeated trials, and compares them with sham trials.

    A trial is `baseline`, the stimulus, then `duration`. The share or the amplitude may be a list
    of strengths. A "steady" stimulus instead lasts through `warmup` and `duration`.
    """

    described_as = "the stimulation protocol"
    analysis_keys = ("bin",)

    def run(self, session: Session) -> None:
        if self._steady:
            return self._run_steady(session)
        network = session.network
        timing = Timing(self.warmup, self.baseline, self.duration, self.rest)
        deaths = stimuli.run_trials(session, network, self._stimuli(network), self.trials, timing)
        if deaths:
            text = (
                f"Activity died out between trials {deaths:,} times, and was launched again. "
                "Those trials follow a new warm-up in place of protocol.rest."
            )
            session.results.notes.append(Note("stimulation.relaunched", text))

    def _run_steady(self, session: Session) -> None:
        """Simulate each trial of each steady drive separately. Only the first sham is stored."""
        sim, design = session.sim, session.results.design
        for trial, number in np.ndindex(self.trials, len(design.drives)):
            is_stored = trial == number == 0
            session.start(*(() if is_stored else ("steady", trial, number)), monitored=is_stored)
            for cells in session.populations.values() if number else ():
                cells.set(bias=cells.get("bias") + design.drives[number])
            sim.run(self.warmup)
            with session.trial(strength=0.0, sham=True) if is_stored else session.watch() as seen:
                sim.run(self.duration)
            assert seen.recording is not None
            design.activities.append(float(seen.recording.network_activity().mean()))

    def design(self, network: Network) -> Design:
        notes: list[str] = [featuring("the first sham trial")]
        if self._steady:
            return SteadyDesign(np.array([0, *self._strengths]), notes=notes)
        notes += changing_drive_notes(network, self.warmup) if self.rest else []
        if self.stimulus == "kick":
            notes += stimuli.lowering_kick_notes(network, self._amplitudes(network))
        strengths = [
            Strength(
                float(each.labels["strength"] or 0),
                each.count,
                each.count / len(each.pool) if self._varied == "share" else each.amplitude,
            )
            for each in self._stimuli(network)
        ]
        times = self.baseline, self.duration, self._response_window
        return StimulationDesign(
            self._varied, strengths, *times, self._region(network), notes=notes
        )

    def recalled(self, network: Network, earlier: Mapping[str, Any]) -> Design | None:
        return None if self._steady else self.design(network)

    @property
    def window(self) -> tuple[float, float]:
        return self.warmup, self.warmup + (0 if self._steady else self.baseline) + self.duration

    def recorded(self, record: Record, network: Network) -> Record:
        return record.model_copy(update={"mean_voltage": network.records("v")})

    def effort(self, network: Network) -> Effort:
        if self._steady:
            return Effort(self._trial_count * (self.warmup + self.duration), self.duration)
        builds = 1 if self.rest else self._trial_count
        recorded = self._trial_count * (self.baseline + self.duration)
        rests = (self._trial_count - builds) * (self.rest or 0)
        return Effort(builds * self.warmup + recorded + rests, recorded, builds)

    def check(self, network: Network, record: Record, bin: float) -> None:
        if self._steady != network.records(TALLY):
            raise SettingError(
                "protocol.stimulus",
                f'cannot be "{self.stimulus}" for {network.cell_names} cells: "steady" is the one '
                "stimulus of StochasticBinary cells, and theirs alone",
            )
        if self._steady:
            return
        stimuli.require_voltage(network, "protocol.kind")
        spans = ("baseline", "duration", "response_window")
        self.require_multiples(("warmup", "rest", *spans), record.interval, "record.interval")
        self.require_multiples(spans, bin, "analysis.bin")
        self._stimuli(network)

    def check_backend(self, backend: Backend, network: Network) -> None:
        if not self._steady:
            stimuli.require_stimulus(backend, network, self.stimulus)

    def _amplitudes(self, network: Network) -> list[float]:
        return self._given_amplitudes or [stimuli.default_kick(network)]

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
        """The stimuli: first the sham, then one for each strength."""
        names = [population.name for population in network.populations]
        check_population_names("protocol.populations", dict.fromkeys(self.populations or ()), names)
        chosen = [name in (self.populations or names) for name in names]
        sizes = [population.size for population in network.populations]
        pool = np.flatnonzero(self._region(network) & np.repeat(chosen, sizes))
        if self.stimulus == "drive":
            if self.weight is None:
                raise SettingError("protocol.weight", 'is missing: stimulus = "drive" needs it')
            cells = {name: network.neuron.cell_of(name) for name in self.populations or names}
            check_unit("protocol.weight", self.weight, cells)
        found = [Stimulus(self.stimulus, pool, 0, 0.0, {"strength": 0.0})]
        for strength in self._strengths:
            share, amplitude = strength, self._amplitudes(network)[0]
            if self._varied != "share":
                share, amplitude = self.share[0], strength
            if (count := round(share * len(pool))) == 0:
                raise SettingError(
                    "protocol.share", f"of {share:g} is none of the {len(pool):,} chosen neurons"
                )
            pulse = (self._length, float(self.weight or 0.0))
            found.append(
                Stimulus(self.stimulus, pool, count, amplitude, {"strength": strength}, *pulse)
            )
        return found
