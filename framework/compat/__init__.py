"""Keeps programs that were written for eilab 0.2.0 working. Nothing new should use this."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "eilab.analysis.structure": "eilab.analysis.network.structure",
    "eilab.backends.ranks": "eilab.backends.mpi",
    "eilab.backends.units": "eilab.backends.binary_access",
    "eilab.models.arrays": "eilab.models.core.arrays",
    "eilab.models.connections": "eilab.models.spec.connections",
    "eilab.models.errors": "eilab.models.core.errors",
    "eilab.models.external_inputs": "eilab.models.inputs.trains",
    "eilab.models.recording": "eilab.models.results.recording",
}
"""The modules that the manual of 0.2.0 shows, or that a `Backend` written for it must import."""


class _MovedModules(MetaPathFinder, Loader):
    """Makes the old name of a module import the module itself."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED_MODULES[module.__name__])


def keep_old_module_names() -> None:
    sys.meta_path.append(_MovedModules())
