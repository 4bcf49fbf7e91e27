"""Which neurons and trials an export holds."""

import re
from collections.abc import Iterable
from numbers import Integral

import numpy as np

from eilab.models.core.arrays import BoolArray, IntArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.results.recording import ORIGINAL_ID, Recording

Numbers = int | str | Iterable[int]
"""One number, several, or text such as "0-99,250", whose ranges include both ends."""
Names = str | int | Iterable[str | int]

NAME_KEYS = (ORIGINAL_ID, "name")
"""The annotations that hold what the user's own files call a neuron."""
_RANGE = re.compile(r"\s*([0-9]{1,18})\s*(?:-\s*([0-9]{1,18})\s*)?")


def choose_numbers(given: Numbers, count: int, noun: str) -> BoolArray:
    """A mask of the given numbers among 0 to `count` - 1."""
    chosen = np.zeros(count, bool)
    for first, last in _ranges(given, noun):
        for number in (first, last):
            if not 0 <= number < count:
                have = f"0 to {count - 1}" if count else "none"
                raise InputError(f"there is no {noun} {number}: this run has {have}.")
        chosen[first : last + 1] = True
    if not chosen.any():
        raise InputError(f"--{noun}s selects nothing.")
    return chosen


def _ranges(given: Numbers, noun: str) -> Iterable[tuple[int, int]]:
    if isinstance(given, str):
        for part in given.split(","):
            match = _RANGE.fullmatch(part)
            if not match or int(match[1]) > int(match[2] or match[1]):
                raise InputError(
                    f"--{noun}s takes numbers and rising ranges, as in 0-99,250, not {part!r}."
                )
            yield int(match[1]), int(match[2] or match[1])
        return
    for number in given if isinstance(given, Iterable) else [given]:
        if isinstance(number, bool) or not isinstance(number, Integral):
            raise InputError(f"{noun}s must be whole numbers, such as range(10), not {number!r}.")
        yield int(number), int(number)


def choose_neurons(
    recording: Recording,
    population: Names | None,
    neurons: Numbers | None,
    names: Names | None,
    modules: Numbers | None,
) -> IntArray:
    """The ascending ids of the neurons that meet every condition.

    A neuron that is asked for by id or name, but lies outside the chosen populations or modules,
    raises InputError.
    """
    allowed = np.ones(recording.size, bool)
    if population is not None:
        by_name = {each.name: each for each in recording.populations}
        allowed[:] = False
        for name in _listed(population, by_name):
            if name not in by_name:
                raise InputError(f"there is no population {name!r}. {suggest(name, by_name)}")
            allowed[by_name[name].ids] = True
    if modules is not None:
        allowed &= _in_modules(recording, modules)
    if neurons is not None or names is not None:
        asked = np.zeros(recording.size, bool)
        if neurons is not None:
            asked |= choose_numbers(neurons, recording.size, "neuron")
        if names is not None:
            asked |= _named(recording, names)
        if len(outside := np.flatnonzero(asked & ~allowed)):
            spans = (
                f"{e.name} has {e.first_id} to {e.ids.stop - 1}" for e in recording.populations
            )
            raise InputError(
                f"neuron {outside[0]} is not in the chosen populations and modules. Ids count "
                f"through the whole network: {', '.join(spans)}."
            )
        allowed = asked
    if not allowed.any():
        raise InputError("no neuron is in the chosen populations and modules.")
    return np.flatnonzero(allowed)


def _listed(given: Names, known: Iterable[str]) -> list[str]:
    """The given names as a list. Text is split at commas, unless it is itself a known name."""
    if isinstance(given, str):
        return [given] if given in known else [part.strip() for part in given.split(",")]
    return list(map(str, given if isinstance(given, Iterable) else [given]))


def _in_modules(recording: Recording, modules: Numbers) -> BoolArray:
    module = recording.annotations.get("module")
    if module is None or module.dtype.kind not in "iu":
        raise InputError("this run has no numbered modules for --modules to choose from.")
    if module.ndim > 1:
        raise InputError("a neuron's module differs between this run's trials: use --neurons.")
    return np.isin(module, np.flatnonzero(choose_numbers(modules, module.max() + 1, "module")))


def _named(recording: Recording, names: Names) -> BoolArray:
    keys = [key for key in NAME_KEYS if key in recording.annotations]
    if not keys:
        raise InputError("this run's neurons have no names. Choose them by id, with --neurons.")
    own = recording.annotations[keys[0]].astype(str)
    known = set(own.tolist())
    wanted = _listed(names, known)
    for name in wanted:
        if name not in known:
            examples = ", ".join(map(repr, own[:3].tolist()))
            raise InputError(f"no neuron is called {name!r}. The first are {examples}.")
    return np.isin(own, wanted)
