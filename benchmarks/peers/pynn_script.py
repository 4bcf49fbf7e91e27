"""Run a PyNN script on stock PyNN, and print its E_rate as JSON: `pynn_script.py SCRIPT nest`."""

import json
import os
import runpy
import sys

if __name__ == "__main__":
    output = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # NEST prints from C++
    sys.argv = sys.argv[1:]
    found = runpy.run_path(sys.argv[0], run_name="__main__")
    json.dump({"rate_hz": float(found["E_rate"])}, output)
    output.close()
