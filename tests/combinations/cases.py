"""Draws a small experiment from a case's number. A new feature joins one of the tables here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import eilab
from eilab.experiments.layers import nest_keys
from eilab.experiments.sources import read_draft
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS

WARMUP, DURATION = 20, 120
BACKENDS = {"neuron": 0.07, "native": 0.55, "nest": 0.34, "brian2": 0.04}

# The weight that moves the voltage by about 1 mV, and the factor on it for inhibition.
WEIGHTS = {
    "IF_curr_delta": (1.0, -1),
    "IF_curr_exp": (0.3, -1),
    "IF_curr_alpha": (0.8, -1),
    "IF_curr_biexp": (1.2, -1),
    "IF_cond_exp": (0.005, 4),
    "IF_cond_alpha": (0.02, 4),
    "IF_cond_exp_gsfa_grr": (0.005, 4),
    "IF_facets_hardware1": (0.0007, 4),
    "EIF_cond_exp_isfa_ista": (0.002, 4),
    "EIF_cond_alpha_isfa_ista": (0.001, 4),
    "Izhikevich": (1.0, -1),
    "HH_cond_exp": (0.015, 2),
    "GIF_cond_exp": (0.005, 4),
}
CURRENT_FACTORS = {"Izhikevich": 0.01, "HH_cond_exp": 0.2}
"""The factor on currents, for the cells that need far less than a nanoampere."""
OWN_KEYS = {
    "IF_facets_hardware1": {"v_rest": -55.2},  # which has no constant current
    "GIF_cond_exp": {"v_t_star": -56, "lambda0": 100, "a_eta": [0.2, 0.05, 0.01]},
}
UNITS = {
    "BinaryThreshold": {
        "synapses.from.E.weight": 0.3,
        "synapses.from.I.weight": -0.6,
        "drive.activity": 1.2,
        "drive.weight": 1.0,
    },
    "StochasticBinary": {
        "synapses.from.E.weight": 1.2,
        "synapses.from.I.weight": -1.5,
        "drive.activity": 0.5,
    },
    "RateTanh": {"synapses.from.E.weight": 0.05, "synapses.from.I.weight": -0.2},
}


def _ring():
    import pandas as pd

    sources = np.repeat(np.arange(60), 6)
    links = {"source": sources, "target": (sources + np.tile([1, 2, 5, 11, 23, 37], 60)) % 60}
    nodes = {"id": np.arange(60), "type": ["E"] * 48 + ["I"] * 12}
    return {"kind": "edges", "edges": pd.DataFrame(links), "nodes": pd.DataFrame(nodes)}


WIRINGS = {
    "blocks": lambda: {
        "kind": "blocks",
        "populations": {"E": {"size": 64}, "I": {"size": 16}},
        "from": {"E": {"indegree": 12}, "I": {"probability": 0.25}},
    },
    "scale-free": lambda: {
        "kind": "scale-free",
        "size": 200,
        "indegree": 8,
        "min_degree": 8,
        "exponent": 2.0,
    },
    "gaussian": lambda: {"kind": "gaussian", "size": 80, "indegree": 6},
    "erdos-renyi": lambda: {"kind": "erdos-renyi", "size": 80, "indegree": 6},
    "small-world": lambda: {"kind": "small-world", "size": 80, "indegree": 6},
    "modular": lambda: {"kind": "modular", "modules": 4, "module_size": 20, "density": 0.1},
    "nested": lambda: {"kind": "nested", "levels": [2, 2], "module_size": 20, "density": 0.1},
    "lattice": lambda: {"kind": "lattice", "side": 8, "radius_e": 1.5, "radius_i": 1.8},
    "edges": _ring,
}

_TRIALS = {"baseline": 20, "duration": 40, "trials": 2, "share": 0.5}
PROTOCOLS = {
    "spontaneous": {"kind": "spontaneous"},
    "kick": {"kind": "stimulation", **_TRIALS},
    "current": {
        "kind": "stimulation",
        "stimulus": "current",
        "current": 0.5,
        "rest": 20,
        **_TRIALS,
    },
    "drive": {
        "kind": "stimulation",
        "stimulus": "drive",
        "rate": 800,
        "populations": "E",
        **_TRIALS,
    },
    "hierarchy": {"kind": "hierarchy", "controls": "flat", "trials": 4, "launches": 1}
    | {"baseline": 10, "response_window": 10, "rest": 10, "sustain": 20, "silence": 10},
    "rewiring": {"kind": "rewiring", "rule": "random", "values": [0, 0.5], "launches": 2}
    | {"sustain": 20},
    "relaxation": {"kind": "relaxation", "realisations": 2},
    "steady": {"kind": "stimulation", "stimulus": "steady", "activity": [1, 5], "trials": 2},
    "homeostasis": {"kind": "homeostasis", "period": 50},
    "stability": {"kind": "stability"},
}

_SPIKES = {"weight": 1.0}
INPUTS = {
    "poisson": {"kind": "poisson", "rate": 400, **_SPIKES},
    "inhibitory poisson": {"kind": "poisson", "rate": 200, "receptor": "inhibitory", **_SPIKES},
    "stepped poisson": {"kind": "poisson", "times": [5, 70], "rates": [100, 600], **_SPIKES},
    "modulated poisson": {"kind": "poisson", "rate": 400, "modulation": 0.8, "frequency": 30}
    | _SPIKES,
    "shared poisson": {"kind": "shared-poisson", "size": 5, "rate": 80, "indegree": 3, **_SPIKES},
    "spikes": {"kind": "spikes", "times": [[7, 31.3, 32, 55], [44, 45, 90.5]], "delay": 1.5}
    | {"weight": 3.0},
    "current": {"kind": "current", "amplitude": 0.3},
    "negative current": {"kind": "current", "amplitude": -0.15},
    "step current": {"kind": "step-current", "times": [10, 50, 80], "amplitudes": [0.1, 0.5, 0.2]},
    "sine current": {"kind": "sine-current", "amplitude": 0.6, "frequency": 25, "phase": 40},
    "noisy current": {"kind": "noisy-current", "mean": 0.1, "sd": 1.0, "interval": 0.5},
}
SPANS = ({}, {}, {"start": 10}, {"start": 30, "stop": 95}, {"stop": 60})
SUBSETS = ({}, {}, {"share": 0.5}, {"neurons": [0, 3, 4, 9]})

BACKGROUNDS = {
    "current": {},
    "poisson": {"drive.to.E.rate": 300, "drive.to.I.rate": 200},
    "noise": {"drive.noise": 0.7},
    "launch": {"drive.noise": 2.0, "drive.noise_stop": 15, "drive.current": 0.6},
}

# `w_max` and `eta` count in initial weights.
SYNAPSES = {
    "TsodyksMarkramSynapse": {"U": 0.4, "tau_rec": 50, "tau_facil": 20},
    "SpikePairRule": {"w_max": 2, "A_plus": 0.1, "A_minus": 0.1},
    "Vogels2011Rule": {"w_max": 3, "eta": 0.1},
    "HomeostaticScaling": {"rho": 20, "tau": 200, "interval": 25},
}


def weight(kind, excitatory=True):
    size, for_inhibition = WEIGHTS[kind]
    return size if excitatory else size * for_inhibition


@dataclass(repr=False)
class Case:
    """Keywords fix what would otherwise be drawn."""

    number: int
    protocol: str | None = None
    background: str | None = None
    backend: str | None = None
    spiking: bool = False

    def __post_init__(self):
        self.random = np.random.default_rng([20, self.number])
        drawn_backend = str(self.random.choice(list(BACKENDS), p=list(BACKENDS.values())))
        self.backend = self.backend or drawn_backend
        self.wiring, self.input = self.pick(WIRINGS), self.pick(INPUTS)
        self.background = self.background or self.pick(BACKGROUNDS)
        first = self.pick(WEIGHTS if self.spiking or self.random.random() < 0.85 else UNITS)
        mixed = first in WEIGHTS and self.random.random() < 0.5
        self.kinds = {"E": first, "I": self.pick(WEIGHTS) if mixed else first}
        self.protocol = self.protocol or self.pick(PROTOCOLS)
        if self.protocol == "hierarchy" and self.random.random() < 0.9:
            self.wiring = self.pick(["modular", "nested"])
        if (
            self.protocol in ("homeostasis", "steady")
            and not self.spiking
            and self.random.random() < 0.7
        ):
            self.kinds, self.backend = dict.fromkeys("EI", "StochasticBinary"), "native"
        self.input_table = self._input_table()

    def __repr__(self):
        cells = "/".join(dict.fromkeys(self.kinds.values()))
        parts = self.protocol, cells, self.input_table, self.background, self.wiring, self.backend
        return f"case {self.number}: " + ", ".join(map(str, parts))

    def pick(self, choices):
        return list(choices)[self.random.integers(len(choices))]

    @property
    def has_voltage(self):
        return self.kinds["E"] in WEIGHTS

    @property
    def _current_factor(self):
        return min(CURRENT_FACTORS.get(kind, 1) for kind in self.kinds.values())

    def _input_table(self):
        table = INPUTS[self.input] | self.pick(SPANS) | self.pick(SUBSETS)
        same_unit = self.kinds["E"] == self.kinds["I"]
        if self.random.random() < 0.5 or ("weight" in table and not same_unit):
            table["target"] = "E" if "neurons" in table else self.pick("EI")
        if "weight" in table and self.has_voltage:
            kind = self.kinds[table.get("target", "E")]
            table["weight"] *= weight(kind, table.get("receptor") != "inhibitory")
        for key in table.keys() & {"amplitude", "amplitudes", "mean", "sd"}:
            table[key] = np.multiply(table[key], self._current_factor).tolist()
        return table

    @cached_property
    def without_input(self):
        """The experiment's tables, but for [inputs]."""
        keys = {"seed": self.number, "neuron.kind": self.kinds["E"]}
        keys |= {"protocol.warmup": WARMUP, "protocol.duration": DURATION}
        keys |= {f"protocol.{key}": value for key, value in PROTOCOLS[self.protocol].items()}
        keys |= {"analysis.sample": 6, "analysis.avalanches": False, "analysis.count_window": 20}
        if not self.has_voltage:
            return nest_keys(keys | UNITS[self.kinds["E"]]) | {"network": WIRINGS[self.wiring]()}
        uniform = {"distribution": "uniform"}
        keys |= {
            "neuron.of.I.kind": self.kinds["I"],
            "neuron.v_init": uniform | {"low": -65, "high": -51},
            "synapses.delay": 0.5,
            "record.voltages": 2,
        }
        background = dict(BACKGROUNDS[self.background])
        current = background.pop("drive.current", None)
        variables = (name for kind in self.kinds.values() for name in CELL_KINDS[kind].variables)
        keys["record.variables"] = sorted(set(variables))[:2]
        for target, kind in self.kinds.items():
            own, factor = CELL_KINDS[kind].defaults, CURRENT_FACTORS.get(kind, 1)
            keys |= {f"neuron.of.{target}.{k}": v for k, v in OWN_KEYS.get(kind, {}).items()}
            keys |= {"neuron.tau_refrac": 2} if "tau_refrac" in own else {}
            if "i_offset" in own:
                spread = uniform | {"low": 0.6 * factor, "high": 1.3 * factor}
                keys[f"drive.to.{target}.current"] = current * factor if current else spread
            keys[f"synapses.from.E.to.{target}.weight"] = 0.3 * weight(kind)
            keys[f"synapses.from.I.to.{target}.weight"] = weight(kind, excitatory=False)
            if self.background == "poisson":
                keys[f"drive.to.{target}.weight"] = 0.5 * weight(kind)
        if self.protocol == "drive":
            keys["protocol.weight"] = weight(self.kinds["E"])
        if self.protocol == "current":
            keys["protocol.current"] *= self._current_factor
        return nest_keys(keys | background) | {"network": WIRINGS[self.wiring]()}

    @cached_property
    def tables(self):
        inputs = {"inputs": {"extra": self.input_table}} if self.has_voltage else {}
        return self.without_input | inputs

    def plastic_keys(self):
        """Overrides that make one pathway plastic. The cells must have a voltage."""
        kind, target = self.pick(SYNAPSES), self.pick("EI")
        source = "I" if kind == "Vogels2011Rule" else self.pick("EI")
        given = self.tables["synapses"]["from"][source]["to"][target]["weight"]
        units = {"w_max": given, "eta": abs(given)}
        keys = {key: value * units.get(key, 1) for key, value in SYNAPSES[kind].items()}
        table = f"synapses.from.{source}.to.{target}"
        return {f"{table}.{key}": value for key, value in (keys | {"kind": kind}).items()}

    def network(self, tables=None):
        return read_draft(tables or self.tables).check().model

    def simulate(self, overrides=None, tables=None, backend=None):
        return eilab.simulate(
            tables or self.tables, overrides=overrides, backend=backend or self.backend, threads=1
        )
