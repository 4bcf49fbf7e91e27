"""The claims, which are in words: docs/vogels.md says where they and the parameters come from.

The thresholds are ours. Regular and synchronous are halfway between the extremes, as in the study
of Brunel's network. Fast is ten times the target rate, and an assembly stands out at twice the rate
of the other excitatory neurons.
"""

from collections.abc import Callable

import numpy as np

from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, between, within
from eilab.studies.results import Results
from eilab.studies.vogels.sweeps import TARGET

Measure = Callable[[Results], Estimate]


def in_phase(phase: str, key: str) -> str:
    """The column of a sweep's table that holds a measure at the end of a phase."""
    return f"learning.phases.{phase}.{key}"


def _mean(phase: str, key: str) -> Measure:
    return lambda results: Estimate.mean_of(results["balancing"].table[in_phase(phase, key)])


def _of_each_line(statistic: Callable[[np.ndarray, np.ndarray], float]) -> Measure:
    """A statistic of each network's rate against the target rate."""

    def measure(results: Results) -> Estimate:
        networks = (rows for _, rows in results["targets"].table.groupby("repeat"))
        lines = ((rows[TARGET].to_numpy(float), rows["rate_hz.E"].to_numpy()) for rows in networks)
        return Estimate.mean_of([statistic(*line) for line in lines])

    return measure


def _slope(targets: np.ndarray, rates: np.ndarray) -> float:
    return float(np.polyfit(targets, rates, 1)[0])


def _explained(targets: np.ndarray, rates: np.ndarray) -> float:
    return float(np.corrcoef(targets, rates)[0, 1] ** 2) if np.ptp(rates) else np.nan


def _worst_miss(targets: np.ndarray, rates: np.ndarray) -> float:
    return float(np.max(np.abs(rates / targets - 1)) * 100)


def _contrast(phase: str) -> Measure:
    """The rate of the assembly's uncued neurons over that of the other excitatory neurons."""

    def measure(results: Results) -> Estimate:
        table = results["assembly"].table
        uncued, others = (table[in_phase(phase, f"rate_hz.{name}")] for name in ("uncued", "E"))
        return Estimate.mean_of(uncued / others)

    return measure


_CONTRAST = "Rate of the uncued assembly over that of other E neurons"

CLAIMS = (
    Claim(
        "Without inhibition onto them, the excitatory neurons fire fast, regularly and in "
        "synchrony.",
        "In words.",
        "balancing",
        (
            Check("Rate of E (Hz)", _mean("before", "rate_hz.E"), at_least(30)),
            Check("CV of intervals", _mean("before", "cv_isi"), at_most(0.5)),
            Check("Synchrony", _mean("before", "synchrony"), at_least(0.5)),
        ),
    ),
    Claim(
        "Inhibitory plasticity makes the firing irregular and asynchronous.",
        "In words: a CV near 1.",
        "balancing",
        (
            Check("CV of intervals", _mean("after", "cv_isi"), within(0.25, of=1)),
            Check("Synchrony", _mean("after", "synchrony"), at_most(0.1)),
        ),
    ),
    Claim(
        "After learning, the rate rises linearly with the target rate, and lies near it.",
        "In words. Correlations keep the rate somewhat off the target.",
        "targets",
        (
            Check("Variance explained by a line", _of_each_line(_explained), at_least(0.98)),
            Check("Slope", _of_each_line(_slope), within(0.25, of=1)),
            Check("Greatest miss of the target (%)", _of_each_line(_worst_miss), at_most(50)),
        ),
    ),
    Claim(
        "An assembly whose synapses are strengthened stands out, until inhibitory plasticity "
        "silences it.",
        "In words.",
        "assembly",
        (
            Check(f"{_CONTRAST}, once imprinted", _contrast("imprinted"), at_least(2)),
            Check(f"{_CONTRAST}, after learning", _contrast("silenced"), between(0.75, 1.25)),
        ),
    ),
    Claim(
        "A cue to a quarter of the silenced assembly recalls the rest of it.",
        "In words.",
        "assembly",
        (Check(f"{_CONTRAST}, during the cue", _contrast("recall"), at_least(2)),),
    ),
)
