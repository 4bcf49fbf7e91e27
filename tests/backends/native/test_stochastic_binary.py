import numpy as np
import pytest
from scipy.sparse import csr_array

from eilab.backends.native.joint import stochastic_stages
from eilab.experiments.experiment import check_experiment
from eilab.models.core.errors import InputError
from eilab.protocols.monitors.tallies import TallyMonitor

LATTICE = {"kind": "lattice", "side": 22, "disorder": 0.5}
WEIGHTS = {"from": {"E": {"weight": 1}, "I": {"weight": -2.5}}}
VARIED = {
    "from": {
        "E": {"weight": {"distribution": "uniform", "low": 0.5, "high": 1.5}},
        "I": {"weight": -2.5},
    }
}
REPEATS = {"kind": "scale-free", "size": 400, "indegree": 60, "min_degree": 70, "exponent": 2.6}


@pytest.fixture
def start(start_session):
    def build(network=LATTICE, synapses=WEIGHTS, drive=0, threads=1, trial=0, **neuron):
        tables = {
            "trial": trial,
            "network": network,
            "neuron": {"kind": "StochasticBinary", "coupling": 1.47} | neuron,
            "synapses": synapses,
            "drive": {"activity": drive},
        }
        return start_session(check_experiment(tables, "test"), threads=threads)

    return build


@pytest.fixture
def snapshots_of_every_step(monkeypatch):
    monkeypatch.setattr(TallyMonitor, "snapshot_every", 1)


def window(session, first, stop):
    session.sim.run_until(first)
    with session.trial() as trial:
        session.sim.run_until(stop)
    return trial.recording


def couplings(session):
    populations = session.populations.values()
    return np.concatenate([np.full(cells.size, cells.get("coupling")) for cells in populations])


def scale(session, potentiation, depression):
    session.populations["I"].set(potentiation=potentiation, depression=depression)


def split_mix(key, counter):
    z = key + counter.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


class Plain:
    """Eqs. 1 and 3 with a sparse product, on the engine's own random numbers."""

    def __init__(self, session, drive=0.0):
        network, engine = session.network, session.resources.backend.network.joint()
        parts = []
        for pathway in network.pathways:
            links = network.connections(pathway, np.arange(pathway.target.size))
            ends = links.targets + pathway.target.first_id, links.sources + pathway.source.first_id
            parts.append((*ends, np.broadcast_to(links.weights, len(links))))
        targets, sources, weights = map(np.concatenate, zip(*parts, strict=True))
        self.matrix = csr_array((weights, (targets, sources)), shape=(network.size,) * 2)
        self.degrees = np.maximum(np.bincount(targets, minlength=network.size), 1)
        self.inhibitory = np.arange(network.size) >= network.populations[0].size
        self.couplings, self.drive, self.scaling = couplings(session), drive, (0, 0)
        self.response = np.tanh if network.neuron.response == "tanh" else np.asarray
        self.states, self.inputs = [session.built.binary.states()], []
        self._places, self._size = engine.places.astype(np.int64), engine.padded_size
        self._key = np.uint64(engine.clock.key(engine.groups[0].stream) % 2**64)

    def _uniforms(self):
        words = split_mix(self._key, (len(self.inputs) * self._size + self._places) // 4)
        quarter = self._places % 4
        first = words.view(np.int16).reshape(-1, 4)[np.arange(len(words)), quarter] + 32768.0
        rest = (split_mix(words, 1 + quarter) % np.uint64(2**52) + 0.5) / 2**52
        return (first + rest) / 65536

    def advance(self, stop):
        while len(self.inputs) < stop:
            now = self.states[-1]
            sent = self.couplings * now
            excitation = (self.matrix @ (sent * ~self.inhibitory) + self.drive) / self.degrees
            inhibition = self.matrix @ (sent * self.inhibitory) / self.degrees
            self.states.append(self._uniforms() < self.response(excitation + inhibition))
            self.inputs.append((excitation, inhibition))
            change = np.where(now, self.scaling[0], -self.scaling[1]) * self.inhibitory
            self.couplings = np.maximum(self.couplings + change, 0)

    def check(self, recording):
        first, stop = round(recording.t_start), round(recording.t_stop)
        self.advance(stop)
        states, known = np.array(self.states[first:stop]), recording.annotations
        np.testing.assert_array_equal(recording.signals["states"].values, states)
        np.testing.assert_allclose(recording.network_activity(), states.mean(axis=1))
        np.testing.assert_allclose(known["activity"], states.mean(axis=0))
        inputs = known["input_e"], known["input_i"]
        np.testing.assert_allclose(inputs, np.mean(self.inputs[first:stop], axis=0), atol=1e-11)
        switches = np.diff(np.vstack([self.states[max(first - 1, 0)], states]).astype(int), axis=0)
        for neuron, own in enumerate(switches.T):
            ups, downs = np.flatnonzero(own > 0), np.flatnonzero(own < 0)
            ends = ups[ups > downs.min(initial=stop)]
            intervals = ends - downs[: len(ends)]
            assert (known["activations"][neuron], known["intervals"][neuron]) == (
                len(ups),
                len(ends),
            )
            cv = intervals.std() / intervals.mean() if len(ends) > 1 else np.nan
            assert known["interval_cv"][neuron] == pytest.approx(cv, nan_ok=True)
            assert recording.train(neuron).tolist() == (first + ups).tolist() * int(
                recording.kept[neuron]
            )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"response": "tanh", "coupling": 2.5, "initial_activity": 0.3},
        {"synapses": VARIED, "drive": 0.5},
        {"network": REPEATS, "drive": 3, "coupling": 4},
        {"network": LATTICE | {"disorder": 1, "radius_e": 0.7, "radius_i": 0.7}, "drive": 0.2},
    ],
    ids=["linear", "tanh", "varied weights", "repeats and high degrees", "neurons without inputs"],
)
@pytest.mark.usefixtures("snapshots_of_every_step")
def test_every_state_and_statistic_is_that_of_the_plain_version(settings, start):
    session = start(**settings)
    plain = Plain(session, settings.get("drive", 0))
    for span in ((0, 30), (45, 200)):
        recording = window(session, *span)
        plain.check(recording)
    assert recording.annotations["activations"].sum() > 1000


@pytest.mark.usefixtures("snapshots_of_every_step")
def test_scaling_drive_and_states_change_within_a_window(start):
    session = start()
    plain = Plain(session)
    session.sim.run(5)
    with session.trial() as trial:
        for stop, scaling, drive in ((20, (0, 0), 0), (90, (0.1, 0.05), 1.0), (120, (0, 0), 0.5)):
            scale(session, *scaling)
            session.neurons.set(bias=drive)
            plain.scaling, plain.drive = scaling, drive
            session.sim.run_until(stop)
            plain.advance(stop)
            np.testing.assert_allclose(couplings(session), plain.couplings, atol=1e-12)
    assert plain.couplings.min() == 0 and plain.couplings.max() > 2
    plain.check(trial.recording)

    session.populations["E"][:100].initialize(active=1)
    plain.states[-1][:100] = True
    plain.check(window(session, 120, 140))


@pytest.mark.usefixtures("snapshots_of_every_step")
def test_a_dead_network_is_skipped_and_counts_as_silent(start):
    session = start(coupling=0.8)
    plain = Plain(session)
    scale(session, 0.01, 0.002)
    plain.scaling = (0.01, 0.002)
    plain.check(window(session, 0, 150))
    np.testing.assert_allclose(couplings(session), plain.couplings, atol=1e-12)
    assert session.last_spike_step == np.flatnonzero(np.any(plain.states, axis=1))[-1] < 100
    session.sim.run_until(10**7)  # would take a minute, step by step
    assert not couplings(session)[plain.inhibitory].any()


@pytest.mark.usefixtures("snapshots_of_every_step")
def test_a_restart_equals_a_new_build_on_other_threads(start):
    used = start(initial_activity=0.6)
    scale(used, 0.1, 0.01)
    used.neurons.set(bias=2.0)
    first = window(used, 0, 50).signals["states"].values
    built = used.built
    used.start(network=used.network.with_trial(3))
    assert used.built is built
    restarted = window(used, 0, 50)
    fresh = window(start(initial_activity=0.6, trial=3, threads=2), 0, 50)
    np.testing.assert_equal(restarted.annotations, fresh.annotations)
    np.testing.assert_array_equal(restarted.spike_times, fresh.spike_times)
    assert (first[0] != fresh.signals["states"].values[0]).any()


def test_probabilities_finer_than_the_first_bits_of_a_draw_are_kept(start):
    chance, steps = 0.4 / 65536, 20_000
    session = start(LATTICE | {"disorder": 0}, coupling=0)
    drives = chance * Plain(session).degrees
    for population in session.network.populations:
        session.populations[population.name].set(bias=drives[population.ids])
    count = window(session, 1, steps + 1).annotations["activations"].sum()
    expected = chance * steps * session.network.size
    assert abs(count - expected) < 4 * expected**0.5 < expected / 2


def test_the_rough_tanh_is_within_the_doubt_that_is_allowed_for():
    x = np.linspace(0, 30, 30_001)
    error = stochastic_stages.rough_tanh.py_func(np.minimum(x, 6)) - np.tanh(x)
    assert np.abs(error).max() * stochastic_stages.LEVELS < stochastic_stages._DOUBT


def test_the_regular_lattice_has_the_activity_and_cv_of_an_independent_implementation(start):
    session = start({"kind": "lattice", "side": 120}, coupling=1.42)
    known = window(session, 1500, 3000).annotations
    # Three s.d. of the difference between two such runs.
    assert known["activity"].mean() == pytest.approx(0.065, abs=0.0055)
    assert np.nanmean(known["interval_cv"]) == pytest.approx(1.20, abs=0.02)


def test_a_pynn_script_passes_activity_round_a_ring(sim, signal_of, stamps_of):
    cells = sim.Population(3, sim.StochasticBinary(), initial_values={"active": [1, 0, 0]})
    ring = sim.FromListConnector([(0, 1), (1, 2), (2, 0)])
    sim.Projection(cells, cells, ring, sim.StaticSynapse(weight=1.0))
    cells.record(["active", "spikes"])
    for _ in range(2):
        sim.run(0.6)
        np.testing.assert_array_equal(signal_of(cells, "active"), np.eye(3)[np.arange(7) % 3])
        assert stamps_of(cells) == [[3], [1, 4], [2, 5]]
        sim.reset()


def test_it_refuses_delays_and_other_cells(sim):
    cells = sim.Population(3, sim.StochasticBinary())
    sim.Projection(cells, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=1, delay=0.3))
    with pytest.raises(InputError, match="no delay over a step"):
        sim.run(1)
    sim.Population(1, sim.IF_curr_exp())
    with pytest.raises(InputError, match="cannot share a simulation"):
        sim.run(1)
