"""How a weight in PyNN's units becomes one or more of NEST's synapses."""

from typing import Any, NamedTuple

import numpy as np

from eilab.models.core.arrays import IntArray, Values


class Port(NamedTuple):
    """Each link needs a synapse onto this receptor, with its weight times the target's factor."""

    receptor: int
    factors: Values

    def weights(self, weights: Values, targets: IntArray | slice = slice(None)) -> Values:
        factors = self.factors
        return weights * (factors[targets] if isinstance(factors, np.ndarray) else factors)


def ports(post: Any, excitatory: bool) -> list[Port]:
    """Where there is one port, NEST picks the receptor by the weight's sign alone."""
    cell = post.celltype
    if hasattr(cell, "ports"):
        return cell.ports(excitatory)
    if getattr(cell, "voltage_based_synapses", False):
        return [Port(0, 1.0)]
    return [Port(0, -1000.0 if post.conductance_based and not excitatory else 1000.0)]
