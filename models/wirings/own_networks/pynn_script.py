"""A user's whole PyNN script, and the command line that it gets."""

import shlex
from numbers import Real
from os import PathLike
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from eilab.models.user_code.naming import Parameters, ScriptFile
from eilab.models.wirings.own_networks.pynn_model import PynnModel


def _as_argument(value: Any) -> str:
    # A sweep's range gives floats, also for a count.
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _arguments(given: Any) -> list[str]:
    if isinstance(given, str):
        return shlex.split(given)
    words = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(word, str | Real | PathLike) for word in words):
        raise ValueError(f"must be a list of words and numbers, not {given!r}")
    return list(map(_as_argument, words))


class PynnScript(PynnModel):
    """The network that a PyNN script builds. `eilab run FILE.py` implies this table."""

    described_as = "a PyNN script"

    model: ScriptFile = Field(alias="script")
    """The script's file, which is executed."""
    arguments: Annotated[Any, PlainValidator(_arguments)] = Field(default_factory=list)
    """The script's own arguments, which follow `--` on the command line."""
    parameters: Parameters = Field(default_factory=dict)
    """Further arguments by name. Each replaces `{NAME}` in `arguments`, or else is added as
    `--NAME=VALUE`."""

    def working_bytes(self) -> float:
        return super().working_bytes() if self._built else 0.0

    @property
    def command_line(self) -> list[str]:
        """The script's arguments, with the parameters among them."""
        words, added = list(self.arguments), []
        for name, value in self.parameters.items():
            mark = f"{{{name}}}"
            if any(mark in word for word in self.arguments):
                words = [word.replace(mark, _as_argument(value)) for word in words]
            elif isinstance(value, bool):
                added += [f"--{name}"] * value
            elif isinstance(value, list):
                added += [f"--{name}", *map(_as_argument, value)]
            else:
                added.append(f"--{name}={_as_argument(value)}")
        return words + added
