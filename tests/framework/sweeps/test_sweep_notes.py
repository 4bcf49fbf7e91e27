import json
import shutil
from pathlib import Path

import eilab


def test_silent_points_are_counted_and_like_notes_are_grouped(tiny, tmp_path):
    stops = {"drive.poisson_stop": [60, 80, 1000]}
    sweep = eilab.sweep(tiny, over=stops, backend="native", jobs=1, out=tmp_path)
    assert sweep.summary["note_ids"] == ["sweep.silent-points"]
    assert "2 of the points" in sweep.summary["notes"][0]
    assert "At 2 of the points, for example: The network fell silent" in sweep.report.read_text()


def test_the_table_lists_note_ids_and_leaves_them_empty_for_old_records(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "format_1_sweep", tmp_path / "sweep")
    (file,) = folder.glob("records/*")
    old, new = map(json.loads, file.read_text().splitlines())
    for ids, cell in (([], ""), (["a.b", "c.d"], "a.b | c.d")):
        new["summary"] |= {"notes": [f"About {id}." for id in ids], "note_ids": ids}
        file.write_text(f"{json.dumps(old)}\n{json.dumps(new)}\n")
        table = eilab.load_sweep(folder).to_frame().set_index("point")
        assert table["note_ids"].fillna("").to_dict() == {old["point"]: "", new["point"]: cell}
        assert "note_ids" not in table.select_dtypes("number")
