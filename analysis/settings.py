"""The [analysis] table, composed from the settings of the registered measures."""

from eilab.analysis.measure.registry import MEASURES

_TABLES = dict.fromkeys(each.settings for each in MEASURES.values() if each.settings)


class Analysis(*reversed(_TABLES)):  # type: ignore[misc]
    """The [analysis] table: bin widths and sample sizes. docs/measures.md says how each is used."""

    described_as = "the analysis"
