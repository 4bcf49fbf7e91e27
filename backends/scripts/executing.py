"""Executing a script on a `sim`, as Python would execute it on the simulator that it names."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyNN import common

from eilab.backends.capture.seeding import seeding_pynn
from eilab.backends.scripts.imports import standing_in
from eilab.backends.scripts.seeds import Seeds
from eilab.models.core.notes import Note
from eilab.models.user_code.calling import execute, modules_beside, replacing, running
from eilab.models.wirings.own_networks.pynn_script import PynnScript


def run_script(script: PynnScript, sim: Any, seeds: Seeds, prints: bool = True) -> None:
    """Raises CodeError, with the user's line, if the script fails.

    `sim` has `own`, its `OwnFeatures`, and `notes`. Without `prints`, output goes to stderr.
    """
    code = script.model
    with (
        running(code, seeds.seed, "script", prints=prints),
        seeding_pynn(seeds.seed, lambda: None, whole=not sim.own.plain),
        seeds.shifting(sim.notes),
        standing_in(sim, sim.own, code.origin.parent),
        replacing(common.Population, "_nPop", 0),
        _own_figures(),
    ):
        try:
            execute(code, script.command_line)
        finally:
            if imported := ", ".join(f"{name}.py" for name in modules_beside(code)):
                text = f"Not stored with the results: {imported}, beside the script."
                sim.notes.append(Note("model.imports", text))


@contextmanager
def _own_figures() -> Iterator[None]:
    """Keep the script's figures and their style from the report, and from the next script."""
    matplotlib, pyplot = sys.modules.get("matplotlib"), sys.modules.get("matplotlib.pyplot")
    style = dict.copy(matplotlib.rcParams) if matplotlib else None
    earlier = set(pyplot.get_fignums() if pyplot else ())
    try:
        yield
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            for number in set(pyplot.get_fignums()) - earlier:
                pyplot.close(number)
        if matplotlib := sys.modules.get("matplotlib"):
            style = dict.copy(matplotlib.rcParamsOrig) if style is None else style
            matplotlib.rcParams.update({k: v for k, v in style.items() if k != "backend"})
