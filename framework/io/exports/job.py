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
"""The version of the exports' layouts.

Increase it with any change that an earlier `eilab analyse` would misread.
"""


@dataclass(frozen=True)
class Job:
    excerpt: Excerpt
    path: Path
    """The file to write. It is in a temporary folder, whose files are all moved into place."""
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
        """A name that the format allows for each name.

        Every change goes into the metadata and notes.
        """
        new, about = distinct_names(names, mend, taken), self.excerpt.about
        for name in new:
            if new[name] != name:
                about["renamed"].setdefault(table, {})[new[name]] = name
                about["notes"].append(f"Among the {table}, {name!r} is called {new[name]!r}.")
        return new

    def about_json(self) -> str:
        return json.dumps(self.excerpt.about, indent=2, allow_nan=False)
