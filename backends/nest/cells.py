"""PyNN's populations and cell types, mended."""

from typing import Any, ClassVar

import numpy as np

from eilab.backends.nest.loading import nest, sim
from eilab.models.arrays import IntArray, Values


class IF_curr_delta(sim.IF_curr_delta):
    """PyNN's class lacks these maps, so it ignores the initial voltage and cannot record one."""

    variable_map: ClassVar = {"v": "V_m"}
    scale_factors: ClassVar = {"v": 1}


class Population(sim.Population):
    """PyNN's class fails on an MPI rank that has none of its neurons."""

    def _create_cells(self) -> None:
        super()._create_cells()
        self._mask_local: Any = np.atleast_1d(self._mask_local)

    def _set_initial_value_array(self, variable: str, value: Any) -> None:
        if self._mask_local.any():
            super()._set_initial_value_array(variable, value)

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
        nodes.set([{"V_m": voltage} for voltage in settled.tolist()])
