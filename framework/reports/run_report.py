"""The report of one run, or of spikes that were analysed without a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from eilab.analysis.measure import Findings
from eilab.models.core.notes import Note
from eilab.reports.pages import Picture, draw_pictures, render
from eilab.reports.tables import report_tables


def render_run_report(
    name: str,
    findings: Findings | None,
    summary: Mapping[str, Any],
    settings: str,
    provenance: Mapping[str, Any],
    *,
    description: str = "",
    earlier_pictures: Sequence[Picture] = (),
) -> tuple[str, list[Note]]:
    """The HTML page, and a note for each figure that failed.

    Figures are drawn only if there are `findings`. An earlier picture is shown unless a figure
    with its title is drawn now.
    """
    pictures, failures = draw_pictures(findings.all().figures if findings else {})
    drawn = {picture.title for picture in pictures}
    page = render(
        "run.html",
        title=name,
        description=description,
        notes=[*summary["notes"], *failures],
        tables=report_tables(summary),
        pictures=[*(each for each in earlier_pictures if each.title not in drawn), *pictures],
        settings=settings,
        provenance=provenance,
    )
    return page, failures
