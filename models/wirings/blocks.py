"""Named populations, joined at random."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population, lay_out
from eilab.models.core.seeds import derive_generator, derive_key
from eilab.models.core.settings import (
    Count,
    PositiveCount,
    Rate,
    SettingError,
    Settings,
    Share,
    check_population_names,
)
from eilab.models.wirings.base import Downscaling, Wiring, WiringSettings

_TYPE_BY_NAME = {"E": "excitatory", "I": "inhibitory"}
_RULES = ("probability", "indegree", "total")
_Scale = Annotated[float, Field(gt=0, le=1)]


class Block(Settings):
    described_as = "a population"

    size: PositiveCount
    """The count of its neurons."""
    type: Literal["excitatory", "inhibitory"] | None = None
    """The population's type, which is needed unless it is named E or I."""
    full_scale_rate: Rate | None = None
    """Its mean firing rate at full scale. Scaled in-degrees need it, to make up the lost input."""


class Rule(Settings):
    """A probability for each pair, a count of sources for each target, or a total of synapses."""

    described_as = "a connection rule"

    probability: Share | None = None
    """Each neuron of A links to each other neuron with this probability."""
    indegree: Count | None = None
    """The exact count of sources that each neuron has in A, in place of `probability`."""
    total: Count | None = None
    """The exact count of synapses in each pathway, in place of `probability`. Each joins a random
    pair, so pairs can repeat and a neuron can link to itself."""

    @property
    def given(self) -> list[str]:
        return [key for key in _RULES if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _check_one_rule(self) -> "Rule":
        if len(given := self.given) > 1:
            other = "an indegree" if given[0] == "indegree" else "a probability"
            raise SettingError(given[1], f"cannot be given together with {other}")
        return self


class SourceRule(Rule):
    to: dict[str, Rule] = Field(default_factory=dict)
    """A `probability`, an `indegree` or a `total` for the target population B alone."""


class Blocks(WiringSettings):
    """A network of named populations, linked at random.

    `from.A` joins A to every population, and `from.A.to.B` joins it to B alone.
    """

    described_as = "a blocks network"

    populations: dict[str, Block] = Field(min_length=1)
    """A population, under any printable name without a dot."""
    sources: dict[str, SourceRule] = Field(default_factory=dict, alias="from")
    """The rule for the links from population A. Without one, it has no links."""
    scale: _Scale | None = None
    """A factor on the sizes of all populations, and on their in-degrees unless `indegree_scale` is
    given. Default: 1."""
    indegree_scale: _Scale | None = None
    """A factor k on the in-degrees and the Poisson drive. Their weights are divided by √k, and a
    constant current adds the mean input that is lost. Default: `scale`."""

    @model_validator(mode="after")
    def _check_populations_and_rules(self) -> "Blocks":
        for name, block in self.populations.items():
            if not name.strip() or not name.isprintable() or "." in name:
                raise SettingError("populations", f"needs printable names without dots: {name!r}")
            if block.type is None and name not in _TYPE_BY_NAME:
                raise SettingError(
                    f"populations.{name}.type", 'is missing: give "excitatory" or "inhibitory"'
                )
        check_population_names("from", self.sources, self.populations)
        for name, outgoing in self.sources.items():
            check_population_names(f"from.{name}.to", outgoing.to, self.populations)
        for source in self.layout():
            for target in self.layout():
                key, rule = self.rule(source, target)
                if (rule.indegree or 0) > _candidates(source, target):
                    raise SettingError(
                        f"{key}.indegree",
                        f"of {rule.indegree} is impossible: a neuron of {target.name} has only "
                        f"{_candidates(source, target)} distinct sources in {source.name}",
                    )
                if (rule.probability or 0) > 1:
                    raise SettingError(
                        "indegree_scale",
                        f"makes {key}.probability {rule.probability:.3g}, which is over 1",
                    )
                needs_rate = self._indegree_factor != 1 and self.expected_links(source, target)
                if needs_rate and self.populations[source.name].full_scale_rate is None:
                    raise SettingError(
                        f"populations.{source.name}.full_scale_rate",
                        "is missing: scaled in-degrees need it, to make up the lost input. Give "
                        "it, or keep the in-degrees with network.indegree_scale = 1",
                    )
        return self

    @property
    def _indegree_factor(self) -> float:
        return self.indegree_scale or self.scale or 1.0

    def downscaling(self) -> Downscaling | None:
        if self._indegree_factor == 1:
            return None
        key = "network.indegree_scale" if self.indegree_scale else "network.scale"
        rates = {name: block.full_scale_rate or 0.0 for name, block in self.populations.items()}
        return Downscaling(key, self._indegree_factor, rates)

    def rule(self, source: Population, target: Population) -> tuple[str, Rule]:
        """The name of the table that applies to a pathway, and its rule at the network's scale."""
        general = self.sources.get(source.name, SourceRule())
        specific = general.to.get(target.name, Rule())
        key = f"from.{source.name}.to.{target.name}" if specific.given else f"from.{source.name}"
        return key, self._scaled(specific if specific.given else general, source, target)

    def _scaled(self, rule: Rule, source: Population, target: Population) -> Rule:
        if not (rule.given and (self.scale or self.indegree_scale)):
            return rule
        (key,), factor = rule.given, self._indegree_factor
        if key == "probability":
            value = getattr(rule, key) * factor / (self.scale or 1)
        else:
            share = target.size / self.populations[target.name].size if key == "total" else 1
            value = round(getattr(rule, key) * factor * share)
        return rule.model_copy(update={key: value})

    def layout(self) -> tuple[Population, ...]:
        return lay_out(
            (
                name,
                max(1, round(block.size * (self.scale or 1))),
                (block.type or _TYPE_BY_NAME[name]) == "excitatory",
            )
            for name, block in self.populations.items()
        )

    def expected_links(self, source: Population, target: Population) -> float:
        _, rule = self.rule(source, target)
        indegree = rule.indegree or (rule.probability or 0) * _candidates(source, target)
        return rule.total or indegree * target.size

    def realise(self, seed: int) -> "BlocksWiring":
        return BlocksWiring(self, seed)


def _candidates(source: Population, target: Population) -> int:
    return source.size - (source == target)


class BlocksWiring(Wiring):
    is_reentrant = True

    def __init__(self, settings: Blocks, seed: int) -> None:
        self._settings, self._seed = settings, seed

    def _indegrees(self, source: Population, target: Population) -> IntArray:
        _, rule = self._settings.rule(source, target)
        if rule.probability is None and rule.total is None:
            return np.full(target.size, rule.indegree or 0)
        generator = derive_generator(self._seed, "wiring", "degrees", source.name, target.name)
        if rule.probability is None:
            return generator.multinomial(rule.total or 0, np.full(target.size, 1 / target.size))
        # A binomial count of distinct sources is the same as an independent trial for each.
        return generator.binomial(_candidates(source, target), rule.probability, target.size)

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import distinct_links, repeating_links

        degrees = self._indegrees(source, target)[targets]
        key = derive_key(self._seed, "wiring", "sources", source.name, target.name)
        if self._settings.rule(source, target)[1].total is not None:
            return repeating_links(targets, degrees, source.size, key)
        return distinct_links(targets, degrees, source.size, source == target, key)

    def annotations(self) -> dict[str, IntArray]:
        layout = self._settings.layout()
        totals = [
            np.sum([self._indegrees(source, target) for source in layout], axis=0)
            for target in layout
        ]
        return {"indegree": np.concatenate(totals)}
