"""The measures of balance and the active core as tables of text."""

from collections.abc import Mapping
from typing import Any

from eilab.analysis.balance.hallmarks import RULES
from eilab.analysis.measure.rows import TextTable, format_number, format_value, look_up

_NUMBERS = {
    "excitation": "excitation",
    "inhibition": "inhibition",
    "net": "net",
    "cv": "CV",
    "fluctuation": "CV over time",
    "drift": "drift",
    "spread": "CV",
    "skewness": "skewness",
}
_INPUTS = {
    "excitation": "Excitation (thresholds)",
    "inhibition": "Inhibition (thresholds)",
    "net": "Net input (thresholds)",
    "ratio": "Excitation / inhibition",
    "theta": "Theta, if sources were independent",
    "traced_theta": "Theta, from inputs over time",
    "correlation.ei": "Correlation of a neuron's E and I inputs",
    "correlation.ee": "Correlation of two neurons' E inputs",
    "correlation.ii": "Correlation of two neurons' I inputs",
}


def _hallmarks(hallmarks: Mapping[str, Any]) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for key, (title, _) in RULES.items():
        found = hallmarks[key]
        numbers = [
            f"{label} {format_number(found[name])}"
            for name, label in _NUMBERS.items()
            if found.get(name) is not None
        ]
        remarks = filter(None, [", ".join(numbers), found["reason"]])
        rows.append((title, found["verdict"], "; ".join(remarks)))
    rules = " ".join(f"({number}) {rule}." for number, (_, rule) in enumerate(RULES.values(), 1))
    return TextTable("Hallmarks of balance", ("Hallmark", "Holds", "Measured"), rows, rules)


def _groups(summary: Mapping[str, Any]) -> TextTable:
    core, inputs = summary["core"], summary["inputs"]
    pairs = {
        "Neurons": (core["size"], summary["neurons"] - core["size"]),
        "Mean in-degree": (core["mean_degree"], core["quiescent_mean_degree"]),
        **{
            label: (look_up(inputs, f"active.{key}"), look_up(inputs, f"quiescent.{key}"))
            for key, label in _INPUTS.items()
        },
    }
    rows: list[tuple[str, ...]] = [
        (label, *("-" if value is None else format_value(value) for value in pair))
        for label, pair in pairs.items()
        if pair != (None, None)
    ]
    caption = f"Active within {core['observed_ms']:,.10g} ms; a longer time finds more."
    if "active" in inputs:
        caption += f" Inputs are medians over neurons; bins of time last {inputs['bin_ms']:g} ms."
    if inputs["missing"]:
        caption += f" Missing: {inputs['missing']}."
    return TextTable(
        "Active and quiescent neurons", ("Measure", "Active", "Quiescent"), rows, caption
    )


def _by_degree(core: Mapping[str, Any]) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (name, format_number(fit["decay"]), format_number(fit["r_squared"]))
        for name, fit in core["by_degree"].items()
        if fit["decay"] is not None
    ]
    headings = ("Population", "Decay per link", "R\N{SUPERSCRIPT TWO}")
    return TextTable("Exponential fit of rate against in-degree", headings, rows)


def balance_tables(summary: Mapping[str, Any]) -> list[TextTable]:
    if "hallmarks" not in summary:
        return []
    tables = [_hallmarks(summary["hallmarks"]), _groups(summary), _by_degree(summary["core"])]
    return [table for table in tables if table.rows]
