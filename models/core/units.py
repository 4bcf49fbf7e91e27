"""Quantities as users write them ("1.5 s"), converted to PyNN's units."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real

_PREFIXES = {"k": 3, "": 0, "m": -3, "u": -6, "n": -9, "p": -12}
_DIMENSIONS = {
    "s": "a time",
    "V": "a voltage",
    "A": "a current",
    "S": "a conductance",
    "F": "a capacitance",
    "Hz": "a rate",
    "V/sqrt(ms)": "a noise amplitude",
    "V/ms": "a rate of change of voltage",
}
_UNITS = {
    prefix + base: (base, power) for base in _DIMENSIONS for prefix, power in _PREFIXES.items()
} | {"/ms": ("Hz", 3), "/s": ("Hz", 0)}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d.,].*)?")


def to_unit(value: object, unit: str) -> float:
    """A number in `unit`, from a string with a unit, a `quantities` value, or a bare number.

    The unit "" stands for a pure number.

    >>> to_unit("1.5 s", "ms")
    1500.0
    """
    if hasattr(value, "dimensionality"):
        value = str(value)
    if isinstance(value, str):
        number = _parse(value, unit)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(Decimal(value)) if isinstance(value, int) else float(value)
    else:
        raise ValueError(f"must be {_expected(unit)}, not {value!r}")
    if not math.isfinite(number):
        raise ValueError(f"must be finite, not {value!r}")
    return number


def with_unit(number: float, unit: str) -> str | float:
    """The number as text with its unit, which `to_unit` reads back exactly; bare if it has none."""
    return f"{number!r}".removesuffix(".0") + f" {unit}" if unit else number


def weight_unit_of(value: object) -> str:
    """PyNN's unit for a weight that is written as a voltage, a current or a conductance, or ""."""
    match = _split(str(value))
    base = _UNITS.get(match[2], ("",))[0] if match else ""
    return {"V": "mV", "A": "nA", "S": "uS"}.get(base, "")


def _split(text: str) -> re.Match[str] | None:
    # Text pasted from a paper has its own minus, micro and space characters.
    plain = unicodedata.normalize("NFKC", text).strip()
    plain = plain.replace("\N{MINUS SIGN}", "-").replace("\N{GREEK SMALL LETTER MU}", "u")
    return _QUANTITY.fullmatch(plain)


def _parse(text: str, unit: str) -> float:
    match = _split(text)
    if not match:
        hint = " (write decimals with a point, and no thousands separator)" if "," in text else ""
        raise ValueError(f"must be {_expected(unit)}, not {text!r}{hint}")
    number, given = match[1], match[2] or unit
    if not unit:
        if given:
            raise ValueError(f"must be {_expected(unit)}, not {text!r}")
        return float(number)
    if given not in _UNITS:
        raise ValueError(f"must be {_expected(unit)}, but {text!r} has the unknown unit {given!r}")
    (given_base, given_power), (base, power) = _UNITS[given], _UNITS[unit]
    if given_base != base:
        raise ValueError(f"must be {_expected(unit)}, but {text!r} is {_DIMENSIONS[given_base]}")
    # In decimal, so that "0.0003 s" is the same float as 0.3 ms.
    return float(Decimal(number).scaleb(given_power - power))


def _expected(unit: str) -> str:
    if not unit:
        return "a number without a unit"
    return f'{_DIMENSIONS[_UNITS[unit][0]]}, such as "2 {unit}"'


def whole_steps(time: float, timestep: float) -> int | None:
    """The count of steps in a time, or None if it lies between two."""
    steps = round(time / timestep)
    return steps if math.isclose(time / timestep, steps, rel_tol=1e-12, abs_tol=1e-9) else None
