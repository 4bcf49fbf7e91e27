"""The neuron of Izhikevich (2003), by forward Euler steps as in NEST.

Its firing patterns were described under that method, and depend on it at the usual time steps.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from eilab.backends.native.cells.base import Parameters, list_of_step
from eilab.backends.native.cells.neurons import Membranes, Neurons, add_to, fire, take, watched
from eilab.backends.native.kernels.lanes import WIDTH, bits, load, store, where
from eilab.backends.native.kernels.machine import rarely
from eilab.models.core.arrays import FloatArray, Values
from eilab.models.spec.neurons.membranes import IZHIKEVICH_CM, IZHIKEVICH_PEAK, izhikevich


class _Coefficients(NamedTuple):
    dt: float
    a: Values
    b: Values
    d: Values
    constant: Values


def _advance_izhikevich(
    arguments: Sequence[tuple[Membranes, _Coefficients, FloatArray]], step: int
) -> None:
    m, c, recovery = arguments[0]
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        v, u = load(m.v, i), load(recovery, i)
        up, down = take(m.excitation, i), take(m.inhibition, i)
        if m.sums_charge:
            add_to(m.charge_exc, i, up * IZHIKEVICH_CM)
            add_to(m.charge_inh, i, down * IZHIKEVICH_CM)
        slope = (0.04 * v + 5.0) * v + load(c.constant, i) - u
        if m.has_injection:
            slope = slope + take(m.injected, i) * (1 / IZHIKEVICH_CM)
        # Far below rest Euler's step is unstable, and would turn inhibition into a spike.
        damping = 1.0 - c.dt * (0.04 * v + 2.5)
        if rarely(bits(damping > 2.0) != 0):
            slope = where(damping > 2.0, slope / damping, slope)
        u = u + c.dt * load(c.a, i) * (load(c.b, i) * v - u)
        v = watched(m, i, v + c.dt * slope + (up + down), u, step)
        store(recovery, i, where(v >= IZHIKEVICH_PEAK, u + load(c.d, i), u))
        count = fire(m, i, v, step, words, count)
    words[0] = count


class IzhikevichNeurons(Neurons):
    stage = staticmethod(_advance_izhikevich)
    implied = staticmethod(izhikevich)
    variables = ("v", "u", "jump_exc", "jump_inh")
    receptors: ClassVar[Mapping[str, str]] = {"excitatory": "jump_exc", "inhibitory": "jump_inh"}
    arrivals_come_first = True

    def coefficients(self, parameters: Parameters, dt: float) -> _Coefficients:
        p = parameters
        return _Coefficients(dt, p["a"], p["b"], p["d"], 140 + p["i_offset"] / IZHIKEVICH_CM)

    def arguments(self, membranes: Membranes) -> tuple[Membranes, _Coefficients, FloatArray]:
        return membranes, self._coefficients, self.state["u"]
