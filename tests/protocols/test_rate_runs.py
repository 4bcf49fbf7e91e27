from types import SimpleNamespace

import numpy as np
import pytest
from neo.io import NWBIO
from scipy.integrate import solve_ivp

import eilab
from eilab.analysis.measure import Findings
from eilab.analysis.settings import Analysis
from eilab.analysis.units.rate_units import RateDynamics
from eilab.experiments.sources import read_draft
from eilab.io.nwb_reading import read_nwb
from eilab.models.core.errors import InputError
from eilab.models.core.seeds import derive_generator
from eilab.models.spec.weight_matrix import weight_matrix
from eilab.runs.planning import make_plan
from eilab.runs.summary import summarise

RATES = {
    "network": {"kind": "dale", "size": 100, "density": 1.0, "excitatory_share": 0.5},
    "neuron": {"kind": "RateTanh"},
    "synapses": {"mean_e": 0, "mean_i": 0, "sd_e": 1, "sd_i": 1},
    "protocol": {"timestep": 0.2, "warmup": 100, "duration": 200},
    "record": {"sample": 100},
}


def spread(sd):
    return {"synapses.sd_e": sd, "synapses.sd_i": sd}


def matrix_of(overrides):
    return weight_matrix(read_draft(RATES).check(overrides).model)[0].toarray()


@pytest.fixture
def dynamics(simulate):
    return lambda changes, on="native": RateDynamics(simulate(RATES, changes, on).recording)


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_the_exponent_of_a_decay_is_that_of_the_linear_spectrum(dynamics, backend):
    overrides = spread(0.6) | {"neuron.tau": 1.25}
    found, rightmost = (
        dynamics(overrides, backend),
        np.linalg.eigvals(matrix_of(overrides)).real.max(),
    )
    assert found.state == "decays"
    assert found.summary()["lyapunov_per_ms"] == pytest.approx(rightmost - 0.8, abs=0.005)


def test_the_exponent_of_a_fixed_point_is_that_of_its_jacobian(dynamics):
    overrides = spread(0.5) | {"synapses.mean_e": 0.4}
    found = dynamics(overrides)
    x = found.recording.signals["x"].values[-1]
    jacobian = matrix_of(overrides) / np.cosh(x) ** 2 - np.eye(100)
    assert found.state == "saturates"
    rightmost = np.linalg.eigvals(jacobian).real.max()
    assert found.summary()["lyapunov_per_ms"] == pytest.approx(rightmost, abs=0.005)


def test_the_exponent_of_chaos_is_that_of_benettins_method(dynamics):
    overrides = spread(3) | {"network.size": 300, "record.sample": 300, "protocol.timestep": 0.1}
    overrides |= {"protocol.warmup": 0, "protocol.duration": 201}
    found, matrix = dynamics(overrides), matrix_of(overrides)

    def slopes(t, both):
        both = both.reshape(2, -1)
        return (np.tanh(both) @ matrix.T - both).ravel()

    # A twin is set beside the recorded state every 2 ms, at first in the run's own direction, so
    # that both methods see the same stretch of chaos and no sampling error is left.
    gap, logs = derive_generator(1, "tangent", 0).normal(size=300), []
    for x in found.recording.signals["x"].values[:-1:2]:
        twins = np.append(x, x + 1e-6 * gap / np.linalg.norm(gap))
        ends = solve_ivp(slopes, (0, 2), twins, rtol=1e-5).y[:, -1]
        gap = ends[300:] - ends[:300]
        logs.append(np.log(np.linalg.norm(gap) / 1e-6))
    assert found.state == "fluctuates" and np.mean(logs) > 0.1
    assert found.summary()["lyapunov_per_ms"] == pytest.approx(np.mean(logs) / 2, rel=0.002)


def test_a_cycle_fluctuates_with_an_exponent_of_zero(simulate):
    populations = {name: {"size": 1, "type": "inhibitory"} for name in "ABC"}
    links = {a: {"to": {b: {"probability": 1.0}}} for a, b in ("AB", "BC", "CA")}
    network = {"kind": "blocks", "populations": populations, "from": links}
    ring = RATES | {"network": network, "synapses": {"weight": -3}}
    found = RateDynamics(simulate(ring, backend="native").recording)
    assert found.state == "fluctuates"
    assert found.summary()["lyapunov_per_ms"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "overrides",
    [
        spread(0.8) | {"protocol.warmup": 0, "protocol.duration": 20},
        spread(3) | {"neuron.initial_sd": 0, "protocol.duration": 50},
        spread(2) | {"neuron.initial_sd": 1e-90, "protocol.duration": 50},
        {"protocol.warmup": 0, "protocol.duration": 5},
    ],
    ids=["too short", "on an unstable point", "still growing", "too few samples"],
)
def test_what_is_not_shown_is_undecided(dynamics, overrides):
    found = dynamics(overrides)
    assert found.state == "undecided" and found.notes()


def test_a_run_has_signals_and_no_spikes(tmp_path):
    overrides = spread(3) | {"record.interval": 0.2, "protocol.duration": 40}
    run = eilab.run(RATES, backend="native", overrides=overrides, out=tmp_path / "run")
    assert not {"spikes", "rate_hz", "last_spike_ms", "active_fraction"} & set(run.summary)
    assert not any("failed" in note for note in run.summary["notes"])
    for block in (run.to_neo(), NWBIO(str(run.path / "data.nwb"), "r").read_block()):
        (segment,) = block.segments
        x = next(signal for signal in segment.analogsignals if signal.name == "x").magnitude
        assert not segment.spiketrains and x.shape == (200, 100)
    alone = summarise(Findings.of(read_nwb(run.path / "data.nwb"), Analysis(), 1))
    assert alone["state"] == run.summary["state"] and "spikes" not in alone
    measured = run.summary["rate_units"]
    assert measured["rms"] == pytest.approx(np.sqrt(np.mean(x**2)))
    assert measured["fluctuation"] == pytest.approx(np.sqrt(x.var(axis=0).mean()))


def test_refusals(simulate):
    with pytest.raises(InputError, match=r"timestep of 0.2 ms is too long.* 0.0\d+ ms"):
        simulate(RATES, {"synapses.mean_i": -4}, "native")
    with pytest.raises(InputError, match="rate units have none"):
        simulate(RATES, {"protocol.kind": "stimulation"})
    with pytest.raises(InputError, match="rate units have none"):
        eilab.compare(RATES, backends=["nest", "native"])
    draft = read_draft(RATES)
    with pytest.raises(InputError, match="without mpirun"):
        make_plan(draft, draft.check(), "native", 1, SimpleNamespace(size=2))
