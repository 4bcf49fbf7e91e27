"""The native backend beside hand-written PyNEST and Brian2's C++ standalone mode.

It takes about ten minutes, and needs Brian2, a C++ compiler
and two idle cores. With --no-peers it takes two.
"""

import argparse
import sys
from pathlib import Path

from measuring import PEERS, hardware, measure, measure_run

SIMULATION = Path(__file__).with_name("native_simulation.py")
NATIVE = ("--backend", "native", "--threads", 2)
TEN_TIMES = ("--set", "network.modules=1000", "--set", "network.density=0.00017")
ONE_MODULE = (
    *("--set", "network.modules=1", "--set", "network.density=0.17"),
    *("--set", "drive.rate=4000", "--set", "drive.weight=0.005", "--set", "protocol.duration=1e4"),
)


def script(path, *arguments):
    print(path.name, *arguments, file=sys.stderr)
    return measure([sys.executable, path, *arguments])


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


def cost(result, threads):
    return result["seconds_per_second"][str(threads)]["median"]


def with_range(result, threads):
    return "{median:.3g} ({least:.3g} to {most:.3g})".format_map(
        result["seconds_per_second"][str(threads)]
    )


def time_native():
    results = {
        "`modular`": script(SIMULATION, "modular", "--repeats", 7).result,
        "`active-core`": script(SIMULATION, "active-core").result,
        "1,000 modules": script(SIMULATION, "modular", *TEN_TIMES, "--repeats", 1).result,
        "one driven module of 500": script(SIMULATION, "modular", *ONE_MODULE).result,
    }
    rows = [
        (
            name,
            f"{result['synapses']:,}",
            f"{result['rate_hz']:.1f}",
            with_range(result, 1),
            with_range(result, 2),
            f"{cost(result, 1) / cost(result, 2):.2f}x",
        )
        for name, result in results.items()
    ]
    header = ("network", "synapses", "rate (Hz)", "1 thread", "2 threads", "gain")
    table("Wall seconds per simulated second: median (least to most)", header, rows)
    return results


def time_peers(native):
    """Gives the measurement of the whole PyNEST script for the active core."""
    rows = []

    def add(network, peer, threads, path, warmup, duration, *options):
        stretch = ("--warmup", warmup, "--duration", duration)
        measured = script(PEERS / path, "--threads", threads, *stretch, *options)
        seconds = measured.result["simulate_s"] / duration * 1000
        rate, ratio = measured.result["rate_hz"], seconds / cost(native[network], threads)
        timed = f"{warmup} to {warmup + duration}"
        rows.append(
            (network, peer, threads, timed, f"{rate:.1f}", f"{seconds:.3g}", f"{ratio:.3g}x")
        )
        return measured

    add("`modular`", "PyNEST", 2, "pynest_modular.py", 300, 100)
    add("`modular`", "Brian2", 2, "brian2_modular.py", 300, 500)
    for threads in (2, 1):
        add("`modular`", "Brian2, tuned", threads, "brian2_modular.py", 500, 1000, "--tuned")
    whole = add("`active-core`", "PyNEST", 2, "pynest_active_core.py", 200, 1000)
    header = ("network", "peer", "threads", "timed (ms)", "rate (Hz)", "s per s", "native's lead")
    table("The peers, against the native backend on as many threads", header, rows)
    return whole


def time_commands(pynest):
    for preset in ("active-core", "modular"):  # compiles what these need
        measure_run(preset, *NATIVE, "--set", "protocol.warmup=0", "--set", "protocol.duration=10")
    commands = {
        "`eilab run active-core`": measure_run("active-core", *NATIVE),
        "the PyNEST script for `active-core`": pynest,
        "`eilab run modular`": measure_run("modular", *NATIVE),
        "the same with 1,000 modules": measure_run("modular", *TEN_TIMES, *NATIVE),
    }
    rows = [(name, f"{m.seconds:.1f}", f"{m.peak_gb:.2f}") for name, m in commands.items() if m]
    table("Whole commands, on two threads", ("command", "wall (s)", "peak memory (GB)"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true", help="time the native backend alone")
    options = parser.parse_args()
    print(hardware())
    native = time_native()
    time_commands(None if options.no_peers else time_peers(native))


if __name__ == "__main__":
    main()
