"""Whether the network kept firing."""

import numpy as np

from eilab.analysis.measure import Finding, Findings, Measure
from eilab.analysis.measure.rows import Rows, Summary
from eilab.analysis.spikes.statistics import spike_counts
from eilab.models.core.arrays import BoolArray
from eilab.models.core.notes import Note
from eilab.models.results.recording import ACTIVATIONS, ACTIVITY, Recording

_SHORTEST_SILENCE_MS = 20.0
_TIMES_THE_LONGEST_PAUSE = 3
_FEWEST_MISSING_SPIKES = 20


def last_spike(recording: Recording, last_warmup_spike: float | None) -> float | None:
    """The time of the network's last spike, if it had one. Where activations are only
    counted, it is the last time at which any neuron was active."""
    times = recording.spike_times
    if ACTIVATIONS in recording.annotations:
        shares = recording.signals[ACTIVITY]
        times = shares.times[shares.values.any(axis=1)]
    return float(times.max()) if len(times) else last_warmup_spike


def activity_state(recording: Recording, last_warmup_spike: float | None) -> str:
    """The state: "active", "fell silent", "silent", or "frozen" if binary neurons stay on."""
    if ACTIVATIONS in recording.annotations:
        return _state_of_tally(recording, last_warmup_spike)
    state = _state_of_spikes(recording, last_warmup_spike)
    shares = recording.signals.get(ACTIVITY)
    return "frozen" if state != "active" and shares and shares.values[-1].any() else state


def fired_before(trial: Recording, baseline: float) -> bool:
    """Whether there is a spike in the first `baseline` ms."""
    return bool((trial.spike_times < trial.t_start + baseline).any())


def falls_silent(trial: Recording, baseline: float) -> bool:
    return fired_before(trial, baseline) and activity_state(trial, None) == "fell silent"


def active_neurons(recording: Recording) -> BoolArray:
    """A mask of the neurons that fired, and of binary neurons that were active at any time."""
    return recording.annotations.get(ACTIVITY, recording.spike_counts) > 0


def _state_of_tally(recording: Recording, last_warmup_spike: float | None) -> str:
    """The state of stochastic binary neurons.

    Without drive, one silent step ends their activity; a neuron that turns active after such a step
    shows that there is a drive.
    """
    if last_spike(recording, last_warmup_spike) is None:
        return "silent"
    alive = recording.network_activity() > 0
    if not alive[-1] and not (alive[1:] & ~alive[:-1]).any():
        return "fell silent"
    return "active" if recording.annotations[ACTIVATIONS].any() else "frozen"


def _state_of_spikes(recording: Recording, last_warmup_spike: float | None) -> str:
    """The state of a spiking network: "active", "fell silent" or "silent".

    A final silence counts if it is long, far longer than any pause before it, and far too long for
    the rate before it. Sparse firing and the pauses between bursts are thus still "active".
    """
    last = last_spike(recording, last_warmup_spike)
    if last is None:
        return "silent"
    if len(recording.spike_times) == 0:
        return "fell silent"
    silence = recording.t_stop - last
    longest_pause = np.diff(np.unique(recording.spike_times), prepend=recording.t_start).max()
    missing_spikes = len(recording.spike_times) * silence / max(last - recording.t_start, 1e-9)
    dead = (
        silence >= _SHORTEST_SILENCE_MS
        and silence > _TIMES_THE_LONGEST_PAUSE * longest_pause
        and missing_spikes > _FEWEST_MISSING_SPIKES
    )
    return "fell silent" if dead else "active"


class State(Measure):
    """The length of the recording, its count of spikes, and whether the network kept firing."""

    name = "state"
    keys = ("duration_ms", "spikes", "state", "last_spike_ms")
    requires = frozenset({"activity"})

    def compute(self, findings: Findings) -> Finding:
        recording, before = findings.recording, findings.observation.last_warmup_spike
        duration = {"duration_ms": round(recording.duration, 7)}
        if "x" in findings.available:  # rate units have states of their own
            return Finding(duration)
        state, last = activity_state(recording, before), last_spike(recording, before)
        spikes = int(spike_counts(recording).sum())
        values = {**duration, "spikes": spikes, "state": state, "last_spike_ms": last}
        return Finding(values, _state_notes(findings, state, last))

    def rows(self, summary: Summary) -> Rows:
        rows = []
        if "spikes" in summary:
            events = "Activations" if "activity_sd" in summary else "Spikes"
            rows.append((events, f"{summary['spikes']:,} in {summary['duration_ms']:,.10g} ms"))
        return rows + ([("State", summary["state"])] if "state" in summary else [])


def _state_notes(findings: Findings, state: str, last: float | None) -> list[Note]:
    if state == "silent":
        when = "fired in that trial" if findings.results.has_trials else "ever fired"
        return [Note("state.silent", f"The network is silent: no neuron {when}.")]
    if state == "frozen":
        text = "The network is frozen: some neurons stay active, and no other turns active."
        return [Note("state.frozen", text)]
    if state == "fell silent":
        event = "spike" if "spikes" in findings.available else "activity"
        is_earlier = findings.results.has_trials and last_spike(findings.recording, None) is None
        clock = " of the simulation, before this trial began" if is_earlier else ""
        text = (
            f"The network fell silent: its last {event} was at {last:.10g} ms{clock}. Rates and "
            "statistics include the silence."
        )
        return [Note("state.fell-silent", text)]
    return []
