"""The modular network at P_r 0.99 in plain PyNEST, on eilab's wiring. Prints JSON."""

import argparse
import json
import os
import time

import numpy as np

from eilab.experiments.sources import read_draft

os.environ["PYNEST_QUIET"] = "1"
import nest

CELL = {"C_m": 200.0, "g_L": 10.0, "t_ref": 5.0, "tau_syn_ex": 5.0, "tau_syn_in": 10.0}
VOLTAGES = {"E_L": -60.0, "V_m": -60.0, "V_reset": -60.0, "V_th": -50.0, "E_ex": 0.0, "E_in": -80.0}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--warmup", type=float, default=500.0, help="ms")
    parser.add_argument("--duration", type=float, default=1000.0, help="ms")
    parser.add_argument("--noise-stop", type=float, default=200.0, help="ms")
    options = parser.parse_args()

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.1, local_num_threads=options.threads, rng_seed=1)
    start = time.perf_counter()
    network, synapses = read_draft("modular").check().model, 0
    cells = nest.Create("iaf_cond_exp", network.size, CELL | VOLTAGES)
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        pre, post = network.wiring.links(source, target, np.arange(target.size))
        synapses += len(pre)
        weights = np.full(len(pre), 5.0 if source.excitatory else -50.0)
        synapse = {"weight": weights, "delay": np.full(len(pre), 0.1)}
        nest.Connect(pre + source.first_id + 1, post + target.first_id + 1, "one_to_one", synapse)
    launch = {"std": CELL["C_m"] * np.sqrt(10 / 0.1), "dt": 0.1, "stop": options.noise_stop}
    nest.Connect(nest.Create("noise_generator", params=launch), cells, syn_spec={"delay": 0.1})
    recorder = nest.Create("spike_recorder", params={"start": options.warmup})
    nest.Connect(cells, recorder, syn_spec={"delay": 0.1})

    built = time.perf_counter()
    nest.Simulate(options.warmup)
    warm = time.perf_counter()
    nest.Simulate(options.duration)
    result = {
        "build_s": built - start,
        "warmup_s": warm - built,
        "simulate_s": time.perf_counter() - warm,
        "synapses": synapses,
        "rate_hz": recorder.n_events / network.size / options.duration * 1000,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
