"""Who connects to whom. A new wiring is one module here and one entry in `WIRINGS`."""

from eilab.models.wirings.base import Wiring, WiringSettings
from eilab.models.wirings.blocks import Blocks
from eilab.models.wirings.dale import Dale
from eilab.models.wirings.degree_networks.erdos_renyi import ErdosRenyi
from eilab.models.wirings.degree_networks.gaussian import Gaussian
from eilab.models.wirings.degree_networks.scale_free import ScaleFree
from eilab.models.wirings.degree_networks.small_world import SmallWorld
from eilab.models.wirings.lattice import Lattice
from eilab.models.wirings.modular_networks.modular import Modular
from eilab.models.wirings.modular_networks.nested import Nested
from eilab.models.wirings.own_networks.edges import Edges
from eilab.models.wirings.own_networks.from_run import FromRun
from eilab.models.wirings.own_networks.pynn_model import PynnModel
from eilab.models.wirings.own_networks.pynn_script import PynnScript

__all__ = ["WIRINGS", "Wiring", "WiringSettings"]

WIRINGS: dict[str, type[WiringSettings]] = {
    "scale-free": ScaleFree,
    "gaussian": Gaussian,
    "erdos-renyi": ErdosRenyi,
    "small-world": SmallWorld,
    "blocks": Blocks,
    "dale": Dale,
    "modular": Modular,
    "nested": Nested,
    "lattice": Lattice,
    "edges": Edges,
    "run": FromRun,
    "pynn": PynnModel,
    "script": PynnScript,
}
