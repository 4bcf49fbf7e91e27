"""The properties of a network's cells, synapses and inputs that the diffusion theories use."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.analysis.theory.applicability import Declined, NoTheory, Window
from eilab.models.core.arrays import FloatArray, Values
from eilab.models.core.distributions import Distribution, Varied, mean
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.inputs.sources import (
    Current,
    Input,
    NoisyCurrent,
    Poisson,
    SharedSpikes,
    VoltageNoise,
)
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import CellKind

_LARGE_JUMP = 0.1
_SLOW_SYNAPSE = 0.25
_LONGEST_HOLD = 0.025
"""A noisy current counts as white noise if it holds each value for at most this share of tau_m."""


def midpoints(count: int) -> FloatArray:
    return (np.arange(count) + 0.5) / count


def weight_moments(weight: Varied) -> tuple[float, float]:
    """The mean and the mean square of a weight."""
    values = weight.quantile(midpoints(20_000)) if isinstance(weight, Distribution) else weight
    return float(np.mean(values)), float(np.mean(np.square(values)))


def require_current_based(network: Network) -> None:
    """Raise NoTheory unless all cells are leaky integrate-and-fire cells with currents."""
    cells = [network.cell(each) for each in network.populations]
    for cell in (cell for cell in cells if "v" in cell.records and not cell.leaky):
        raise Declined(f"{cell.name} cells are not leaky integrate-and-fire neurons")
    for cell in cells:
        if cell.conductance_based or "v" not in cell.records:
            raise NoTheory(f"the mean-field theory is for current-based cells, not {cell.name}")


def spike_effects(kind: CellKind, cell: Mapping[str, Any]) -> tuple[FloatArray, FloatArray]:
    """A spike's charge over cm, in mV per unit of weight, and its current's correlation time.

    Each has the E receptor, then the I receptor, in front of the shape of the parameters.
    """
    ones = np.ones((2, *np.shape(cell["cm"])))

    def by_receptor(stem: str) -> FloatArray:
        return np.array([cell[f"{stem}_E"], cell[f"{stem}_I"]])

    correlated = sum(map(by_receptor, kind.synaptic_times), 0 * ones)
    if kind.pulse_area is None:
        return ones, correlated
    return kind.pulse_area * by_receptor("tau_syn") / cell["cm"], correlated


def steady_inputs(
    network: Network, population: Population, window: Window
) -> list[tuple[Input, float]]:
    """The inputs that reach a population in the window, each with its constant level.

    It raises Declined if one of them varies in the window, or is shared between neurons.
    """
    timestep, found = network.timestep, []
    for each in network.inputs_to(population):
        name = f"{each.source.described_as} to {population.name}"
        first, end = _steps(each, window, timestep)
        if isinstance(each.source, SharedSpikes):
            delay = round(network.max_delay / timestep)
            if math.isinf(end):
                sends = each.is_endless(timestep) or each.last_change(timestep) > first
            else:
                sends = bool(each.sent(first + 1 - delay, int(end), timestep).any())
            if sends:
                raise Declined(f"it needs independent Poisson input, and there are {name}")
        elif (level := each.steady_level(first, end)) is None:
            edges = {"starts": each.start, "stops": each.stop}.items()
            events = [f"{verb} at {n * timestep:.10g} ms" for verb, n in edges if first < n < end]
            event = " and ".join(events) or "varies in time"
            raise Declined(f"{name} {event}, so the measured time is not stationary")
        elif level:
            found.append((each, level))
    return found


def _steps(each: Input, window: Window, timestep: float) -> tuple[int, float]:
    """The window in steps. One that starts at infinity starts after the input's last change."""
    first, end = (float(np.rint(time / timestep)) for time in window)
    if math.isinf(first):
        first = each.last_change(timestep) if math.isfinite(each.last_change(timestep)) else 0
    return int(first), max(end, first + 1)


def driven_cells(network: Network, population: Population, window: Window) -> dict[str, Values]:
    """A population's cell parameters, together with all its steady inputs in the window.

    Currents are added to `i_offset`, and all noise is pooled as `noise`, in mV per sqrt(ms).
    `drive_rate` and `drive_weight` are those of one Poisson train with the mean and variance of all
    the excitatory ones, and `inhibitory_rate` and `inhibitory_weight` the same for inhibition.
    """
    cells, noise = network.cell_parameters(population), []
    trains: tuple[list[tuple[Values, Values]], ...] = [], []

    def spread(each: Input, values: Values) -> Values:
        if each.indices is None:
            return values
        everyone = np.zeros(population.size)
        everyone[each.indices] = values
        return everyone

    for each, level in steady_inputs(network, population, window):
        match each.source:
            case Poisson(rate=rate, weight=weight, excitatory=excitatory):
                trains[not excitatory].append((spread(each, level * rate), spread(each, weight)))
            case Current(amplitude=amplitude):
                cells["i_offset"] = cells["i_offset"] + spread(each, level * amplitude)
            case VoltageNoise(sigma=sigma):
                noise.append(spread(each, sigma))
            case NoisyCurrent(mean=current, sd=sd, interval=interval):
                hold = interval * network.timestep
                if sd and hold > _LONGEST_HOLD * np.min(cells["tau_m"]) * (1 + 1e-9):
                    raise Declined(
                        f"a noisy current to {population.name} holds each value for {hold:g} ms, "
                        f"and white noise would need at most {_LONGEST_HOLD:.1%} of tau_m"
                    )
                cells["i_offset"] = cells["i_offset"] + spread(each, current)
                noise.append(spread(each, sd) * math.sqrt(hold) / cells["cm"])
            case _:
                raise Declined(f"it has no term for {each.source.described_as}")
    cells["drive_rate"], cells["drive_weight"] = _pooled(trains[0])
    cells["noise"] = sum(sigma**2 for sigma in noise) ** 0.5
    cells["inhibitory_rate"], cells["inhibitory_weight"] = _pooled(trains[1])
    return cells


def _pooled(trains: list[tuple[Values, Values]]) -> tuple[Values, Values]:
    """The rate and weight of one Poisson train that has the mean and variance of them all."""
    if len(trains) < 2:
        return trains[0] if trains else (0.0, 0.0)
    flow, shot = (sum(rate * weight**power for rate, weight in trains) for power in (1, 2))
    silent = shot == 0
    return flow**2 / (shot + silent), shot / (flow + silent)


def poisson_flow(cell: Mapping[str, Any], power: int = 1) -> FloatArray:
    """The rate times a power of the weight, for the E receptor and the I receptor."""
    stems = "drive", "inhibitory"
    return np.array([cell[f"{stem}_rate"] * cell[f"{stem}_weight"] ** power for stem in stems])


def diffusion_caveats(largest_jump: float, slowest_synapse: float) -> list[Note]:
    """Notes on large jumps and slow synapses, which break the diffusion approximation.

    `largest_jump` is a share of the way from reset to threshold, and `slowest_synapse` is a
    correlation time divided by tau_m.
    """
    notes = []
    if largest_jump > _LARGE_JUMP:
        text = (
            f"The theory assumes small inputs, and here one spike carries {largest_jump:.0%} of "
            "the way from reset to threshold."
        )
        notes.append(Note("theory.large-jumps", text))
    if slowest_synapse > _SLOW_SYNAPSE:
        text = (
            "The theory assumes fast synapses, and here their correlation time reaches "
            f"{slowest_synapse:.0%} of tau_m."
        )
        notes.append(Note("theory.slow-synapses", text))
    return notes


def delay_caveats(network: Network) -> list[Note]:
    excitation, inhibition = (
        [mean(each.delay) for each in network.pathways if each.source.excitatory == side]
        for side in (True, False)
    )
    if not (excitation and inhibition) or max(inhibition) <= min(excitation):
        return []
    text = (
        "The theory has no delays. Here inhibition arrives later than excitation, which can make "
        "the network synchronous, at rates far from those predicted."
    )
    return [Note("theory.late-inhibition", text)]
