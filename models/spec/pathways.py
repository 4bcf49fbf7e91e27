"""The synapses between two populations: their weights and delays, from the wiring or the table."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from threading import Lock

import numpy as np

from eilab.models.core.arrays import IntArray, Values
from eilab.models.core.distributions import Distribution, Varied, extremes, scaled
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_key
from eilab.models.core.settings import SettingError, beyond
from eilab.models.core.time_grid import TimeGrid
from eilab.models.inputs.drives import Drive
from eilab.models.spec.connections import Connections
from eilab.models.spec.drawn_synapses import DrawnSynapses
from eilab.models.spec.neurons.cell_kinds import CellKind
from eilab.models.spec.neurons.cells import Neuron
from eilab.models.spec.plasticity.pathway_rules import check_rules, rule_of
from eilab.models.spec.plasticity.rule_keys import STATIC, WEIGHT_KEYS
from eilab.models.spec.plasticity.rules import Rule
from eilab.models.spec.synapses import WIRINGS_KEYS, Synapses
from eilab.models.spec.weights import OwnWeights, check_sign, check_unit
from eilab.models.wirings import Wiring, WiringSettings


@dataclass(frozen=True)
class Pathway:
    """The synapses from one population to another, with factors and scaling applied."""

    source: Population
    target: Population
    weight: Varied
    """The weight, or the mean weight if the wiring supplies the weights."""
    delay: Varied
    expected_count: float
    own_weights: OwnWeights | None = None
    factor: float = 1.0
    """The factor that multiplies the given weights."""
    own_delays: bool = False
    """Whether the wiring gives the delays. Then `delay` only shows their range."""
    rule: Rule | None = None
    """The rule by which the synapses change, or None if they are static."""
    recorded: Connections | None = field(default=None, compare=False)
    """The synapses as a run recorded them, which then replace those of the wiring and the seed."""

    def with_synapses(self, links: Connections) -> "Pathway":
        """This pathway with the weights and delays that were recorded."""
        if not len(links):
            return self
        with np.errstate(all="ignore"):  # the weights may have diverged
            found = [float(f(links.weights)) for f in (np.mean, np.std, np.min, np.max)]
        unscaled = (value / (self.factor or 1) for value in found)
        shortest, longest = float(np.min(links.delays)), float(np.max(links.delays))
        return replace(
            self,
            weight=found[0],
            delay=Distribution("uniform", shortest, longest) if shortest < longest else shortest,
            own_weights=OwnWeights("record.weights", *unscaled),  # type: ignore[arg-type]
            recorded=links,
        )

    @property
    def synapse(self) -> str:
        """The name of the PyNN synapse type."""
        return self.rule.name if self.rule else STATIC

    @property
    def learns(self) -> bool:
        """Whether a rule changes the weights for good, which short-term plasticity does not."""
        return self.rule is not None and self.rule.learns

    @property
    def varied(self) -> bool:
        drawn = isinstance(self.weight, Distribution) or isinstance(self.delay, Distribution)
        return drawn or self.own_weights is not None

    @property
    def draws_delays(self) -> bool:
        """Whether the synapses are static, and the seed draws their delays from a distribution."""
        is_given = self.own_weights or self.own_delays or self.recorded is not None
        return isinstance(self.delay, Distribution) and not (is_given or self.rule)

    def drawn(self, wiring: Wiring, seed: int) -> DrawnSynapses:
        """What `connections` would draw, for a pathway that `draws_delays`."""
        assert isinstance(self.delay, Distribution)
        turn = nullcontext() if wiring.is_reentrant else Lock()

        def links(targets: IntArray) -> tuple[IntArray, IntArray]:
            with turn:
                return wiring.links(self.source, self.target, targets)

        keys = self._key(seed, "weights"), self._key(seed, "delays")
        return DrawnSynapses(links, self.weight, self.delay, *keys, bool(self.source.excitatory))

    def _key(self, seed: int, purpose: str) -> np.uint64:
        return derive_key(seed, "wiring", purpose, self.source.name, self.target.name)

    def connections(
        self, wiring: Wiring, targets: IntArray, synapses: Synapses, grid: TimeGrid, seed: int
    ) -> Connections:
        from eilab.models.wirings.kernels import link_uniforms

        if self.recorded is not None:
            return self.recorded.onto(targets)
        source, target = self.source, self.target
        chosen, own = targets.astype(np.int64), None
        if self.own_weights:
            sources, ends, own = wiring.weighted_links(source, target, chosen, synapses)
            links = sources, ends
        else:
            links = wiring.links(source, target, chosen)

        def draw(value: Varied, purpose: str) -> Values:
            if not isinstance(value, Distribution):
                return value
            return value.quantile(link_uniforms(*links, self._key(seed, purpose)))

        weights = draw(self.weight, "weights") if own is None else own * self.factor
        delays = draw(self.delay, "delays")
        if self.own_delays and isinstance(self.delay, Distribution):
            delays = wiring.delays(source, target, chosen)
        return Connections(*links, weights, grid.nearest(delays), bool(source.excitatory))


def followed_indegree(wiring: WiringSettings, table: Synapses | Drive, name: str) -> float:
    """The in-degree K with which the table scales, or 1, times any factor on the in-degrees."""
    indegree = wiring.scaling_indegree() if table.scale_with_indegree else 1
    if indegree is None:
        raise SettingError(
            f"{name}.scale_with_indegree",
            f"needs a network.indegree, which {wiring.described_as} lacks",
        )
    return indegree * (scale.indegrees if (scale := wiring.downscaling()) else 1)


def lay_pathways(
    wiring: WiringSettings, neuron: Neuron, synapses: Synapses, grid: TimeGrid
) -> list[Pathway]:
    """The pathways that can have links. Raises SettingError where the tables do not fit."""
    populations, pathways = wiring.layout(), []
    _check_units(wiring, neuron, synapses)
    for source, target in product(populations, repeat=2):
        if (count := wiring.expected_links(source, target)) > 0:
            weight, own, factor = _weight(
                wiring, neuron, synapses, source, target, len(populations) == 1
            )
            delay, own_delays = _delay(wiring, neuron, synapses, grid, source, target)
            rule = rule_of(synapses, source, target)
            weight = scaled(weight, factor)
            pathways.append(
                Pathway(source, target, weight, delay, count, own, factor, own_delays, rule)
            )
    check_rules(pathways, synapses, neuron, grid.timestep)
    for key in WIRINGS_KEYS:
        if getattr(synapses, key) is not None and key not in wiring.weight_keys:
            raise SettingError(f"synapses.{key}", f"has no meaning for {wiring.described_as}")
    return pathways


def factor_notes(pathways: list[Pathway], synapses: Synapses) -> list[Note]:
    """A note for each `weight_factor` on a file's weights, which may already include it."""
    texts = [
        f"{key} multiplies the weights in {own.file} by {factor:g}. Weights from eilab save-wiring "
        "include their factors already, and would take it twice."
        for each in pathways
        if (own := each.own_weights) and own.file
        for key, factor in synapses.given(
            "weight_factor", each.source.name, each.target.name
        ).items()
        if factor != 1
    ]
    return [Note("wiring.factor-on-file-weights", text) for text in dict.fromkeys(texts)]


def _check_units(wiring: WiringSettings, neuron: Neuron, synapses: Synapses) -> None:
    """Refuse a weight whose unit does not suit every population that it reaches."""
    reached: dict[str, tuple[Varied, dict[str, CellKind]]] = {}
    for source, target in product(wiring.layout(), repeat=2):
        if wiring.expected_links(source, target) > 0:
            given = list(synapses.given("weight", source.name, target.name).items())[:1]
            for key in WEIGHT_KEYS:
                given += list(synapses.given(key, source.name, target.name).items())[:1]
            given += [(f"synapses.{key}", getattr(synapses, key)) for key in wiring.weight_keys]
            given += [("network.weight_scale", getattr(wiring, "weight_scale", None))]
            for key, weight in (each for each in given if each[1] is not None):
                reached.setdefault(key, (weight, {}))[1][target.name] = neuron.cell_of(target.name)
    for key, (weight, targets) in reached.items():
        check_unit(key, weight, targets)


def _weight(
    wiring: WiringSettings,
    neuron: Neuron,
    synapses: Synapses,
    source: Population,
    target: Population,
    alone: bool,
) -> tuple[Varied, OwnWeights | None, float]:
    """The given or mean weight, any weights that the wiring supplies, and the factor on them."""
    given = partial(synapses.given, source=source.name, target=target.name)
    own = wiring.own_weights(source, target, synapses)
    if own and not own.relative and given("weight"):
        raise SettingError(
            next(iter(given("weight"))),
            f"cannot be given: the links of {wiring.described_as} have weights "
            "of their own. Scale them with weight_factor",
        )
    if not (own or given("weight")):
        raise SettingError(
            f"synapses.from.{source.name}.weight",
            f"is missing: {source.name} has links to {target.name}",
        )
    key, weight = (own.key, own.mean) if own else next(iter(given("weight").items()))
    check_sign(key, own or weight, source, neuron.cell_of(target.name), alone)
    factor = math.prod(given("weight_factor").values())
    factor /= math.sqrt(followed_indegree(wiring, synapses, "synapses"))
    return weight, own, factor


def _delay(
    wiring: WiringSettings,
    neuron: Neuron,
    synapses: Synapses,
    grid: TimeGrid,
    source: Population,
    target: Population,
) -> tuple[Varied, bool]:
    """The delay, and whether the wiring supplies the delays. If it does, this is their range."""
    key, delay = next(iter(synapses.given("delay", source.name, target.name).items()))
    if span := wiring.own_delays(source, target):
        key = f"the links' own delay from {source.name} to {target.name}"
        delay = span[0] if span[0] == span[1] else Distribution("uniform", *span)
    shortest = extremes(delay)[0]
    cell = neuron.cell_of(target.name)
    if cell.delay_free and extremes(delay) != (grid.timestep, grid.timestep):
        raise SettingError(
            key,
            f"must be the time step of {grid.timestep:g} ms, or left out: {cell.name} "
            "cells have no delays",
        )
    is_drawn = isinstance(delay, Distribution) and not span
    if (grid.nearest(shortest) if is_drawn else shortest) < grid.timestep * (1 - 1e-9):
        limit = f"the time step of {grid.timestep:g} ms"
        ending = beyond(shortest if span else delay, shortest, "ms")
        raise SettingError(key, f"must be at least {limit}, {ending}")
    grid.note_rounding(key, delay)
    return delay, bool(span)
