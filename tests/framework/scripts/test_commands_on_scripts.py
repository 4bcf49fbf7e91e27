"""Protocols, seeds, comparisons and sweeps of scripts."""

import numpy as np
import pytest

import eilab

SEEDED = """\
import random, numpy as np, pyNN.nest as sim
NETWORK
np.random.seed(1), random.seed(1)
draws = [np.random.rand(), random.random(), np.random.default_rng(1).random()]
np.save("draws.npy", [*draws, np.random.RandomState(1).rand(), NumpyRNG(1).next()])
np.save("links.npy", up.get("weight", "list"))
sim.run(100)
"""
CURRENT = """\
import argparse, pyNN.nest as sim
parser = argparse.ArgumentParser()
parser.add_argument("size", type=int)
parser.add_argument("--current", type=float)
options = parser.parse_args()
sim.setup(timestep=0.05)
sim.Population(options.size, sim.IF_curr_exp(i_offset=options.current), label="cells")
sim.run(100)
raise RuntimeError("this is reached only when the script runs itself") if options.size == 7 else SystemExit
"""  # noqa: E501


def outcome(path, **options):
    spikes = eilab.simulate(path, backend="native", threads=1, **options).spikes()[1]
    return spikes.tolist(), np.load("links.npy").tolist(), np.load("draws.npy")


def test_the_default_seed_leaves_the_script_as_written_and_others_vary_it(script):
    path = script(SEEDED)
    spikes, links, draws = outcome(path)
    legacy = np.random.RandomState(1).rand()
    assert draws[[0, 2, 3, 4]].tolist() == [
        legacy,
        np.random.default_rng(1).random(),
        legacy,
        legacy,
    ]
    other = outcome(path, seed=2)
    assert other[0] != spikes and other[1] != links and (other[2] != draws).all()
    assert other[2][0] == other[2][3] == other[2][4], "equal seeds must stay equal"
    assert outcome(path, seed=2)[:2] == other[:2]


@pytest.mark.parametrize("settings", [{}, {"protocol.kind": "spontaneous"}])
def test_another_trial_has_the_same_wiring_and_another_initial_state(settings, script):
    path = script(SEEDED)
    first, second = (outcome(path, overrides=settings | {"trial": number}) for number in (0, 1))
    assert first[0] != second[0] and first[1] == second[1]


def test_a_protocol_takes_the_network_up_to_the_first_run(script, noted):
    script(CURRENT)
    experiment = script(
        """\
        extends = "paper.py"
        network.arguments = [7, "--current", 0]
        protocol = { kind = "custom", code = "pulse.py:pulse", warmup = 0 }
        """,
        "pulse.toml",
    )
    script(
        """\
        def pulse(session):
            session.populations["cells"].inject(session.sim.DCSource(amplitude=1.0))
            return {"first_ms": session.record(50).spikes.times.min()}
        """,
        "pulse.py",
    )
    run = eilab.run(experiment, backend="native", out="r")
    assert run.summary["custom"]["first_ms"] == np.ceil(400 * np.log(4)) / 20
    assert run.summary["neurons"] == 7 and "line 8" in noted(run.summary, "script.first-run")
    np.testing.assert_array_equal(eilab.simulate("r").spikes(), run.spikes())
    with pytest.raises(eilab.InputError, match=r"line 6: the time step is 0\.05 ms here"):
        eilab.show(experiment, overrides={"protocol.timestep": 0.1})


def test_a_scripts_wiring_can_be_saved(script):
    eilab.save_wiring(script(SEEDED), "links.csv")
    rows = np.loadtxt("links.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(rows[rows[:, 0] < 40][:, :3].sum(0), np.load("links.npy").sum(0))


@pytest.mark.long
def test_a_sweep_goes_over_arguments(script, command):
    script(CURRENT)
    over = ["--over", "network.parameters.current=0.5,1", "--over", "network.parameters.n=2,3"]
    done = command(
        "sweep", "paper.py", *over, "--backend=native", "--jobs=1", "--out=s", "--", "{n}"
    )
    assert done.returncode == 0, done.stderr
    table = eilab.load_sweep("s").to_frame()
    assert table["neurons"].tolist() == [2, 3, 2, 3]
    assert table["rate_hz.cells"].tolist() == [0, 0, 30, 30]


@pytest.mark.long
def test_the_repeats_of_a_sweep_differ(script):
    table = eilab.sweep(script(SEEDED), repeats=3, backend="native", jobs=1, out="s").to_frame()
    assert table["synapses"].nunique() == 3


@pytest.mark.long
def test_a_script_is_compared_between_simulators(script):
    path = script("import pyNN.nest as sim\nNETWORK\nsim.run(500)")
    result = eilab.compare(path, backends=["nest", "native"], threads=1, out="c")
    assert result.agree and all(each["yardstick"] > 0 for each in result.summary["verdicts"])
