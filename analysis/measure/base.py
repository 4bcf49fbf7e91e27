"""The base class of measures, and the form of their results."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

from eilab.analysis.measure.rows import (
    Labels,
    Listing,
    Rows,
    Summary,
    TextTable,
    labelled_rows,
    look_up,
    with_unit_in_brackets,
)
from eilab.models.core.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from eilab.analysis.measure.findings import Findings
    from eilab.analysis.plots.sweeps import Axis

Figures = Mapping[str, Callable[[], "tuple[Figure | bytes, str] | None"]]
"""Drawing functions by title. Each gives a figure or PNG bytes with a caption, or else None."""

ACTIVITY_SECTION = "Activity"


@dataclass(frozen=True)
class Finding:
    """The result of one measure."""

    values: Mapping[str, Any] = field(default_factory=dict)
    """Top-level entries of the summary. An undefined number is None, never NaN."""
    notes: Sequence[str] = ()
    """The measure's notes, each of them a `Note`."""
    tables: Mapping[str, "pd.DataFrame | Callable[[], pd.DataFrame]"] = field(default_factory=dict)
    """Tables by name, or functions that make the costly ones."""
    figures: Figures = field(default_factory=dict)

    def frames(self) -> dict[str, "pd.DataFrame"]:
        """Make all the tables."""
        return {name: each() if callable(each) else each for name, each in self.tables.items()}


class Measure(ABC):
    """Numbers, notes, tables and figures that are computed from the results of a run.

    A module that defines a measure cannot import `Analysis` when it loads, because that class is
    composed from the registered measures. It takes the values from `findings.settings`.
    """

    name: ClassVar[str]
    keys: ClassVar[tuple[str, ...]]
    """The top-level keys of the summary that the measure may write."""
    requires: ClassVar[Set[str]] = frozenset()
    """What the results must hold. `Findings.available` lists the choices."""
    settings: ClassVar[type[Settings] | None] = None
    """The measure's keys of the [analysis] table."""
    figure_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of `settings` that only the measure's figures read."""

    section: ClassVar[str] = ACTIVITY_SECTION
    """The title under which the measure's rows are printed. Measures may share one."""
    leads: ClassVar[bool] = False
    """Whether its rows come before the general statistics, as a protocol's results do."""
    over_trials: ClassVar[bool] = False
    """Whether the measure sums up several trials. The general statistics then describe only one."""
    labels: ClassVar[Labels] = {}
    """The values that are printed, and that a sweep draws, by their dotted keys in the summary."""
    listings: ClassVar[Mapping[str, Listing]] = {}
    """The lists of rows that are printed as tables, by their dotted keys in the summary."""
    tabulated: ClassVar[tuple[str, ...]] = ()
    """The summary keys whose labelled values also go into the table of a sweep's report."""

    def applies(self, findings: "Findings") -> bool:
        return self.requires <= findings.available

    @abstractmethod
    def compute(self, findings: "Findings") -> Finding:
        """Measure the results. It is called once at most, and only if the measure applies."""

    def rows(self, summary: Summary) -> Rows:
        """The measure's labels and values from a stored summary, for terminal and report."""
        return labelled_rows(summary, self.labels)

    def tables(self, summary: Summary) -> list[TextTable]:
        """The measure's tables for the terminal and the report."""
        found = ((listing, look_up(summary, key)) for key, listing in self.listings.items())
        return [listing.table(rows) for listing, rows in found if rows]

    def details(self, summary: Summary) -> list[TextTable]:
        """Further tables, which only the report shows."""
        return []

    def sweep_labels(self, columns: Iterable[str]) -> dict[str, str]:
        """The axis label of each numeric column of a sweep that the measure wants drawn."""
        found = {}
        for key, (label, unit) in self.labels.items():
            for column in columns:
                if f"{column}.".startswith(f"{key}."):
                    part = column[len(key) + 1 :]
                    found[column] = with_unit_in_brackets(label + (part and f", {part}"), unit)
        return found

    def sweep_figures(
        self, means: "pd.DataFrame", axes: list["Axis"], labels: Mapping[str, str]
    ) -> Figures:
        """The measure's own figures for a sweep, from the means at each combination of values."""
        return {}


def under(key: str, labels: Labels) -> Labels:
    """Put a summary key in front of each dotted key, so that "cost" becomes "wiring.cost"."""
    return {f"{key}.{inner}": label for inner, label in labels.items()}


def drawn_later(module: str, functions: Mapping[str, str], *arguments: Any) -> Figures:
    """Figures by title, each drawn by the named function of a module in `eilab.analysis`.

    The module is imported only for drawing, since Matplotlib takes long to load.
    """

    def draw(function: str) -> Any:
        return getattr(import_module(f"eilab.analysis.{module}"), function)(*arguments)

    return {title: partial(draw, function) for title, function in functions.items()}
