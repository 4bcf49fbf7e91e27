"""Distributions of cell parameters, weights and delays."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from eilab.models.core.arrays import FloatArray, Values
from eilab.models.core.errors import suggest
from eilab.models.core.units import to_unit, with_unit

_PARAMETERS = {"uniform": ("low", "high"), "normal": ("mean", "sd"), "lognormal": ("mean", "sd")}
_BOUNDS = ("min", "max")
_TAIL = 1e-9
"""The probability cut from an unbounded end (6 s.d.), so that every distribution has extremes."""


@dataclass(frozen=True)
class Distribution:
    """A distribution, truncated to [min, max]. Its parameters are those before truncation.

    A lognormal's mean and s.d. are those of the values, not of their logarithms; with a negative
    mean it is mirrored.
    """

    name: str
    first: float
    second: float
    min: float = -math.inf
    max: float = math.inf
    unit: str = field(default="", compare=False)
    """The unit that was written with a weight, in a network whose cells differ in that."""

    @classmethod
    def from_table(cls, table: dict[str, object], unit: str) -> "Distribution":
        """Read `{distribution = "normal", mean = "20 ms", sd = "2 ms", min = "10 ms"}`."""
        name = table.get("distribution")
        if not isinstance(name, str) or name not in _PARAMETERS:
            problem = "names no distribution" if name is None else f"has the distribution {name!r}"
            raise ValueError(f"{problem}. {suggest(str(name), _PARAMETERS)}")
        numbers = {}
        for key in sorted(table.keys() - {"distribution"}):
            if key not in _PARAMETERS[name] + _BOUNDS:
                near = suggest(key, _PARAMETERS[name] + _BOUNDS)
                raise ValueError(f"is {name}, which has no {key!r}. {near}")
            try:
                numbers[key] = to_unit(table[key], unit)
            except ValueError as error:
                raise ValueError(f"has a {key} that {error}") from None
        if any(key not in numbers for key in _PARAMETERS[name]):
            raise ValueError(f"is {name}, which needs {' and '.join(_PARAMETERS[name])}")
        first, second = (numbers.pop(key) for key in _PARAMETERS[name])
        distribution = cls(
            name, first, second, numbers.get("min", -math.inf), numbers.get("max", math.inf)
        )
        distribution._check()
        return distribution

    def to_table(self, unit: str) -> dict[str, str | float]:
        """The inverse of `from_table`."""
        keys = _PARAMETERS[self.name] + _BOUNDS
        numbers = zip(keys, (self.first, self.second, self.min, self.max), strict=True)
        finite = {key: with_unit(number, unit) for key, number in numbers if math.isfinite(number)}
        return {"distribution": self.name, **finite}

    def scaled(self, factor: float) -> "Distribution":
        """The distribution of the values times a positive factor."""
        numbers = {key: getattr(self, key) * factor for key in ("first", "second", *_BOUNDS)}
        return replace(self, **numbers)

    def quantile(self, share: FloatArray) -> FloatArray:
        """The quantile function: uniform random `share`s give a sample of the distribution."""
        low, high = self._kept_shares()
        return np.clip(self._whole_quantile(low + share * (high - low)), self.min, self.max)

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value that can be drawn."""
        least, greatest = self.quantile(np.array([0.0, 1.0]))
        return float(least), float(greatest)

    def mean(self) -> float:
        """The mean after truncation to [min, max]. The cut of the far tails is ignored."""
        from scipy.special import ndtr, ndtri

        shares = np.array([self._share_below(self.min), self._share_below(self.max)])
        if self.name == "uniform":
            return float(self._whole_quantile(shares).mean())
        scores, kept = ndtri(shares), shares[1] - shares[0]
        if self.name == "normal":
            low, high = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
            return float(self.first + self.second * (low - high) / kept)
        low, high = ndtr(scores - math.copysign(self._log_moments()[1], self.first))
        return float(self.first * (high - low) / kept)

    def _check(self) -> None:
        if self.name == "uniform" and self.first >= self.second:
            raise ValueError("needs low under high")
        if self.name != "uniform" and self.second <= 0:
            raise ValueError("needs an sd above 0; for a constant, give the value alone")
        if self.name == "lognormal" and self.first == 0:
            raise ValueError("is lognormal, which cannot have a mean of 0")
        low, high = self._kept_shares()
        if high - low < 1e-6:
            raise ValueError("has almost none of its distribution between min and max")

    def _kept_shares(self) -> tuple[float, float]:
        tail = 0 if self.name == "uniform" else _TAIL
        return max(self._share_below(self.min), tail), min(self._share_below(self.max), 1 - tail)

    def _log_moments(self) -> tuple[float, float]:
        variance = math.log1p((self.second / self.first) ** 2)
        return math.log(abs(self.first)) - variance / 2, math.sqrt(variance)

    def _share_below(self, value: float) -> float:
        if self.name == "uniform":
            return min(max((value - self.first) / (self.second - self.first), 0), 1)
        if self.name == "normal":
            score = (value - self.first) / self.second
        else:
            sign, (centre, width) = math.copysign(1, self.first), self._log_moments()
            logarithm = math.log(sign * value) if sign * value > 0 else -math.inf
            score = sign * (logarithm - centre) / width
        return math.erfc(-score / math.sqrt(2)) / 2

    def _whole_quantile(self, share: FloatArray) -> FloatArray:
        from scipy.special import ndtri

        if self.name == "uniform":
            return self.first + share * (self.second - self.first)
        if self.name == "normal":
            return self.first + self.second * ndtri(share)
        sign, (centre, width) = math.copysign(1, self.first), self._log_moments()
        return sign * np.exp(centre + sign * width * ndtri(share))


Varied = float | Distribution
"""A constant, or a distribution from which each neuron or synapse draws its own value."""


def drawn(value: Varied, count: int, generator: np.random.Generator) -> Values:
    """A constant as it is, or so many draws from a distribution."""
    if isinstance(value, Distribution):
        return value.quantile(generator.random(count))
    return float(value)


def mean(value: Varied) -> float:
    return value.mean() if isinstance(value, Distribution) else value


def scaled(value: Varied, factor: float) -> Varied:
    """A constant or a distribution, times a factor of 0 or more."""
    if isinstance(value, Distribution):
        return value.scaled(factor) if factor else 0.0
    return value * factor


def extremes(value: Varied) -> tuple[float, float]:
    """The least and the greatest of a constant or a distribution."""
    return value.extremes() if isinstance(value, Distribution) else (value, value)
