import pytest

import eilab

QUICK = {"analysis.sample": 4, "analysis.avalanches": False}


@pytest.fixture(scope="session")
def plastic():
    """The keys that make the synapses from I to E of the tiny experiment learn."""
    rule = {"kind": "Vogels2011Rule", "w_max": "-3 mV", "eta": "0.05 mV", "rho": "5 Hz"}
    keys = {f"synapses.from.I.to.E.{key}": value for key, value in rule.items()}
    return keys | {"synapses.from.I.weight_factor": 1}


@pytest.fixture(scope="session")
def in_memory(tiny):
    """Simulates the tiny experiment, with a function of a session as its protocol if given."""

    def simulate(overrides=None, code=None, backend="native", threads=1):
        custom = {"protocol.kind": "custom", "protocol.code": code} if code else {}
        overrides = QUICK | custom | (overrides or {})
        return eilab.simulate(tiny, overrides=overrides, backend=backend, threads=threads)

    return simulate


@pytest.fixture(scope="session")
def learned(in_memory, plastic, tmp_path_factory):
    """A stored run that learned for 220 ms, with drawn delays and a factor on its weights."""
    overrides = {
        "synapses.delay": {"distribution": "uniform", "low": 0.5, "high": 2},
        "synapses.from.I.weight_factor": 2,
        "record.weights": ["0.1 s"],
        "record.weight_interval": 50,
    }
    return in_memory(plastic | overrides).save(tmp_path_factory.mktemp("weights") / "learned")
