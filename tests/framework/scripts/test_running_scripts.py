"""A script runs as it is, and its run folder holds what it did."""

import builtins
import json
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eilab
from eilab.io.readers.importing import import_spikes
from eilab.io.readers.request import Request

ONE_CELL = """
setup(timestep=0.1)
Population(1, IF_curr_exp(i_offset=1.0, tau_refrac=2.0), label="cell")
run(100)
"""


def simulate(path, **options):
    return eilab.simulate(path, **{"backend": "native", "threads": 1} | options)


def by_sim(text):
    for name in ("setup", "Population", "IF_curr_exp", "run"):
        text = text.replace(f"{name}(", f"sim.{name}(")
    return text


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("import pyNN.nest as sim" + by_sim(ONE_CELL), []),
        ("from pyNN import brian2 as sim" + by_sim(ONE_CELL), []),
        ("import pyNN.spiNNaker\nsim = pyNN.spiNNaker" + by_sim(ONE_CELL), []),
        ("from pyNN.neuron import *" + ONE_CELL, []),
        ("from pyNN.nest import setup, run, Population, IF_curr_exp" + ONE_CELL, []),
        (
            "from pyNN.nest import *\nfrom pyNN.nest.standardmodels.cells import IF_curr_exp"
            + ONE_CELL,
            [],
        ),
        ("import importlib\nsim = importlib.import_module('pyNN.nest')" + by_sim(ONE_CELL), []),
        ("from pyNN.utility import get_simulator\nsim, _ = get_simulator()" + by_sim(ONE_CELL), []),
        (
            "from pyNN.utility import get_simulator\nsim, _ = get_simulator()" + by_sim(ONE_CELL),
            ["neuron"],
        ),
        (
            "from pyNN.utility import get_script_args\n"
            "exec('from pyNN.%s import *' % get_script_args(1)[0])" + ONE_CELL,
            [],
        ),
        ("import eilab.backends.native as sim" + by_sim(ONE_CELL), []),
        ("from model.parts import sim" + by_sim(ONE_CELL), []),
    ],
)
def test_however_it_picks_its_simulator(text, arguments, script):
    script("import pyNN.nest as sim", "model/parts.py")
    modules = {name: sys.modules.get(name) for name in ("pyNN.nest", "pyNN.neuron", "__main__")}
    statement, argv = builtins.__import__, list(sys.argv)
    run = simulate(script(text), arguments=arguments)
    # From rest, 20 mV of drive passes the threshold of 15 mV after 20 ms times ln 4.
    charging = np.ceil(200 * np.log(4)) / 10
    np.testing.assert_allclose(run.spikes()[1], charging + np.arange(3) * (charging + 2))
    assert modules == {name: sys.modules.get(name) for name in modules}
    assert (builtins.__import__, sys.argv) == (statement, argv)
    assert "model.parts" not in sys.modules


def test_the_command_ends_in_an_ordinary_run_folder(script, command, tmp_path, noted):
    path = script("""\
        import os, sys
        import matplotlib.pyplot as plt
        import pyNN.neuron as sim
        NETWORK
        exc.record("spikes")
        sim.run(float(sys.argv[2]))
        print("own rate", exc.mean_spike_count() * 5)
        os.mkdir("own"), os.chdir("own")
        plt.plot([1, 2]), plt.savefig("figure.png")
        sim.end()
        sys.exit()
    """)
    done = command("run", "paper.py", "--backend=native", "--out=r", "--json", "--", "--for", 200)
    assert done.returncode == 0, done.stderr
    summary, run = json.loads(done.stdout), eilab.load("r")
    assert f"own rate {summary['rate_hz']['exc']:.4g}"[:-1] in done.stderr
    assert (tmp_path / "own/figure.png").exists() and run.report.exists()
    assert list(summary["rate_hz"]) == ["exc", "inh"] and summary["rate_hz"]["inh"] > 5
    assert summary["duration_ms"] == 200 and not run.trials and "inputs" in summary
    assert "pyNN.neuron" in noted(summary, "script.other-simulator")
    assert noted(summary, "theory.declined")
    kept = run.provenance["script"]
    assert (run.path / kept["file"]).read_text() == path.read_text()
    assert kept["arguments"] == ["--for", "200"]

    path.unlink()
    (tmp_path / "own").rename("first")
    np.testing.assert_array_equal(eilab.simulate("r").spikes(), run.spikes())
    again = eilab.analyse("r", overrides={"analysis.bin": "2 ms"}, out="again")
    assert again.summary["rate_hz"] == summary["rate_hz"]
    eilab.export("r", "spikes.csv")
    assert len((tmp_path / "spikes.csv").read_text().splitlines()) > summary["spikes"]


@pytest.mark.parametrize("backend", ["native", "nest"])
def test_the_run_has_the_spikes_that_the_script_sees(backend, script):
    path = script("""\
        import numpy as np, pyNN.nest as sim
        NETWORK
        (exc + inh).record("spikes")
        sim.run(60)
        while not (exc.get_data().segments[0].spiketrains.multiplexed[1] > sim.get_current_time() - 0.05).any():
            sim.run(0.1)
        trains = [t for cells in (exc, inh) for t in cells.get_data().segments[0].spiketrains]
        np.save("own.npy", np.concatenate([train.magnitude for train in trains]))
    """)  # noqa: E501
    run, own = simulate(path, backend=backend), np.load("own.npy")
    assert own.max() == pytest.approx(run.summary["duration_ms"])
    np.testing.assert_allclose(run.spikes()[1], own, atol=2e-6)
    assert run.summary["spikes"] == len(own)


def test_the_measures_get_the_scripts_synapses(script):
    path = script("""\
        import pyNN.nest as sim
        NETWORK
        sim.run(300)
    """)
    own = simulate(path)
    keys = {"protocol.kind": "spontaneous", "protocol.warmup": 0, "protocol.duration": 300}
    taken = simulate(path, overrides=keys | {"record.voltages": 0})
    np.testing.assert_allclose(own.spikes(), taken.spikes(), atol=2e-6)
    for key in ("synapses", "core", "rate_hz", "inputs"):
        assert own.summary[key] == taken.summary[key]


@pytest.mark.parametrize(
    "backend",
    ["native", "nest", *(pytest.param(n, marks=pytest.mark.long) for n in ("brian2", "neuron"))],
)
def test_runs_callbacks_changes_and_resets_are_on_the_timeline(backend, script, noted):
    path = script("""\
        import pyNN.nest as sim
        NETWORK
        def quieten(time):
            if time:
                exc.set(i_offset=0)
            return time + 150
        sim.run(50)
        inh.label = "renamed"
        inh.inject(sim.DCSource(amplitude=0.1, start=60, stop=70))
        sim.run_until(300)
        sim.reset()
        inh.label = "inh"
        up.set(weight=0.05)
        sim.run(200, callbacks=[quieten])
    """)
    run = simulate(path, backend=backend)
    rows = run.timeline[["simulation", "event", "start_ms", "stop_ms", "target"]]
    rows = {tuple(row) for row in rows.fillna("").values.tolist()}
    assert rows >= {
        (0, "run", 0, 50, ""),
        (0, "run", 50, 300, ""),
        (0, "input", 60, 70, "inh"),
        (1, "reset", 0, 0, ""),
        (1, "synapses", 0, 0, ""),
        (1, "parameter", 150, 150, "exc"),
        (1, "recording", 0, 200, ""),
    }
    assert [trial["after"] for trial in run.trials] == ["setup", "reset"]
    neurons, times = run.spikes(trial=1)
    assert 100 < times[neurons < 40].max() < 155 < times[neurons >= 40].max()
    assert run.summary["duration_ms"] == 300 and noted(run.summary, "trials.featured")


def test_further_simulations_are_trials_and_other_networks_are_named(script, noted):
    path = script("""\
        import pyNN.nest as sim
        for size, current in ((3, 1.0), (3, 2.0), (2, 1.0)):
            sim.setup(timestep=0.3)
            sim.Population(1, sim.SpikeSourcePoisson())
            sim.Population(size, sim.IF_curr_exp(i_offset=current))
            sim.Population(1, sim.IF_curr_exp(), label="same")
            sim.Population(1, sim.IF_curr_exp(), label="same")
            sim.run(90)
            sim.end()
    """)
    run = simulate(path)
    assert list(run.summary["rate_hz"]) == ["population1", "same", "same_2"]
    assert len(run.trials) == 2 and len(run.spikes(1)[0]) > 2 * len(run.spikes(0)[0]) > 0
    assert "4 neurons" in noted(run.summary, "script.other-networks")
    assert noted(run.summary, "script.label-repeated") and noted(run.summary, "analysis.bin-fitted")


def test_neurons_that_are_added_in_mid_run_are_recorded_from_then_on(script):
    path = script("""\
        import pyNN.nest as sim
        sim.setup()
        sim.Population(1, sim.IF_curr_exp(i_offset=1.0), label="early")
        sim.run(40)
        sim.Population(1, sim.IF_curr_exp(i_offset=1.0), label="late")
        sim.run(60)
    """)
    neurons, times = simulate(path, backend="nest").save("r").spikes()
    earlier = import_spikes([Path("r/other-networks/1.nwb")], Request()).recording
    assert (earlier.t_stop, earlier.spike_times.tolist()) == (40, [27.8])
    np.testing.assert_allclose(times[neurons == 1], [67.8, 95.7])
    np.testing.assert_allclose(times[neurons == 0], [55.7, 83.6])


def test_long_delays_need_no_max_delay(script):
    path = script("""\
        import pyNN.nest as sim
        sim.setup(timestep=0.1)
        first, second, third = (sim.Population(1, sim.IF_curr_delta()) for _ in range(3))
        first.inject(sim.DCSource(amplitude=1.0, stop=30))
        for pre, post, delay in ((first, second, 2.0), (second, third, 25.0)):
            synapse = sim.StaticSynapse(weight=20, delay=delay)
            sim.Projection(pre, post, sim.OneToOneConnector(), synapse)
        sim.run(100)
    """)
    np.testing.assert_allclose(simulate(path, backend="nest").spikes()[1], [27.8, 29.8, 54.8])


def test_spike_sources_are_recorded_if_there_are_no_neurons(script):
    path = script("""\
        import pyNN.nest as sim
        sim.Population(1, sim.SpikeSourceArray(spike_times=[0.0, 5.0, 20.0]))
        sim.run(20)
    """)
    np.testing.assert_allclose(simulate(path).spikes()[1], [0, 5, 20], atol=2e-6)


def test_a_later_trials_changes_do_not_reach_the_measured_one(script):
    text = "import pyNN.nest as sim\nNETWORK\nexc.set(i_offset=[0.8, 1.0] * 20)\nsim.run(100)\n"
    alone = simulate(script(text)).summary
    later = "sim.reset()\nexc[:5].set(i_offset=3)\nup.set(weight=0.3)\nsim.run(50)"
    assert simulate(script(text + later)).summary["inputs"] == alone["inputs"]


def test_a_warm_up_and_voltages_can_be_asked_for(script):
    path = script("import pyNN.nest as sim" + by_sim(ONE_CELL))
    recording = simulate(path, overrides={"protocol.warmup": 40, "record.voltages": 1}).stored[0]
    assert (recording.t_start, recording.t_stop, len(recording.spike_times)) == (40, 100, 2)
    assert recording.voltages.values[0, 0] == pytest.approx(-45 - 20 * np.exp(-10.2 / 20))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (
            "sim.Projection(exc, inh, connector, sim.STDPMechanism(sim.SpikePairRule(), "
            "sim.AdditiveWeightDependence(w_max=0.2), weight=0.1, delay=1.0))",
            "STDPMechanism",
        ),
        ("sim.Projection(exc, inh, connector, down, receptor_type='inhibitory')", "exc is neither"),
    ],
)
def test_measures_decline_a_network_that_is_beyond_them(line, reason, script, noted):
    summary = simulate(script(f"import pyNN.nest as sim\nNETWORK\n{line}\nsim.run(100)")).summary
    assert reason in noted(summary, "script.network-unknown")
    assert summary["rate_hz"]["exc"] > 0 and not {"inputs", "core", "hallmarks"} & set(summary)


def test_other_simulators_settings_are_ignored_with_a_note(script, noted):
    text = by_sim(ONE_CELL).replace("=0.1)", "=0.1, use_cvode=True, spike_precision='off_grid')")
    summary = simulate(script("import pyNN.nest as sim" + text), arguments=["unread"]).summary
    assert "use_cvode, spike_precision" in noted(summary, "script.settings-ignored")
    assert noted(summary, "script.arguments-unread")


def test_an_error_shows_the_users_lines_and_keeps_the_spikes(script, command):
    script("def plot():\n    return 1 / 0", "figures.py")
    script("import figures, pyNN.nest as sim" + by_sim(ONE_CELL) + "figures.plot()")
    done = command("run", "paper.py", "--backend", "native", "--out", "r", "--quiet")
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert "paper.py, line 5, then" in done.stderr
    assert "figures.py, line 2: ZeroDivisionError" in done.stderr
    assert len(eilab.load("r", incomplete=True).spikes()[1]) == 3


def test_ctrl_c_keeps_the_spikes_so_far(script):
    ending = "import signal; signal.raise_signal(signal.SIGINT)\nsim.run(1e6)"
    path = script("import pyNN.nest as sim" + by_sim(ONE_CELL) + ending)
    with pytest.raises(eilab.RunError, match="Ctrl-C"):
        eilab.run(path, backend="native", out="r")
    recording = eilab.load("r", incomplete=True).stored[0]
    assert 100 < recording.t_stop < 1e6 and len(recording.spike_times) >= 3


def test_a_library_elsewhere_gets_each_runs_own_sim(script, tmp_path, monkeypatch):
    script("from pyNN.nest import Population, IF_curr_exp, run, setup", "site/my_library.py")
    monkeypatch.syspath_prepend(tmp_path / "site")
    path = script("from my_library import *" + ONE_CELL)
    assert [len(simulate(path).spikes()[1]) for _ in range(2)] == [3, 3]


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(0, 600), max_size=5))
def test_the_spikes_do_not_depend_on_how_the_script_cuts_its_run(script, cuts):
    path = script("""\
        import sys, pyNN.nest as sim
        NETWORK
        for step in sys.argv[1:]:
            sim.run_until(int(step) / 10)
    """)
    whole, cut = (simulate(path, arguments=[*each, 600]).spikes() for each in ([], sorted(cuts)))
    assert len(whole[0]) > 20
    np.testing.assert_array_equal(whole, cut)


@pytest.mark.long
def test_a_killed_script_leaves_its_spikes(script, command):
    ending = f"import os; os.kill(os.getpid(), {signal.SIGKILL:d})"
    script("import pyNN.nest as sim" + by_sim(ONE_CELL) + ending)
    assert command("run", "paper.py", "--backend", "native", "--out", "r").returncode
    assert eilab.analyse("r").summary["rate_hz"] == {"cell": 30}


@pytest.mark.parametrize(
    ("line", "keys", "message"),
    [
        ("sim.setup(dt=0.1)", {}, "line 2: dt is not a setting of setup.*timestep"),
        ("a = = 1", {}, "line 2: SyntaxError"),
        ("raise SystemExit(3)", {}, "line 2: the script exited with status 3"),
        ("sim.Population(1, sim.IF_curr_exp(tau_m=-1))", {}, "line 2: .*tau_m"),
        ("sim.Population(1, sim.IF_curr_exp())", {}, "never ran a PyNN population"),
        ("", {"protocol.duration": 5}, "protocol.duration cannot be given.*give a protocol"),
        ("", {"drive.rate": 5}, "drive cannot be given.*give a protocol"),
        ("", {"record.inputs": True}, "record.inputs cannot be given"),
        ("", {"protocol.corrected": False}, "no module of its own for the native"),
        ("", {"protocol.kind": "spontaneous"}, "made no neurons"),
        ("1 / 0", {"protocol.kind": "spontanous"}, "Did you mean spontaneous"),
    ],
)
def test_a_fault_before_any_run_leaves_no_folder(line, keys, message, script, tmp_path):
    path = script(f"import pyNN.nest as sim\n{line}\n")
    with pytest.raises(eilab.InputError, match=message):
        eilab.run(path, backend="native", overrides=keys, out="r")
    assert not (tmp_path / "r").exists()


def test_arguments_and_the_protocol_are_for_scripts_alone(tiny):
    with pytest.raises(eilab.InputError, match="for a PyNN script alone"):
        eilab.run(tiny, arguments=["x"])
    with pytest.raises(eilab.InputError, match=r"needs network\.kind"):
        eilab.show("brunel", overrides={"protocol.kind": "script"})
