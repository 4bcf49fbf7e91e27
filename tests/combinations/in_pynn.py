"""A case's input, and its whole network, written with PyNN calls as a user would write them."""

import numpy as np


def _span(table):
    return {key: table[key] for key in ("start", "stop") if key in table}


def give_input(sim, populations, table, placed):
    """`placed` tells only which neurons and links the table drew from the seed."""
    if table["kind"] in ("shared-poisson", "spikes"):
        return _connect_sources(sim, populations, table, placed)
    for each in placed:
        cells = populations[each.target]
        for source in _sources(sim, table):
            (cells if each.indices is None else cells[each.indices]).inject(source)


def _sources(sim, table):
    span, start, stop = _span(table), table.get("start", 0), table.get("stop", np.inf)
    match table["kind"]:
        case "current":
            yield sim.DCSource(amplitude=table["amplitude"], **span)
        case "step-current":
            times = [start, *(t for t in table["times"] if start < t < stop)]
            levels = np.r_[0, table["amplitudes"]][np.searchsorted(table["times"], times, "right")]
            ends = [stop] if "stop" in table else []
            yield sim.StepCurrentSource(times=times + ends, amplitudes=[*levels, *[0] * len(ends)])
        case "sine-current":
            keys = {key: table[key] for key in ("amplitude", "frequency", "phase")}
            yield sim.ACSource(offset=0.0, **keys, **span)
        case "noisy-current":
            keys = {"mean": table["mean"], "stdev": table["sd"], "dt": table["interval"]}
            yield sim.NoisyCurrentSource(**keys, **span)
        case "poisson":
            receptor = table.get("receptor", "excitatory")
            keys = {"rate": table["rate"], "weight": table["weight"], "receptor_type": receptor}
            yield sim.PoissonInput(**keys, **span)


def _connect_sources(sim, populations, table, placed):
    start, stop = table.get("start", 0), table.get("stop", 1e9)
    if table["kind"] == "spikes":
        trains = [[t for t in train if start <= t <= stop] for train in table["times"]]
        cell = sim.SpikeSourceArray(spike_times=[sim.Sequence(train) for train in trains])
    else:
        timing = {"start": start} | ({"duration": stop - start} if "stop" in table else {})
        cell = sim.SpikeSourcePoisson(rate=table["rate"], **timing)
    sources = sim.Population(table.get("size") or len(table["times"]), cell)
    for each in placed:
        pairs = np.column_stack([each.source.links.sources, each.source.links.targets])
        synapse = sim.StaticSynapse(weight=table["weight"], delay=table.get("delay", 0.1))
        connector = sim.FromListConnector(pairs.tolist())
        sim.Projection(
            sources, populations[each.target], connector, synapse, receptor_type="excitatory"
        )


def as_protocol(table, placed, warmup, duration):
    def protocol(session):
        give_input(session.sim, session.populations, table, placed)
        session.sim.run(warmup)
        with session.trial():
            session.sim.run(duration)

    return protocol


def as_model(network, table, placed):
    def build(sim):
        populations = {}
        for each in network.populations:
            cell = getattr(sim, network.cell(each).name)(**network.cell_parameters(each))
            populations[each.name] = sim.Population(each.size, cell, label=each.name)
            populations[each.name].initialize(**network.initial_values(each))
        for pathway in network.pathways:
            links = network.connections(pathway, np.arange(pathway.target.size))
            connector = sim.FromArraysConnector(
                links.sources, links.targets, links.weights, links.delays
            )
            pre, post = populations[pathway.source.name], populations[pathway.target.name]
            sim.Projection(pre, post, connector, receptor_type=links.receptor)
        give_input(sim, populations, table, placed)

    return build
