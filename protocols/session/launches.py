"""Whether activity outlives the drive that launched it."""

import math

import numpy as np

from eilab.models.core.populations import Population
from eilab.models.spec.network import Network
from eilab.protocols.session.simulation import Simulation

_TIME_CONSTANTS = 10
"""After so many without a spike, what the last one did has decayed to under 10^-4."""
_CHECKS_PER_QUIET_TIME = 20
_STEPS_BETWEEN_LOOKS = 200
"""One silent step ends stochastic binary neurons, but more cost nothing."""

ENDLESS_DRIVE_NOTE = (
    "The drive never stops, so it is not tested whether activity sustains itself. "
    "drive.poisson_stop or drive.noise_stop would end it, but not a constant current or a "
    "resting state that alone brings a neuron over threshold."
)


def end_of_drive(network: Network) -> float | None:
    """The time in ms from which no Poisson spikes or noise arrive, or None if there is none.

    A constant current never stops, so it counts where it fires a neuron by itself.
    """
    if any(inflow.activity for inflow in network.inflows.values()) or _has_pacemakers(network):
        return None
    endless = None in _stops(network) or network.external.is_endless(network.timestep)
    return None if endless else last_change_of_drive(network)


def last_change_of_drive(network: Network) -> float:
    """The time in ms from which the input from outside stays as it is."""
    own = round(network.external.last_change(network.timestep) * network.timestep, 10)
    return max([own, *(stop for stop in _stops(network) if stop is not None)])


def changing_drive_notes(network: Network, warmup: float) -> list[str]:
    """For trials that follow one another in a simulation."""
    if (last := last_change_of_drive(network)) <= warmup:
        return []
    return [
        f"The drive changes until {last:g} ms, after the warm-up. So trials in one simulation get "
        "different input, which is taken for response or noise. Lengthen protocol.warmup."
    ]


def _stops(network: Network) -> list[float | None]:
    return [
        stop
        for inflow in network.inflows.values()
        for amount, stop in ((inflow.rate, inflow.poisson_stop), (inflow.noise, inflow.noise_stop))
        if amount > 0
    ]


def _has_pacemakers(network: Network) -> bool:
    """Whether any neuron keeps firing, or turns active, without a single input."""

    def has_any(population: Population) -> bool:
        cells = network.cell_parameters(population)
        if not network.neuron.cell.has_voltage:
            return bool(np.any(cells.get("threshold", 0) < 0))
        current = cells["i_offset"] + network.external.lasting_current(population)
        return bool(
            np.any(cells["v_rest"] + current * cells["tau_m"] / cells["cm"] > cells["v_thresh"])
        )

    return any(map(has_any, network.populations))


def quiet_steps(network: Network) -> int:
    """A silence after which a network without drive cannot fire again."""
    if network.neuron.cell.synchronous:
        return _STEPS_BETWEEN_LOOKS
    slowest = max(
        float(np.max(values))
        for population in network.populations
        for key, values in network.cell_parameters(population).items()
        if key.startswith("tau") or key == "update_interval"
    )
    return math.ceil((_TIME_CONSTANTS * slowest + network.max_delay) / network.timestep)


def fires_until(simulation: Simulation, launch_end: int, horizon: int) -> bool:
    """Simulate until there is a spike at or after the step `horizon`, or there can be none."""
    quiet = quiet_steps(simulation.network)
    while simulation.last_stamp < horizon:
        deadline = max(simulation.last_stamp, launch_end) + quiet
        if simulation.step >= deadline:
            return False
        next_check = max(horizon, simulation.step) + quiet // _CHECKS_PER_QUIET_TIME + 1
        simulation.advance(min(deadline, next_check))
    return True
