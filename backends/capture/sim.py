"""The `sim` that a user's model is given: the usual front end, on a backend that never runs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from pyNN import common
from pyNN.random import RandomDistribution

from eilab.backends.capture.seeding import is_unseeded
from eilab.backends.native.backend import NativeBackend
from eilab.backends.sim import Sim, electrodes
from eilab.backends.sim.cells import populations
from eilab.backends.sim.cells.composed import PointNeuron
from eilab.backends.sim.recordings import recording
from eilab.backends.sim.synapses import projections, synapse_types
from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.inputs.source_cells import SPIKE_SOURCES
from eilab.models.inputs.sources import Input
from eilab.models.spec.connections import Connections
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS
from eilab.models.spec.plasticity.rules import RELEASE_RULES, Rule

_FOR_PROTOCOLS = (
    "run",
    "run_for",
    "run_until",
    "reset",
    "advance",
    "supervise",
    "add_input",
    "set_input_learning",
)
_ONLY_BUILD = "the function only builds the network, and the protocol runs and records it"
_RECORD = Note("model.record", "The model's record calls are not used: [record] takes their place.")


class Refusal(InputError, AttributeError):
    """A name that a model may not use. `hasattr(sim, name)` is false for it."""


class CaptureBackend(NativeBackend):
    """Checks and holds cells and synapses as the native backend does, and lists the inputs."""

    name = "model"
    varies_rules = False
    cell_kinds = (
        *(name for name, kind in CELL_KINDS.items() if "v" in kind.records),
        *SPIKE_SOURCES,
    )

    def __init__(self) -> None:
        super().__init__()
        self.inputs: dict[Input, Any] = {}
        """Each input with its population. A model's labels need not be distinct."""
        self._stand_ins: list[Any] = []

    def close(self) -> None:
        self.sim.release()
        super().close()

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Any:
        """Another kind holds the synapses of neurons that the native backend lacks."""
        if kind in SPIKE_SOURCES or kind in NativeBackend.cell_kinds:
            return super().population(kind, size, parameters, v_init, label)
        self._stand_ins.append(super().population("IF_cond_exp", size, {}, v_init, label))
        return self._stand_ins[-1]

    def read_parameters(self, population: Any) -> Any:
        return None if population in self._stand_ins else super().read_parameters(population)

    def set_parameters(self, population: Any, *change: Any) -> None:
        if population not in self._stand_ins:
            super().set_parameters(population, *change)

    def check_rule(self, rule: Rule, kind: str, excitatory: bool) -> None:
        """The backend that will run the model is asked later."""
        if isinstance(rule, RELEASE_RULES):
            raise InputError(f"{rule.name} is not supported in a network that a protocol runs")

    def connect(self, pre: Any, post: Any, connections: Connections) -> Any:
        """Static synapses keep the weights as given. The projection keeps the rule."""
        return super().connect(pre, post, replace(connections, rule=None))

    def set_state(self, *change: Any) -> None:
        """The populations list their initial values."""

    def attach(self, given: Input, population: Any) -> Callable[[], None]:
        self.inputs[given] = population
        return partial(self.inputs.__delitem__, given)


class _Recorder(recording.Recorder):
    def record(self, *arguments: Any, **keywords: Any) -> None:
        self.population._sim.notes.append(_RECORD)

    def get(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise InputError(f"there are no recordings to read: {_ONLY_BUILD}")

    count = get


class _ListsInitialValues:
    whole: Any
    indices: IntArray

    def _state_values(self, given: dict[str, Any]) -> dict[str, Any]:
        values, sim = super()._state_values(given), self.whole._sim  # type: ignore[misc]
        for name, drawn in values.items():
            settings = sim.initial_settings.setdefault(name, [])
            settings.append((self.whole, self.indices, sim.for_trials(given[name], drawn)))
        return values


class PopulationView(_ListsInitialValues, populations.PopulationView):
    pass


class Population(_ListsInitialValues, populations.Population):
    _recorder_class, view_class = _Recorder, PopulationView

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.place = self._sim.locate()
        self.automatic_label = f"population{common.Population._nPop - 1}"


class Projection(projections.Projection):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.place = self._sim.locate()

    def set(self, **attributes: Any) -> None:
        if "learning" in attributes:
            raise InputError(f"switching learning on or off is not supported: {_ONLY_BUILD}")
        super().set(**attributes)


class ModelSim(Sim):
    """Its populations and projections each have a `place`: the line of the model that made them."""

    classes = (Population, Projection, PointNeuron, *synapse_types.ALL, *electrodes.ALL)
    backend: CaptureBackend

    def __init__(self, timestep: float, locate: Callable[[], str]) -> None:
        super().__init__(CaptureBackend(), script=True)
        self.backend.sim = self
        self.demands_sorted_spikes = False
        self.__name__, self.locate = "eilab", locate
        self.notes: list[Note] = []
        self.initial_settings: dict[str, list[tuple[Any, IntArray, Any]]] = {}
        """By variable: a population, indices, and their values or a distribution for each trial."""
        super().setup(timestep)

    def __getattribute__(self, name: str) -> Any:
        return self._missing(name) if name in _FOR_PROTOCOLS else super().__getattribute__(name)

    def _missing(self, name: str) -> NoReturn:
        if name in _FOR_PROTOCOLS:
            raise Refusal(f"sim.{name} is not supported: {_ONLY_BUILD}")
        offered = [*self.backend.cell_kinds, *(each.__name__ for each in self.classes[2:])]
        raise Refusal(f"sim.{name} is not supported. A model may use {', '.join(offered)}")

    def setup(self, timestep: float | None = None, min_delay: Any = "auto", **others: Any) -> int:
        if self.state.populations:
            raise InputError("sim.setup would discard the populations that are made before it")
        if timestep not in (None, dt := self.state.dt):
            raise InputError(
                f"the time step is {timestep:g} ms here, and {dt:g} ms in "
                "protocol.timestep. Make them equal, or leave this one out"
            )
        max_delay = others.pop("max_delay", "auto")
        if others:
            unused = ", ".join(others)
            self.notes.append(Note("model.setup", f"Not used of the model's setup: {unused}."))
        return super().setup(dt, min_delay, max_delay=max_delay)

    def list_standard_models(self) -> list[str]:
        return list(self.backend.cell_kinds)

    def for_trials(self, given: Any, drawn: Any) -> Any:
        """What gives initial values: an array, a distribution, or one of each as a pair.

        Of a pair, the first serves trial 0 and the second all later trials.
        """
        return given if isinstance(given, RandomDistribution) and is_unseeded(given.rng) else drawn

    def record(self, *arguments: Any, **keywords: Any) -> None:
        self.notes.append(_RECORD)

    def end(self, compatible_output: bool = True) -> None:
        """There is nothing to write."""
