"""The experiments whose results in release 0.2.0 are pinned.

They keep clear of what 0.2.0 got wrong: every kick stays below threshold, so spiking cells relax
from the end of their drive, and `record.interval` has its default.
"""

from pathlib import Path

CODE = Path(__file__).with_name("own_code.py")


def table(name, **keys):
    return {f"{name}.{key}": value for key, value in keys.items()}


def protocol(kind, **keys):
    return table("protocol", kind=kind, **keys)


SHORT = table("protocol", warmup=20, duration=100)
DEGREES = SHORT | table("network", size=200, indegree=10, min_degree=10)
BLOCKS = SHORT | {
    "network.populations.E.size": 80,
    "network.populations.I.size": 20,
    "network.from.E.indegree": 16,
    "network.from.I.indegree": 4,
    "synapses.from.E.weight": 0.5,
    "synapses.from.I.weight": -0.5,
    "drive.rate": 1200,
    "drive.weight": 0.5,
}
MODULE = SHORT | {"network.module_size": 60, "drive.rate": 150}
LAUNCHED = SHORT | {"network.module_size": 30, "network.density": 0.1, "drive.noise_stop": 40}
MODULAR = LAUNCHED | table("network", modules=4, rewiring=0.8)
HIERARCHY = (
    LAUNCHED
    | table("network", levels=[2, 2], rewiring=0.6)
    | {"drive.rate": 100, "drive.weight": 0.005}
    | protocol("hierarchy", duration=100, launches=1, sustain=40, silence=10, trials=4)
    | table("protocol", voltage=-52, baseline=10, response_window=10, rest=10)
)
LATTICE = SHORT | {"network.side": 12}
DALE = {"network.size": 40}
STIMULATION = MODULE | protocol("stimulation", duration=30, baseline=20, trials=2, share=0.5)
KICK = STIMULATION | {"protocol.voltage": -52}
CURRENT = STIMULATION | table("protocol", stimulus="current", current=[0.1, 0.3])
BURST = STIMULATION | table("protocol", stimulus="drive", rate=500, weight=0.005)
REST = {"protocol.rest": 20}
REWIRING = (
    LAUNCHED
    | {"network.modules": 4}
    | protocol("rewiring", values=[0, 0.9], launches=2, sustain=40)
)
CUSTOM = BLOCKS | protocol("custom", code=f"{CODE}:Everything")
NOISE = BLOCKS | table("drive", rate=0, current=0.8, noise=1.5, noise_stop=90)
STOP = BLOCKS | {"drive.poisson_stop": 70, "drive.to.E.current": 1.1}
VARIED = BLOCKS | table(
    "drive",
    rate={"distribution": "uniform", "low": 900, "high": 1500},
    weight={"distribution": "uniform", "low": 0.4, "high": 0.6},
    current={"distribution": "normal", "mean": 0.1, "sd": 0.05},
)
RECORDS = BLOCKS | table("record", inputs=True, input_traces=3, mean_voltage=True)
CURRENTS = BLOCKS | {
    "synapses.from.E.weight": {"distribution": "uniform", "low": 0.05, "high": 0.15},
    "synapses.from.I.weight": -0.1,
    "synapses.delay": {"distribution": "uniform", "low": 0.5, "high": 2},
    "neuron.tau_m": {"distribution": "normal", "mean": 20, "sd": 2},
}


def wiring(kind, **keys):
    return SHORT | table("network", kind=kind, size=200, indegree=10, **keys)


def model(name):
    return SHORT | table("network", kind="pynn", model=f"{CODE}:{name}")


EXPERIMENTS = {
    "active-core": ("active-core", SHORT | table("network", size=300, indegree=16, min_degree=15)),
    "active-core-small": ("active-core-small", DEGREES),
    "active-core-smooth": ("active-core-smooth", DEGREES),
    "active-core-binary": ("active-core-binary", DEGREES | {"drive.activity": 0.5}),
    "brunel": ("brunel", BLOCKS),
    "module": ("module", MODULE),
    "modular": ("modular", MODULAR),
    "hierarchy": ("hierarchy", HIERARCHY),
    "lattice": ("lattice", LATTICE),
    "dale": ("dale", DALE),
    "rate-units": ("dale", DALE | protocol("spontaneous", warmup=2, duration=20)),
    "gaussian": ("active-core", wiring("gaussian", ei_correlation=0.5)),
    "erdos-renyi": ("active-core", wiring("erdos-renyi", degree_correlation=0.1)),
    "small-world": ("active-core", wiring("small-world")),
    "exponential-currents": (
        "brunel",
        CURRENTS | {"neuron.kind": "IF_curr_exp", "drive.weight": 0.12},
    ),
    "alpha-currents": ("brunel", CURRENTS | {"neuron.kind": "IF_curr_alpha", "drive.weight": 0.4}),
    "kick": ("module", KICK),
    "kick-with-rest": ("module", KICK | REST | {"protocol.share": [0.2, 1]}),
    "current": ("module", CURRENT),
    "current-with-rest": ("module", CURRENT | REST),
    "burst": ("module", BURST),
    "burst-with-rest": ("module", BURST | REST | {"protocol.populations": "E"}),
    "steady": (
        "lattice",
        LATTICE
        | protocol("stimulation", activity=[0.01, 1, 100], trials=2, duration=40)
        | {"neuron.coupling": 1},
    ),
    "rewiring": ("modular", REWIRING),
    "relocation": ("lattice", LATTICE | protocol("rewiring", rule="relocation", values=[0, 0.5])),
    "relaxation-spiking": (
        "modular",
        MODULAR | protocol("relaxation", launch="drive", realisations=2, launches=2, warmup=0),
    ),
    "relaxation-binary": (
        "lattice",
        LATTICE | protocol("relaxation", realisations=5, warmup=0) | {"neuron.coupling": 1.2},
    ),
    "homeostasis": ("lattice", LATTICE | protocol("homeostasis", period=100)),
    "stability-leading": ("dale", DALE | {"protocol.method": "leading"}),
    "custom": ("brunel", CUSTOM),
    "noise": ("brunel", NOISE),
    "poisson-stop": ("brunel", STOP),
    "varied-drive": ("brunel", VARIED),
    "records": ("brunel", RECORDS),
    "another-seed-and-trial": ("brunel", BLOCKS | {"seed": 7, "trial": 2}),
    "pynn-private-sources": ("brunel", model("private_sources")),
    "pynn-all-inputs": ("brunel", model("all_inputs")),
}
ON_NEST = (
    *("active-core-small", "active-core-smooth", "active-core-binary", "brunel", "module"),
    *("modular", "rate-units", "kick-with-rest", "current-with-rest", "burst", "custom"),
    *("poisson-stop", "varied-drive", "records", "pynn-all-inputs"),
)
ON_BRIAN2 = ("brunel", "kick-with-rest", "pynn-all-inputs")
CASES = {
    f"{backend}-{name}": (backend, *EXPERIMENTS[name])
    for backend, names in {"native": EXPERIMENTS, "nest": ON_NEST, "brian2": ON_BRIAN2}.items()
    for name in names
}

# The rest are the experiments of the folders that 0.2.0 wrote.
FEW = {"record.voltages": 1}
STORED_RUNS = {
    "spontaneous": ("module", MODULE | FEW | table("record", inputs=True, input_traces=1)),
    "stimulation": ("module", KICK | FEW),
    "hierarchy": (
        "hierarchy",
        HIERARCHY | FEW | {"network.module_size": 15, "protocol.controls": ["random"]},
    ),
    "rewiring": ("modular", REWIRING | FEW),
    "custom": ("brunel", CUSTOM | FEW),
}
KILLED_RUN = ("module", CURRENT | REST | FEW)
NEW_BIN = {"analysis.bin": "2 ms"}


def sweep(preset, overrides, key, values, backend="native", **more):
    """Gives the arguments of `eilab.sweep`."""
    fixed = {each: value for each, value in overrides.items() if each != key}
    arguments = {"experiment": preset, "overrides": fixed, "over": {key: values}}
    return arguments | {"backend": backend, "threads": 1, "jobs": 1} | more


SWEEPS = {
    "blocks": sweep("brunel", BLOCKS, "drive.rate", ["1 kHz", 1500], repeats=2),
    "scale-free-on-nest": sweep("active-core", DEGREES, "network.exponent", [2.4], "nest"),
    "kick": sweep("module", KICK, "protocol.voltage", [-55, -52]),
    "current": sweep("module", CURRENT, "network.density", [0.1]),
    "hierarchy": sweep(*STORED_RUNS["hierarchy"], "network.rewiring", [0.6]),
    "rewiring": sweep("modular", REWIRING, "network.density", [0.1]),
    "relaxation": sweep(*EXPERIMENTS["relaxation-binary"], "network.disorder", [0.5]),
    "stability": sweep("dale", DALE, "network.row_sum", ["sparse"]),
    "pynn": sweep("brunel", model("all_inputs"), "synapses.weight_factor", [0.5]),
}
HALF_FINISHED = "blocks"
STUDY = {"study": "brunel", "figure": "plane", "tiny": True, "jobs": 1, "threads": 1}
