"""The frame that all measures share. `registry.MEASURES` lists the measures themselves."""

from eilab.analysis.measure.base import Figures, Finding, Measure, drawn_later, under
from eilab.analysis.measure.findings import Findings
from eilab.analysis.measure.rows import Labels, Listing, TextTable

__all__ = [
    "Figures",
    "Finding",
    "Findings",
    "Labels",
    "Listing",
    "Measure",
    "TextTable",
    "drawn_later",
    "under",
]
