"""The resting state of rate units, x = 0, where the Jacobian is W - 1/tau."""

import numpy as np

from eilab.models.core.arrays import FloatArray
from eilab.models.spec.network import Network


def _of_all_units(network: Network, key: str) -> FloatArray:
    parts = [np.full(each.size, network.cell_parameters(each)[key]) for each in network.populations]
    return np.concatenate(parts)


def time_constants(network: Network) -> FloatArray:
    return _of_all_units(network, "tau")


def why_no_rest(network: Network) -> str | None:
    """The reason why the weights alone do not give the Jacobian, or None if they do."""
    if not network.records("x"):
        return f"the gain of {network.cell_names} cells depends on their activity"
    if _of_all_units(network, "bias").any():
        return "with a drive, x = 0 is not a fixed point"
    return None


def rests_at_zero(network: Network) -> bool:
    return why_no_rest(network) is None
