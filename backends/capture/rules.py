"""The rule of plasticity that each pathway of a model follows."""

from collections.abc import Sequence

import numpy as np

from eilab.backends.capture.drive import Feed
from eilab.models.core.arrays import IntArray
from eilab.models.core.populations import Population
from eilab.models.spec.plasticity.rules import Rule
from eilab.models.user_code.calling import CodeError


def pathway_rules(
    feeds: Sequence[Feed], ids: IntArray, populations: Sequence[Population]
) -> dict[tuple[str, str], Rule]:
    """The rule of each plastic pathway, by the names of its source and its target."""
    if not any(feed.rule for feed in feeds):
        return {}
    count, firsts = len(populations), dict[tuple[str, str], Feed]()
    numbers = np.repeat(np.arange(count), [each.size for each in populations])[ids]
    for feed in feeds:
        for pair in np.unique(numbers[feed.sources] * count + numbers[feed.targets]).tolist():
            source, target = (populations[number].name for number in divmod(pair, count))
            if (first := firsts.setdefault((source, target), feed)).rule != feed.rule:
                raise CodeError(
                    f"{feed.place}: these synapses from {source} to {target} differ in their "
                    f"plasticity from those of {first.place}. All synapses between two populations "
                    "share one type and its parameters: make a population for each"
                )
    return {pair: feed.rule for pair, feed in firsts.items() if feed.rule}
