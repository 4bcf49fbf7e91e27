"""A PyNN simulator with Numba kernels: `import eilab.backends.native as sim`."""

from typing import Any

from eilab.backends.native.backend import NativeBackend
from eilab.backends.sim import Sim

simulator = Sim(NativeBackend(), script=True)
simulator.setup()

_OF_THE_OBJECT = (
    *("backend", "classes", "demands_sorted_spikes", "release", "script", "state", "step"),
    *("timeline", "set"),  # the last would hide Python's own
)
__all__ = [name for name in dir(simulator) if name[0] != "_" and name not in _OF_THE_OBJECT]
__all__ += ["simulator"]


def __getattr__(name: str) -> Any:
    return getattr(simulator, name)


def __dir__() -> list[str]:
    return __all__
