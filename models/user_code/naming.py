"""The settings that name code, and the parameters that go with them. Nothing here executes any."""

import inspect
import math
import re
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from eilab.models.core.errors import InputError
from eilab.models.files.attachments import Attachment

_NAME = re.compile(r"(.+\.py):([^\W\d]\w*)", re.DOTALL)


def split_name(text: str) -> tuple[str, str] | None:
    """The file and the function of "FILE.py:NAME"."""
    match = _NAME.fullmatch(text)
    return (match[1], match[2]) if match else None


def attach_callable(given: Any) -> Attachment:
    """An attachment for a function or class passed from Python.

    The object itself is called. Its source, if available, is stored only for the record.
    """
    name = getattr(given, "__name__", "")
    name = name if name.isidentifier() else "function"
    source = "# This was passed from Python, and may have used names from outside itself.\n"
    with suppress(OSError, TypeError):
        source += textwrap.dedent(inspect.getsource(given))
    attachment = Attachment.of(source.encode(), Path(f"{name}.py"), name)
    attachment.live = given
    return attachment


def _attached(given: object) -> Attachment:
    if isinstance(given, Attachment):
        return given
    if not isinstance(given, str) or not (parts := split_name(given)):
        raise ValueError(f'must name a file and what to call in it, as "my.py:name", not {given!r}')
    try:
        return Attachment.read(Path(parts[0]), parts[1])
    except InputError as error:
        raise ValueError(f"cannot be read: {error}") from None


def _attached_script(given: object) -> Attachment:
    if not isinstance(given, str):
        raise ValueError(f'must name a file, as "paper.py", not {given!r}')
    try:
        return given if isinstance(given, Attachment) else Attachment.read(Path(given))
    except InputError as error:
        raise ValueError(f"cannot be read: {error}") from None


def _storable(given: Any) -> Any:
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, list | tuple):
        return [_storable(each) for each in given]
    if isinstance(given, Mapping):
        return {str(key): _storable(each) for key, each in given.items()}
    if isinstance(given, str | int) or (isinstance(given, float) and math.isfinite(given)):
        return given
    raise ValueError(f"must be a finite number, text, true or false, or a list, not {given!r}")


Code = Annotated[Any, PlainValidator(_attached)]
ScriptFile = Annotated[Any, PlainValidator(_attached_script)]
Codes = Annotated[list[Code], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
Parameters = dict[str, Annotated[Any, PlainValidator(_storable)]]
