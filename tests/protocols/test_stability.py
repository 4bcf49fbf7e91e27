import numpy as np
import pynwb
import pytest

import eilab
from eilab.analysis.measure import Findings
from eilab.analysis.settings import Analysis
from eilab.experiments.sources import read_draft
from eilab.models.spec.weight_matrix import weight_matrix
from eilab.protocols.session.resources import Observer

SMALL = {"network.size": 300, "synapses.mean_i": -8}
STABILITY = {"protocol.kind": "stability"}
MODULES = STABILITY | {"network.modules": 4, "network.module_size": 100, "network.density": 0.05}


def test_a_run_folder_holds_the_spectrum_and_no_activity(tmp_path):
    run = eilab.run("dale", overrides=SMALL, out=tmp_path / "run")
    summary, table = run.summary, run.tables["eigenvalues"]
    keys = "format backend neurons synapses spectrum theory notes note_ids timing_s"
    assert " ".join(summary) == keys
    measured, theory = summary["spectrum"], summary["theory"]["spectrum"]
    assert theory == eilab.predict("dale", overrides=SMALL)["spectrum"]
    assert measured["radius"] == pytest.approx(theory["radius"], rel=0.06)
    assert measured["outlier"] == pytest.approx(theory["outlier"], rel=0.2)

    matrix = weight_matrix(read_draft("dale").check(SMALL).model)[0].toarray()
    exact = np.linalg.eigvals(matrix)
    np.testing.assert_allclose(np.sort(table["real"]), np.sort(exact.real), atol=1e-9)
    assert summary["synapses"] == np.count_nonzero(matrix)
    assert measured["second_modulus"] == pytest.approx(np.sort(np.abs(exact))[-2])
    assert measured["local_outliers"] == np.sum(np.abs(exact) > theory["radius"]) - 1
    rings = run.tables["radial_density"]
    assert np.abs(rings["cumulative"] - rings["theory_cumulative"]).max() < 0.07
    areas = np.pi * (rings["outer"] ** 2 - rings["inner"] ** 2)
    assert areas @ rings["density"] == pytest.approx(np.mean(abs(exact) <= 1.2 * theory["radius"]))

    assert run.report.read_text().count("<img") == 2
    assert pynwb.validate(path=str(run.path / "data.nwb")) == []
    assert len(run.spikes()[0]) == 0 and len(run.to_neo(neurons=[0]).segments[0].spiketrains) == 1


@pytest.mark.parametrize("method", ["full", "leading"])
def test_the_margin_is_that_of_the_jacobian_with_unequal_time_constants(conclude, method):
    changes = SMALL | {"network.size": 150, "neuron.tau": 0.2, "neuron.of.I.tau": 0.5}
    matrix = weight_matrix(read_draft("dale").check(changes).model)[0].toarray()
    jacobian = matrix - np.diag(np.repeat([5, 2], [120, 30]))
    summary = conclude("dale", changes | {"protocol.method": method}).values
    assert summary["margin_per_ms"] == pytest.approx(-np.linalg.eigvals(jacobian).real.max())
    assert summary["critical_tau_ms"] == pytest.approx(1 / np.linalg.eigvals(matrix).real.max())


def test_what_means_nothing_is_undefined_with_a_reason(conclude, noted):
    changes = {"network.size": 100, "synapses.mean_i": -4, "drive.activity": 1, "drive.weight": 1}
    found = conclude("dale", changes)
    assert [found.values[key] for key in ("outlier", "margin_per_ms")] == [None, None]
    assert noted(found.notes, "spectrum.radius-rough") and noted(found.notes, "spectrum.no-outlier")
    assert "not a fixed point" in noted(found.notes, "spectrum.no-margin")
    short = {"network.size": 5000, "protocol.method": "leading", "protocol.iterations": 1}
    found = conclude("dale", short | {"network.density": 0.005, "network.row_sum": "sparse"})
    assert not found.values["converged"] and found.values["margin_per_ms"] is None
    assert noted(found.notes, "spectrum.not-converged")
    assert found.figures["Eigenvalues"]() and found.figures["Radial density"]() is None


@pytest.mark.parametrize("method", ["full", "leading"])
@pytest.mark.parametrize(
    ("density", "mean_i", "outlier"), [(0, -9, None), (1, -4, None), (1, -9, -10)]
)
def test_a_matrix_without_variance(conclude, method, density, mean_i, outlier):
    changes = {"network.size": 100, "network.density": density, "protocol.method": method}
    changes |= {"synapses": {"mean_i": mean_i, "sd_e": 0, "sd_i": 0}}
    summary = conclude("dale", changes).values
    assert (summary["radius"], summary["local_outliers"]) == (0, 0)
    assert summary["outlier"] == pytest.approx(outlier) and summary["critical_tau_ms"] is None


def test_conductances_count_as_millivolts_and_both_methods_agree(conclude):
    matrix = weight_matrix(read_draft("modular").check(MODULES).model)[0]
    # 5 nS x 5 ms x 55 mV, and 50 nS x 10 ms x -25 mV, over 0.2 nF.
    assert np.unique(matrix.data) == pytest.approx([-62.5, 6.875])
    full, leading = (
        conclude("modular", MODULES | {"protocol.method": method}).values
        for method in ("auto", "leading")
    )
    assert (full["method"], full["unit"], full["margin_per_ms"]) == ("full", "mV", None)
    for key in ("outlier", "second_modulus", "rightmost"):
        assert leading[key] == pytest.approx(full[key])


def test_a_lattice_s_rows_are_divided_by_their_indegree(conclude):
    lattice = {
        "network": {"kind": "lattice", "side": 10},
        "neuron": {"kind": "StochasticBinary", "coupling": 1.4},
        "synapses": {"from": {"E": {"weight": 1}, "I": {"weight": -2.5}}},
    }
    matrix = weight_matrix(read_draft(lattice).check().model)[0]
    sums = 1.4 * np.repeat([(36 - 10) / 40, (32 - 10) / 36], [100, 25])
    np.testing.assert_allclose(matrix.sum(axis=1), sums)
    assert conclude(lattice, STABILITY).values["margin_per_ms"] is None


def test_memory_and_requests_to_stop(simulate, tmp_path):
    cramped = Findings(simulate("dale", SMALL, "native", spare_bytes=1e5), Analysis(), 1)
    assert cramped.finding("spectrum").values["spectrum"]["method"] == "leading"
    with pytest.raises(eilab.InputError, match="not enough memory: the stability protocol"):
        eilab.run("dale", overrides={"network.size": 10**6}, out=tmp_path / "run")
    with pytest.raises(eilab.InputError, match='cannot be "full" for 50,000 neurons'):
        eilab.run(
            "modular", overrides=STABILITY | {"protocol.method": "full"}, out=tmp_path / "run"
        )
    with pytest.raises(eilab.InputError, match="uses no backend"):
        eilab.compare("dale", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()

    class Impatient(Observer):
        def stop_request(self):
            return "ended by SIGTERM"

    with pytest.raises(eilab.RunError, match="ended by SIGTERM"):
        simulate("dale", SMALL, "native", observer=Impatient())
