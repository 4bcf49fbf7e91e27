"""What a format's writer is given."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from eilab.io.exports.excerpt import Excerpt
from eilab.io.exports.names import distinct_names
from eilab.io.progress import ProgressDisplay
from eilab.models.core.errors import RunError

EXPORT_FORMAT = 1
"""Raise it with any change of a layout that an earlier `eilab analyse` would misread."""


@dataclass(frozen=True)
class Job:
    excerpt: Excerpt
    path: Path
    """In a folder of its own, all of which is moved into place at the end."""
    display: ProgressDisplay
    stop_request: Callable[[], str | None]

    def go_on(self) -> None:
        if reason := self.stop_request():
            raise RunError(f"{reason}. Nothing was written.")

    def rename(
        self,
        table: str,
        names: Iterable[str],
        mend: Callable[[str], str],
        taken: Iterable[str] = (),
    ) -> dict[str, str]:
        """Names that the format allows. The file and the user are told of each change."""
        new, about = distinct_names(names, mend, taken), self.excerpt.about
        for name in new:
            if new[name] != name:
                about["renamed"].setdefault(table, {})[new[name]] = name
                about["notes"].append(f"Among the {table}, {name!r} is called {new[name]!r}.")
        return new

    def about_json(self) -> str:
        return json.dumps(self.excerpt.about, indent=2, allow_nan=False)
