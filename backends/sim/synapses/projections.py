"""PyNN's Projection, held as one part for each pair of populations that it joins."""

from dataclasses import replace
from numbers import Real
from typing import Any, cast
from weakref import proxy

import numpy as np
from pyNN import common, errors
from pyNN.parameters import LazyArray, ParameterSpace
from pyNN.space import Space
from pyNN.standardmodels import check_weights

from eilab.backends.sim.cells.assemblies import by_population
from eilab.backends.sim.cells.composed import standard_receptor
from eilab.backends.sim.standardmodels import refusal
from eilab.backends.sim.synapses import synapse_types
from eilab.backends.sim.synapses.connectors import (
    Connection,
    DrawnConnector,
    FromArraysConnector,
    check_range,
    joined,
    synapses_from,
)
from eilab.backends.sim.synapses.parts import DrawnPart, Part, divided
from eilab.backends.sim.synapses.plasticity import require_rule, require_settable, within_bounds
from eilab.backends.sim.synapses.reading import Readable
from eilab.backends.sim.synapses.single_synapses import Rows
from eilab.backends.sim.synapses.whole_arrays import at_synapses
from eilab.backends.sim.values import rows, shared_or_each
from eilab.models.core.arrays import Values
from eilab.models.spec.checks import require
from eilab.models.spec.plasticity.rules import Rule, summarised

_LONGEST_DELAY_STEPS = 2**31 - 1


class Projection(Readable, common.Projection):
    __doc__ = common.Projection.__doc__
    _sim: Any

    rule: Rule | None = None
    """The rule by which the synapses change, or None if they are static."""

    def __init__(
        self,
        presynaptic_neurons: Any,
        postsynaptic_neurons: Any,
        connector: Any,
        synapse_type: Any = None,
        source: Any = None,
        receptor_type: str | None = None,
        space: Any = None,
        label: str | None = None,
    ) -> None:
        pre, post = presynaptic_neurons, postsynaptic_neurons
        self._simulator = state = self._sim.state
        if not getattr(post, "receptor_types", True):
            raise errors.ConnectionError(f"{post.label} holds spike sources, which take no input")
        synapse_type, space = synapse_type or self._sim.StaticSynapse(), space or Space()
        receptor_type = standard_receptor(post, receptor_type)
        self._rows = Rows(proxy(self))
        super().__init__(pre, post, connector, synapse_type, source, receptor_type, space, label)
        self._refuse_the_unsupported()
        by_population(pre, state)
        self._signed = all(
            getattr(each.celltype, "signed", False) for each, _, _ in by_population(post, state)
        )
        if isinstance(connector, DrawnConnector):
            self._adopt_rule({})
            self.parts: list[Part] = [DrawnPart(state, pre, post, connector.drawn)]
            state.projections.append(self)
            return
        table, others = synapses_from(connector, self)
        rule = self._adopt_rule(synapse_types.rule_parameters(synapse_type, others, table))
        table = self._checked(table)
        if isinstance(connector, FromArraysConnector):  # do not keep its arrays alive
            self._connector = FromArraysConnector(*joined([]))
        pairs = divided(table, pre, post, self.receptor_type == "excitatory", state, rule)
        self.parts = [Part(state, *pair) for pair in pairs]
        state.projections.append(self)
        for part in self.parts:
            if part.pre.is_spike_source:
                state.repeat_after_reset(part.replay)

    def _adopt_rule(self, parameters: dict[str, Values]) -> Any:
        """Check and give the rule with these parameters. The backend will keep those that vary."""
        state, excitatory = self._simulator, self.receptor_type == "excitatory"
        rule = synapse_types.rule_of(self.synapse_type, parameters)
        for source, _, _ in by_population(self.pre, state) if rule else ():
            for target, _, _ in by_population(self.post, state):
                require_rule(state, cast(Rule, rule), source, target, excitatory)
        self._rule_parameters = {n: None if np.ndim(x) else x for n, x in parameters.items()}
        self.rule = summarised(rule)
        return rule

    def _guess_receptor_type(self) -> None:
        if self.pre.size and self.post.size:
            return super()._guess_receptor_type()
        self.receptor_type = self.post.receptor_types[0]

    def _refuse_the_unsupported(self) -> None:
        backend, kind = self._simulator.backend, type(self.synapse_type)
        if not isinstance(self.synapse_type, synapse_types.ALL):
            raise refusal(f"{kind.__module__}.{kind.__name__}", backend)
        for parameter, _ in self.synapse_type.parameter_space.items():
            self._require_attribute(parameter)
        if self.source not in (None, "spikes"):
            raise refusal(f"A Projection from source={self.source!r}", backend)

    def _require_attribute(self, name: str) -> None:
        if name not in (known := self.synapse_type.get_parameter_names()):
            raise errors.NonExistentParameterError(name, type(self.synapse_type).__name__, known)

    def _convergent_connect(
        self,
        presynaptic_indices: Any,
        postsynaptic_index: Any,
        location_selector: Any = None,
        **attributes: Any,
    ) -> None:
        sources = np.asarray(presynaptic_indices, np.int64).ravel()
        targets = np.full(len(sources), postsynaptic_index)
        self.pieces.append((sources, targets, attributes))

    def _checked(self, table: Connection) -> Connection:
        """The synapses with their delays on the grid. Raises an error if any is impossible."""
        sources, targets = table[:2]
        for name, column in zip(table._fields, table, strict=True):
            _require_one_each(name, column, len(sources))
        if not len(sources):
            return joined([])
        check_range(sources, self.pre, "source")
        check_range(targets, self.post, "target")
        weights, delays = (np.asarray(x, float) if np.ndim(x) else float(x) for x in table[2:])
        return Connection(sources, targets, self._valid_weights(weights), self._on_grid(delays))

    def _valid_weights(self, weights: Values) -> Values:
        extremes = np.array([np.min(weights), np.max(weights)])
        require(np.isfinite(extremes), "a weight", extremes, "finite")
        if not self._signed:
            check_weights(extremes, self)
        return within_bounds(self.rule, weights) if self.rule else weights

    def _on_grid(self, delays: Values) -> Values:
        state, grid = self._simulator, self._simulator.grid
        extremes = np.array([np.min(delays), np.max(delays)])
        require(np.isfinite(extremes), "a delay", extremes, "finite")
        longest = state.delay_limit or _LONGEST_DELAY_STEPS * grid.dt
        *steps, least, most = grid.nearest_steps([*extremes, state.min_delay, longest]).tolist()
        for delay, count in zip(extremes, steps, strict=True):
            if not least <= count <= min(most, _LONGEST_DELAY_STEPS):
                raise errors.ConnectionError(
                    f"the delay {delay} ms lies outside min_delay and max_delay, "
                    f"{state.min_delay:g} to {longest:g} ms"
                )
        return steps[0] * grid.dt if steps[0] == steps[1] else grid.rounded(delays)

    def renew_inputs(self, sources: Any) -> None:
        """Follow on the timeline a change in the parameters of a population of spike sources."""
        for part in self.parts:
            if part.pre is sources:
                part.renew_input()

    def __len__(self) -> int:
        return sum(part.count for part in self.parts)

    def size(self, gather: bool = True) -> int:
        """The count of synapses, on all MPI ranks or only on this one."""
        return sum(self._simulator.ranks.collect(len(self))) if gather else len(self)

    def _valid_value(self, name: str, value: float) -> Values:
        """One synapse's value as it would be stored. Raises an error if it cannot be set."""
        by_population(self.post, self._simulator)
        self._require_attribute(name)
        require_settable(self._simulator, self.rule, name, value)
        if name in self._rule_parameters:
            raise refusal(f"Assigning {name} to a single synapse", self._simulator.backend)
        return (self._valid_weights if name == "weight" else self._on_grid)(float(value))

    def set(self, **attributes: Any) -> None:
        """Set `weight` or `delay` as in PyNN. A list follows the order of `get(format="list")`.

        `learning=False` keeps a rule from changing the weights, until `learning=True`.
        """
        for name, value in attributes.items():
            if name != "learning":
                self._require_attribute(name)
            require_settable(self._simulator, self.rule, name, value)
        learning = attributes.pop("learning", None)
        if attributes:
            self._simulator.settle()
            self._set_values(attributes)
            self._rows.forget()
        if learning is not None:
            by_population(self.post, self._simulator)
            for part in self.parts:
                part.set_learning(bool(learning))

    def _set_values(self, attributes: dict[str, Any]) -> None:
        of_rule = [name for name in attributes if name in self._rule_parameters]
        if not of_rule and all(isinstance(value, Real) for value in attributes.values()):
            return self._set_all_alike(attributes)
        table, own_rows, own = self._read()
        changes: dict[str, Values] = {}
        for name, value in attributes.items():
            if isinstance(value, list | np.ndarray) and np.ndim(value) == 1:
                changes[name] = np.asarray(value, float)
            else:
                space = ParameterSpace({name: value}, self.synapse_type.get_schema(), self.shape)
                changes[name] = at_synapses(
                    self._handle_distance_expressions(space)[name], *table[:2]
                )
        new = {name: changes.pop(name) for name in of_rule}
        table = self._checked(table._replace(**changes))
        by_part = np.split(own_rows, np.cumsum([len(links) for links in own])[:-1])
        rule = self._changed_rule(new, len(table[0])) if new else None
        for part, links, chosen in zip(self.parts, own, by_part, strict=True):
            weights, delays = (shared_or_each(rows(column, chosen)) for column in table[2:])
            if changes:
                part.change(replace(links, weights=weights, delays=delays), list(changes))
            if rule:
                part.change_rule(rule, chosen, of_rule)

    def _changed_rule(self, new: dict[str, Values], count: int) -> Any:
        for name, values in new.items():
            _require_one_each(name, values, count)
        names = list(self._rule_parameters)
        parameters = dict(zip(names, self._columns(names), strict=True)) | new
        return (
            self._adopt_rule({n: shared_or_each(x) for n, x in parameters.items()})
            if count
            else None
        )

    def _set_all_alike(self, attributes: dict[str, float]) -> None:
        """Give all synapses one weight or delay, without sorting or gathering them."""
        by_population(self.post, self._simulator)
        values = {f"{name}s": float(value) for name, value in attributes.items()}
        if "weights" in values:
            values["weights"] = float(self._valid_weights(values["weights"]))
        if "delays" in values:
            values["delays"] = float(self._on_grid(values["delays"]))
        for part in self.parts:
            part.change(replace(part.read(), **values), list(attributes))  # type: ignore[arg-type]

    def initialize(self, **initial_values: Any) -> None:
        """Accept the state at rest, in which all synapses start, and refuse any other."""
        shared = self._rule_parameters
        at_rest = {"a": shared["n"], "u": shared["U"]} if "n" in shared else {}
        for name, value in initial_values.items():
            if name in at_rest and not self._simulator.step and _is_number(value, at_rest[name]):
                continue
            if name in {*at_rest, *self.synapse_type.default_initial_values}:
                raise refusal(f"Initializing {name} of synapses", self._simulator.backend)
            kind = type(self.synapse_type).__name__
            raise errors.NonExistentParameterError(name, f"the state of {kind}", [])


def _require_one_each(name: str, values: Any, count: int) -> None:
    if np.ndim(values) and np.shape(values) != (count,):
        raise errors.ConnectionError(
            f"there are {count} synapses, and {np.size(values)} values of {name}"
        )


def _is_number(value: Any, number: Any) -> bool:
    lazy = LazyArray(value)
    return bool(lazy.is_homogeneous and not lazy.operations and lazy.base_value == number)
