"""The measure of the wiring that was simulated."""

from typing import ClassVar

from eilab.analysis.measure import Finding, Findings, Measure, drawn_later, under
from eilab.analysis.network.structure import SHOWN, measure_structure

_REACHED = {
    "indegree_mean": ("Mean in-degree", ""),
    "indegree_sd": ("S.d. of in-degrees", ""),
    "without_inputs": ("Neurons without inputs", ""),
    "ei_correlation": ("Correlation of E and I in-degrees", ""),
    "degree_correlation": ("Degree correlation", ""),
    "clustering": ("Clustering coefficient", ""),
    "path_length": ("Mean path length", "links"),
}


class WiringMeasure(Measure):
    name = "wiring"
    keys = ("wiring", "drive_indegree_correlation")
    requires = frozenset({"activity"})
    section = "Wiring"
    labels: ClassVar = {
        "drive_indegree_correlation": ("Drive against in-degree", ""),
        **under("wiring", SHOWN | _REACHED),
    }

    def compute(self, findings: Findings) -> Finding:
        drawn = {"Degrees": "draw_degrees"} if "counts" in findings.available else {}
        figures, network = drawn_later("spikes.figures", drawn, findings), findings.network
        if network is None:
            return Finding(figures=figures)
        placed = network.wiring.levels() or network.wiring.positions() is not None
        structure = measure_structure(network).summary() if placed else {}
        values = {
            "drive_indegree_correlation": network.drive_correlations,
            "wiring": structure | network.wiring.reached(),
        }
        return Finding({key: table for key, table in values.items() if table}, figures=figures)
