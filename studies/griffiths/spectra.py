"""Fig. C.3 and its claim. An eigenvalue is close to the leading one within 10% of it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from eilab.analysis.plots.style import INK, new_figure
from eilab.studies.claims import Check, Claim, Estimate, at_least
from eilab.studies.griffiths.sweeps import DISORDER, HETEROGENEOUS, KIND, SIDE, SPECTRA
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_CLOSE = 0.1


def _spectra(results: Results, disorder: float) -> list[pd.DataFrame]:
    points = results["examples"].at({KIND: "stability", DISORDER: disorder})["point"]
    return [results["examples"].tables(point)["eigenvalues"] for point in points]


def _close(spectrum: pd.DataFrame) -> pd.Series:
    values = spectrum["real"] + 1j * spectrum["imag"]
    leading = values[spectrum["real"].idxmax()]
    return (values - leading).abs() <= _CLOSE * abs(leading)


def _crowding_over(disorder: float) -> Callable[[Results], Estimate]:
    def measure(results: Results) -> Estimate:
        above, below = (
            [_close(each).sum() for each in _spectra(results, e)] for e in (HETEROGENEOUS, disorder)
        )
        return Estimate.mean_of(np.divide(above, below))

    return measure


CLAIM = Claim(
    "At an intermediate disorder, more eigenvalues lie close to the leading one.",
    "Appendix C and Fig. C.3, in words.",
    "C.3",
    (
        Check("Their count, disorder 0.5 over 0", _crowding_over(0), at_least(1)),
        Check("Their count, disorder 0.5 over 1", _crowding_over(1), at_least(1)),
    ),
)


def draw_spectra(results: Results) -> Drawing:
    figure, panels = new_figure(1, len(SPECTRA), 2.8, sharex=True, sharey=True)
    tables = []
    for axes, disorder in zip(panels, SPECTRA, strict=True):
        spectrum = _spectra(results, disorder)[0]
        colours = np.where(_close(spectrum), "#d55e00", INK)
        axes.scatter(spectrum["real"], spectrum["imag"], 3, colours, linewidths=0, rasterized=True)
        axes.set_title(f"Disorder {disorder:g}", fontsize="medium")
        axes.set(xlabel="Real part")
        tables.append(spectrum[["real", "imag"]].assign(**{DISORDER: disorder}))
    panels[0].set_ylabel("Imaginary part")
    side = results["examples"].at({KIND: "stability"})[SIDE].iloc[0]
    caption = (
        f"The eigenvalues of the weights over the in-degree, at side {side:g} and coupling 1. "
        "Those within 10% of the leading one are orange."
    )
    return Drawing(figure, caption, {"eigenvalues": pd.concat(tables)})
