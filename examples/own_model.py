"""A PyNN model, a measure and a protocol of one's own: eilab run own_model.toml"""

import numpy as np


def build(sim, size=400, g=5.0, rate=1500.0):
    cell = sim.IF_curr_exp(tau_refrac=2.0, tau_syn_E=2.0, tau_syn_I=2.0)
    cells = sim.Population(size, cell)
    cells.initialize(v=sim.RandomDistribution("uniform", (-65.0, -50.0)))
    excitatory, inhibitory = cells[: size * 4 // 5], cells[size * 4 // 5 :]
    for sources, weight, receptor in (
        (excitatory, 0.2, "excitatory"),
        (inhibitory, -0.2 * g, "inhibitory"),
    ):
        synapse = sim.StaticSynapse(weight=weight, delay=1.5)
        connector = sim.FixedProbabilityConnector(0.1)
        sim.Projection(sources, cells, connector, synapse, receptor_type=receptor)
    noise = sim.Population(size, sim.SpikeSourcePoisson(rate=rate))
    sim.Projection(noise, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.3))


def median_rate(spikes):
    return {name: np.median(spikes.rates[ids]) for name, ids in spikes.populations.items()}


def paradox(session, current=0.2):
    """Does exciting the inhibitory neurons lower their rate?"""
    sim = session.sim
    before = session.record(300, phase="before").spikes
    session.populations["I"].inject(sim.DCSource(amplitude=current))
    sim.run(50)
    during = session.record(300, phase="during").spikes
    return {"change_hz": (during.rates - before.rates)[during.populations["I"]].mean()}
