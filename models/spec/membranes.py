"""What the equations of each cell type imply, but its PyNN parameters do not state.

Each function takes a population's parameters. It gives further values under the names that they
have in an integrate-and-fire cell, and only those that mean the same there. `v_fire` is the voltage
at which a spike is certain. The constants are those of NEST's models.
"""

from collections.abc import Mapping

import numpy as np

from eilab.models.core.arrays import Values

Parameters = Mapping[str, Values]

IZHIKEVICH_PEAK = 30.0
"""The voltage in mV at which an Izhikevich cell fires."""
IZHIKEVICH_CM = 0.001
"""The capacitance in nF by which PyNN turns a current into Izhikevich's I: 0.01 nA is I = 10."""
HH_DEAD_TIME = 2.0
"""The time in ms after a spike of a Hodgkin-Huxley cell in which no other is detected."""
HH_SPIKE_HEIGHT = 30.0
"""A Hodgkin-Huxley cell fires where its voltage falls while this many mV above `v_offset`."""
FACETS = {"cm": 0.2, "tau_refrac": 1.0, "e_rev_E": 0.0, "i_offset": 0.0}
"""The parameters that the FACETS hardware fixes."""


def nothing_more(cell: Parameters) -> Parameters:
    return {}


def fixed_threshold(cell: Parameters) -> Parameters:
    return {"v_fire": cell["v_thresh"]}


def facets(cell: Parameters) -> Parameters:
    return {**FACETS, **fixed_threshold(cell), "tau_m": 1000 * FACETS["cm"] / cell["g_leak"]}


def exponential(cell: Parameters) -> Parameters:
    """Without the exponential term, the cell fires at `v_thresh`."""
    return {
        "v_fire": np.where(np.greater(cell["delta_T"], 0), cell["v_spike"], cell["v_thresh"])[()]
    }


def izhikevich(cell: Parameters) -> Parameters:
    return {"cm": IZHIKEVICH_CM, "tau_refrac": 0.0, "v_reset": cell["c"], "v_fire": IZHIKEVICH_PEAK}


def hodgkin_huxley(cell: Parameters) -> Parameters:
    return {"tau_refrac": HH_DEAD_TIME, "v_rest": cell["e_rev_leak"]}
