"""An ordinary PyNN script on eilab's native simulator: a balanced network with conductances."""

import eilab.backends.native as sim

sim.setup(timestep=0.1, threads=2, rng_seed=1)
rng = sim.NumpyRNG(seed=1)

cell = sim.IF_cond_exp(cm=0.2, v_rest=-60.0, v_reset=-60.0, tau_refrac=5.0, e_rev_I=-80.0)
start = {"v": sim.RandomDistribution("uniform", (-60.0, -50.0), rng=rng)}
excitatory = sim.Population(800, cell, initial_values=start, label="E")
inhibitory = sim.Population(200, cell, initial_values=start, label="I")
everyone = excitatory + inhibitory
drive = sim.Population(everyone.size, sim.SpikeSourcePoisson(rate=400.0))

sparse = sim.FixedProbabilityConnector(0.05, rng=rng)
weak, strong = (sim.StaticSynapse(weight=weight, delay=0.5) for weight in (0.003, 0.05))
sim.Projection(drive, everyone, sim.OneToOneConnector(), weak, receptor_type="excitatory")
sim.Projection(excitatory, everyone, sparse, weak, receptor_type="excitatory")
sim.Projection(inhibitory, everyone, sparse, strong, receptor_type="inhibitory")
excitatory[:100].inject(sim.DCSource(amplitude=0.3, start=500.0))

excitatory.record("spikes")
excitatory[:2].record("v", sampling_interval=1.0)
sim.run(1000.0)

segment = excitatory.get_data().segments[0]
print(f"E fires at {excitatory.mean_spike_count():.1f} Hz")
print(f"The 100 cells with a current fire at {excitatory[:100].mean_spike_count():.1f} Hz")
print(f"Two of them have a mean voltage of {segment.analogsignals[0].mean():.1f}")
sim.end()
