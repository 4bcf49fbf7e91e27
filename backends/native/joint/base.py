"""Cells that transmit their state instead of spikes, so that all populations advance together."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from eilab.backends.native.cells.base import Cells, Parameters
from eilab.backends.native.clock import Clock
from eilab.backends.native.kernels.stages import Call
from eilab.backends.native.probes import Sampler
from eilab.backends.native.synapses import Pathway
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError


class Joint(ABC):
    """An engine that advances several populations as one, numbering their cells consecutively.

    Between runs, the populations hold the state.
    """

    def __init__(
        self, clock: Clock, groups: Sequence["JointCells"], pathways: Sequence[Pathway]
    ) -> None:
        self.clock, self.groups, self.pathways = clock, list(groups), list(pathways)
        edges = np.cumsum([0, *(cells.size for cells in groups)]).tolist()
        self.ids: dict[Cells, slice] = {c: slice(*edges[n : n + 2]) for n, c in enumerate(groups)}
        self.size: int = edges[-1]
        if any(pathway.longest_delay > 1 for pathway in pathways):
            raise InputError("stochastic binary neurons and rate units take no delay over a step")

    @abstractmethod
    def plan(self) -> None:
        """Prepare the steps anew after parameters or probes have changed."""

    @abstractmethod
    def advance(self, stop: int) -> None:
        """Simulate towards a step, for at most a fraction of a second of wall time.

        It must halt at the next stamp of each of `samplers`, or else add that sample itself.
        """

    def reset(self) -> None:
        """Drop the engine's own state, after the clock has gone back to 0."""
        return

    def prepare(self) -> None:
        if self.clock.plan_is_stale:
            self.plan()
            self.clock.plan_is_stale = False

    def run_until(self, stop: int) -> None:
        self.prepare()
        self.samplers = {p: c for c in self.groups for p in c.probes if isinstance(p, Sampler)}
        while True:
            for sampler in self.samplers:
                sampler.begin()
            if self.clock.step >= stop:
                return
            self.advance(stop)

    def parameter(self, name: str) -> FloatArray:
        return np.concatenate([np.broadcast_to(c.parameters[name], c.size) for c in self.groups])

    def variable(self, name: str) -> FloatArray:
        return np.concatenate([cells.state[name][: cells.size] for cells in self.groups])

    def set_variable(self, name: str, values: Any) -> None:
        for cells, ids in self.ids.items():
            cells.state[name][: cells.size] = values[ids]

    def synapses(self, pathway: Pathway) -> tuple[IntArray, IntArray, FloatArray]:
        """The sources, targets and weights of a pathway, with the engine's cell numbers."""
        sources = pathway.sources.astype(np.int32) + self.ids[pathway.pre].start
        targets = pathway.targets.astype(np.int32) + self.ids[pathway.post].start
        return sources, targets, np.broadcast_to(pathway.weights, len(pathway))


class JointCells(Cells):
    """A population that a `Joint` engine advances, and that has no stage of its own."""

    joint: ClassVar[type[Joint]]

    def __init__(self, clock: Clock, size: int, parameters: Parameters) -> None:
        super().__init__(clock, size, parameters)
        self.stream = clock.new_stream()
        self.positions: FloatArray | None = None

    def calls(self, part: int) -> list[Call]:
        return []
