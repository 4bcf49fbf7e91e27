"""The `sim` that a script runs on: the usual front end, which tells a recorder what it does."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from pyNN import common
from pyNN.random import RandomDistribution

from eilab.backends.base import Backend
from eilab.backends.mpi import Ranks
from eilab.backends.scripts.own_features import OWN_ATTRIBUTES, OwnFeatures
from eilab.backends.scripts.seeds import Seeds
from eilab.backends.scripts.settings import ignored_settings, thread_notes
from eilab.backends.scripts.snapshots import Snapshot, WholeSnapshot
from eilab.backends.sim import Sim
from eilab.backends.sim.cells import populations
from eilab.backends.sim.state import State
from eilab.backends.sim.synapses import projections
from eilab.models.core.arrays import Values
from eilab.models.core.notes import Note
from eilab.models.results.timeline import Call
from eilab.models.spec.network import Network

_LONGEST_MS = 1e4
"""A longer delay is more likely a slip in its unit, and needs an explicit `max_delay`."""


class Listener(Protocol):
    """What records a script."""

    def run_until(self, end: int) -> None:
        """Simulate up to this step, by calls of `sim.advance`."""

    def leave(self, reason: str) -> None:
        """End the recording, since the clock or the neurons are about to change."""

    def check_in(self) -> None:
        """Stop the script if the user has asked for that."""


class HasOwnAttributes:
    """An object of the front end, which lacks the attributes that lead to a simulator's own."""

    def __getattr__(self, name: str) -> Any:
        if name in OWN_ATTRIBUTES:
            getattr(self, "whole", self)._sim.own.use(OWN_ATTRIBUTES[name], name)
        raise AttributeError(f"a {type(self).__name__} has no attribute {name!r}")


class _Cells(HasOwnAttributes):
    def _state_values(self, given: dict[str, Any]) -> dict[str, Any]:
        # The script's generator is drawn from in every trial, since it may go on to make synapses.
        values, sim = super()._state_values(given), self.whole._sim  # type: ignore[misc]
        for name, value in given.items():
            if sim.seeds.trial and isinstance(value, RandomDistribution):
                sim.draws += 1
                values[name] = sim.seeds.redrawn(value, self.size, sim.draws)
        return values


class PopulationView(_Cells, populations.PopulationView):
    pass


class Population(_Cells, populations.Population):
    view_class = PopulationView

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        # PyNN's automatic labels would count the backend's populations, and earlier simulations'.
        common.Population._nPop = len(self._sim.state.populations)
        super().__init__(*arguments, **keywords)
        self.label: Any = self.label
        if not self.is_spike_source:
            self._sim.listener.leave("new neurons")

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "label" and self._is_built and not self.is_spike_source:
            value = self._sim.distinct_label(self, value)
        super().__setattr__(name, value)


class Projection(HasOwnAttributes, projections.Projection):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._sim.listener.check_in()
        super().__init__(*arguments, **keywords)

    def _on_grid(self, delays: Values) -> Values:
        self._sim.allow_delay(float(np.max(delays)))
        return super()._on_grid(delays)


class Scripted:
    """What the `sim` of a script adds, whether it is the front end or PyNN's own module."""

    backend: Backend
    step: Any

    def __init__(self, listener: Listener, own: OwnFeatures, seeds: Seeds, threads: int) -> None:
        self.listener, self.own, self.seeds, self.threads = listener, own, seeds, threads
        self.notes: list[Note] = []
        self.calls: list[Call] = []
        """The calls that have steered the simulation since the recorder last took them."""
        self.labelled: dict[Any, Any] = {}
        """The population of neurons that has or had each label, by which the timeline knows it."""

    def supervise(self, run_until_step: Callable[[int], None] | None) -> None:
        """Forbid nothing. The listener gets every run, and is told of all that would upset it."""

    def catch_up(self) -> None:
        """Tell the listener of any time that has passed without its knowledge."""

    def _noted(self, run: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*arguments: Any, **keywords: Any) -> Any:
            start, callbacks = self.step, keywords.get("callbacks", arguments[1:2] and arguments[1])
            try:
                return run(*arguments, **keywords)
            finally:
                self.calls.append(Call(start, self.step, "run", "with callbacks" * bool(callbacks)))

        return noted

    def _begin(self, call: str) -> None:
        self.listener.leave(call)
        self.calls = [Call(0, 0, call)]


class ScriptSim(Scripted, Sim):
    """A script may set it up, reset it and add neurons as often as it likes."""

    classes = tuple(
        {"Population": Population, "Projection": Projection}.get(each.__name__, each)
        for each in Sim.classes
    )

    def __init__(self, backend: Backend, most_kept_synapses: float, *conditions: Any) -> None:
        Sim.__init__(self, backend, script=True)
        Scripted.__init__(self, *conditions)
        self._most_kept_synapses, self.draws = most_kept_synapses, 0
        self.run = self.run_for = self._noted(self.run)
        self.run_until = self._noted(self.run_until)

    @property
    def state(self) -> State:
        if self._state is None:  # PyNN's simulators start with their defaults
            self.setup()
        return super().state

    @property
    def neurons(self) -> list[Any]:
        """The populations to record: those of neurons, or else those of spike sources."""
        firing = [each for each in self.state.populations if each.can_record("spikes")]
        return [each for each in firing if not each.is_spike_source] or firing

    def setup(
        self,
        timestep: float = common.control.DEFAULT_TIMESTEP,
        min_delay: Any = "auto",
        **others: Any,
    ) -> int:
        max_delay = others.pop("max_delay", "auto")
        seed = self.seeds.of_simulator(others.pop("rng_seed", None))
        self.notes += thread_notes(others.pop("threads", None), self.threads)
        self.notes += ignored_settings(others)
        self._begin("setup")
        self.labelled, self._chooses_max_delay = {}, max_delay == "auto"
        rank = super().setup(
            timestep, min_delay, max_delay=max_delay, threads=self.threads, rng_seed=seed
        )
        self.state.follow_settings(others)
        self.state.pacer = self.listener.run_until
        self.state.room_for_links = self._most_kept_synapses
        return rank

    def close(self) -> None:
        """Free the network, which the script's own `end` leaves usable."""
        if self._state and self._state.is_open:
            self.release()
            self.backend.close()

    def reset(self, annotations: Any = None) -> None:
        self._begin("reset")
        super().reset(annotations)

    def allow_delay(self, delay: float) -> None:
        """Before the first run, raise a limit on delays that the script has left to the simulator.

        The backend needs the limit at its start, so the network so far is built again. MPI ranks
        cannot do that, since only some may meet the delay.
        """
        state = self.state
        is_free = self._chooses_max_delay and state.backend.rebuilds_to_reset and not state.running
        if (
            is_free
            and state.ranks.size == 1
            and (state.delay_limit or np.inf) < delay < _LONGEST_MS
        ):
            state.delay_limit = float(state.grid.rounded(1.5 * delay))
            state.segment_counter -= 1  # this is no reset of the script's
            super().reset()

    def snapshot(self, unbuilt: Network, ranks: Ranks) -> Snapshot:
        return WholeSnapshot(self, unbuilt, ranks)

    def distinct_label(self, population: Any, wanted: Any) -> Any:
        """The label, with a number after it if other neurons have or had it."""
        label, number = wanted, 1
        while self.labelled.setdefault(label, population) is not population:
            number += 1
            label = f"{wanted}_{number}"
        if number > 1:
            text = f"A further population with the label {wanted!r} is called {label}."
            self.notes.append(Note("script.label-repeated", text))
        return label
