"""What theory predicts for a network. A new theory is one module and one entry in `THEORIES`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from eilab.analysis.theory.active_core import predict_core
from eilab.analysis.theory.applicability import NoTheory, Window
from eilab.analysis.theory.core_conditions import broken, check_conditions
from eilab.analysis.theory.mean_field import predict_blocks
from eilab.analysis.theory.modular import FieldSettings, predict_modular
from eilab.analysis.theory.spectrum import predict_spectrum
from eilab.models.spec.network import Network
from eilab.models.wirings import WIRINGS
from eilab.models.wirings.degree_networks.degrees import DegreeSettings

__all__ = ["NoTheory", "predict_network", "require_prediction", "warnings"]

Theory = Callable[[Network, Window, FieldSettings, Mapping[str, Any]], dict[str, Any]]
"""Takes what `require_prediction` does, and gives at least a `name` and `notes`."""

THEORIES: dict[str, Theory] = {
    "blocks": lambda network, window, *_: predict_blocks(network, window),
    "dale": lambda network, *_: predict_spectrum(network),
    "modular": predict_modular,
    **{kind: predict_core for kind, table in WIRINGS.items() if issubclass(table, DegreeSettings)},
}
"""By the kind of wiring."""

_LATE = (math.inf, math.inf)


def require_prediction(
    network: Network,
    window: Window = _LATE,
    settings: FieldSettings | None = None,
    measured: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The prediction, under the keys of the measures that it predicts; or raise NoTheory.

    `measured` holds a run's measures, for a theory that estimates a parameter from them.
    """
    kind = network.wiring_settings.kind
    if kind not in THEORIES:
        raise NoTheory(f"eilab has theory for {', '.join(THEORIES)} networks, not for {kind} ones")
    return THEORIES[kind](network, window, settings or FieldSettings(), measured or {})


def predict_network(
    network: Network,
    window: Window = _LATE,
    settings: FieldSettings | None = None,
    measured: Mapping[str, Any] | None = None,
) -> dict[str, Any] | None:
    """As `require_prediction`, but None where no theory applies."""
    try:
        return require_prediction(network, window, settings, measured)
    except NoTheory:
        return None


def warnings(network: Network, window: Window = _LATE) -> list[str]:
    """The conditions for a balanced active core that a network breaks. Makes no links.

    A prediction's notes hold the same texts.
    """
    if not isinstance(network.wiring_settings, DegreeSettings):
        return []
    try:
        return broken(check_conditions(network, window))
    except NoTheory:
        return []
