"""Work that goes to a second core gives what it gives on one, whatever happens there."""

import base64
import io
import json
import os
import re
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

import eilab
from eilab.analysis.plots.style import new_figure
from eilab.io.csv_files import write_csv
from eilab.models.core.second_core import call_aside, has_second_core, share_out, use_second_core
from eilab.reports.pages import to_png


@pytest.fixture
def second_core():
    with use_second_core(lambda: None):
        if not has_second_core():
            pytest.skip("needs Linux and two cores")
        yield


def warn():
    warnings.warn("take care", stacklevel=1)
    return os.getpid()


def test_calls_are_made_elsewhere_and_the_process_ends_with_the_block():
    with use_second_core(lambda: None):
        if not has_second_core():
            pytest.skip("needs Linux and two cores")
        other = call_aside(os.getpid)
    assert other != os.getpid() == call_aside(os.getpid)
    with pytest.raises(ProcessLookupError):
        os.kill(other, 0)


def test_errors_and_warnings_reach_the_caller(second_core):
    with pytest.raises(ZeroDivisionError):
        call_aside(divmod, 1, 0)
    with pytest.warns(UserWarning, match="take care"):
        assert call_aside(warn) == os.getpid()
    assert call_aside(os.getpid) != os.getpid()


def test_the_work_is_done_here_once_the_other_process_has_died(second_core):
    os.kill(call_aside(os.getpid), signal.SIGKILL)
    assert [call_aside(pow, 2, n) for n in range(3)] == [1, 2, 4]


def test_the_answer_to_an_interrupted_call_is_not_given_to_the_next(second_core):
    with pytest.raises(KeyboardInterrupt):
        call_aside(abs, -1, meanwhile=lambda: signal.default_int_handler(signal.SIGINT, None))
    assert call_aside(abs, -2) == 2


def test_shared_items_keep_their_places_and_failures_are_left_out(second_core):
    def invert(number):
        time.sleep(0.01)
        return 1 / number

    assert share_out(invert, [4, 0, 2, 5, 8]) == {0: 0.25, 2: 0.5, 3: 0.2, 4: 0.125}


def test_a_long_table_is_written_as_pandas_writes_it(second_core, tmp_path):
    table = pd.DataFrame({"x": np.geomspace(1e-20, 1e20, 10_001), "name": "a,b", "none": np.nan})
    write_csv(tmp_path / "long.csv", table)
    expected = table.to_csv(index=False, lineterminator="\r\n")
    assert (tmp_path / "long.csv").read_bytes() == expected.encode()


def awkward_figure():
    figure, axes = new_figure(2, 2, 3, sharey="row", width_ratios=[3, 1])
    x = np.geomspace(1e-3, 1e5)
    axes[0].loglog(x, x**2)
    axes[2].plot(x, 1e7 + x / 1e4)
    axes[2].twinx().bar(["a", "b"], [1, 2])
    axes[2].secondary_xaxis("top", (lambda x: x / 7, lambda x: x * 7))
    figure.colorbar(axes[3].scatter(x, 1e7 + x / 1e4, c=x))
    return figure


def test_remembering_ticks_changes_no_pixel():
    plain, expected = awkward_figure(), io.BytesIO()
    plain.set_dpi(150)
    FigureCanvasAgg(plain).print_png(expected)
    assert np.array_equal(pixels(to_png(awkward_figure())), pixels(expected.getvalue()))


def pixels(png):
    return imread(io.BytesIO(png))


def pictures(run):
    found = re.findall(r"base64,([^\"]+)", run.report.read_text())
    return [pixels(base64.b64decode(each)) for each in found]


def test_the_command_writes_what_the_function_writes(tmp_path):
    settings = {"protocol.duration": 200, "network.module_size": 60, "drive.rate": 150}
    here = eilab.run("module", backend="native", overrides=settings, out=tmp_path / "here")
    command = [sys.executable, "-m", "eilab", "run", here.path, "--out", tmp_path / "there"]
    subprocess.run(command, check=True, capture_output=True)
    there = eilab.load(tmp_path / "there")
    summaries = [json.dumps(run.summary | {"timing_s": None}) for run in (here, there)]
    assert summaries[0] == summaries[1]
    assert np.array_equal(here.stored[0].spike_times, there.stored[0].spike_times)
    assert len(pictures(here)) >= 5
    for ours, theirs in zip(pictures(here), pictures(there), strict=True):
        assert np.array_equal(ours, theirs)
