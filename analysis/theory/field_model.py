"""The parameters of the field equations of Liang, Wang and Zhou (2021)."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eilab.analysis.theory.applicability import NoTheory, Window, lasts_through
from eilab.analysis.theory.wiring_cost import densities, uniform_modules
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.distributions import Distribution
from eilab.models.core.errors import InputError
from eilab.models.spec.network import Network

Pair = float | tuple[float, float]
"""One value for both populations, or E's and then I's."""

DEFAULT_SIGMA = 7.0
LOGISTIC_SCALE = np.pi / np.sqrt(3)
"""Makes sigma the standard deviation of the logistic distribution."""

_CELL_KEYS = ("cm", "tau_m", "tau_syn_E", "tau_syn_I", "v_rest", "v_thresh", "e_rev_E", "e_rev_I")
_POSITIVE = ("modules", "sigma", "sizes", "cm", "tau_m", "tau_syn_E", "tau_syn_I")
_NOT_NEGATIVE = ("drive_rate", "drive_weight", "weight_from_E", "weight_from_I")
_SHARES = ("density", "rewiring")


class Terms(NamedTuple):
    """The equations' coefficients, in ms and mV.

    A channel is one source's spikes, filtered with one time constant. The paper's Phi is `jump`
    times a channel's value. There are two channels unless E and I cells filter differently.
    """

    leak: FloatArray
    """By population: the conductance of leak and mean drive, over the capacitance."""
    pull: FloatArray
    """By population: dV/dt at 0 mV without recurrent input."""
    threshold: FloatArray
    slope: FloatArray
    """By population: pi / (sqrt(3) sigma)."""
    jump: FloatArray
    """By population and channel: weight over capacitance."""
    reversal: FloatArray
    """By population and channel."""
    source: IntArray
    """By channel: 0 for E, 1 for I."""
    size: FloatArray
    """By channel: the source's neurons in a module."""
    tau: FloatArray
    """By channel."""
    noise: FloatArray
    """By population: the strength of the white noise in the drive's conductance."""
    noise_reversal: FloatArray


@dataclass(frozen=True)
class FieldModel:
    """Eq. 2, or Eq. 5 with several modules. Names and units are PyNN's; defaults are the paper's.

    Each `Pair` describes the receiving population: `weight_from_I=(0.05, 0.04)` is the weight of
    I onto E, then of I onto I.
    """

    density: float
    """Over the whole network, before rewiring."""
    modules: int = 1
    rewiring: float = 0.0
    sigma: Pair = DEFAULT_SIGMA
    drive_rate: Pair = 50.0
    drive_weight: Pair = 0.005
    weight_from_E: Pair = 0.005
    weight_from_I: Pair = 0.05
    sizes: Pair = (400, 100)
    """In one module."""
    cm: Pair = 0.2
    tau_m: Pair = 20.0
    tau_syn_E: Pair = 5.0
    tau_syn_I: Pair = 10.0
    v_rest: Pair = -60.0
    v_thresh: Pair = -50.0
    e_rev_E: Pair = 0.0
    e_rev_I: Pair = -80.0
    i_offset: Pair = 0.0

    def __post_init__(self) -> None:
        def require(name: str, holds: bool | np.bool_, demand: str) -> None:
            if not holds:
                raise InputError(f"{name} must be {demand}, not {getattr(self, name)}.")

        for name in (each.name for each in fields(self)):
            value = np.asarray(getattr(self, name), float)
            if name in (*_SHARES, "modules"):
                require(name, value.ndim == 0, "one number")
            require(name, value.shape in ((), (2,)), "one number, or two for E and I")
            require(name, np.isfinite(value).all(), "finite")
            require(name, name not in _POSITIVE or value.min() > 0, "above 0")
            require(name, name not in _NOT_NEGATIVE or value.min() >= 0, "at least 0")
            require(name, name not in _SHARES or 0 <= value.min() <= 1, "between 0 and 1")
        require("modules", isinstance(self.modules, int | np.integer), "an integer")

    @classmethod
    def of(cls, network: Network, window: Window, sigma: Pair = DEFAULT_SIGMA) -> "FieldModel":
        """The equations of a network during a window of time; or raise NoTheory."""
        wiring = uniform_modules(network.wiring_settings)
        if network.neuron.kind != "IF_cond_exp":
            raise NoTheory(f"they are for IF_cond_exp cells, not {network.neuron.kind}")
        inflows = [network.inflows[name] for name in "EI"]
        if any(each.varied for each in inflows):
            raise NoTheory("they need an equal drive in a population, and it varies over neurons")
        if any(each.noise > 0 and lasts_through(each.noise_stop, window) for each in inflows):
            raise NoTheory("they have no term for drive.noise, which is on in the measured time")
        cells = [network.cell_parameters(population) for population in network.populations]
        for key in (*_CELL_KEYS, "i_offset"):
            if any(np.ndim(each[key]) for each in cells):
                name = "the current" if key == "i_offset" else key
                raise NoTheory(f"they need equal cells in a population, and {name} is distributed")
        weights = {(each.source.name, each.target.name): each.weight for each in network.pathways}

        def mean_weight(source: str, target: int) -> float:
            weight = weights.get((source, "EI"[target]), 0.0)
            if isinstance(weight, Distribution):
                return float(weight.quantile((np.arange(20_000) + 0.5) / 20_000).mean())
            return weight

        def rate(target: int) -> float:
            inflow = inflows[target]
            return inflow.rate * (inflow.rate > 0 and lasts_through(inflow.poisson_stop, window))

        def both(value: Callable[[int], float]) -> tuple[float, float]:
            return value(0), value(1)

        excitatory, inhibitory = cells
        return cls(
            wiring.density,
            wiring.modules,
            wiring.rewiring,
            sigma,
            drive_rate=both(rate),
            drive_weight=both(lambda target: inflows[target].weight),
            weight_from_E=both(lambda target: mean_weight("E", target)),
            weight_from_I=both(lambda target: mean_weight("I", target)),
            sizes=wiring.members_per_module(),
            **{
                key: (float(excitatory[key]), float(inhibitory[key]))
                for key in (*_CELL_KEYS, "i_offset")
            },
        )

    def pair(self, name: str) -> FloatArray:
        """A parameter's values for E and for I."""
        return np.full(2, getattr(self, name), float)

    @property
    def densities(self) -> tuple[float, float]:
        """Within a module, and between two (Eq. 9)."""
        return densities(self.density, self.modules, self.rewiring)

    @cached_property
    def terms(self) -> Terms:
        pair = self.pair
        taus = np.array([pair("tau_syn_E"), pair("tau_syn_I")])
        channels = [(source, tau) for source in (0, 1) for tau in np.unique(taus[source])]
        source, tau = (np.array(column) for column in zip(*channels, strict=True))
        weights = np.array([pair("weight_from_E"), pair("weight_from_I")])
        reversals = np.array([pair("e_rev_E"), pair("e_rev_I")])
        jump = (taus[source] == tau[:, None]) * weights[source] / pair("cm")

        per_ms = pair("drive_rate") / 1000
        pulse = pair("tau_syn_E") * pair("drive_weight") / pair("cm")
        resting = pair("v_rest") / pair("tau_m") + pair("i_offset") / pair("cm")
        return Terms(
            leak=1 / pair("tau_m") + pulse * per_ms,
            pull=resting + pulse * per_ms * pair("e_rev_E"),
            threshold=pair("v_thresh"),
            slope=LOGISTIC_SCALE / pair("sigma"),
            jump=jump.T.copy(),
            reversal=reversals[source].T.copy(),
            source=source,
            size=pair("sizes")[source],
            tau=tau,
            noise=pulse * np.sqrt(per_ms / pair("sizes")),
            noise_reversal=pair("e_rev_E"),
        )
