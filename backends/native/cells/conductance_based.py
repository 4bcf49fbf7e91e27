"""Neurons with exponentially decaying conductances, integrated to fourth order.

The conductances decay exactly, which leaves dv/dt = b(t) - a(t) v. A step is the Magnus expansion
of that equation: the solution for the means of a and b over the step, with a correction to b for
the way their ratio drifts. The voltage moves towards a weighted mean of the resting and reversal
potentials and never past it, however large the conductances are.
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
from eilab.backends.native.kernels.lanes import WIDTH, bits, load, store, where
from eilab.backends.native.kernels.machine import rarely
from eilab.backends.native.kernels.stages import helper
from eilab.models.core.arrays import Values
from eilab.models.spec.neurons.membranes import facets

_GENTLE_RATE = 0.25
"""Largest time step, in membrane time constants, that a polynomial integrates to within 4e-5."""


class _Channel(NamedTuple):
    """The constants of one conductance. Each multiplies its value at the start of a step."""

    decay: Values
    rate: Values
    """Gives the conductance's share in the integral of a(t) over the step."""
    pull: Values
    """Gives the conductance's share in the integral of b(t) over the step."""
    corrected_pull: Values
    """`pull` with the Magnus correction for the conductance's decay relative to the leak."""
    drift_against_current: Values


class _Coefficients(NamedTuple):
    leak_rate: Values
    leak_pull: Values
    pull_of_current: Values
    cm: Values
    exc: _Channel
    inh: _Channel
    drift_between_channels: Values


@helper
def _steep_change(euler: Any, drift: Any, rate: Any) -> Any:
    """The change of voltage under large conductances, from a series that is stable at any rate."""
    series = (24.0 + rate * (12.0 + rate * (4.0 + rate))) * (1 / 24)
    remaining = 1.0 / (1.0 + rate * series)
    # This is 0 to second order, and takes the correction back where it would overshoot.
    doubt = 1.0 - (1.0 + rate) * remaining
    return (euler - doubt * drift) * (series * remaining)


def _advance(arguments: Sequence[tuple[Membranes, _Coefficients]], step: int) -> None:
    m, c = arguments[0]
    keep_normal(m, m.excitation, step)
    keep_normal(m, m.inhibition, step)
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        v, exc, inh = load(m.v, i), load(m.excitation, i), load(m.inhibition, i)
        store(m.excitation, i, exc * load(c.exc.decay, i))
        store(m.inhibition, i, inh * load(c.inh.decay, i))
        rate = load(c.leak_rate, i) + exc * load(c.exc.rate, i) + inh * load(c.inh.rate, i)
        of_exc = load(c.exc.corrected_pull, i) + inh * load(c.drift_between_channels, i)
        corrected = load(c.leak_pull, i) + inh * load(c.inh.corrected_pull, i) + exc * of_exc
        current = load(0.0, i)
        if m.has_injection:
            current = take(m.injected, i)
            drift = exc * load(c.exc.drift_against_current, i)
            drift = drift + inh * load(c.inh.drift_against_current, i)
            corrected = corrected + current * (load(c.pull_of_current, i) + drift)
        # Euler's step, times (1 - exp(-rate)) / rate.
        shrinkage = 1.0 + rate * (-1 / 2 + rate * (1 / 6 + rate * (-1 / 24)))
        euler = corrected - rate * v
        after = v + euler * shrinkage
        steep = rate > _GENTLE_RATE
        if rarely(bits(steep) != 0):
            pull = load(c.leak_pull, i) + exc * load(c.exc.pull, i) + inh * load(c.inh.pull, i)
            if m.has_injection:
                pull = pull + current * load(c.pull_of_current, i)
            after = where(steep, v + _steep_change(euler, corrected - pull, rate), after)
        after = hold(m, i, after, step)
        if m.sums_charge:
            midway, cm = 0.5 * (v + after), load(c.cm, i)
            add_to(m.charge_exc, i, cm * exc * (load(c.exc.pull, i) - load(c.exc.rate, i) * midway))
            add_to(m.charge_inh, i, cm * inh * (load(c.inh.pull, i) - load(c.inh.rate, i) * midway))
        count = fire(m, i, after, step, words, count)
    words[0] = count


def _lead(fall: Values) -> Values:
    """The distance by which the centre of mass of exp(-fall u) on [0, 1] lies before 1/2."""
    return (1 - hyp1f1(2.0, 3.0, -fall) / exprel(-fall)) / 2


class ConductanceNeurons(Neurons):
    stage = staticmethod(_advance)
    variables = ("v", "gsyn_exc", "gsyn_inh")
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "gsyn_exc", "inhibitory": "gsyn_inh"}

    def coefficients(self, parameters: Parameters, dt: float) -> _Coefficients:
        p = parameters
        leak_rate, v_resting, per_cm = dt / p["tau_m"], resting_voltage(p), dt / p["cm"]

        def channel(fall: Values, reversal: Values) -> _Channel:
            rate = exprel(-fall) * per_cm
            return _Channel(
                decay=np.exp(-fall),
                rate=rate,
                pull=rate * reversal,
                corrected_pull=rate * (reversal + _lead(fall) * leak_rate * (v_resting - reversal)),
                drift_against_current=_lead(fall) * rate * per_cm,
            )

        fall_exc, fall_inh = dt / p["tau_syn_E"], dt / p["tau_syn_I"]
        exc, inh = channel(fall_exc, p["e_rev_E"]), channel(fall_inh, p["e_rev_I"])
        apart = (_lead(fall_exc) - _lead(fall_inh)) * (p["e_rev_I"] - p["e_rev_E"])
        return _Coefficients(
            leak_rate=leak_rate,
            leak_pull=leak_rate * v_resting,
            pull_of_current=per_cm,
            cm=p["cm"],
            exc=exc,
            inh=inh,
            drift_between_channels=apart * exc.rate * inh.rate,
        )


class FacetsNeurons(ConductanceNeurons):
    """The neuron of the first FACETS chip, which fixes some parameters. `g_leak` is in nS."""

    implied = staticmethod(facets)
