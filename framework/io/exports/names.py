"""Names that a format's rules allow, and that stay distinct."""

import re
from collections.abc import Callable, Iterable
from itertools import chain, count

_ROOM_IN_MATLAB = 55
"""The longest stem of a MATLAB name: its limit of 63 characters, less room for a suffix."""
_MATLAB_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while"
)


def distinct_names(
    names: Iterable[str], mend: Callable[[str], str] = str, taken: Iterable[str] = ()
) -> dict[str, str]:
    """A distinct, valid name for each name. Valid ones stay, and clashes end in _2, _3, ..."""
    names, used = list(names), set(taken)
    new = {name: name for name in names if mend(name) == name and name not in used}
    used |= set(new)
    for name in names:
        if name not in new:
            stem = mend(name)
            choices = chain([stem], (f"{stem}_{number}" for number in count(2)))
            new[name] = next(choice for choice in choices if choice not in used)
            used.add(new[name])
    return {name: new[name] for name in names}


def hdf5_name(name: str) -> str:
    """The name with "_" for whatever HDF5, or the stricter NWB, does not allow in it."""
    return re.sub(r"[/:\\\x00]|^\.*$", "_", name)


def matlab_name(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    usable = plain[:1].isalpha() and not _MATLAB_KEYWORDS.fullmatch(plain)
    return (plain if usable else f"x{plain}")[:_ROOM_IN_MATLAB]
