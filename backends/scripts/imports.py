"""Giving a script one `sim`, whichever of PyNN's simulator modules it imports, and however."""

import builtins
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import pyNN
import pyNN.utility.script_tools
from pyNN import connectors
from pyNN.standardmodels import cells, electrodes, receptors, synapses

from eilab.backends import backend_names
from eilab.backends.scripts.callers import is_internal
from eilab.backends.scripts.own_features import OWN_NAMES, PACKAGES, Guard, OwnFeatures
from eilab.models.user_code.calling import is_users_file, replacing

_SIMULATORS = (
    *("nest", "neuron", "brian2", "brian", "arbor", "mock", "neuroml", "moose", "pcsim"),
    *("spiNNaker", "genn"),
)
_NATIVE = "eilab.backends.native"
"""The native simulator's own module, which a script may import in place of PyNN's."""
_FUNCTIONS = (
    *("setup", "end", "run", "run_for", "run_until", "reset", "initialize", "rank"),
    *("num_processes", "get_current_time", "get_time_step", "get_min_delay", "get_max_delay"),
    *("create", "connect", "record", "record_v", "record_gsyn", "set", "list_standard_models"),
    *("errors", "random", "space"),
)
_SUBMODULES = (
    *("standardmodels", "connectors", "populations", "projections", "control", "procedural_api"),
    "random",
)
"""The submodules of a simulator's module that hold only what all simulators have."""
_STANDARD_MODELS = ("cells", "synapses", "electrodes", "receptors")


class StandIn(ModuleType):
    """Stands for `pyNN.NAME` and all its submodules. PyNN's own code still gets the real one."""

    def __init__(self, simulator: str, sim: Any, own: OwnFeatures, name: str) -> None:
        super().__init__(name)
        self._simulator, self._sim, self._own = simulator, sim, own
        self._real = sys.modules.get(name)
        self.__spec__, self.__path__ = ModuleSpec(name, None), getattr(self._real, "__path__", [])

    def __dir__(self) -> list[str]:
        """The names that `import *` gives. Others, such as `step`, might hide a script's own."""
        if self._own.plain:
            return [name for name in dir(self._sim) if not name.startswith("_")]
        declaring = (cells, electrodes, receptors, synapses, connectors)
        classes = {n for each in (*declaring, self._sim) for n in dir(each) if n[0].isupper()}
        offered = {name for name in (*classes, *_FUNCTIONS) if hasattr(self._sim, name)}
        return sorted(offered | {"np", *OWN_NAMES.get(self._simulator, ())})

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return dir(self)
        if name.startswith("_") or (self._real and is_internal(sys._getframe(1))):
            return getattr(self._real or object, name)
        self._own.asked_for.add(self._simulator)
        try:
            return getattr(self._sim, name)
        except AttributeError:
            if name in (*_SUBMODULES, *_STANDARD_MODELS):
                return self
            if name == "np":  # PyNN's modules pass it on, and scripts have come to rely on that
                return sys.modules["numpy"]
            if found := self._own.named(self._simulator, name):
                return found
            raise


@contextmanager
def standing_in(sim: Any, own: OwnFeatures, folder: Path) -> Iterator[None]:
    """Inside, every simulator module of PyNN is `sim`, and simulators' own packages are guarded.

    `folder` is the script's, where a file such as neuron.py is the user's own.
    """
    stand_ins = {
        name: StandIn(name, sim, own, f"pyNN.{name}") for name in {*_SIMULATORS, *backend_names()}
    }
    guarded = [p for p in PACKAGES if not ((folder / p).is_dir() or (folder / f"{p}.py").exists())]
    import_statement, import_module = builtins.__import__, importlib.import_module

    def substitute(name: str, caller: FrameType) -> Any:
        if name == _NATIVE and not is_internal(caller) and type(import_module(name)) is not StandIn:
            stand_in = StandIn("native", sim, own, name)
            stack.enter_context(_entry(sys.modules, name, stand_in))
            stack.enter_context(_entry(vars(sys.modules["eilab.backends"]), "native", stand_in))
        package, simulator, *inner = f"{name}.".split(".")
        if package == "pyNN" and simulator in stand_ins and len(inner) > 1:
            if is_internal(caller) or own.are_usable(simulator):
                return None
            if inner[0] not in _SUBMODULES:
                own.use(simulator, name)
            return stand_ins[simulator]
        if package in guarded and not (is_internal(caller) or own.are_usable(package)):
            file = caller.f_globals.get("__file__")  # the code that Brian2 generates has none
            return Guard(package, own) if file and is_users_file(file) else None
        return None

    def importing(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        found = None if level else substitute(name, sys._getframe(1))
        if found is None:
            return import_statement(name, globals, locals, fromlist, level)
        return found if fromlist or isinstance(found, Guard) else pyNN

    def importing_module(name: str, package: str | None = None) -> Any:
        found = substitute(name, sys._getframe(1))
        return import_module(name, package) if found is None else found

    earlier = set(sys.modules)
    with ExitStack() as stack:
        for name, stand_in in stand_ins.items():
            stack.enter_context(_entry(sys.modules, f"pyNN.{name}", stand_in))
            stack.enter_context(_entry(vars(pyNN), name, stand_in))
        stack.enter_context(replacing(builtins, "__import__", importing))
        stack.enter_context(replacing(importlib, "import_module", importing_module))
        for name in ("get_simulator", "get_script_args"):
            function = _naming_simulator(getattr(pyNN.utility, name), own.simulator, [*stand_ins])
            for module in (pyNN.utility, pyNN.utility.script_tools):
                stack.enter_context(replacing(module, name, function))
        stack.callback(_forget_holders, earlier, sim)
        yield


@contextmanager
def _entry(table: dict[str, Any], key: str, value: Any) -> Iterator[None]:
    original, table[key] = table.get(key), value
    try:
        yield
    finally:
        table.pop(key, None)
        table.update({} if original is None else {key: original})


def _naming_simulator(function: Any, backend: str, simulators: list[str]) -> Callable[..., Any]:
    """PyNN's function that reads the command line, on which the simulator may then be left out."""

    def read(*arguments: Any, **keywords: Any) -> Any:
        counts = arguments and isinstance(arguments[0], int)
        is_complete = counts and len(sys.argv) > arguments[0]
        if not (is_complete or any(word in simulators for word in sys.argv[1:])):
            sys.argv.insert(1, backend)
        return function(*arguments, **keywords)

    return read


def _forget_holders(earlier: set[str], sim: Any) -> None:
    """Unload the packages that took hold of this `sim`, so that the next script gets its own."""

    def is_of_sim(value: Any) -> bool:
        if issubclass(type(value), type):
            return vars(value).get("_sim") is sim
        return type(value) in (StandIn, Guard) or (
            type(value) is type(sim.setup) and value.__self__ is sim
        )

    new = {name: module for name, module in sys.modules.items() if name not in earlier}
    holders = {
        name.partition(".")[0]
        for name, module in new.items()
        if type(module) is ModuleType and any(map(is_of_sim, list(vars(module).values())))
    }
    for name in new:
        if name.partition(".")[0] in holders - {"eilab", "pyNN"}:
            del sys.modules[name]
