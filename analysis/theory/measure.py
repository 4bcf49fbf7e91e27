"""The theory's prediction for a run, as a measure."""

from dataclasses import replace
from typing import Annotated

from eilab.analysis.measure import Finding, Findings, Measure, TextTable
from eilab.analysis.measure.rows import Summary
from eilab.analysis.theory import predict_case
from eilab.analysis.theory.applicability import Declined, NoTheory
from eilab.analysis.theory.case import case_of
from eilab.analysis.theory.discrepancy import discrepancy_notes
from eilab.analysis.theory.spectrum import predict_spectrum
from eilab.analysis.theory.tables import theory_tables
from eilab.models.core.consulted import no_effect
from eilab.models.core.settings import Settings, Unit

_FITTED_TO = ("rates", "voltages", "balance")
"""The measures from which a theory may estimate a parameter."""


class TheorySettings(Settings):
    field_sigma: Annotated[float, Unit("mV", above=0)] | None = None
    """The free parameter of the field equations. Default: 7 mV."""


class TheoryMeasure(Measure):
    """Gives the theory of the activity, or of the spectrum if no activity was recorded."""

    name = "theory"
    keys = ("theory",)
    requires = frozenset({"network"})
    settings = TheorySettings

    def compute(self, findings: Findings) -> Finding:
        found = self._predict(findings)
        if findings.settings.field_sigma is None or "fields" in found.values.get("theory", {}):
            return found
        unused = no_effect("analysis.field_sigma", "the field equations do not apply to this run")
        return replace(found, notes=[*found.notes, unused])

    def _predict(self, findings: Findings) -> Finding:
        case = findings.once(case_of)
        if "activity" not in findings.available:
            theory = predict_spectrum(case.network)
            return Finding({"theory": theory}, theory["notes"])
        case.measured = findings.all(lambda each: each.name in _FITTED_TO).values
        try:
            theory = predict_case(case)
        except Declined as reason:
            return Finding(notes=[reason.note])
        except NoTheory:
            return Finding()
        return Finding({"theory": theory}, [*theory["notes"], *discrepancy_notes(findings, theory)])

    def details(self, summary: Summary) -> list[TextTable]:
        return theory_tables(summary.get("theory", {}))
