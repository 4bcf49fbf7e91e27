"""PyNN's populations on NEST, with their faults corrected."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.backends.nest.celltypes import is_hidden
from eilab.backends.nest.loading import nest, sim
from eilab.backends.offsets import parameter_values, update_parameters
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError, RunError
from eilab.models.spec.checks import LIST_PARAMETERS
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS, CellKind
from eilab.models.spec.plasticity.rules import Rule

_build_params = sim.populations._build_params
_POLES = (13.0, 15.0, 40.0)
"""The voltages above `v_offset` at which NEST computes a gate's rate as 0 / 0."""
_BESIDE_POLE = 1e-7


class _ID(sim.simulator.ID):
    @property
    def node_collection(self) -> Any:
        return nest.NodeCollection([int(self)])


def set_status(nodes: Any, values: dict[str, Any] | list[dict[str, Any]]) -> None:
    """Set the status of nodes. `NodeCollection.set` is far slower, as it first reads them all."""
    tables = values if isinstance(values, list) else [values]
    nest.ll_api.nestkernel.llapi_set_nc_status(nodes._datum, tables)


class Population(sim.Population):
    """Neurons of a standard cell type.

    PyNN's class reads every node's status five times over, and fails on an MPI rank that has none
    of the nodes.
    """

    rules: tuple[Rule, ...] = ()
    """The rules of the plastic synapses onto these neurons."""

    def _create_cells(self) -> None:
        self.celltype.parameter_space.shape = (self.size,)
        self._create_nodes(self.celltype.nest_name["on_grid"])
        if hasattr(self.celltype, "tables"):
            parameters = self.celltype.tables(self.size)
        else:
            native, extra = self.celltype.native_parameters, self.celltype.extra_parameters
            parameters = _build_params(native, None, self.size, extra)
        set_status(self.node_collection, parameters)

    def _create_nodes(self, model: str) -> None:
        self.node_collection = nest.Create(model, self.size)
        ids = self.node_collection[0].global_id + np.arange(self.size)
        self._mask_local = ids % nest.NumProcesses() == nest.Rank()  # NEST deals nodes in turn
        self.all_cells = np.array([_ID(number) for number in ids.tolist()], dtype=object)
        for cell in self.all_cells:
            cell.parent = self

    def _set_initial_value_array(self, variable: str, value: Any) -> None:
        values = np.broadcast_to(value.evaluate(simplify=True), self.size).astype(float)
        if not self._can_set(variable):
            return  # it starts at PyNN's default, and NEST refuses to be told so
        name, in_nest = self.celltype.variable_map[variable], self._in_nest(variable, values)
        set_status(self.node_collection, [{name: each} for each in in_nest.tolist()])

    @property
    def _kind(self) -> CellKind:
        return CELL_KINDS[type(self.celltype).__name__]

    def _can_set(self, variable: str) -> bool:
        return not (variable in self._kind.derived or is_hidden(self.celltype, variable))

    def _in_nest(self, variable: str, values: FloatArray) -> FloatArray:
        """Each neuron's value of a state variable, as NEST is to be given it."""
        if variable == "v" and "v_offset" in self._kind.defaults:
            poles = parameter_values(self, "v_offset")[:, None] + _POLES
            on_pole = (np.abs(values[:, None] - poles) < _BESIDE_POLE / 2).any(axis=1)
            values = values + _BESIDE_POLE * on_pole
        return values / self.celltype.scale_factors[variable]

    def _set_local(self, indices: IntArray, columns: Mapping[str, Values]) -> None:
        """Set NEST's own parameters or state, on those of the neurons that this rank has."""
        order = np.argsort(indices)
        own = order[self._mask_local[indices[order]]]
        if len(own) and columns:
            lists = [np.full(len(indices), each, float)[own].tolist() for each in columns.values()]
            rows = [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
            set_status(self._nodes(indices[own]), rows)

    def _nodes(self, indices: IntArray) -> Any:
        return nest.NodeCollection((indices + int(self.first_id)).tolist())

    def require_finite(self, now: float) -> None:
        """Raise RunError if NEST's solver has lost a gated cell, which then just stays silent."""
        own = np.flatnonzero(self._mask_local)
        if len(own) and not np.isfinite(self._nodes(own).get("V_m")).all():
            raise RunError(
                f"v in {self.label} has diverged by {now:.10g} ms: NEST's solver could not follow "
                "it. Set voltages nearer to rest, shorten the time step, or use --backend native."
            )

    def set_offsets(self, indices: IntArray, currents: FloatArray) -> None:
        """Set `i_offset` on the nodes alone; the cell type keeps the value that it was given."""
        self._set_local(indices, {"I_e": 1000 * currents})

    def set_bias(self, bias: Values) -> None:
        """Set the bias of rate units on the nodes alone."""
        self._set_local(np.arange(self.size), {"mu": bias * self.celltype.values("tau")})

    def change_parameters(self, indices: IntArray, values: Mapping[str, Values]) -> None:
        """Set PyNN parameters on the cell type and the nodes. `set_offsets` sends `i_offset`."""
        cell = self.celltype
        for name in values.keys() & getattr(cell, "fixed", ()):
            raise InputError(
                f"NEST cannot change {name} of {type(cell).__name__} cells once they are made, "
                "since their synapses depend on it. Use --backend native."
            )
        for name in values.keys() & LIST_PARAMETERS:
            raise InputError(f"the list {name} cannot be changed once the cells are made.")
        before = self._columns()
        update_parameters(self, indices, values)
        columns = {
            name: column[indices]
            for name, column in self._columns().items()
            if name != "I_e" and not np.array_equal(column, before[name])
        }
        self._set_local(indices, columns)

    def _columns(self) -> dict[str, FloatArray]:
        """Each neuron's value of NEST's own parameters, where that is one number."""
        if hasattr(self.celltype, "columns"):
            columns = self.celltype.columns(self.size)
        else:
            native = self.celltype.native_parameters
            native.shape = (self.size,)
            columns = native.evaluate(simplify=True).as_dict()
        return {
            name: np.broadcast_to(column, self.size)
            for name, column in columns.items()
            if np.ndim(column) < 2 and np.asarray(column).dtype != object
        }

    def set_state(self, variable: str, indices: IntArray, values: Values, now: float) -> None:
        """Set a state variable on the nodes. PyNN's `initialize` also rewrites the first sample."""
        cell = self.celltype
        if variable not in self._kind.initial_keys or not self._can_set(variable):
            raise InputError(f"NEST cannot set {variable} during a run. Use --backend native.")
        wanted = np.full(self.size, np.nan)
        wanted[indices] = values
        wanted = self._in_nest(variable, wanted)
        chosen = np.flatnonzero(~np.isnan(wanted) & self._mask_local)
        if variable == "v" and "v_reset" in self._kind.defaults and len(chosen):
            # NEST's current-based models would hold the new voltage through the refractory time.
            nodes = self._nodes(chosen)
            fired, rest = (np.atleast_1d(nodes.get(key)) for key in ("t_spike", "t_ref"))
            chosen = chosen[(fired < 0) | (now >= fired + rest - 1e-6)]
        self._set_local(chosen, {cell.variable_map[variable]: wanted[chosen]})
