"""Steady activity against a constant drive, and the dynamic range (Pretel et al. 2024, Eq. 2)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note

if TYPE_CHECKING:
    import pandas as pd

HEADLINES = {
    "baseline.activity": ("Activity without the stimulus", ""),
    "drive_10": ("Drive for 10% of the response", ""),
    "drive_90": ("Drive for 90% of the response", ""),
    "dynamic_range_db.activity": ("Dynamic range (dB), activity", ""),
}
COLUMNS = {"activity": ("Steady activity", ""), "activity_ci95": ("± (95%)", "")}
SHARES = (0.1, 0.9)

_SATURATED = 1 - 1e-9


@dataclass(frozen=True)
class SteadyCurve:
    drives: FloatArray
    """The drives in ascending order, from the sham's 0."""
    activities: FloatArray
    """The mean activities, with a row for each trial and a column for each drive."""

    @cached_property
    def means(self) -> FloatArray:
        return self.activities.mean(axis=0)

    @cached_property
    def margins(self) -> FloatArray | None:
        from eilab.analysis.trials.ensembles import half_width

        count = len(self.activities)
        return half_width(self.activities.std(axis=0, ddof=1), count) if count > 1 else None

    def level(self, share: float) -> float:
        """The activity at a share of the way from the sham's to that of all neurons."""
        return float(self.means[0] + share * (1 - self.means[0]))

    def reaching(self, share: float) -> float | None:
        """The drive at which the nearest rising curve reaches a `level`, or None if no tried drive
        does.

        Between two drives the response is taken to be a power of the drive.
        """
        from scipy.optimize import isotonic_regression

        if self.means[0] > _SATURATED:
            return None
        responses = isotonic_regression((self.means[1:] - self.means[0]) / (1 - self.means[0])).x
        above = int(np.searchsorted(responses, share))
        if not 0 < above < len(responses):
            return None
        pair, drives = responses[above - 1 : above + 1], self.drives[above : above + 2]
        if pair[0] <= 0:
            return float(np.interp(share, pair, drives))
        return float(np.exp(np.interp(math.log(share), np.log(pair), np.log(drives))))

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "strength": float(drive),
                "sham": number == 0,
                "activity": float(self.means[number]),
                "activity_ci95": None if self.margins is None else float(self.margins[number]),
            }
            for number, drive in enumerate(self.drives)
        ]

    def summary(self) -> dict[str, Any]:
        low, high = map(self.reaching, SHARES)
        return {
            "baseline": {"activity": float(self.means[0])},
            "drive_10": low,
            "drive_90": high,
            "dynamic_range_db": {"activity": 10 * math.log10(high / low) if low and high else None},
            "responses": self.rows,
        }

    def notes(self) -> list[str]:
        if self.means[0] > _SATURATED:
            return [
                Note(
                    "stimulation.saturated",
                    "All neurons are active without the stimulus, so there is no dynamic range.",
                )
            ]
        notes: list[str] = [
            Note(
                "stimulation.open-range",
                "There is no dynamic range: protocol.activity needs values on both sides of the "
                f"drive that gives an activity of {self.level(share):.3g}.",
            )
            for share in SHARES
            if self.reaching(share) is None
        ]
        if self.margins is not None and self.means[0] + self.margins[0] > self.level(SHARES[0]):
            notes.append(
                Note(
                    "stimulation.noisy-shams",
                    "The shams differ by more than a tenth of the response, so the dynamic range "
                    "is unreliable. More trials or a longer duration narrow them.",
                )
            )
        return notes

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        return {"responses": pd.DataFrame(self.rows)}
