"""The rules by which a network is rewired. A new rule is one function and one entry in `RULES`."""

from collections.abc import Callable
from dataclasses import dataclass

from eilab.models.core.settings import SettingError
from eilab.models.wirings.base import WiringSettings
from eilab.models.wirings.degree_networks.degrees import DegreeSettings
from eilab.models.wirings.lattice import Lattice
from eilab.models.wirings.modular_networks.modular import EqualModules
from eilab.models.wirings.rewired_networks.reshuffling import Reshuffled
from eilab.models.wirings.rewired_networks.rewired import IntoModules, IntoOwnModules, TowardsRandom


@dataclass(frozen=True)
class RewiringRule:
    """A series of networks, along a value from `least` to `greatest` that is called `label`."""

    label: str
    least: float
    greatest: float
    rewire: Callable[[WiringSettings, float, int | None], WiringSettings]
    always_reached: bool = True
    """Whether every value can be reached. If not, one may fail only when the links are made."""

    def apply(self, settings: WiringSettings, value: float, modules: int | None) -> WiringSettings:
        """The settings of the network at one value. No links are drawn.

        A SettingError from here names a key of [protocol].
        """
        if not self.least <= value <= self.greatest:
            raise SettingError(
                "rule", f"takes values from {self.least:g} to {self.greatest:g}, not {value:g}"
            )
        return self.rewire(settings, float(value), modules)


def _into_modules(settings: WiringSettings, value: float, modules: int | None) -> WiringSettings:
    given = settings.own_modules()
    own = None if given is None else int(given.max()) + 1
    if own := settings.module_count() if isinstance(settings, EqualModules) else own:
        if modules not in (None, own):
            raise SettingError(
                "modules", f"cannot be {modules}: the network has its own {own}. Leave it out"
            )
        if own == 1:
            raise SettingError("rule", '"modules" has no links to move in a network of one module')
        if isinstance(settings, EqualModules):
            return settings.with_rewiring(value)
        return IntoOwnModules(original=settings, probability=value)
    if modules is None:
        raise SettingError(
            "modules", f"is missing: {settings.described_as} has no modules of its own"
        )
    if modules < 2:
        raise SettingError("modules", f"must be at least 2, not {modules}")
    smallest = min(settings.layout(), key=lambda population: population.size)
    if modules > smallest.size:
        raise SettingError(
            "modules",
            f"of {modules} leaves some without a neuron of {smallest.name}, which has only "
            f"{smallest.size}",
        )
    return IntoModules(original=settings, modules=modules, probability=value)


def _towards_random(settings: WiringSettings, value: float, modules: int | None) -> WiringSettings:
    if modules is not None:
        raise SettingError("modules", 'means nothing to the rule "random". Leave it out')
    return TowardsRandom(original=settings, probability=value)


def _to_degree_correlation(
    settings: WiringSettings, value: float, modules: int | None
) -> WiringSettings:
    if modules is not None:
        raise SettingError(
            "modules", 'means nothing to the rule "degree-correlation". Leave it out'
        )
    if isinstance(settings, DegreeSettings):
        return settings.model_copy(update={"degree_correlation": value})
    return Reshuffled(original=settings, degree_correlation=value)


def _relocation(settings: WiringSettings, value: float, modules: int | None) -> WiringSettings:
    if modules is not None:
        raise SettingError("modules", 'means nothing to the rule "relocation". Leave it out')
    if not isinstance(settings, Lattice):
        raise SettingError(
            "rule", f'"relocation" moves the neurons of a lattice, not of {settings.described_as}'
        )
    return settings.model_copy(update={"disorder": value})


RULES = {
    "modules": RewiringRule("Probability of rewiring into modules", 0, 1, _into_modules),
    "random": RewiringRule("Probability of rewiring at random", 0, 1, _towards_random),
    "relocation": RewiringRule("Probability of relocation", 0, 1, _relocation),
    "degree-correlation": RewiringRule(
        "Degree correlation", -1, 1, _to_degree_correlation, always_reached=False
    ),
}
