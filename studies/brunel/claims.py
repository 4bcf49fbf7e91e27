"""The paper's claims; docs/brunel.md names the sources of its words and values.

Where the paper has only words, the threshold is halfway between the two extremes: a CV of 0.5
between a clock and a Poisson train, a synchrony of 0.5, and half the greatest rate of 500 Hz.
"""

from collections.abc import Callable

import pandas as pd

from eilab.studies.brunel.sweeps import ASYNCHRONOUS, DRIVE, FAST, REGULAR, SLOW, STATES, G
from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, between, within
from eilab.studies.results import Results

Measure = Callable[[Results], Estimate]
RATE, THEORY, FREQUENCY = "rate_hz.E", "theory.rate_hz.E", "peak_frequency_hz"


def _in_state(results: Results, state: str, column: str) -> pd.Series:
    return results["states"].at(STATES[state]).set_index("repeat")[column]


def _mean(state: str, column: str) -> Measure:
    return lambda results: Estimate.mean_of(_in_state(results, state, column))


def _ratio(above: tuple[str, str], below: tuple[str, str]) -> Measure:
    """A measure of a ratio within each network, since a repeat has one wiring in all states."""
    return lambda found: Estimate.mean_of(_in_state(found, *above) / _in_state(found, *below))


def _theory(state: str) -> Measure:
    return lambda results: Estimate(float(_in_state(results, state, THEORY).iloc[0]), 0)


def _rate_on_plane(g: float) -> Measure:
    return lambda results: Estimate.mean_of(results["plane"].at({G: g, DRIVE: 2})[RATE])


def _error_of_theory(results: Results) -> Estimate:
    table = results["plane"].table
    rows = table[(table[G] >= 5) & (table[DRIVE] >= 2)]
    errors = 100 * (rows[RATE] / rows[THEORY] - 1).abs()
    return Estimate.mean_of([each.mean(skipna=False) for _, each in errors.groupby(rows["repeat"])])


def _irregular(state: str) -> Check:
    return Check("CV of intervals", _mean(state, "cv_isi"), at_least(0.5))


CLAIMS = (
    Claim(
        "At g = 3 and drive 2 the network is almost fully synchronised, and neurons fire "
        "regularly at high rates.",
        "Fig. 8A, in words.",
        "states",
        (
            Check("Synchrony", _mean(REGULAR, "synchrony"), at_least(0.5)),
            Check("CV of intervals", _mean(REGULAR, "cv_isi"), at_most(0.5)),
            Check("Rate (Hz)", _mean(REGULAR, RATE), at_least(250)),
        ),
    ),
    Claim(
        "At g = 6 and drive 4 the global activity oscillates fast, and neurons fire irregularly "
        "at a rate below its frequency.",
        "Fig. 8B and Table 1: a rate of 60.7 Hz and a frequency of 180 Hz.",
        "states",
        (
            Check("Rate (Hz)", _mean(FAST, RATE), within(0.1, of=60.7)),
            Check("Frequency (Hz)", _mean(FAST, FREQUENCY), within(0.1, of=180)),
            _irregular(FAST),
        ),
    ),
    Claim(
        "At g = 5 and drive 2 the global activity is stationary, and neurons fire irregularly.",
        "Fig. 8C and Table 1: a rate of 37.7 Hz.",
        "states",
        (
            Check("Rate (Hz)", _mean(ASYNCHRONOUS, RATE), within(0.1, of=37.7)),
            Check("Pairwise correlation", _mean(ASYNCHRONOUS, "correlation"), between(-0.05, 0.05)),
            Check(
                "Synchrony over that of the fast oscillation",
                _ratio((ASYNCHRONOUS, "synchrony"), (FAST, "synchrony")),
                at_most(1),
            ),
            _irregular(ASYNCHRONOUS),
        ),
    ),
    Claim(
        "At g = 4.5 and drive 0.9 the global activity oscillates slowly, and neurons fire "
        "irregularly at very low rates.",
        "Fig. 8D and Table 1: a rate of 5.5 Hz and a frequency of 22 Hz.",
        "states",
        (
            Check("Rate (Hz)", _mean(SLOW, RATE), within(0.1, of=5.5)),
            # The spectrum's bins are 4 Hz wide, which is more than a tenth.
            Check("Frequency (Hz)", _mean(SLOW, FREQUENCY), between(18, 26)),
            _irregular(SLOW),
        ),
    ),
    Claim(
        "The mean-field theory gives the paper's rates for the three inhibition-dominated states.",
        "Table 1: 55.8, 38.0 and 6.5 Hz.",
        "states",
        (
            Check("Fast oscillation (Hz)", _theory(FAST), within(0.02, of=55.8)),
            Check("Asynchronous irregular (Hz)", _theory(ASYNCHRONOUS), within(0.02, of=38.0)),
            Check("Slow oscillation (Hz)", _theory(SLOW), within(0.02, of=6.5)),
        ),
    ),
    Claim(
        "The simulated rate is near the theory's in the asynchronous state, above it in the fast "
        "oscillation, and below it in the slow one.",
        "Table 1: 37.7 against 38.0 Hz, 60.7 against 55.8 Hz, and 5.5 against 6.5 Hz.",
        "states",
        tuple(
            Check(f"{state}, over theory", _ratio((state, RATE), (state, THEORY)), criterion)
            for state, criterion in (
                (ASYNCHRONOUS, within(0.03, of=1)),
                (FAST, between(1, 1.25)),
                (SLOW, between(0.75, 1)),
            )
        ),
    ),
    Claim(
        "Excitation dominates below g = 4 and inhibition above it, where the mean-field theory "
        "gives the rate.",
        "Feedback excitation balances inhibition at g = 4; in Table 1 the theory is within 9% "
        "at drives of 2 and more.",
        "plane",
        (
            Check("Rate at g = 3, drive 2 (Hz)", _rate_on_plane(3), at_least(250)),
            Check("Rate at g = 5, drive 2 (Hz)", _rate_on_plane(5), at_most(250)),
            Check("Mean error of the theory, g ≥ 5, drive ≥ 2 (%)", _error_of_theory, at_most(10)),
        ),
    ),
)
