"""Converts between spike trains and the parameters of PyNN's two spike sources."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.models.core.errors import InputError
from eilab.models.spec.trains import GivenTrains, PoissonTrains, Trains

SPIKE_SOURCES = ("SpikeSourcePoisson", "SpikeSourceArray")
_ENDLESS = 1e10
"""PyNN's default duration in ms, which stands for no end."""


def source_cells(trains: Trains, timestep: float) -> tuple[str, dict[str, Any]]:
    """The PyNN cell type and the parameters of a population that fires these trains."""
    if isinstance(trains, PoissonTrains):
        start = np.minimum(trains.starts * timestep, _ENDLESS)
        duration = np.clip(trains.stops * timestep - start, 0, _ENDLESS)
        return "SpikeSourcePoisson", {"rate": trains.rates, "start": start, "duration": duration}
    from pyNN.parameters import Sequence  # PyNN is slow to import

    times = np.empty(trains.size, object)
    for source, stamps in enumerate(trains.by_source()):
        times[source] = Sequence(stamps * timestep)
    return "SpikeSourceArray", {"spike_times": times}


def source_trains(kind: str, size: int, parameters: Mapping[str, Any], timestep: float) -> Trains:
    """The trains of a population of spike sources. Times between steps go to the next step."""

    def steps(times: Any) -> Any:
        return np.ceil(np.round(np.divide(times, timestep), 6))

    if kind == "SpikeSourcePoisson":
        rate, start, duration = (
            np.full(size, parameters.get(name, default), float)
            for name, default in (("rate", 1.0), ("start", 0.0), ("duration", _ENDLESS))
        )
        if not np.all(np.isfinite(rate) & (rate >= 0)):
            raise InputError("the rate of a SpikeSourcePoisson must be finite and at least 0.")
        stops = np.where(duration < _ENDLESS, steps(start + duration), np.inf)
        return PoissonTrains(rate, steps(start), stops)
    times = parameters.get("spike_times", ())
    shared = hasattr(times, "value") or not any(hasattr(each, "value") for each in times)
    each_train = [times] * size if shared else times
    stamps = [np.sort(steps(getattr(each, "value", each))) for each in each_train]
    sources = np.repeat(np.arange(size), [len(each) for each in stamps])
    return GivenTrains(size, sources, np.concatenate(stamps).astype(np.int64))
