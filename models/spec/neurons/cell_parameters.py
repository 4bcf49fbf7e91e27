"""The keys of [neuron] that describe cells, with their units and ranges."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from eilab.models.core.distributions import Varied
from eilab.models.core.settings import OF_KIND, Settings, Share, Unit, as_list

_Voltage = Annotated[Varied, Unit("mV", varied=True)]
_TimeConstant = Annotated[Varied, Unit("ms", above=0, varied=True)]
_Current = Annotated[Varied, Unit("nA", varied=True)]
_Microsiemens = Annotated[Varied, Unit("uS", at_least=0, varied=True)]
_Nanosiemens = Annotated[Varied, Unit("nS", at_least=0, varied=True)]
_Slope = Annotated[Varied, Unit("mV/ms", varied=True)]
_Gate = Annotated[Varied, Unit("", at_least=0, varied=True)]
_LIST = BeforeValidator(as_list)
_TimeConstants = Annotated[list[Annotated[float, Unit("ms", above=0)]], _LIST]


class CellParameters(Settings):
    """The parameters of cells. Each is a constant, or a distribution over neurons."""

    described_as = "a population's cells"

    cm: Annotated[Varied, Unit("nF", above=0, varied=True)] | None = None
    """The membrane's capacitance."""
    tau_m: _TimeConstant | None = None
    """The membrane's time constant."""
    tau_refrac: Annotated[Varied, Unit("ms", at_least=0, varied=True)] | None = None
    """The refractory time, rounded to whole time steps."""
    v_rest: _Voltage | None = None
    """The resting voltage."""
    v_reset: _Voltage | None = None
    """The voltage after a spike, which must lie under the voltage at which the cell fires."""
    v_thresh: _Voltage | None = None
    """The threshold. In an `EIF_` cell, the voltage at which the exponential term takes over."""
    i_offset: Annotated[Varied, Unit("nA", varied=True)] | None = None
    """A constant current."""
    tau_syn_E: _TimeConstant | None = None
    """The time constant with which excitation decays."""
    tau_syn_I: _TimeConstant | None = None
    """The time constant with which inhibition decays."""
    tau_rise_E: _TimeConstant | None = None
    """The time constant with which excitation rises, which must be under `tau_syn_E`."""
    tau_rise_I: _TimeConstant | None = None
    """The time constant with which inhibition rises, which must be under `tau_syn_I`."""
    e_rev_E: _Voltage | None = None
    """The excitatory reversal potential."""
    e_rev_I: _Voltage | None = None
    """The inhibitory reversal potential."""
    v_spike: _Voltage | None = None
    """The voltage at which a spike is counted and the cell is reset."""
    delta_T: Annotated[Varied, Unit("mV", at_least=0, varied=True)] | None = None
    """The slope factor of the exponential term. At 0 the cell fires at `v_thresh`."""
    tau_w: _TimeConstant | None = None
    """The time constant of the adaptation current w."""
    a: Annotated[Varied, Unit(OF_KIND, varied=True)] | None = None
    """The coupling of w to the voltage in an `EIF_` cell; the rate of Izhikevich's recovery u."""
    b: Annotated[Varied, Unit(OF_KIND, varied=True)] | None = None
    """The jump of w at a spike in an `EIF_` cell; the coupling of Izhikevich's u to the voltage."""
    c: _Voltage | None = None
    """The voltage after a spike, which must lie under 30 mV."""
    d: _Slope | None = None
    """The jump of u at a spike."""
    tau_sfa: _TimeConstant | None = None
    """The time constant of the adapting conductance g_s."""
    e_rev_sfa: _Voltage | None = None
    """The reversal potential of g_s."""
    q_sfa: _Nanosiemens | None = None
    """The jump of g_s at a spike."""
    tau_rr: _TimeConstant | None = None
    """The time constant of the conductance g_r, which makes the cell relatively refractory."""
    e_rev_rr: _Voltage | None = None
    """The reversal potential of g_r."""
    q_rr: _Nanosiemens | None = None
    """The jump of g_r at a spike."""
    g_leak: Annotated[Varied, Unit(OF_KIND, above=0, varied=True)] | None = None
    """The leak conductance."""
    gbar_Na: _Microsiemens | None = None
    """The greatest sodium conductance."""
    gbar_K: _Microsiemens | None = None
    """The greatest potassium conductance."""
    v_offset: _Voltage | None = None
    """The voltage from which the rates of the gates are measured."""
    e_rev_Na: _Voltage | None = None
    """The sodium reversal potential."""
    e_rev_K: _Voltage | None = None
    """The potassium reversal potential."""
    e_rev_leak: _Voltage | None = None
    """The reversal potential of the leak."""
    v_t_star: _Voltage | None = None
    """The threshold of a cell that has not fired for a long time."""
    delta_v: Annotated[Varied, Unit("mV", above=0, varied=True)] | None = None
    """The rise in voltage that multiplies the firing intensity by e."""
    lambda0: Annotated[Varied, Unit("Hz", at_least=0, varied=True)] | None = None
    """The firing intensity at threshold."""
    tau_eta: _TimeConstants | None = None
    """The time constants of the currents that a spike triggers."""
    a_eta: Annotated[list[Annotated[float, Unit("nA")]], _LIST] | None = None
    """The jump of each of those currents at a spike. A positive one hyperpolarizes."""
    tau_gamma: _TimeConstants | None = None
    """The time constants with which the threshold returns after a spike."""
    a_gamma: Annotated[list[Annotated[float, Unit("mV")]], _LIST] | None = None
    """The jump of each part of the threshold at a spike."""
    v_init: _Voltage | None = None
    """The initial voltage. Default: each neuron's `v_rest` or `e_rev_leak`, or else -70 mV."""
    isyn_exc_init: _Current | None = None
    """The initial excitatory current. Default: 0."""
    isyn_inh_init: _Current | None = None
    """The initial inhibitory current, which is negative. Default: 0."""
    gsyn_exc_init: _Microsiemens | None = None
    """The initial excitatory conductance. Default: 0."""
    gsyn_inh_init: _Microsiemens | None = None
    """The initial inhibitory conductance. Default: 0."""
    w_init: _Current | None = None
    """The initial adaptation current. Default: 0."""
    u_init: _Slope | None = None
    """The initial recovery variable. Default: `b` times each neuron's initial voltage."""
    g_s_init: _Nanosiemens | None = None
    """The initial adapting conductance. Default: 0."""
    g_r_init: _Nanosiemens | None = None
    """The initial refractory conductance. Default: 0."""
    m_init: _Gate | None = None
    """The initial activation of the sodium channels, at most 1. Default: 0."""
    h_init: _Gate | None = None
    """The initial share of sodium channels that are not inactivated, at most 1. Default: 1."""
    n_init: _Gate | None = None
    """The initial activation of the potassium channels, at most 1. Default: 0."""
    threshold: Annotated[Varied, Unit("", varied=True)] | None = None
    """The input above which an update makes the neuron active."""
    update_interval: _TimeConstant | None = None
    """The mean time between a neuron's updates."""
    coupling: Annotated[Varied, Unit("", at_least=0, varied=True)] | None = None
    """Gamma, which multiplies all of a neuron's outgoing weights."""
    initial_activity: Share | None = None
    """The share of each population that is active at time 0."""
    tau: _TimeConstant | None = None
    """The time constant with which x decays."""
    initial_sd: Annotated[float, Field(ge=0)] | None = None
    """The s.d. of the normal distribution from which each initial x is drawn."""
