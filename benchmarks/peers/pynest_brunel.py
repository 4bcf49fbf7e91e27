"""Brunel's (2000) network in plain PyNEST, with NEST's own wiring and least delay. Prints JSON."""

import argparse
import json
import os
import time

os.environ["PYNEST_QUIET"] = "1"
import nest

CELL = {"tau_m": 20.0, "t_ref": 2.0, "E_L": 0.0, "V_reset": 10.0, "V_th": 20.0}
WEIGHT, G, DELAY, DRIVE_HZ = 0.1, 5.0, 1.5, 20_000.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--warmup", type=float, default=200.0, help="ms")
    parser.add_argument("--duration", type=float, default=1000.0, help="ms")
    parser.add_argument("--synapse", default="static_synapse")
    parser.add_argument("--drive-delay", type=float, default=DELAY, help="ms")
    options = parser.parse_args()

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.1, local_num_threads=options.threads, rng_seed=1)
    cells = nest.Create("iaf_psc_delta", 12_500, CELL | {"V_m": nest.random.uniform(0.0, 20.0)})
    for name, sources, weight in (("E", cells[:10_000], 1), ("I", cells[10_000:], -G)):
        nest.CopyModel(options.synapse, name, {"weight": weight * WEIGHT, "delay": DELAY})
        rule = {"rule": "fixed_indegree", "indegree": len(sources) // 10}
        nest.Connect(sources, cells, rule, name)
    drive = nest.Create("poisson_generator", params={"rate": DRIVE_HZ})
    nest.Connect(drive, cells, syn_spec={"weight": WEIGHT, "delay": options.drive_delay})
    recorder = nest.Create("spike_recorder", params={"start": options.warmup})
    nest.Connect(cells, recorder, syn_spec={"delay": DELAY})

    start, used = time.perf_counter(), time.process_time()
    nest.Simulate(options.warmup)
    warm, used_warm = time.perf_counter(), time.process_time()
    nest.Simulate(options.duration)
    result = {
        "warmup_s": warm - start,
        "simulate_s": time.perf_counter() - warm,
        "warmup_cpu_s": used_warm - used,
        "cpu_s": time.process_time() - used_warm,
        "rate_hz": recorder.n_events / len(cells) / options.duration * 1000,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
