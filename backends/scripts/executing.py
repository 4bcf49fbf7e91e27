"""Executing a script on a `sim`, as Python would execute it on the simulator that it names."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyNN import common

from eilab.backends.capture.seeding import seeding_pynn
from eilab.backends.scripts.imports import standing_in
from eilab.models.core.notes import Note
from eilab.models.user_code.calling import execute, modules_beside, replacing, running
from eilab.models.wirings.own_networks.pynn_script import PynnScript

_UNREAD = Note(
    "script.arguments-unread", "The script never read its arguments: they had no effect."
)


class _Arguments(list[str]):
    """A `sys.argv` that notices whether more than the script's name is read from it."""

    were_read = False

    def __getitem__(self, index: Any) -> Any:
        self.were_read |= index != 0
        return super().__getitem__(index)

    def _reading(self) -> list[str]:
        return self[:]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reading())

    def __contains__(self, word: object) -> bool:
        return word in self._reading()

    def __len__(self) -> int:
        return len(self._reading())

    def pop(self, index: Any = -1) -> str:
        self.were_read = True
        return super().pop(index)


def run_script(script: PynnScript, sim: Any, prints: bool = True) -> None:
    """Raises CodeError, with the user's line, if the script fails.

    `sim` has `seeds`, `notes` and its `own` features. Without `prints`, output goes to stderr.
    """
    code, seeds = script.model, sim.seeds
    argv = _Arguments([str(code.origin), *script.command_line])
    with (
        running(code, seeds.seed, "script", prints=prints),
        seeding_pynn(seeds.seed, lambda: None, whole=not sim.own.plain),
        seeds.shifting(sim.notes),
        standing_in(sim, sim.own, code.origin.parent),
        replacing(common.Population, "_nPop", 0),
        _own_figures(),
    ):
        try:
            execute(code, argv)
        finally:
            if script.command_line and not argv.were_read:
                sim.notes.append(_UNREAD)
            if imported := ", ".join(modules_beside(code)):
                text = f"Not stored with the results: the modules {imported}, beside the script."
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
