"""Runs a third-party `Backend` that was written for 0.2.0."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from eilab.compat.input_methods import OldInputMethods
from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.inputs.agenda import Agenda, Ended, Task, level_changes
from eilab.models.inputs.source_cells import SPIKE_SOURCES, SourceParameters
from eilab.models.inputs.sources import Current, Input, Poisson, VoltageNoise
from eilab.models.inputs.trains import Trains
from eilab.models.inputs.waveforms import Sine
from eilab.models.spec.connections import Connections

_LAST_STEP = 10**12


def is_old_backend(backend_class: type) -> bool:
    """Whether a `Backend` subclass was written for 0.2.0, and so defines its input methods."""
    methods = [name for name in vars(OldInputMethods) if name.startswith(("add_", "set_", "inj"))]
    return any(getattr(backend_class, name) is not vars(OldInputMethods)[name] for name in methods)


def adapt_old_backend(backend_class: type, base: type) -> Any:
    """An instance of `base` that drives a backend written for 0.2.0.

    The old backend is a separate object, because `sim` is the raw PyNN module to its methods and
    the corrected one to everyone else.
    """
    old = backend_class()
    old.sim = old.pynn = getattr(old, "pynn", None) or old.sim
    own = {*vars(NewInputMethods), "sim", "check", "require_cells"}
    shared = [name for name in {*dir(base), "name", "pynn"} - own if not name.startswith("_")]
    forwarded = {name: property(partial(_of_old, name)) for name in shared}
    return type(backend_class.__name__, (NewInputMethods, base), forwarded)(old)


def _of_old(name: str, adapter: "NewInputMethods") -> Any:
    return getattr(adapter._old, name)


@dataclass
class _Senders:
    """Stands for a population of spike sources until `add_sources` is called."""

    size: int
    label: str
    trains: Trains
    feeds: list[tuple[Any, Connections]] = field(default_factory=list)


class NewInputMethods:
    """Gives `attach` and its companions from the input methods of a backend written for 0.2.0."""

    def __init__(self, old: Any) -> None:
        self._old = old
        self._forget()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._old, name)

    @property
    def cell_kinds(self) -> tuple[str, ...]:
        sources = SPIKE_SOURCES if self._old.has_sources else ()
        return tuple(dict.fromkeys((*self._old.cell_kinds, *sources)))

    @property
    def sets_state(self) -> bool:
        return "kick" in self._old.stimuli

    def require_cells(self, kind: str) -> None:
        if kind not in SPIKE_SOURCES:
            self._old.require_cells(kind)
        elif not self._old.has_sources:
            raise self._refusal("run spike sources")

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        self._old.setup(timestep, max_delay, seed, threads)
        self._timestep = timestep
        self._forget()

    def close(self: Any) -> None:
        self._release_sim()
        self._forget()
        self._old.close()

    def _forget(self) -> None:
        self._agenda = Agenda()
        self._senders: list[_Senders] = []

    def time_step(self) -> float:
        return self._timestep

    def current_step(self) -> int:
        return self._agenda.step

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Any], v_init: Values, label: str
    ) -> Any:
        if kind not in SPIKE_SOURCES:
            return self._old.population(kind, size, parameters, v_init, label)
        self.require_cells(kind)
        if self._agenda.step:
            raise self._refusal("add spike sources during a run")
        trains = SourceParameters(kind, size, parameters).trains(self._timestep)
        self._senders.append(_Senders(size, label, trains))
        return self._senders[-1]

    def local_indices(self, population: Any) -> IntArray:
        if isinstance(population, _Senders):
            return np.arange(population.size)
        return self._old.local_indices(population)

    def connect(self, pre: Any, post: Any, connections: Connections) -> Any:
        if not isinstance(pre, _Senders):
            return self._old.connect(pre, post, connections)
        if self._agenda.step:
            raise self._refusal("connect spike sources during a run")
        if len(connections):
            pre.feeds.append((post, connections))
        return None

    def probe_spikes(self, population: Any) -> Any:
        if isinstance(population, _Senders):
            raise self._refusal("record spike sources")
        return self._old.probe_spikes(population)

    def set_state(self, population: Any, variable: str, indices: IntArray, values: Values) -> None:
        if variable != "v" or not self.sets_state:
            raise self._refusal(f"set {variable} during a run")
        self._old.set_voltages(population, indices, values)

    def check_input(self, given: Input) -> None:
        source = given.source
        if isinstance(source, Current):
            able = "current" in self._old.stimuli and not isinstance(source.course, Sine)
        elif isinstance(source, Poisson):
            able = source.excitatory and source.course is None
            varied = np.ndim(source.rate) or np.ndim(source.weight)
            if self._is_drive(given):
                able &= self._old.varies_drive or not varied
            else:
                able &= "drive" in self._old.stimuli and not varied and given.stop < math.inf
        else:
            able = isinstance(source, VoltageNoise) and self._is_drive(given)
        if not able:
            raise self._refusal(f"apply {source.described_as} with this timing, target or strength")

    def _is_drive(self, given: Input) -> bool:
        return given.start == 0 and given.indices is None

    def attach(self, given: Input, population: Any) -> Callable[[], None]:
        apply = self._apply_current if isinstance(given.source, Current) else self._apply_random
        return self._agenda.start(apply(given, population))

    def _apply_random(self, given: Input, population: Any) -> Task:
        source: Any = given.source
        stop = None if given.stop == math.inf else given.stop * self._timestep
        if isinstance(source, VoltageNoise):
            self._old.add_noise(population, source.sigma, stop)
        elif self._is_drive(given):
            self._old.add_poisson(population, source.rate, source.weight, stop)
        else:
            yield given.start - 1  # a burst arrives a step after its call
            indices = np.arange(population.size)[given.neurons]
            span = max(given.stop - self._agenda.step - 1, 0) * self._timestep
            self._old.add_poisson_burst(population, indices, source.rate, source.weight, span)
        try:
            yield given.stop
        except Ended:
            raise self._refusal(f"end {source.described_as} early") from None

    def _apply_current(self, given: Input, population: Any) -> Task:
        """Inject a pulse for each level. To end one early, inject its opposite."""
        assert isinstance(given.source, Current)
        inject = partial(
            self._old.inject_current, population, np.arange(population.size)[given.neurons]
        )
        for first, end in pairwise([*level_changes(given), int(min(given.stop, _LAST_STEP))]):
            yield first
            if amplitude := given.source.amplitude * float(given.levels(first, first + 1)[0]):
                inject(amplitude, (end - first) * self._timestep)
                try:
                    yield end
                except Ended:
                    inject(-amplitude, (end - self._agenda.step) * self._timestep)
                    return

    def run_until(self, time: float) -> None:
        self._agenda.run_until(round(time / self._timestep), self._simulate)

    def _simulate(self, halt: int) -> None:
        while self._senders:
            senders = self._senders.pop(0)
            self._old.add_sources(senders.trains, senders.feeds)
        self._old.run_until(halt * self._timestep)

    def _refusal(self, action: str) -> InputError:
        return InputError(
            f"the {self._old.name} backend cannot {action}; nest, brian2, native and neuron can."
        )
