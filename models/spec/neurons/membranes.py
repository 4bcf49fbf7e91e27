"""What the equations of each cell type imply, but its PyNN parameters do not state.

Each function takes a population's parameters. It gives further values under the names that they
have in an integrate-and-fire cell, and only those that mean the same there. `v_fire` is the voltage
at which a spike is certain, and `rheobase` is the constant current in nA above which the cell has
no stable resting state. The constants are those of NEST's models.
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
    leak = cell["cm"] / cell["tau_m"]
    return {"v_fire": cell["v_thresh"], "rheobase": leak * (cell["v_thresh"] - cell["v_rest"])}


def facets(cell: Parameters) -> Parameters:
    fixed = {**FACETS, "tau_m": 1000 * FACETS["cm"] / cell["g_leak"]}
    return {**fixed, **fixed_threshold({**cell, **fixed})}


def exponential(cell: Parameters) -> Parameters:
    """Without the exponential term, the cell fires at `v_thresh`.

    Rest is lost where the exponential's slope, in units of the leak, reaches 1 plus the lesser of
    a / leak (a saddle-node) and tau_m / tau_w (a Hopf bifurcation), unless the cell fires before.
    """
    leak, coupling, slope = cell["cm"] / cell["tau_m"], cell["a"] / 1000, cell["delta_T"]
    v_fire = np.where(np.greater(slope, 0), cell["v_spike"], cell["v_thresh"])[()]
    steepness = 1 + np.minimum(coupling / leak, cell["tau_m"] / cell["tau_w"])
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = np.fmin(np.log(steepness), np.divide(v_fire - cell["v_thresh"], slope))
        last_rest = cell["v_thresh"] + slope * rise
        current = (leak + coupling) * (last_rest - cell["v_rest"]) - leak * slope * np.exp(rise)
    return {"v_fire": v_fire, "rheobase": np.where(steepness > 0, current, -np.inf)[()]}


def izhikevich(cell: Parameters) -> Parameters:
    """Rest is lost where 0.08 v + 5 reaches b (a saddle-node) or a (a Hopf bifurcation).

    `tau_u` is the time constant of the recovery. Without a positive `a` there is none.
    """
    recovers = np.greater(cell["a"], 0)
    v = (np.minimum(cell["a"], cell["b"]) - 5) / 0.08
    rheobase = -IZHIKEVICH_CM * (0.04 * v**2 + (5 - cell["b"]) * v + 140)
    fixed = {
        "cm": IZHIKEVICH_CM,
        "tau_refrac": 0.0,
        "v_reset": cell["c"],
        "v_fire": IZHIKEVICH_PEAK,
    }
    return {**fixed, "tau_u": 1 / cell["a"], "rheobase": rheobase} if np.all(recovers) else fixed


def hodgkin_huxley(cell: Parameters) -> Parameters:
    """`v_rest` and `tau_m` are those of the passive membrane."""
    passive = {"v_rest": cell["e_rev_leak"], "tau_m": cell["cm"] / cell["g_leak"]}
    return {**passive, "tau_refrac": HH_DEAD_TIME}
