"""The network of Vogels et al. (2011) in Brian2's C++ standalone mode, on eilab's wiring.

It prints JSON. The choices favour Brian2: forward Euler, its default compiler flags (-O3
-ffast-math -march=native), one delay for all synapses, and one weight for static ones of a kind.
The time is that of its own loop while the synapses learn, without compiling, loading or saving.

By default each synapse has event-driven traces, as is usual in Brian2. With --tuned each neuron has
one trace instead, and refractoriness is a factor in the equation, so that the update is vectorised.
"""

import argparse
import json
import tempfile

import brian2 as b2
import numpy as np

from eilab.experiments.sources import read_draft

# Conductances and weights are in units of the leak, 10 nS.
SLOPE = "((-40*mV - v) - ge*v + gi*(-80*mV - v)) / (20*ms)"
CONDUCTANCES = """
dge/dt = -ge / (5*ms) : 1
dgi/dt = -gi / (10*ms) : 1
"""
OWN_TRACES = """
dbefore/dt = -before / (20*ms) : 1 (event-driven)
dafter/dt = -after / (20*ms) : 1 (event-driven)
"""


def make_cells(size, tuned):
    if tuned:
        voltage = f"""
        dv/dt = int(t > held_until) * {SLOPE} : volt
        dx/dt = -x / (20*ms) : 1
        held_until : second"""
        firing = {"reset": "v = -60*mV; held_until = t + 5.05*ms; x += 1"}
    else:
        voltage = f"dv/dt = {SLOPE} : volt (unless refractory)"
        firing = {"reset": "v = -60*mV", "refractory": 5.1 * b2.ms}
    equations = voltage + CONDUCTANCES
    return b2.NeuronGroup(size, equations, method="euler", threshold="v >= -50*mV", **firing)


def plastic_synapses(cells, tuned):
    before, after = ("x_pre", "x_post") if tuned else ("before", "after")
    on_pre = f"w = clip(w + eta * ({after} - 0.12), 0, 10); gi_post += w"
    on_post = f"w = clip(w + eta * {before}, 0, 10)"
    model = "w : 1\neta : 1 (shared)"
    if not tuned:
        model, on_pre, on_post = (
            model + OWN_TRACES,
            on_pre + "; before += 1",
            on_post + "; after += 1",
        )
    return b2.Synapses(cells, cells, model, on_pre=on_pre, on_post=on_post, delay=0.1 * b2.ms)


def connect(synapses, network, names):
    sources, targets = [], []
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        if source.name + target.name in names:
            pre, post = network.wiring.links(source, target, np.arange(target.size))
            sources.append(pre + source.first_id)
            targets.append(post + target.first_id)
    sources, targets = np.concatenate(sources), np.concatenate(targets)
    order = np.argsort(sources, kind="stable")
    synapses.connect(i=sources[order], j=targets[order])
    return synapses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2, help="1 compiles without OpenMP")
    parser.add_argument("--warmup", type=float, default=1000.0, help="ms without learning")
    parser.add_argument("--duration", type=float, default=9000.0, help="ms of learning")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--tuned", action="store_true")
    options = parser.parse_args()

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.openmp_threads = options.threads if options.threads > 1 else 0
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
    b2.defaultclock.dt = 0.1 * b2.ms
    network = read_draft("vogels").check().model
    cells = make_cells(network.size, options.tuned)
    cells.v = -60 * b2.mV
    static = [
        connect(b2.Synapses(cells, cells, on_pre=effect, delay=0.1 * b2.ms), network, names)
        for effect, names in (("ge_post += 0.03", ["EE", "EI"]), ("gi_post += 0.3", ["II"]))
    ]
    plastic = connect(plastic_synapses(cells, options.tuned), network, ["IE"])
    monitor = b2.SpikeMonitor(cells)
    simulation = b2.Network(cells, monitor, plastic, *static)

    monitor.active = False
    simulation.run(options.warmup * b2.ms)
    monitor.active, plastic.eta = True, 0.001
    simulation.run(options.duration * b2.ms)
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, run=False)
        seconds = []
        for _ in range(options.repeats):
            b2.device.run(with_output=False)
            seconds.append(b2.device._last_run_time)
        counts = np.bincount(monitor.i[:] >= 8000, minlength=2)
        result = {
            "simulate_s": float(np.median(seconds)),
            "rates_hz": (counts / [8000, 2000] / options.duration * 1000).tolist(),
            "weight_ns": 10 * float(np.mean(plastic.w[:])),
        }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
