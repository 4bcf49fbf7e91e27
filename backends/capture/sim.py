"""The `sim` that a user's model is given. It keeps a log of what is made."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from pyNN import common
from pyNN.parameters import LazyArray
from pyNN.random import RandomDistribution

from eilab.backends import native
from eilab.backends.native.populations import by_population
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError
from eilab.models.spec.cell_kinds import CELL_KINDS

POISSON, GIVEN = SOURCES = "SpikeSourcePoisson", "SpikeSourceArray"
_CELLS = [name for name, kind in CELL_KINDS.items() if kind.has_voltage]
_AS_THEY_ARE = (
    *_CELLS,
    *(name for name in native.__all__ if name.endswith("Connector")),
    *(*SOURCES, "StaticSynapse", "NumpyRNG", "RandomDistribution", "Space", "Network"),
    *("errors", "random", "space", "initialize", "rank", "num_processes"),
    *("get_current_time", "get_time_step", "get_min_delay", "get_max_delay"),
)
_OF_RUNNING = ("run", "run_for", "run_until", "reset")
_ONLY_BUILD = "the function only builds the network, and the protocol runs and records it"


class Refusal(InputError, AttributeError):
    """So that `hasattr(sim, name)` is false for what is refused."""


@dataclass
class Log:
    """Populations and projections each have a `place`: where the user made them."""

    locate: Callable[[], str]
    is_unseeded: Callable[[Any], bool]
    populations: list[Any] = field(default_factory=list)
    projections: list[Any] = field(default_factory=list)
    currents: list[tuple[Any, Any, IntArray]] = field(default_factory=list)
    """A source, a population and its cells' indices."""
    voltages: list[tuple[Any, IntArray, Any]] = field(default_factory=list)
    """A population, indices, and their initial values or a distribution to draw for each trial."""
    notes: dict[str, str] = field(default_factory=dict)


class _Cells:
    """What populations and views share."""

    log: Log
    whole: Any
    indices: IntArray
    size: int

    def initialize(self, **values: Any) -> None:
        for name, given in values.items():
            drawn = LazyArray(given, shape=(self.size,), dtype=float).evaluate(simplify=False)
            super().initialize(**{name: drawn})  # type: ignore[misc]
            if name == "v":
                redrawn = isinstance(given, RandomDistribution) and self.log.is_unseeded(given.rng)
                self.log.voltages.append(
                    (self.whole, self.indices, given if redrawn else drawn.copy())
                )
            elif np.any(drawn):
                raise InputError(f"an initial {name} other than 0 is not supported")

    def record(self, *arguments: Any, **keywords: Any) -> None:
        self.log.notes["record"] = (
            "The model's record calls are not used: [record] takes their place."
        )

    def get_data(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise InputError(f"there are no recordings to read: {_ONLY_BUILD}")

    write_data = get_spike_counts = mean_spike_count = get_data


def _classes(own_log: Log) -> dict[str, Any]:
    class Assembly(native.Assembly):
        def __getitem__(self, index: Any) -> Any:
            found = super().__getitem__(index)
            return Assembly(*found.populations) if isinstance(found, common.Assembly) else found

        get_data = write_data = get_spike_counts = mean_spike_count = _Cells.get_data

    class Cells(_Cells):
        log, _assembly_class = own_log, Assembly

        def _get_view(self, selector: Any, label: str | None = None) -> Any:
            return PopulationView(self, selector, label)

    class PopulationView(Cells, native.PopulationView):
        pass

    class Population(Cells, native.Population):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            self.place, self.kind = own_log.locate(), _kind_of(self.celltype)
            self.automatic_label = f"population{common.Population._nPop - 1}"
            others = {each.kind for each in own_log.populations} - {*SOURCES, self.kind}
            if others and self.kind not in SOURCES:
                raise InputError(
                    f"mixed cell types are not supported: {self.kind} beside {others.pop()}"
                )
            own_log.populations.append(self)

    class Projection(native.Projection):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            self.place = own_log.locate()
            own_log.projections.append(self)

    class Logged:
        def inject_into(self, cells: Any) -> None:
            super().inject_into(cells)  # type: ignore[misc]
            own_log.currents += [(self, whole, ids) for whole, ids, _ in by_population(cells)]

    class DCSource(Logged, native.DCSource):
        pass

    class StepCurrentSource(Logged, native.StepCurrentSource):
        pass

    made = (Assembly, Population, PopulationView, Projection, DCSource, StepCurrentSource)
    return {each.__name__: each for each in made} | {
        "create": common.build_create(Population),
        "connect": common.build_connect(
            Projection, native.FixedProbabilityConnector, native.StaticSynapse
        ),
    }


def _kind_of(celltype: Any) -> str:
    for name in (*_CELLS, *SOURCES):
        if isinstance(celltype, getattr(native, name)):
            return name
    raise InputError(f"{type(celltype).__name__} cells are not supported in a model")


class Sim:
    """Stands for a PyNN simulator's module."""

    def __init__(self, log: Log, timestep: float) -> None:
        self.__name__, self._log, self._timestep = "eilab", log, timestep
        vars(self).update({name: getattr(native, name) for name in _AS_THEY_ARE}, **_classes(log))
        native.setup(timestep)

    def __getattr__(self, name: str) -> NoReturn:
        if name in _OF_RUNNING:
            raise Refusal(f"sim.{name} is not supported: {_ONLY_BUILD}")
        raise Refusal(
            f"sim.{name} is not supported. A model may use {', '.join([*_CELLS, *SOURCES])}, "
            "StaticSynapse, DCSource and StepCurrentSource"
        )

    def setup(self, timestep: float | None = None, min_delay: Any = "auto", **others: Any) -> int:
        if self._log.populations:
            raise InputError("sim.setup would discard the populations that are made before it")
        if timestep not in (None, self._timestep):
            raise InputError(
                f"the time step is {timestep:g} ms here, and {self._timestep:g} ms in "
                "protocol.timestep. Make them equal, or leave this one out"
            )
        native.setup(self._timestep, min_delay, max_delay=others.pop("max_delay", "auto"))
        if others:
            self._log.notes["setup"] = f"Not used of the model's setup: {', '.join(others)}."
        return 0

    def record(self, variables: Any, source: Any, *arguments: Any, **keywords: Any) -> None:
        (source.parent if isinstance(source, common.IDMixin) else source).record(variables)

    def end(self, compatible_output: bool = True) -> None:
        """There is nothing to write."""
