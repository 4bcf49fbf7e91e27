"""The base of the measures that conclude from a protocol's trials."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from eilab.analysis.measure import Finding, Findings, Measure
from eilab.models.results.designs import Design


class ProtocolMeasure(Measure):
    """The base of measures that apply to one kind of protocol, which they recognise by its design.

    If the run stopped early, it concludes from the trials that were finished.
    """

    leads = over_trials = True
    designs: ClassVar[tuple[type[Design], ...]]

    def applies(self, findings: Findings) -> bool:
        return isinstance(findings.results.design, self.designs)

    def compute(self, findings: Findings) -> Finding:
        design = findings.results.design
        found = self.conclude(design, findings)
        if found is None:
            return Finding()
        values = {self.keys[0]: found.values} if found.values else {}
        return replace(found, values=values, notes=[*design.notes, *found.notes])

    @abstractmethod
    def conclude(self, design: Any, findings: Findings) -> Finding | None:
        """The finding, with the values for the measure's key, or None if too few trials ran."""
