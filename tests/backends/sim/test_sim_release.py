"""Stochastic synapses, and short-term parameters that differ between synapses."""

import numpy as np
import pytest
from scipy import stats

from eilab.backends import load_backend
from eilab.backends.capture.sim import ModelSim
from eilab.models.core.errors import InputError

TIMES = [5.0, 10.0, 15.0, 40.0]


@pytest.fixture(params=["nest", "native"])
def sim(request):
    sim = load_backend(request.param).sim
    sim.setup(0.1, max_delay=5.0, rng_seed=1)
    yield sim
    sim.end()


def _connected(sim, cells, synapse):
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=TIMES))
    return sim.Projection(source, cells, sim.AllToAllConnector(), synapse)


def _jumps(sim, cells, voltages):
    """A row for each spike, and a column for each cell."""
    sim.run(45)
    return np.diff(voltages(cells)[[0, 90, 140, 190, 450]], axis=0)


def _shares(U, tau_rec, tau_facil):
    """The recursion of Fuhrmann et al. (2002) for the mean share of a site that releases."""
    shares, use, recovered = [], 0.0, 1.0
    for wait in np.diff(TIMES, prepend=0):
        use = U + (1 - U) * use * (np.exp(-wait / tau_facil) if tau_facil else 0)
        recovered = 1 - (1 - recovered) * np.exp(-wait / tau_rec)
        shares.append(use * recovered)
        recovered -= shares[-1]
    return np.array(shares)


@pytest.mark.parametrize(
    ("kind", "parameters", "sites", "chances"),
    [
        ("SimpleStochastic", {"p": 0.3}, 1, [0.3] * 4),
        ("StochasticTsodyksMarkram", {"U": 0.8, "tau_rec": 30}, 1, _shares(0.8, 30, 0)),
        ("MultiQuantal", {"n": 4, "U": 0.2, "tau_rec": 9, "tau_facil": 20}, 4, _shares(0.2, 9, 20)),
    ],
)
def test_the_count_of_released_quanta_is_binomial(
    sim, integrators, voltages, kind, parameters, sites, chances
):
    cells = integrators(sim, 1000)
    _connected(sim, cells, getattr(sim, f"{kind}Synapse")(weight=2.0, **parameters))
    quanta = _jumps(sim, cells, voltages) / 2
    assert quanta == pytest.approx(np.rint(quanta), abs=1e-5)
    for counts, chance in zip(np.rint(quanta).astype(int), chances, strict=True):
        expected = 1000 * stats.binom.pmf(np.arange(sites + 1), sites, chance)
        assert stats.chisquare(np.bincount(counts, minlength=sites + 1), expected).pvalue > 1e-4


@pytest.mark.parametrize("set_later", [False, True])
def test_each_synapse_follows_its_own_parameters(sim, integrators, voltages, set_later):
    cells = integrators(sim, 2) + integrators(sim, 3)[::2]
    own = {"U": [0.9, 0.1, 0.5, 0.3], "tau_rec": [5, 50, 20, 9], "tau_facil": [0, 30, 4, 80]}
    given = {} if set_later else {name: np.array([each], float) for name, each in own.items()}
    projection = _connected(sim, cells, sim.TsodyksMarkramSynapse(weight=1.0, **given))
    if set_later:
        projection.set(**own)
    projection.set(weight=3.0)
    rows = list(zip(*own.values(), strict=True))
    assert projection.get(list(own), "list", with_address=False) == rows
    expected = 3 * np.column_stack([_shares(*row) for row in rows])
    for _ in range(2):
        assert _jumps(sim, cells, voltages) == pytest.approx(expected, abs=1e-5)
        with pytest.raises(NotImplementedError, match=r"Setting U .* in mid-run"):
            projection.set(U=0.2)
        sim.reset()


def test_released_quanta_do_not_depend_on_the_threads(integrators, voltages):
    sim, found = load_backend("native").sim, []
    for threads in (1, 2):
        sim.setup(0.1, threads=threads)
        cells = integrators(sim, 4200)
        _connected(sim, cells, sim.MultiQuantalSynapse(weight=1.0, n=2))
        found.append(_jumps(sim, cells, voltages))
    sim.end()
    assert np.array_equal(*found) and np.ptp(found[0]) > 1


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("SimpleStochastic", {"p": np.array([[0.5, 1.5]])}, "p must be from 0 to 1"),
        ("MultiQuantal", {"n": 2.5}, "n must be a whole number"),
        ("MultiQuantal", {"n": np.array([[1, 2]])}, "n that differs between synapses"),
        ("TsodyksMarkram", {"U": np.array([[0.5, 0.0]])}, "U must be above 0"),
    ],
)
def test_impossible_parameters_are_refused(native, integrators, kind, parameters, message):
    with pytest.raises(InputError, match=message):
        _connected(native, integrators(native, 2), getattr(native, f"{kind}Synapse")(**parameters))


@pytest.mark.parametrize(
    ("synapse", "message"),
    [
        (lambda sim: sim.SimpleStochasticSynapse(), "SimpleStochasticSynapse is not supported"),
        (lambda sim: sim.TsodyksMarkramSynapse(U="0.1 + d / 9"), "U that differs between synapses"),
    ],
)
def test_a_model_refuses_what_an_experiment_cannot_describe(synapse, message):
    sim = ModelSim(0.1, str)
    cells = sim.Population(2, sim.IF_curr_exp())
    with pytest.raises(InputError, match=message):
        sim.Projection(cells, cells, sim.AllToAllConnector(), synapse(sim))
