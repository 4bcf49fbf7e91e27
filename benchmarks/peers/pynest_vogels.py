"""The network of Vogels et al. (2011) in plain PyNEST, on eilab's wiring. Prints JSON.

It uses NEST's compact `_hpc` synapses. The time is that of `Simulate` while the synapses learn.
"""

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
STATIC, PLASTIC = "static_synapse_hpc", "vogels_sprekeler_synapse_hpc"
WEIGHTS = {"EE": 0.3, "EI": 0.3, "II": -3.0, "IE": -1e-12}
"""In nS. NEST takes the sign of a plastic weight from its first value, which so cannot be 0."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--warmup", type=float, default=1000.0, help="ms without learning")
    parser.add_argument("--duration", type=float, default=9000.0, help="ms of learning")
    options = parser.parse_args()

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.1, local_num_threads=options.threads, rng_seed=1)
    network = read_draft("vogels").check().model
    cells = nest.Create(
        "iaf_cond_exp", network.size, CELL | VOLTAGES | {"I_e": 200.0, "tau_minus": 20.0}
    )
    nest.SetDefaults(
        PLASTIC, {"weight": -1.0, "Wmax": -100.0, "eta": 0.0, "alpha": 0.12, "tau": 20.0}
    )
    for pathway in network.pathways:
        source, target = pathway.source, pathway.target
        pre, post = network.wiring.links(source, target, np.arange(target.size))
        name = source.name + target.name
        synapse = {
            "synapse_model": PLASTIC if name == "IE" else STATIC,
            "weight": np.full(len(pre), WEIGHTS[name]),
            "delay": np.full(len(pre), 0.1),
        }
        nest.Connect(pre + source.first_id + 1, post + target.first_id + 1, "one_to_one", synapse)
    recorder = nest.Create("spike_recorder", params={"start": options.warmup})
    nest.Connect(cells, recorder, syn_spec={"delay": 0.1})

    nest.Simulate(options.warmup)
    plastic = nest.GetConnections(synapse_model=PLASTIC)
    plastic.set(eta=0.01)
    start = time.perf_counter()
    nest.Simulate(options.duration)
    seconds = time.perf_counter() - start
    counts = np.bincount(recorder.events["senders"] > 8000, minlength=2)
    result = {
        "simulate_s": seconds,
        "rates_hz": (counts / [8000, 2000] / options.duration * 1000).tolist(),
        "weight_ns": -float(np.mean(plastic.get("weight"))),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
