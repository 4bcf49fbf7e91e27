"""The frame of the measures: the registry, and what is computed when."""

from typing import ClassVar

import pytest

from eilab.analysis.measure import Finding, Findings, Listing, Measure
from eilab.analysis.measure.registry import MEASURES
from eilab.analysis.settings import Analysis
from eilab.models.core.notes import Note
from eilab.reports.tables import summary_tables
from eilab.runs.summary import summarise


class Busiest(Measure):
    name = "busiest"
    keys = ("busiest",)
    requires = frozenset({"spikes"})
    section = "Busiest"
    labels: ClassVar = {"busiest.over_mean": ("Rate over the mean", "")}
    listings: ClassVar = {"busiest.rows": Listing("Neurons", {"rate": ("Rate", "Hz")})}
    calls = 0

    def compute(self, findings):
        self.calls += 1
        rate = float(findings.recording.spike_counts.max())
        mean = findings.finding("rates").values["rate_hz"]["E"]
        table = {"over_mean": rate / mean, "rows": [{"rate": rate}]}
        return Finding({"busiest": table}, [Note("busiest.example", "An example.")])


@pytest.fixture
def findings(from_trains):
    return Findings.of(from_trains([[1, 400, 990], [700], [20]]))


def test_a_new_measure_is_one_class_and_one_entry(findings, monkeypatch):
    monkeypatch.setitem(MEASURES, "busiest", Busiest())
    summary = summarise(findings)
    tables = {table.title: table for table in summary_tables(summary)}
    assert tables["Busiest"].rows == [("Rate over the mean", "1.50")]
    assert (tables["Neurons"].headings, tables["Neurons"].rows) == (("Rate (Hz)",), [("3.00",)])
    assert summary["note_ids"] == ["busiest.example"]
    assert findings.finding("busiest").values and MEASURES["busiest"].calls == 1


def test_a_measure_is_computed_only_when_asked_for(findings, monkeypatch):
    monkeypatch.setitem(MEASURES, "busiest", Busiest())
    assert findings.finding("rates").values["rate_hz"] == {"E": 2, "I": 1}
    assert MEASURES["busiest"].calls == 0


def test_measures_write_only_their_keys_and_bring_their_settings(findings):
    for name, measure in MEASURES.items():
        assert set(findings.finding(name).values) <= set(measure.keys)
        assert set(measure.settings.keys() if measure.settings else ()) <= set(Analysis.keys())
    assert findings.finding("theory") == findings.finding("balance") == Finding()


def test_no_measure_of_activity_applies_to_an_empty_recording(from_trains):
    found = Findings.of(from_trains([[], []], t_stop=0)).all()
    assert not (found.values or found.notes or found.figures)
