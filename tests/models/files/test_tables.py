import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from eilab.models.core.errors import InputError
from eilab.models.files import rows, tables
from eilab.models.files.columns import Column, Options
from eilab.models.files.tables import read_table

COLUMNS = (
    Column("neuron", "label", ("unit", "id")),
    Column("time", "number", ("times",), units=("s", "ms", "us")),
    Column("group", "text", required=False, blanks=True),
)
CLEAN = "neuron,time\n3,0.5\n10,1234.25\n3,-7\n"


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, Options(**options))

    return read


SAME = {
    "clean": (CLEAN, [2, 3, 4]),
    **{name: (CLEAN.encode(name), [2, 3, 4]) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: (CLEAN.encode(name), [2, 3, 4]) for name in ("utf-16-le", "utf-16-be", "utf-32-le")},
    "gzip": (gzip.compress(CLEAN.encode()), [2, 3, 4]),
    "crlf": (CLEAN.replace("\n", "\r\n"), [2, 3, 4]),
    "cr, none last": (CLEAN.strip().replace("\n", "\r"), [2, 3, 4]),
    "semicolons": ("neuron;time\n3;0,5\n10;1234,25\n3;-7\n", [2, 3, 4]),
    "thousands": ("neuron;time\n3;0,5\n10;1.234,25\n3;\u22127\n", [2, 3, 4]),
    "quoted commas": ('neuron,time\n3,"0,5"\n10,"1234,25"\n3,-7\n', [2, 3, 4]),
    "sep=": ("sep=:\nneuron:time\n3:0.5\n10:1234.25\n3:-7\n", [3, 4, 5]),
    "aligned": ("  Unit   Time (ms)\n   3  0.5\n\t10\t1234.25 \n3 -7\n", [2, 3, 4]),
    "padded": (' TIME , "Neuron" \n0.5 , "3"\n 1234.25,10 \n-7,3\n', [2, 3, 4]),
    "no header": ("3\t0.5\t\n10\t1234.25\t\n3\t-7\t\n", [1, 2, 3]),
    "spaces and commas": ("3 0,5\n10 1234,25\n3 -7,0\n", [1, 2, 3]),
    "savetxt": ("# times id\n5e-01 3.0e+00\n1.23425e+03 1.0e+01\n-7 3.0e+00\n", [2, 3, 4]),
    "title": ("Neuron times of mouse 3,\n,\n" + CLEAN, [4, 5, 6]),
    "title, no header": ("Mouse 3\n3,0.5\n10,1234.25\n3,-7\n", [2, 3, 4]),
    "comments": ('# a "\nneuron,time\n3,0.5 # b\n\n% c "\n,,\n10,1234.25\n \n3,-7\n', [3, 7, 9]),
    "fenced": ("```csv\n" + CLEAN + "```\n", [3, 4, 5]),
    "trailing": ("neuron,time,,\n3,0.5,,\n10,1234.25\n3,-7,,,,\n", [2, 3, 4]),
    "joined": ("neuron,time\n3,0.5\n\ufeffneuron,time\n10,1234.25\n3,-7\n", [2, 4, 5]),
    "R": ('"neuron" "time"\n"1" 3 0.5\n"2" 10 1234.25\n"3" 3 -7\n', [2, 3, 4]),
    "pandas": (",neuron,time\n0,3,0.5\n1,10,1234.25\n2,3,-7\n", [2, 3, 4]),
    "units row": ("neuron,time\n,ms\n3,0.5\n10,1234.25\n3,-7\n", [3, 4, 5]),
    "remarks": ('id,time,x\n3,0.5,"a\n\n#,b"\n10,1234.25,5" disk\n3,-7,\n', [2, 5, 6]),
    "unused code page": (("# мышь\n" + CLEAN).encode("cp1251"), [3, 4, 5]),
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them(read, name):
    content, lines = SAME[name]
    table = read(content)
    assert table.labels["neuron"].each().tolist() == [3, 10, 3]
    assert table.numbers["time"].tolist() == [0.5, 1234.25, -7]
    assert table.lines.tolist() == lines


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("neuron,time\n1,2\n1,0,5\n", "line 3 has 3 values.*Decimal commas"),
        ("neuron time\n1 2\n1\n", "line 3 has 1 value,"),
        ("neuron,time\n1,2\n\n1\n", "line 4: the time is missing"),
        ("neuron,time\n1,2\n,3\n", "line 3: the neuron is missing"),
        ("neuron,time\n1,abc\n2,3\n", "line 2: the time must be a finite number, not 'abc'"),
        ("neuron,time\n1,2\n1,inf\n", "line 3: the time must be a finite"),
        ("neuron,time\n1,True\n", "line 2: the time must be a finite"),
        ("neuron,time\n1,2\n#N/A,3\n", "line 3: the neuron is '#N/A'"),
        ("neuron,time\n1,2\nTotal,2\n", "line 3: the neuron is 'Total'"),
        ("neuron;time\n1;2\n1.000;3\n", "line 3: .*thousands"),
        ("neuron,time\n7.20576E+17,2\n", "line 2: .*lost its last digits"),
        ("neuron\ttime\n1\t2\n1\t1,234\n", "line 3: the comma in '1,234' may mark"),
        ("neuron;time\n1;1.234\n", "line 2: the point in '1.234' may mark"),
        ("neuron;time\n1;0,5\n1;1.234\n", "line 3: the point in '1.234' may mark"),
        ("neuron;time\n1;0,5\n1;0.5\n", "line 3: .* has a decimal point"),
        ('neuron,time\n"a,1\nb,2\n"c,3\n', "line 2 opens a quote"),
        ("cell,when\n1,2\n", "line 1: the header has 'cell', 'when', but no column for the neuron"),
        ("neuron,time_s,time_ms\n1,2,3\n", "line 1: both 'time_s'"),
        ("1,2\nneuron,time\n1,2\n", "line 1 looks like a row"),
        ("1,2,3,4\n", "line 1 has 4 values and no header"),
        ("0.5\n0.7\n", "does not give the columns neuron, time"),
        ("neuron,time\n мышь,1\n".encode("cp1251"), "line 2 .*not UTF-8"),
        ("neuron,time\n煩製表エェコス,1\n".encode("cp932"), "line 2 .*not UTF-8"),
        ("neuron,time\na,2\nTotal,2\n", "line 3: .*row of totals"),
        (b"neuron,time\n1,2\n\0\0\0", "line 3 has a zero byte"),
        (b"PK\x03\x04....", "workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip file is damaged"),
    ],
)
def test_faults_name_the_line(read, content, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("neuron\ttime\n1\t1,234\n", decimal=",").numbers["time"] == [1.234]
    assert read("neuron\ttime\n1\t1,234\n", decimal=".").numbers["time"] == [1234]
    russian = "neuron,time\n мышь,1\n".encode("cp1251")
    assert read(russian, encoding="cp1251").labels["neuron"].values == ["мышь"]
    assert read(b"# coding: cp1251\n" + russian).labels["neuron"].values == ["мышь"]
    for content, headings in (
        ("when,cell\n0.5,7\n", {"neuron": "Cell", "time": "when"}),
        ("when,cell\n0.5,7\n", {"neuron": 2, "time": 1}),
        ("0.5,7,9\n", {"neuron": 2, "time": 1}),
    ):
        table = read(content, headings=headings)
        assert (table.labels["neuron"].values, table.numbers["time"]) == ([7], [0.5])


def test_code_pages_that_agree_need_no_option(read):
    table = read("neuron;Time (µs)\nZellenrück;1\n".encode("cp1252"))
    assert (table.labels["neuron"].values, table.units) == (["Zellenrück"], {"time": "us"})
    assert table.notes[0].id == "file.code-page"


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("times", None), ("time_s", "s"), ("Time [MS]", "ms"), ("time in ms", "ms"), ("timeMs", "ms")],
)
def test_units_in_headings(read, heading, unit):
    assert read(f"neuron,{heading}\n1,2\n").units.get("time") == unit


def test_what_is_skipped_is_said(read):
    table = read("Mouse 3\nneuron,time,depth\n1,2,3\n#2,3,4\n")
    assert [note.id for note in table.notes] == ["table.title-skipped", "table.comments-skipped"]
    assert [note.partition(" is ")[0] for note in table.notes] == [
        "table.csv: Line 1",
        "table.csv: Line 4",
    ]
    assert table.unused == ["depth"]


def test_likely_slips_in_names_are_said(read, noted):
    similar = read("neuron,time\nAVAL,1\naval.,1\n")
    assert "'aval.' on line 3" in noted(similar.notes, "table.similar-names")
    mistyped = read("neuron,time\n8,1\n9,1\nl0,1\n")
    assert "'l0' on line 4" in noted(mistyped.notes, "table.ids-as-names")


def test_names_and_long_ids_stay_apart(read):
    names = ["1.1", "1.10", "NA", "01", "1"]
    table = read("neuron,time\n" + "".join(f"{name},1\n" for name in names))
    assert table.labels["neuron"].each().tolist() == names
    ids = [720575940600000001, 720575940600000002]
    assert read(f"{ids[0]},1\n{ids[1]},1\n").labels["neuron"].each().tolist() == ids


def test_a_table_of_names_alone(read):
    columns = (Column("source", "label"), Column("target", "label"))
    assert len(read("a b\nb c\n", columns)) == 2
    assert len(read("Source target list\nsource,target\na,b\n", columns)) == 1
    assert len(read("source,target\n", columns)) == 0
    with pytest.raises(InputError, match="no column for the target"):
        read("source,partner\na,b\n", columns)


def test_a_large_file_is_refused_even_if_packed(read, monkeypatch):
    monkeypatch.setattr(tables, "LARGEST_BYTES", 1_000_000)
    with pytest.raises(InputError, match="over 1 MB"):
        read(gzip.compress(b"1,2\n" * 300_000))


NAMES = st.text('ab ,;"\té中5', min_size=1, max_size=5).map(lambda text: f"n{text}x")


@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    records=st.lists(
        st.tuples(NAMES | st.integers(0, 99), st.floats(allow_nan=False, allow_infinity=False)),
        min_size=1,
        max_size=8,
    ),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    block=st.sampled_from([20, 1000]),
)
def test_what_the_csv_module_writes_is_read_back(
    read, monkeypatch, records, marks, encoding, ending, quoting, block
):
    monkeypatch.setattr(rows, "BLOCK_BYTES", block)
    records = [(0, 0.5), *records]
    file = io.StringIO()
    writer = csv.writer(file, delimiter=marks[0], lineterminator=ending, quoting=quoting)
    writer.writerow(["neuron", "time"])
    writer.writerows((name, repr(time).replace(".", marks[1])) for name, time in records)
    table = read(file.getvalue().encode(encoding))
    assert list(map(str, table.labels["neuron"].each())) == [str(name) for name, _ in records]
    assert table.numbers["time"].tolist() == [time for _, time in records]
    spacing = 2 if ending == "\n\n" else 1
    assert np.array_equal(table.lines, 1 + spacing * np.arange(1, len(records) + 1))
