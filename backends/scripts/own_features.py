"""What belongs to one simulator alone: its own package, cells and synapses.

They act behind the back of eilab's `sim`, so a script that uses them needs PyNN's own module.
"""

import re
import sys
import tokenize
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from io import BytesIO
from types import ModuleType
from typing import Any, NoReturn

from eilab.models.core.errors import InputError
from eilab.models.files.attachments import Attachment

PACKAGES = ("nest", "neuron", "brian2")
OWN_NAMES = {
    "nest": (
        *("native_cell_type", "native_synapse_type", "native_electrode_type", "NativeCellType"),
        *("NativeSynapseType", "NativeElectrodeType", "nest", "simulator"),
    ),
    "neuron": ("NativeCellType", "simulator"),
    "brian2": ("simulator",),
}
"""The names in each of PyNN's modules that lead to the simulator itself."""
OWN_ATTRIBUTES = {
    **dict.fromkeys(("node_collection", "nest_connections", "nest_synapse_model"), "nest"),
    **dict.fromkeys(("brian2_group", "_brian2_synapses"), "brian2"),
    "_cell": "neuron",
}
"""The attributes of populations, cells and projections that do, each with its simulator."""
_HARMLESS = (
    "set_verbosity",
    "get_verbosity",
    "verbosity",
    "VerbosityLevel",
    "Rank",
    "NumProcesses",
)
_MODELS = re.compile(r"native_\w+_type|Native(Cell|Synapse|Electrode)Type")


class NeedsPlainPynn(BaseException):
    """Ends a script so that it can start again on PyNN's own module. It says what was used."""


class OtherSimulator(InputError, ImportError):
    """A script that can do without a simulator's package catches this as an ImportError."""


class OwnFeatures:
    """Decides what happens when a script uses something that only one simulator has.

    `refusal` says why even the running `simulator`'s own cannot be used, if they cannot. They are
    usable at once if the script runs on `plain` PyNN.
    """

    def __init__(self, simulator: str, refusal: str | None = None, plain: bool = False) -> None:
        self.simulator, self._refusal, self.plain = simulator, refusal, plain
        self.asked_for: set[str] = set()
        """The simulators whose PyNN modules the script has used."""

    def are_usable(self, owner: str) -> bool:
        return self.plain and owner == self.simulator

    def use(self, owner: str, what: str) -> NoReturn:
        if self._refusal and (owner == self.simulator or self.simulator not in PACKAGES):
            raise OtherSimulator(f"{what} belongs to the {owner} simulator alone, {self._refusal}")
        if owner == self.simulator:
            raise NeedsPlainPynn(what)
        raise OtherSimulator(
            f"{what} belongs to the {owner} simulator alone, and the backend is {self.simulator}. "
            f"Use --backend {owner}, or PyNN's standard models and calls."
        )

    def named(self, asked: str, name: str) -> Any:
        """A stand-in for `pyNN.ASKED.NAME`, which acts once it is used. None if there is none."""
        owners = [each for each in (asked, *OWN_NAMES) if name in OWN_NAMES.get(each, ())]
        if not owners:
            real = getattr(sys.modules.get(f"pyNN.{asked}"), "_real", None)
            is_own = asked == self.simulator and hasattr(real, name)
            return self.use(asked, name) if is_own else None
        if name in PACKAGES:
            return Guard(name, self)

        def use(*arguments: Any, **keywords: Any) -> NoReturn:
            self.use(owners[0], name)

        def use_attribute(cls: type, attribute: str) -> NoReturn:
            if attribute.startswith("_"):
                raise AttributeError(attribute)
            use()

        return type("Own", (type,), {"__getattr__": use_attribute, "__call__": use})(name, (), {})


class Guard(ModuleType):
    """Stands for a simulator's own package in a script. Importing it is no use of it yet."""

    def __init__(self, package: str, own: OwnFeatures) -> None:
        super().__init__(package)
        vars(self)["_own"] = own

    def _real(self, name: str) -> ModuleType:
        if not (name in (*_HARMLESS, "__version__") and self.__name__ == self._own.simulator):
            self._own.use(self.__name__, f"{self.__name__}.{name.replace('__all__', '*')}")
        return import_module(self.__name__)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name not in ("__version__", "__all__"):
            raise AttributeError(name)
        return getattr(self._real(name), name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._real(name), name, value)


def _sources(code: Attachment) -> Iterator[bytes]:
    """The script, and the modules beside it that it imports."""
    yield code.content
    for name in re.findall(rb"^\s*(?:from|import)\s+(\w+)", code.content, re.MULTILINE):
        with suppress(OSError):
            yield (code.origin.parent / f"{name.decode()}.py").read_bytes()


def first_own_feature(code: Attachment, simulator: str) -> str | None:
    """The first thing of the simulator's own that a script's text shows it to use, if any.

    Seeing it beforehand spares the script a second start.
    """
    if simulator not in PACKAGES or (code.origin.parent / f"{simulator}.py").exists():
        return None
    for source in _sources(code):
        words = ["\n"]
        with suppress(tokenize.TokenError, SyntaxError, UnicodeError):  # the script will say so
            words += (token.string for token in tokenize.tokenize(BytesIO(source).readline))
        is_imported = any(  # not by `from pyNN import nest`
            (word, after) == ("import", simulator) and not before.isidentifier()
            for before, word, after in zip(words, words[1:], words[2:], strict=False)
        )
        for before, word, dot, after in zip(words, words[1:], words[2:], words[3:], strict=False):
            if (before, word, dot) == ("from", simulator, "import") and after not in _HARMLESS:
                return f"{word}.{after}"
            if before == "." and OWN_ATTRIBUTES.get(word) == simulator:
                return word
            if word in OWN_NAMES[simulator] and _MODELS.fullmatch(word) and dot in "()":
                return word
            is_call = is_imported and before != "." and (word, dot) == (simulator, ".")
            if is_call and after not in (*_HARMLESS, "__version__"):
                return f"{word}.{after}"
    return None
