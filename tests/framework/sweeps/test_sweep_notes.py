import eilab


def test_silent_points_are_counted_and_like_notes_are_grouped(tiny, tmp_path):
    stops = {"drive.poisson_stop": [60, 80, 1000]}
    sweep = eilab.sweep(tiny, over=stops, backend="native", jobs=1, out=tmp_path)
    assert sweep.summary["notes"] == ["At 2 of the points the network is silent, or falls silent."]
    assert "At 2 of the points, for example: The network fell silent" in sweep.report.read_text()
