"""Calling users' code: seeded, and with its errors traced to their file and line."""

import inspect
import random
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

import numpy as np

from eilab.models.core.errors import EilabError, InputError, suggest
from eilab.models.core.seeds import derive_generator
from eilab.models.files.attachments import Attachment


class CodeError(InputError):
    """An error in a user's code. Its message starts with the user's file and line."""


@contextmanager
def replacing(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def _seeded(generator: np.random.Generator) -> Iterator[None]:
    states, default_rng = (random.getstate(), np.random.get_state()), np.random.default_rng  # noqa: NPY002

    def seeded_rng(seed: Any = None) -> np.random.Generator:
        return default_rng(generator.integers(2**63) if seed is None else seed)

    random.seed(int(generator.integers(2**63)))
    np.random.seed(generator.integers(2**32))  # noqa: NPY002
    try:
        with replacing(np.random, "default_rng", seeded_rng):
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


@contextmanager
def running(code: Attachment, seed: int, *purpose: str | int) -> Iterator[None]:
    """A context for a user's code, with seeded random numbers and printing sent to stderr.

    Whatever is raised inside becomes a CodeError.
    """
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))
        stack.enter_context(_seeded(derive_generator(seed, "users' code", *purpose)))
        if code.live is None:
            stack.enter_context(replacing(sys, "path", [str(code.origin.parent), *sys.path]))
            stack.callback(_forget_modules, code, set(modules_beside(code)))
        try:
            yield
        except CodeError:
            raise
        except (Exception, SystemExit) as error:
            place = locate(code, traceback.extract_tb(error.__traceback__))
            reason = str(error)
            if isinstance(error, SyntaxError) and error.filename == _file_of(code):
                place, reason = f"{error.filename}, line {error.lineno}", error.msg
            if isinstance(error, ModuleNotFoundError) and code.live is None:
                reason += (
                    f". Install it, or put it into {code.origin.absolute().parent}; results keep "
                    "no copy of the modules beside a file."
                )
            kind = "" if isinstance(error, EilabError) else f"{type(error).__name__}: "
            raise CodeError(f"{place}: {kind}{reason}".rstrip(": ")) from error


def modules_beside(code: Attachment) -> list[str]:
    """The modules from the folder of the user's file that have been imported."""
    folder = code.origin.parent
    names = [] if code.live is not None else [file.stem for file in folder.glob("*.py")]
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in names}
    return sorted(name for name, file in files.items() if file == str(folder / f"{name}.py"))


def _forget_modules(code: Attachment, earlier: set[str]) -> None:
    """Unload the user's own modules, which may hold a random generator or be edited meanwhile."""
    for name in set(modules_beside(code)) - earlier:
        del sys.modules[name]


def _file_of(code: Attachment) -> str:
    if code.live is None:
        return str(code.origin)
    function = inspect.unwrap(getattr(code.live, "func", getattr(code.live, "conduct", code.live)))
    return function.__code__.co_filename if hasattr(function, "__code__") else code.member


def locate(code: Attachment, frames: traceback.StackSummary | None = None) -> str:
    """The innermost line of the user's file among the frames, or on the present stack."""
    file = _file_of(code)
    lines = [
        frame.lineno for frame in frames or traceback.extract_stack() if frame.filename == file
    ]
    return f"{file}, line {lines[-1]}" if lines else file


def load(code: Attachment) -> Any:
    """The user's function or class, from a fresh execution of its file. Call it in `running`."""
    if code.live is not None:
        return code.live
    module = types.ModuleType(f"eilab_user_{code.file.removesuffix('.py').replace('.', '_')}")
    module.__file__ = str(code.origin)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(code.content, module.__file__, "exec", dont_inherit=True), vars(module))
    if not callable(found := getattr(module, code.member, None)):
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        advice = suggest(code.member, own) if own else ""
        raise InputError(f"there is no function or class {code.member}. {advice}".strip())
    return found


def keywords(function: Callable[..., Any], given: Mapping[str, Any], key: str) -> dict[str, Any]:
    """The settings under `key` as keyword arguments, checked against the function's signature.

    The function's first parameter is left out, since eilab passes that itself.
    """
    signature = inspect.signature(function)
    known = dict(list(signature.parameters.items())[1:])
    takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
    arguments = {}
    for name, value in given.items():
        if name not in known and not takes_any:
            advice = suggest(name, known, f"{key}.") if known else "It has none."
            raise InputError(f"{key}.{name} is not one of its parameters. {advice}")
        # A sweep's range gives floats, also for a count.
        counts = name in known and type(known[name].default) is int
        whole = counts and isinstance(value, float) and value.is_integer()
        arguments[name] = int(value) if whole else value
    try:
        signature.bind(None, **arguments)
    except TypeError as error:
        raise InputError(f"it cannot be called with one argument and {key}: {error}") from None
    return arguments
