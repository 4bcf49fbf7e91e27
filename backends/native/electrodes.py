"""PyNN's current sources. A current that starts at t acts from the step that begins at t."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pyNN.parameters import ParameterSpace
from pyNN.standardmodels import StandardCurrentSource, electrodes

from eilab.backends.native.cells import Parameters, require
from eilab.backends.native.clock import Clock
from eilab.backends.native.drives import Injection, Noise, Steps
from eilab.backends.native.populations import by_population
from eilab.backends.native.simulator import state
from eilab.backends.native.standardmodels import refusal, unchanged
from eilab.models.core.errors import InputError


class _CurrentSource(StandardCurrentSource):
    def __init__(self, **parameters: Any) -> None:
        self._values: dict[str, Any] = {}
        self._injections: list[Injection] = []
        super().__init__(**parameters)
        self.parameter_space.shape = (1,)
        self.set_native_parameters(self.native_parameters)

    @abstractmethod
    def _waveform(self, values: Parameters, clock: Clock) -> Steps | Noise:
        """Raises InputError if the values make no current."""

    def set_native_parameters(self, parameters: Any) -> None:
        parameters.evaluate(simplify=False)
        values = self._values | {name: value[0] for name, value in parameters.items()}
        waveform = self._waveform(values, state.network.clock)
        self._values = values
        for injection in self._injections:
            injection.waveform = waveform
        state.network.clock.plan_is_stale = True

    def get_native_parameters(self) -> Any:
        return ParameterSpace(self._values, shape=(1,))

    def get_parameters(self) -> dict[str, Any]:
        return dict(self._values)

    def inject_into(self, cells: Any) -> None:
        """Inject into a Population, a view, an Assembly or a list of cells."""
        targets = by_population(cells)
        for population, _, _ in targets:
            if not population.celltype.injectable:
                raise TypeError("Can't inject current into a spike source or a binary neuron.")
        waveform = self._waveform(self._values, state.network.clock)
        for population, indices, _ in targets:
            self._injections.append(Injection(population.cells, indices, waveform))
            population.cells.currents.append(self._injections[-1])
        state.network.clock.plan_is_stale = True

    def record(self) -> None:
        raise refusal("Recording a current source")

    def _get_data(self) -> None:
        raise refusal("Recording a current source")


def _window(values: Parameters, clock: Clock) -> tuple[int, int]:
    start, stop = values["start"], values["stop"]
    require(np.isfinite(start), "start", start, "finite")
    require(stop >= start, "stop", stop, f"at or after the start at {start} ms")
    return int(clock.nearest_steps(start)), int(clock.nearest_steps(stop))


class DCSource(_CurrentSource, electrodes.DCSource):
    __doc__ = electrodes.DCSource.__doc__
    translations = unchanged(electrodes.DCSource)

    def _waveform(self, values: Parameters, clock: Clock) -> Steps:
        amplitude = float(values["amplitude"])
        require(np.isfinite(amplitude), "amplitude", amplitude, "finite")
        return Steps(np.array(_window(values, clock)), np.array([amplitude, 0.0]))


class StepCurrentSource(_CurrentSource, electrodes.StepCurrentSource):
    __doc__ = electrodes.StepCurrentSource.__doc__
    translations = unchanged(electrodes.StepCurrentSource)

    def _waveform(self, values: Parameters, clock: Clock) -> Steps:
        times, amplitudes = (np.array(values[x].value, float) for x in ("times", "amplitudes"))
        if times.shape != amplitudes.shape:
            raise InputError(
                f"a StepCurrentSource has {times.size} times and {amplitudes.size} amplitudes. "
                "To change their number, give both to set_parameters()."
            )
        require(np.isfinite(amplitudes), "amplitudes", amplitudes, "finite")
        require(times >= 0, "times", times, "at least 0")
        require(np.diff(times) > 0, "times", times[1:], "increasing")
        return Steps(clock.nearest_steps(times), amplitudes)


class NoisyCurrentSource(_CurrentSource, electrodes.NoisyCurrentSource):
    """A normal current, drawn anew every `dt` ms, and independently for each cell."""

    translations = unchanged(electrodes.NoisyCurrentSource)

    def _waveform(self, values: Parameters, clock: Clock) -> Noise:
        mean, stdev = float(values["mean"]), float(values["stdev"])
        require(np.isfinite(mean), "mean", mean, "finite")
        require(0 <= stdev < np.inf, "stdev", stdev, "finite and at least 0")
        held = clock.whole_steps(values["dt"], "dt of the NoisyCurrentSource", least=1)
        return Noise(mean, stdev, *_window(values, clock), held)
