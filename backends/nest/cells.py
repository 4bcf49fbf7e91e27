"""PyNN's populations and cell types on NEST, with their faults corrected."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from eilab.backends.nest.loading import nest, sim
from eilab.backends.offsets import update_parameters
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError

_build_params = sim.populations._build_params


class IF_curr_delta(sim.IF_curr_delta):
    """PyNN's cell with the maps without which it ignores an initial voltage and records none."""

    variable_map: ClassVar = {"v": "V_m"}
    scale_factors: ClassVar = {"v": 1}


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

    def _create_cells(self) -> None:
        self.celltype.parameter_space.shape = (self.size,)
        self._create_nodes(self.celltype.nest_name["on_grid"])
        if hasattr(self.celltype, "tables"):
            parameters = self.celltype.tables(self.size)
        else:
            parameters = _build_params(self.celltype.native_parameters, None, size=self.size)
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
        if variable.startswith("isyn") and not values.any():
            return  # NEST's currents start at zero, and it refuses to be told so
        name = self.celltype.variable_map[variable]
        in_nest = values / self.celltype.scale_factors[variable]
        set_status(self.node_collection, [{name: each} for each in in_nest.tolist()])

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
            if np.ndim(column) < 2
        }

    def set_state(self, variable: str, indices: IntArray, values: Values, now: float) -> None:
        """Set a state variable on the nodes. PyNN's `initialize` also rewrites the first sample."""
        cell = self.celltype
        if variable not in ("v", "gsyn_exc", "gsyn_inh"):
            raise InputError(f"NEST cannot set {variable} during a run. Use --backend native.")
        wanted = np.full(self.size, np.nan)
        wanted[indices] = np.divide(values, cell.scale_factors[variable])
        chosen = np.flatnonzero(~np.isnan(wanted) & self._mask_local)
        if variable == "v" and len(chosen):
            # NEST's current-based models would hold the new voltage through the refractory time.
            nodes = self._nodes(chosen)
            fired, rest = (np.atleast_1d(nodes.get(key)) for key in ("t_spike", "t_ref"))
            chosen = chosen[(fired < 0) | (now >= fired + rest - 1e-6)]
        self._set_local(chosen, {cell.variable_map[variable]: wanted[chosen]})
