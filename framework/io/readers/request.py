"""The user's options for reading files of spikes, and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note
from eilab.models.core.units import to_unit
from eilab.models.files.columns import Options, plain_unit

MOST_NEURONS = 10_000_000
STEPS = "steps"
_SPELLINGS = {
    "min": ("minute", "minutes"),
    "s": ("sec", "secs", "second", "seconds"),
    "ms": ("msec", "millisecond", "milliseconds"),
    "us": ("usec", "microsecond", "microseconds"),
    "ns": ("nanosecond", "nanoseconds"),
    STEPS: ("step", "sample", "samples", "frame", "frames", "tick", "ticks"),
}
TIME_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words)}
_MS = {"min": 60_000.0, "s": 1000.0, "ms": 1.0, "us": 1e-3, "ns": 1e-6}
FLAGS = {"encoding": "--encoding", "decimal": "--decimal", "headings": "--column NAME=HEADING"}


@dataclass(frozen=True)
class Request:
    """The options of `eilab analyse`, with times in ms. A `timestep` of 0 means no time grid."""

    time_unit: str | None = None
    start: float | None = None
    stop: float | None = None
    timestep: float | None = None
    neurons: int | Mapping[str, int] | None = None
    trial: str | None = None
    format: str | None = None
    table: Options = field(default_factory=lambda: Options(spelled=FLAGS))

    def __post_init__(self) -> None:
        if self.start is not None and self.stop is not None and self.stop <= self.start:
            raise InputError(f"--stop must come after --start, not at {self.stop:g} ms.")

    def to_ms(
        self, times: FloatArray, stated: str | None, path: Path
    ) -> tuple[FloatArray, list[Note]]:
        """The times in ms, and notes. The user's unit overrides the file's; none is guessed."""
        known = TIME_UNITS.get(plain_unit(stated or ""))
        unit = self.time_unit or known
        if unit is None:
            lack = f"the time unit {stated!r} is unknown" if stated else "the times have no unit"
            extent = f" (they run from {times.min():g} to {times.max():g})" if len(times) else ""
            raise InputError(f"{path}: {lack}{extent}. Give --time-unit s, ms, us or steps.")
        factor = self.timestep if unit == STEPS else _MS[unit]
        if not factor:
            raise InputError(
                f"{path} counts time in steps or samples, but not how long one is. Give "
                "--timestep, as in 0.1ms or 30kHz."
            )
        if not (np.abs(times) < 1e15 / factor).all():
            raise InputError(f"{path} has a spike time that is not finite, or is over 10^15 ms.")
        notes = []
        if known not in (None, unit):
            notes.append(
                Note(
                    "spikes.unit-overridden",
                    f"Times are read in {unit}, as asked, though the file's unit is {known}.",
                )
            )
        return times.astype(float) * factor, notes

    def choose_trial(self, trials: list[str], path: Path) -> int:
        """The index in `trials` of the one trial that is analysed."""
        if self.trial is None and len(trials) == 1:
            return 0
        if self.trial in trials:
            return trials.index(self.trial)
        listed = ", ".join(trials if len(trials) < 7 else [*trials[:3], "...", trials[-1]])
        raise InputError(
            f"{path} has the trial{'s' * (len(trials) > 1)} {listed}. Choose one with --trial."
        )


def read_time_unit(given: str | None) -> str | None:
    if given is not None and plain_unit(given) not in TIME_UNITS:
        raise InputError(f"--time-unit cannot be {given!r}. {suggest(given, _SPELLINGS)}")
    return given and TIME_UNITS[plain_unit(given)]


def read_time(given: object, flag: str) -> float | None:
    """A flag's time in ms. A bare number other than 0 is refused, since its unit is unclear."""
    if given is None:
        return None
    try:
        time = to_unit(given, "ms")
    except ValueError as error:
        raise InputError(f"{flag} {error}.") from None
    if time and not str(given).strip().endswith("s"):
        raise InputError(f"{flag} needs a unit, as in {given}s or {given}ms.")
    return time


def read_timestep(given: object) -> float | None:
    """The time step in ms, from a time such as "0.1ms" or a sampling rate such as "30kHz"."""
    if str(given).strip().endswith("Hz"):
        try:
            timestep: float | None = 1000 / to_unit(given, "Hz")
        except (ValueError, ZeroDivisionError):
            raise InputError(f"--timestep must be such as 0.1ms or 30kHz, not {given!r}.") from None
    else:
        timestep = read_time(given, "--timestep")
    if timestep and timestep < 1e-6:
        raise InputError(f"--timestep must be at least 1 ns, or 0 for no grid, not {given}.")
    return timestep


def read_sizes(given: int | str | Mapping[str, int] | None) -> int | dict[str, int] | None:
    """The count of neurons, or one for each population from a mapping or "E=800,I=200"."""
    if isinstance(given, str) and "=" in given:
        pairs = [part.rpartition("=")[::2] for part in given.split(",")]
        sizes = {name.strip(): _count(size) for name, size in pairs}
        if len(sizes) < len(pairs) or "" in sizes:
            raise InputError(f"--neurons must name each population once, not {given!r}.")
    elif isinstance(given, Mapping):
        sizes = {str(name): _count(size) for name, size in given.items()}
    else:
        return None if given is None else _count(given)
    _count(sum(sizes.values()))
    return sizes


def _count(given: object) -> int:
    digits = str(given).strip() if isinstance(given, str | Integral) else ""
    if not (digits.isdecimal() and len(digits) < 20 and 1 <= int(digits) <= MOST_NEURONS):
        raise InputError(
            f"--neurons takes a count from 1 to {MOST_NEURONS:,}, or counts as in E=800,I=200, "
            f"not {given!r}."
        )
    return int(digits)
