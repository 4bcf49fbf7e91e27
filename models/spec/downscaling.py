"""A network with fewer synapses per neuron that keeps the mean and the variance of its input.

With in-degrees times k, weights are divided by sqrt(k), which keeps the variance. The mean falls to
sqrt(k) of itself, and a constant current adds the rest (van Albada, Helias and Diesmann 2015).
"""

import math
from collections.abc import Iterable
from typing import Any

from eilab.models.core.arrays import Values
from eilab.models.core.distributions import mean
from eilab.models.core.populations import Population
from eilab.models.core.settings import SettingError
from eilab.models.spec.neurons.cell_kinds import CellKind
from eilab.models.spec.pathways import Pathway
from eilab.models.wirings.base import Downscaling


def mean_current(cell: CellKind, parameters: Any, excitatory: bool, flow: Values) -> Values:
    """The mean current in nA of spikes whose weights add up to `flow` in a second."""
    membrane = cell.membrane(parameters)
    if cell.pulse_area is None:
        return flow / 1000 * membrane["cm"]
    return flow / 1000 * cell.pulse_area * membrane["tau_syn_E" if excitatory else "tau_syn_I"]


def lost_current(
    scale: Downscaling, cell: CellKind, parameters: Any, incoming: Iterable[Pathway], drive: Values
) -> Values:
    """The mean current that a population has lost. `drive` is its scaled Poisson drive's."""
    kept = drive
    for each in incoming:
        rate, indegree = scale.rates[each.source.name], each.expected_count / each.target.size
        flow = indegree * mean(each.weight) * rate
        kept = kept + mean_current(cell, parameters, bool(each.source.excitatory), flow)
    return (1 / math.sqrt(scale.indegrees) - 1) * kept


def require_currents(key: str, population: Population, cell: CellKind) -> None:
    """Refuse a key that puts a constant current in the place of spikes, where none can be."""
    if cell.conductance_based or "i_offset" not in cell.defaults:
        raise SettingError(
            key,
            f"puts a constant current in the place of spikes, which needs current-based cells, but "
            f"{population.name} has {cell.name} cells",
        )


def check_downscaling(
    scale: Downscaling, cells: dict[Population, CellKind], pathways: Iterable[Pathway]
) -> None:
    """Refuse to scale the in-degrees of a network whose lost input cannot be made up."""
    for population, cell in cells.items():
        require_currents(scale.key, population, cell)
    for each in pathways:
        if each.rule:
            raise SettingError(
                scale.key,
                f"changes in-degrees and weights, which needs static synapses, not {each.synapse}",
            )
