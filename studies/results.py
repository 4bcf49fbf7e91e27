"""What a study's figures and claims are functions of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from eilab.models.recording import Recording


@dataclass(frozen=True)
class SweepResults:
    """A sweep in which every point is done."""

    table: pd.DataFrame
    """As in results.csv."""
    recording: Callable[[str], Recording]
    """By the table's `point`, if the sweep keeps spikes."""

    def at(self, values: Mapping[str, Any]) -> pd.DataFrame:
        """The rows with these values, in order of repeat. Raises LookupError if there are none."""
        rows = self.table
        for key, value in values.items():
            rows = rows[rows[key] == value]
        if rows.empty:
            raise LookupError(f"the sweep has no point at {dict(values)}")
        return rows.sort_values("repeat", kind="stable")


Results = Mapping[str, SweepResults]
"""By the sweep's name."""
