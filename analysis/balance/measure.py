"""The measure of balance and of the active core."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from eilab.analysis.balance.hallmarks import RULES
from eilab.analysis.balance.inputs import what_hides_inputs
from eilab.analysis.balance.limits import why_inputs_are_unknown
from eilab.analysis.balance.measuring import Balance, BalanceSettings
from eilab.analysis.balance.tables import balance_tables
from eilab.analysis.measure import Figures, Finding, Findings, Measure, TextTable, drawn_later
from eilab.analysis.measure.rows import Summary
from eilab.analysis.theory.case import case_of
from eilab.models.core.notes import Note
from eilab.models.results.timeline import SynapseChange, describe_change

if TYPE_CHECKING:
    import pandas as pd

    from eilab.analysis.plots.sweeps import Axis

_OF_INPUTS = {
    "Balance": "draw_balance",
    "Input over time": "draw_input_trace",
    "Correlation of inputs": "draw_input_correlations",
}
_OF_CORE = {"Active core": "draw_core"}
FIGURES = (*_OF_INPUTS, *_OF_CORE)


def balance_of(findings: Findings) -> Balance:
    """The balance of the trial that the general statistics describe. Get it by `findings.once`."""
    seen = findings.observation
    assert seen.network is not None
    declined = why_inputs_are_unknown(seen)
    return Balance(
        seen.recording, seen.network, findings.settings, seen.window[0], declined, seen.summed
    )


def _notes(balance: Balance) -> list[Note]:
    if balance.declined:
        text = f"The measures of balance leave out the inputs: {balance.declined}."
        return [Note("balance.declined", text)]
    return [*_partial_inputs(balance), *_unknown_thresholds(balance), *_shared_sources(balance)]


def _unknown_thresholds(balance: Balance) -> list[Note]:
    if balance.inputs is None:
        return []
    unknown = np.isnan(balance.inputs.threshold)
    names = [each.name for each in balance.recording.populations if unknown[each.ids].any()]
    text = (
        "Inputs in units of the threshold, and the verdict on balanced input, leave out neurons of "
        f"{', '.join(names)}: no least current that makes them fire is known."
    )
    return [Note("balance.no-threshold", text)] if names else []


def _partial_inputs(balance: Balance) -> list[Note]:
    """A note if the inputs of some populations are known and those of others are not."""
    inputs, network = balance.inputs, balance.network
    if inputs is None and (plastic := network.changing_synapses):
        text = (
            f"The measures of balance leave out the inputs: what {plastic} synapses transmit is "
            "not known from their weights. record.inputs = true lets the simulator sum it."
        )
        return [Note("balance.declined", text)]
    if inputs is None or not balance.rebuilt.any():
        return []
    unknown = [each for each in network.populations if np.isnan(inputs.net[each.ids]).any()]
    if not unknown:
        return []
    text = (
        "The mean inputs and the verdict on balanced input leave out neurons of "
        f"{', '.join(each.name for each in unknown)}, which have "
        f"{what_hides_inputs(network, unknown)}. record.inputs = true includes them on "
        "the native backend."
    )
    return [Note("balance.partial-inputs", text)]


def _shared_sources(balance: Balance) -> list[Note]:
    if balance.traces is None or not balance.shared:
        return []
    lost = [f"correlation.{side}" for side in sorted(balance.shared)]
    lost += ["traced_theta"] * ("ei" in balance.shared)
    text = (
        "The spikes of shared Poisson sources are not recorded, so the measures of balance leave "
        f"out {', '.join(lost)}."
    )
    return [Note("balance.shared-sources", text)]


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
        return super().applies(findings) and findings.settings.balance is not False

    def compute(self, findings: Findings) -> Finding:
        for change in findings.observation.changes:
            if isinstance(change, SynapseChange) and change.attribute == "added":
                reason = describe_change(change, findings.timestep or 0)
                return Finding(notes=[Note("balance.declined", f"Balance is left out: {reason}.")])
        balance = findings.once(balance_of)
        values = {
            "hallmarks": balance.hallmarks_summary(),
            "inputs": balance.inputs_summary(),
            "core": balance.core_summary(),
        }
        figures = {
            **drawn_later("balance.figures", _OF_INPUTS, balance),
            **drawn_later("balance.figures", _OF_CORE, balance, findings.once(case_of)),
        }
        return Finding(values, _notes(balance), {"neurons": balance.table}, figures)

    def details(self, summary: Summary) -> list[TextTable]:
        return balance_tables(summary)

    def sweep_figures(
        self, means: "pd.DataFrame", axes: list["Axis"], labels: Mapping[str, str]
    ) -> Figures:
        drawn = {"Linear response": "draw_response_to_drive"}
        return drawn_later("balance.figures", drawn, means, axes, labels)
