"""Import NEURON and pyNN.neuron quietly, with mechanisms from eilab's cache."""

import io
import os
import warnings
from contextlib import redirect_stdout
from pathlib import Path

from eilab.backends.neuron.mechanisms import compiled, package_folder
from eilab.models.core.errors import InputError


def _load(sources: Path) -> None:
    library = compiled(sources, neuron.__version__)
    if not h.nrn_load_dll(str(library)):
        raise InputError(f"NEURON cannot load {library}. Delete it, and it is compiled again")


os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")

import neuron  # noqa: E402
from neuron import h  # noqa: E402

_of_pynn = package_folder("pyNN") / "neuron" / "nmodl"
if not hasattr(h, "ResetRefrac"):  # a program may have imported pyNN.neuron itself
    _load(_of_pynn)
_load(Path(__file__).with_name("nmodl"))
# pyNN.neuron would otherwise compile its mechanisms inside site-packages.
neuron.nrn_dll_loaded.append(str(_of_pynn))
with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
    warnings.filterwarnings("ignore", "mpi4py not available")
    import pyNN.neuron as sim

__all__ = ["h", "sim"]
