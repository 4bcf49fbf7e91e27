"""What theory predicts for a network. A new theory is one module and one entry in `THEORIES`."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from eilab.analysis.theory.applicability import NoTheory, Window
from eilab.analysis.theory.case import Case
from eilab.analysis.theory.degrees.active_core import predict_core
from eilab.analysis.theory.degrees.core_conditions import broken, check_conditions
from eilab.analysis.theory.diffusion.mean_field import predict_blocks
from eilab.analysis.theory.modular import predict_modular
from eilab.analysis.theory.spectrum import predict_spectrum
from eilab.models.spec.network import Network
from eilab.models.wirings import WIRINGS
from eilab.models.wirings.degree_networks.degrees import DegreeSettings

if TYPE_CHECKING:
    from eilab.analysis.settings import Analysis

__all__ = ["NoTheory", "predict_case", "require_prediction", "warnings"]


def _predict_dale(case: Case) -> dict[str, Any]:
    case.require_unchanged(states_matter=False)
    return predict_spectrum(case.network)


THEORIES: dict[str, Callable[[Case], dict[str, Any]]] = {
    "blocks": predict_blocks,
    "dale": _predict_dale,
    "modular": predict_modular,
    **{kind: predict_core for kind, table in WIRINGS.items() if issubclass(table, DegreeSettings)},
}
"""The theory for each kind of wiring. Each gives at least a `name` and `notes`."""

_LATE = (math.inf, math.inf)


def predict_case(case: Case) -> dict[str, Any]:
    """The prediction, under the keys of the measures that it predicts. It may raise NoTheory."""
    kind = case.network.wiring_settings.kind
    if kind not in THEORIES:
        raise NoTheory(f"eilab has theory for {', '.join(THEORIES)} networks, not for {kind} ones")
    return THEORIES[kind](case)


def require_prediction(
    network: Network,
    window: Window = _LATE,
    settings: "Analysis | None" = None,
    measured: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The prediction for a network as it is described, by default after all its inputs settle."""
    sigma = settings.field_sigma if settings else None
    return predict_case(Case(network, window, sigma, measured=measured or {}))


def warnings(network: Network, window: Window = _LATE) -> list[str]:
    """The conditions for a balanced active core that a network breaks. It makes no links.

    A prediction's notes hold the same texts.
    """
    if not isinstance(network.wiring_settings, DegreeSettings):
        return []
    try:
        return [*broken(check_conditions(network, window))]
    except NoTheory:
        return []
