"""The [sweep] table: which keys take which values."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from eilab.experiments.layers import Table, dotted, parse_value, split_assignment
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.units import to_unit, with_unit

MOST_POINTS = 100_000
INNER_UNITS = ("ms", "mV", "nA", "uS", "nF", "Hz", "mV/sqrt(ms)", "mV/ms", "nS", "/ms")
_KEYS = ("over", "points", "repeats", "spikes")
_SCALES = ("linear:", "log:")


@dataclass(frozen=True)
class Range:
    """A range with both ends, written `linear:FIRST:LAST:COUNT` or `log:FIRST:LAST:COUNT`."""

    text: str
    first: float
    last: float
    count: int
    unit: str | None

    @classmethod
    def parse(cls, text: str, key: str) -> "Range":
        parts = [part.strip() for part in text.split(":")]
        if len(parts) != 4 or not parts[3].isdecimal() or len(parts[3]) > 18 or int(parts[3]) < 2:
            raise InputError(
                f"{key}: {text!r} is not a range. Write {parts[0]}:FIRST:LAST:COUNT, with a count "
                "of at least 2."
            )
        first, last, unit = _read_ends(parts[1], parts[2], f"{key}: the ends of {text!r}")
        if parts[0] == "log" and np.sign(first) * np.sign(last) <= 0:
            raise InputError(f"{key}: a logarithmic range cannot reach or cross 0: {text!r}.")
        return cls(text, first, last, int(parts[3]), unit)

    def values(self, whole: bool = False) -> list[Any]:
        space = np.geomspace if self.text.startswith("log") else np.linspace
        between = space(self.first, self.last, self.count)[1:-1]
        if space is np.linspace:
            between[abs(between) < 1e-13 * abs(self.last - self.first)] = 0
        # Round to twelve digits, so that a range's 0.3 is the same point as a list's.
        rounded = [round(value) if whole else float(f"{value:.12g}") for value in between]
        numbers = [self.first, *rounded, self.last]
        return [with_unit(number, self.unit) if self.unit else number for number in numbers]


def _read_ends(first: str, last: str, name: str) -> tuple[float, float, str | None]:
    with suppress(ValueError):
        if math.isfinite(float(last) - float(first)):
            return float(first), float(last), None
    for unit in INNER_UNITS:
        with suppress(ValueError):
            return to_unit(first, unit), to_unit(last, unit), unit
    raise InputError(f"{name} must be finite numbers, or quantities of one kind.")


@dataclass(frozen=True)
class SweepTable:
    """The [sweep] table: `points` crossed with the grid of `over`, each run `repeats` times."""

    over: dict[str, list[Any]]
    """The values or the range of the dotted key KEY. Several keys make a grid."""
    points: list[Table]
    """Keys that change together. Each of these tables is crossed with the grid."""
    repeats: int
    """The number of runs of each combination, each with a seed of its own."""
    spikes: bool
    """Keep each point's spikes, in a run folder."""

    @property
    def keys(self) -> list[str]:
        listed = dict.fromkeys(key for point in self.points for key in point)
        return [*listed, *self.over]

    @property
    def size(self) -> int:
        lengths = (
            sum(value.count if isinstance(value, Range) else 1 for value in values)
            for values in self.over.values()
        )
        return math.prod(lengths) * max(len(self.points), 1) * self.repeats

    def to_table(self) -> Table:
        over = {
            key: [value.text if isinstance(value, Range) else value for value in values]
            for key, values in self.over.items()
        }
        lists = {"points": self.points, "over": over}
        return {"repeats": self.repeats, "spikes": self.spikes} | {
            key: value for key, value in lists.items() if value
        }


def read_sweep_table(table: Any, origin: str) -> SweepTable:
    """Checks the table's form and size, but not what the values do to an experiment."""
    try:
        return _read(plain(table))
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _read(table: Any) -> SweepTable:
    if not isinstance(table, dict):
        raise InputError(f"sweep must be a table, not {table!r}.")
    for key in table:
        if key not in _KEYS:
            raise InputError(
                f"sweep.{key} is not a setting of a sweep; the keys to vary go in [sweep.over]. "
                + suggest(key, _KEYS, "sweep.")
            )
    over, points = table.get("over", {}), table.get("points", [])
    repeats, spikes = table.get("repeats", 1), table.get("spikes", False)
    if not isinstance(over, dict):
        raise InputError(f"sweep.over must be a table of keys and their values, not {over!r}.")
    if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
        raise InputError(f"sweep.points must be a list of tables, not {points!r}.")
    if type(repeats) is not int or repeats < 1:
        raise InputError(f"sweep.repeats must be a whole number from 1, not {repeats!r}.")
    if not isinstance(spikes, bool):
        raise InputError(f"sweep.spikes must be true or false, not {spikes!r}.")
    grid = {key: _read_values(key, values) for key, values in dotted(over)}
    sweep = SweepTable(grid, [dict(dotted(point)) for point in points], repeats, spikes)
    if both := grid.keys() & {key for point in sweep.points for key in point}:
        raise InputError(f"{min(both)} is in both sweep.points and sweep.over.")
    for key in grid:
        if other := next(
            (other for other in sweep.keys if other != key and overlap(key, other)), 0
        ):
            raise InputError(f"{key} and {other} cannot both be swept: one holds the other.")
    if sweep.size > MOST_POINTS:
        raise InputError(
            f"the sweep has {sweep.size:,} points, and the limit is {MOST_POINTS:,}. Split it, "
            "or take fewer values or repeats."
        )
    return sweep


def _read_values(key: str, given: Any) -> list[Any]:
    values = given if isinstance(given, list) else [given]
    if not values:
        raise InputError(f"{key} is swept over no values.")
    return [
        Range.parse(value, key) if isinstance(value, str) and value.startswith(_SCALES) else value
        for value in values
    ]


def overlap(key: str, other: str) -> bool:
    """Whether two dotted keys are the same, or one lies inside the other."""
    return f"{key}.".startswith(f"{other}.") or f"{other}.".startswith(f"{key}.")


def plain(value: Any) -> Any:
    """Convert arrays, ranges and quantities in a value to JSON's lists, numbers and text."""
    if hasattr(value, "dimensionality"):
        numbers = np.asarray(value).tolist()
        unit = value.dimensionality.string
        return [f"{each!r} {unit}" for each in numbers] if value.ndim else f"{numbers!r} {unit}"
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        values = [plain(each) for each in islice(value, MOST_POINTS + 1)]
        if len(values) > MOST_POINTS:
            raise InputError(f"a list has more values than the limit of {MOST_POINTS:,} points.")
        return values
    return float(value) if isinstance(value, Real) and not isinstance(value, int) else value


def parse_over(texts: Iterable[str]) -> dict[str, list[Any]]:
    """The grid from the command line's KEY=A,B,C."""
    over: dict[str, list[Any]] = {}
    for text in texts:
        key, values = split_assignment(text, "--over")
        if key in over:
            raise InputError(f"--over names {key} twice. Give all its values at once.")
        items = _split_at_commas(values)
        if not all(item.strip() for item in items):
            raise InputError(f"--over {text} has an empty value.")
        over[key] = [parse_value(item) for item in items]
    return over


def _split_at_commas(text: str) -> list[str]:
    """Split text at the commas that are outside quotes and brackets."""
    items, depth, quote, escaped = [""], 0, "", False
    for letter in text:
        if quote:
            quote = "" if letter == quote and not escaped else quote
            escaped = letter == "\\" and quote == '"' and not escaped
        elif letter in "\"'" and (depth or not items[-1].strip()):
            quote = letter
        elif letter in "{[]}":
            depth += 1 if letter in "{[" else -1
        elif letter == "," and depth == 0:
            items.append("")
            continue
        items[-1] += letter
    return items
