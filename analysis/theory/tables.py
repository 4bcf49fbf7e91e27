"""A prediction as tables of text. A new table is one function and one entry in `TABLES`."""

from collections.abc import Callable, Mapping
from typing import Any

from eilab.analysis.measure.rows import TextTable, format_number, format_value, look_up

_Theory = Mapping[str, Any]

_STRUCTURE = {
    "cost": "Cost, relative to no rewiring",
    "density_within": "Density within modules",
    "density_between": "Density between modules",
    "topological_correlation": "Topological correlation",
}
_BALANCE_RATES = {
    "rate_hz": "Fokker-Planck, sources weighted by out-degree",
    "with_spread.rate_hz": "The same with the spread of mean inputs",
    "printed_weighting.rate_hz": "Fokker-Planck, weighted by in-degree as printed",
    "balance.rate_hz": "Balance of the whole network (Eq. 2)",
    "core.rate_hz": "Core: Fokker-Planck",
    "balance.core_rate_hz": "Core: balance (Eq. 4)",
    "balance.measured_core_rate_hz": "Core: balance with this run's K_active",
}
_BALANCE_ACTIVITIES = {
    "balance.activity": "Activity: balance of the whole network (Eq. S2)",
    "balance.measured_core_activity": "Core activity: balance with this run's K_active",
}
_CORE = {
    "active_fraction": "Share that fires in the measured time",
    "core.mean_degree": "Mean in-degree of the active",
    "core.p": "Share of sources that are active (p)",
    "core.k_active": "Active sources per population (K_active)",
    "conditions.strengths": "Condition 1 holds: strengths",
    "conditions.matched_degrees": "Condition 2 holds: matched E and I in-degrees",
    "conditions.least_degree": "Condition 3 holds: least degree",
}


_SPECTRUM = {
    "unit": "Unit",
    "radius": "Radius",
    "outlier": "Eigenvalue of the mean weights, real part",
    "outlier_escapes": "It is an outlier",
    "rightmost": "Greatest real part",
    "margin_per_ms": "Margin of stability (per ms)",
    "critical_tau_ms": "Critical time constant (ms)",
    "density_at_centre": "Density at the centre",
    "density_at_edge": "Density at the edge",
    "share_within.quarter": "Share within a quarter of the radius",
    "share_within.half": "Share within half of it",
    "share_within.three_quarters": "Share within three quarters of it",
}


def _known(table: _Theory, labels: Mapping[str, str]) -> list[tuple[str, ...]]:
    values = {label: look_up(table, key) for key, label in labels.items()}
    return [(label, format_value(value)) for label, value in values.items() if value is not None]


def _point_label(number: int, stable: bool | None) -> str:
    return str(number) if stable is None else f"{number}, {'stable' if stable else 'unstable'}"


def _mean_field(theory: _Theory) -> TextTable:
    headings = ("Fixed point", "Population", "Rate", "Mean input", "Sigma")
    rows: list[tuple[str, ...]] = [
        (
            _point_label(number, point["stable"]),
            name,
            format_number(rate, "Hz"),
            format_number(point["input_mean_mv"][name], "mV"),
            format_number(point["input_sigma_mv"][name], "mV"),
        )
        for number, point in enumerate(theory["fixed_points"], 1)
        for name, rate in point["rate_hz"].items()
    ]
    caption = f"By the {theory['name']}, which assumes asynchronous firing."
    return TextTable("Theory", headings, rows, caption)


def _eigenvalue(point: _Theory) -> str:
    real, imaginary = point["eigenvalue_real_per_ms"], point["eigenvalue_imag_per_ms"]
    return format_number(real) + (f" ± {format_number(imaginary)}i" if imaginary else "")


def _field_table(title: str, solved: _Theory, caption: str) -> TextTable:
    headings = ("Fixed point", "Population", "Sigma", "Rate", "Voltage")
    rows: list[tuple[str, ...]] = [
        (
            _point_label(number, point["stable"]),
            name,
            format_number(sigma, "mV"),
            format_number(point["rate_hz"][name], "Hz"),
            format_number(point["voltage_mv"][name], "mV"),
            _eigenvalue(point),
            format_number(point["peak_frequency_hz"], "Hz"),
        )
        for number, point in enumerate(solved["fixed_points"], 1)
        for name, sigma in solved["sigma_mv"].items()
    ]
    return TextTable(title, (*headings, "Eigenvalue per ms", "Frequency"), rows, caption)


def _fields(theory: _Theory) -> TextTable:
    caption = "By the field equations of Liang et al. (2021), with a fixed sigma."
    return _field_table("Theory", theory["fields"], caption)


def _fitted_fields(theory: _Theory) -> TextTable:
    caption = "Not a prediction: each sigma comes from this run's own rate and mean voltage."
    return _field_table("Field equations fitted to this run", theory["fitted_to_run"], caption)


def _structure(theory: _Theory) -> TextTable:
    rows = _known(theory["wiring"], _STRUCTURE)
    return TextTable("Expected wiring", ("Wiring", "Expected"), rows)


def _balance(theory: _Theory) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (label, *(format_number(look_up(theory, f"{key}.{name}"), unit) for name in "EI"))
        for labels, unit in [(_BALANCE_RATES, "Hz"), (_BALANCE_ACTIVITIES, "")]
        for key, label in labels.items()
        if look_up(theory, f"{key}.E") is not None
    ]
    caption = "Equations are those of Gu et al. (2019). The core's values are means over it."
    return TextTable("Theory of balance", ("Theory", "E", "I"), rows, caption)


def _core(theory: _Theory) -> TextTable:
    return TextTable("Expected core", ("Active core", "Expected"), _known(theory, _CORE))


def _spectrum(theory: _Theory) -> TextTable:
    rows = _known(theory["spectrum"], _SPECTRUM)
    return TextTable("Expected spectrum", ("Spectrum", "Expected"), rows)


TABLES: dict[str, Callable[[_Theory], TextTable]] = {
    "fixed_points": _mean_field,
    "balance": _balance,
    "conditions": _core,
    "fields": _fields,
    "fitted_to_run": _fitted_fields,
    "wiring": _structure,
    "spectrum": _spectrum,
}
"""The function for each table, by the key of a prediction that calls for it."""


def theory_tables(theory: _Theory) -> list[TextTable]:
    tables = (make(theory) for key, make in TABLES.items() if key in theory)
    return [table for table in tables if table.rows]
