"""The whole of `eilab run active-core` against a hand-written PyNEST script, on two threads."""

import sys

from measuring import PEERS, compile_kernels, hardware, measure_in_turns, run_command


def main():
    compile_kernels()
    script = [sys.executable, PEERS / "pynest_active_core.py", "--threads", 2]
    with run_command("active-core", "--threads", 2) as command:
        peer, ours = measure_in_turns(script, command)
    print(hardware())
    print(f"PyNEST: {peer.seconds:.1f} s, {peer.peak_gb:.2f} GB; {peer.result['rate_hz']:.1f} Hz")
    print(f"eilab:  {ours.seconds:.1f} s, {ours.peak_gb:.2f} GB")
    print({key: ours.result[key] for key in ("synapses", "rate_hz", "active_fraction", "cv_isi")})
    print(f"time {ours.seconds / peer.seconds:.2f} of PyNEST's (at most 1.15)")
    print(f"peak memory {ours.peak_gb / peer.peak_gb:.2f} of PyNEST's (at most 1.25)")


if __name__ == "__main__":
    main()
