"""The measures that users write: functions of the spikes."""

from collections.abc import Iterable, Iterator
from typing import Any

from eilab.analysis.measure import Finding, Findings, Measure
from eilab.analysis.measure.rows import Rows, Summary, format_value
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.models.core.notes import Note
from eilab.models.core.settings import SettingError, Settings
from eilab.models.results.designs import CustomDesign
from eilab.models.user_code.calling import CodeError, keywords, load, running
from eilab.models.user_code.exchange import as_numbers, spikes_of
from eilab.models.user_code.naming import Codes

KEY = "measures"
"""The key of their results in a summary."""


class OwnSettings(Settings):
    measures: Codes | None = None
    """Your own functions of the spikes, each as "FILE.py:NAME". The files are executed."""


def check_measures(settings: OwnSettings) -> None:
    """Load each function, so that a mistake in its file shows before the run."""
    names = [code.member for code in settings.measures or ()]
    for code in settings.measures or ():
        if names.count(code.member) > 1:
            raise SettingError("analysis.measures", f"has two that are called {code.member}")
        with running(code, 0):
            keywords(load(code), {}, "no others")


class UsersNumbers(Measure):
    """A measure whose numbers come from a user's code. Their dotted keys serve as labels."""

    section = "Your results"
    leads = True

    def rows(self, summary: Summary) -> Rows:
        return list(_rows({key: summary[key] for key in self.keys if key in summary}))

    def sweep_labels(self, columns: Iterable[str]) -> dict[str, str]:
        return {column: column for column in columns if column.partition(".")[0] in self.keys}


def _rows(table: Summary, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _rows(value, f"{prefix}{key}.")
        else:
            yield prefix + key, format_value(value)


class CustomResults(UsersNumbers, ProtocolMeasure):
    """Puts the numbers that a user's protocol returned into the summary."""

    name = "custom"
    keys = tabulated = (name,)
    designs = (CustomDesign,)

    def conclude(self, design: CustomDesign, findings: Findings) -> Finding:
        return Finding(design.reported)


class OwnMeasures(UsersNumbers):
    """Calls the functions of `analysis.measures`. One that fails gives None and a note."""

    name = KEY
    keys = tabulated = (KEY,)
    requires = frozenset({"spikes"})
    settings = OwnSettings

    def compute(self, findings: Findings) -> Finding:
        results: dict[str, Any] = {}
        notes: list[str] = []
        for code in findings.settings.measures or ():
            try:
                with running(code, findings.seed, "measure", code.member):
                    result = load(code)(spikes_of(findings.recording))
                    results[code.member] = as_numbers(result, f"{KEY}.{code.member}", notes)
            except CodeError as error:
                results[code.member] = None
                text = f"The measure {code.member} failed: {error}".rstrip(".") + "."
                notes.append(Note("measures.failed", text))
        return Finding({KEY: results} if results else {}, notes)
