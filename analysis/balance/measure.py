"""The measure of balance and of the active core."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from eilab.analysis.balance.hallmarks import RULES
from eilab.analysis.balance.measuring import Balance, BalanceSettings
from eilab.analysis.balance.tables import balance_tables
from eilab.analysis.measure import Figures, Finding, Findings, Measure, TextTable, drawn_later
from eilab.analysis.measure.rows import Summary

if TYPE_CHECKING:
    import pandas as pd

    from eilab.analysis.plots.sweeps import Axis

FIGURES = {
    "Balance": "draw_balance",
    "Input over time": "draw_input_trace",
    "Correlation of inputs": "draw_input_correlations",
    "Active core": "draw_core",
}


def balance_of(findings: Findings) -> Balance:
    assert findings.network is not None
    return Balance(findings.recording, findings.network, findings.settings)


class BalanceMeasure(Measure):
    name = "balance"
    keys = ("hallmarks", "inputs", "core")
    requires = frozenset({"spikes", "network"})
    settings = BalanceSettings
    section = "Balance"
    labels: ClassVar = {
        **{f"hallmarks.{key}.verdict": (title, "") for key, (title, _) in RULES.items()},
        "inputs.active.ratio": ("Excitation / inhibition, active", ""),
        "core.rate_hz": ("Core rate", "Hz"),
        "core.activity": ("Core activity", ""),
        "core.mean_degree": ("Core, mean in-degree", ""),
        "core.p": ("Core, p", ""),
        "core.k_active": ("Core, K_active", ""),
    }

    def applies(self, findings: Findings) -> bool:
        if findings.network and findings.network.external:
            return False
        return super().applies(findings) and findings.settings.balance is not False

    def compute(self, findings: Findings) -> Finding:
        balance = findings.once(balance_of)
        values = {
            "hallmarks": balance.hallmarks_summary(),
            "inputs": balance.inputs_summary(),
            "core": balance.core_summary(),
        }
        figures = drawn_later("balance.figures", FIGURES, balance)
        return Finding(values, tables={"neurons": balance.table}, figures=figures)

    def details(self, summary: Summary) -> list[TextTable]:
        return balance_tables(summary)

    def sweep_figures(
        self, means: "pd.DataFrame", axes: list["Axis"], labels: Mapping[str, str]
    ) -> Figures:
        drawn = {"Linear response": "draw_response_to_drive"}
        return drawn_later("balance.figures", drawn, means, axes, labels)
