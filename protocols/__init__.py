"""What is done to a network, written once for every backend.

A new protocol is one module here and one entry in `PROTOCOLS`.
"""

from eilab.protocols.base import Protocol
from eilab.protocols.custom import Custom
from eilab.protocols.hierarchy import Hierarchy
from eilab.protocols.homeostasis import Homeostasis
from eilab.protocols.learning import Learning
from eilab.protocols.relaxation import Relaxation
from eilab.protocols.rewiring import Rewiring
from eilab.protocols.script import Script
from eilab.protocols.spontaneous import Spontaneous
from eilab.protocols.stability import Stability
from eilab.protocols.stimulation import Stimulation

__all__ = ["PROTOCOLS", "Protocol"]

PROTOCOLS: dict[str, type[Protocol]] = {
    "spontaneous": Spontaneous,
    "stability": Stability,
    "rewiring": Rewiring,
    "stimulation": Stimulation,
    "hierarchy": Hierarchy,
    "relaxation": Relaxation,
    "homeostasis": Homeostasis,
    "learning": Learning,
    "custom": Custom,
    "script": Script,
}
