"""PyNN's populations and cell types, mended."""

from typing import Any, ClassVar

import numpy as np

from eilab.backends.nest.loading import nest, sim
from eilab.models.core.arrays import FloatArray, IntArray, Values

_build_params = sim.populations._build_params


class IF_curr_delta(sim.IF_curr_delta):
    """PyNN's class lacks these maps, so it ignores the initial voltage and cannot record one."""

    variable_map: ClassVar = {"v": "V_m"}
    scale_factors: ClassVar = {"v": 1}


class _ID(sim.simulator.ID):
    @property
    def node_collection(self) -> Any:
        return nest.NodeCollection([int(self)])


def _set_status(nodes: Any, values: dict[str, Any] | list[dict[str, Any]]) -> None:
    """`NodeCollection.set` first reads the whole status of every node, which takes far longer."""
    tables = values if isinstance(values, list) else [values]
    nest.ll_api.nestkernel.llapi_set_nc_status(nodes._datum, tables)


class Population(sim.Population):
    """Neurons of a standard cell type.

    PyNN's class reads every node's status five times over, and fails on an MPI rank that has none
    of the nodes.
    """

    def _create_cells(self) -> None:
        self.celltype.parameter_space.shape = (self.size,)
        self.node_collection = nest.Create(self.celltype.nest_name["on_grid"], self.size)
        if hasattr(self.celltype, "tables"):
            parameters = self.celltype.tables(self.size)
        else:
            parameters = _build_params(self.celltype.native_parameters, None, size=self.size)
        _set_status(self.node_collection, parameters)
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
        _set_status(self.node_collection, [{name: each} for each in in_nest.tolist()])

    def set_offsets(self, indices: IntArray, currents: FloatArray) -> None:
        """Set `i_offset` on the nodes alone; the cell type keeps the value that it was given."""
        local = self._mask_local[indices]
        if local.any():
            nodes = nest.NodeCollection((indices[local] + int(self.first_id)).tolist())
            _set_status(nodes, [{"I_e": 1000 * each} for each in currents[local].tolist()])

    def set_bias(self, bias: Values) -> None:
        """Of rate units, on the nodes alone."""
        mu = np.broadcast_to(bias * self.celltype.values("tau"), self.size)
        _set_status(self.node_collection, [{"mu": each} for each in mu.tolist()])

    def set_voltages(self, indices: IntArray, values: Values, now: float) -> None:
        """PyNN's `initialize` would also rewrite the first recorded sample."""
        voltages = np.full(self.size, np.nan)
        voltages[indices] = values
        chosen = np.flatnonzero(~np.isnan(voltages) & self._mask_local)
        if len(chosen) == 0:
            return
        nodes = nest.NodeCollection((chosen + int(self.first_id)).tolist())
        state = {key: np.atleast_1d(nodes.get(key)) for key in ("t_spike", "t_ref", "V_m")}
        # NEST's current-based models would hold the new voltage through the refractory time.
        release = state["t_spike"] + state["t_ref"]
        refractory = (state["t_spike"] >= 0) & (now < release - 1e-6)
        settled = np.where(refractory, state["V_m"], voltages[chosen])
        _set_status(nodes, [{"V_m": voltage} for voltage in settled.tolist()])
