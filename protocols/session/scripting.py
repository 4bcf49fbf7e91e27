"""Running a script from its start to its results, however it ends."""

from time import perf_counter
from typing import Any

from eilab.backends.scripts.executing import run_script
from eilab.backends.scripts.own_features import OwnFeatures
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

_BYTES_PER_KEPT_SYNAPSE = 100
"""The peak memory for a synapse of the copy that the measures read, with room to spare."""


def follow_script(
    unbuilt: Network, record: Record, limits: Limits, resources: Resources, corrected: bool | None
) -> Results:
    """Run the script that `unbuilt` names. It raises InputError if it fails before simulating."""
    backend, script = resources.backend, unbuilt.wiring_settings
    follower = Follower(unbuilt, record, limits, resources)
    seeds = Seeds(unbuilt.seed, unbuilt.trial)
    own = OwnFeatures(backend.name, "and is not supported")
    room = resources.spare_bytes / _BYTES_PER_KEPT_SYNAPSE / resources.ranks.size
    sim = ScriptSim(backend, room, follower, own, seeds, resources.threads)
    return _followed(script, sim, follower, limits, resources)


def _followed(
    script: Any, sim: Any, follower: Follower, limits: Limits, resources: Resources
) -> Results:
    backend, began = resources.backend, perf_counter()
    backend.sim = follower.sim = sim
    try:
        failure = _executed(script, sim, resources)
        resources.seconds["connect"] = perf_counter() - began - resources.seconds.get("simulate", 0)
        results = follower.finish(str(failure).rstrip(".") if failure else None)
    finally:
        del backend.sim
        sim.close()
    if isinstance(failure, Stopped) and results is None:
        raise RunError(f"{failure}. Nothing was recorded.")
    if results is None:
        raise failure or InputError(_why_nothing_was_recorded(script, limits.trial_start))
    if others := ", ".join(f"pyNN.{name}" for name in sorted(sim.own.asked_for - {backend.name})):
        text = f"The script asks for {others}, and ran on the {backend.name} backend."
        results.notes.insert(0, Note("script.other-simulator", text))
    return results


def _executed(script: Any, sim: Any, resources: Resources) -> CodeError | Stopped | None:
    """Execute the script, and give on every MPI rank what ended it early on any."""
    failure: CodeError | Stopped | None = None
    with resources.ranks.meeting() as meet:
        try:
            run_script(script, sim, sim.seeds)
        except (CodeError, Stopped) as error:
            failure = error
        meet(str(failure) if isinstance(failure, CodeError) else None)
    first = next(filter(None, resources.ranks.collect(failure)), None)
    return failure or first


def _why_nothing_was_recorded(script: Any, warmup: float) -> str:
    if warmup:
        return f"{script.model.origin} ended without running past protocol.warmup, {warmup:g} ms."
    return (
        f"{script.model.origin} ran to its end, but never ran a PyNN population, so there are no "
        "results. To run a network that it builds, give a protocol, as with --set "
        "protocol.kind=spontaneous."
    )
