"""Quantities that both the figures and the claims read from the sweeps."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from eilab.studies.dale_spectrum.sweeps import DENSITY, KIND, MEAN_E, PANEL, ROW_SUM, TAU
from eilab.studies.results import SweepResults

RADIUS, OUTLIER, SECOND = "spectrum.radius", "spectrum.outlier", "spectrum.second_modulus"
BEYOND, CRITICAL = "spectrum.local_outlier_share", "spectrum.critical_tau_ms"
THEORY = "theory."
LYAPUNOV, FINAL = "rate_units.lyapunov_per_ms", "rate_units.final_rms"


def eigenvalues(sweep: SweepResults, point: str) -> np.ndarray:
    table = sweep.tables(point)["eigenvalues"]
    return (table["real"] + 1j * table["imag"]).to_numpy()


def projection_pairs(sweep: SweepResults, values: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each repeat's point of Fig. 3 with these values, paired with ADP for the same A."""
    plain = sweep.at({PANEL: "3", MEAN_E: 0, ROW_SUM: "projection"})["point"]
    return list(zip(sweep.at({PANEL: "3", **values})["point"], plain, strict=True))


@lru_cache(maxsize=8)
def rings(sweep: SweepResults, panel: str) -> pd.DataFrame:
    """The tables `radial_density` of a panel's points, with `ring` counting from the centre."""
    return pd.concat(
        sweep.tables(row["point"])["radial_density"]
        .reset_index(names="ring")
        .assign(**{DENSITY: row[DENSITY], "repeat": row["repeat"]}, radius=row[THEORY + RADIUS])
        for _, row in sweep.at({PANEL: panel}).iterrows()
    )


def simulations(sweep: SweepResults) -> pd.DataFrame:
    """A row for each run, with its matrix's critical tau and its Jacobian's greatest real part."""
    keys, runs = [PANEL, "repeat"], sweep.at({KIND: "spontaneous"})
    spectra = sweep.at({KIND: "stability"})[[*keys, CRITICAL, "spectrum.rightmost"]]
    runs = runs[[*keys, TAU, "state", LYAPUNOV, FINAL]].merge(spectra, on=keys)
    return runs.assign(
        tau_over_critical=runs[TAU] / runs[CRITICAL],
        jacobian_per_ms=runs["spectrum.rightmost"] - 1 / runs[TAU],
    )
