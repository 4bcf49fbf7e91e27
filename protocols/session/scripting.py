"""Running a script from its start to its results, however it ends."""

from dataclasses import replace
from time import perf_counter
from typing import Any

from eilab.backends.scripts.executing import run_script
from eilab.backends.scripts.own_features import NeedsPlainPynn, OwnFeatures, first_own_feature
from eilab.backends.scripts.plain import PlainSim
from eilab.backends.scripts.seeds import Seeds
from eilab.backends.scripts.sim import ScriptSim
from eilab.models.core.errors import InputError, RunError
from eilab.models.core.notes import Note
from eilab.models.results.results import Results
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.user_code.calling import CodeError
from eilab.protocols.session.following import Follower
from eilab.protocols.session.resources import Resources
from eilab.protocols.session.session import Limits
from eilab.protocols.session.simulation import Stopped

_BYTES_PER_KEPT_SYNAPSE = 60
"""The peak memory for a synapse of the copy that the measures read."""
_WHOLE_RUNS = 2**40
"""A piece of so many steps leaves each of a script's runs uncut."""


class ScriptRun:
    """The run of the script that the outline `unbuilt` names. All MPI ranks carry it out."""

    def __init__(
        self, unbuilt: Network, record: Record, limits: Limits, resources: Resources
    ) -> None:
        self._setting, self._resources = (unbuilt, record, limits), resources
        self._script: Any = unbuilt.wiring_settings
        self._seeds, self._warmup = Seeds(unbuilt.seed, unbuilt.trial), limits.trial_start

    def carry_out(self, corrected: bool | None) -> Results:
        """The results. It raises InputError if the script fails before it simulates anything."""
        if corrected is False:
            return self._on_plain_pynn("protocol.corrected is false")
        name = self._resources.backend.name
        if corrected is None and (feature := first_own_feature(self._script.model, name)):
            return self._on_plain_pynn(f"it uses {feature}")
        try:
            return self._on_sim("and protocol.corrected is true" if corrected else None)
        except NeedsPlainPynn as feature:
            reason = f"it uses {feature}. It was started again on reaching that"
        return self._on_plain_pynn(reason)

    def _on_sim(self, refusal: str | None) -> Results:
        resources, backend = self._resources, self._resources.backend
        follower, own = Follower(*self._setting, resources), OwnFeatures(backend.name, refusal)
        room = resources.spare_bytes / _BYTES_PER_KEPT_SYNAPSE / resources.ranks.size
        backend.sim = sim = ScriptSim(backend, room, follower, own, self._seeds, resources.threads)
        try:
            return self._followed(sim, follower)
        finally:
            del backend.sim
            sim.close()

    def _on_plain_pynn(self, reason: str) -> Results:
        resources, backend = replace(self._resources, piece=_WHOLE_RUNS), self._resources.backend
        follower, own = Follower(*self._setting, resources), OwnFeatures(backend.name, plain=True)
        sim: Any = PlainSim(backend, follower, own, self._seeds, resources.threads)
        resources.backend = sim
        text = (
            f"The script ran on PyNN's own module for {backend.name}, without eilab's corrections, "
            f"as {reason}. The timeline has its runs, but not its inputs or changes."
        )
        sim.notes.append(Note("script.plain-pynn", text))
        return self._followed(sim, follower)

    def _followed(self, sim: Any, follower: Follower) -> Results:
        seconds, began, follower.sim = self._resources.seconds, perf_counter(), sim
        failure = self._executed(sim)
        if isinstance(failure, NeedsPlainPynn):
            raise failure
        seconds["connect"] = max(0, perf_counter() - began - seconds.get("simulate", 0))
        results = follower.finish(str(failure).rstrip(".") if failure else None)
        if results is None and isinstance(failure, Stopped):
            raise RunError(f"{failure}. Nothing was recorded.")
        if results is None:
            raise failure or InputError(self._why_nothing_was_recorded())
        name = sim.backend.name
        if others := ", ".join(f"pyNN.{each}" for each in sorted(sim.own.asked_for - {name})):
            text = f"The script asks for {others}, and ran on the {name} backend."
            results.notes.insert(0, Note("script.other-simulator", text))
        return results

    def _executed(self, sim: Any) -> BaseException | None:
        """Execute the script, and give on every MPI rank what ended it early on any."""
        failure, ranks = None, self._resources.ranks
        with ranks.meeting() as meet:
            try:
                run_script(self._script, sim)
                sim.catch_up()
            except (CodeError, Stopped, NeedsPlainPynn) as error:
                failure = error
            meet(None if failure is None or isinstance(failure, Stopped) else str(failure))
        first = next(filter(None, ranks.collect(failure)), None)
        return failure if type(failure) is type(first) else first

    def _why_nothing_was_recorded(self) -> str:
        file = self._script.model.origin
        if self._warmup:
            return f"{file} ended without running past protocol.warmup, {self._warmup:g} ms."
        return (
            f"{file} ran to its end, but never ran a PyNN population, so there are no results. To "
            "run a network that it builds, give a protocol, as with --set "
            "protocol.kind=spontaneous."
        )
