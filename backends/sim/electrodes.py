"""PyNN's current sources, and two more that are injected in the same way.

A source that starts at time t acts from the step that begins at t.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from pyNN import common, errors
from pyNN.parameters import LazyArray, ParameterSpace, Sequence
from pyNN.standardmodels import StandardCurrentSource, electrodes

from eilab.backends.sim.cells.assemblies import Assembly, by_population
from eilab.backends.sim.current_log import CurrentLog
from eilab.backends.sim.grid import Grid
from eilab.backends.sim.inputs import Applied, attach
from eilab.backends.sim.standardmodels import refusal
from eilab.backends.sim.state import State
from eilab.backends.sim.values import evaluated, rows
from eilab.models.core.errors import InputError
from eilab.models.inputs import sources
from eilab.models.inputs.sources import Input
from eilab.models.inputs.waveforms import Sine, Steps
from eilab.models.spec.checks import require, require_valid_input

Parameters = dict[str, Any]
_NO_STOP = electrodes.DCSource.default_parameters["stop"]


@dataclass
class _Injection:
    """One call of `inject_into`."""

    state: State
    cells: Any
    applied: list[Applied] = field(default_factory=list)


class _Source(StandardCurrentSource):
    _sim: Any

    def __init__(self, **parameters: Any) -> None:
        self._values: Parameters = {}
        self._injections: list[_Injection] = []
        self._log: CurrentLog | None = None
        self.set_parameters(**self.default_parameters | parameters)

    @abstractmethod
    def _describe(self, values: Parameters, grid: Grid) -> Input:
        """The input with no target yet. Raises InputError if the values describe none."""

    def _converted(self, name: str, value: Any) -> Any:
        if isinstance(self.default_parameters[name], Sequence):
            return Sequence(np.array(getattr(value, "value", value), float))
        if isinstance(value, Real):
            return float(value)
        return evaluated(LazyArray(value, shape=(1,)), 1, self._sim.state.ranks, name)

    def set_parameters(self, copy: bool = True, **parameters: Any) -> None:
        """Change parameters. In mid-run, the input ends now and one with the new values begins."""
        state, values = self._sim.state, dict(self._values)
        for name, value in parameters.items():
            if name not in self.default_parameters:
                known = self.get_parameter_names()
                raise errors.NonExistentParameterError(name, type(self).__name__, known)
            values[name] = self._converted(name, value)
        self._describe(values, state.grid)
        self._injections = [each for each in self._injections if each.state.is_open]
        renewed = [list(self._inputs(values, each)) for each in self._injections]
        for given, population in (pair for pairs in renewed for pair in pairs):
            require_valid_input(state.backend, given, population)
        self._values = values
        for injection, pairs in zip(self._injections, renewed, strict=True):
            for applied in injection.applied:
                applied.end()
            injection.applied = attach(state, pairs)
        self._log_current()

    def get_parameters(self) -> Parameters:
        return dict(self._values)

    @property
    def parameter_space(self) -> Any:
        return ParameterSpace(self._values)

    def inject_into(self, cells: Any) -> None:
        """Inject into a Population, a view, an Assembly or a list of cells."""
        state = self._sim.state
        if isinstance(cells, Assembly):  # which may grow later, as may a list
            cells = Assembly(*cells.populations)
        elif not isinstance(cells, common.BasePopulation):
            cells = list(cells)
        injection = _Injection(state, cells)
        if not all(each.celltype.injectable for each, _, _ in by_population(cells, state)):
            raise TypeError("Can't inject current into a spike source or a binary neuron.")

        def apply() -> None:
            injection.applied = attach(state, list(self._inputs(self._values, injection)))
            if not any(each is injection for each in self._injections):
                self._injections.append(injection)
            self._log_current()

        apply()
        state.repeat_after_reset(apply)

    def _inputs(self, values: Parameters, injection: _Injection) -> Iterator[tuple[Input, Any]]:
        given = self._describe(values, injection.state.grid)
        targets = by_population(injection.cells, injection.state)
        source, count = given.source, sum(len(places) for _, _, places in targets)
        varied = {name: each for name, each in vars(source).items() if isinstance(each, np.ndarray)}
        for name, each in varied.items():
            if each.shape != (count,):
                raise InputError(f"{name} has {each.size} values for {count} neurons")
        for population, indices, places in targets:
            while len(indices):  # a cell that is listed twice gets the input twice
                distinct, firsts = np.unique(indices, return_index=True)
                own = replace(
                    source, **{n: rows(each, places[firsts]) for n, each in varied.items()}
                )
                listed = None if len(distinct) == population.size else distinct
                yield Input(population.label, own, given.start, given.stop, listed), population
                indices, places = np.delete(indices, firsts), np.delete(places, firsts)

    def record(self) -> None:
        """Record the current from now on, in every time step."""
        state = self._sim.state
        source = self._describe(self._values, state.grid).source
        if isinstance(source, sources.Poisson | sources.VoltageNoise):
            raise refusal(f"Recording a {type(self).__name__}", state.backend)
        if isinstance(source, sources.NoisyCurrent) and not state.backend.reads_noise:
            raise refusal("Recording a NoisyCurrentSource", state.backend)
        if self._log is None or self._log.state is not state:
            self._log = CurrentLog(state)
            self._log_current()
            state.repeat_after_reset(self._log_current)

    def _log_current(self) -> None:
        if self._log is not None and self._log.state.is_open:
            applied = [each.given for one in self._injections for each in one.applied]
            self._log.follow(self._describe(self._values, self._log.state.grid), applied)

    def get_data(self) -> Any:
        """The current since `record` or the last `reset`, as a Neo AnalogSignal in nA.

        The sample at t is the current in the step that begins at t. Noise has a column for each
        neuron, in the order of injection, and ascending within a population.
        """
        if self._log is None:
            raise InputError(f"this {type(self).__name__} has no data: call its record() first")
        return self._log.signal()


def _within(values: Parameters, grid: Grid, source: sources.Source) -> Input:
    start, stop = values["start"], values["stop"]
    require(np.isfinite(start), "start", start, "finite")
    require(stop >= start, "stop", stop, f"at or after the start at {start} ms")
    return Input("", source, int(grid.nearest_steps(start)), _stop_step(stop, grid))


def _stop_step(time: float, grid: Grid) -> float:
    step = float(grid.steps_or_endless(time))
    return step if math.isinf(step) else int(step)


def _finite(values: Parameters, name: str, least: float = -math.inf) -> Any:
    value = values[name]
    demand = "finite" if math.isinf(least) else f"finite and at least {least:g}"
    require(np.isfinite(value) & (value >= least), name, value, demand)
    return value


class DCSource(_Source, electrodes.DCSource):
    __doc__ = electrodes.DCSource.__doc__

    def _describe(self, values: Parameters, grid: Grid) -> Input:
        return _within(values, grid, sources.Current(_finite(values, "amplitude")))


class _SizedSequence(Sequence):
    def __len__(self) -> int:
        return len(self.value)


class StepCurrentSource(_Source, electrodes.StepCurrentSource):
    __doc__ = electrodes.StepCurrentSource.__doc__

    def get_parameters(self) -> Parameters:
        """The times on the grid, with their amplitudes. Of several in one step, the last holds."""
        grid = self._sim.state.grid
        steps = grid.nearest_steps(self._values["times"].value)
        kept = np.diff(steps, append=np.inf) > 0
        times = grid.rounded(self._values["times"].value[kept])
        amplitudes = self._values["amplitudes"].value[kept]
        return {"times": _SizedSequence(times), "amplitudes": _SizedSequence(amplitudes)}

    def set_parameters(self, copy: bool = True, **parameters: Any) -> None:
        if len(parameters) == 1:  # it may have been made from what get_parameters gave
            [(name, value)], shown = parameters.items(), self.get_parameters()
            if name in shown and np.size(getattr(value, "value", value)) == len(shown[name]):
                is_shortened = len(shown[name]) < len(self._values[name].value)
                parameters = shown | parameters if is_shortened else parameters
        super().set_parameters(copy, **parameters)

    def _describe(self, values: Parameters, grid: Grid) -> Input:
        times, amplitudes = (np.array(values[name].value) for name in ("times", "amplitudes"))
        if times.shape != amplitudes.shape:
            raise InputError(
                f"a StepCurrentSource has {times.size} times and {amplitudes.size} amplitudes. "
                "To change their number, give both to set_parameters()."
            )
        require(np.isfinite(amplitudes), "amplitudes", amplitudes, "finite")
        require(times >= 0, "times", times, "at least 0")
        require(np.diff(times) > 0, "times", times[1:], "increasing")
        if not times.size:
            return Input("", sources.Current(0.0), 0, 0)
        starts = grid.nearest_steps(times)
        stop = math.inf if amplitudes[-1] else _stop_step(times[-1], grid)
        return Input("", sources.Current(1.0, Steps(starts, amplitudes)), int(starts[0]), stop)


class ACSource(_Source, electrodes.ACSource):
    """The current offset + amplitude sin(2 pi frequency (t - start) + phase), in nA.

    The frequency is in Hz and the phase in degrees. The current is held through each time step.
    """

    def _describe(self, values: Parameters, grid: Grid) -> Input:
        offset, amplitude, phase = (_finite(values, n) for n in ("offset", "amplitude", "phase"))
        frequency, phase = _finite(values, "frequency", least=0), math.radians(phase)
        given = _within(values, grid, sources.Current(offset + amplitude * math.sin(phase)))
        if frequency == 0:
            return given
        course = Sine(offset, amplitude, 1000 / frequency / grid.dt, phase, origin=given.start)
        return replace(given, source=sources.Current(1.0, course))


class NoisyCurrentSource(_Source, electrodes.NoisyCurrentSource):
    """A Gaussian current in nA, drawn anew every `dt` ms, and independently for each neuron."""

    def _describe(self, values: Parameters, grid: Grid) -> Input:
        mean, stdev = _finite(values, "mean"), _finite(values, "stdev", least=0)
        held = grid.whole_steps(values["dt"], "dt of the NoisyCurrentSource", least=1)
        return _within(values, grid, sources.NoisyCurrent(mean, stdev, held))


class PoissonInput(_Source):
    """An independent Poisson spike train for each neuron, with no source cells to connect.

    `rate` is in Hz, and `weight` has the unit and sign of a synapse onto the receptor. Either may
    be an array, with a value for each neuron that the source is injected into.
    """

    default_parameters: ClassVar[Parameters] = {
        "rate": 0.0,
        "weight": 0.0,
        "start": 0.0,
        "stop": _NO_STOP,
        "receptor_type": "excitatory",
    }

    def _converted(self, name: str, value: Any) -> Any:
        if name in ("rate", "weight") and np.ndim(value):
            return np.array(value, float)
        if name in ("rate", "weight") and not isinstance(value, Real | np.ndarray):
            raise InputError(f"the {name} of a PoissonInput must be a number or an array")
        return value if name == "receptor_type" else super()._converted(name, value)

    def _describe(self, values: Parameters, grid: Grid) -> Input:
        receptor = values["receptor_type"]
        if receptor not in ("excitatory", "inhibitory"):
            raise InputError(
                f'receptor_type must be "excitatory" or "inhibitory", not {receptor!r}'
            )
        rate, weight = _finite(values, "rate", least=0), _finite(values, "weight")
        return _within(values, grid, sources.Poisson(rate, weight, receptor == "excitatory"))


class VoltageNoise(_Source):
    """Independent white noise on each neuron's voltage, of `sigma` mV per sqrt(ms)."""

    default_parameters: ClassVar[Parameters] = {"sigma": 0.0, "start": 0.0, "stop": _NO_STOP}

    def _describe(self, values: Parameters, grid: Grid) -> Input:
        return _within(values, grid, sources.VoltageNoise(_finite(values, "sigma", least=0)))


ALL = DCSource, StepCurrentSource, ACSource, NoisyCurrentSource, PoissonInput, VoltageNoise
