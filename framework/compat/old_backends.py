"""Runs a third-party `Backend` that was written for 0.2.0."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from eilab.compat.input_methods import OldInputMethods
from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.inputs.source_cells import SPIKE_SOURCES, SourceParameters
from eilab.models.inputs.sources import Current, Input, Poisson, VoltageNoise
from eilab.models.inputs.trains import Trains
from eilab.models.inputs.waveforms import Sine, Steps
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
        self._step = 0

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
        self._step = 0
        self._senders: list[_Senders] = []
        self._due: list[tuple[float, Input, Any]] = []

    def time_step(self) -> float:
        return self._timestep

    def current_step(self) -> int:
        return self._step

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Any], v_init: Values, label: str
    ) -> Any:
        if kind not in SPIKE_SOURCES:
            return self._old.population(kind, size, parameters, v_init, label)
        self.require_cells(kind)
        if self._step:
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
        if self._step:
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
        self.check_input(given)
        source, stop = given.source, None if given.stop == math.inf else given.stop * self._timestep
        if isinstance(source, VoltageNoise):
            self._old.add_noise(population, source.sigma, stop)
        elif isinstance(source, Poisson) and self._is_drive(given):
            self._old.add_poisson(population, source.rate, source.weight, stop)
        else:
            self._due += [(step, given, population) for step in _pulse_starts(given)]
            self._give_due_pulses()
        return partial(self._end, given, population)

    def _end(self, given: Input, population: Any) -> None:
        self._due = [each for each in self._due if each[1] is not given]
        lead = isinstance(given.source, Poisson)
        if given.start - lead <= self._step < given.stop:
            if not isinstance(given.source, Current):
                raise self._refusal(f"end {given.source.described_as} early")
            self._give_pulse(given, population, sign=-1)

    def run_until(self, time: float) -> None:
        stop = round(time / self._timestep)
        while self._step < stop:
            for senders in self._senders:
                self._old.add_sources(senders.trains, senders.feeds)
            self._senders = []
            halt = int(min([stop, *(step for step, _, _ in self._due)]))
            self._old.run_until(halt * self._timestep)
            self._step = halt
            self._give_due_pulses()

    def _give_due_pulses(self) -> None:
        for step, given, population in self._due:
            if step <= self._step:
                self._give_pulse(given, population)
        self._due = [each for each in self._due if each[0] > self._step]

    def _give_pulse(self, given: Input, population: Any, sign: int = 1) -> None:
        """Start a burst, or inject a current from now until its level changes."""
        source, now = given.source, self._step
        indices = np.arange(population.size)[given.neurons]
        if isinstance(source, Poisson):
            span = max(given.stop - now - 1, 0) * self._timestep
            self._old.add_poisson_burst(population, indices, source.rate, source.weight, span)
        elif isinstance(source, Current) and (level := float(given.levels(now, now + 1)[0])):
            ends = [given.stop, _LAST_STEP, *(step for step in _pulse_starts(given) if step > now)]
            amplitude, span = sign * level * source.amplitude, (min(ends) - now) * self._timestep
            self._old.inject_current(population, indices, amplitude, span)

    def _refusal(self, action: str) -> InputError:
        return InputError(
            f"the {self._old.name} backend cannot {action}; nest, brian2 and native can."
        )


def _pulse_starts(given: Input) -> list[int]:
    """The steps at which an old method must be called. A burst arrives a step after its call."""
    if isinstance(given.source, Poisson):
        return [given.start - 1]
    changes = given.course.starts.tolist() if isinstance(given.course, Steps) else []
    return sorted({given.start, *(step for step in changes if given.start < step < given.stop)})
