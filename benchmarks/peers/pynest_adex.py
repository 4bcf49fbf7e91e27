"""A random network of adapting AdEx neurons under Poisson drive, in plain PyNEST. Prints JSON."""

import argparse
import json
import os
import time

os.environ["PYNEST_QUIET"] = "1"
import nest

CELL = {"C_m": 200.0, "g_L": 10.0, "t_ref": 5.0, "tau_syn_ex": 5.0, "tau_syn_in": 5.0}
VOLTAGES = {"E_L": -65.0, "V_reset": -65.0, "V_th": -50.0, "V_peak": -40.0, "E_in": -80.0}
EXCITATORY = {"Delta_T": 2.0, "a": 4.0, "b": 20.0, "tau_w": 500.0}
INHIBITORY = {"Delta_T": 1.0, "a": 0.0, "b": 0.0, "tau_w": 500.0}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10_000)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--warmup", type=float, default=200.0, help="ms")
    parser.add_argument("--duration", type=float, default=1000.0, help="ms")
    options = parser.parse_args()

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.1, local_num_threads=options.threads, rng_seed=1)
    common = CELL | VOLTAGES | {"V_m": nest.random.uniform(-65.0, -55.0)}
    excitatory = nest.Create("aeif_cond_exp", options.size * 4 // 5, common | EXCITATORY)
    inhibitory = nest.Create("aeif_cond_exp", options.size // 5, common | INHIBITORY)
    cells = excitatory + inhibitory
    synapse = {"synapse_model": "static_synapse_hpc", "delay": 1.5}
    for sources, count, weight in ((excitatory, 400, 1.0), (inhibitory, 100, -5.0)):
        rule = {"rule": "fixed_indegree", "indegree": count}
        nest.Connect(sources, cells, rule, synapse | {"weight": weight})
    drive = nest.Create("poisson_generator", params={"rate": 3000.0})
    nest.Connect(drive, cells, syn_spec={"weight": 1.0, "delay": 1.5})
    recorder = nest.Create("spike_recorder", params={"start": options.warmup})
    nest.Connect(cells, recorder, syn_spec={"delay": 1.5})

    nest.Simulate(options.warmup)
    start, used = time.perf_counter(), time.process_time()
    nest.Simulate(options.duration)
    result = {"simulate_s": time.perf_counter() - start, "cpu_s": time.process_time() - used}
    senders = recorder.events["senders"]
    of_e = sum(sender <= len(excitatory) for sender in senders)
    per_cell = int(of_e) / len(excitatory), int(len(senders) - of_e) / len(inhibitory)
    print(json.dumps(result | {"rates_hz": [1000 * x / options.duration for x in per_cell]}))


if __name__ == "__main__":
    main()
