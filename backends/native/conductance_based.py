"""Neurons with exponentially decaying conductances, integrated to second order.

The conductances decay exactly. For the voltage, each is replaced by its exact mean over the step,
which leaves a linear equation with constant coefficients. The voltage therefore moves towards a
weighted mean of the reversal potentials and never past it, however large the conductances are.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import exprel

from eilab.backends.native.cells import Parameters, list_of_step
from eilab.backends.native.lanes import WIDTH, load, store
from eilab.backends.native.neurons import (
    Membranes,
    Neurons,
    above_subnormal,
    add_to,
    fire,
    hold,
    resting_voltage,
    take,
)
from eilab.backends.native.stages import Call, helper
from eilab.models.arrays import FloatArray, Values


class _Channel(NamedTuple):
    decay: Values
    rate_per_us: Values
    """Times the conductance at the start of a step: its integral over the step, divided by cm."""
    reversal: Values


class _Coefficients(NamedTuple):
    leak_rate: Values
    v_resting: Values
    mv_per_na: Values
    cm: Values
    exc: _Channel
    inh: _Channel


@helper
def _decay(channel: _Channel, conductances: FloatArray, i: int) -> Any:
    """Take conductances through the step, and give the rate at which they move the voltage."""
    conductance = load(conductances, i)
    store(conductances, i, above_subnormal(conductance * load(channel.decay, i)))
    return conductance * load(channel.rate_per_us, i)


def _advance(arguments: Sequence[tuple[Membranes, _Coefficients]], step: int) -> None:
    m, c = arguments[0]
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        before, leak = load(m.v, i), load(c.leak_rate, i)
        exc, inh = _decay(c.exc, m.excitation, i), _decay(c.inh, m.inhibition, i)
        e_exc, e_inh = load(c.exc.reversal, i), load(c.inh.reversal, i)
        euler = leak * (load(c.v_resting, i) - before)
        euler = euler + exc * (e_exc - before) + inh * (e_inh - before)
        if step < m.injection_stop:
            euler = euler + take(m.injected, i) * load(c.mv_per_na, i)
        # The exact step is Euler's times (1 - exp(-rate)) / rate. With exp(rate) written as
        # 1 + rate * series, that is one division, and stable for any rate.
        rate = leak + exc + inh
        series = 1.0 + rate * (1 / 2 + rate * (1 / 6 + rate * (1 / 24)))
        after = hold(m, i, before + euler * (series / (1.0 + rate * series)))
        if m.sums_charge:
            midway, cm = 0.5 * (before + after), load(c.cm, i)
            add_to(m.charge_exc, i, cm * exc * (e_exc - midway))
            add_to(m.charge_inh, i, cm * inh * (e_inh - midway))
        count = fire(m, i, after, words, count)
    words[0] = count


class ConductanceNeurons(Neurons):
    variables = ("v", "gsyn_exc", "gsyn_inh")
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "gsyn_exc", "inhibitory": "gsyn_inh"}

    def coefficients(self, parameters: Parameters, dt: float) -> _Coefficients:
        p = parameters

        def channel(tau_syn: Values, reversal: Values) -> _Channel:
            return _Channel(np.exp(-dt / tau_syn), exprel(-dt / tau_syn) * dt / p["cm"], reversal)

        return _Coefficients(
            leak_rate=dt / p["tau_m"],
            v_resting=resting_voltage(p),
            mv_per_na=dt / p["cm"],
            cm=p["cm"],
            exc=channel(p["tau_syn_E"], p["e_rev_E"]),
            inh=channel(p["tau_syn_I"], p["e_rev_I"]),
        )

    def stage_call(self, membranes: Membranes, coefficients: _Coefficients) -> Call:
        return Call(_advance, (membranes, coefficients))
