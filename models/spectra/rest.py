"""The resting state of rate units, x = 0, where the Jacobian is W - 1/tau."""

from eilab.models.spec.network import Network


def why_no_rest(network: Network) -> str | None:
    """The reason why the weights alone do not give the Jacobian, or None if they do."""
    if not network.records("x"):
        return f"the gain of {network.cell_names} cells depends on their activity"
    if network.all_parameters()["bias"].any():
        return "with a drive, x = 0 is not a fixed point"
    return None


def rests_at_zero(network: Network) -> bool:
    return why_no_rest(network) is None
