"""The modular network at P_r 0.99 in Brian2's C++ standalone mode, on eilab's wiring. Prints JSON.

The choices favour Brian2: forward Euler, its default compiler flags (-O3 -ffast-math
-march=native), one weight and one delay for all synapses of a kind, and no noise code once the
launch is over. The time is that of its own loop, without compiling, loading or saving.

Brian2's own refractoriness keeps the compiler from vectorising the update. With --tuned it is
written as a factor in the equation instead, which is several times as fast.
"""

import argparse
import json
import tempfile

import brian2 as b2
import numpy as np

from eilab.experiments.sources import read_draft

SLOPE = "((-60*mV - v) - ge*v + gi*(-80*mV - v)) / (20*ms)"
CONDUCTANCES = """
dge/dt = -ge / (5*ms) : 1
dgi/dt = -gi / (10*ms) : 1
"""
NOISE, NOISE_STOP = "sqrt(10 * dt / ms) * randn() * mV", 200.0


def make_cells(size, tuned):
    """The neurons, and the noise that launches them."""
    if tuned:
        free = "int(t > held_until)"
        voltage = f"dv/dt = {free} * {SLOPE} : volt\nheld_until : second"
        firing, noise = {"reset": "v = -60*mV; held_until = t + 5.05*ms"}, f"{free} * {NOISE}"
    else:
        voltage = f"dv/dt = {SLOPE} : volt (unless refractory)"
        firing, noise = {"reset": "v = -60*mV", "refractory": 5 * b2.ms}, NOISE
    equations = voltage + CONDUCTANCES
    cells = b2.NeuronGroup(size, equations, method="euler", threshold="v >= -50*mV", **firing)
    cells.v = -60 * b2.mV
    return cells, cells.run_regularly(f"v += {noise}")


def connect(cells, network, excitatory):
    sources, targets = [], []
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        if source.excitatory == excitatory:
            pre, post = network.wiring.links(source, target, np.arange(target.size))
            sources.append(pre + source.first_id)
            targets.append(post + target.first_id)
    sources, targets = np.concatenate(sources), np.concatenate(targets)
    order = np.argsort(sources, kind="stable")
    effect = "ge_post += 0.5" if excitatory else "gi_post += 5"
    synapses = b2.Synapses(cells, cells, on_pre=effect, delay=0.1 * b2.ms)
    synapses.connect(i=sources[order], j=targets[order])
    return synapses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2, help="1 compiles without OpenMP")
    parser.add_argument("--warmup", type=float, default=500.0, help="ms")
    parser.add_argument("--duration", type=float, default=1000.0, help="ms")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--tuned", action="store_true")
    options = parser.parse_args()

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.openmp_threads = options.threads if options.threads > 1 else 0
    b2.defaultclock.dt = 0.1 * b2.ms
    b2.seed(1)
    network = read_draft("modular").check().model
    cells, launch = make_cells(network.size, options.tuned)
    monitor = b2.SpikeMonitor(cells)
    simulation = b2.Network(cells, monitor, *(connect(cells, network, x) for x in (True, False)))

    monitor.active = False
    simulation.run(NOISE_STOP * b2.ms)
    launch.active = False
    simulation.run((options.warmup - NOISE_STOP) * b2.ms)
    monitor.active = True
    simulation.run(options.duration * b2.ms)
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, run=False)
        seconds = []
        for _ in range(options.repeats):
            b2.device.run(with_output=False)
            seconds.append(b2.device._last_run_time)
        rate = int(monitor.num_spikes) / network.size / options.duration * 1000
    print(json.dumps({"simulate_s": float(np.median(seconds)), "rate_hz": rate}))


if __name__ == "__main__":
    main()
