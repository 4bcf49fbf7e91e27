"""pyNN.neuron's cells, with the receptors and the spike sources that eilab's clock needs.

pyNN.neuron's own thresholds answer only to a crossing from below, and a step after it. They are
switched on by NEURON's `finitialize`, which eilab never calls for its cells.
"""

from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from eilab.backends.neuron.loading import h, sim
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.inputs.source_cells import SPIKE_SOURCES
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS

_MADE_FROM = {
    "IF_curr_delta": "IF_curr_exp",
    **dict.fromkeys(["IF_facets_hardware1", "IF_cond_exp_gsfa_grr"], "IF_cond_exp"),
}
_PLACES = {
    "v": "seg._ref_v",
    "current": "stim._ref_amp",
    **dict.fromkeys(["isyn_exc", "gsyn_exc"], "esyn._ref_g"),
    **dict.fromkeys(["isyn_inh", "gsyn_inh"], "isyn._ref_g"),
    "w": "adexp._ref_w",
    "u": "izh._ref_u",
    "g_s": "sfa._ref_g",
    "g_r": "rr._ref_g",
    **{name: f"seg.hh_traub._ref_{name}" for name in "mhn"},
}


class _Sender:
    """A cell that sends a spike whenever its `trigger` is given an event."""

    def __init__(self, **unused: Any) -> None:
        self.source, self.source_section, self.rec = h.EilabRelay(), None, None
        self.trigger = h.NetCon(None, self.source)


@cache
def cell_type(kind: str) -> Any:
    """The subclass of pyNN.neuron's cell type whose cells send their spikes when told to."""
    declared = getattr(sim, _MADE_FROM.get(kind, kind))
    if kind in SPIKE_SOURCES:
        return type(kind, (declared,), {"model": _Sender})

    def receptor(place: float, sec: Any) -> Any:
        made = h.EilabReceptor(place, sec=sec)
        made.conducts = CELL_KINDS[kind].conductance_based
        made.jumps, made.rises = (len(CELL_KINDS[kind].synaptic_times) == n for n in (0, 2))
        return made

    def build(self: Any, **parameters: Any) -> None:
        declared.model.__init__(self, **parameters)
        _Sender.__init__(self)
        for name in triggered_conductances(kind):
            setattr(self, name, receptor(0.5, self))
            getattr(self, name).conducts = 0.001  # these are in nS
        self.Ra = 1e30  # cuts off the section's two ends, whose voltages would ring after a reset

    receptors = dict.fromkeys(["current", "conductance"], dict.fromkeys(["exp", "alpha"], receptor))
    model = type(kind, (declared.model,), {"__init__": build, "synapse_models": receptors})
    return type(kind, (declared,), {"model": model})


def triggered_conductances(kind: str) -> list[str]:
    """The conductances that a cell's own spikes open. Each is a further receptor."""
    return [name for name in ("sfa", "rr") if f"tau_{name}" in CELL_KINDS[kind].defaults]


def place_of_arrivals(kind: str, excitatory: bool) -> str:
    """The path from a cell to the variable to which a spike adds its weight."""
    variable = ("", "g", "rise")[len(CELL_KINDS[kind].synaptic_times)]
    return f"{'e' if excitatory else 'i'}syn._ref_{variable}" if variable else _PLACES["v"]


def send_spikes(cells: list[Any], indices: IntArray) -> None:
    """Let these cells fire at the present time."""
    now = h.t
    for index in indices.tolist():
        cells[index].trigger.event(now)


class Variable:
    """One variable of many cells, which is read and written as a whole array."""

    def __init__(self, cells: list[Any], name_or_path: str) -> None:
        self._pointers, self._vector = h.PtrVector(len(cells)), h.Vector(len(cells))
        self._values = self._vector.as_numpy()
        find = attrgetter(_PLACES.get(name_or_path, name_or_path))
        for index, cell in enumerate(cells):
            self._pointers.pset(index, find(cell))

    def read(self) -> FloatArray:
        self._pointers.gather(self._vector)
        return np.array(self._values)

    def write(self, values: Any) -> None:
        self._values[:] = values
        self._pointers.scatter(self._vector)
