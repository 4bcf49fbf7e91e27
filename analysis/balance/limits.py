"""The limits on what the measures of balance can know about a run's inputs."""

from collections import Counter

from eilab.analysis.balance.outside import UNDERSTOOD, Outside
from eilab.analysis.theory.applicability import Declined
from eilab.analysis.theory.case import Case
from eilab.models.core.arrays import BoolArray
from eilab.models.inputs.sources import SharedSpikes
from eilab.models.inputs.trains import PoissonTrains
from eilab.models.results.input_currents import summed_weights
from eilab.models.results.results import Observation


def why_inputs_are_unknown(observation: Observation) -> str | None:
    """The reason, if the network as it stood at the start does not explain the neurons' inputs.

    A state that was set changes the spikes, and those are recorded, so it does no harm.
    """
    network = observation.network
    assert network is not None
    case = Case(network, observation.window, changes=observation.changes)
    try:
        case.require_no_changes(states_matter=False)
    except Declined as reason:
        return str(reason)
    for each in network.inputs:
        if not (isinstance(each.source, UNDERSTOOD) and network.records("v")):
            return f"{each.source.described_as} to {each.target} cannot be added up"
    return None


def shared_sides(outside: Outside, rebuilt: BoolArray) -> set[str]:
    """The correlations of inputs, among "ee", "ii" and "ei", that shared Poisson sources add to.

    Their spikes are not recorded, so rebuilt traces lack the fluctuations that their targets have
    in common. "ei" stands for sources that reach a population twice, which also changes the s.d.
    of its net input.
    """
    network, sides = outside.network, set()
    for population in network.populations:
        feeds: Counter[PoissonTrains] = Counter()
        for each in network.inputs_to(population) if rebuilt[population.first_id] else ():
            source, span = each.source, (outside.first, outside.end, network.timestep)
            if not (isinstance(source, SharedSpikes) and isinstance(source.trains, PoissonTrains)):
                continue
            if summed_weights([each], population, *span).any():
                sides.add("ee" if source.links.excitatory else "ii")
                feeds[source.trains] += 1
        if max(feeds.values(), default=0) > 1:
            sides.add("ei")
    return sides
