"""The leaky integrate-and-fire membrane under any conductances, integrated to fourth order.

Each half of a step is solved exactly, with the conductances held at their values at 1/6 and 5/6 of
the step. This is the commutator-free Magnus method. It never passes a reversal potential.
"""

from collections.abc import Sequence

from eilab.backends.native.cells.base import Parameters, list_of_step
from eilab.backends.native.cells.neurons import Membranes, fire, hold, watched
from eilab.backends.native.cells.receptors import (
    ALPHA,
    EXPONENTIAL,
    Drive,
    Passive,
    Receptor,
    ReceptorNeurons,
    forcing,
    passive,
)
from eilab.backends.native.kernels.exponentials import relaxed
from eilab.backends.native.kernels.lanes import WIDTH, load, store


def _advance_leaky(arguments: Sequence[tuple[Membranes, Drive, Passive]], step: int) -> None:
    m, drive, c = arguments[0]
    words, count = list_of_step(m.spikes, step), 0
    for i in range(m.first, m.last, WIDTH):
        before, f = load(m.v, i), forcing(m, drive, c, i)
        pull_shift, rate_shift = f.pull_rise * (1 / 3), f.rate_rise * (1 / 3)
        v = relaxed(before, f.pull - pull_shift, f.rate - rate_shift, 0.5)
        v = relaxed(v, f.pull + pull_shift, f.rate + rate_shift, 0.5)
        v = watched(m, i, hold(m, i, v, step), f.rate, step)
        if m.sums_charge:
            store(drive.mean_voltage, i, 0.5 * (before + v))
        count = fire(m, i, v, step, words, count)
    words[0] = count


class _LeakyNeurons(ReceptorNeurons):
    stage = staticmethod(_advance_leaky)

    def coefficients(self, parameters: Parameters, dt: float) -> Passive:
        p = parameters
        return passive(p, p["cm"] / p["tau_m"], p["v_rest"], dt)


class AlphaConductanceNeurons(_LeakyNeurons):
    conductances = ALPHA


class AdaptingConductanceNeurons(_LeakyNeurons):
    """Neurons whose spikes open an adapting and a refractory conductance (Muller et al. 2007)."""

    conductances = (
        *EXPONENTIAL,
        Receptor("g_s", "tau_sfa", "e_rev_sfa", jump_at_spike="q_sfa", microsiemens=1e-3),
        Receptor("g_r", "tau_rr", "e_rev_rr", jump_at_spike="q_rr", microsiemens=1e-3),
    )
