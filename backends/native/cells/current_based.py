"""Neurons with voltage jumps, or exponential, alpha or biexponential currents, integrated exactly.

Their equations are linear between spikes, so a step is a product with constant coefficients
(Rotter and Diesmann 1999). These are written to stay accurate as tau_syn approaches tau_m.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from eilab.backends.native.cells.base import Parameters, list_of_step
from eilab.backends.native.cells.neurons import (
    Membranes,
    Neurons,
    add_to,
    fire,
    hold,
    keep_normal,
    resting_voltage,
    take,
)
from eilab.backends.native.kernels.lanes import WIDTH, load, store
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import FloatArray, Values


class _Leak(NamedTuple):
    v_resting: Values
    share: Values
    """The fraction of its distance from rest that the voltage covers in a step."""
    mv_per_na: Values


def _leak(p: Parameters, dt: float) -> _Leak:
    share = -np.expm1(-dt / p["tau_m"])
    return _Leak(resting_voltage(p), share, share * p["tau_m"] / p["cm"])


@helper
def _without_synapses(m: Membranes, leak: _Leak, i: int) -> Any:
    v = load(m.v, i)
    v = v + (load(leak.v_resting, i) - v) * load(leak.share, i)
    if m.has_injection:
        v = v + take(m.injected, i) * load(leak.mv_per_na, i)
    return v


class _Delta(NamedTuple):
    leak: _Leak
    cm: Values


def _advance_delta(arguments: Sequence[tuple[Membranes, _Delta]], step: int) -> None:
    m, c = arguments[0]
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        up, down = take(m.excitation, i), take(m.inhibition, i)
        if m.sums_charge:
            add_to(m.charge_exc, i, up * load(c.cm, i))
            add_to(m.charge_inh, i, down * load(c.cm, i))
        v = _without_synapses(m, c.leak, i) + (up + down)
        count = fire(m, i, hold(m, i, v, step), step, words, count)
    words[0] = count


class DeltaNeurons(Neurons):
    stage = staticmethod(_advance_delta)
    variables = ("v", "jump_exc", "jump_inh")
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "jump_exc", "inhibitory": "jump_inh"}
    arrivals_come_first = True

    def coefficients(self, parameters: Parameters, dt: float) -> _Delta:
        return _Delta(_leak(parameters, dt), parameters["cm"])


class _Response(NamedTuple):
    """The current, voltage and charge after one step, per unit of a synaptic variable."""

    current: Values
    voltage: Values
    charge: Values


def _response_to_current(p: Parameters, tau_syn: Values, dt: float) -> _Response:
    """The response to the current exp(-t / tau_syn)."""
    membrane, synapse = dt / p["tau_m"], dt / tau_syn
    overlap = np.exp(-np.minimum(membrane, synapse)) * exprel(-abs(membrane - synapse))
    return _Response(np.exp(-synapse), overlap * dt / p["cm"], dt * exprel(-synapse))


def _response_to_rise(p: Parameters, tau_syn: Values, dt: float) -> _Response:
    """The response to the current (t / tau_syn) exp(1 - t / tau_syn), which peaks at 1."""
    membrane, synapse = dt / p["tau_m"], dt / tau_syn
    # The integral of u exp(-x u) over [0, 1] is 1F1(2; 3; -x) / 2. For x < 0, Kummer's
    # transformation gives the form that cannot overflow.
    shape = hyp1f1(np.where(synapse >= membrane, 2.0, 1.0), 3.0, -abs(membrane - synapse)) / 2
    overlap = np.exp(-np.minimum(membrane, synapse)) * shape
    slope = np.e * synapse
    charge = slope * dt * hyp1f1(2.0, 3.0, -synapse) / 2
    return _Response(slope * np.exp(-synapse), slope * overlap * dt / p["cm"], charge)


class _Exponential(NamedTuple):
    leak: _Leak
    exc: _Response
    inh: _Response


def _advance_exponential(arguments: Sequence[tuple[Membranes, _Exponential]], step: int) -> None:
    m, c = arguments[0]
    keep_normal(m, m.excitation, step)
    keep_normal(m, m.inhibition, step)
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        exc, inh = load(m.excitation, i), load(m.inhibition, i)
        store(m.excitation, i, exc * load(c.exc.current, i))
        store(m.inhibition, i, inh * load(c.inh.current, i))
        if m.sums_charge:
            add_to(m.charge_exc, i, exc * load(c.exc.charge, i))
            add_to(m.charge_inh, i, inh * load(c.inh.charge, i))
        v = _without_synapses(m, c.leak, i)
        v = v + exc * load(c.exc.voltage, i) + inh * load(c.inh.voltage, i)
        count = fire(m, i, hold(m, i, v, step), step, words, count)
    words[0] = count


class ExponentialNeurons(Neurons):
    stage = staticmethod(_advance_exponential)
    variables = ("v", "isyn_exc", "isyn_inh")
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "isyn_exc", "inhibitory": "isyn_inh"}

    def coefficients(self, parameters: Parameters, dt: float) -> _Exponential:
        return _Exponential(
            _leak(parameters, dt),
            _response_to_current(parameters, parameters["tau_syn_E"], dt),
            _response_to_current(parameters, parameters["tau_syn_I"], dt),
        )


class _AlphaSynapse(NamedTuple):
    of_current: _Response
    of_rise: _Response
    rise_decay: Values


class _Alpha(NamedTuple):
    leak: _Leak
    exc: _AlphaSynapse
    inh: _AlphaSynapse


@helper
def _advance_alpha_synapse(
    c: _AlphaSynapse, rises: FloatArray, currents: FloatArray, i: int
) -> tuple[Any, Any]:
    """Advance the synaptic current, and return the voltage and the charge that it adds."""
    rise, current = load(rises, i), load(currents, i)
    decay = load(c.of_current.current, i)
    store(rises, i, rise * load(c.rise_decay, i))
    store(currents, i, current * decay + rise * load(c.of_rise.current, i))
    return (
        current * load(c.of_current.voltage, i) + rise * load(c.of_rise.voltage, i),
        current * load(c.of_current.charge, i) + rise * load(c.of_rise.charge, i),
    )


def _advance_alpha(
    arguments: Sequence[tuple[Membranes, _Alpha, FloatArray, FloatArray]], step: int
) -> None:
    m, c, isyn_exc, isyn_inh = arguments[0]
    for decaying in (m.excitation, m.inhibition, isyn_exc, isyn_inh):
        keep_normal(m, decaying, step)
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        up, charge_exc = _advance_alpha_synapse(c.exc, m.excitation, isyn_exc, i)
        down, charge_inh = _advance_alpha_synapse(c.inh, m.inhibition, isyn_inh, i)
        if m.sums_charge:
            add_to(m.charge_exc, i, charge_exc)
            add_to(m.charge_inh, i, charge_inh)
        v = _without_synapses(m, c.leak, i) + (up + down)
        count = fire(m, i, hold(m, i, v, step), step, words, count)
    words[0] = count


class AlphaNeurons(Neurons):
    stage = staticmethod(_advance_alpha)
    variables = ("v", "isyn_exc", "isyn_inh", "rise_exc", "rise_inh")
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "rise_exc", "inhibitory": "rise_inh"}

    def coefficients(self, parameters: Parameters, dt: float) -> _Alpha:
        exc, inh = (
            _AlphaSynapse(
                _response_to_current(parameters, tau_syn, dt),
                _response_to_rise(parameters, tau_syn, dt),
                np.exp(-dt / tau_syn),
            )
            for tau_syn in (parameters["tau_syn_E"], parameters["tau_syn_I"])
        )
        return _Alpha(_leak(parameters, dt), exc, inh)

    def arguments(self, membranes: Membranes) -> tuple[Any, ...]:
        return *super().arguments(membranes), self.state["isyn_exc"], self.state["isyn_inh"]


class BiexponentialNeurons(AlphaNeurons):
    """Neurons whose currents have separate rise and decay times. The rise variable is in mV."""

    def coefficients(self, parameters: Parameters, dt: float) -> _Alpha:
        def synapse(rise: Values, decay: Values) -> _AlphaSynapse:
            slow, fast = (_response_to_current(parameters, tau, dt) for tau in (decay, rise))
            scale = parameters["cm"] / (decay - rise)
            of_rise = _Response(*(scale * (a - b) for a, b in zip(slow, fast, strict=True)))
            return _AlphaSynapse(slow, of_rise, fast.current)

        p = parameters
        exc, inh = (synapse(p[f"tau_rise_{side}"], p[f"tau_syn_{side}"]) for side in "EI")
        return _Alpha(_leak(p, dt), exc, inh)
