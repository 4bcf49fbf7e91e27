"""The adaptive exponential integrate-and-fire membrane (Brette and Gerstner 2005).

A step is one of the classical Runge-Kutta method. A cell on its way into a spike, or under a large
conductance, divides it into shorter ones. As in NEST, the reset happens at the moment of the spike,
and a cell with no refractory time goes on from there within the step. If it reaches the peak again,
it waits there and fires in the next step. Time is counted in steps here.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eilab.backends.native.cells.base import Parameters, list_of_step
from eilab.backends.native.cells.neurons import Membranes, emit, keep_normal, watched
from eilab.backends.native.cells.receptors import (
    ALPHA,
    Drive,
    Forcing,
    Passive,
    ReceptorNeurons,
    forcing,
    passive,
)
from eilab.backends.native.kernels.exponentials import exp
from eilab.backends.native.kernels.lanes import WIDTH, bits, greater, lesser, load, store, where
from eilab.backends.native.kernels.machine import rarely
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import FloatArray, Values
from eilab.models.spec.neurons.membranes import exponential

_LONGEST_SUBSTEP = 0.4
"""The length of a substep at most, in the shortest time constant of the moment."""
_MOST_SUBSTEPS = 10_000
_LAST_MOMENT = 1e-4
"""The voltage counts as having reached `v_spike` when it is this many steps from infinity."""
_FOOT_OF_THE_SPIKE = 6.0
"""The distance below `v_thresh`, in `delta_T`, from which the exponential limits a substep."""
_APPROACH = 0.8
"""The share of the way to the peak for which a substep aims at most."""
_OVERSHOOT = 0.001
"""The distance, in `delta_T`, by which the last substep before a spike aims beyond the peak."""


class _Coefficients(NamedTuple):
    passive: Passive
    v_rest: Values
    v_peak: Values
    onset: Values
    per_delta: Values
    delta: Values
    foot: Values
    overshoot: Values
    gain: Values
    """The exponential term's share of dv/dt at `onset`."""
    coupling: Values
    recovery: Values
    b: Values
    adaptation_rate: Values
    """A bound on the rates at which adaptation decays or oscillates."""


@helper
def _slopes(c: _Coefficients, f: Forcing, i: int, time: Any, v: Any, w: Any, held: Any) -> Any:
    """dv/dt, dw/dt and the exponential term, at a time that counts from the middle of the step."""
    v = lesser(v, load(c.v_peak, i))
    upswing = load(c.gain, i) * exp((v - load(c.onset, i)) * load(c.per_delta, i))
    pull = f.pull + f.pull_rise * time - w * load(c.passive.per_cm, i)
    of_v = pull - (f.rate + f.rate_rise * time) * v + upswing
    of_w = load(c.coupling, i) * (v - load(c.v_rest, i)) - load(c.recovery, i) * w
    return where(held, 0.0, of_v), of_w, upswing


@helper
def _substep(c: _Coefficients, f: Forcing, i: int, left: Any, v: Any, w: Any, held: Any) -> Any:
    """Advance by as much of the time left as is safe. Gives that time, v and w."""
    time, h = 0.5 - left, left
    v1, w1, upswing = _slopes(c, f, i, time, v, w, held)
    rate = where(held, 0.0, f.rate + upswing * load(c.per_delta, i)) + load(c.adaptation_rate, i)
    # The voltage may rise by a part of delta_T, and closes in on the peak to find its moment.
    room = greater(load(c.foot, i) - v, 0.0) + load(c.delta, i) * _LONGEST_SUBSTEP
    room = lesser(room, _APPROACH * greater(load(c.v_peak, i) - v, 0.0) + load(c.overshoot, i))
    if rarely(bits((rate * h > _LONGEST_SUBSTEP) | (v1 * h > room)) != 0):
        h = where(rate * h > _LONGEST_SUBSTEP, _LONGEST_SUBSTEP / rate, h)
        h = where(v1 * h > room, room / v1, h)
    half = 0.5 * h
    v2, w2, _ = _slopes(c, f, i, time + half, v + half * v1, w + half * w1, held)
    v3, w3, _ = _slopes(c, f, i, time + half, v + half * v2, w + half * w2, held)
    v4, w4, _ = _slopes(c, f, i, time + h, v + h * v3, w + h * w3, held)
    sixth = h * (1 / 6)
    return h, v + sixth * (v1 + 2.0 * (v2 + v3) + v4), w + sixth * (w1 + 2.0 * (w2 + w3) + w4)


def _advance_adex(
    arguments: Sequence[tuple[Membranes, Drive, _Coefficients, FloatArray]], step: int
) -> None:
    m, drive, c, adaptation = arguments[0]
    keep_normal(m, adaptation, step)
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        f, v_reset, v_peak = forcing(m, drive, c.passive, i), load(m.v_reset, i), load(c.v_peak, i)
        held = load(m.held_until, i) > step
        v, w = where(held, v_reset, load(m.v, i)), load(adaptation, i)
        left, area, fired, substeps = load(1.0, i), load(0.0, i), load(0.0, i) > 0.0, 0
        while True:
            h, after, w = _substep(c, f, i, left, v, w, held)
            if m.sums_charge:
                area = area + h * (lesser(v, v_peak) + lesser(after, v_peak))
            v, left, substeps = after, left - h, substeps + 1
            at_peak = v >= v_peak
            if rarely(bits(at_peak) != 0):
                at_peak = at_peak & (v < math.inf)
                held = held | (at_peak & (fired | (load(m.refractory_steps, i) > 0)))
                v = where(at_peak, where(fired, v_peak, v_reset), v)
                w = where(at_peak, where(fired, w, w + load(c.b, i)), w)
                fired = fired | at_peak
            if not rarely(bits(left > 0.0) != 0):
                break
            if substeps == _MOST_SUBSTEPS:
                v = where(left > 0.0, math.nan, v)
                break
        store(m.v, i, watched(m, i, v, w + f.rate, step))
        store(adaptation, i, w)
        if m.sums_charge:
            store(drive.mean_voltage, i, 0.5 * area)
        count = emit(m, i, fired, step, words, count)
    words[0] = count


class AdExNeurons(ReceptorNeurons):
    stage = staticmethod(_advance_adex)
    implied = staticmethod(exponential)
    membrane_variables = ("w",)

    def coefficients(self, parameters: Parameters, dt: float) -> _Coefficients:
        p = parameters
        delta, threshold, leak = p["delta_T"], p["v_thresh"], dt / p["tau_m"]
        is_smooth = np.greater(delta, 0)
        runaway = np.maximum(threshold - delta * np.log(leak * _LAST_MOMENT), p["v_reset"] + delta)
        membrane = passive(p, p["cm"] / p["tau_m"], p["v_rest"], dt)
        recovery = dt / p["tau_w"]
        coupling = recovery * p["a"] / 1000
        return _Coefficients(
            passive=membrane,
            v_rest=p["v_rest"],
            v_peak=np.where(is_smooth, np.minimum(p["v_fire"], runaway), p["v_fire"]),
            onset=np.where(is_smooth, threshold, 0.0),
            per_delta=is_smooth / np.where(is_smooth, delta, 1.0),
            delta=delta,
            foot=np.where(is_smooth, threshold - _FOOT_OF_THE_SPIKE * delta, np.inf),
            overshoot=np.where(is_smooth, _OVERSHOOT * delta, np.inf),
            gain=leak * delta,
            coupling=coupling,
            recovery=recovery,
            b=p["b"],
            adaptation_rate=recovery + np.sqrt(abs(coupling) * membrane.per_cm),
        )


class AlphaAdExNeurons(AdExNeurons):
    conductances = ALPHA
