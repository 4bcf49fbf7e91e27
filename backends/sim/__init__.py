"""The PyNN front end. `Sim(backend)` stands for a PyNN simulator module, on any backend."""

from eilab.backends.sim.module import Sim

__all__ = ["Sim"]
