"""Plastic synapses, on NEST's own models. pyNN.nest gets their units and signs wrong."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from eilab.backends.base import plastic_inputs
from eilab.backends.connector import inactivation_times, require_inside
from eilab.backends.nest.cells import set_status
from eilab.backends.nest.connector import MOST_SYNAPSE_MODELS, connect_arrays, own_model
from eilab.backends.nest.handles import Handles
from eilab.backends.nest.loading import nest
from eilab.backends.nest.ports import Port, ports
from eilab.backends.nest.sources import GivenSources, require_relayable
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError
from eilab.models.inputs.sources import SharedSpikes
from eilab.models.inputs.trains import GivenTrains
from eilab.models.spec.connections import Connections
from eilab.models.spec.network import Network
from eilab.models.spec.plasticity.rules import (
    ChanceRule,
    InhibitoryRule,
    PairRule,
    QuantalRule,
    ReleaseSiteRule,
    Rule,
    ShortTermRule,
)

MODELS: dict[type[Rule], str] = {
    ShortTermRule: "tsodyks_synapse",
    PairRule: "stdp_synapse",
    InhibitoryRule: "vogels_sprekeler_synapse",
    ChanceRule: "bernoulli_synapse",
    ReleaseSiteRule: "quantal_stp_synapse",
    QuantalRule: "quantal_stp_synapse",
}
_NEST_NAMES = {"tau_facil": "tau_fac", "p": "p_transmit"}
_TINY = 1e-200
"""Stands for 0 where NEST divides by a value, or asks for its sign."""
_NEARLY_EQUAL = 1e-8


def trace_time(rule: Rule) -> float | None:
    """The time constant of the postsynaptic trace, if the rule has one."""
    if isinstance(rule, PairRule):
        return rule.tau_minus
    return rule.tau if isinstance(rule, InhibitoryRule) else None


def require_one_trace(rules: Iterable[Rule], target: str) -> None:
    """Refuse rules onto one population whose postsynaptic traces differ."""
    times = sorted({time for rule in rules if (time := trace_time(rule)) is not None})
    if len(times) > 1:
        raise InputError(
            f"NEST keeps one postsynaptic trace for each neuron, so all spike-timing rules onto "
            f"{target} need the same tau_minus (tau in Vogels2011Rule), and they have "
            f"{times[0]:g} and {times[1]:g} ms. Make them equal, or use --backend native or brian2."
        )


def check_network(network: Network) -> None:
    """Refuse, before anything is built, what `PlasticProjection` would refuse."""
    for population in network.populations:
        rules = [rule for target, rule, _ in plastic_inputs(network) if target == population]
        require_one_trace(rules, population.name)
    for source in (given.source for given in network.inputs if given.start == 0):
        if isinstance(source, SharedSpikes) and type(source.links.rule) in MODELS:
            trains = source.trains
            if isinstance(trains, GivenTrains):
                require_relayable(trains, 0, network.timestep)


class PlasticProjection:
    """This rank's synapses that follow one rule, with a NEST model of their own for each port.

    NEST's rules have no lower bound but 0. A static synapse beside each plastic one therefore
    carries `w_min`, and the plastic one carries the rest of the weight.
    """

    def __init__(self, pre: Any, post: Any, links: Connections) -> None:
        assert links.rule is not None
        self._rule, self._excitatory, self._post = links.rule, links.excitatory, post
        self._floor = getattr(self._rule, "w_min", 0.0)
        self._is_learning = True
        require_inside(links, pre, post)
        if len(nest.synapse_models) + 4 > MOST_SYNAPSE_MODELS:
            raise InputError("NEST has no room for so many projections. Use --backend native.")
        require_one_trace([*post.rules, self._rule], post.label)
        first_source = pre.first_relay() if isinstance(pre, GivenSources) else int(pre.first_id)
        self._firsts = first_source, int(post.first_id)
        post.rules = (*post.rules, self._rule)
        if (time := trace_time(self._rule)) is not None:
            set_status(post.node_collection, {"tau_minus": float(time)})
        self._models: list[tuple[Port, str]] = []
        for port in ports(post, links.excitatory):
            values = self._constants(port, links.targets, post) | self._rates(port, links.targets)
            values["weight"] = self._to_nest(port, links.weights, links.targets)
            model = self._connect(MODELS[type(self._rule)], port, links, values)
            self._models.append((port, model))
            if self._floor:
                floor = {"weight": port.weights(self._floor, links.targets)}
                self._connect("static_synapse", port, links, floor)

    def _connect(self, kind: str, port: Port, links: Connections, values: dict[str, Values]) -> str:
        values = values | {"delay": links.delays}
        # NEST checks that a model's default weight has the sign of its default Wmax.
        defaults = {n: float(np.ravel(x)[0]) for n, x in values.items() if len(links)}
        if isinstance(self._rule, QuantalRule):
            defaults |= dict.fromkeys("na", int(self._rule.n))
        model = own_model(kind, defaults, port.receptor)
        varied = {name: each for name, each in values.items() if np.ndim(each)}
        connect_arrays(links, *self._firsts, model, varied)
        return model

    def _constants(self, port: Port, targets: IntArray, post: Any) -> dict[str, Values]:
        rule = self._rule
        if isinstance(rule, ShortTermRule):
            times = np.maximum(inactivation_times(post, self._excitatory, targets), _TINY)
            # NEST divides by the difference between the two times.
            is_near = np.abs(times / rule.tau_rec - 1) < _NEARLY_EQUAL
            times = np.where(is_near, rule.tau_rec * (1 + _NEARLY_EQUAL), times)
            return {
                "U": rule.U,
                "tau_rec": rule.tau_rec,
                "tau_fac": rule.tau_facil,
                "tau_psc": times,
            }
        if isinstance(rule, ChanceRule):
            return {"p_transmit": rule.p}
        if isinstance(rule, ReleaseSiteRule):
            return {"U": rule.U, "u": rule.U, "tau_rec": rule.tau_rec, "tau_fac": rule.tau_facil}
        assert isinstance(rule, PairRule | InhibitoryRule)
        bound = {"Wmax": port.weights(rule.w_max - rule.w_min, targets)}
        if isinstance(rule, InhibitoryRule):
            return bound | {"tau": rule.tau, "alpha": rule.alpha}
        exponents = {"mu_plus": rule.mu_plus, "mu_minus": rule.mu_minus}
        ratio = rule.A_minus / max(rule.A_plus, _TINY)
        return bound | exponents | {"tau_plus": rule.tau_plus, "alpha": ratio}

    def _rates(self, port: Port, targets: IntArray) -> dict[str, Values]:
        """The parameter that multiplies every change, and is 0 while learning is off."""
        rule, on = self._rule, self._is_learning
        if isinstance(rule, PairRule):
            return {"lambda": on * max(rule.A_plus, _TINY)}
        if isinstance(rule, InhibitoryRule):
            return {"eta": on * np.abs(port.weights(rule.eta, targets))}
        return {}

    def _to_nest(self, port: Port, weights: Values, targets: IntArray) -> Values:
        """NEST takes a weight of 0 for positive, and would refuse it beside a negative Wmax."""
        if not isinstance(self._rule, PairRule):
            return port.weights(weights - self._floor, targets)
        above = np.maximum(np.abs(weights - self._floor), _TINY)
        return port.weights(np.copysign(above, self._rule.w_max), targets)

    def _from_nest(self, port: Port, weights: FloatArray, targets: IntArray) -> FloatArray:
        above = weights / port.weights(1.0, targets)
        return np.where(np.abs(above) < _TINY**0.5, 0.0, above) + self._floor

    def read(self) -> Connections:
        port, model = self._models[0]
        found = Handles(model, port.receptor)
        sources, targets = found.senders - self._firsts[0], found.receivers - self._firsts[1]
        weights = self._from_nest(port, found.found_weights, targets)
        rule = self._rule
        if varied := [name for name, each in vars(rule).items() if np.ndim(each)]:
            columns = found.get(*(_NEST_NAMES.get(name, name) for name in varied))
            rule = replace(rule, **dict(zip(varied, columns, strict=True)))
        return Connections(sources, targets, weights, found.delays, self._excitatory, rule)

    def probe(self, rows: IntArray) -> Callable[[], FloatArray]:
        port, model = self._models[0]
        found = Handles(model, port.receptor, rows=rows)
        targets = found.receivers - self._firsts[1]
        return lambda: self._from_nest(port, found.get("weight")[0], targets)

    def change(self, new: Connections) -> None:
        for port, model in self._models:
            found = Handles(model, port.receptor)
            values = {"weight": self._to_nest(port, new.weights, new.targets)}
            if not self._rule.learns:
                values["delay"] = new.delays
                if new.rule and not nest.biological_time:
                    self._rule = new.rule
                    values |= self._constants(port, new.targets, self._post)
            if isinstance(self._rule, ShortTermRule):
                # NEST refuses any change once rounding has left x + y above 1.
                recovered, active = found.get("x", "y")
                values["x"] = np.minimum(recovered, 1 - active)
            found.set(values)

    def set_learning(self, on: bool) -> None:
        if on == self._is_learning:
            return
        self._is_learning = on
        for port, model in self._models:
            found = Handles(model, port.receptor)
            weights, targets = found.found_weights, found.receivers - self._firsts[1]
            weakest = self._to_nest(port, self._floor, targets)
            found.set(self._rates(port, targets) | {"weight": np.where(weights, weights, weakest)})
