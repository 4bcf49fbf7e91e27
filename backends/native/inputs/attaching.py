"""Turning an `Input` into the stage that applies it, and dropping that stage when it is over."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from eilab.backends.native.cells.neurons import Neurons
from eilab.backends.native.clock import Clock
from eilab.backends.native.inputs.courses import course_of
from eilab.backends.native.inputs.drives import (
    CurrentInjection,
    ModulatedPoissonDrive,
    NoiseInjection,
    PoissonDrive,
)
from eilab.backends.native.inputs.varied_drive import VariedPoissonDrive
from eilab.backends.native.kernels.stages import Stage
from eilab.backends.sim.grid import NEVER
from eilab.backends.sim.values import shared_or_each
from eilab.models.inputs.sources import Current, Input, NoisyCurrent, Poisson, VoltageNoise


class Inputs:
    """The inputs of one simulation that are not over yet."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._holders: dict[Stage, list[Any]] = {}
        self._streams: list[int] = []
        self._spare_streams: deque[int] = deque()
        self.noise: WeakKeyDictionary[Input, NoiseInjection] = WeakKeyDictionary()

    def attach(self, given: Input, cells: Neurons) -> Callable[[], None]:
        self.drop_finished()
        stage = _stage(given, cells)
        stage.start, stage.stop = int(given.start), int(min(given.stop, NEVER))
        if not self._spare_streams:
            self._streams.append(self._clock.new_stream())
        stage.stream = self._spare_streams.popleft() if self._spare_streams else self._streams[-1]
        self._holders[stage] = (
            cells.arrivals if isinstance(given.source, Poisson) else cells.currents
        )
        self._holders[stage].append(stage)
        if isinstance(stage, NoiseInjection):
            self.noise[given] = stage
        self._clock.plan_is_stale = True
        return partial(_end, ref(self), ref(stage))

    def drop(self, stage: Stage) -> None:
        if stage in self._holders:
            self._holders.pop(stage).remove(stage)
            self._clock.plan_is_stale = True

    def end(self, stage: Stage) -> None:
        if stage in self._holders and isinstance(stage, CurrentInjection):
            # It drew no numbers. With this, changing a current leaves all later noise as it is.
            self._spare_streams.appendleft(stage.stream)
        self.drop(stage)

    def drop_finished(self) -> None:
        for stage in [each for each in self._holders if each.stop <= self._clock.step]:
            self.drop(stage)

    def reset(self) -> None:
        """Drop all inputs. If they are attached again in order, each gets its earlier stream."""
        for stage in list(self._holders):
            self.drop(stage)
        self._spare_streams = deque(self._streams)


def _end(owner: "ref[Inputs]", attached: "ref[Stage]") -> None:
    """End an input. The references are weak, so that this function keeps no arrays alive."""
    if (inputs := owner()) and (stage := attached()):
        inputs.end(stage)


def _stage(given: Input, cells: Neurons) -> Stage:
    source, indices = given.source, np.arange(cells.size, dtype=np.int32)[given.neurons]
    if isinstance(source, Current):
        return CurrentInjection(cells, indices, course_of(source.course, source.amplitude))
    if isinstance(source, NoisyCurrent | VoltageNoise):
        return NoiseInjection(cells, indices, source)
    assert isinstance(source, Poisson)
    rate = shared_or_each(source.rate)
    rates, weights = given.spread(rate, cells.size), given.spread(source.weight, cells.size)
    receptor = cells.receptors["excitatory" if source.excitatory else "inhibitory"]
    if source.course is not None:
        course = course_of(source.course, cells.clock.dt / 1000)
        return ModulatedPoissonDrive(cells, receptor, rates, weights, course)
    if np.ndim(rate):
        return VariedPoissonDrive(cells, receptor, rates, weights)
    return PoissonDrive(cells, receptor, float(rate), weights)
