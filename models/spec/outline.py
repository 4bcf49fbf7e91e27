"""The outline of a network that a script builds and runs by itself."""

from collections.abc import Mapping

from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.populations import Population
from eilab.models.core.time_grid import TimeGrid
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS, CellKind
from eilab.models.wirings import Wiring, WiringSettings


class _UnknownWiring(Wiring):
    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        raise NotImplementedError("an outline has no pathways")


class Outline(Network):
    """Populations by name and size, which is enough to record them. Measures never see it.

    Until the script runs, it has no populations either.
    """

    is_known = False
    cell_names = "the script's"

    def __init__(
        self,
        settings: WiringSettings,
        timestep: float,
        seed: int,
        trial: int,
        fastest_rates: Mapping[Population, float] | None = None,
        kinds: Mapping[str, str] | None = None,
    ) -> None:
        """`fastest_rates` has each population, with the highest rate in Hz at which it can fire.

        `kinds` has the name of each population's cell type.
        """
        self.wiring_settings, self.wiring = settings, _UnknownWiring()
        self.timestep, self.seed, self.trial = timestep, seed, trial
        self._grid, self._fastest_rates = TimeGrid(timestep), fastest_rates or {}
        self._cells = {name: CELL_KINDS.get(kind) for name, kind in (kinds or {}).items()}
        self.populations = tuple(self._fastest_rates)
        self.size = sum(population.size for population in self.populations)
        self.pathways, self.inputs, self.named_inputs, self.shadowed = [], (), {}, {}

    def records(self, variable: str) -> bool:
        have_voltages = all(cell and "v" in cell.records for cell in self._cells.values())
        return variable == "spikes" or (variable == "v" and have_voltages)

    def cell(self, population: Population) -> CellKind:
        cell = self._cells[population.name]
        assert cell is not None, "only cells with a voltage are asked for"
        return cell

    def fastest_rate(self, population: Population) -> Values:
        return self._fastest_rates[population]

    @property
    def notes(self) -> list[str]:
        return []

    def notes_on_times(self, steps: int) -> list[str]:
        return []
