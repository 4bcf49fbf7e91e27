"""Responses to kicks, from the trials of all networks together.

A response size includes the noise that the average leaves, so averaging comes first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from eilab.analysis.trials.ensembles import HALF_WIDTH
from eilab.analysis.trials.responses import Course, dynamic_range
from eilab.models.core.arrays import FloatArray
from eilab.studies.claims import Estimate
from eilab.studies.less_is_more.sweeps import REWIRING
from eilab.studies.results import SweepResults

SIGNALS = {"voltage": ("voltage", "voltage_mv"), "rate": ("psth", "rate_hz")}
"""The protocol's table and column for each signal."""
SHAM, WEAKEST = 0, 1
"""The indices of the sham and of the weakest kick among the strengths."""
_WINDOW_MS = 250


@dataclass(frozen=True)
class Responses:
    """One signal at one step of rewiring. Its methods pool the networks with the given numbers."""

    strengths: FloatArray
    times: FloatArray
    values: FloatArray
    """The responses, indexed by network, strength and time."""

    @property
    def networks(self) -> range:
        return range(len(self.values))

    def course(self, strength: int, networks: Sequence[int]) -> Course:
        mean = self.values[list(networks), strength].mean(axis=0)
        return Course(mean, float(self.times[1] - self.times[0]), int(np.sum(self.times < 0)))

    def size(self, strength: int, networks: Sequence[int]) -> float:
        return self.course(strength, networks).size(_WINDOW_MS)

    def above_floor(self, networks: Sequence[int]) -> float:
        """The weakest kick's size less the sham's. Noise adds less than that, so it errs low."""
        return self.size(WEAKEST, networks) - self.size(SHAM, networks)

    def dynamic_range(self, networks: Sequence[int]) -> float:
        sizes = [self.size(number, networks) for number in range(WEAKEST, len(self.strengths))]
        ratio = dynamic_range(self.strengths[WEAKEST:], np.array(sizes), logarithmic=True)
        return math.log(ratio) if ratio else math.nan


@lru_cache(maxsize=32)
def responses_at(sweep: SweepResults, rewiring: float, signal: str) -> Responses:
    name, column = SIGNALS[signal]
    grids = [
        sweep.tables(point)[name].pivot(index="strength", columns="time_ms", values=column)
        for point in sweep.at({REWIRING: rewiring})["point"]
    ]
    return Responses(grids[0].index.to_numpy(), grids[0].columns.to_numpy(), np.array(grids))


def size_table(sweep: SweepResults) -> pd.DataFrame:
    """A row for each step and strength, with the share of trials in which activity ended."""
    listed = sweep.listed("stimulation.responses")
    rows = []
    for rewiring, of_step in listed.groupby(REWIRING):
        for place, (strength, each) in enumerate(of_step.groupby("strength")):
            row = {"rewiring": rewiring, "strength": strength}
            for signal in SIGNALS:
                responses = responses_at(sweep, rewiring, signal)
                size = Estimate.pooled(partial(responses.size, place), responses.networks)
                row |= {signal: size.value, signal + HALF_WIDTH: size.half_width}
            rows.append(row | {"fell_silent": each["fell_silent"].mean()})
    return pd.DataFrame(rows)
