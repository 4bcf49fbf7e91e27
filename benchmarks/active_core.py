"""The whole of `eilab run active-core`, on NEST and on native, against hand-written PyNEST."""

import sys

from measuring import PEERS, compile_kernels, hardware, measure_in_turns, measure_run, run_command


def main():
    compile_kernels()
    native = ("active-core", "--backend", "native", "--threads", 2)
    measure_run(*native, "--set", "protocol.warmup=0", "--set", "protocol.duration=10")  # compiles
    script = [sys.executable, PEERS / "pynest_active_core.py", "--threads", 2]
    with run_command("active-core", "--threads", 2) as command:
        peer, ours = measure_in_turns(script, command)
    fast = measure_run(*native)
    print(hardware())
    print(f"PyNEST: {peer.seconds:.1f} s, {peer.peak_gb:.2f} GB; {peer.result['rate_hz']:.1f} Hz")
    print(f"eilab:  {ours.seconds:.1f} s, {ours.peak_gb:.2f} GB")
    print({key: ours.result[key] for key in ("synapses", "rate_hz", "active_fraction", "cv_isi")})
    print(f"time {ours.seconds / peer.seconds:.2f} of PyNEST's (at most 1.1)")
    print(f"peak memory {ours.peak_gb / peer.peak_gb:.2f} of PyNEST's (at most 1.25)")
    print(f"native: {fast.seconds:.2f} s, {fast.peak_gb:.2f} GB; {fast.result['timing_s']}")
    print(f"{peer.seconds / fast.seconds:.1f}x as fast as PyNEST (at least 8)")


if __name__ == "__main__":
    main()
