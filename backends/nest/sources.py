"""Spike sources whose targets share their trains."""

import math
from typing import Any

import numpy as np

from eilab.backends.base import Feeds
from eilab.backends.nest.drives import rates_by_digits
from eilab.backends.nest.loading import nest
from eilab.backends.nest.ports import ports
from eilab.models.spec.trains import GivenTrains, PoissonTrains


def given_senders(trains: GivenTrains, timestep: float) -> Any:
    generators = nest.Create("spike_generator", trains.size)
    for generator, stamps in zip(generators, trains.by_source(), strict=True):
        if len(stamps):
            generator.set({"spike_times": (stamps * timestep).tolist()})
    return generators


def poisson_senders(trains: PoissonTrains, timestep: float) -> Any:
    """Parrots, since a generator gives each target its own train. Their first stamp is step 2."""
    parrots = nest.Create("parrot_neuron", trains.size)
    first_id, live = parrots[0].global_id, trains.ends >= 2
    for start, stop in np.unique([trains.starts[live], trains.stops[live]], axis=1).T.tolist():
        # A generator is active in the steps that begin after its start, up to and at its stop,
        # and the parrot stamps a spike two steps after such a beginning.
        timing = {"start": (start - 2) * timestep if start >= 2 else -math.inf}
        timing["stop"] = (stop - 2) * timestep
        alike = np.flatnonzero(live & (trains.starts == start) & (trains.stops == stop))
        for rate, chosen in rates_by_digits(trains.rates[alike]):
            generator = nest.Create("poisson_generator", params={"rate": rate, **timing})
            own = nest.NodeCollection((alike[chosen] + first_id).tolist())
            nest.Connect(generator, own, syn_spec={"delay": timestep})
    return parrots


def connect_senders(senders: Any, feeds: Feeds) -> None:
    """All ranks are given all links, and NEST makes those onto each one's own neurons."""
    first_id = senders[0].global_id
    # All synapses of a generator must be of one model.
    nest.CopyModel("static_synapse", model := f"eilab_sources_{first_id}")
    for post, links in feeds:
        sources = links.sources.astype(np.int64) + first_id
        targets = links.targets.astype(np.int64) + int(post.first_id)
        for port in ports(post, links.excitatory):
            synapse = {
                "synapse_model": model,
                "receptor_type": np.full(len(links), port.receptor),
                "weight": np.full(len(links), port.weights(links.weights, links.targets), float),
                "delay": np.full(len(links), links.delays, float),
            }
            nest.Connect(sources, targets, "one_to_one", synapse)
