"""A network whose cells and Poisson drive come from a user's PyNN model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from eilab.models.core.arrays import FloatArray, Values
from eilab.models.core.populations import Population
from eilab.models.core.settings import SettingError
from eilab.models.spec.drives import Inflow
from eilab.models.spec.external_inputs import ExternalInputs
from eilab.models.spec.network import Network
from eilab.models.wirings import WiringSettings
from eilab.models.wirings.pynn_model import BuiltModel, PynnModel


def _part(values: FloatArray, population: Population) -> Values:
    """One number if all are equal, which every backend takes."""
    own = values[population.ids]
    return float(own[0]) if np.all(own == own[0]) else own.copy()


class ModelNetwork(Network):
    """[drive] adds to the model's: current, noise, and Poisson spikes where it has none."""

    def __init__(
        self, built: BuiltModel, rebuild: Callable[[int], PynnModel], *arguments: Any
    ) -> None:
        """`rebuild` calls the model again, with another seed."""
        self._built, self._rebuild = built, rebuild
        super().__init__(*arguments)
        self.external = self._external()
        for population in self.populations:
            key = f"tau_refrac in {population.name}"
            self._grid.notes.pop(key, None)  # that was of the [neuron] table, which is not in use
            if isinstance(refractory := _part(built.parameters["tau_refrac"], population), float):
                self._grid.note_rounding(key, refractory)

    def _external(self) -> ExternalInputs:
        drive, external = self._drive, self._built.external
        for name in sorted(external.fed_at_random & drive.to.keys()):
            for key in ("rate_factor", "poisson_stop"):
                if getattr(drive.to[name], key) is not None:
                    raise SettingError(
                        f"drive.to.{name}.{key}",
                        f"cannot be given: {name} has Poisson sources in the model that are not "
                        f"its own drive. drive.{key} acts on all of them",
                    )
        stop = np.inf if drive.poisson_stop is None else self._grid.nearest(drive.poisson_stop)
        factor = 1.0 if drive.rate_factor is None else drive.rate_factor
        return external.with_poisson(factor, float(np.rint(stop / self.timestep)))

    def with_wiring(self, wiring: WiringSettings) -> Network:
        return self._variant(self._built, wiring, self.seed)

    def with_seed(self, seed: int) -> Network:
        model = self._rebuild(seed)
        return self._variant(model.built, model, seed)

    def _variant(self, built: BuiltModel, wiring: WiringSettings, seed: int) -> Network:
        tables = (wiring, self.neuron, self._synapses, self._drive)
        return ModelNetwork(built, self._rebuild, *tables, self.timestep, seed, self.trial)

    def cell_parameters(self, population: Population) -> dict[str, Values]:
        values = {key: _part(each, population) for key, each in self._built.parameters.items()}
        current = self._drive.for_population(population.name).current or 0.0
        values["i_offset"] = values["i_offset"] + self._draw(current, population, "current")
        values["tau_refrac"] = self._grid.nearest(values["tau_refrac"])
        return values

    def initial_voltages(self, population: Population) -> Values:
        return _part(self._built.initial_voltages(self.trial), population)

    def drive_rates(self, population: Population) -> Values:
        if population.name not in self._built.drive_stops:
            return super().drive_rates(population)
        factor = self._drive.for_population(population.name).rate_factor
        assert factor is not None
        return _part(self._built.drive_rates, population) * factor

    def drive_weights(self, population: Population) -> Values:
        if population.name not in self._built.drive_stops:
            return super().drive_weights(population)
        return _part(self._built.drive_weights, population)

    def _inflow(self, population: Population) -> Inflow:
        if population.name not in self._built.drive_stops:
            return super()._inflow(population)
        drive = self._drive.for_population(population.name)
        for key in ("rate", "weight", "indegree_correlation"):
            if getattr(drive, key) is not None:
                raise SettingError(
                    f"drive.{key}",
                    f"cannot be given for {population.name}, which has Poisson sources in the "
                    "model. drive.rate_factor scales those",
                )
        inflow = super()._inflow(population)
        rates, weights = self.drive_rates(population), self.drive_weights(population)
        stops = [inflow.poisson_stop, self._built.drive_stops[population.name]]
        return replace(
            inflow,
            rate=float(np.mean(rates)),
            weight=float(np.mean(weights)),
            poisson_stop=min(
                (float(self._grid.nearest(s)) for s in stops if s is not None), default=None
            ),
            varied=bool(np.ndim(rates) or np.ndim(weights)),
        )
