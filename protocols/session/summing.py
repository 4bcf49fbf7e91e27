"""Taking from a simulator, before it is freed, what the measures need of its synapses."""

import numpy as np

from eilab.backends.base import Backend
from eilab.models.results.link_sums import SummedSynapses
from eilab.models.results.recording import Recording
from eilab.models.results.timeline import SynapseChange, Timeline
from eilab.models.spec.network import Network
from eilab.protocols.session.building import BuiltNetwork


def summed_synapses(
    network: Network,
    built: BuiltNetwork,
    timeline: Timeline,
    recording: Recording,
    backend: Backend,
) -> SummedSynapses | None:
    """The sums over the pathways that the backend drew itself, and that have not changed since."""
    changed = {(each.source, each.target) for each in timeline if isinstance(each, SynapseChange)}
    sums = {}
    for pathway in network.pathways:
        pair = pathway.source.name, pathway.target.name
        if pair not in changed and backend.draws(network, pathway):
            counts = recording.spike_counts[pathway.source.ids]
            (part,) = built.projections[pair].parts
            found = backend.sum_synapses(part.handle, np.array([counts > 0, counts, counts], float))
            if found is not None:
                sums[pair] = found
    return SummedSynapses(recording.spike_counts, sums) if sums else None
