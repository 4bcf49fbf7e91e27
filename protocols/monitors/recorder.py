"""The one recorder: it gathers the spikes and all that the monitors follow into recordings."""

from collections.abc import Callable
from dataclasses import replace

from eilab.backends.base import Backend
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError
from eilab.models.results.recording import Recording, step_times
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.record import Record, further_variables
from eilab.protocols.monitors.activity import ActivityMonitor
from eilab.protocols.monitors.base import NEVER, Monitor, Piece, Rig
from eilab.protocols.monitors.input_traces import InputTraceMonitor, require_rebuildable
from eilab.protocols.monitors.mean_inputs import MeanInputMonitor
from eilab.protocols.monitors.rates import RateMonitor
from eilab.protocols.monitors.spikes import SpikeLog
from eilab.protocols.monitors.tallies import TallyMonitor
from eilab.protocols.monitors.voltages import MeanVoltageMonitor, StateMonitor

_MOST_SAMPLES_PER_PIECE = 2e6
_MOST_STEPS_PER_PIECE = 10**6
_SNAPSHOTS = 48

MONITORS: dict[Callable[[Rig], Monitor], Callable[[Rig], object]] = {
    StateMonitor: lambda rig: rig.record.voltages,
    MeanVoltageMonitor: lambda rig: rig.record.mean_voltage,
    MeanInputMonitor: lambda rig: rig.network.records("v") and rig.record.inputs,
    ActivityMonitor: lambda rig: rig.network.records("active") and rig.network.records("spikes"),
    InputTraceMonitor: lambda rig: rig.record.input_traces,
    TallyMonitor: lambda rig: rig.network.records(TALLY),
    RateMonitor: lambda rig: rig.network.records("x"),
}
"""Each monitor, with a function that tells whether a simulation needs it."""


def check_recording(backend: Backend, network: Network, record: Record) -> None:
    """Raise InputError, before anything is built, if the backend cannot follow the weights."""
    kind = type(backend)
    if record.weights and kind.read_synapses is Backend.read_synapses:
        raise InputError(f"record.weights needs to read synapses, which {backend.name} cannot.")
    if record.input_traces and kind.probe_step_charges is Backend.probe_step_charges:
        for each in network.populations:
            if not network.cell(each).conductance_based:
                require_rebuildable(network, each, backend.name)


class Recorder:
    """Empties the simulator's probes after every piece of a run, and records one window at a time.

    Times are in steps. Under MPI, all ranks call each method.
    """

    def __init__(self, rig: Rig, keeps_warmup: bool) -> None:
        """Set `keeps_warmup` so that a run which stops before its window still gives its spikes."""
        self._rig = rig
        self.spikes = SpikeLog(rig, keeps_warmup)
        self._monitors = [monitor(rig) for monitor, needed in MONITORS.items() if needed(rig)]
        self._monitors += [StateMonitor(rig, name) for name in further_variables(rig.record)]
        self._tally = next((m for m in self._monitors if isinstance(m, TallyMonitor)), None)
        if self._tally:
            self.spikes.probes = {0: self._tally.take_activations}
        per_step = sum(monitor.values_per_step for monitor in self._monitors)
        fitting = _MOST_SAMPLES_PER_PIECE / max(per_step, 1e-9)
        self.longest_piece = int(max(1, min(fitting, _MOST_STEPS_PER_PIECE)))
        self.open(NEVER)

    @property
    def notes(self) -> list[str]:
        return [note for monitor in self._monitors for note in monitor.notes]

    @property
    def last_spike_before(self) -> float | None:
        """The time in ms of the last spike before the open window, if there was one."""
        step = self._tally.last_active_before if self._tally else self.spikes.last_before
        return float(step_times(step, self._rig.network.timestep)) if step >= 0 else None

    def expect(self, steps: int) -> None:
        """Announce the next window's length in steps, so that snapshots can be spread over it."""
        if self._tally:
            self._tally.snapshot_every = -(-steps // _SNAPSHOTS)

    def require_aligned(self, *edges: int) -> None:
        """Refuse a trial whose samples would not line up with those of the others."""
        record, network = self._rig.record, self._rig.network
        sampled = record.voltages or record.mean_voltage or record.input_traces
        sampled = sampled or (network.records("active") and not self._tally)
        for step in (edge for edge in edges if sampled and edge % self._rig.every):
            raise InputError(
                f"trials cannot start or end at {step * network.timestep:g} ms, which is no "
                f"multiple of record.interval ({record.interval:g} ms)"
            )

    def open(self, step: int) -> None:
        self._start = step
        self.spikes.open(step)
        for monitor in self._monitors:
            monitor.open(step)

    def next_halt(self, end: int) -> int:
        """The step to simulate up to. A refusal comes first, so that the trial so far is whole."""
        for monitor in self._monitors:
            if monitor.estimates:
                self._rig.require_unchanged(monitor.estimates, monitor.follows)
        return min((monitor.next_halt(end) for monitor in self._monitors), default=end)

    def take(self, reached: int) -> tuple[IntArray, IntArray]:
        """Empty the probes, and give the neuron and the time step of each new spike on the root
        rank.

        It gives no spikes where only a sample's are kept, since they would be mistaken for all.
        """
        neurons, stamps = self.spikes.take(reached)
        for monitor in self._monitors:
            monitor.take(Piece(reached, neurons, stamps))
        return (neurons[:0], stamps[:0]) if self._tally else (neurons, stamps)

    def close(self, reached: int) -> Recording | None:
        """End the window, and give its recording on the root rank."""
        recording: Recording | None = self.spikes.cut(reached)
        if recording and self._rig.ranks.is_root:
            recording = replace(recording, annotations=self._rig.network.wiring.annotations())
        else:
            recording = None
        for monitor in self._monitors:
            recording = monitor.add_to(recording, reached)
        self.open(NEVER)
        return recording
