"""The summary of a recording whose network is not known."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from eilab.analysis.findings import Findings
from eilab.analysis.measures import avalanche_notes, measure_all
from eilab.analysis.spikes.state import activity_state, last_spike
from eilab.analysis.spikes.statistics import spike_counts
from eilab.io.files import FORMAT
from eilab.models.core.notes import Note

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Results:
    summary: dict[str, Any]
    page: str
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)


def summarise_alone(findings: Findings, last_warmup_spike: float | None = None) -> dict[str, Any]:
    """Under the keys of a run's summary. No simulator and no synapses are known."""
    recording = findings.recording
    state = activity_state(recording, last_warmup_spike)
    last = last_spike(recording, last_warmup_spike)
    silence = Note(
        "activity.fell-silent",
        f"The last spike is at {last or 0:.10g} ms. Rates and statistics include the silence.",
    )
    counted = {"spikes": int(spike_counts(recording).sum()), "state": state, "last_spike_ms": last}
    notes: list[str] = [silence] if state == "fell silent" else []
    if dynamics := findings.rate_dynamics:
        counted, notes = {"state": dynamics.state}, dynamics.notes()
    return {
        "format": FORMAT,
        "backend": None,
        "neurons": recording.size,
        "synapses": None,
        "duration_ms": round(recording.duration, 7),
        **counted,
        **measure_all(findings),
        "notes": notes + avalanche_notes(findings),
    }
