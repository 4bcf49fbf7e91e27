"""The measures that users write: functions of the spikes."""

from typing import Any

from eilab.analysis.findings import Findings
from eilab.analysis.settings import Analysis
from eilab.models.core.settings import SettingError
from eilab.models.user_code.calling import CodeError, keywords, load, running
from eilab.models.user_code.exchange import as_numbers, spikes_of

KEY = "measures"
"""What their results go under in a summary."""


def check_measures(settings: Analysis) -> None:
    """Loads each, so that a slip in its file shows before the run."""
    names = [code.member for code in settings.measures or ()]
    for code in settings.measures or ():
        if names.count(code.member) > 1:
            raise SettingError("analysis.measures", f"has two that are called {code.member}")
        with running(code, 0):
            keywords(load(code), {}, "no others")


def own_measures(findings: Findings) -> tuple[dict[str, Any], list[str]]:
    """Their part of the summary, and notes. One that fails is None."""
    results: dict[str, Any] = {}
    notes: list[str] = []
    for code in findings.settings.measures or ():
        try:
            with running(code, findings.seed, "measure", code.member):
                result = load(code)(spikes_of(findings.recording))
                results[code.member] = as_numbers(result, f"{KEY}.{code.member}", notes)
        except CodeError as error:
            results[code.member] = None
            notes.append(f"The measure {code.member} failed: {error}".rstrip(".") + ".")
    return {KEY: results} if results else {}, notes
