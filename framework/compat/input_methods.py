"""The input methods that `Backend` had in 0.2.0, given in terms of `attach`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.core.units import whole_steps
from eilab.models.inputs.source_cells import source_cells
from eilab.models.inputs.sources import (
    MOST_SPIKES_PER_STEP,
    Current,
    Input,
    Poisson,
    Source,
    VoltageNoise,
)
from eilab.models.inputs.trains import Trains
from eilab.models.spec.checks import require_valid_input, require_valid_value, require_voltage
from eilab.models.spec.connections import Connections


class OldInputMethods:
    """Gives every backend the input methods and flags of 0.2.0. Times are in ms."""

    @cached_property
    def varies_drive(self: Any) -> bool:
        return self._accepts(Input("", Poisson(np.array([1.0, 2.0]), np.array([1.0, 2.0]))))

    @cached_property
    def has_sources(self: Any) -> bool:
        return "SpikeSourcePoisson" in self.cell_kinds

    @cached_property
    def stimuli(self: Any) -> tuple[str, ...]:
        has = {
            "kick": self.sets_state,
            "current": self._accepts(Input("", Current(1.0), 1, 2)),
            "drive": self._accepts(Input("", Poisson(1.0, 1.0), 1, 2)),
        }
        return tuple(name for name in has if has[name])

    def add_poisson(
        self, population: Any, rate: Values, weight: Values, stop: float | None = None
    ) -> None:
        self._attach_until(population, Poisson(rate, weight), stop)

    def add_noise(self, population: Any, sigma: float, stop: float | None = None) -> None:
        self._attach_until(population, VoltageNoise(sigma), stop)

    def add_sources(self: Any, trains: Trains, feeds: Sequence[tuple[Any, Connections]]) -> None:
        kind, parameters = source_cells(trains, self.time_step())
        senders = self.population(kind, trains.size, parameters, 0.0, "sources")
        for post, links in feeds:
            self.connect(senders, post, links)

    def set_voltages(self: Any, population: Any, indices: IntArray, values: Values) -> None:
        require_voltage(population)
        require_valid_value("v", values)
        self.set_state(population, "v", indices, values)

    def inject_current(
        self: Any, population: Any, indices: IntArray, amplitude: float, duration: float
    ) -> None:
        self._attach_pulse(population, Current(amplitude), indices, duration, lag=0)

    def add_poisson_burst(
        self: Any, population: Any, indices: IntArray, rate: float, weight: float, duration: float
    ) -> None:
        highest = MOST_SPIKES_PER_STEP * 1000 / self.time_step()
        if not 0 <= rate <= highest:
            raise InputError(f"the rate of a burst must be from 0 to {highest:g} Hz, not {rate:g}")
        if weight < 0:
            raise InputError(f"the weight of a burst must be at least 0, not {weight:g}")
        self._attach_pulse(population, Poisson(rate, weight), indices, duration, lag=1)

    def _accepts(self: Any, given: Input) -> bool:
        try:
            self.check_input(given)
        except InputError:
            return False
        return True

    def _attach_until(self: Any, population: Any, source: Source, stop: float | None) -> None:
        end = math.inf if stop is None else math.floor(round(stop / self.time_step(), 6))
        given = Input(population.label, source, self.current_step(), end)
        require_valid_input(self, given, population)
        self.attach(given, population)

    def _attach_pulse(
        self: Any, population: Any, source: Source, indices: IntArray, duration: float, lag: int
    ) -> None:
        steps = whole_steps(duration, self.time_step()) if 0 <= duration < math.inf else None
        if steps is None:
            raise InputError(
                f"a stimulus must last a whole number of time steps of {self.time_step():g} ms, "
                f"not {duration:g} ms"
            )
        start = self.current_step() + lag
        pulse = Input(population.label, source, start, start + steps, np.array(indices))
        require_valid_input(self, pulse, population)
        if steps and len(indices):
            self.attach(pulse, population)
