"""eilab's backend interface on the native simulator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyNN.parameters import Sequence as Times

import eilab.backends.native as sim
from eilab.backends.base import (
    BUILT_IN_CELLS,
    Backend,
    ChargeProbe,
    Feeds,
    MemoryUse,
    Population,
    SampleProbe,
    SpikeProbe,
)
from eilab.backends.binary_access import BinaryAccess
from eilab.backends.native.cells import Attachment, require, shared_or_each
from eilab.backends.native.drives import Injection, PoissonDrive, Steps, white_noise
from eilab.backends.native.probes import Sampler, SpikeLog
from eilab.backends.native.simulator import state
from eilab.backends.native.stages import NEVER
from eilab.backends.native.stochastic_access import NativeBinaryAccess
from eilab.backends.native.varied_drive import VariedPoissonDrive
from eilab.backends.pulses import burst_steps, pulse_steps, require_voltage
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError, suggest
from eilab.models.spec.connections import Connections
from eilab.models.spec.trains import GivenTrains, Trains


class NativeBackend(Backend):
    name = "native"
    packages = ("numba", "llvmlite")
    cell_kinds = BUILT_IN_CELLS["native"]
    varies_drive = has_sources = True
    stimuli = ("kick", "current", "drive")
    # A varied synapse keeps 14 bytes at most, and a uniform one 4; the rest is for connecting.
    memory = MemoryUse(
        fixed=4e8,
        per_neuron=400,
        per_synapse=5,
        per_varied_synapse=20,
        per_neuron_and_delay_step=16,
    )
    threaded = True
    rate_order = 4
    pynn = sim

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        sim.setup(timestep, max_delay=max_delay, rng_seed=seed, threads=threads)
        self._pulses: list[tuple[list[Any], Attachment]] = []

    def close(self) -> None:
        sim.end()
        self._pulses = []
        state.start_anew()

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        c = connections
        connector = sim.FromArraysConnector(c.sources, c.targets, c.weights, c.delays)
        return sim.Projection(pre, post, connector, receptor_type=c.receptor)

    def add_poisson(
        self, population: Population, rate: Values, weight: Values, stop: float | None = None
    ) -> None:
        allowed = (weight >= 0) & (weight < math.inf)
        require(allowed, "the weight of the drive", weight, "finite and at least 0")
        cells, rate = _membranes(population), shared_or_each(rate)
        drive = VariedPoissonDrive if np.ndim(rate) else PoissonDrive
        cells.arrivals.append(drive(cells, rate, weight, _steps_until(stop)))
        cells.clock.plan_is_stale = True

    def add_sources(self, trains: Trains, feeds: Feeds) -> None:
        if isinstance(trains, GivenTrains):
            times = [Times(stamps * state.dt) for stamps in trains.by_source()]
            cell: Any = sim.SpikeSourceArray(spike_times=times)
        else:
            start, stop = (np.minimum(t, NEVER) * state.dt for t in (trains.starts, trains.stops))
            duration = np.maximum(stop - start, 0)
            cell = sim.SpikeSourcePoisson(rate=trains.rates, start=start, duration=duration)
        senders = sim.Population(trains.size, cell)
        for post, links in feeds:
            self.connect(senders, post, links)

    def add_noise(self, population: Population, sigma: float, stop: float | None = None) -> None:
        require(0 <= sigma < math.inf, "sigma", sigma, "finite and at least 0")
        cells = _membranes(population)
        cells.currents.append(white_noise(cells, sigma, _steps_until(stop)))
        cells.clock.plan_is_stale = True

    def set_voltages(self, population: Population, indices: IntArray, values: Values) -> None:
        for probe in _membranes(population).probes:
            probe.begin()
        population.cells.set_state("v", indices, values)

    def inject_current(
        self, population: Population, indices: IntArray, amplitude: float, duration: float
    ) -> None:
        cells, now = _membranes(population), state.network.clock.step
        steps = pulse_steps(population, indices, amplitude, duration, state.dt)
        if steps and len(indices):
            waveform = Steps(np.array([now, now + steps]), np.array([amplitude, 0.0]))
            self._add_pulse(cells.currents, Injection(cells, indices, waveform))

    def add_poisson_burst(
        self, population: Population, indices: IntArray, rate: float, weight: float, duration: float
    ) -> None:
        cells, first = _membranes(population), state.network.clock.step + 1
        steps = burst_steps(population, indices, rate, weight, duration, state.dt)
        if steps and len(indices):
            weights = np.zeros(population.size)
            weights[indices] = weight
            burst = PoissonDrive(cells, rate, weights, first + steps, first)
            self._add_pulse(cells.arrivals, burst)

    def _add_pulse(self, attachments: list[Any], new: Attachment) -> None:
        """Also drops the pulses that are over."""
        clock = state.network.clock
        for holder, pulse in self._pulses:
            if pulse.stop <= clock.step:
                holder.remove(pulse)
        self._pulses = [each for each in self._pulses if each[1].stop > clock.step]
        self._pulses.append((attachments, new))
        attachments.append(new)
        clock.plan_is_stale = True

    def run_until(self, time: float) -> None:
        sim.run_until(time)

    def probe_spikes(self, population: Population) -> SpikeProbe:
        return _log(population, sign=1)

    def probe_deactivations(self, population: Population) -> SpikeProbe:
        return _log(population, sign=-1)

    def binary_access(
        self, inhibitory: Sequence[bool], positions: FloatArray | None
    ) -> BinaryAccess:
        return NativeBinaryAccess(state.network, inhibitory, positions)

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        inside = (indices >= 0) & (indices < population.size)
        require(inside, "a sampled index", indices, f"from 0 to {population.size - 1}")
        require(indices[1:] > indices[:-1], "sampled indices", indices[1:], "ascending")
        return _sample(population, variable, indices, np.arange(len(indices)), interval)

    def probe_mean_voltage(
        self, population: Population, groups: IntArray, interval: float
    ) -> SampleProbe:
        if len(groups) != population.size or groups.min() < 0 or not np.bincount(groups).all():
            raise InputError(
                f"each of the {population.size} neurons needs a group, from 0 without gaps"
            )
        return _sample(population, "v", np.arange(population.size), groups, interval)

    def probe_charge(self, population: Population) -> ChargeProbe:
        sums = _membranes(population).sum_charge()
        given = sums.copy()

        def take() -> tuple[FloatArray, FloatArray]:
            excitatory, inhibitory = sums - given
            given[:] = sums
            return excitatory, inhibitory

        return take

    def probe_step_charges(self, population: Population, indices: IntArray) -> SampleProbe:
        sums, columns = _membranes(population).sum_charge(), np.arange(len(indices))
        samplers = [Sampler(population.cells, row, indices, columns, 1) for row in sums]
        for sampler in samplers:
            _attach(population, sampler)

        def take() -> FloatArray:
            past = np.stack([sampler.take_past() for sampler in samplers], axis=1)
            return np.diff(past, axis=0, append=sums[None, :, indices])

        return take


def _membranes(population: Population) -> Any:
    require_voltage(population)
    return population.cells


def _log(population: Population, sign: int) -> SpikeProbe:
    log = SpikeLog(population.cells, sign)
    log.wanted[:] = True
    _attach(population, log)

    def take() -> tuple[IntArray, IntArray]:
        spikes = log.spikes()
        log.restart()
        return spikes

    return take


def _steps_until(stop: float | None) -> int:
    """The count of whole steps that end at or before a time."""
    return NEVER if stop is None else -int(state.network.clock.covering_steps(-stop))


def _attach(population: Population, probe: SpikeLog | Sampler) -> None:
    population.cells.probes.append(probe)
    population.cells.clock.plan_is_stale = True


def _sample(
    population: Population, variable: str, indices: IntArray, groups: IntArray, interval: float
) -> SampleProbe:
    known = [name for name in population.celltype.recordable if name != "spikes"]
    if variable not in known:
        kind = type(population.celltype).__name__
        raise InputError(f"{kind} has no {variable} to sample. {suggest(variable, known)}")
    steps = population.cells.clock.whole_steps(interval, "the sampling interval", least=1)
    sampler = Sampler(population.cells, variable, indices, groups, steps)
    _attach(population, sampler)
    return sampler.take_past
