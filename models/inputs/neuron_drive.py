"""The drive of each neuron of a population: drawn from the seed, and matched to in-degrees."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.distributions import Distribution, Varied, drawn, extremes, scaled
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import SettingError
from eilab.models.inputs.drives import Drive

MOST_EVENTS_PER_STEP = 1e6
_HALVINGS = 24
_NEAR_ENOUGH = 0.01

Annotations = Callable[[], Mapping[str, Any]]
"""A function that gives the wiring's annotations, which may take time to work out."""


class NeuronDrive:
    """Each neuron's amount of drive (a rate, or for binary neurons an activity) and its weight.

    `drive` is the population's own table. Nothing is drawn until it is asked for.
    """

    def __init__(
        self, drive: Drive, population: Population, indegree: float, seed: int, timestep: float
    ) -> None:
        self._population, self._seed = population, seed
        given = drive.rate or drive.activity or 0.0
        self.amount = scaled(scaled(given, drive.rate_factor or 0.0), indegree)
        greatest = extremes(self.amount)[1]
        self.driven = greatest > 0
        if self.driven and drive.weight is None:
            what = "rate" if drive.rate else "activity"
            raise SettingError("drive.weight", f"is missing: {population.name} has a drive {what}")
        if drive.rate and greatest * timestep / 1000 > MOST_EVENTS_PER_STEP:
            raise SettingError(
                "drive.rate", f"comes to {greatest:g} Hz, over a million spikes a step"
            )
        weight, root = drive.weight or 0.0, math.sqrt(indegree)
        self._weight: Varied = (
            weight.scaled(1 / root) if isinstance(weight, Distribution) else weight / root
        )
        self.correlation = drive.indegree_correlation if self.driven else None
        self._amounts: Values | None = None
        self._reached: float | None = None

    def weights(self) -> Values:
        generator = derive_generator(self._seed, "drive weights", self._population.name)
        return drawn(self._weight, self._population.size, generator)

    def amounts(self, annotations: Annotations) -> Values:
        """Each neuron's rate or activity.

        A constant that must correlate with in-degree is first made proportional to the in-degrees.
        """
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
        """The correlation of drive with in-degree that was reached, if one was asked for."""
        if self.correlation is not None:
            self.amounts(annotations)
        return self._reached

    def notes(self, annotations: Annotations) -> list[str]:
        asked, reached = self.correlation, self.reached(annotations)
        if asked is None or reached is None or abs(reached - asked) <= _NEAR_ENOUGH:
            return []
        text = (
            f"drive.indegree_correlation is {asked:g}, but the drive of {self._population.name} "
            f"reaches {reached:.3f}: no order of its values was found that comes nearer."
        )
        return [Note("drive.correlation-missed", text)]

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
    """Reorder the values to correlate with the degrees as asked. Also gives the Pearson coefficient
    that was reached.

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
