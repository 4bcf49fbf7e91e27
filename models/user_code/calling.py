"""Calling users' code: seeded, and with its errors traced to their file and line."""

import inspect
import random
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from eilab.models.core.errors import EilabError, InputError, suggest
from eilab.models.core.seeds import derive_generator
from eilab.models.files.attachments import Attachment

_LIBRARIES = (f"{sysconfig.get_path('stdlib')}/", f"{Path(__file__).parents[2]}/")
"""The folders of Python's own library and of eilab."""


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
def running(
    code: Attachment, seed: int, *purpose: str | int, prints: bool = False
) -> Iterator[None]:
    """A context for a user's code, with seeded random numbers.

    Whatever is raised inside becomes a CodeError. Unless the code `prints`, its output goes to
    standard error.
    """
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stdout if prints else sys.stderr))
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
    folder, found = code.origin.parent, []
    files = [] if code.live is not None else [*folder.glob("*.py"), *folder.glob("*/")]
    tops = {file.stem for file in files} - {"eilab", "__main__"}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in tops:
            stem, file = folder.joinpath(*name.split(".")), getattr(module, "__file__", None)
            is_folder = file is None and list(getattr(module, "__path__", ())) == [str(stem)]
            if is_folder or file in (f"{stem}.py", str(stem / "__init__.py")):
                found.append(name)
    return sorted(found)


def is_users_file(file: str) -> bool:
    """Whether a file of source code belongs to no installed package, and not to Python."""
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return not (is_installed or file.startswith((*_LIBRARIES, "<frozen")))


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
    """The innermost line of the user's file among the frames, or on the present stack.

    If that line leads into another file of the user's, the innermost line there follows.
    """
    file, stack = _file_of(code), list(frames or traceback.extract_stack())
    places = [place for place, frame in enumerate(stack) if frame.filename == file]
    if not places:
        return file
    deeper = [f for f in stack[places[-1] + 1 :] if is_users_file(f.filename) and f.line]
    inner = f", then {deeper[-1].filename}, line {deeper[-1].lineno}" if deeper else ""
    return f"{file}, line {stack[places[-1]].lineno}{inner}"


def execute(code: Attachment, argv: list[str]) -> None:
    """Execute a script as Python's main program, with this `sys.argv`. Call it in `running`."""
    module = types.ModuleType("__main__")
    module.__file__ = str(code.origin)
    main, sys.modules["__main__"] = sys.modules["__main__"], module
    try:
        with chdir(Path.cwd()), replacing(sys, "argv", argv):
            exec(compile(code.content, module.__file__, "exec", dont_inherit=True), vars(module))
    except SystemExit as ending:
        if code_or_text := ending.code:
            how = "with status" if isinstance(code_or_text, int) else "and said:"
            error = InputError(f"the script exited {how} {code_or_text}")
            raise error.with_traceback(ending.__traceback__) from None
    finally:
        sys.modules["__main__"] = main
        sys.stdout.flush()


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
