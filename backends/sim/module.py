"""`Sim`, the object that stands for a PyNN simulator module."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import pyNN.connectors
from pyNN import common, errors, random, space
from pyNN.parameters import Sequence

from eilab.backends.sim import electrodes, inputs
from eilab.backends.sim.cells import composed
from eilab.backends.sim.cells.assemblies import Assembly, Network
from eilab.backends.sim.cells.populations import Population, PopulationView
from eilab.backends.sim.cells.renewal import RENEWAL_SOURCES
from eilab.backends.sim.standardmodels import cell_type, unavailable_model
from eilab.backends.sim.state import State
from eilab.backends.sim.synapses import connectors, synapse_types
from eilab.backends.sim.synapses.projections import Projection
from eilab.backends.sim.values import NativeRNG
from eilab.models.core.errors import InputError, suggest
from eilab.models.inputs.sources import Input
from eilab.models.results.timeline import Timeline
from eilab.models.spec.plasticity.rules import Rule

if TYPE_CHECKING:
    from eilab.backends.base import Backend

_SETTINGS = ("timestep", "min_delay", "max_delay", "threads", "rng_seed")
_OF_OTHER_SIMULATORS = (
    *("spike_precision", "t_flush", "verbosity", "recording_precision", "rng_type", "use_cvode"),
    *("atol", "rtol", "native_rng_baseseed", "default_maxstep", "quit_on_end", "debug"),
)
_CONNECTORS = (
    *("AllToAll", "Array", "Clone", "FromFile", "FromList", "FixedTotalNumber", "OneToOne"),
    *("FixedNumberPost", "FixedNumberPre", "FixedProbability", "IndexBasedProbability"),
    *("DisplacementDependentProbability", "DistanceDependentProbability", "SmallWorld"),
)
_SHARED_CLASSES = (
    *(getattr(pyNN.connectors, f"{name}Connector") for name in _CONNECTORS),
    *(connectors.FromArraysConnector, Assembly, PopulationView),
    *(
        Network,
        Sequence,
        NativeRNG,
        random.GSLRNG,
        random.NumpyRNG,
        random.RandomDistribution,
        space.Space,
    ),
    *synapse_types.COMPONENTS,
)
_SHARED = {each.__name__: each for each in _SHARED_CLASSES} | {
    **composed.PARTS,
    "errors": errors,
    "random": random,
    "space": space,
    "initialize": common.initialize,
    "set": common.set,
}
_PROCEDURES: dict[str, Callable[["Sim"], Any]] = {
    "create": lambda sim: common.build_create(sim.Population),
    "connect": lambda sim: common.build_connect(
        sim.Projection, sim.FixedProbabilityConnector, sim.StaticSynapse
    ),
    "record": common.build_record,
    "record_v": lambda sim: partial(sim.record, ["v"]),
    "record_gsyn": lambda sim: partial(sim.record, ["gsyn_exc", "gsyn_inh"]),
}


class Sim:
    """The corrected PyNN module of a backend. It holds one simulation at a time.

    In a `script`, `end()` leaves the simulation usable, and voltages that are set before the
    first run are ordinary initial values even if they lie above threshold.
    """

    classes: ClassVar[tuple[type, ...]] = (
        Population,
        Projection,
        composed.PointNeuron,
        *synapse_types.ALL,
        *electrodes.ALL,
    )
    """Each `Sim` offers subclasses of these, whose `_sim` it is. They serve all its simulations."""

    def __init__(self, backend: "Backend", script: bool = False) -> None:
        self.backend, self.script = backend, script
        self.demands_sorted_spikes = script
        self.__name__ = f"eilab.backends.{backend.name}"
        self._state: State | None = None
        run, self.run_until = common.build_run(self)
        self.run = self.run_for = run

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        own = {each.__name__: each for each in self.classes}
        if name in own:
            found = type(name, (own[name],), {"_sim": self, "__doc__": own[name].__doc__})
        elif name in self.list_standard_models():
            found = cell_type(name)
        elif name in _PROCEDURES:
            found = _PROCEDURES[name](self)
        else:
            found = _SHARED.get(name) or self._missing(name)
        setattr(self, name, found)
        return found

    def _missing(self, name: str) -> Any:
        if model := unavailable_model(name, self.backend):
            return model
        raise AttributeError(f"the {self.backend.name} backend has no {name}")

    def __dir__(self) -> list[str]:
        offered = {*_SHARED, *_PROCEDURES, *self.list_standard_models()}
        return sorted({*super().__dir__(), *offered, *(each.__name__ for each in self.classes)})

    @property
    def state(self) -> State:
        if self._state is None:
            raise InputError("there is no simulation: call sim.setup() first")
        return self._state

    def setup(
        self,
        timestep: float = common.control.DEFAULT_TIMESTEP,
        min_delay: float | str = "auto",
        *,
        max_delay: float | str = "auto",
        threads: int = 1,
        rng_seed: int = 42,
        **unknown: Any,
    ) -> int:
        """Start an empty simulation, and return the MPI rank. Times are in ms."""
        if self._state:
            self._state.refuse_if_supervised("sim.setup()")
        for name in unknown:
            if not self.script or name not in _OF_OTHER_SIMULATORS:
                raise InputError(f"{name} is not a setting of setup(). {suggest(name, _SETTINGS)}")
            warnings.warn(f"setup() ignores {name}, another simulator's setting", stacklevel=2)
        state = State(self.backend, timestep, min_delay, max_delay, threads, rng_seed)
        state.follow_settings(unknown)
        self.release()
        state.start_backend(state.seed)
        self._state, state.is_open = state, True
        return self.rank()

    def end(self, compatible_output: bool = True) -> None:
        """Write what `record(to_file=...)` asked for, and free the network.

        Recordings stay readable through the populations.
        """
        state = self._state
        if state is None or not state.is_open:
            return
        state.refuse_if_supervised("sim.end()")
        while state.write_on_end:
            population, variables, filename = state.write_on_end.pop(0)
            population.write_data(filename, variables)
        if not self.script:
            self.release()
            self.backend.close()

    def release(self) -> None:
        """Let go of the simulation's objects. The backend calls this when it is closed."""
        if self._state:
            self._state.release()

    def reset(self, annotations: Any = None) -> None:
        """Go back to time 0 and the initial values, and begin a new segment of each recording."""
        self.state.reset(annotations or {})

    def supervise(self, run_until_step: Callable[[int], None] | None) -> None:
        """Hand every run to a function, which gets the last step and calls `advance` in pieces.

        Until None is given, the simulation cannot be ended, reset or given new neurons.
        """
        self.state.supervisor = run_until_step

    def advance(self, step: int) -> None:
        """Simulate up to this step, whether or not the simulation is supervised."""
        self.state.advance(step)

    def add_input(self, given: Input) -> None:
        """Apply an input to the population whose label is `given.target`."""
        inputs.add_input(self.state, given)

    def set_input_learning(self, on: bool) -> None:
        """Switch learning on or off in the plastic synapses of all that `add_input` was given."""
        for switch in self.state.input_switches:
            switch(on)

    def synapse_type(self, rule: Rule | None, **parameters: Any) -> Any:
        """The PyNN synapse type that follows a rule, or a StaticSynapse for None.

        The keywords are its `weight` and its `delay`.
        """
        return synapse_types.synapse_type(self, rule, parameters)

    @property
    def timeline(self) -> Timeline:
        """The inputs and changes of this simulation, in the order in which they were applied."""
        return self.state.timeline

    @property
    def step(self) -> int:
        """The count of time steps simulated so far."""
        return self.state.step

    def get_current_time(self) -> float:
        return self.state.t

    def get_time_step(self) -> float:
        return self.state.dt

    def get_min_delay(self) -> float:
        """The `min_delay` of `setup`. With "auto", a script that has run gets its least delay."""
        return (self.script and self.state.least_delay) or self.state.min_delay

    def get_max_delay(self) -> float:
        return self.state.max_delay

    def rank(self) -> int:
        return self.state.ranks.rank

    def num_processes(self) -> int:
        return self.state.ranks.size

    def list_standard_models(self) -> list[str]:
        """The names of the cell types that the backend has."""
        kinds = self.backend.cell_kinds
        return [*kinds, *(RENEWAL_SOURCES if "SpikeSourceArray" in kinds else ())]
