"""Avalanches in the stored runs."""

from collections.abc import Sequence
from functools import lru_cache

import pandas as pd

from eilab.analysis.avalanches import (
    AvalancheFit,
    avalanches_between_groups,
    fit_avalanches,
    recording_avalanches,
    voltage_avalanches,
)
from eilab.studies.less_is_more.sweeps import CURVE_MODULAR, MODULAR, REWIRING
from eilab.studies.results import SweepResults

MODULES_FITTED = 10
THRESHOLD_MV, MODULE_BIN_MS = -60.0, 3.5
"""The threshold and the bin of Fig. S5."""


def fits_by_module(sweep: SweepResults, point: str, most: int) -> list[AvalancheFit]:
    """A fit for each of the first modules. They differ, so pooling would broaden the sizes."""
    recording, network = sweep.recording(point), sweep.network(point)
    modules = recording.annotations["module"]
    found = recording_avalanches(recording, modules, timestep=network.timestep, seed=network.seed)
    count = min(most, modules.max() + 1)
    return [fit_avalanches(found.of_group(module), seed=network.seed) for module in range(count)]


@lru_cache(maxsize=2)
def module_fits(ongoing: SweepResults, rewiring: float) -> list[AvalancheFit]:
    points = ongoing.at({REWIRING: rewiring})["point"]
    return [fit for point in points for fit in fits_by_module(ongoing, point, MODULES_FITTED)]


@lru_cache(maxsize=2)
def voltage_fits(ongoing: SweepResults, between_modules: bool) -> list[AvalancheFit]:
    """A fit for each network, pooled over modules since each has too few excursions."""
    fits = []
    for point in ongoing.at({REWIRING: CURVE_MODULAR if between_modules else MODULAR})["point"]:
        traces = ongoing.recording(point).mean_voltages
        assert traces is not None
        if between_modules:
            found = avalanches_between_groups(traces, THRESHOLD_MV, width=MODULE_BIN_MS)
        else:
            found = voltage_avalanches(traces, THRESHOLD_MV)
        fits.append(fit_avalanches(found, seed=ongoing.network(point).seed))
    return fits


def as_table(fits: Sequence[AvalancheFit]) -> pd.DataFrame:
    """The fits as a table, with the keys of a summary's `avalanches`."""
    return pd.DataFrame([fit.summary() for fit in fits]).drop(columns="notes")
