"""A pathway whose synapses are sorted by delay, and all such pathways of a network."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

from eilab.backends.native.by_delay.delivery import Arrivals
from eilab.backends.native.by_delay.reading import Table, listed, summed
from eilab.backends.native.by_delay.records import MOST_TARGETS, Block, Format
from eilab.backends.native.by_delay.writing import drawn_block, given_block
from eilab.backends.native.cells.base import Cells
from eilab.backends.native.kernels.stages import Call
from eilab.backends.sim.values import shared_or_each
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.distributions import Distribution
from eilab.models.spec.connections import Connections
from eilab.models.spec.drawn_synapses import DrawnSynapses

Result = TypeVar("Result")

LEAST_RING_SLOTS = 1 << 18
"""The neurons times the steps of delay from which rings no longer fit the processor's cache."""
_SHORT_DELAY_STEPS = 128


def is_worthwhile(neurons: int, longest_delay: int, synapses_per_source: float) -> bool:
    """Whether static synapses with varied delays are best sorted by delay, in such a network.

    A spike costs a little in every step of its longest delay, so long delays need many synapses.
    """
    is_dense = longest_delay <= max(_SHORT_DELAY_STEPS, synapses_per_source)
    return is_dense and neurons * longest_delay >= LEAST_RING_SLOTS


class SortedPathway:
    """The synapses from one population to one receptor of another, in blocks of targets.

    The target must have been divided into the parts that will simulate it. No block spans two.
    """

    def __init__(self, pre: Cells, post: Cells, receptor: str, form: Format) -> None:
        self.pre, self.post, self.receptor, self.form = pre, post, receptor, form
        self._spans = [
            span
            for first, last in map(post.span, range(len(post.bounds) - 1))
            for span in pairwise([*range(first, last, MOST_TARGETS), last])
        ]
        self.blocks: list[Block] = []
        self._count = 0

    @classmethod
    def given(
        cls, pre: Cells, post: Cells, links: Connections, delays: IntArray
    ) -> "SortedPathway":
        """A pathway from arrays, whose weights it keeps exactly. Delays are in steps."""
        weights = shared_or_each(np.asarray(links.weights, float))
        form = Format(False, False, 0.0) if np.ndim(weights) else Format(True, False, weights)
        made = cls(pre, post, links.receptor, form)
        keys = links.sources.astype(np.int64) << 32 | links.targets.astype(np.int64)
        order = np.argsort(keys, kind="stable")
        targets, weights = links.targets[order], np.broadcast_to(weights, len(order))

        def block(first: int, last: int) -> Block:
            own = order[(targets >= first) & (targets < last)]
            ends = links.sources[own].astype(np.int32), links.targets[own]
            return given_block(form, first, pre.size, ends, weights[own], delays[own])

        made.blocks, made._count = made._for_each_block(block), len(order)
        return made

    @classmethod
    def drawn(cls, pre: Cells, post: Cells, drawn: DrawnSynapses) -> "SortedPathway":
        """A pathway that is drawn block by block, with varied weights in single precision."""
        weight, dt = drawn.weight, post.clock.dt
        is_varied = isinstance(weight, Distribution)
        form = Format(
            not is_varied, is_varied, 0.0 if isinstance(weight, Distribution) else float(weight)
        )
        made = cls(pre, post, drawn.receptor, form)
        found = made._for_each_block(lambda a, b: drawn_block(form, a, b, pre.size, drawn, dt))
        made.blocks, made._count = [block for block, _ in found], sum(count for _, count in found)
        return made

    def _for_each_block(self, work: Callable[[int, int], Result]) -> list[Result]:
        with ThreadPoolExecutor(len(self.post.bounds) - 1) as pool:
            try:
                return list(pool.map(work, *zip(*self._spans, strict=True)))
            except RuntimeError:  # the system allows no more threads
                return [work(*span) for span in self._spans]

    def __len__(self) -> int:
        return self._count

    def table(self) -> Table:
        return listed(self.form, self.blocks, len(self))

    def read(self) -> Connections:
        """The synapses, by source, then target, then delay."""
        sources, targets, weights, delays = self.table()
        return Connections(
            sources, targets, weights, delays * self.post.clock.dt, self.receptor == "excitatory"
        )

    def sums(self, outputs: FloatArray) -> FloatArray:
        """See `Backend.sum_synapses`."""
        blocks = {block.first: block for block in self.blocks}
        return np.hstack(
            self._for_each_block(lambda a, b: summed(self.form, blocks[a], b - a, outputs))
        )


class SortedPathways:
    """The sorted pathways of a network, and the spikes that are under way through them."""

    def __init__(self) -> None:
        self._pathways: list[SortedPathway] = []
        self._arrivals: dict[Cells, dict[tuple[int, str, Format], Arrivals]] = {}
        self._removed: list[tuple[int, SortedPathway]] = []

    def __iter__(self) -> Iterator[SortedPathway]:
        return iter(self._pathways)

    def add(self, pathway: SortedPathway) -> None:
        self._pathways.append(pathway)
        lists = self._arrivals.setdefault(pathway.post, {})
        for block in pathway.blocks:
            if (key := (block.first, pathway.receptor, pathway.form)) not in lists:
                lists[key] = Arrivals(pathway.post, pathway.receptor, block.first, pathway.form)
            lists[key].sources += pathway.pre.size

    def remove(self, pathway: SortedPathway, longest_delay: int) -> None:
        """Send no further spikes through a pathway. It is kept until those under way have come."""
        self._pathways.remove(pathway)
        for block in pathway.blocks:
            self._of(pathway, block).sources -= pathway.pre.size
        if now := pathway.post.clock.step:
            self._removed.append((now + longest_delay, pathway))

    def _of(self, pathway: SortedPathway, block: Block) -> Arrivals:
        return self._arrivals[pathway.post][block.first, pathway.receptor, pathway.form]

    def _all_arrivals(self) -> Iterable[Arrivals]:
        return (each for lists in self._arrivals.values() for each in lists.values())

    def make_room(self, step: int) -> None:
        """Prepare to run on from this step. It may make the plan stale."""
        self._removed = [each for each in self._removed if each[0] > step]
        for arrivals in self._all_arrivals():
            arrivals.make_room()

    def reset(self) -> None:
        for arrivals in self._all_arrivals():
            arrivals.clear()
        self._removed = []

    def admissions(self, part: int) -> list[Call]:
        """The calls that take up the spikes of the last step. They come before any delivery."""
        return [
            self._of(pathway, block).admission(pathway.pre, block)
            for pathway in self._pathways
            for block in pathway.blocks
            if block.first in range(*pathway.post.span(part))
        ]

    def deliveries(self, cells: Cells, part: int) -> list[Call]:
        lists, own = self._arrivals.get(cells, {}), range(*cells.span(part))
        return [arrivals.delivery() for (first, _, _), arrivals in lists.items() if first in own]
