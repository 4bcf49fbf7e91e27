"""A network whose cells and inputs come from a user's PyNN model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eilab.models.core.arrays import Values, compact
from eilab.models.core.populations import Population
from eilab.models.core.settings import SettingError
from eilab.models.inputs.sources import Input, Poisson, SharedSpikes
from eilab.models.inputs.trains import PoissonTrains, Trains
from eilab.models.spec.checks import LIST_PARAMETERS
from eilab.models.spec.network import Network, NetworkTables
from eilab.models.spec.pathways import Pathway
from eilab.models.spec.plasticity.rule_checks import check_rule_weights
from eilab.models.wirings import WiringSettings
from eilab.models.wirings.own_networks.pynn_model import BuiltModel, PynnModel


class ModelNetwork(Network):
    """The model's network, to which [drive] and [inputs] can add.

    `drive.rate_factor` scales the model's Poisson input, and `drive.poisson_stop` ends it.
    """

    def __init__(
        self,
        tables: NetworkTables,
        timestep: float,
        seed: int,
        trial: int,
        model: PynnModel | None = None,
    ) -> None:
        """`model` is needed where the tables hold another wiring in its place."""
        assert model or isinstance(tables.wiring, PynnModel)
        self._model: PynnModel = model or tables.wiring  # type: ignore[assignment]
        self._check_drive(tables)
        super().__init__(tables, timestep, seed, trial)
        self.pathways = [self._with_own_rule(each) for each in self.pathways]
        for population in self.populations:
            key = f"tau_refrac in {population.name}"
            # That note was about the [neuron] table, which is not in use.
            self._grid.notes.pop(key, None)
            refractory = self._built.parameters[population.name].get("tau_refrac")
            if refractory is not None and isinstance(shared := compact(refractory), float):
                self._grid.note_rounding(key, shared)

    @property
    def _built(self) -> BuiltModel:
        return self._model.built

    def _with_own_rule(self, pathway: Pathway) -> Pathway:
        """The pathway with the rule that the model gives it, if any."""
        ends = pathway.source.name, pathway.target.name
        if (rule := self._built.rules.get(ends)) is None:
            return pathway
        whose = f"the model's {rule.name} synapses from {ends[0]} to {ends[1]}"
        for key in self._tables.synapses.given("kind", *ends):
            raise SettingError(key, f"cannot be given for {whose}. Change them in the model")
        if own := pathway.own_weights:
            try:
                check_rule_weights(rule, own.least * pathway.factor, own.greatest * pathway.factor)
            except SettingError as error:
                key = next(iter(self._tables.synapses.given("weight_factor", *ends)), "synapses")
                raise SettingError(key, f"does not suit {whose}: a {error}") from None
        return replace(pathway, rule=rule)

    def with_wiring(self, wiring: WiringSettings) -> Network:
        tables = replace(self._tables, wiring=wiring)
        return ModelNetwork(tables, self.timestep, self.seed, self.trial, self._model)

    def with_seed(self, seed: int) -> Network:
        tables = replace(self._tables, wiring=self._model.rebuilt(seed))
        return ModelNetwork(tables, self.timestep, seed, self.trial)

    def initial_state(self, population: Population) -> Values:
        return self.initial_values(population)["v"]

    def initial_values(self, population: Population) -> dict[str, Values]:
        values, names = self._built.initial_values(self.trial), self.cell(population).initial_keys
        return {name: compact(values[name][population.ids]) for name in names}

    def _described_parameters(self, population: Population) -> dict[str, Values]:
        values = {
            name: each if name in LIST_PARAMETERS else compact(each)
            for name, each in self._built.parameters[population.name].items()
        }
        return self._with_drive_current(values, population)

    def _drive_inputs(self, population: Population) -> Iterator[Input]:
        table = self._tables.drive.for_population(population.name)
        assert table.rate_factor is not None
        for each in self._built.inputs:
            if each.target == population.name and isinstance(source := each.source, Poisson):
                rate, weight = compact(source.rate) * table.rate_factor, compact(source.weight)
                stop = min(each.stop, self._stop_step(table.poisson_stop))
                if np.any(rate) and (stop > each.start or stop == 0):
                    yield replace(each, source=replace(source, rate=rate, weight=weight), stop=stop)
        yield from super()._drive_inputs(population)

    def _further_inputs(self) -> list[Input]:
        drive, scaled = self._tables.drive, dict[Trains, Trains]()
        factor = 1.0 if drive.rate_factor is None else drive.rate_factor
        inputs = []
        for each in self._built.inputs:
            source = each.source
            if isinstance(source, SharedSpikes) and isinstance(source.trains, PoissonTrains):
                trains = source.trains
                stops = np.minimum(trains.stops, self._stop_step(drive.poisson_stop))
                scaled.setdefault(trains, replace(trains, rates=trains.rates * factor, stops=stops))
                inputs.append(replace(each, source=replace(source, trains=scaled[trains])))
            elif not isinstance(source, Poisson):
                inputs.append(each)
        return inputs + super()._further_inputs()

    def _check_drive(self, tables: NetworkTables) -> None:
        for each in self._built.inputs:
            name, source = each.target, each.source
            if isinstance(source, Poisson):
                table = tables.drive.for_population(name)
                for key in ("rate", "weight", "indegree_correlation", "as_current"):
                    if getattr(table, key) is not None:
                        raise SettingError(
                            f"drive.{key}",
                            f"cannot be given for {name}, which has Poisson sources in the "
                            "model. drive.rate_factor scales those",
                        )
            elif isinstance(source, SharedSpikes) and isinstance(source.trains, PoissonTrains):
                for key in ("rate_factor", "poisson_stop"):
                    if getattr(tables.drive.to.get(name), key, None) is not None:
                        raise SettingError(
                            f"drive.to.{name}.{key}",
                            f"cannot be given: {name} has Poisson sources in the model that are "
                            f"not its own drive. drive.{key} acts on all of them",
                        )
