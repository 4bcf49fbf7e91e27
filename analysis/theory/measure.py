"""The theory's prediction for a run, as a measure."""

from eilab.analysis.measure import Finding, Findings, Measure, TextTable
from eilab.analysis.measure.rows import Summary
from eilab.analysis.theory import predict_network
from eilab.analysis.theory.modular import FieldSettings
from eilab.analysis.theory.spectrum import predict_spectrum
from eilab.analysis.theory.tables import theory_tables


class TheoryMeasure(Measure):
    name = "theory"
    keys = ("theory",)
    requires = frozenset({"network"})
    settings = FieldSettings

    def compute(self, findings: Findings) -> Finding:
        network, window = findings.network, findings.observation.window
        assert network is not None
        theory = None
        if "activity" in findings.available:
            measured = findings.all(lambda each: each.name in ("rates", "voltages", "balance"))
            theory = predict_network(network, window, findings.settings, measured.values)
        else:
            theory = predict_spectrum(network)
        return Finding({"theory": theory}, theory["notes"]) if theory else Finding()

    def details(self, summary: Summary) -> list[TextTable]:
        return theory_tables(summary.get("theory", {}))
