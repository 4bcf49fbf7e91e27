import pytest

from eilab.io.readers.importing import import_spikes
from eilab.io.readers.request import Request


@pytest.fixture
def read(tmp_path):
    """Imports files, or the text of a table."""

    def read(source, **request):
        if isinstance(source, str):
            (tmp_path / "spikes.csv").write_text(source)
            source = tmp_path / "spikes.csv"
        return import_spikes(source if isinstance(source, list) else [source], Request(**request))

    return read


@pytest.fixture
def trains():
    """Of what was imported, by population and original id."""

    def trains(imported):
        recording = imported.recording
        return {
            (recording.population_of(n).name, name): recording.train(n).tolist()
            for n, name in enumerate(recording.annotations["original_id"].tolist())
        }

    return trains


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are laid out but not turned into pixels, which takes most of a small run's time."""
    monkeypatch.setattr("eilab.reports.pages.to_png", lambda figure: b"png")
