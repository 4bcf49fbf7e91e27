"""The parameters of the field equations of Liang, Wang and Zhou (2021)."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eilab.analysis.theory.applicability import Declined, NoTheory, Window
from eilab.analysis.theory.inputs import driven_cells, weight_moments
from eilab.analysis.theory.wiring_cost import densities, uniform_modules
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.spec.network import Network

Pair = float | tuple[float, float]
"""One value for both populations, or E's and then I's."""

DEFAULT_SIGMA = 7.0
LOGISTIC_SCALE = np.pi / np.sqrt(3)
"""The factor that makes sigma the standard deviation of the logistic distribution."""

_CELL_KEYS = ("cm", "tau_m", "tau_syn_E", "tau_syn_I", "v_rest", "v_thresh", "e_rev_E", "e_rev_I")
_POSITIVE = ("modules", "sigma", "sizes", "cm", "tau_m", "tau_syn_E", "tau_syn_I")
_DRIVE_KEYS = ("drive_rate", "drive_weight", "inhibitory_rate", "inhibitory_weight")
_NOT_NEGATIVE = (*_DRIVE_KEYS, "weight_from_E", "weight_from_I")
_SHARES = ("density", "rewiring")


class Terms(NamedTuple):
    """The equations' coefficients, in ms and mV.

    A channel is one source's spikes, filtered with one time constant. The paper's Phi is `jump`
    times a channel's value. There are two channels unless E and I cells filter differently.
    """

    leak: FloatArray
    """Each population's conductance of leak and mean drive, over its capacitance."""
    pull: FloatArray
    """Each population's dV/dt at 0 mV without recurrent input."""
    threshold: FloatArray
    slope: FloatArray
    """Each population's pi / (sqrt(3) sigma)."""
    jump: FloatArray
    """The weight over the capacitance, by population and channel."""
    reversal: FloatArray
    """The reversal potential, by population and channel."""
    source: IntArray
    """The source of each channel: 0 for E and 1 for I."""
    size: FloatArray
    """The count of each channel's source neurons in a module."""
    tau: FloatArray
    """The synaptic time constant of each channel."""
    noise: FloatArray
    """The strength of the white noise in each population's drive conductance."""
    noise_reversal: FloatArray


@dataclass(frozen=True)
class FieldModel:
    """The parameters of Eq. 2, or of Eq. 5 with several modules.

    Names and units are PyNN's, and the defaults are the paper's.
    Each `Pair` describes the receiving population: `weight_from_I=(0.05, 0.04)` is the weight of
    I onto E, then of I onto I.
    """

    density: float
    """The density of links over the whole network, before rewiring."""
    modules: int = 1
    rewiring: float = 0.0
    sigma: Pair = DEFAULT_SIGMA
    drive_rate: Pair = 50.0
    drive_weight: Pair = 0.005
    weight_from_E: Pair = 0.005
    weight_from_I: Pair = 0.05
    sizes: Pair = (400, 100)
    """The counts of E and I neurons in one module."""
    cm: Pair = 0.2
    tau_m: Pair = 20.0
    tau_syn_E: Pair = 5.0
    tau_syn_I: Pair = 10.0
    v_rest: Pair = -60.0
    v_thresh: Pair = -50.0
    e_rev_E: Pair = 0.0
    e_rev_I: Pair = -80.0
    i_offset: Pair = 0.0
    inhibitory_rate: Pair = 0.0
    inhibitory_weight: Pair = 0.0
    """Inhibitory Poisson input, of which only the mean conductance enters the equations."""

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
        """The equations of a network in a window of time. Raises NoTheory if none apply."""
        wiring = uniform_modules(network.wiring_settings)
        if network.cell_names != "IF_cond_exp":
            raise NoTheory(f"they are for IF_cond_exp cells, not {network.cell_names}")
        cells = [driven_cells(network, population, window) for population in network.populations]
        if any(np.ndim(each[key]) for each in cells for key in _DRIVE_KEYS):
            raise Declined(
                "the field equations need an equal drive, and it varies within a population"
            )
        if any(np.any(each["noise"]) for each in cells):
            raise Declined(
                "the field equations have no term for drive.noise or a noisy current, which is on "
                "in the measured time"
            )
        for key in (*_CELL_KEYS, "i_offset"):
            if any(np.ndim(each[key]) for each in cells):
                name = "the current" if key == "i_offset" else key
                raise Declined(
                    f"the field equations need equal cells in a population, and {name} is "
                    "distributed"
                )
        weights = {(each.source.name, each.target.name): each.weight for each in network.pathways}

        def mean_weight(source: str, target: int) -> float:
            return weight_moments(weights.get((source, "EI"[target]), 0.0))[0]

        def both(value: Callable[[int], float]) -> tuple[float, float]:
            return value(0), value(1)

        excitatory, inhibitory = cells
        return cls(
            wiring.density,
            wiring.modules,
            wiring.rewiring,
            sigma,
            weight_from_E=both(lambda target: mean_weight("E", target)),
            weight_from_I=both(lambda target: mean_weight("I", target)),
            sizes=wiring.members_per_module(),
            **{
                key: (float(excitatory[key]), float(inhibitory[key]))
                for key in (*_CELL_KEYS, *_DRIVE_KEYS, "i_offset")
            },
        )

    def pair(self, name: str) -> FloatArray:
        """A parameter's values for E and for I."""
        return np.full(2, getattr(self, name), float)

    @property
    def densities(self) -> tuple[float, float]:
        """The density of links within a module, and between two modules (Eq. 9)."""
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
        inhibition = pair("inhibitory_rate") / 1000 * pair("inhibitory_weight")
        inhibition *= pair("tau_syn_I") / pair("cm")
        resting = pair("v_rest") / pair("tau_m") + pair("i_offset") / pair("cm")
        return Terms(
            leak=1 / pair("tau_m") + pulse * per_ms + inhibition,
            pull=resting + pulse * per_ms * pair("e_rev_E") + inhibition * pair("e_rev_I"),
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
