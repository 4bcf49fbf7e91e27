"""PyNN's Population and PopulationView."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from pyNN import common, errors
from pyNN.parameters import LazyArray

from eilab.backends.base import STARTING_VARIABLES
from eilab.backends.sim.cells.assemblies import Assembly
from eilab.backends.sim.cells.renewal import RENEWAL_SOURCES, RenewalTrains, require_valid_intervals
from eilab.backends.sim.cells.selections import ID, Selection
from eilab.backends.sim.recordings.recording import Recorder
from eilab.backends.sim.standardmodels import refusal
from eilab.backends.sim.values import all_evaluated, merged, rows
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.inputs.source_cells import SPIKE_SOURCES, SourceParameters, source_cells
from eilab.models.inputs.trains import Trains
from eilab.models.results.timeline import ParameterChange, StateChange
from eilab.models.spec.checks import require, require_valid_parameters
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS

_MARGIN_MV = 1e6
"""Margin above threshold that guarantees a spike. Synaptic currents do not depend on it."""
_USUAL_TIMESTEP = 0.1


class _Unsorted(InputError, errors.InvalidParameterValueError):
    """Spike times are out of order."""


def _require_sorted(trains: Any) -> None:
    for cell, times in enumerate(trains):
        if np.any(np.diff(times.value) < 0):
            raise _Unsorted(f"the spike_times of cell {cell} must ascend in PyNN: sort them")


class _Viewable(Selection):
    _assembly_class = Assembly

    def _get_view(self, selector: Any, label: str | None = None) -> "PopulationView":
        return self.whole.view_class(self, selector, label)


class PopulationView(_Viewable, common.PopulationView):
    __doc__ = common.PopulationView.__doc__

    def __init__(self, parent: Any, selector: Any, label: str | None = None) -> None:
        # PyNN's constructor makes an object for every cell, and sorts the caller's array.
        self.parent, self.mask = parent, selector
        if not isinstance(selector, slice):
            given = np.asarray(selector)
            if given.dtype == bool:
                given = np.arange(parent.size)[given]
            self.mask = np.unique(given) if given.size else np.empty(0, int)
        self.indices = parent.indices[self.mask]
        self.size = len(self.indices)
        self.label = label or f"view of '{parent.label}' with size {self.size}"
        self._simulator, self.celltype = parent._simulator, parent.celltype
        self.recorder, self.annotations = parent.recorder, dict[str, Any]()

    @property
    def whole(self) -> Any:
        return self.parent.whole

    @property
    def local_cells(self) -> Any:
        return self.all_cells

    @property
    def first_id(self) -> ID:
        return ID.of(self.whole, self.numbers.min())

    @property
    def last_id(self) -> ID:
        return ID.of(self.whole, self.numbers.max())

    @property
    def _is_sorted(self) -> bool:
        return bool(np.all(np.diff(self.indices) > 0))

    @property
    def _record_filter(self) -> list[int]:
        return self.numbers.tolist()


class Population(_Viewable, common.Population):
    __doc__ = common.Population.__doc__
    _recorder_class = Recorder
    view_class = PopulationView
    _sim: Any

    handle: Any
    """The backend's own object for these cells."""
    local_indices: IntArray
    """The cells that this MPI rank simulates."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._simulator = state = self._sim.state
        state.require_open()
        self._is_built = False
        self._trains: Trains | None = None
        self._set_voltages: FloatArray | None = None
        self._renewal: RenewalTrains | None = None
        super().__init__(*arguments, **keywords)
        del self.all_cells
        self._is_built = True
        state.populations.append(self)
        state.next_id += self.size

    def _create_cells(self) -> None:
        state, model = self._simulator, type(self.celltype)
        self.kind = getattr(model, "kind", f"{model.__module__}.{model.__name__}")
        if self.kind not in self._sim.list_standard_models():
            raise refusal(self.kind, state.backend)
        if not self.is_spike_source:
            state.refuse_if_supervised("A new Population of neurons")
        require(0 < self.size < 2**30, "a Population's size", self.size, "from 1 to 2**30 - 1")
        self.size = int(self.size)
        self.indices = np.arange(self.size)
        self._parameters = all_evaluated(self.celltype.parameter_space, self.size, state.ranks)
        self._check_parameters(self._parameters, old={})
        if self._sim.demands_sorted_spikes:
            _require_sorted(self._parameters.get("spike_times", ()))
        if self.kind in RENEWAL_SOURCES:
            self._renewal = RenewalTrains(self.size, state.grid, state.seed, state.next_id)
            self._renewal.set_parameters(self._parameters, state.step)
            self._trains = self._renewal.coming(state.step)
        # PyNN's constructor needs only the first and the last.
        self.all_cells = ID.of(self, state.next_id), ID.of(self, state.next_id + self.size - 1)

    def _check_parameters(self, new: Mapping[str, Any], old: Mapping[str, Any]) -> None:
        state = self._simulator
        require_valid_parameters(new, state.dt)
        if self.kind in RENEWAL_SOURCES:
            require_valid_intervals(new, state.dt)
        firing = partial(self._firing_at, state.step)
        if not state.backend.fires_at_once and firing(new) - firing(old):
            raise InputError(
                f"the {state.backend.name} backend cannot emit a spike at the present time, "
                f"{state.t:g} ms. Make spike_times a step later, or use the native backend."
            )

    def _firing_at(self, step: int, parameters: Mapping[str, Any]) -> set[int]:
        """The spike sources that have a spike stamped with this step."""
        grid, trains = self._simulator.grid, enumerate(parameters.get("spike_times", ()))
        return {cell for cell, times in trains if step in grid.covering_steps(times.value)}

    def initialize(self, **initial_values: Any) -> None:
        if self._is_built:
            return super().initialize(**initial_values)
        # PyNN's constructor ends with this call, and the backend needs the values to make cells.
        self._build(self._state_values(initial_values))

    def _build(self, values: Mapping[str, Values]) -> None:
        backend, kind, parameters = self._simulator.backend, self.kind, self._parameters
        if self._renewal:
            kind, parameters = source_cells(self.trains, self._simulator.dt)
        first = next((name for name in STARTING_VARIABLES if name in values), "")
        start = values.get(first, 0.0)
        self.handle = backend.population(kind, self.size, parameters, start, self.label)
        self.local_indices = backend.local_indices(self.handle)
        for variable, value in values.items():
            self.initial_values[variable] = LazyArray(value, shape=(self.size,))
            default = self.celltype.default_initial_values[variable]
            at_rest = self._parameters.get(f"{variable}_star", default)
            if variable in self._derived and np.all((value == default) | (value == at_rest)):
                continue
            self._require_settable(variable)
            if variable != first and (np.any(value) or default):
                backend.set_state(self.handle, variable, self.indices, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "label" and self._is_built:  # the timeline knows a population by its label
            self._simulator.refuse_if_supervised("A new label for a Population")
        super().__setattr__(name, value)

    @property
    def whole(self) -> "Population":
        return self

    @property
    def _derived(self) -> tuple[str, ...]:
        return CELL_KINDS[self.kind].derived if self.kind in CELL_KINDS else ()

    def _require_settable(self, variable: str) -> None:
        if variable in self._derived:
            raise InputError(f"{variable} cannot be set: it follows from a {self.kind}'s spikes.")

    @property
    def is_spike_source(self) -> bool:
        return self.kind in (*SPIKE_SOURCES, *RENEWAL_SOURCES)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The present parameters, each as one value for all cells or an array."""
        state = self._simulator
        is_on_backend = state.is_open and not self._renewal
        return (is_on_backend and state.backend.read_parameters(self.handle)) or self._parameters

    @property
    def trains(self) -> Trains:
        """The trains of spike sources. The object stays the same until a parameter is set."""
        if self._trains is None:
            self._trains = SourceParameters(self.kind, self.size, self.parameters).trains(
                self._simulator.dt
            )
        return self._trains

    def _listed(self, indices: IntArray) -> IntArray | None:
        return None if len(indices) == self.size else indices

    def change_parameters(self, indices: IntArray, values: dict[str, Any]) -> None:
        state, old = self._simulator, dict(self.parameters)
        new = old | {name: merged(old[name], self.size, indices, values[name]) for name in values}
        self._check_parameters(new, old)
        if self._renewal:
            self._parameters = new
            return self._renewal.set_parameters(new, state.step)
        state.backend.set_parameters(self.handle, indices, values)
        self._parameters = new
        if self.is_spike_source:
            self._fire(None)
        else:
            state.timeline.extend(
                ParameterChange(state.step, self.label, name, value, self._listed(indices))
                for name, value in values.items()
            )

    def _fire(self, trains: Trains | None) -> None:
        self._trains = trains
        for projection in self._simulator.projections:
            projection.renew_inputs(self)

    def supply_spikes(self, stop: int) -> None:
        """Before a run, give the backend the spikes that the front end draws, up to its end."""
        state, renewal = self._simulator, self._renewal
        if renewal and renewal.drawn_until <= stop:
            renewal.draw_until(stop + 1)
            trains = renewal.coming(state.step)
            state.backend.set_parameters(
                self.handle, self.indices, source_cells(trains, state.dt)[1]
            )
            self._fire(trains)

    def change_state(self, indices: IntArray, values: dict[str, Values]) -> None:
        state = self._simulator
        for variable, value in values.items():
            self._require_settable(variable)
            state.backend.set_state(self.handle, variable, indices, value)
            listed = self._listed(indices)
            state.timeline.append(StateChange(state.step, self.label, variable, value, listed))
            old = self.initial_values[variable].evaluate(simplify=True)
            new = merged(old, self.size, indices, value)
            self.initial_values[variable] = LazyArray(new, shape=(self.size,))
            if variable == "v" and (state.running or state.supervisor or not self._sim.script):
                if self._set_voltages is None:
                    self._set_voltages = np.full(self.size, np.nan)
                self._set_voltages[indices] = value

    def secure_spikes(self) -> None:
        """Before a step, lift the voltages that were just set to threshold or above.

        Leak or inhibition could otherwise bring them below it within that step.
        """
        voltages, self._set_voltages = self._set_voltages, None
        if voltages is None or self.kind not in CELL_KINDS:
            return
        state, p = self._simulator, CELL_KINDS[self.kind].membrane(self.parameters)
        if "v_fire" not in p:
            return
        # Another cell's own currents would grow with a margin. Izhikevich's upswing needs none.
        margin = _MARGIN_MV if CELL_KINDS[self.kind].leaky else 0.0
        if self.celltype.conductance_based:
            # The currents of this step grow with the margin, so it is kept small. At 0.1 ms it
            # outlasts any conductance that leaves the membrane a time constant of 0.15 ms.
            lowest = np.minimum(np.minimum(p["e_rev_I"], p["v_rest"]), p["v_reset"])
            margin = (p["v_fire"] - lowest) * max(1.0, state.dt / _USUAL_TIMESTEP)
        above = np.flatnonzero(voltages >= p["v_fire"])
        if len(above):
            lifted = np.maximum(voltages[above], rows(p["v_fire"] + margin, above))
            state.backend.set_state(self.handle, "v", above, lifted)

    def require_restartable(self) -> None:
        if not self._simulator.backend.fires_at_once and self._firing_at(0, self._parameters):
            raise refusal(f"A spike of {self.label} at 0 ms after reset()", self._simulator.backend)
        self._parameters = dict(self.parameters)

    def rebuild(self) -> None:
        """Make the cells anew on the backend, with their present parameters, at time 0."""
        self._restart()
        self._build({name: x.evaluate(simplify=True) for name, x in self.initial_values.items()})

    def _restart(self) -> None:
        self._set_voltages = None
        if self._renewal:
            self._renewal.restart()
            self._renewal.set_parameters(self._parameters, 0)
            self._trains = self._renewal.coming(0)

    def restore_initial_values(self) -> None:
        self._restart()
        for variable, lazy in self.initial_values.items():
            values = lazy.evaluate(simplify=True)
            self._simulator.backend.set_state(self.handle, variable, self.indices, values)
