"""What theory predicts for a network. A new theory is one module and one entry in `THEORIES`."""

import math
from typing import Any

from eilab.analysis.theory.applicability import NoTheory, Window
from eilab.analysis.theory.mean_field import predict_blocks
from eilab.models.network import Network

__all__ = ["NoTheory", "predict_network", "require_prediction"]

THEORIES = {"blocks": predict_blocks}
"""By the kind of wiring."""

_LATE = (math.inf, math.inf)


def require_prediction(network: Network, window: Window = _LATE) -> dict[str, Any]:
    """The prediction, under the keys of the measures that it predicts; or raise NoTheory."""
    kind = network.wiring_settings.kind
    if kind not in THEORIES:
        raise NoTheory(f"eilab has theory for {', '.join(THEORIES)} networks, not for {kind} ones")
    return THEORIES[kind](network, window)


def predict_network(network: Network, window: Window = _LATE) -> dict[str, Any] | None:
    """As `require_prediction`, but None where no theory applies."""
    try:
        return require_prediction(network, window)
    except NoTheory:
        return None
