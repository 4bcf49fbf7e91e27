"""Stimuli, and trials of them in random order, with shams."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import IntArray
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import SettingError
from eilab.models.results.recording import Recording
from eilab.models.results.trials import STIMULATED, STIMULUS, Labels
from eilab.models.spec.network import Network
from eilab.protocols.session.launches import end_of_drive
from eilab.protocols.session.series import Series
from eilab.protocols.session.simulation import Simulation


def require_voltage(network: Network, key: str) -> None:
    if not network.neuron.cell.has_voltage:
        raise SettingError(
            key, f"asks for a stimulus, but {network.neuron.kind} cells have no voltage to move"
        )


@dataclass(frozen=True)
class Stimulus:
    """Given to `count` neurons of the `pool`, drawn anew for each trial. A sham has none."""

    kind: str
    pool: IntArray
    count: int
    amplitude: float
    """The voltage of a kick in mV, a current in nA, or the rate of a drive in Hz."""
    labels: Labels
    length: float = 0.0
    weight: float = 0.0

    def apply(self, simulation: Simulation, neurons: IntArray) -> None:
        backend = simulation.session.backend
        for population in simulation.network.populations:
            inside = (neurons >= population.ids.start) & (neurons < population.ids.stop)
            cells = simulation.built.cells[population.name]
            indices = neurons[inside] - population.first_id
            if not len(indices):
                continue
            if self.kind == "kick":
                backend.set_voltages(cells, indices, self.amplitude)
            elif self.kind == "current":
                backend.inject_current(cells, indices, self.amplitude, self.length)
            else:
                backend.add_poisson_burst(cells, indices, self.amplitude, self.weight, self.length)


@dataclass(frozen=True)
class Timing:
    """In steps. Without a `rest` between trials, each is a simulation of its own."""

    warmup: int
    baseline: int
    response: int
    rest: int | None


class StimulusTrials:
    """Blocks in which each stimulus comes once, in random order but for the very first."""

    def __init__(self, series: Series, network: Network, timing: Timing) -> None:
        self._series, self._network, self._timing = series, network, timing
        self._driven = end_of_drive(network) is None
        self._can_go_on = False
        self._starts = 0
        self.restarts = 0
        """The times that activity died out between trials, and was launched again."""

    def run(
        self, stimuli: Sequence[Stimulus], blocks: int, feature_first: bool = False
    ) -> list[list[Recording]]:
        """The trials of each stimulus, on the root rank."""
        network = self._network
        recordings: list[list[Recording]] = [[] for _ in stimuli]
        for block in range(blocks):
            generator = derive_generator(network.seed, "stimulus", network.trial, block)
            order = generator.permutation(len(stimuli))
            if block == 0:
                order = np.array([0, *order[order > 0]])
            for place, number in enumerate(order):
                stimulus = stimuli[number]
                neurons = np.sort(generator.choice(stimulus.pool, stimulus.count, replace=False))
                if (recording := self._one_trial(stimulus, neurons)) is not None:
                    recordings[number].append(recording)
                if feature_first and block == place == 0:
                    self._series.feature_latest_trial()
        return recordings

    def _one_trial(self, stimulus: Stimulus, neurons: IntArray) -> Recording | None:
        series, timing = self._series, self._timing
        if self._can_go_on:
            assert timing.rest is not None
            if not self._baseline(series.simulation.step + timing.rest, stimulus, neurons):
                series.give_up_trial()
                self._can_go_on = False
                self.restarts += 1
        if not self._can_go_on:
            series.start(self._network, *(("stimulus", self._starts) if self._starts else ()))
            self._starts += 1
            # A silent network is started anew too, since a stimulus may leave it active.
            alive = self._baseline(timing.warmup, stimulus, neurons)
            self._can_go_on = alive and timing.rest is not None
        with series.session.timed("simulate"):
            stimulus.apply(series.simulation, neurons)
        return series.close_trial()

    def _baseline(self, start: int, stimulus: Stimulus, neurons: IntArray) -> bool:
        """Open a trial, simulate up to its stimulus, and say whether the network is alive."""
        series, timing = self._series, self._timing
        onset = series.time_of(timing.warmup + timing.baseline)
        labels = {**stimulus.labels, "sham": stimulus.count == 0, STIMULUS: onset}
        aimed_at = np.zeros(self._network.size, bool)
        aimed_at[neurons] = True
        series.open_trial(
            start, timing.baseline + timing.response, labels, **{STIMULATED: aimed_at}
        )
        series.simulation.advance(start + timing.baseline)
        return self._driven or series.simulation.last_stamp >= start
