"""The PyNN models and the protocol of the pinned experiments."""

import eilab


def _cells(sim):
    excitatory = sim.Population(40, sim.IF_curr_exp(i_offset=0.3, tau_refrac=2), label="E")
    inhibitory = sim.Population(10, sim.IF_curr_exp(i_offset=0.3, tau_refrac=2), label="I")
    connector = sim.FixedProbabilityConnector(0.2)
    for post in (excitatory, inhibitory):
        post.initialize(v=sim.RandomDistribution("uniform", (-65, -50)))
        synapse = sim.StaticSynapse(weight=0.1, delay=1.5)
        sim.Projection(excitatory, post, connector, synapse, receptor_type="excitatory")
        synapse = sim.StaticSynapse(weight=-0.4, delay=0.8)
        sim.Projection(inhibitory, post, connector, synapse, receptor_type="inhibitory")
    return excitatory, inhibitory


def private_sources(sim):
    populations = _cells(sim)
    for cells in populations:
        sources = sim.Population(cells.size, sim.SpikeSourcePoisson(rate=800))
        synapse = sim.StaticSynapse(weight=0.2, delay=0.1)
        sim.Projection(sources, cells, sim.OneToOneConnector(), synapse)
    return populations


def all_inputs(sim):
    """Has private and shared Poisson sources, given spikes and timed currents."""
    excitatory, inhibitory = private_sources(sim)
    shared = sim.Population(5, sim.SpikeSourcePoisson(rate=100, start=30, duration=60))
    synapse = sim.StaticSynapse(weight=0.3, delay=1)
    sim.Projection(shared, excitatory, sim.FixedProbabilityConnector(0.5), synapse)
    given = sim.Population(2, sim.SpikeSourceArray(spike_times=[25, 50.05, 75]))
    sim.Projection(given, inhibitory, sim.AllToAllConnector(), sim.StaticSynapse(weight=1, delay=2))
    sim.DCSource(amplitude=0.5, start=40, stop=80).inject_into(excitatory[:10])
    sim.StepCurrentSource(times=[30, 60], amplitudes=[-0.3, 0.2]).inject_into(inhibitory)


class Everything(eilab.CustomProtocol):
    """Gives each stimulus in turn, to cells whose threshold is 20 mV."""

    def conduct(self):
        recorded = {"before": self.record(60, "before")}
        self.kick(range(30), 18)
        recorded["kick"] = self.record(20, "kick")
        self.inject("I", 0.5, duration=10)
        recorded["inject"] = self.record(20, "inject")
        self.run(10)
        self.drive("E", 1000, 0.5, duration=10)
        recorded["drive"] = self.record(20, "drive")
        self.restart()
        recorded["restart"] = self.record(20, "restart")
        return {label: len(spikes.times) for label, spikes in recorded.items()}
