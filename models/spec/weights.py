"""Weights that a wiring supplies itself, and the signs that weights may have."""

from collections.abc import Mapping
from dataclasses import dataclass

from eilab.models.core.distributions import Varied, extremes, mean
from eilab.models.core.populations import Population
from eilab.models.core.settings import SettingError, beyond
from eilab.models.spec.neurons.cell_kinds import CellKind


@dataclass(frozen=True)
class OwnWeights:
    """The statistics of the weights that a wiring supplies for a pathway, before any factor.

    They have the unit and the signs that `synapses.weight` would have.
    """

    key: str
    """The setting to name in an error about these weights."""
    mean: float
    sd: float
    least: float
    greatest: float
    """`least` and `greatest` bound the weights, and may be infinite."""
    advice: str = ""
    """A sentence that tells the user how to get weights of one sign."""
    relative: bool = False
    """Whether the weights were derived from `synapses.weight`."""
    file: str = ""
    """The name of the file that holds them as absolute weights, if one does."""


def check_unit(key: str, weight: Varied, targets: Mapping[str, CellKind]) -> None:
    """Refuse a weight that does not have the unit of every population that it reaches."""
    units = {cell.weight_unit: name for name, cell in targets.items()}
    if len(units) > 1:
        (first, one), (second, other), *_ = units.items()
        raise SettingError(
            key,
            f"reaches {one}, whose weights are in {first}, and {other}, whose weights are in "
            f"{second}. Give each target a weight of its own",
        )
    for unit, name in units.items():
        if (written := getattr(weight, "unit", "") or unit) != unit:
            problem = f"is in {written}, but the {targets[name].name} cells of {name} take {unit}"
            raise SettingError(key, problem)


def check_sign(
    key: str, weight: Varied | OwnWeights, source: Population, cell: CellKind, alone: bool = False
) -> None:
    """Refuse weights whose sign does not suit their receptor on the target `cell`.

    Rate units have no receptors, so only their mean weight must suit the source. If the source is
    the network's only population (`alone`), any sign will do.
    """
    if source.excitatory or cell.conductance_based:
        reason = f"{source.name} is excitatory" if source.excitatory else "it is a conductance"
        sign, word = 1, "positive"
    else:
        reason, sign, word = f"{source.name} is inhibitory", -1, "negative"
    if "x" in cell.records:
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
