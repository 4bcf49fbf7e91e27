import json
from dataclasses import replace

import numpy as np
import pytest

import eilab
from eilab.analysis.avalanches import recording_avalanches, voltage_avalanches
from eilab.analysis.avalanches.measure import avalanche_fits
from eilab.analysis.measure import Findings
from eilab.analysis.settings import Analysis
from eilab.models.core.errors import InputError
from eilab.models.results.recording import Traces
from eilab.reports.tables import summary_tables


@pytest.fixture
def modular(from_trains, poisson):
    """Four modules of one Poisson neuron, with white noise for voltages."""
    recording = from_trains([poisson(100, 20_000) for _ in range(4)], t_stop=20_000)
    voltages = np.random.default_rng(1).normal(-65, 2, (20_000, 4))
    traces = Traces(np.arange(4), 0.0, 1.0, voltages)
    return replace(recording, annotations={"module": np.arange(4)}, mean_voltages=traces)


def test_a_sparse_module_is_asynchronous_and_a_dense_one_nearer_a_power_law(tmp_path):
    sparse, dense = (
        eilab.run(
            "module",
            backend="native",
            overrides={"network.density": density, "protocol.duration": "4 s"},
            out=tmp_path / str(density),
        )
        for density in (0.05, 0.17)
    )
    table = sparse.summary["avalanches"]
    assert table["verdict"] == "not a power law"
    assert table["bin_ms"] == pytest.approx(4000 / sparse.summary["spikes"], rel=0.01)
    assert "under the time step" in table["notes"][0]
    assert not any(id.startswith("avalanches.") for id in sparse.summary["note_ids"])
    assert "voltage" in table and "between_modules" not in table
    assert dense.summary["avalanches"]["msd"] < table["msd"] / 2
    tables = {table.title: table.rows for table in summary_tables(sparse.summary)}
    assert dict(tables["Avalanches"])["Avalanche sizes"].startswith("not a power law (")
    assert "A dotted line is the nearest miss" in sparse.report.read_text()


def test_modules_are_pooled_and_have_three_kinds(modular):
    findings = Findings.of(modular, Analysis(), 1)
    table = json.loads(json.dumps(findings.all().values, allow_nan=False))["avalanches"]
    assert table["bin_ms"] == pytest.approx(10, rel=0.05)
    assert table["count"] == len(recording_avalanches(modular, np.arange(4)))
    assert table["voltage"]["threshold_mv"] == pytest.approx(-61, abs=0.05)
    assert table["verdict"] == table["between_modules"]["verdict"] == "not a power law"
    figure, _ = findings.all().figures["Avalanches"]()
    assert len(figure.axes) == 9
    points, line = figure.axes[0].lines
    assert points.get_ydata()[0] == np.mean(
        avalanche_fits(findings)["spikes"].avalanches.sizes == 1
    )
    assert line.get_linestyle() == ":"
    assert line.get_xdata().tolist() == [table["size_min"], table["size_max"]]


def test_the_settings_reach_each_kind(modular):
    settings = Analysis(avalanche_bin="4 ms", avalanche_threshold=-60, avalanche_module_bin=3.5)
    table = Findings.of(modular, settings, 1).all().values["avalanches"]
    assert (table["bin_ms"], table["between_modules"]["bin_ms"]) == (4, 3.5)
    assert table["voltage"]["threshold_mv"] == table["between_modules"]["threshold_mv"] == -60
    off = Findings.of(modular, Analysis(avalanches=False), 1)
    assert "avalanches" not in off.all().values and "Avalanches" not in off.all().figures
    with pytest.raises(InputError, match=r"analysis\.avalanche_bin"):
        eilab.show("module", overrides={"analysis.avalanche_bin": 0})


def test_without_modules_the_voltage_is_the_whole_networks(modular):
    values = modular.mean_voltages.values[:, :2]
    traces = Traces(np.array(["E", "I"]), 0.0, 1.0, values)
    findings = Findings.of(replace(modular, annotations={}, mean_voltages=traces), Analysis(), 1)
    expected = voltage_avalanches(Traces(np.zeros(1), 0.0, 1.0, values @ [[0.75], [0.25]]))
    assert avalanche_fits(findings)["voltage"].avalanches.sizes == pytest.approx(expected.sizes)
    assert "between_modules" not in avalanche_fits(findings)


def test_too_few_give_the_same_keys_and_no_figure(from_trains, modular):
    findings = Findings.of(from_trains([[1, 50, 700], [20]]), Analysis(), 1)
    table = findings.all().values["avalanches"]
    assert table["verdict"] == "too few avalanches" and table["size_exponent"] is None
    assert table.keys() == avalanche_fits(Findings.of(modular))["spikes"].summary().keys()
    assert findings.all().figures["Avalanches"]() is None


def test_the_notes_on_an_accepted_fit_are_among_the_runs(from_trains):
    sizes = np.random.default_rng(1).zipf(2, 3000).clip(max=500)
    times = np.concatenate([600.5 * n + 0.1 + np.arange(size) for n, size in enumerate(sizes, 1)])
    recording = from_trains([times], t_stop=times[-1] + 2000)
    findings = Findings.of(recording, Analysis(avalanche_bin=1), 1)
    fit = avalanche_fits(findings)["spikes"]
    noted = replace(fit.avalanches, notes=("Mind the bin.",))
    findings.once(avalanche_fits)["spikes"] = replace(fit, avalanches=noted)
    assert fit.size.accepted and "Avalanches: Mind the bin." in findings.finding("avalanches").notes
