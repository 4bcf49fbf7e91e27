"""Expands a [sweep] table into its experiments."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from eilab.analysis.measure.rows import look_up
from eilab.experiments.experiment import Experiment
from eilab.experiments.layers import Table
from eilab.experiments.sweep_table import Range, SweepTable
from eilab.models.core.errors import InputError

Check = Callable[[Table], Experiment]
"""A function that gives the experiment with some values set by dotted key."""

_RANGE_WITHOUT_SCALE = re.compile(r"[-+.\d][^:]*(:[^:]+){1,2}")


def checked_combinations(
    sweep: SweepTable, check: Check
) -> Iterator[tuple[Table, Experiment, Table]]:
    """Yield each combination's values as written, its experiment, and that experiment's
    tables.

    The last key of the grid runs fastest. Raises InputError, naming the first faulty combination.
    """
    listed = sweep.points or [{}]
    firsts = {key: _expand(values[:1], False)[0] for key, values in sweep.over.items()}
    _, first = _check_one(listed[0] | firsts, check)
    grid = {
        key: _expand(values, whole=type(look_up(first, key)) is int)
        for key, values in sweep.over.items()
    }
    for point, *values in product(listed, *grid.values()):
        given = point | dict(zip(grid, values, strict=True))
        yield given, *_check_one(given, check)


def _expand(values: list[Any], whole: bool) -> list[Any]:
    lists = (value.values(whole) if isinstance(value, Range) else [value] for value in values)
    return [value for each in lists for value in each]


def _check_one(given: Table, check: Check) -> tuple[Experiment, Table]:
    try:
        experiment = check(given)
        tables = experiment.to_tables()
        for key in given:
            if "." not in key and isinstance(given[key], dict):
                raise InputError(f"[{key}] is a whole table. List its keys in sweep.points.")
            if look_up(tables, key) is None:
                raise InputError(f"{key} ends up with no value, so sweeping it shows nothing.")
    except InputError as error:
        message = f"{error} (At {describe(given)}.)" if given else str(error)
        if any(_RANGE_WITHOUT_SCALE.fullmatch(as_text(value)) for value in given.values()):
            message += " A range is written linear:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT."
        raise InputError(message) from None
    return experiment, tables


def as_text(value: Any) -> str:
    """A value as text, in the form that --set takes."""
    if isinstance(value, dict):
        items = (
            f"{key} = {json.dumps(each) if isinstance(each, str) else as_text(each)}"
            for key, each in value.items()
        )
        return f"{{{', '.join(items)}}}"
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else str(value)


def describe(values: Table) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in values.items())
