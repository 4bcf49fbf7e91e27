"""Relaxation: how activity decays and how long it lasts, over an ensemble."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import model_validator

from eilab.analysis.settings import Analysis
from eilab.analysis.trials import relaxations
from eilab.analysis.trials.decay import LogBins
from eilab.models.core.arrays import FloatArray
from eilab.models.core.seeds import derive_key
from eilab.models.core.settings import PositiveCount, SettingError, Time
from eilab.models.results.recording import Recording
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Columns, Conclusion, Effort, Figures, Outcome, Session
from eilab.protocols.session.launches import end_of_drive, fires_until
from eilab.protocols.session.series import Series, SeriesProtocol
from eilab.protocols.session.simulation import Simulation

_MOST_RUNS = 100_000
_OVER_THRESHOLD_MV = 100.0
"""So far that no leak or inhibition undoes the kick within a step."""
_FINEST_MS = 1.0


class Relaxation(SeriesProtocol):
    """Each of `realisations` networks is launched `launches` times. The first run is stored."""

    described_as = "the relaxation protocol"
    headlines: ClassVar[Columns] = relaxations.HEADLINES
    analysis_keys = ()

    warmup: Time = 0.0
    """For spiking cells, the time before all are kicked."""
    launch: Literal["full", "drive"] = "full"
    """Start from full activity, or from the end of the drive."""
    realisations: PositiveCount = 10
    """The count of networks; the first is the experiment's own."""
    launches: PositiveCount = 1
    """Runs of each network, which differ in noise and initial state."""

    @model_validator(mode="after")
    def _check_size(self) -> "Relaxation":
        if (runs := self.realisations * self.launches) > _MOST_RUNS:
            raise SettingError("launches", f"comes to {runs:,} runs, over {_MOST_RUNS:,}")
        if self.duration < (least := 2 * max(self.timestep, _FINEST_MS)):
            raise SettingError("duration", f"must be at least {least:g} ms to show a decay")
        return self

    def check(self, network: Network, record: Record, analysis: Analysis) -> None:
        cell = network.neuron.cell
        if not (cell.has_voltage or cell.synchronous):
            raise SettingError(
                "protocol.kind",
                f"asks for a launch, but {network.neuron.kind} cells cannot be made active at once",
            )
        if self.launch == "drive" and not end_of_drive(network):
            cure = 'Use "full"'
            if cell.has_voltage:
                cure += ", or give a drive with drive.poisson_stop or drive.noise_stop"
            raise SettingError(
                "protocol.launch", f'is "drive", but no drive comes to an end. {cure}'
            )
        if self.launch == "full" and (end := end_of_drive(network) or 0) > self._origin(network):
            raise SettingError(
                "protocol.warmup",
                f"of {self.warmup:g} ms ends before the drive does, so driven time would count as "
                f'lifetime. Make it at least {end:g} ms, or set protocol.launch = "drive"',
            )

    def _origin(self, network: Network) -> float:
        """The time from which the decay is counted."""
        if self.launch == "drive":
            return end_of_drive(network) or 0.0
        return self.warmup if network.neuron.cell.has_voltage else 0.0

    def effort(self, network: Network) -> Effort:
        runs = self.realisations * self.launches
        return Effort(runs * (self._origin(network) + self.duration), self.duration, runs)

    def run(self, network: Network, record: Record, session: Session) -> Outcome:
        # A trial's clock starts at the end of the warm-up, which here is the origin.
        timed = self.model_copy(update={"warmup": self._origin(network)})
        outcome = SeriesProtocol.run(timed, network, record, session)
        if self.launch == "drive" and self.warmup not in (0, timed.warmup):
            outcome.notes.append("protocol.warmup is not used: time counts from the drive's end.")
        return outcome

    def conduct(self, network: Network, series: Series) -> Callable[[Analysis], Conclusion]:
        bins = LogBins.between(max(self.timestep, _FINEST_MS), self.duration - self.timestep / 2)
        seeds: list[int] = []
        courses: list[FloatArray] = []
        lifetimes: list[float] = []

        def conclude(networks: int, runs: int, analysis: Analysis) -> Conclusion:
            ensemble = relaxations.Ensemble(
                bins,
                seeds[:networks],
                np.array(courses[:runs]),
                None if end_of_drive(network) is None else np.array(lifetimes[:runs]),
                "rate_hz" if network.neuron.cell.has_voltage else "activity",
            )
            return self._conclude(ensemble)

        for number in range(self.realisations):
            # Not a sweep's seeds for its repeats, whose ensembles would then overlap.
            seed = int(derive_key(network.seed, "realisation", number)) % 10**14
            member = network.with_seed(seed) if number else network
            seeds.append(member.seed)
            for launch in range(self.launches):
                stored = number == launch == 0
                series.start(member, *((launch,) if launch else ()), spikes_only=not stored)
                recording, lifetime = self._relax(series, stored)
                lifetimes.append(lifetime)
                if recording is not None:
                    trace = self._trace(recording, network)
                    courses.append(bins.average(trace, -self.timestep / 2, self.timestep))
                runs = len(lifetimes)
                if number == 0 or runs % self.launches == 0:
                    series.so_far = partial(conclude, number + 1, runs)
        return partial(conclude, self.realisations, len(lifetimes))

    def _relax(self, series: Series, stored: bool) -> tuple[Recording | None, float]:
        """One run, and the time of its last activity; infinite if it outlasts the duration."""
        simulation = series.simulation
        # The input of a PyNN model may end at another time in each realisation.
        drive_end = end_of_drive(simulation.network)
        origin = self.steps(max(self._origin(simulation.network), drive_end or 0))
        horizon, recording = origin + self.steps(self.duration), None
        if stored:
            series.open_trial(origin, horizon - origin, {"launch": self.launch})
        else:
            simulation.recorder.start_at(origin)
            simulation.advance(origin)
        if self.launch == "full":
            with series.session.timed("simulate"):
                _activate_all(simulation)
        if stored:
            recording = series.close_trial()
            series.feature_latest_trial()
        if drive_end is None:
            simulation.advance(horizon)
        alive = drive_end is None or fires_until(simulation, origin, horizon)
        if not stored:
            with series.session.timed("simulate"):
                recording = simulation.recorder.cut(simulation.step)
        last = series.time_of(max(simulation.last_stamp - origin, 0))
        return recording, math.inf if alive else last

    def _trace(self, recording: Recording, network: Network) -> FloatArray:
        """The share active, or the rate in Hz, at each step from the origin."""
        if network.neuron.cell.synchronous:
            return recording.network_activity()
        steps = np.rint((recording.spike_times - recording.t_start) / self.timestep).astype(int)
        return np.bincount(steps) * 1000 / self.timestep / recording.size

    def _conclude(self, ensemble: relaxations.Ensemble) -> Conclusion:
        from eilab.analysis.plots.relaxation import draw_relaxation

        notes = ["The general statistics and figures are of the first run.", *ensemble.notes()]
        figures: Figures = {"Decay and survival": partial(draw_relaxation, ensemble)}
        return Conclusion(ensemble.summary(), notes, ensemble.tables(), figures)


def _activate_all(simulation: Simulation) -> None:
    network = simulation.network
    if network.neuron.cell.synchronous:
        simulation.binary.set_states(np.arange(network.size), True)
        return
    for population in network.populations:
        voltage = np.max(network.cell_parameters(population)["v_thresh"]) + _OVER_THRESHOLD_MV
        cells = simulation.built.cells[population.name]
        simulation.session.backend.set_voltages(cells, np.arange(population.size), float(voltage))
