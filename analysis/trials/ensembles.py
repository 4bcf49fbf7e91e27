"""Means over realisations, and how well they are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE = 0.95
COUNT, HALF_WIDTH = ":n", ":ci95"
"""The suffixes of the columns that hold a mean's count of values and its half-width."""


def half_width(deviation: Any, count: Any) -> Any:
    """The half-width of Student's interval for a mean of `count` values with this sample s.d.

    It is NaN for one value.
    """
    return stdtrit(count - 1, (1 + CONFIDENCE) / 2) * deviation / np.sqrt(count)


def average(table: pd.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Average the columns, with a row for each combination of the keys, in the table's order.

    Each column gives its mean, the half-width of that, and the count of values, which leaves out
    those that are undefined.
    """
    by = list(keys) or np.zeros(len(table))
    groups = table.groupby(by, sort=False, dropna=False)
    result = {key: groups[key].first().to_numpy() for key in keys}
    for column in columns:
        counts = groups[column].count().to_numpy()
        result[column] = groups[column].mean().to_numpy()
        result[column + HALF_WIDTH] = half_width(groups[column].std().to_numpy(), counts)
        result[column + COUNT] = counts
    return pd.DataFrame(result)
