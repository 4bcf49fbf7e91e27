"""The field equations, with the sigmas of the simulated module (Eq. 3)."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eilab.analysis.theory.field_equations import FieldPoint, fixed_points
from eilab.analysis.theory.field_model import FieldModel, Pair
from eilab.analysis.theory.field_simulation import FieldTraces, simulate_fields
from eilab.analysis.theory.wiring_cost import densities
from eilab.models.core.arrays import BoolArray
from eilab.studies.less_is_more.module import SIGMAS, by_density
from eilab.studies.less_is_more.sweeps import BACKGROUND, OVERALL_DENSITY
from eilab.studies.results import SweepResults

MODULES = 100
REWIRINGS = (0.3, 0.5, 0.7, 0.9, 0.995)
"""The rewirings that are solved. Under 0.3 a module is sparser than any simulated, so has no
sigma.
"""
FIXED_SIGMAS = (6.0, 7.0, 8.0)
STIMULUS_MS = 500

_END_MS = 750
_BATCHES = 5
_COUPLED_TRIALS = 5
"""The trials of coupled modules. Few will do: the CV is averaged over modules too, and the stimulus
is far above the noise.
"""


class Dynamics(NamedTuple):
    cv: float
    response: float
    """The size of the response in mV ms."""


class Fields:
    """The field equations, with sigma averaged over the batches of wirings that a method is given.

    By default a method takes all batches.
    """

    def __init__(self, module: SweepResults) -> None:
        self._sigmas = [by_density(module, column) for column in SIGMAS]
        self.densities: list[float] = list(self._sigmas[0].columns)
        self._wirings = len(self._sigmas[0])
        self.batches = range(min(_BATCHES, self._wirings))

    def wirings_in(self, batches: Sequence[int] | None) -> BoolArray:
        return np.isin(np.arange(self._wirings) % _BATCHES, batches or self.batches)

    def sigma(self, density: float, batches: Sequence[int] | None = None) -> Pair:
        kept = self.wirings_in(batches)
        excitatory, inhibitory = (
            float(np.interp(density, self.densities, each[kept].mean())) for each in self._sigmas
        )
        return excitatory, inhibitory

    def single(self, density: float, batches: Sequence[int] | None = None) -> FieldModel:
        return FieldModel(density, sigma=self.sigma(density, batches))

    def coupled(
        self, rewiring: float, batches: Sequence[int] | None = None, drive: float = BACKGROUND
    ) -> FieldModel:
        sigma = self.sigma(density_within(rewiring), batches)
        return FieldModel(OVERALL_DENSITY, MODULES, rewiring, sigma, drive_rate=drive)

    def traces(self, model: FieldModel) -> FieldTraces:
        """Simulate a trial for each wiring, so that the effort follows the study's size."""
        trials = self._wirings if model.modules == 1 else min(self._wirings, _COUPLED_TRIALS)
        return simulate_fields(model, _END_MS, trials=trials, stimulus_time=STIMULUS_MS)

    def dynamics(self, model: FieldModel) -> Dynamics:
        return _dynamics(self, model)


@lru_cache(maxsize=128)
def _dynamics(fields: Fields, model: FieldModel) -> Dynamics:
    traces = fields.traces(model)
    return Dynamics(traces.activity_cv() or math.nan, traces.response_size())


@lru_cache(maxsize=1)
def fields_of(module: SweepResults) -> Fields:
    return Fields(module)


def density_within(rewiring: float) -> float:
    """The density of links within a module (Eq. 4)."""
    return densities(OVERALL_DENSITY, MODULES, rewiring)[0]


@lru_cache(maxsize=256)
def fixed_point(model: FieldModel) -> FieldPoint:
    """The fixed point, or the most active one if there are several."""
    return max(fixed_points(model), key=lambda point: point.rates[0])


def fixed_rate(model: FieldModel) -> float:
    """The mean rate of all neurons at the fixed point, in Hz."""
    return float(np.average(fixed_point(model).rates, weights=model.pair("sizes")))
