"""Conductances as stages of their own, so that any membrane can have any of them.

A receptor stage advances one conductance exactly, and adds it to the step's `Drive`. A membrane
stage reads only that drive. It sees the straight line that has the conductance's mean and centre
of mass over the step, which keeps the voltage accurate to fourth order and loses no charge even if
the conductance is briefer than a step.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import hyp1f1

from eilab.backends.native.cells.base import Parameters, SpikeList, list_of_step
from eilab.backends.native.cells.neurons import Membranes, Neurons, add_to, keep_normal, take
from eilab.backends.native.clock import Clock
from eilab.backends.native.kernels.lanes import WIDTH, load, store
from eilab.backends.native.kernels.machine import at
from eilab.backends.native.kernels.stages import Call, aligned_zeros, helper
from eilab.models.core.arrays import FloatArray, Values


class Receptor(NamedTuple):
    """One conductance of a cell type, by the names of its variables and parameters."""

    variable: str
    tau: str
    reversal: str
    rise: str | None = None
    """The variable that makes it an alpha function, whose peak is what a spike adds there."""
    jump_at_spike: str | None = None
    """The parameter by which the cell's own spikes raise it."""
    microsiemens: float = 1.0
    """The unit of the variable."""


EXPONENTIAL = (
    Receptor("gsyn_exc", "tau_syn_E", "e_rev_E"),
    Receptor("gsyn_inh", "tau_syn_I", "e_rev_I"),
)
ALPHA = (EXPONENTIAL[0]._replace(rise="rise_exc"), EXPONENTIAL[1]._replace(rise="rise_inh"))


class Drive(NamedTuple):
    """The receptors' current in this step, as current - conductance v, in nA and uS.

    Each is a line, given by its mean and by its rise from the start of the step to the end.
    """

    conductance: FloatArray
    conductance_rise: FloatArray
    current: FloatArray
    current_rise: FloatArray
    mean_voltage: FloatArray
    """The membrane's answer, from which the receptors' charges are summed."""


class Forcing(NamedTuple):
    """Lanes of dv/dt = pull - rate v, in the middle of the step, and their changes over it."""

    rate: Any
    rate_rise: Any
    pull: Any
    pull_rise: Any


class Passive(NamedTuple):
    """The capacitance, leak and offset current of a membrane, with time counted in steps."""

    per_cm: Values
    rate: Values
    pull: Values


def passive(p: Parameters, g_leak: Values, reversal: Values, dt: float) -> Passive:
    per_cm = dt / p["cm"]
    return Passive(per_cm, g_leak * per_cm, (g_leak * reversal + p["i_offset"]) * per_cm)


@helper
def forcing(m: Membranes, drive: Drive, c: Passive, i: int) -> Forcing:
    """The sum of the leak, the receptors and the injected current, with time counted in steps."""
    per_cm, current = load(c.per_cm, i), load(drive.current, i)
    if m.has_injection:
        current = current + take(m.injected, i)
    return Forcing(
        load(drive.conductance, i) * per_cm + load(c.rate, i),
        load(drive.conductance_rise, i) * per_cm,
        current * per_cm + load(c.pull, i),
        load(drive.current_rise, i) * per_cm,
    )


class _Line(NamedTuple):
    """The conductance in uS over a step, per unit of a variable at its start."""

    mean: Values
    rise: Values


class _Kinetics(NamedTuple):
    decay: Values
    reversal: Values
    of_conductance: _Line
    of_rise: _Line
    transfer: Values
    """The conductance after a step, per unit of the rise variable."""


def _kinetics(receptor: Receptor, p: Parameters, dt: float) -> _Kinetics:
    fall = dt / p[receptor.tau]

    def line(power: int, scale: Values) -> _Line:
        """The fit to scale u^power exp(-fall u) for u from 0 to 1."""
        mean, moment = (scale * hyp1f1(k, k + 1, -fall) / k for k in (power + 1.0, power + 2.0))
        # The bound keeps the line positive at 1/6 and 5/6, where leaky membranes read it.
        return _Line(mean, np.clip(12 * moment - 6 * mean, -3 * mean, 3 * mean))

    decay, unit, slope = np.exp(-fall), receptor.microsiemens, np.e * fall
    of_rise = line(1, unit * slope)
    return _Kinetics(decay, p[receptor.reversal], line(0, unit), of_rise, slope * decay)


class _Conductance(NamedTuple):
    first: int
    last: int
    values: FloatArray
    rises: FloatArray
    has_rise: bool
    kinetics: _Kinetics
    drive: Drive
    follows_another: int
    means: FloatArray
    keeps_means: int


def _advance_receptor(arguments: Sequence[_Conductance], step: int) -> None:
    a = arguments[0]
    c, drive = a.kinetics, a.drive
    keep_normal(a, a.values, step)
    if a.has_rise:
        keep_normal(a, a.rises, step)
    for i in range(a.first, a.last, WIDTH):
        g, decay, reversal = load(a.values, i), load(c.decay, i), load(c.reversal, i)
        mean, rise = g * load(c.of_conductance.mean, i), g * load(c.of_conductance.rise, i)
        g = g * decay
        if a.has_rise:
            rising = load(a.rises, i)
            store(a.rises, i, rising * decay)
            g = g + rising * load(c.transfer, i)
            mean = mean + rising * load(c.of_rise.mean, i)
            rise = rise + rising * load(c.of_rise.rise, i)
        store(a.values, i, g)
        if a.keeps_means:
            store(a.means, i, mean)
        current, current_rise = mean * reversal, rise * reversal
        if a.follows_another:
            mean, rise = mean + load(drive.conductance, i), rise + load(drive.conductance_rise, i)
            current = current + load(drive.current, i)
            current_rise = current_rise + load(drive.current_rise, i)
        store(drive.conductance, i, mean)
        store(drive.conductance_rise, i, rise)
        store(drive.current, i, current)
        store(drive.current_rise, i, current_rise)


class _Charge(NamedTuple):
    first: int
    last: int
    dt: float
    means: FloatArray
    reversal: Values
    mean_voltage: FloatArray
    sums: FloatArray


def _sum_charge(arguments: Sequence[_Charge], step: int) -> None:
    a = arguments[0]
    for i in range(a.first, a.last, WIDTH):
        force = load(a.reversal, i) - load(a.mean_voltage, i)
        add_to(a.sums, i, a.dt * load(a.means, i) * force)


def _jump_at_spikes(arguments: Sequence[tuple[SpikeList, FloatArray, Values]], step: int) -> None:
    spikes, values, jump = arguments[0]
    words = list_of_step(spikes, step)
    for spike in range(words[0]):
        cell = at(words, 2 * spike + 1)
        values[cell] += at(jump, cell)


class ReceptorNeurons(Neurons):
    """Cells whose `stage` is only a membrane. It takes `Membranes`, the `Drive` and coefficients.

    The arrays of any further `membrane_variables` follow those arguments.
    """

    membrane_variables: ClassVar[tuple[str, ...]] = ()
    """The membrane's state beside the voltage."""
    conductances: ClassVar[tuple[Receptor, ...]] = EXPONENTIAL
    """The excitatory receptor, the inhibitory one, and any conductances of the cell's own."""

    def __init_subclass__(cls) -> None:
        names = (name for each in cls.conductances for name in (each.variable, each.rise) if name)
        cls.variables = ("v", *cls.membrane_variables, *names)
        exc, inh = (each.rise or each.variable for each in cls.conductances[:2])
        cls.receptors = {"excitatory": exc, "inhibitory": inh}

    def __init__(self, clock: Clock, size: int, parameters: Mapping[str, Any]) -> None:
        super().__init__(clock, size, parameters)
        self._drive = Drive(*(aligned_zeros(self.padded_size) for _ in Drive._fields))
        self._means = [aligned_zeros(self.padded_size) for _ in self.conductances]

    def prepare(self) -> None:
        super().prepare()
        p, dt = self.full_parameters(), self.clock.dt
        self._kinetics = [self.all_for_stage(_kinetics(each, p, dt)) for each in self.conductances]
        self._jumps = [
            (self.state[each.variable], self.for_stage(p[each.jump_at_spike]))
            for each in self.conductances
            if each.jump_at_spike
        ]

    def calls(self, part: int) -> list[Call]:
        # These kernels take longer to compile, so each serves with and without currents and probes.
        m = self.membranes(part)
        m = m._replace(has_injection=len(self.currents), sums_charge=int(m.sums_charge))
        own = (self.state[name] for name in self.membrane_variables)
        calls = [self._receptor_call(k, m) for k in range(len(self.conductances))]
        calls.append(Call(self.stage, (m, self._drive, self._coefficients, *own)))
        calls += [Call(_jump_at_spikes, (m.spikes, *jump)) for jump in self._jumps]
        for k, sums in enumerate((m.charge_exc, m.charge_inh) if m.sums_charge else ()):
            factors = self._means[k], self._kinetics[k].reversal, self._drive.mean_voltage
            calls.append(Call(_sum_charge, _Charge(m.first, m.last, self.clock.dt, *factors, sums)))
        return calls

    def _receptor_call(self, k: int, m: Membranes) -> Call:
        receptor = self.conductances[k]
        arguments = _Conductance(
            first=m.first,
            last=m.last,
            values=self.state[receptor.variable],
            rises=self.state[receptor.rise or receptor.variable],
            has_rise=receptor.rise is not None,
            kinetics=self._kinetics[k],
            drive=self._drive,
            follows_another=k,
            means=self._means[k],
            keeps_means=m.sums_charge,
        )
        return Call(_advance_receptor, arguments)
