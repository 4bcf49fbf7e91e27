"""Means over repeats of the rows that a protocol lists, such as the steps of a rewiring."""

import json
from collections.abc import Iterator, Sequence

import pandas as pd

from eilab.analysis.trials.ensembles import average
from eilab.protocols import PROTOCOLS


def listing_means(table: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each listing's name and its means, with a row for each listed row and combination."""
    for kind, protocol in PROTOCOLS.items():
        for name in protocol.listings:
            column = f"{protocol.summary_key or kind}.{name}"
            points = table[table[column].notna()] if column in table else table[:0]
            rows = pd.DataFrame(
                {key: point[key] for key in keys} | row
                for point in points.to_dict("records")
                for row in json.loads(point[column])
            )
            if len(rows):
                by = [*keys, *(key for key in protocol.listing_keys if key in rows)]
                numbers = [key for key in rows.select_dtypes("number") if key not in by]
                yield name, average(rows, by, numbers)
