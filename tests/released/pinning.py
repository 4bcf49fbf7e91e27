"""Reduces results to pins, and says how they differ from the pins of release 0.2.0.

A pin has parts, and each part is a flat dictionary. Spikes and links are held exactly, by digests.
Other numbers are held to a relative tolerance, and an array of them by its length and a few sums.
Keys, columns and tables that 0.2.0 did not have are allowed.
"""

import hashlib
import json
import math
import re
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import eilab

HERE = Path(__file__).parent
TOLERANCE = 1e-6
_UNPINNED = re.compile(r"(^|\.)(timing_s|notes|reason|missing|format|synchrony)(\.|$)")
"""Wall times and wording may change, and 0.2.0 did not take synchrony over all neurons."""
_BLIND_TO_OWN_STIMULI = ("theory", "inputs", "hallmarks", "core")
"""In 0.2.0 these parts of a summary ignore what a custom protocol does."""


@cache
def pins(name):
    return json.loads((HERE / f"{name}.json").read_text())


@contextmanager
def without_figures():
    """Saves the seconds that a report's figures take. A run leaves out a figure that fails."""
    with mock.patch("matplotlib.figure.Figure.__init__", side_effect=RuntimeError("not drawn")):
        yield


def digest(*columns):
    """Gives a short hash of columns of whole numbers."""
    return hashlib.sha256(np.array(columns, "<i8").tobytes()).hexdigest()[:16]


def fingerprint(values):
    """Gives the length, the count of gaps, and two sums, of which one depends on the order."""
    values = np.ravel(values)
    if values.dtype.kind not in "biuf":
        text = "\n".join("" if pd.isna(value) else str(value) for value in values)
        return [len(values), hashlib.sha256(text.encode()).hexdigest()[:16]]
    known = np.isfinite(values)
    numbers = np.where(known, values, 0).astype(float)
    weights = 1 + np.arange(len(numbers)) * 0.6180339887498949 % 1
    return [len(numbers), int((~known).sum()), float(abs(numbers).sum()), float(numbers @ weights)]


def flatten(value, path=""):
    if isinstance(value, list):
        value = {"length": len(value), **dict(enumerate(value))}
    if not isinstance(value, dict):
        return {path[:-1]: value}
    flat = {}
    for key, inner in value.items():
        flat |= flatten(inner, f"{path}{key}.")
    return flat


def _pinned(flat):
    return {key: value for key, value in flat.items() if not _UNPINNED.search(key)}


def of_summary(summary):
    left_out = _BLIND_TO_OWN_STIMULI if "custom" in summary else ()
    return _pinned(flatten({key: summary[key] for key in summary if key not in left_out}))


def of_tables(tables):
    columns = {}
    for name, frame in tables.items():
        if name.endswith("eigenvalues"):  # The order within a conjugate pair is up to LAPACK.
            frame = frame.apply(np.sort)
        columns |= {f"{name}.{column}": fingerprint(frame[column].to_numpy()) for column in frame}
    return _pinned(columns)


def of_spikes(run):
    found = {}
    for trial in (None, *(each["trial"] for each in run.trials)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "this run kept the spikes of only")
            neurons, times = run.spikes(trial=trial)
        name = "all" if trial is None else f"trial {trial}"
        found[name] = [len(times), digest(neurons, np.rint(times * 1000))]
    return found


def of_neo(block):
    """Pins the signals, the events and the trains of a Neo Block, with their annotations."""
    found = {"segments": len(block.segments)}
    for number, segment in enumerate(block.segments):
        for signal in segment.analogsignals:
            found[f"{number}.{signal.name}"] = fingerprint(signal.magnitude)
        for event in segment.events:
            found[f"{number}.{event.name}"] = fingerprint(event.magnitude)
        trains = segment.spiketrains
        found[f"{number}.trains"] = fingerprint([train.magnitude.sum() for train in trains])
        for key in trains[0].annotations if len(trains) else ():
            found[f"{number}.trains.{key}"] = fingerprint([t.annotations[key] for t in trains])
    return found


def of_run(run, **selection):
    found = {"spikes": of_spikes(run), "trials": flatten(run.trials)}
    found["neo"] = of_neo(run.to_neo(**selection))
    return found | of_results(run)


def of_results(run):
    tables = dict(run.tables)
    if "custom" in run.summary:
        tables.pop("neurons", None)  # It holds the inputs and the core.
    return {"summary": of_summary(run.summary), "tables": of_tables(tables)}


def of_wiring(preset, overrides, folder):
    file = folder / "links.csv"
    eilab.save_wiring(preset, file, overrides=overrides)
    links = pd.read_csv(file)
    links = links.sort_values(list(links))
    found = {"links": [len(links), digest(links["source"], links["target"])]}
    return found | {column: fingerprint(links[column].to_numpy()) for column in links.columns[2:]}


def of_case(backend, preset, overrides, folder):
    with without_figures():
        run = eilab.run(preset, overrides=overrides, backend=backend, threads=1, out=folder / "run")
    wiring = {"wiring": of_wiring(preset, overrides, folder)}
    # Neo takes a millisecond for each train, so it gives only some of them.
    ends = sorted({0, len(run.trials) - 1}) if run.trials else None
    return wiring | of_run(run, neurons=range(0, run.summary["neurons"], 4), trials=ends)


def of_stored_run(run):
    """Takes all the trains of the first trial and the last, to save Neo's time."""
    return of_run(run, trials=sorted({0, len(run.trials) - 1}) if run.trials else None)


def of_killed_run(run):
    return {"spikes": of_spikes(run), "trials": flatten(run.trials), "neo": of_neo(run.to_neo())}


def of_analysis(folder, out, overrides=None):
    with without_figures():
        return of_results(eilab.analyse(folder, overrides=overrides, out=out))


def of_repeat(folder, out):
    with without_figures():
        return {"spikes": of_spikes(eilab.run(folder, out=out))}


def of_sweep(sweep):
    """Pins the names and seeds of the points, the columns of results, and the points' tables."""
    frame = sweep.to_frame()
    points = dict(zip(frame["point"], frame["point_seed"].tolist(), strict=True))
    # A list is one cell of JSON, which can gain keys. The points' tables hold the same numbers.
    lists = [key for key in frame if frame[key].astype(str).str.startswith("[").any()]
    tables = {
        f"{number}.{name}": table
        for number, point in enumerate(frame["point"][frame["status"] == "done"])
        for name, table in sweep.tables(point).items()
    }
    results = of_tables({"results": frame.drop(columns=lists)})
    return {"points": points, "results": results, "tables": of_tables(tables)}


def of_study(reproduction):
    claims = [
        {"verdict": claim["verdict"], "checks": claim["checks"]} for claim in reproduction.claims
    ]
    return {"claims": flatten(claims)} | of_sweep(
        eilab.load_sweep(reproduction.path / "sweeps" / "plane")
    )


def _agree(old, new):
    if isinstance(old, list):
        return isinstance(new, list) and len(old) == len(new) and all(map(_agree, old, new))
    if isinstance(old, float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=1e-9)
    return old == new


def differences(pinned, found):
    """Gives a heading that names the parts which differ, then a line for each key, or else ""."""
    parts, lines = [], []
    for part, values in pinned.items():
        now = found.get(part, {})
        changed = [
            f"  {part}: {key} was {old!r} and is {repr(now[key]) if key in now else 'missing'}"
            for key, old in values.items()
            if key not in now or not _agree(old, now[key])
        ]
        parts += [f"{part} ({len(changed)} of {len(values)} keys)"] if changed else []
        lines += changed
    return "\n".join([f"Differs from 0.2.0 in {', '.join(parts)}:", *lines]) if lines else ""


def assert_as_pinned(pinned, found):
    __tracebackhide__ = True
    assert any(pinned.values()), "The pin is empty."
    if message := differences(pinned, found):
        raise AssertionError(message)
