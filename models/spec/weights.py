"""Weights that a wiring supplies itself, and the signs that weights may have."""

from dataclasses import dataclass

from eilab.models.core.distributions import Varied, extremes, mean
from eilab.models.core.populations import Population
from eilab.models.core.settings import SettingError, beyond
from eilab.models.spec.cells import CellKind


@dataclass(frozen=True)
class OwnWeights:
    """What a wiring knows of a pathway's weights without making them, before any factor.

    They have the unit and the signs that `synapses.weight` would have.
    """

    key: str
    """The setting that errors name."""
    mean: float
    sd: float
    least: float
    greatest: float
    """No weight lies outside these two, which may be infinite."""
    advice: str = ""
    """How to get weights of one sign."""
    relative: bool = False
    """Whether `synapses.weight` went into them."""


def check_sign(
    key: str, weight: Varied | OwnWeights, source: Population, cell: CellKind, alone: bool
) -> None:
    """Refuse weights that do not suit their receptor.

    Rate units have no receptors, so only the mean must suit the source, unless that is `alone`.
    """
    if source.excitatory or cell.conductance_based:
        reason = f"{source.name} is excitatory" if source.excitatory else "it is a conductance"
        sign, word = 1, "positive"
    else:
        reason, sign, word = f"{source.name} is inhibitory", -1, "negative"
    if cell.has_rates:
        average = weight.mean if isinstance(weight, OwnWeights) else mean(weight)
        if sign * average < 0 and not alone:
            raise SettingError(key, f"has the wrong sign: as {reason}, its mean must be {word}")
        return
    bounds = (weight.least, weight.greatest) if isinstance(weight, OwnWeights) else extremes(weight)
    extreme = bounds[sign < 0]
    if sign * extreme >= 0:
        return
    if isinstance(weight, OwnWeights):
        problem = f"allows weights of the wrong sign: as {reason}, every one must be {word}"
        raise SettingError(key, f"{problem}. {weight.advice}".strip())
    ending = beyond(weight, extreme, cell.weight_unit)
    raise SettingError(key, f"has the wrong sign: as {reason}, it must be {word}, {ending}")
