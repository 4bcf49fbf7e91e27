"""What is done to a network, written once for every backend.

A new protocol is one module here and one entry in `PROTOCOLS`.
"""

from eilab.protocols.base import Protocol
from eilab.protocols.spontaneous import Spontaneous

__all__ = ["PROTOCOLS", "Protocol"]

PROTOCOLS: dict[str, type[Protocol]] = {"spontaneous": Spontaneous}
