"""A user's program, written against eilab 0.2.0 and its manual. Leave it as it is.

Each part takes a folder to write in and gives what it found. test_program.py has the values.
"""

import tomllib

import numpy as np

import eilab

NETWORK = {
    "extends": "brunel",
    "network": {
        "populations": {"E": {"size": 40}, "I": {"size": 10}},
        "from": {"E": {"indegree": 8}, "I": {"indegree": 2}},
    },
    "synapses": {"from": {"E": {"weight": "0.5 mV"}, "I": {"weight": "-0.5 mV"}}},
    "drive": {"rate": "1.2 kHz", "weight": "0.5 mV"},
    "protocol": {"warmup": "20 ms", "duration": "100 ms"},
}
NATIVE = {"backend": "native", "threads": 1}


def refusal(call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except eilab.EilabError as error:
        kinds = (eilab.InputError, eilab.RunError)
        return [kind.__name__ for kind in kinds if isinstance(error, kind)]


def asking(folder):
    slurm = eilab.Slurm(ranks=4, pack=2, options={"partition": "cpu"})
    shown = tomllib.loads(eilab.show(NETWORK, seed=5, overrides={"drive.rate": "2 kHz"}))
    return {
        "presets": {name: bool(text) for name, text in eilab.list_presets().items()},
        "shown": [shown["seed"], shown["drive"]["rate"], shown["neuron"]["v_thresh"]],
        "predicted": eilab.predict(NETWORK)["rate_hz"],
        "slurm": [slurm.ranks, slurm.pack, dict(slurm.options)],
        "bad input": refusal(eilab.run, NETWORK, overrides={"drive.rte": 1}, out=folder / "bad"),
        "runaway": refusal(
            eilab.run, NETWORK, overrides={"protocol.max_rate": 1}, out=folder / "wild", **NATIVE
        ),
    }


def running(folder):
    run = eilab.run(NETWORK, seed=3, out=folder / "run", progress=False, **NATIVE)
    loaded = eilab.load(run.path)
    neurons, times = loaded.spikes()
    trains = run.to_neo(population="I", neurons=range(40, 43)).segments[0].spiketrains
    export = eilab.export(run, folder / "spikes.csv", population="E")
    saved = eilab.save_wiring(run, folder / "links.csv")
    np.savetxt(folder / "own.txt", np.column_stack([neurons, times]), fmt=["%d", "%.1f"])
    own = eilab.analyse(
        folder / "own.txt",
        time_unit="ms",
        start="20 ms",
        stop="0.12 s",
        neurons={"E": 40, "I": 10},
        out=folder / "own",
    )
    kinds = {eilab.Run: loaded, eilab.Export: export, eilab.SavedWiring: saved}
    return {
        "kinds": [isinstance(value, kind) for kind, value in kinds.items()],
        "files": [run.complete, run.report.is_file(), export.path.is_file()],
        "provenance": {key: run.provenance[key] for key in ("backend", "seed", "threads", "ranks")},
        "rate": run.summary["rate_hz"],
        "spikes": [len(times), int(neurons.sum()), float(times.sum())],
        "trials": run.trials,
        "table": float(run.tables["neurons"]["rate_hz"].mean()),
        "trains": [
            [t.annotations["neuron_id"], t.annotations["population"], len(t)] for t in trains
        ],
        "export": [export.format, export.neurons, export.spikes, export.trials, export.signals],
        "companions": sorted(file.name for file in export.companions),
        "saved": [saved.network["kind"], isinstance(saved.notes + export.notes, list)],
        "own rate": own.summary["rate_hz"],
    }


def sweeping(folder):
    over = {"drive.rate": [1000, "1.5 kHz"]}
    kicks = {"kind": "stimulation", "voltage": 18, "share": 1, "trials": 1, "baseline": 20}
    experiment = NETWORK | {"protocol": NETWORK["protocol"] | kicks}
    eilab.sweep(experiment, over=over, spikes=True, jobs=1, out=folder / "sweep", **NATIVE)
    sweep = eilab.load_sweep(folder / "sweep")
    frame = sweep.to_frame()
    keys = ("keys", "units", "points", "done", "failed", "missing")
    return {
        "kind": [isinstance(sweep, eilab.Sweep), sweep.report.is_file()],
        "summary": {key: sweep.summary[key] for key in keys},
        "rows": frame[["drive.rate", "point", "rate_hz.E"]].to_numpy().tolist(),
        "table": float(sweep.tables(frame["point"][0])["psth"]["rate_hz"].mean()),
        "spikes": len(eilab.load(sweep.path / frame["run"][1]).spikes()[0]),
    }


def comparing(folder):
    comparison = eilab.compare(
        NETWORK,
        backends=["native", "nest"],
        trials=2,
        threads=1,
        overrides_on={"nest": {"drive.rate": "3 kHz"}},
        out=folder / "comparison",
    )
    verdicts = comparison.summary["verdicts"]
    return {
        "kind": [isinstance(comparison, eilab.Comparison), comparison.report.is_file()],
        "agree": comparison.agree,
        "verdicts": {each["measure"]: each["verdict"] for each in verdicts},
    }


def checking(folder):
    checks = eilab.doctor()
    return {
        "kinds": all(isinstance(check, eilab.Check) and check.detail for check in checks),
        "statuses": {check.status for check in checks} <= {"ok", "absent", "broken"},
        "native": [check.status for check in checks if check.name == "native"],
    }


def reproducing(folder):
    result = eilab.reproduce("brunel", figure="plane", tiny=True, jobs=1, out=folder / "study")
    return {
        "kind": [isinstance(result, eilab.Reproduction), result.report.is_file()],
        "verdicts": [claim["verdict"] for claim in result.claims],
        "has notes": bool(result.notes),
    }


def describe(spikes: eilab.Spikes):
    return {
        "is_spikes": int(isinstance(spikes, eilab.Spikes)),
        "count": len(spikes.times),
        "sum_of_ids": spikes.neurons.sum(),
        "start": spikes.t_start,
        "stop": spikes.t_stop,
        "size": spikes.size,
        "rate_i": spikes.rates[spikes.populations["I"]].mean(),
        "train": spikes.train(int(spikes.neurons[0])).sum(),
        "in_module_1": (spikes.annotations["module"][spikes.neurons] == 1).sum(),
    }


class Tour(eilab.CustomProtocol):
    def conduct(self, current=0.0):
        began = self.time
        before = self.record(label="before")
        self.kick(np.flatnonzero(self.annotations["module"] == 1), "-52 mV")
        self.run("10 ms")
        self.inject("I", current, duration=20)
        self.drive(self.populations["E"][:10], "1 kHz", "5 nS", 10)
        during = self.record(30, "during")
        ended = self.time
        self.restart()
        return {
            "times": {"began": began, "ended": ended, "restarted": self.time},
            "change_hz": (during.rates - before.rates).mean(),
            "during": describe(during),
            "again": len(self.record("0.02 s", "again").times),
        }


def own_code(folder):
    overrides = {
        "network.modules": 2,
        "network.module_size": 25,
        "drive.rate": 150,
        "protocol.kind": "custom",
        "protocol.warmup": 20,
        "protocol.duration": 50,
        "protocol.code": Tour,
        "protocol.parameters.current": 0.3,
        "analysis.measures": [describe],
    }
    run = eilab.run("module", overrides=overrides, out=folder / "run", **NATIVE)
    found = {key: run.summary[key] for key in ("custom", "measures")}
    return found | {"trials": run.trials, "second": float(run.spikes(trial=1)[1].sum())}


class Nudges(eilab.CustomProtocol):
    def conduct(self):
        self.kick(range(20), 18)
        self.inject("I", 0.5, duration=20)
        return {"spikes": len(self.record(60).times)}


def outside_backend(folder):
    """Needs backend_for_0_2_0.py plugged in as "outside"."""

    def run(name, backend, overrides):
        return eilab.run(
            NETWORK, backend=backend, threads=1, overrides=overrides, out=folder / name
        )

    steady = {"drive.rate": 0, "drive.current": 1.2}
    nudges = steady | {"protocol.kind": "custom", "protocol.code": Nudges}
    outside, native = run("outside", "outside", nudges), run("native", "native", nudges)
    noisy = run("noisy", "outside", {"drive.noise": 0.5, "drive.poisson_stop": 100})
    pulses = {"kind": "stimulation", "stimulus": "current", "current": 1, "share": 0.5}
    pulses |= {"trials": 1, "baseline": 10, "duration": 20, "rest": 10}
    pulses = {f"protocol.{key}": value for key, value in pulses.items()}
    stimulated = run("pulses", "outside", steady | pulses)
    bursts = {key: value for key, value in pulses.items() if key != "protocol.current"}
    bursts |= {"protocol.stimulus": "drive", "protocol.rate": 100, "protocol.weight": 0.5}
    return {
        "name": [outside.summary["backend"], outside.provenance["backend"]],
        "spikes": outside.summary["custom"]["spikes"],
        "same as native": np.array_equal(outside.spikes(), native.spikes()),
        "noisy": noisy.summary["rate_hz"],
        "voltage": float(noisy.to_neo().segments[0].analogsignals[0].magnitude.mean()),
        "response": stimulated.summary["stimulation"]["response"]["rate"],
        "bursts": refusal(run, "bursts", "outside", bursts),
        "long step": refusal(run, "step", "outside", {"protocol.timestep": 0.5}),
    }


def pynn_script(folder):
    import eilab.backends.native as sim

    sim.setup(timestep=0.1, threads=1, rng_seed=1)
    cells = sim.Population(2, sim.IF_curr_exp(i_offset=[1.0, 0.0]))
    synapse = sim.StaticSynapse(weight=8, delay=1)
    sim.Projection(cells[:1], cells[1:], sim.AllToAllConnector(), synapse)
    cells.record(["spikes", "v"])
    sim.run(60)
    segment = cells.get_data().segments[0]
    sim.end()
    return {
        "trains": [train.magnitude.tolist() for train in segment.spiketrains],
        "voltage": float(segment.analogsignals[0].magnitude[100, 0]),
    }


def avalanches(folder):
    from matplotlib.figure import Figure

    from eilab.analysis.avalanches import (
        avalanches_between_groups,
        drawing,
        fit_avalanches,
        fit_power_law,
        spike_avalanches,
        voltage_avalanches,
    )
    from eilab.models.recording import Traces

    # The sizes are the quantiles of a power law, in a scrambled order.
    sizes = np.floor(((np.arange(600) * 257 % 600 + 0.5) / 600) ** -0.8).astype(int)
    times = np.concatenate(
        [500 + 8 * n + np.arange(size) // 6 / 10 for n, size in enumerate(sizes)]
    )
    found = spike_avalanches(times, 500, 5500, timestep=0.1)
    fit = fit_avalanches(found, size_range=(2, 100))
    axes = Figure().subplots()
    drawing.draw_sizes(axes, fit)
    traces = Traces(np.arange(2), 0.0, 1.0, np.sin(np.arange(200)[:, None] / [5, 7]))
    return {
        "found": [len(found.sizes), float(found.sizes.sum())],
        "fit": [fit.size.exponent, bool(fit.size.describe()), fit.scaling_error],
        "sample": fit_power_law(sizes, within=(1, 100)).exponent,
        "drawn": axes.has_data(),
        "voltage": float(voltage_avalanches(traces, 0.5).sizes.sum()),
        "between": float(avalanches_between_groups(traces, 0.5).sizes.sum()),
    }


def balance_theory(folder):
    from eilab.analysis.theory import warnings
    from eilab.analysis.theory.core_curves import core_curves
    from eilab.experiments.sources import read_draft

    small = {"network.size": 400, "network.indegree": 20, "network.min_degree": 19}
    experiment = read_draft("active-core").check(small | {"drive.rate": 20})
    curves = core_curves(experiment.model, experiment.protocol.window)
    broken = read_draft("active-core").check(small | {"network.ei_correlation": 0.3})
    names = ("degree", "rate_hz", "with_spread_hz", "printed_hz", "asymptote_hz", "active_share")
    others = ("counts", "printed_core_degrees", "core_degrees", "voltages")
    return {
        "by degree": {
            name: float(np.nansum(getattr(curves.by_degree["E"], name))) for name in names
        },
        "others": {name: float(np.max(getattr(curves, name))) for name in others},
        "density": float(np.max(curves.voltage_density["E"])),
        "warnings": [len(warnings(each.model)) for each in (experiment, broken)],
    }


def field_theory(folder):
    from eilab.analysis.theory.correlated_input import CorrelatedInput
    from eilab.analysis.theory.field_equations import fixed_points
    from eilab.analysis.theory.field_model import FieldModel
    from eilab.analysis.theory.field_simulation import simulate_fields

    model = FieldModel(density=0.085, modules=2, rewiring=0.99, sigma=(6.6, 6.8))
    (point,) = fixed_points(model)
    traces = simulate_fields(model, 300, trials=2, seed=1, stimulus_time=50)
    neuron = CorrelatedInput(rate=50, correlation=0.05)
    values, probabilities = CorrelatedInput(50, 0.05, portion=0.1).distribution()
    return {
        "point": [*map(float, point.rates), abs(point.eigenvalue), point.hopf_frequency],
        "shapes": [list(each.shape) for each in (traces.voltages, traces.rates)],
        "means": [float(traces.voltage.mean()), float(traces.rate.mean())],
        "measures": [traces.activity_cv(), traces.response_size(), traces.response_size("rate")],
        "rates": [neuron.gaussian_rate(), neuron.exact_rate(), neuron.simulated_rate(1000)],
        "signal": len(neuron.simulate(10)),
        "distribution": float(values**2 @ probabilities),
    }


def structure(folder):
    from eilab.analysis.structure import measure_structure
    from eilab.experiments.sources import read_draft
    from eilab.models.wirings.controls import controls
    from eilab.models.wirings.rewiring import RULES

    small = {"network.module_size": 20, "network.density": 0.05, "network.levels": [2, 2]}
    network = read_draft("hierarchy").check(small).model
    settings = RULES["random"].apply(network.wiring_settings, 0.1, modules=None)
    wirings = {"own": network.wiring_settings, "rewired": settings}
    wirings |= controls(network.wiring_settings)
    return {
        "costs": {k: measure_structure(network.with_wiring(v)).cost for k, v in wirings.items()},
        "size": read_draft("modular").check(None).model.size,
    }
