"""Means over repeats of the rows that a protocol lists, such as the steps of a rewiring."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from eilab.analysis.measure import Listing
from eilab.analysis.measure.registry import MEASURES

if TYPE_CHECKING:
    import pandas as pd


def listings() -> dict[str, Listing]:
    """Every list of rows that a summary can hold, by its dotted key."""
    return {key: listing for each in MEASURES.values() for key, listing in each.listings.items()}


def listing_name(key: str) -> str:
    return key.rpartition(".")[2]


def listing_means(
    table: "pd.DataFrame", keys: Sequence[str]
) -> Iterator[tuple[str, "pd.DataFrame"]]:
    """Each listing's name and its means, with a row for each listed row and combination."""
    import pandas as pd

    from eilab.analysis.trials.ensembles import average

    for column, listing in listings().items():
        points = table[table[column].notna()] if column in table else table[:0]
        rows = pd.DataFrame(
            {key: point[key] for key in keys} | row
            for point in points.to_dict("records")
            for row in json.loads(point[column])
        )
        if len(rows):
            by = [*keys, *(key for key in listing.identified_by if key in rows)]
            numbers = [key for key in rows.select_dtypes("number") if key not in by]
            yield listing_name(column), average(rows, by, numbers)
