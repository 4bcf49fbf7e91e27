"""The networks to compare a modular or nested one with."""

from eilab.models.core.settings import SettingError
from eilab.models.wirings.base import WiringSettings
from eilab.models.wirings.modular_networks.modular import EqualModules


def controls(settings: WiringSettings) -> dict[str, WiringSettings]:
    """Networks of the same neurons, positions, groups and overall density.

    "flat" has modules as dense, from E and from I sources, and its other links spread evenly; it is
    left out where that is the network itself. In "random" every link is equally likely.
    """
    if not isinstance(settings, EqualModules):
        raise SettingError(
            "network.kind", f'must be "modular" or "nested" to have controls, not "{settings.kind}"'
        )
    found = {"flat": settings.flattened(), "random": settings.randomised()}
    return {name: control for name, control in found.items() if control is not None}
