"""The [synapses] table: types, weights and delays, for all pathways or for some."""

from typing import Annotated, Any

from pydantic import Field

from eilab.models.core.distributions import Varied
from eilab.models.core.settings import WEIGHT, Factor, Unit
from eilab.models.spec.plasticity.rule_keys import RuleKeys

_Delay = Annotated[Varied, Unit("ms", varied=True)]
_Mean = Annotated[float, Unit(WEIGHT)]
_Sd = Annotated[float, Unit(WEIGHT, at_least=0)]

WIRINGS_KEYS = ("mean_e", "mean_i", "sd_e", "sd_i")
"""The keys from which some wirings make their own weights. The other wirings refuse them."""


class PathwaySynapses(RuleKeys):
    """The type of synapses, and their weight and delay, each a constant or a distribution."""

    described_as = "a pathway's synapses"

    weight: Annotated[Varied, Unit(WEIGHT, varied=True)] | None = None
    """The synaptic weight. Every pathway with links needs one, unless the wiring gives weights."""
    weight_factor: Factor | None = None
    """A factor on the weight, such as Brunel's g. Default: 1."""
    delay: _Delay | None = None
    """The synaptic delay. It is rounded to whole steps, and is at least one. A distribution may
    reach down to half a step."""


class SourceSynapses(PathwaySynapses):
    described_as = "a population's outgoing synapses"

    to: dict[str, PathwaySynapses] = Field(default_factory=dict)
    """A table of the same keys for the synapses from A to B."""


class Synapses(PathwaySynapses):
    """The synapses of all pathways; `from` holds what differs for single sources and targets.

    The most specific table wins: `from.A.to.B`, then `from.A`, then this one. Factors multiply
    instead.
    """

    described_as = "the synapses"

    delay: _Delay = 0.1
    scale_with_indegree: bool = False
    """Divide the weights by √K, where K is `network.indegree`."""
    mean_e: _Mean | None = None
    """The mean of the excitatory weights of a `dale` network, times √N."""
    mean_i: _Mean | None = None
    """The mean of the inhibitory weights of a `dale` network, times √N."""
    sd_e: _Sd | None = None
    """The s.d. of the excitatory weights of a `dale` network, times √N. Default: 0."""
    sd_i: _Sd | None = None
    """The s.d. of the inhibitory weights of a `dale` network, times √N. Default: 0."""
    sources: dict[str, SourceSynapses] = Field(default_factory=dict, alias="from")
    """A table of `weight`, `weight_factor`, `delay`, `kind` and the parameters of that kind, for
    the synapses from population A.
    """

    def given(self, key: str, source: str, target: str) -> dict[str, Any]:
        """The settings that reach a pathway, by full name, the most specific first."""
        outgoing = self.sources.get(source)
        tables = {
            f"synapses.from.{source}.to.{target}": outgoing and outgoing.to.get(target),
            f"synapses.from.{source}": outgoing,
            "synapses": self,
        }
        values = {f"{name}.{key}": getattr(table, key, None) for name, table in tables.items()}
        return {name: value for name, value in values.items() if value is not None}
