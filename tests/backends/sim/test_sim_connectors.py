"""The whole-array connectors against PyNN's own code, which a connector's subclass runs."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyNN import errors
from pyNN.random import NumpyRNG, RandomDistribution

from eilab.backends import load_backend
from eilab.backends.sim.synapses import drawing


class SharedRNG(NumpyRNG):
    """A generator whose users take turns, as with an unseeded one in a model."""

    def __deepcopy__(self, memo):
        return self


def _counts(rng):
    return RandomDistribution("uniform_int", (1, 12), rng=rng)


def _rows(shape):
    generator = np.random.default_rng(3)
    return np.column_stack([generator.integers(0, size, 40) for size in shape])


CONNECTORS = {
    "AllToAll": lambda rng, shape, own: {"allow_self_connections": own},
    "OneToOne": lambda rng, shape, own: {},
    "FixedProbability": lambda rng, shape, own: {
        "p_connect": 0.3,
        "rng": rng,
        "allow_self_connections": own,
    },
    "FixedTotalNumber": lambda rng, shape, own: {"n": 50, "rng": rng},
    "FromList": lambda rng, shape, own: {"conn_list": _rows(shape)},
} | {
    f"FixedNumber{side} {n} {repeats}": lambda rng, shape, own, n=n, repeats=repeats: {
        "n": n or _counts(rng),
        "with_replacement": repeats,
        "rng": rng,
        "allow_self_connections": own,
    }
    for side in ("Pre", "Post")
    for n in (3, 30, None)
    for repeats in (False, True)
}
VALUES = {
    "number": lambda rng, shape: 0.7,
    "uniform": lambda rng, shape: RandomDistribution("uniform", (0.2, 3), rng=rng),
    "lognormal": lambda rng, shape: RandomDistribution("lognormal", (1, 0.2), rng=rng),
    "clipped": lambda rng, shape: RandomDistribution("normal_clipped", (1, 1, 0.5, 2), rng=rng),
    "matrix": lambda rng, shape: np.random.default_rng(1).uniform(0.2, 3, shape),
    "distance": lambda rng, shape: "0.2 + 0.1 * d",
}


def _network(name, weight, delay, sides, own, generator, seed, by_pynn):
    sim = load_backend("native").sim
    sim.setup()
    a, b = (sim.Population(size, sim.IF_curr_exp()) for size in (13, 9))
    pre, post = {"same": (a, a), "two": (a, b), "parts": (a[2:] + b, a[::2])}[sides]
    rng, shape = generator(seed), (pre.size, post.size)
    kind = getattr(sim, f"{name.split()[0]}Connector")
    kind = type("Own", (kind,), {}) if by_pynn else kind
    connector = kind(**CONNECTORS[name](rng, shape, own or (sides == "parts" and "Number" in name)))
    synapse = sim.StaticSynapse(weight=VALUES[weight](rng, shape), delay=VALUES[delay](rng, shape))
    made = [sim.Projection(pre, post, connector, synapse) for _ in range(2)]
    found = [each.get(["weight", "delay"], "list") for each in made], rng.next()
    sim.end()
    return found


@pytest.mark.parametrize("name", CONNECTORS)
@settings(max_examples=6, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    weight=st.sampled_from(list(VALUES)),
    delay=st.sampled_from(list(VALUES)),
    sides=st.sampled_from(["same", "two", "parts"]),
    own=st.booleans(),
    generator=st.sampled_from([NumpyRNG, SharedRNG]),
    seed=st.integers(0, 1000),
)
def test_a_seed_gives_the_network_that_pynn_draws(name, weight, delay, sides, own, generator, seed):
    if name == "FromList":  # PyNN evaluates these two by the place in the list
        weight, delay = ("uniform" if x in ("matrix", "distance") else x for x in (weight, delay))
    case = name, weight, delay, sides, own, generator, seed
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drawing, "_PAIRS_PER_BLOCK", 32)
        ours = _network(*case, by_pynn=False)
    try:
        assert ours == _network(*case, by_pynn=True)
    except IndexError:  # PyNN's, when it draws a cell's own index twice in a row
        assert name.endswith("True") and not own and sides == "same"
        assert all(source != target for source, target, _, _ in ours[0][0])


def test_no_mutual_connections_keep_one_direction_of_each_pair(native):
    cells = native.Population(6, native.IF_curr_exp())
    connector = native.FixedProbabilityConnector(1.0, allow_self_connections="NoMutual")
    weights = native.Projection(cells, cells, connector).get("weight", "array")
    assert np.array_equal(~np.isnan(weights), np.tri(6, k=-1, dtype=bool))
    with pytest.raises(NotImplementedError, match="NoMutual"):
        native.Projection(cells[:3], cells, connector)


def test_impossible_fixed_numbers_are_errors_and_zero_is_no_synapse(native):
    one, cells = (native.Population(size, native.IF_curr_exp()) for size in (1, 5))
    alone = native.FixedNumberPreConnector(2, allow_self_connections=False, with_replacement=True)
    with pytest.raises(errors.ConnectionError, match="no partner"):
        native.Projection(one, one, alone)
    halves = RandomDistribution("uniform", (1, 2))
    with pytest.raises(errors.ConnectionError, match="whole"):
        native.Projection(cells, cells, native.FixedNumberPostConnector(halves))
    for kind in ("FixedNumberPre", "FixedNumberPost", "FixedTotalNumber"):
        assert len(native.Projection(cells, cells, getattr(native, f"{kind}Connector")(0))) == 0


def test_progress_is_reported_up_to_the_end(native):
    cells, seen = native.Population(2000, native.IF_curr_exp()), []
    native.Projection(cells, cells, native.FixedProbabilityConnector(0.001, callback=seen.append))
    assert len(seen) > 5 and seen == sorted(seen) and seen[-1] == 1
