"""The Hodgkin-Huxley membrane of Traub and Miles (1991), in substeps that follow its error.

With the gates held, the voltage has an exact solution, and so have the gates with the voltage held.
Taking turns between the two is stable at any step. Each substep is done whole and in two halves:
their difference estimates the error, and Richardson's extrapolation gives the fourth order.

As in NEST, a spike is stamped when the voltage falls while it is 30 mV or more above `v_offset`,
and no other is for 2 ms. Nothing is reset.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from eilab.backends.native.cells.base import Parameters, list_of_step
from eilab.backends.native.cells.neurons import Membranes, emit, watched
from eilab.backends.native.cells.receptors import (
    Drive,
    Forcing,
    Passive,
    ReceptorNeurons,
    forcing,
    passive,
)
from eilab.backends.native.kernels.exponentials import exp, over_expm1, relaxed
from eilab.backends.native.kernels.lanes import WIDTH, bits, greater, lesser, load, store, where
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import FloatArray, Values
from eilab.models.spec.neurons.membranes import HH_SPIKE_HEIGHT, hodgkin_huxley

_TOLERANCE = 0.03
"""The most, in mV, by which a whole substep may differ from its two halves."""
_MV_PER_GATE = 100.0
"""An error in a gate counts as this many times as much in the voltage."""
_MOST_SUBSTEPS = 10_000
_NEARLY_CLOSED = 1e-30
"""The least value of a gate, which keeps its powers clear of the slow subnormal numbers."""


class _Coefficients(NamedTuple):
    dt: float
    passive: Passive
    v_offset: Values
    sodium: Values
    potassium: Values
    e_rev_sodium: Values
    e_rev_potassium: Values


class _State(NamedTuple):
    v: Any
    m: Any
    h: Any
    n: Any


@helper
def _voltage(c: _Coefficients, f: Forcing, i: int, s: _State, time: Any, span: Any) -> Any:
    """The voltage after `span` steps, whose middle lies at `time` from the middle of the step."""
    sodium = load(c.sodium, i) * (s.m * s.m) * (s.m * s.h)
    potassium = load(c.potassium, i) * (s.n * s.n) * (s.n * s.n)
    pull = sodium * load(c.e_rev_sodium, i) + potassium * load(c.e_rev_potassium, i)
    rate = f.rate + f.rate_rise * time + (sodium + potassium)
    return relaxed(s.v, f.pull + f.pull_rise * time + pull, rate, span)


@helper
def _gate(value: Any, opening: Any, closing: Any, ms: Any) -> Any:
    return relaxed(value, opening, opening + closing, ms)


@helper
def _take_turns(c: _Coefficients, f: Forcing, i: int, s: _State, time: Any, span: Any) -> _State:
    """Advance the voltage by half of `span`, the gates by all of it, and the voltage again."""
    v = _voltage(c, f, i, s, time + 0.25 * span, 0.5 * span)
    x, ms = v - load(c.v_offset, i), span * c.dt
    m = _gate(s.m, 1.28 * over_expm1((13.0 - x) * 0.25), 1.4 * over_expm1((x - 40.0) * 0.2), ms)
    h = _gate(s.h, 0.128 * exp((17.0 - x) * (1 / 18)), 4.0 / (1.0 + exp((40.0 - x) * 0.2)), ms)
    n = _gate(s.n, 0.16 * over_expm1((15.0 - x) * 0.2), 0.5 * exp((10.0 - x) * 0.025), ms)
    return _State(_voltage(c, f, i, _State(v, m, h, n), time + 0.75 * span, 0.5 * span), m, h, n)


@helper
def _distance(first: Any, second: Any) -> Any:
    return greater(first - second, second - first)


@helper
def _extrapolated(fine: Any, coarse: Any) -> Any:
    return fine + (fine - coarse) * (1 / 3)


@helper
def _extrapolated_gate(fine: Any, coarse: Any) -> Any:
    return greater(lesser(_extrapolated(fine, coarse), 1.0), _NEARLY_CLOSED)


@helper
def _substep(c: _Coefficients, f: Forcing, i: int, s: _State, time: Any, span: Any) -> Any:
    """The state after `span` steps from `time`, and its error in mV."""
    half = 0.5 * span
    coarse = _take_turns(c, f, i, s, time, span)
    fine = _take_turns(c, f, i, _take_turns(c, f, i, s, time, half), time + half, half)
    of_gates = _distance(fine.m, coarse.m) + _distance(fine.h, coarse.h)
    error = _distance(fine.v, coarse.v) + _MV_PER_GATE * (of_gates + _distance(fine.n, coarse.n))
    after = _State(
        _extrapolated(fine.v, coarse.v),
        _extrapolated_gate(fine.m, coarse.m),
        _extrapolated_gate(fine.h, coarse.h),
        _extrapolated_gate(fine.n, coarse.n),
    )
    return after, error


def _advance_traub_miles(
    arguments: Sequence[tuple[Membranes, Drive, _Coefficients, FloatArray, FloatArray, FloatArray]],
    step: int,
) -> None:
    cells, drive, c, all_m, all_h, all_n = arguments[0]
    words, count = list_of_step(cells.spikes, step), 0
    for i in range(cells.first, cells.last, WIDTH):
        f, before = forcing(cells, drive, c.passive, i), load(cells.v, i)
        v, m, h, n = before, load(all_m, i), load(all_h, i), load(all_n, i)
        left, span, area, substeps = load(1.0, i), load(1.0, i), load(0.0, i), 0
        while bits(left > 0.0) != 0 and substeps < _MOST_SUBSTEPS:
            s, error = _substep(c, f, i, _State(v, m, h, n), 0.5 - left, span)
            # A cell that has finished keeps every bit while it waits for its neighbours.
            stays = (error > _TOLERANCE) | (left <= 0.0)
            area = where(stays, area, area + span * (v + s.v))
            v, m = where(stays, v, s.v), where(stays, m, s.m)
            h, n = where(stays, h, s.h), where(stays, n, s.n)
            left = where(stays, left, left - span)
            longer = where(error < _TOLERANCE / 8, 2.0 * span, span)
            span, substeps = lesser(where(stays, 0.5 * span, longer), left), substeps + 1
        v = watched(cells, i, where(left > 0.0, math.nan, v), f.rate, step)
        store(cells.v, i, v)
        store(all_m, i, m)
        store(all_h, i, h)
        store(all_n, i, n)
        if cells.sums_charge:
            store(drive.mean_voltage, i, 0.5 * area)
        past_peak = (v >= load(cells.v_thresh, i)) & (v < before)
        count = emit(cells, i, past_peak & (load(cells.held_until, i) <= step), step, words, count)
    words[0] = count


class TraubMilesNeurons(ReceptorNeurons):
    stage = staticmethod(_advance_traub_miles)
    implied = staticmethod(hodgkin_huxley)
    membrane_variables = ("m", "h", "n")

    def full_parameters(self) -> Parameters:
        p = super().full_parameters()
        return {**p, "v_fire": p["v_offset"] + HH_SPIKE_HEIGHT, "v_reset": 0.0}  # never reset

    def coefficients(self, parameters: Parameters, dt: float) -> _Coefficients:
        p = parameters
        membrane = passive(p, p["g_leak"], p["e_rev_leak"], dt)
        return _Coefficients(
            dt=dt,
            passive=membrane,
            v_offset=p["v_offset"],
            sodium=p["gbar_Na"] * membrane.per_cm,
            potassium=p["gbar_K"] * membrane.per_cm,
            e_rev_sodium=p["e_rev_Na"],
            e_rev_potassium=p["e_rev_K"],
        )
