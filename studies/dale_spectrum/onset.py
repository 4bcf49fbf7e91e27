"""Beyond the paper: simulated activity against the spectrum of the same matrix."""

import pandas as pd

from eilab.analysis.plots.style import INK, SERIES_COLOURS, add_legend, new_figure
from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, within
from eilab.studies.dale_spectrum.claims import Measure, by_repeat
from eilab.studies.dale_spectrum.reading import CRITICAL, FINAL, LYAPUNOV, THEORY, simulations
from eilab.studies.dale_spectrum.sweeps import (
    BALANCED,
    EXCITED,
    INHIBITED,
    INITIAL_SD,
    KIND,
    PANEL,
    TAU,
)
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_UNCLEAR = 0.05
"""The relative distance from the critical tau within which growth and decay outlast the run."""
_COLOURS = dict(zip(("decays", "saturates", "fluctuates"), SERIES_COLOURS, strict=False))
_COLOURS["undecided"] = SERIES_COLOURS[-1]


def _foreseen(results: Results) -> Estimate:
    runs = simulations(results["onset"])
    clear = runs[(runs["tau_over_critical"] - 1).abs() > _UNCLEAR]
    right = (clear[FINAL] > INITIAL_SD) == (clear["tau_over_critical"] > 1)
    return Estimate.share_of(int(right.sum()), len(right))


def _decay_error(results: Results) -> Estimate:
    def error(rows: pd.DataFrame) -> float:
        gaps = (rows[LYAPUNOV] - rows["jacobian_per_ms"]).abs()
        return float((gaps * rows[TAU]).mean(skipna=False))

    runs = simulations(results["onset"])
    return by_repeat(runs[runs["tau_over_critical"] < 1 - _UNCLEAR], error)


def _critical(name: str) -> Measure:
    def measure(results: Results) -> Estimate:
        rows = results["onset"].at({PANEL: name, KIND: "stability"})
        return Estimate.mean_of(rows[CRITICAL] / rows[THEORY + CRITICAL])

    return measure


def _far_beyond(name: str, state: str) -> Measure:
    def measure(results: Results) -> Estimate:
        runs = results["onset"].at({PANEL: name, KIND: "spontaneous"})
        states = runs[runs[TAU] == runs[TAU].max()]["state"]
        return Estimate.share_of(int((states == state).sum()), len(states))

    return measure


CLAIMS = (
    Claim(
        "Simulated activity sets in where the matrix's own spectrum says that it will.",
        "Not in the paper, which simulates nothing. It follows from Eq. 5.",
        "onset",
        (
            Check("Share of runs that grow or decay as foreseen", _foreseen, at_least(0.95)),
            Check("Error of the rate of decay, times tau", _decay_error, at_most(0.02)),
        ),
    ),
    Claim(
        "The radius sets the critical tau in balance under the sparse condition, and the outlier "
        "where excitation dominates.",
        "Section IV D.",
        "onset",
        (
            Check("Critical tau over theory, balanced", _critical(BALANCED), within(0.1, of=1)),
            Check("The same, excitation-dominated", _critical(EXCITED), within(0.1, of=1)),
        ),
    ),
    Claim(
        "Well beyond the onset, activity saturates where excitation dominates, and fluctuates in "
        "balance.",
        "Sections III C and IV D, in words.",
        "onset",
        (
            Check("Share that saturates", _far_beyond(EXCITED, "saturates"), at_least(0.5)),
            Check("Share that fluctuates", _far_beyond(BALANCED, "fluctuates"), at_least(0.5)),
        ),
    ),
)


def draw_onset(results: Results) -> Drawing:
    runs = simulations(results["onset"])
    figure, axes = new_figure(2, 3, 5.4, sharex="col")
    for name, size, growth in zip((BALANCED, INHIBITED, EXCITED), axes[:3], axes[3:], strict=True):
        rows = runs[runs[PANEL] == name]
        ratios, colours = rows["tau_over_critical"], rows["state"].map(_COLOURS)
        size.scatter(ratios, rows[FINAL], 16, colours, lw=0)
        growth.scatter(ratios, rows[LYAPUNOV] * rows[TAU], 16, colours, lw=0)
        growth.plot([0.5, 1], [-0.5, 0], color=INK, linewidth=0.9)
        growth.axhline(0, color="#dddddd", linewidth=0.8, zorder=0)
        for each in (size, growth):
            each.axvline(1, color=INK, linewidth=0.8, linestyle="--")
        size.set_title(name, loc="left", fontsize="medium")
        growth.set_xlabel("τ over the matrix's critical τ")
    axes[0].set_ylabel("R.m.s. of x at the end")
    axes[3].set_ylabel("Lyapunov exponent times τ")
    add_legend(figure, _COLOURS)
    caption = (
        f"Each dot is a run from x with s.d. {INITIAL_SD:g}, at density 0.2. The dashes mark where "
        "the rightmost eigenvalue of its own matrix reaches 1/tau, and the solid line is the rate "
        "of decay that this eigenvalue implies. The balanced matrices have the sparse condition."
    )
    return Drawing(figure, caption, {"runs": runs})
