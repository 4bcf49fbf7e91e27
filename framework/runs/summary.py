"""The contents of summary.json."""

from collections.abc import Iterable, Mapping
from typing import Any

from eilab.analysis.measure import Findings
from eilab.io.files import FORMAT
from eilab.models.core.notes import note_entries, stored_notes

_STAGES = ("wire", "connect", "simulate", "analyse", "write")


def summarise(
    findings: Findings, backend: str | None = None, notes: Iterable[str] = ()
) -> dict[str, Any]:
    """The summary of a run, a re-analysis or spikes from a file, without its timings.

    `notes` come before those of the results and of the measures.
    """
    results, found = findings.results, findings.all()
    featured = results.windows().get(results.featured)
    return {
        "format": FORMAT,
        "backend": backend,
        "neurons": findings.recording.size,
        "synapses": featured[0].synapses if featured else None,
        **found.values,
        **note_entries([*notes, *results.notes, *found.notes, *findings.unused_settings()]),
    }


def add_notes(summary: dict[str, Any], notes: Iterable[str]) -> None:
    """Append notes to a summary, with their ids."""
    summary |= note_entries([*stored_notes(summary), *notes])


def timings(seconds: Mapping[str, float]) -> dict[str, float]:
    return {stage: round(seconds.get(stage, 0.0), 3) for stage in _STAGES}
