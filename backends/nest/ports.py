"""How a weight in PyNN's units becomes one or more of NEST's synapses."""

from typing import Any, NamedTuple

import numpy as np

from eilab.models.core.arrays import IntArray, Values


class Port(NamedTuple):
    """A NEST receptor, with each target's factor from a PyNN weight to a synapse onto it."""

    receptor: int
    factors: Values

    def weights(self, weights: Values, targets: IntArray | slice = slice(None)) -> Values:
        factors = self.factors
        return weights * (factors[targets] if isinstance(factors, np.ndarray) else factors)


def ports(post: Any, excitatory: bool) -> list[Port]:
    """The ports that each link needs. With one port, the weight's sign picks the receptor."""
    cell = post.celltype
    if hasattr(cell, "ports"):
        return cell.ports(excitatory)
    if getattr(cell, "voltage_based_synapses", False):
        return [Port(0, 1.0)]
    return [Port(0, -1000.0 if post.conductance_based and not excitatory else 1000.0)]
