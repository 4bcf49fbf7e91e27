"""Wrote pins.json, with eilab 0.2.0 installed from a checkout of commit 0fb5693.

    cd tests && python -m released.write_pins [CASE]...

It writes the named cases, or else all. Never run it with a later eilab to make a test pass. If a
number changes on purpose, change or remove that line of pins.json, and say why in the commit.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from . import pinning
from .cases import CASES


def write(name, pins):
    """Writes a line for each key, so that a change to one number is a change to one line."""

    def text(value, depth):
        if isinstance(value, float):
            return json.dumps(float(f"{value:.10g}"))
        if isinstance(value, list):
            return f"[{', '.join(text(each, depth) for each in value)}]"
        if not isinstance(value, dict) or not value:
            return json.dumps(value)
        lines = (f"{' ' * depth}{json.dumps(k)}: {text(v, depth + 1)}" for k, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{' ' * (depth - 1)}}}"

    (pinning.HERE / f"{name}.json").write_text(text(pins, 1) + "\n")


def main(names):
    pins = pinning.pins("pins") if names else {}
    for name in names or CASES:
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            pins[name] = pinning.of_case(*CASES[name], Path(folder))
        spikes = pins[name].get("spikes", {}).get("all")
        print(f"{name}: {time.monotonic() - began:.1f} s, spikes {spikes}", flush=True)
    write("pins", {name: pins[name] for name in CASES if name in pins})


if __name__ == "__main__":
    main(sys.argv[1:])
