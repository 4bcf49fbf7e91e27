"""The drive of each neuron of a population: drawn from the seed, and matched to in-degrees."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.distributions import Distribution, Varied, extremes, scaled
from eilab.models.core.errors import InputError
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import SettingError
from eilab.models.spec.drives import Drive

_HALVINGS = 24
_NEAR_ENOUGH = 0.01

Annotations = Callable[[], Mapping[str, Any]]
"""Gives those of the wiring, which may take time."""


class NeuronDrive:
    """Its amount is a rate, or for binary neurons an activity. Draws nothing until asked.

    `drive` is the population's own table.
    """

    def __init__(self, drive: Drive, population: Population, indegree: float, seed: int) -> None:
        self._population, self._seed = population, seed
        given = drive.rate or drive.activity or 0.0
        self.amount = scaled(scaled(given, drive.rate_factor or 0.0), indegree)
        driven = extremes(self.amount)[1] > 0
        if driven and drive.weight is None:
            what = "rate" if drive.rate else "activity"
            raise SettingError("drive.weight", f"is missing: {population.name} has a drive {what}")
        weight, root = drive.weight or 0.0, math.sqrt(indegree)
        self.weight: Varied = (
            weight.scaled(1 / root) if isinstance(weight, Distribution) else weight / root
        )
        self.correlation = drive.indegree_correlation if driven else None
        spread = any(isinstance(each, Distribution) for each in (self.amount, self.weight))
        self.varied = driven and (spread or self.correlation is not None)
        self._amounts: Values | None = None
        self._reached: float | None = None

    def amounts(self, annotations: Annotations) -> Values:
        """A constant amount that is to follow the in-degrees takes on their spread."""
        if self._amounts is not None:
            return self._amounts
        generator = derive_generator(self._seed, "drive amounts", self._population.name)
        values: Any = self.amount
        if isinstance(values, Distribution):
            values = values.quantile(generator.random(self._population.size))
        if self.correlation is not None:
            degrees = self._degrees(annotations)
            if np.ndim(values) == 0:
                values = values * degrees / degrees.mean()
            values, self._reached = dealt_by_degree(values, degrees, self.correlation, generator)
        self._amounts = values
        return values

    def reached(self, annotations: Annotations) -> float | None:
        """The correlation with in-degree, if one was asked for."""
        if self.correlation is not None:
            self.amounts(annotations)
        return self._reached

    def notes(self, annotations: Annotations) -> list[str]:
        asked, reached = self.correlation, self.reached(annotations)
        if asked is None or reached is None or abs(reached - asked) <= _NEAR_ENOUGH:
            return []
        return [
            f"drive.indegree_correlation is {asked:g}, but the drive of {self._population.name} "
            f"reaches {reached:.3f}: no order of its values was found that comes nearer."
        ]

    def _degrees(self, annotations: Annotations) -> IntArray:
        degrees = annotations().get("indegree")
        if degrees is None:
            raise InputError(
                "drive.indegree_correlation needs a wiring that gives its neurons' in-degrees, "
                "such as scale-free."
            )
        degrees = degrees[self._population.ids]
        if np.ptp(degrees) == 0:
            raise InputError(
                "drive.indegree_correlation has no meaning: all neurons of "
                f"{self._population.name} have the same in-degree."
            )
        return degrees


def dealt_by_degree(
    values: FloatArray, degrees: IntArray, correlation: float, generator: np.random.Generator
) -> tuple[FloatArray, float]:
    """The values in an order that correlates with the degrees as asked, and Pearson's coefficient.

    Neurons are ranked by a mix of their degree's normal score and noise, and the mix is searched.
    """
    from scipy.special import ndtri

    _, classes, counts = np.unique(degrees, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(degrees))[classes]
    noise, ascending = generator.standard_normal(len(degrees)), np.sort(values)
    low, high, best, reached = -1.0, 1.0, values, math.inf
    for attempt in range(_HALVINGS):
        # The ends come first, since halving would never reach them.
        mix = (low, high)[attempt] if attempt < 2 else (low + high) / 2
        dealt = np.empty_like(ascending)
        dealt[np.lexsort((noise, mix * scores + math.sqrt(1 - mix**2) * noise))] = ascending
        found = float(np.corrcoef(dealt, degrees)[0, 1])
        if abs(found - correlation) < abs(reached - correlation):
            best, reached = dealt, found
        if attempt >= 2:
            low, high = (mix, high) if found < correlation else (low, mix)
    return best, reached
