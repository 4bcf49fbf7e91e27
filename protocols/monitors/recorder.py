"""All that the [record] table asks for, put together into a recording."""

from dataclasses import replace

from eilab.models.core.arrays import IntArray
from eilab.models.results.recording import Recording
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.monitors.activity import ActivityLog
from eilab.protocols.monitors.input_traces import InputTraceLog
from eilab.protocols.monitors.mean_inputs import InputLog
from eilab.protocols.monitors.spikes import SpikeLog
from eilab.protocols.monitors.voltages import MeanVoltageLog, VoltageLog
from eilab.protocols.session.building import BuiltNetwork

_MOST_SAMPLES_PER_PIECE = 2e6


class Recorder:
    """Empties the simulator's probes after every piece of a run, and cuts windows from what
    they give, one after another. Times are in steps."""

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
    ) -> None:
        self._network, self._ranks, self._start = network, session.ranks, 0
        setup = (network, built, session, record)
        self.spikes = SpikeLog(network, built, session)
        self._voltages = VoltageLog(*setup) if record.voltages else None
        self._mean_voltages = MeanVoltageLog(*setup) if record.mean_voltage else None
        has_states = network.neuron.cell.has_states
        self._inputs = InputLog(*setup) if record.inputs and not has_states else None
        self._activity = ActivityLog(*setup) if has_states else None
        self._traces = InputTraceLog(*setup) if record.input_traces else None

    @property
    def longest_piece(self) -> int:
        """The most steps whose samples the simulator should hold."""
        logs = (self._voltages, self._mean_voltages, self._inputs, self._traces)
        per_step = sum(log.values_per_step for log in logs if log)
        return max(1, int(_MOST_SAMPLES_PER_PIECE / max(per_step, 1e-3)))

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._mean_voltages and self._mean_voltages.from_sample:
            notes.append(
                "Mean voltages are estimated from a sample (record.sample), whose noise adds to "
                "their fluctuations."
            )
        if self._traces and self._traces.drive_is_expected:
            notes.append(
                "The traces of excitatory input hold only the expectation of the Poisson drive, "
                "not its fluctuations. The native backend records those too."
            )
        return notes

    def next_halt(self, end: int) -> int:
        """The step on the way to `end` at which the run must pause for `take`."""
        return end

    def start_at(self, step: int, snapshot_every: int | None = None) -> None:
        """Open the next window, at a step that is not yet past. Spiking cells have no snapshots."""
        self._start = step
        of_input = (self._inputs, self._traces)
        for log in (self.spikes, self._voltages, self._mean_voltages, self._activity, *of_input):
            if log:
                log.start_at(step)

    def take(self, reached: int) -> tuple[IntArray, IntArray]:
        """The neurons and stamps of the latest piece's spikes, on the root rank."""
        for log in (self._voltages, self._mean_voltages):
            if log:
                log.take()
        for summed in (self._inputs, self._activity):
            if summed:
                summed.take(reached)
        spikes = self.spikes.take(reached)
        if self._traces:
            self._traces.take(reached, *spikes)
        return spikes

    def cut(self, reached: int) -> Recording | None:
        """The window up to now, on the root rank. All ranks must call this."""
        recording = self.spikes.cut(reached) if self._ranks.is_root else None
        voltages = self._voltages.traces() if self._voltages else None
        means, by_population = self._mean_voltages.means() if self._mean_voltages else (None, {})
        measured = reached > self._start
        inputs = self._inputs.annotations(recording) if self._inputs and measured else {}
        activity = self._activity.annotations() if self._activity and measured else {}
        signals = self._activity.signals() if self._activity and measured else {}
        signals |= self._traces.signals() if self._traces else {}
        if recording is None:
            return None
        return replace(
            recording,
            annotations={**self._network.wiring.annotations(), **inputs, **activity},
            signals=signals,
            voltages=voltages,
            mean_voltages=means,
            population_voltages=by_population,
        )
