"""Whether activity outlives the input that launched it."""

import math

import numpy as np

from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import Current, Input
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.protocols.session.session import Session

_TIME_CONSTANTS = 10
"""The number of time constants after which the effect of the last spike is under 10^-4."""
_CHECKS_PER_QUIET_TIME = 20
_ROUNDING_NA = 1e-14
_STEPS_BETWEEN_LOOKS = 200
"""Steps between checks for the extinction of stochastic binary neurons."""


def endless_drive_note(keys: str) -> Note:
    return Note(
        "drive.endless",
        f"The drive never stops, so it is not tested whether activity sustains itself, and {keys} "
        "have no effect. drive.poisson_stop, drive.noise_stop or an input's stop would end it, but "
        "not a constant current or a resting state that alone brings a neuron over threshold. "
        "Cells with no known rheobase, such as HH_cond_exp, always count as driven.",
    )


def end_of_drive(network: Network) -> float | None:
    """The time in ms from which nothing from outside can make a neuron fire, or None if never.

    A current that stays on counts as drive only where it fires a neuron by itself.
    """
    lasting = [each for each in network.inputs if each.is_endless(network.timestep)]
    if any(_final_current(each, network.timestep) is None for each in lasting):
        return None
    if any(_fires_alone(network, each, lasting) for each in network.populations):
        return None
    return last_change_of_drive(network)


def last_change_of_drive(network: Network) -> float:
    """The time in ms from which the input from outside stays as it is. It may be infinite."""
    last = max((each.last_change(network.timestep) for each in network.inputs), default=0)
    return round(last * network.timestep, 10)


def changing_drive_notes(network: Network, warmup: float) -> list[str]:
    """A warning for trials that follow one another in a simulation whose input still changes."""
    if (last := last_change_of_drive(network)) <= warmup:
        return []
    span, cure = f"until {last:g} ms, after the warm-up", " Lengthen protocol.warmup."
    if math.isinf(last):
        span, cure = "throughout", ""
    text = (
        f"The drive changes {span}. So trials in one simulation get different input, which is "
        f"taken for response or noise.{cure}"
    )
    return [Note("drive.changes-between-trials", text)]


def _final_current(given: Input, timestep: float) -> float | None:
    """The current in nA at which an input settles, or None if it is no such current."""
    last = given.last_change(timestep)
    if not isinstance(given.source, Current) or math.isinf(last):
        return None
    return given.source.amplitude * float(given.levels(int(last), int(last) + 1)[0])


def _fires_alone(network: Network, population: Population, lasting: list[Input]) -> bool:
    """Whether any neuron keeps firing, or turns active, without input from other neurons."""
    cells = network.membrane(population)
    if not network.records("v"):
        return bool(np.any(cells["bias"]) or np.any(cells.get("threshold", 0) < 0))
    current = np.full(population.size, cells["i_offset"])
    for each in (each for each in lasting if each.target == population.name):
        current[each.neurons] += _final_current(each, network.timestep) or 0.0
    return bool(np.any(current > cells.get("rheobase", -np.inf) + _ROUNDING_NA))


def quiet_steps(network: Network) -> int:
    """The steps of silence after which a network without drive cannot fire again."""
    if network.records(TALLY):
        return _STEPS_BETWEEN_LOOKS
    slowest = max(
        float(np.max(values))
        for population in network.populations
        for key, values in network.membrane(population).items()
        if key.startswith("tau") or key == "update_interval"
    )
    return math.ceil((_TIME_CONSTANTS * slowest + network.max_delay) / network.timestep)


def fires_until(session: Session, launch_end: float, horizon: float) -> bool:
    """Simulate until a neuron fires at or after `horizon` (True), or until none can (False).

    Times are in ms.
    """
    sim, timestep = session.sim, session.network.timestep
    first, last = round(launch_end / timestep), round(horizon / timestep)
    quiet = quiet_steps(session.network)
    while session.last_spike_step < last:
        deadline = max(session.last_spike_step, first) + quiet
        if sim.step >= deadline:
            return False
        next_check = max(last, sim.step) + quiet // _CHECKS_PER_QUIET_TIME + 1
        sim.run_until(min(deadline, next_check) * timestep)
    return True


def run_until_quiet(session: Session, end: float, silence: float) -> None:
    """Simulate up to `end`, or until the network has died and been silent for `silence` ms."""
    sim, timestep, start = session.sim, session.network.timestep, session.sim.step
    quiet = max(quiet_steps(session.network), round(silence / timestep))
    last = round(end / timestep)
    while sim.step < (until := min(last, max(session.last_spike_step, start) + quiet)):
        sim.run_until(until * timestep)
