"""Which figures a recording gets. A new one is one function and one entry in `FIGURES`."""

from collections.abc import Callable, Mapping
from typing import Any

from eilab.analysis.balance import Balance
from eilab.analysis.balance import figures as balance_figures
from eilab.analysis.findings import Findings
from eilab.analysis.spikes import figures as spike_figures
from eilab.analysis.spikes.figures import Drawn
from eilab.analysis.units import binary_figures, rate_figures
from eilab.models.results.recording import ACTIVATIONS, LOG_GROWTH, Recording


def _of_balance(draw: Callable[[Balance], Drawn]) -> Callable[[Findings], Drawn]:
    return lambda found: draw(found.balance) if found.balance else None


FIGURES: dict[str, Callable[[Findings], Drawn]] = {
    "Activity": spike_figures.draw_activity,
    "Distributions": spike_figures.draw_distributions,
    "Oscillation and correlation": spike_figures.draw_correlations,
    "Avalanches": spike_figures.draw_avalanches,
    "Voltages": spike_figures.draw_voltages,
    "Mean voltages": spike_figures.draw_mean_voltages,
    "Degrees": spike_figures.draw_degrees,
    "Inputs": spike_figures.draw_inputs,
    "Balance": _of_balance(balance_figures.draw_balance),
    "Input over time": _of_balance(balance_figures.draw_input_trace),
    "Correlation of inputs": _of_balance(balance_figures.draw_input_correlations),
    "Active core": _of_balance(balance_figures.draw_core),
}


def figures_for(recording: Recording) -> Mapping[str, Callable[[Findings], Any]]:
    """Those that mean something for its cells. An animation comes as the bytes of a PNG."""
    if recording.keeps_all_spikes:
        return FIGURES
    if LOG_GROWTH in recording.signals:
        return rate_figures.FIGURES
    tallied = ACTIVATIONS in recording.annotations
    return binary_figures.FIGURES | {"Degrees": spike_figures.draw_degrees} if tallied else {}
