"""The whole of `eilab run active-core` against a hand-written PyNEST script, on two threads."""

import sys

from measuring import PEERS, compile_kernels, hardware, measure, measure_run


def main():
    compile_kernels()
    peer = measure([sys.executable, PEERS / "pynest_active_core.py", "--threads", 2])
    ours = measure_run("active-core", "--threads", 2)
    print(hardware())
    print(f"PyNEST: {peer.seconds:.1f} s, {peer.peak_gb:.2f} GB; {peer.result}")
    print(f"eilab:  {ours.seconds:.1f} s, {ours.peak_gb:.2f} GB; {ours.result['timing_s']}")
    print({key: ours.result[key] for key in ("synapses", "rate_hz", "active_fraction", "cv_isi")})
    print(f"time {ours.seconds / peer.seconds:.2f} of PyNEST's (at most 1.15)")
    print(f"peak memory {ours.peak_gb / peer.peak_gb:.2f} of PyNEST's (at most 1.25)")


if __name__ == "__main__":
    main()
