"""The errors that eilab raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class EilabError(Exception):
    """An error whose message is meant for the user."""

    exit_status = 1


class InputError(EilabError, ValueError):
    """The request is wrong or cannot be met. Nothing was simulated."""

    exit_status = 2


class RunError(EilabError, RuntimeError):
    """A run started and did not finish."""

    run: Any = None
    """What `eilab.simulate` had recorded by then, as a Run."""


class Diverged(RunError):
    """A state or a weight has grown beyond bounds. All ranks raise it after the same step."""


def suggest(name: str, choices: Iterable[str], prefix: str = "") -> str:
    """A sentence that offers the choice nearest to a mistyped name, or else all choices."""
    by_folded_name = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(name.casefold(), by_folded_name, n=1)
    if near:
        return f"Did you mean {prefix}{by_folded_name[near[0]]}?"
    return f"The choices are: {', '.join(by_folded_name.values())}."
