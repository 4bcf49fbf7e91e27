"""Named populations, joined at random."""

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population, lay_out
from eilab.models.core.seeds import derive_generator, derive_key
from eilab.models.core.settings import (
    Count,
    PositiveCount,
    SettingError,
    Settings,
    Share,
    check_population_names,
)
from eilab.models.wirings.base import Wiring, WiringSettings

_TYPE_BY_NAME = {"E": "excitatory", "I": "inhibitory"}


class Block(Settings):
    described_as = "a population"

    size: PositiveCount
    """The count of its neurons."""
    type: Literal["excitatory", "inhibitory"] | None = None
    """The population's type, which is needed unless it is named E or I."""


class Rule(Settings):
    """Each pair is linked with a probability, or each target has a fixed count of sources."""

    described_as = "a connection rule"

    probability: Share | None = None
    """Each neuron of A links to each other neuron with this probability."""
    indegree: Count | None = None
    """The exact count of sources that each neuron has in A, in place of `probability`."""

    @model_validator(mode="after")
    def _check_one_rule(self) -> "Rule":
        if self.probability is not None and self.indegree is not None:
            raise SettingError("indegree", "cannot be given together with a probability")
        return self


class SourceRule(Rule):
    to: dict[str, Rule] = Field(default_factory=dict)
    """A `probability` or an `indegree` for the target population B alone."""


class Blocks(WiringSettings):
    """A network of named populations, linked at random without self-links or duplicates.

    `from.A` joins A to every population, and `from.A.to.B` joins it to B alone.
    """

    described_as = "a blocks network"

    populations: dict[str, Block] = Field(min_length=1)
    """A population, under any printable name without a dot."""
    sources: dict[str, SourceRule] = Field(default_factory=dict, alias="from")
    """The rule for the links from population A. Without one, it has no links."""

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
        return self

    def rule(self, source: Population, target: Population) -> tuple[str, Rule]:
        """The table that applies to a pathway, and its name."""
        general = self.sources.get(source.name, SourceRule())
        specific = general.to.get(target.name, Rule())
        if specific.probability is None and specific.indegree is None:
            return f"from.{source.name}", general
        return f"from.{source.name}.to.{target.name}", specific

    def layout(self) -> tuple[Population, ...]:
        return lay_out(
            (name, block.size, (block.type or _TYPE_BY_NAME[name]) == "excitatory")
            for name, block in self.populations.items()
        )

    def expected_links(self, source: Population, target: Population) -> float:
        _, rule = self.rule(source, target)
        indegree = rule.indegree or (rule.probability or 0) * _candidates(source, target)
        return indegree * target.size

    def realise(self, seed: int) -> "BlocksWiring":
        return BlocksWiring(self, seed)


def _candidates(source: Population, target: Population) -> int:
    return source.size - (source == target)


class BlocksWiring(Wiring):
    def __init__(self, settings: Blocks, seed: int) -> None:
        self._settings, self._seed = settings, seed

    def _indegrees(self, source: Population, target: Population) -> IntArray:
        _, rule = self._settings.rule(source, target)
        if rule.probability is None:
            return np.full(target.size, rule.indegree or 0)
        # A binomial count of distinct sources is the same as an independent trial for each.
        generator = derive_generator(self._seed, "wiring", "degrees", source.name, target.name)
        return generator.binomial(_candidates(source, target), rule.probability, target.size)

    def links(
        self, source: Population, target: Population, targets: IntArray
    ) -> tuple[IntArray, IntArray]:
        from eilab.models.wirings.kernels import distinct_links

        degrees = self._indegrees(source, target)[targets]
        key = derive_key(self._seed, "wiring", "sources", source.name, target.name)
        return distinct_links(targets, degrees, source.size, source == target, key)

    def annotations(self) -> dict[str, IntArray]:
        layout = self._settings.layout()
        totals = [
            np.sum([self._indegrees(source, target) for source in layout], axis=0)
            for target in layout
        ]
        return {"indegree": np.concatenate(totals)}
