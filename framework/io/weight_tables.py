"""Recorded weights as tables, with neurons by their ids in the whole network and times in ms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.errors import InputError
from eilab.models.core.populations import Population
from eilab.models.results.recording import step_times
from eilab.models.results.timeline import Timeline
from eilab.models.results.weights import WeightSample, WeightSnapshot, listed_times, step_at

Columns = dict[str, NDArray[Any]]
_NO_WEIGHTS = (
    "this run recorded no weights. A protocol records those of the network's learning pathways; "
    "record.weights = [0] records those of a static network, and `eilab save-wiring` writes them."
)


@dataclass(frozen=True)
class WeightTables:
    timelines: Sequence[Timeline]
    timestep: float
    populations: Sequence[Population]

    def snapshots(self, simulation: int) -> list[WeightSnapshot]:
        """One simulation's snapshots. Of two of a pathway at one step, the later counts."""
        kept = (each for each in self.timelines[simulation] if isinstance(each, WeightSnapshot))
        return list({(each.step, each.source, each.target): each for each in kept}.values())

    def chosen(self, simulation: int | None) -> int:
        """The number of a simulation that has snapshots, by default the last."""
        having = [number for number in range(len(self.timelines)) if self.snapshots(number)]
        if not having:
            raise InputError(_NO_WEIGHTS)
        if simulation is None:
            return having[-1]
        if not isinstance(simulation, Integral) or simulation not in having:
            raise InputError(
                f"no weights were kept in simulation {simulation!r}, only in {having}."
            )
        return simulation

    def times(self, simulation: int) -> list[float]:
        steps = sorted({each.step for each in self.snapshots(simulation)})
        return list(step_times(np.array(steps), self.timestep).tolist())

    def at(self, time: float | str | None, simulation: int) -> Columns:
        """The snapshots of one time, or else the last of each pathway."""
        kept = self.snapshots(simulation)
        if time is None:
            kept = list({(each.source, each.target): each for each in kept}.values())
        else:
            step = step_at(time, self.timestep)
            if all(each.step != step for each in kept):
                times = listed_times([each.step for each in kept], self.timestep)
                raise InputError(
                    f"no weights were recorded at {step * self.timestep:.10g} ms, only at {times}."
                )
            kept = [each for each in kept if each.step == step]
        return _joined(self._of_snapshot(each, simulation) for each in kept)

    def all_snapshots(self) -> Columns:
        numbers = range(len(self.timelines))
        return _joined(self._of_snapshot(each, n) for n in numbers for each in self.snapshots(n))

    def all_samples(self) -> Columns:
        """A row for each reading of each sampled synapse, which `synapse` numbers from 0."""
        parts = []
        for number, timeline in enumerate(self.timelines):
            first = 0
            for each in (each for each in timeline if isinstance(each, WeightSample)):
                times, count = each.values.shape
                ends = self._ends(each, each.sources, each.targets)
                parts.append(
                    {
                        "simulation": np.full(times * count, number, np.int32),
                        "time_ms": np.repeat(step_times(each.steps, self.timestep), count),
                        "synapse": np.tile(np.arange(first, first + count), times),
                        **{key: np.tile(ids, times) for key, ids in ends.items()},
                        "weight": each.values.ravel(),
                    }
                )
                first += count
        return _joined(parts)

    @property
    def units(self) -> dict[str, str]:
        """The unit of the recorded weights onto each population."""
        entries = (entry for each in self.timelines for entry in each)
        return {e.target: e.unit for e in entries if isinstance(e, WeightSnapshot | WeightSample)}

    def frame(self, columns: Columns) -> Any:
        """A pandas table of these columns, with the populations' names and the weights' unit."""
        import pandas as pd

        table, names = pd.DataFrame(columns), [each.name for each in self.populations]
        stops = [each.ids.stop for each in self.populations]
        for end in ("source", "target"):
            places = np.searchsorted(stops, table[end], side="right")
            table[f"{end}_population"] = pd.Categorical.from_codes(places, names)
        codes, units = pd.factorize(np.array([self.units.get(name, "") for name in names]))
        table["unit"] = pd.Categorical.from_codes(codes[places], units)
        return table

    def _ends(self, entry: WeightSnapshot | WeightSample, sources: Any, targets: Any) -> Columns:
        first = {each.name: each.first_id for each in self.populations}
        return {"source": sources + first[entry.source], "target": targets + first[entry.target]}

    def _of_snapshot(self, snapshot: WeightSnapshot, simulation: int) -> Columns:
        links = snapshot.links
        return {
            "simulation": np.full(len(links), simulation, np.int32),
            "time_ms": np.full(len(links), step_times(snapshot.step, self.timestep)),
            **self._ends(snapshot, links.sources, links.targets),
            "weight": np.asarray(links.weights),
            "delay_ms": np.asarray(links.delays),
        }


def _joined(parts: Iterable[Columns]) -> Columns:
    listed = list(parts)
    return (
        {key: np.concatenate([each[key] for each in listed]) for key in listed[0]} if listed else {}
    )
