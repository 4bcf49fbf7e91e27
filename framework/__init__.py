"""Experiments on excitatory-inhibitory neural networks.

The names in `__all__` are the public interface. Each is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eilab.compat import keep_old_module_names

if TYPE_CHECKING:
    from eilab.diagnosis import Check, doctor
    from eilab.experiments.presets import list_presets
    from eilab.experiments.sources import show
    from eilab.io.exports.exporting import Export, export
    from eilab.io.stored_run import Run, load
    from eilab.models.core.errors import EilabError, InputError, RunError
    from eilab.models.user_code.exchange import Spikes
    from eilab.protocols.custom import CustomProtocol
    from eilab.protocols.session.session import Session
    from eilab.reanalysis.analysing import analyse
    from eilab.reproduction.running import Reproduction, reproduce
    from eilab.runs.comparing import Comparison, compare
    from eilab.runs.predicting import predict
    from eilab.runs.running import run
    from eilab.runs.simulating import simulate
    from eilab.runs.wiring_files import SavedWiring, save_wiring
    from eilab.sweeps.results import Sweep, load_sweep
    from eilab.sweeps.slurm import Slurm
    from eilab.sweeps.sweeping import sweep

__all__ = [
    "Check",
    "Comparison",
    "CustomProtocol",
    "EilabError",
    "Export",
    "InputError",
    "Reproduction",
    "Run",
    "RunError",
    "SavedWiring",
    "Session",
    "Slurm",
    "Spikes",
    "Sweep",
    "analyse",
    "compare",
    "doctor",
    "export",
    "list_presets",
    "load",
    "load_sweep",
    "predict",
    "reproduce",
    "run",
    "save_wiring",
    "show",
    "simulate",
    "sweep",
]

_MODULES = {
    "reanalysis.analysing": ("analyse",),
    "diagnosis": ("Check", "doctor"),
    "experiments.presets": ("list_presets",),
    "experiments.sources": ("show",),
    "io.exports.exporting": ("Export", "export"),
    "models.core.errors": ("EilabError", "InputError", "RunError"),
    "models.user_code.exchange": ("Spikes",),
    "protocols.custom": ("CustomProtocol",),
    "protocols.session.session": ("Session",),
    "reproduction.running": ("Reproduction", "reproduce"),
    "runs.comparing": ("Comparison", "compare"),
    "runs.predicting": ("predict",),
    "runs.running": ("run",),
    "runs.simulating": ("simulate",),
    "runs.wiring_files": ("SavedWiring", "save_wiring"),
    "io.stored_run": ("Run", "load"),
    "sweeps.results": ("Sweep", "load_sweep"),
    "sweeps.slurm": ("Slurm",),
    "sweeps.sweeping": ("sweep",),
}

keep_old_module_names()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("eilab")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"eilab.{module}"), name)
    raise AttributeError(f"module 'eilab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
