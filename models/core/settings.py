"""The base of every table in an experiment file, and the types of its values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WrapSerializer, model_validator
from pydantic_core import core_schema

from eilab.models.core.distributions import Distribution, Varied, extremes
from eilab.models.core.errors import suggest
from eilab.models.core.units import to_unit, weight_unit_of, with_unit

T = TypeVar("T")

WEIGHT = "weight_unit"
"""The key of pydantic's context that holds the unit of weights, or None if populations differ."""

CELLS = "cells"
"""The key of that context that holds the cell kinds by population, with "" for the general one."""

OF_KIND = "unit_of_kind"
"""The unit of a key that depends on its table's `kind`. The table hands the value over `InUnit`."""


@dataclass(frozen=True)
class InUnit:
    """A value as it was written, and the unit in which to read it."""

    given: object
    unit: str


class Weight(float):
    """A number that keeps its unit, such as a weight in a network whose cells differ in that."""

    unit: str = ""


class SettingError(ValueError):
    """A fault in one setting. The key is relative to the table that is being checked."""

    def __init__(self, key: str, problem: str, choices: Iterable[str] | None = None) -> None:
        super().__init__(key, problem)
        self._key, self._problem = key, problem
        self._choices = None if choices is None else list(choices)

    @property
    def key(self) -> str:
        return self._key

    def describe(self, table: str = "") -> str:
        """The message, with the key's full name."""
        key = f"{table}.{self._key}" if table else self._key
        if self._choices is None:
            return f"{key} {self._problem}"
        prefix, dot, name = key.rpartition(".")
        return f"{key} {self._problem}. {suggest(name, self._choices, prefix + dot)}"

    def within(self, table: str) -> "SettingError":
        """The same fault, with the name of its table put before the key."""
        return SettingError(f"{table}.{self._key}", self._problem, self._choices)

    def __str__(self) -> str:
        return self.describe()


class Settings(BaseModel):
    """A checked, unchangeable table."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
    described_as: ClassVar[str]
    """The words that complete the message "x is not a setting of ..."."""

    @classmethod
    def keys(cls) -> list[str]:
        """The keys that the table may have."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        keys = cls.keys()
        for key in table if isinstance(table, dict) else ():
            if key not in keys:
                raise SettingError(key, f"is not a setting of {cls.described_as}", keys)
        return table

    def overridden_by(self, other: "Settings | None") -> Self:
        """This table, with the values that the other gives in place of its own."""
        given = {name: value for name, value in other or () if value not in (None, {})}
        return self.model_copy(update=given)


@dataclass(frozen=True)
class Unit:
    """An annotation for a field with a unit, which is converted on reading and written with it."""

    unit: str
    above: float | None = None
    at_least: float | None = None
    varied: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            self._read,
            serialization=core_schema.plain_serializer_function_ser_schema(
                self._write, info_arg=True
            ),
        )

    def _read(self, given: object, info: Any) -> Varied:
        unit = info.context[WEIGHT] if self.unit == WEIGHT else self.unit
        if isinstance(given, InUnit):
            unit, given = given.unit, given.given
        elif unit is not None:
            return self._read_in(given, unit)
        else:
            written = given.values() if isinstance(given, dict) else [given]
            unit = next(filter(None, map(weight_unit_of, written)), "")
        value = self._read_in(given, unit)
        if isinstance(value, Distribution):
            return replace(value, unit=unit)
        weight = Weight(value)
        weight.unit = unit
        return weight

    def _read_in(self, given: object, unit: str) -> Varied:
        value: Varied
        if self.varied and isinstance(given, dict):
            value = Distribution.from_table(given, unit)
        elif isinstance(given, dict):
            raise ValueError("must be one value: it cannot be a table or a distribution")
        else:
            value = to_unit(given, unit)
        least = extremes(value)[0]
        if self.above is not None and least <= self.above:
            limit = f"{self.above:g} {unit}".strip()
            raise ValueError(f"must be above {limit}, {beyond(value, least, unit)}")
        if self.at_least is not None and least < self.at_least:
            limit = f"{self.at_least:g} {unit}".strip()
            raise ValueError(f"must be at least {limit}, {beyond(value, least, unit)}")
        return value

    def _write(self, value: Varied, info: Any) -> object:
        unit = info.context[WEIGHT] if self.unit == WEIGHT else self.unit
        unit = getattr(value, "unit", "") if unit in (None, OF_KIND) else unit
        return value.to_table(unit) if isinstance(value, Distribution) else with_unit(value, unit)


def beyond(value: Varied, extreme: float, unit: str) -> str:
    """The end of a message about a value that passes a limit."""
    if isinstance(value, Distribution):
        reached = f"{extreme:.3g} {unit}".strip()
        return f"but its distribution reaches {reached}; bound it with min or max"
    return f"not {extreme:g} {unit}".strip()


def choose_kind(table: Mapping[str, Any], kinds: Mapping[str, T]) -> T:
    """The entry that the table's `kind` names."""
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in kinds:
        problem = "is missing" if kind is None else f"cannot be {kind!r}"
        raise SettingError("kind", f"{problem}. {suggest(str(kind or ''), kinds)}")
    return kinds[kind]


def check_population_names(key: str, table: Mapping[str, Any], names: Iterable[str]) -> None:
    """Refuse a table of per-population settings that names a population the network lacks."""
    for name in table:
        if name not in names:
            raise SettingError(f"{key}.{name}", "is not a population of this network", names)


def _whole(value: object) -> object:
    """Take 4e4 and NumPy's integers as the whole numbers that they are."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def as_list(value: object) -> object:
    """Take one value, a tuple, an array or the text "a, b" as a list."""
    if isinstance(value, str):
        return [_number_or_text(part.strip()) for part in value.split(",") if part.strip()]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _alone_if_one(values: list[Any], write: Any) -> object:
    """Write a list of one value as that value, so that a sweep's table has numbers."""
    written = write(values)
    return written[0] if len(written) == 1 else written


NoneOrMore = Annotated[list[T], BeforeValidator(as_list)]
OneOrMore = Annotated[
    list[T], Field(min_length=1), BeforeValidator(as_list), WrapSerializer(_alone_if_one)
]
_WHOLE = BeforeValidator(_whole)
Count = Annotated[int, Field(ge=0, lt=2**31), _WHOLE]
PositiveCount = Annotated[int, Field(ge=1, lt=2**31), _WHOLE]
Seed = Annotated[int, Field(ge=0, lt=2**63), _WHOLE]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0)]
Time = Annotated[float, Unit("ms", at_least=0)]
PositiveTime = Annotated[float, Unit("ms", above=0)]
Rate = Annotated[float, Unit("Hz", at_least=0)]
