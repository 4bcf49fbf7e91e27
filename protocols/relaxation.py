"""Relaxation: how activity decays and how long it lasts, over an ensemble."""

import math
from typing import Literal

import numpy as np
from pydantic import model_validator

from eilab.backends.base import Backend
from eilab.models.core.arrays import FloatArray
from eilab.models.core.consulted import no_effect
from eilab.models.core.seeds import derive_key
from eilab.models.core.settings import PositiveCount, SettingError, Time
from eilab.models.results.designs import Decay, RelaxationDesign
from eilab.models.results.recording import Recording, step_times
from eilab.models.results.reductions import LogBins
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.record import Record
from eilab.protocols.base import Effort, Protocol, featuring
from eilab.protocols.session.launches import end_of_drive, fires_until
from eilab.protocols.session.session import Session
from eilab.protocols.stimuli import require_stimulus

_MOST_RUNS = 100_000
_FINEST_MS = 1.0


class Relaxation(Protocol):
    """Each of `realisations` networks is launched `launches` times. The first run is stored."""

    described_as = "the relaxation protocol"
    can_be_recalled = False
    analysis_keys = ()

    warmup: Time = 0.0
    """The time before all spiking neurons are kicked."""
    launch: Literal["full", "drive"] = "full"
    """How activity is launched: with all neurons active (`full`), or by a drive that then ends."""
    realisations: PositiveCount = 10
    """The number of networks; the first is the experiment's own."""
    launches: PositiveCount = 1
    """The number of runs of each network, which differ in noise and initial state."""

    @model_validator(mode="after")
    def _check_size(self) -> "Relaxation":
        if (runs := self.realisations * self.launches) > _MOST_RUNS:
            raise SettingError("launches", f"comes to {runs:,} runs, over {_MOST_RUNS:,}")
        if self.duration < (least := 2 * max(self.timestep, _FINEST_MS)):
            raise SettingError("duration", f"must be at least {least:g} ms to show a decay")
        return self

    def run(self, session: Session) -> None:
        original = session.network
        for number in range(self.realisations):
            # These are not the seeds of a sweep's repeats, whose ensembles would then overlap.
            seed = int(derive_key(original.seed, "realisation", number)) % 10**14
            network = original.with_seed(seed) if number else original
            for launch in range(self.launches):
                is_stored = number == launch == 0
                session.start(*((launch,) if launch else ()), network=network, monitored=is_stored)
                self._relax(session, is_stored)

    def _relax(self, session: Session, is_stored: bool) -> None:
        """Launch one run, and note the course and the lifetime of its activity."""
        sim, network, design = session.sim, session.network, session.results.design
        drive_end = end_of_drive(network)  # a PyNN model's may differ between realisations
        origin = max(self.trial_start(network), drive_end or 0)
        horizon = origin + self.duration
        sim.run(origin)
        with session.trial(launch=self.launch) if is_stored else session.watch() as seen:
            if self.launch == "full":
                _activate_all(session)
            if is_stored or drive_end is None:
                sim.run(self.duration)
            else:
                fires_until(session, origin, horizon)
        is_alive = drive_end is None or fires_until(session, origin, horizon)
        last = step_times(max(session.last_spike_step - self.steps(origin), 0), self.timestep)
        if seen.recording is not None:
            trace = self._trace(seen.recording)
            course = design.bins.average(trace, -self.timestep / 2, self.timestep)
            design.runs.append(Decay(network.seed, course, math.inf if is_alive else float(last)))

    def design(self, network: Network) -> RelaxationDesign:
        notes: list[str] = [featuring("the first run")]
        if self.launch == "drive" and self.warmup not in (0, self.trial_start(network)):
            notes.append(no_effect("protocol.warmup", "time counts from the drive's end"))
        bins = LogBins.between(max(self.timestep, _FINEST_MS), self.duration - self.timestep / 2)
        signal = "rate_hz" if network.records("v") else "activity"
        drive_ends = end_of_drive(network) is not None
        return RelaxationDesign(bins, self.launches, signal, drive_ends, notes=notes)

    def check(self, network: Network, record: Record, bin: float) -> None:
        if not (network.records("v") or network.records(TALLY)):
            raise SettingError(
                "protocol.kind",
                f"asks for a launch, but {network.cell_names} cells cannot be made active at once",
            )
        if network.records("v") and (lacking := network.cells_without("rheobase")):
            raise SettingError(
                "protocol.kind",
                f"asks how long activity outlives a launch, but {lacking} cells may fire by "
                "themselves, and have no known rheobase that would tell",
            )
        end = end_of_drive(network) or 0
        if self.launch == "drive" and not end:
            cure = 'Use "full"'
            if network.records("v"):
                cure += ", or give a drive with drive.poisson_stop or drive.noise_stop"
            raise SettingError(
                "protocol.launch", f'is "drive", but no drive comes to an end. {cure}'
            )
        if self.launch == "full" and end > self.trial_start(network):
            raise SettingError(
                "protocol.warmup",
                f"of {self.warmup:g} ms ends before the drive does, so driven time would count as "
                f'lifetime. Make it at least {end:g} ms, or set protocol.launch = "drive"',
            )

    def trial_start(self, network: Network) -> float:
        """The time from which the decay is counted."""
        if self.launch == "drive":
            return end_of_drive(network) or 0.0
        return self.warmup if network.records("v") else 0.0

    def effort(self, network: Network) -> Effort:
        runs = self.realisations * self.launches
        return Effort(runs * (self.trial_start(network) + self.duration), self.duration, runs)

    def check_backend(self, backend: Backend, network: Network) -> None:
        if self.launch == "full" and network.records("v"):
            require_stimulus(backend, network, "kick")

    def _trace(self, recording: Recording) -> FloatArray:
        """The share of neurons that is active, or the rate in Hz, in each step from the origin."""
        if not recording.keeps_all_spikes:
            return recording.network_activity()
        steps = np.rint((recording.spike_times - recording.t_start) / self.timestep).astype(int)
        return np.bincount(steps) * 1000 / self.timestep / recording.size


def _activate_all(session: Session) -> None:
    network = session.network
    for population in network.populations:
        cells = session.populations[population.name]
        if network.records("v"):
            cells.initialize(v=network.membrane(population)["v_fire"])
        else:
            cells.initialize(active=1)
