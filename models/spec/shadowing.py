"""Finding settings that have no effect, because more specific ones replace them everywhere."""

from collections.abc import Iterator
from typing import Any

from eilab.models.spec.cells import Neuron
from eilab.models.spec.drives import Drive
from eilab.models.spec.synapses import Synapses


def shadowed_settings(
    neuron: Neuron,
    synapses: Synapses,
    drive: Drive,
    populations: list[str],
    pathways: list[tuple[str, str]],
) -> dict[str, str]:
    """A message for each, by its full name. A value equal to its default is not reported."""
    defaults = {f"neuron.{key}": value for key, value in neuron.cell.defaults.items()}
    defaults["synapses.delay"] = Synapses.model_fields["delay"].default
    winners: set[str] = set()
    losers: dict[str, str] = {}
    for given in _candidates(neuron, synapses, drive, populations, pathways):
        names = [name for name, value in given.items() if value is not None]
        winners.update(names[:1])
        losers |= {name: names[0] for name in names[1:] if given[name] != defaults.get(name)}
    return {
        name: f"{name} has no effect: settings such as {winner} replace it everywhere"
        for name, winner in losers.items()
        if name not in winners
    }


def _candidates(
    neuron: Neuron,
    synapses: Synapses,
    drive: Drive,
    populations: list[str],
    pathways: list[tuple[str, str]],
) -> Iterator[dict[str, Any]]:
    """For each value that the network needs, the settings that could give it, the winner first."""
    for source, target in pathways:
        for key in ("weight", "delay"):
            yield synapses.given(key, source, target)
    drive_keys = [key for key in neuron.cell.drive_keys if key != "rate_factor"]
    for name in populations:
        for general, own, table, own_table, keys in (
            ("neuron", f"neuron.of.{name}", neuron, neuron.of.get(name), neuron.cell.keys),
            ("drive", f"drive.to.{name}", drive, drive.to.get(name), drive_keys),
        ):
            for key in keys:
                yield {
                    f"{own}.{key}": getattr(own_table, key, None),
                    f"{general}.{key}": getattr(table, key),
                }
