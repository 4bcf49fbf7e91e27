"""The claims about a single module."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import skew

from eilab.studies.claims import Check, Claim, Estimate, at_least, between
from eilab.studies.less_is_more import criteria, module
from eilab.studies.less_is_more.criteria import GREATER, Measure
from eilab.studies.less_is_more.sweeps import (
    BACKGROUND,
    CRITICAL,
    DENSE,
    DENSITY,
    DRIVE,
    OTHER_DRIVES,
    SPARSE,
)
from eilab.studies.results import Results


def _ratio(column: str, above: float, below: float, drive: float = BACKGROUND) -> Measure:
    """A measure of the ratio of means over wirings, since one wiring may be all but silent."""

    def measure(results: Results) -> Estimate:
        table = module.by_density(results["module"], column, drive)

        def ratio(wirings: list[int]) -> float:
            means = table.loc[wirings].mean(skipna=False)
            return means[above] / means[below] if means[below] else np.nan

        return Estimate.pooled(ratio, list(table.index))

    return measure


def _sustained(chosen: Callable[[float], bool]) -> Measure:
    def measure(results: Results) -> Estimate:
        table = module.sustained(results["module-alone"])
        cases = table[list(filter(chosen, table.columns))].to_numpy()
        return Estimate.share_of(int(cases.sum()), cases.size)

    return measure


def _density_of_least_msd(results: Results) -> Estimate:
    """The vertex of the parabola through the least mean and its neighbours, or an end."""
    table = module.by_density(results["module"], module.MSD).dropna()

    def vertex(wirings: list[int]) -> float:
        if not wirings:
            return np.nan
        means = table.loc[wirings].mean()
        least = int(np.argmin(means))
        if least in (0, len(means) - 1):
            return float(means.index[least])
        around = means.iloc[least - 1 : least + 2]
        curvature, slope, _ = np.polyfit(around.index, around, 2)
        return float(-slope / (2 * curvature))

    return Estimate.pooled(vertex, list(table.index))


def _skewness(density: float) -> Measure:
    return lambda results: Estimate.mean_of(
        [
            np.mean(skew(module.net_currents(recording)))
            for recording in module.recordings(results["module-examples"], density)
        ]
    )


def _critical_fits(results: Results) -> pd.DataFrame:
    rows = results["module"].at({DENSITY: CRITICAL, DRIVE: BACKGROUND})
    return rows.filter(regex=r"^avalanches\.").rename(columns=lambda key: key.partition(".")[2])


MAIN_CLAIMS = (
    Claim(
        "A denser module has more common neighbours, more correlated spikes, longer silences and "
        "a lower rate.",
        "Figs. 4a and 6b.",
        "4",
        (
            *(
                Check(f"{name}, p_c = 0.29 over 0.05", _ratio(column, DENSE, SPARSE), GREATER)
                for name, column in (
                    ("Topological correlation", module.TOPOLOGY),
                    ("Spike correlation", module.CORRELATION),
                    ("Longest silence", module.SILENCE),
                )
            ),
            Check("Rate, p_c = 0.05 over 0.29", _ratio(module.RATE, SPARSE, DENSE), GREATER),
        ),
    ),
    Claim(
        "A sparse module sustains its activity alone, and a dense one hardly ever.",
        'Fig. 4a: it "almost cannot sustain when p_c > 0.17".',
        "4",
        (
            Check("Share sustained, p_c ≤ 0.11", _sustained(lambda p: p <= 0.11), criteria.MOSTLY),
            Check(
                "Share sustained, p_c > 0.17",
                _sustained(lambda p: p > CRITICAL),
                criteria.HARDLY_EVER,
            ),
        ),
    ),
    Claim(
        "Net current is near normal in a sparse module, and has a positive tail in a dense one.",
        "Fig. 4c.",
        "4",
        (
            # A skewness of 0.5 is the usual limit of "about symmetric".
            Check("Skewness, p_c = 0.05", _skewness(SPARSE), between(-0.5, 0.5)),
            Check("Skewness, p_c = 0.17", _skewness(CRITICAL), at_least(0.5)),
        ),
    ),
    Claim(
        "Avalanche sizes are nearest to a power law at an intermediate density.",
        'Fig. 4a: the MSD is least "around p_c = 0.18".',
        "4",
        # The densities are 0.03 apart, which is more than a tenth.
        (Check("Density of the least MSD", _density_of_least_msd, between(0.15, 0.21)),),
    ),
    Claim(
        "At p_c = 0.17 a module's avalanches follow power laws that obey the scaling relation.",
        "Fig. 4d: exponents 2.122, 2.397 and 1.298, and an error of about 0.05.",
        "4",
        (
            *criteria.power_law_checks(
                _critical_fits,
                "wirings",
                {
                    "size_exponent": 2.122,
                    "duration_exponent": 2.397,
                    "size_duration_exponent": 1.298,
                },
            ),
            criteria.scaling_check(_critical_fits),
        ),
    ),
)

DRIVE_CLAIM = Claim(
    "A denser module fires less under weaker and stronger drive too.",
    'Fig. S7c: the rate "always decreases with the connection density".',
    "S7",
    tuple(
        Check(
            f"Rate, p_c = 0.05 over 0.29, at {drive} Hz",
            _ratio(module.RATE, SPARSE, DENSE, drive),
            GREATER,
        )
        for drive in OTHER_DRIVES
    ),
)
