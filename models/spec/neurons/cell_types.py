"""The PyNN classes that declare each cell type: PyNN's standard ones, and four of eilab's own."""

from typing import ClassVar

from pyNN.parameters import ArrayParameter
from pyNN.standardmodels import StandardCellType
from pyNN.standardmodels.cells import (
    EIF_cond_alpha_isfa_ista,
    EIF_cond_exp_isfa_ista,
    GIF_cond_exp,
    HH_cond_exp,
    IF_cond_alpha,
    IF_cond_exp,
    IF_cond_exp_gsfa_grr,
    IF_curr_alpha,
    IF_curr_delta,
    IF_curr_exp,
    IF_facets_hardware1,
    Izhikevich,
)

__all__ = [
    "ArrayParameter",
    "BinaryThreshold",
    "EIF_cond_alpha_isfa_ista",
    "EIF_cond_exp_isfa_ista",
    "GIF_cond_exp",
    "HH_cond_exp",
    "IF_cond_alpha",
    "IF_cond_exp",
    "IF_cond_exp_gsfa_grr",
    "IF_curr_alpha",
    "IF_curr_biexp",
    "IF_curr_delta",
    "IF_curr_exp",
    "IF_facets_hardware1",
    "Izhikevich",
    "RateTanh",
    "StochasticBinary",
]


class IF_curr_biexp(StandardCellType):
    """A leaky integrate-and-fire cell whose synaptic current is a difference of exponentials.

    A spike of weight w, in mV, adds w (exp(-t / tau_syn) - exp(-t / tau_rise)) / (tau_syn -
    tau_rise) to dv/dt (Gu et al. 2019, Fig. S9): the jump of an `IF_curr_delta`, spread in time.
    """

    default_parameters = IF_curr_delta.default_parameters | {
        "tau_rise_E": 1.0,
        "tau_rise_I": 1.0,
        "tau_syn_E": 5.0,
        "tau_syn_I": 5.0,
    }
    default_initial_values: ClassVar = {"v": -65.0}
    recordable: ClassVar = ["spikes", "v"]
    conductance_based = False
    voltage_based_synapses = True
    units: ClassVar = {
        name: "ms" if name.startswith("tau") else {"cm": "nF", "i_offset": "nA"}.get(name, "mV")
        for name in ("v", *default_parameters)
    }


class BinaryThreshold(StandardCellType):
    """The binary neuron of van Vreeswijk and Sompolinsky, as in Gu et al. (2019, Eq. S1).

    It starts inactive, and is updated at Poisson times, `update_interval` ms apart on average. It
    is then active if `bias` and the weights of its active sources add up to more than `threshold`.
    Its activations are recorded as spikes.
    """

    default_parameters: ClassVar = {"threshold": 1.0, "update_interval": 10.0, "bias": 0.0}
    default_initial_values: ClassVar[dict[str, float]] = {}
    recordable: ClassVar = ["spikes"]
    conductance_based = False
    injectable = False
    units: ClassVar = {"update_interval": "ms", "threshold": "", "bias": ""}


class StochasticBinary(StandardCellType):
    """The binary neuron of Pretel et al. (2024, Eq. 1). All are updated in every time step.

    Its input is `bias` plus the weights of its active sources, each times that source's
    `coupling`, all divided by its in-degree (or by 1, if it has none). It is next active with a
    probability equal to that input, within 0 and 1, or to its tanh if `tanh` is 1. In each step
    `coupling` gains `potentiation` if the neuron is active, and otherwise loses `depression`, down
    to 0 (Eq. 3). Its activations are recorded as spikes.
    """

    default_parameters = {"coupling": 1.0} | dict.fromkeys(
        ("bias", "tanh", "potentiation", "depression"), 0.0
    )
    default_initial_values: ClassVar = {"active": 0.0}
    recordable: ClassVar = ["spikes", "active"]
    conductance_based = False
    injectable = False
    signed = True
    """Whether either receptor takes weights of either sign."""
    units: ClassVar = dict.fromkeys(("active", *default_parameters), "dimensionless")


class RateTanh(StandardCellType):
    """The rate unit of Harris et al. (2023, Eq. 1): dx/dt = -x / tau + sum(w tanh x') + bias.

    The sum is over its sources, whose x' reaches it at once. Weights and `bias` are per ms.
    """

    default_parameters: ClassVar = {"tau": 1.0, "bias": 0.0}
    default_initial_values: ClassVar = {"x": 0.0}
    recordable: ClassVar = ["x"]
    conductance_based = False
    injectable = False
    signed = True
    units: ClassVar = {"x": "dimensionless", "tau": "ms", "bias": "1/ms"}
