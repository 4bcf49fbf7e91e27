"""The results of a study's sweeps, from which its figures and claims are computed."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import pandas as pd

from eilab.models.results.recording import Recording
from eilab.models.results.trials import Trial
from eilab.models.spec.network import Network


def _unavailable(point: str) -> NoReturn:
    raise LookupError(f"these results hold only a table, and nothing more of {point}")


@dataclass(frozen=True, eq=False)
class SweepResults:
    """A sweep in which every point is done. Its functions take a name from the column `point`.

    It is hashed by identity, so that a slow function of it can be cached.
    """

    table: pd.DataFrame
    """The rows of results.csv."""
    recording: Callable[[str], Recording] = _unavailable
    """Gives a point's recording, with trials end to end, if the sweep keeps spikes."""
    trials: Callable[[str], list[Trial]] = _unavailable
    """Gives a point's labelled trials, each on its own clock, if the sweep keeps spikes."""
    tables: Callable[[str], dict[str, pd.DataFrame]] = _unavailable
    """Gives a point's protocol tables by name, such as trial-averaged responses."""
    network: Callable[[str], Network] = _unavailable
    """Gives the network with a point's settings and seed, before any rewiring by the protocol."""

    def at(self, values: Mapping[str, Any]) -> pd.DataFrame:
        """The rows with these values, in order of repeat. Raises LookupError if there are none.

        A value of None selects the points that leave the key unset.
        """
        rows = self.table
        for key, value in values.items():
            rows = rows[rows[key].isna() if value is None else rows[key] == value]
        if rows.empty:
            raise LookupError(f"the sweep has no point at {dict(values)}")
        return rows.sort_values("repeat", kind="stable")

    def listed(self, column: str, values: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The rows of a summary's list, such as `rewiring.steps`, at the points with these values.

        Each also has its point's swept keys, `repeat` and `point`. What is undefined is NaN.
        """
        points = self.at(values or {})
        rows = pd.DataFrame(
            {**point[:"point"], **row}
            for _, point in points.iterrows()
            for row in json.loads(point[column])
        )
        return rows.astype({key: float for key in rows if rows[key].isna().all()})


Results = Mapping[str, SweepResults]
"""The results of each sweep, by the sweep's name."""
