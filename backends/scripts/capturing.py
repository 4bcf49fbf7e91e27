"""Taking a script's network at its first run, so that a protocol can run it."""

import json
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any, NoReturn

from pyNN.random import RandomDistribution

from eilab.backends.capture.arrays import to_arrays
from eilab.backends.capture.sim import ModelSim
from eilab.backends.scripts.executing import run_script
from eilab.backends.scripts.own_features import OwnFeatures
from eilab.backends.scripts.seeds import Seeds
from eilab.backends.scripts.settings import ignored_settings
from eilab.backends.sim import Sim
from eilab.backends.sim.standardmodels import unavailable_model
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.user_code.calling import CodeError, locate
from eilab.models.wirings.own_networks.pynn_model import BuiltModel
from eilab.models.wirings.own_networks.pynn_script import PynnScript

_OF_THE_RUN = ("threads", "rng_seed")
_NOT_WITH_A_PROTOCOL = "so it cannot be part of a network that a protocol runs"


class _FirstRun(BaseException):
    """Ends the script. It passes through any `except Exception` of the script's."""


class _CapturingSim(ModelSim):
    __getattribute__ = object.__getattribute__  # a script may name `run` and `reset`

    def __init__(self, script: PynnScript, seed: int, timestep: float | None) -> None:
        super().__init__(timestep or 0.1, lambda: locate(script.model))
        self.own = OwnFeatures("native", _NOT_WITH_A_PROTOCOL)
        self.seeds, self._timestep = Seeds(seed), timestep
        self.run = self.run_for = self.run_until = self._end_script
        self.built: BuiltModel | None = None

    def _missing(self, name: str) -> Any:
        def refuse(*arguments: Any, **keywords: Any) -> NoReturn:
            ModelSim._missing(self, name)

        if unavailable_model(name, self.backend):  # `import *` must find the name
            return type(name, (), {"__init__": refuse})
        return refuse()

    def setup(self, timestep: float | None = None, min_delay: Any = "auto", **others: Any) -> int:
        if self._timestep and timestep not in (None, self._timestep):
            raise InputError(
                f"the time step is {timestep:g} ms here, and {self._timestep:g} ms in "
                "protocol.timestep. Make them equal, or leave one out"
            )
        max_delay = others.pop("max_delay", "auto")
        self.notes += ignored_settings({k: v for k, v in others.items() if k not in _OF_THE_RUN})
        self.initial_settings.clear()
        self.backend.inputs.clear()
        return Sim.setup(self, timestep or self._timestep or 0.1, min_delay, max_delay=max_delay)

    def reset(self, annotations: Any = None) -> None:
        """Before the first run there is nothing to go back from."""

    def for_trials(self, given: Any, drawn: Any) -> Any:
        return (drawn, given) if isinstance(given, RandomDistribution) else drawn

    def _end_script(self, *arguments: Any, **keywords: Any) -> NoReturn:
        if not self.built:
            text = f"The protocol runs the network as it stood at {self.locate()}."
            self.notes.append(Note("script.first-run", text))
            self.take_network()
        raise _FirstRun

    def take_network(self) -> BuiltModel:
        if all(each.is_spike_source for each in self.state.populations):
            raise CodeError(
                f"{self.locate()}: the script has made no neurons for a protocol to run"
            )
        self.built = replace(to_arrays(self, self.seeds.seed), timestep=self.state.dt)
        return self.built


def capture_script(script: PynnScript, seed: int, timestep: float | None) -> BuiltModel:
    """The network as arrays. The latest is kept with the code, so that trials can share it."""
    code, request = script.model, json.dumps([script.command_line, seed, timestep])
    if code.latest is None or code.latest[0] != request:
        code.latest = None
        sim = _CapturingSim(script, seed, timestep)
        with closing(sim.backend):
            with suppress(_FirstRun):
                run_script(script, sim, prints=False)
            built = sim.built or sim.take_network()
        notes = built.listing.notes
        notes += [note for note in dict.fromkeys(sim.notes) if note not in notes]
        code.latest = request, built
    return code.latest[1]
