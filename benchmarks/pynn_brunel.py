"""PyNN's brunel example, as a whole `eilab run`, against the same file on stock pyNN.nest.

The example is fetched with pip, and only its size is changed. At 12,500 neurons the stock script
takes about five minutes; `--neurons 5000` takes under two in all.
"""

import argparse
import contextlib
import re
import sys
import tempfile
from pathlib import Path

from measuring import PEERS, hardware, measure_in_turns, measure_run, run_command
from pynn_source import fetch

TARGETS = {"nest": 1.5, "native": 10}
_FULL_SCALE_NEURONS = 250_000


def resized(example, neurons):
    line = f"downscale = {_FULL_SCALE_NEURONS / neurons}"
    text, count = re.subn(r"^downscale\s*=\s*\d+", line, example.read_text(), flags=re.MULTILINE)
    assert count == 1
    script = Path(f"brunel_{neurons}.py")
    script.write_text(text)
    return script


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--neurons", type=int, default=12_500)
    neurons = parser.parse_args().neurons
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        example = fetch(Path(folder, "pynn")) / "examples" / "brunel.py"
        stack.enter_context(contextlib.chdir(folder))
        # Compiling happens once for an installation, so it stays out of the timings.
        measure_run(resized(example, 500), "--backend", "native", "--threads", 1)
        script = resized(example, neurons)
        commands = [
            # The example has one thread on stock PyNN.
            stack.enter_context(run_command(script, "--backend", backend, "--threads", 1))
            for backend in TARGETS
        ]
        stock = [sys.executable, PEERS / "pynn_script.py", script, "nest"]
        peer, *runs = measure_in_turns(stock, *commands)
    print(hardware())
    rate = f"{peer.result['rate_hz']:.1f} Hz in a sample of 50 neurons"
    print(f"stock pyNN.nest: {peer.seconds:.1f} s, {peer.peak_gb:.2f} GB; {rate}")
    for (backend, target), ours in zip(TARGETS.items(), runs, strict=True):
        print(
            f"--backend {backend}: {ours.seconds:.1f} s, {ours.peak_gb:.2f} GB; "
            f"{ours.result['rate_hz']['E_net']:.1f} Hz; {ours.result['synapses']:,} synapses; "
            f"{peer.seconds / ours.seconds:.1f} times as fast (at least {target} at 12,500)"
        )


if __name__ == "__main__":
    main()
