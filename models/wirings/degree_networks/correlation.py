"""Degree correlation (Gu et al. 2019, section 4.1): Pearson's coefficient, over all links, of the
source's total in-degree and the target's total in-degree."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError

Correlation = Annotated[float, Field(ge=-1, le=1)]

MOST_TRIES_PER_LINK = 20
"""The swaps tried per link before reshuffling gives up. By then the coefficient hardly moves."""

TOLERANCE = 0.01
"""The most by which a correlation may miss its goal. Only tiny networks come near this."""


@dataclass(frozen=True)
class CorrelationScale:
    """The linear map from the sum over links of the two ends' degree product to the coefficient.

    It depends on the degrees alone, so reshuffling leaves it as it is.
    """

    zero: float
    unit: float
    """The change of the sum per unit of correlation.

    It is 0 if the degrees at either end are all equal, which leaves the coefficient undefined.
    """

    @classmethod
    def of(cls, indegrees: IntArray, outdegrees: IntArray | FloatArray) -> "CorrelationScale":
        count = float(indegrees.sum())
        if count == 0:
            return cls(0.0, 0.0)
        zero = unit = count
        for links in (outdegrees, indegrees):  # a neuron counts once for each link that it ends
            mean = float(np.average(indegrees, weights=links))
            variance = float(np.average((indegrees - mean) ** 2, weights=links))
            zero *= mean
            unit *= math.sqrt(variance) if np.ptp(indegrees[links > 0]) else 0.0
        return cls(zero, unit)

    def correlation(self, products: float) -> float | None:
        return self.position(products) if self.unit else None

    def position(self, products: float) -> float:
        return (products - self.zero) / self.unit

    def products(self, goal: float) -> float:
        """The sum at which the coefficient is `goal`."""
        if not self.unit:
            raise out_of_reach(goal, "the in-degrees of this network do not vary")
        return self.zero + goal * self.unit


def out_of_reach(goal: float, reason: str) -> InputError:
    return InputError(f"a degree correlation of {goal:g} is out of reach: {reason}.")
