"""Wrote folders/ and folders.json, with eilab 0.2.0 installed from a checkout of commit 0fb5693.

    cd tests && python -m released.write_folders

The folders stand for those that users have, so they are never written anew with a later eilab.
Reports, figures, logs, locks and the sweeps' CSV summaries are taken out, since eilab reads none.
"""

import multiprocessing
import os
import shutil
import tempfile
from pathlib import Path

import eilab
import eilab.backends.native as sim

from . import cases, pinning
from .write_pins import write

FOLDERS = pinning.HERE / "folders"


def die_in_mid_run(out):
    """Ends the process in the fourth trial without any cleaning up, as SIGKILL would."""
    run_until = sim.run_until
    sim.run_until = lambda time: os._exit(9) if time > 260 else run_until(time)
    preset, overrides = cases.KILLED_RUN
    eilab.run(preset, overrides=overrides, backend="native", threads=1, out=out)


def cut_in_half(folder):
    """Leaves what a sweep has on the disk when it is killed as it records its third point."""
    (records,) = folder.glob("records/*")
    lines = records.read_text().splitlines(keepends=True)
    records.write_text("".join(lines[:2]) + lines[2][:100])
    marker = "This is still running, or was cut off. The same command resumes it.\n"
    (folder / "INCOMPLETE.txt").write_text(marker)


def analyses(folder, scratch):
    return {
        "analysed": pinning.of_analysis(folder, scratch / f"{folder.name}-same"),
        "new bin": pinning.of_analysis(folder, scratch / f"{folder.name}-bin", cases.NEW_BIN),
    }


def main(scratch):
    pins = {}
    shutil.rmtree(FOLDERS, ignore_errors=True)
    for name, (preset, overrides) in cases.STORED_RUNS.items():
        out = FOLDERS / name
        run = eilab.run(preset, overrides=overrides, backend="native", threads=1, out=out)
        pins[name] = {"opened": pinning.of_stored_run(eilab.load(run)), **analyses(out, scratch)}

    out = FOLDERS / "killed"
    process = multiprocessing.get_context("spawn").Process(target=die_in_mid_run, args=(out,))
    process.start()
    process.join()
    pins["killed"] = {
        "opened": pinning.of_killed_run(eilab.load(out, incomplete=True)),
        "repeated": pinning.of_repeat(out, scratch / "repeat"),
        **analyses(out, scratch),
    }

    for name, arguments in cases.SWEEPS.items():
        sweep = eilab.sweep(**arguments, out=FOLDERS / f"sweep-{name}")
        assert sweep.summary["done"] == sweep.summary["points"]
        pins[f"sweep-{name}"] = pinning.of_sweep(sweep)
    cut_in_half(shutil.copytree(FOLDERS / f"sweep-{cases.HALF_FINISHED}", FOLDERS / "half-sweep"))
    pins["study"] = pinning.of_study(eilab.reproduce(**cases.STUDY, out=FOLDERS / "study"))

    for pattern in ("report.html", ".lock", "figures/*", "logs/*", "means*.csv", "results.csv"):
        for file in list(FOLDERS.rglob(pattern)):
            file.unlink()
    write("folders", pins)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
