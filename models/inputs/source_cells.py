"""Converts between spike trains and the parameters of PyNN's two spike sources."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.inputs.trains import GivenTrains, PoissonTrains, Trains

SPIKE_SOURCES = ("SpikeSourcePoisson", "SpikeSourceArray")
_ENDLESS = 1e10
"""PyNN's default duration in ms, which stands for no end."""
_DEFAULTS: dict[str, dict[str, Any]] = {
    "SpikeSourcePoisson": {"rate": 1.0, "start": 0.0, "duration": _ENDLESS},
    "SpikeSourceArray": {"spike_times": ()},
}


def source_kind(trains: Trains) -> str:
    """The name of the PyNN cell type that fires such trains."""
    return "SpikeSourcePoisson" if isinstance(trains, PoissonTrains) else "SpikeSourceArray"


def source_cells(trains: Trains, timestep: float) -> tuple[str, dict[str, Any]]:
    """The PyNN cell type and the parameters of a population that fires these trains."""
    if isinstance(trains, PoissonTrains):
        start = np.minimum(trains.starts * timestep, _ENDLESS)
        duration = np.clip(trains.stops * timestep - start, 0, _ENDLESS)
        return source_kind(trains), {"rate": trains.rates, "start": start, "duration": duration}
    from pyNN.parameters import Sequence  # PyNN is slow to import

    times = np.empty(trains.size, object)
    for source, stamps in enumerate(trains.by_source()):
        times[source] = Sequence(stamps * timestep)
    return source_kind(trains), {"spike_times": times}


class SourceParameters:
    """The PyNN parameters of a population of spike sources, with one value for each source."""

    def __init__(self, kind: str, size: int, parameters: Mapping[str, Any]) -> None:
        self._kind, self._size = kind, size
        self._values: dict[str, Any] = {
            name: _for_each(name, value, size) for name, value in _DEFAULTS[kind].items()
        }
        self.update(slice(None), parameters)

    def update(self, indices: IntArray | slice, parameters: Mapping[str, Any]) -> None:
        count = len(np.arange(self._size)[indices])
        for name in parameters.keys() - self._values.keys():
            raise InputError(f"{self._kind} has no parameter {name}. {suggest(name, self._values)}")
        new = {name: _for_each(name, value, count) for name, value in parameters.items()}
        for name, values in new.items():
            self._values[name][indices] = values

    def trains(self, timestep: float) -> Trains:
        """The trains that the sources fire.

        A spike between two steps goes to the later one, and a start or a stop to the nearest.
        """

        def steps(times: FloatArray) -> FloatArray:
            return np.ceil(np.round(times / timestep, 6))

        if self._kind == "SpikeSourcePoisson":
            rate, start, duration = self._values.values()
            first, last = np.floor(
                np.round([start / timestep, (start + duration) / timestep], 6) + 0.5
            )
            return PoissonTrains(
                rate.copy(), first, np.where(duration < _ENDLESS / 10, last, np.inf)
            )
        times = self._values["spike_times"]
        sources = np.repeat(np.arange(self._size), [len(each) for each in times])
        return GivenTrains(self._size, sources, steps(np.concatenate(times)).astype(np.int64))


def _for_each(name: str, value: Any, count: int) -> Any:
    if name != "spike_times":
        return np.full(count, value, float)
    value = getattr(value, "value", value)
    one_each = len(value) and (hasattr(value[0], "value") or np.ndim(value[0]))
    trains = np.empty(count, object)
    for source, times in zip(range(count), value if one_each else [value] * count, strict=True):
        trains[source] = np.sort(np.asarray(getattr(times, "value", times), float).ravel())
    return trains
