"""A backend for any PyNN simulator module, from plain PyNN calls.

PyNN's modules differ in ways that raise no error. Before each simulation a few tiny trials
therefore run on the simulator, and what fails its trial is refused.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib.metadata import packages_distributions
from typing import Any

import numpy as np
from pyNN.standardmodels import ModelNotAvailable

from eilab.backends.base import Backend, Population, SampleProbe, SpikeProbe
from eilab.backends.pulses import OffsetPulses, pulse_steps
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError, RunError
from eilab.models.spec.connections import Connections

_NEEDED = ("setup", "end", "run_until", "Population", "Projection", "FromListConnector")
_UNITS = {"v": "mV", "gsyn_exc": "uS", "gsyn_inh": "uS"}
# A source that fires at most once a step lacks this share of a Poisson count's variance.
_SPARSE_EVENTS_PER_STEP = 0.02
# Wide enough for forward Euler and a clock that is a step or two off.
_TRIAL_TOLERANCE = 0.05


def plain_backend(name: str, module: Any) -> Backend:
    """The backend for an entry point that names a PyNN simulator module."""
    missing = [call for call in _NEEDED if not hasattr(module, call)]
    if missing:
        raise InputError(
            f"the {name} backend is neither a Backend class nor a PyNN simulator module: "
            f"it lacks {', '.join(missing)}."
        )
    cell_types = {kind: getattr(module, kind, ModelNotAvailable) for kind in Backend.cell_kinds}
    attributes = {
        "name": name,
        "pynn": module,
        "packages": tuple(packages_distributions().get(module.__name__.partition(".")[0], ())),
        "cell_kinds": tuple(
            kind for kind, cell in cell_types.items() if not issubclass(cell, ModelNotAvailable)
        ),
    }
    return type(PlainBackend.__name__, (PlainBackend,), attributes)()


class PlainBackend(Backend):
    """Keeps the simulator's own clock, which may be a step or two off NEST's."""

    varies_drive = True
    stimuli = ("current",)
    # Every piece reads the whole recording again: clearing it is not safe on all simulators.
    seconds_per_piece = 20.0

    def setup(self, timestep: float, max_delay: float, seed: int, threads: int) -> None:
        self._timestep = timestep
        self._faults: dict[str, str | None] = {}
        for kind in self.cell_kinds:
            self._faults[kind] = self._fault_in(partial(self._try_cell, kind))
        self._faults["Poisson drive"] = self._fault_in(self._try_seeding)
        self._faults["dense Poisson drive"] = self._fault_in(self._try_dense_source)
        self._faults["a current pulse"] = self._fault_in(self._try_pulse)
        self._start(seed, max_delay)

    def _start(self, seed: int, max_delay: float = 0.0) -> None:
        step = self._timestep
        self.pynn.setup(
            timestep=step, min_delay=step, max_delay=max(max_delay, step), rng_seed=seed
        )
        self._step = 0
        self._pulses = OffsetPulses(
            lambda population, indices, offsets: population[indices].set(i_offset=offsets)
        )

    def _refusal(self, feature: str, reason: str) -> InputError:
        return InputError(
            f"the {self.name} backend cannot give {feature} through plain PyNN: {reason}. "
            "Use --backend nest, brian2 or native."
        )

    def _require(self, feature: str) -> None:
        if fault := self._faults.get(feature):
            raise self._refusal(feature, fault)

    def population(
        self, kind: str, size: int, parameters: Mapping[str, Values], v_init: Values, label: str
    ) -> Population:
        self._require(kind)
        return super().population(kind, size, parameters, v_init, label)

    def connect(self, pre: Population, post: Population, connections: Connections) -> Any:
        """Repeats of a pair go into further projections; only the first is returned."""
        for indices, cells in ((connections.sources, pre), (connections.targets, post)):
            if np.any((indices < 0) | (indices >= cells.size)):
                raise IndexError(f"an index lies outside {cells.label}, of {cells.size} neurons")
        projections = [
            self.pynn.Projection(
                pre,
                post,
                self.pynn.FromListConnector(rows, column_names=("weight", "delay")),
                self.pynn.StaticSynapse(),
                receptor_type=connections.receptor,
            )
            for rows in _lists_without_repeats(connections, post.size)
        ]
        # Some simulators cannot run a projection without synapses.
        return projections[0] if projections else None

    def add_poisson(
        self, population: Population, rate: Values, weight: Values, stop: float | None = None
    ) -> None:
        if np.max(rate) * self._timestep / 1000 > _SPARSE_EVENTS_PER_STEP:
            self._require("dense Poisson drive")
        self._require("Poisson drive")
        # One source each, because all targets of a source share its train.
        timing = {} if stop is None else {"duration": stop}
        source = self.pynn.SpikeSourcePoisson(rate=rate, **timing)
        each = np.arange(population.size)
        synapses = Connections(each, each, weight, self._timestep, excitatory=True)
        self.connect(self.pynn.Population(population.size, source), population, synapses)

    def add_noise(self, population: Population, sigma: float, stop: float | None = None) -> None:
        raise self._refusal("voltage noise", "PyNN does not say that each neuron gets its own")

    def set_voltages(self, population: Population, indices: IntArray, values: Values) -> None:
        raise self._refusal(
            "a change of voltages in mid-run", "PyNN sets them only for the start of a run"
        )

    def inject_current(
        self, population: Population, indices: IntArray, amplitude: float, duration: float
    ) -> None:
        self._require("a current pulse")
        steps = pulse_steps(population, indices, amplitude, duration, self._timestep)
        if steps and len(indices):
            self._pulses.start(population, indices, amplitude, self._step + steps)

    def add_poisson_burst(
        self, population: Population, indices: IntArray, rate: float, weight: float, duration: float
    ) -> None:
        raise self._refusal("a burst of drive", "PyNN does not say that cells can join in mid-run")

    def run_until(self, time: float) -> None:
        step = round(time / self._timestep)
        if step > self._step:
            for halt in self._pulses.halts(step):
                # One step ahead, because PyNN can lose a spike in the last step to rounding.
                self.pynn.run_until((halt + 1) * self._timestep)
            self._step = step

    def probe_spikes(self, population: Population) -> SpikeProbe:
        population.record("spikes")
        given = 0

        def new_spikes() -> tuple[IntArray, IntArray]:
            nonlocal given
            if self._step == 0:
                return np.empty(0, np.int64), np.empty(0, np.int64)
            ids, times = population.get_data("spikes").segments[-1].spiketrains.multiplexed
            times = times.rescale("ms").magnitude if len(ids) else np.empty(0)
            stamps = np.ceil(np.round(times / self._timestep, 4)).astype(np.int64)
            new = np.argsort(times, kind="stable")[given : np.sum(stamps <= self._step)]
            given += len(new)
            return np.asarray(ids, np.int64)[new] - int(population.first_id), stamps[new]

        return new_spikes

    def probe_state(
        self, population: Population, variable: str, indices: IntArray, interval: float
    ) -> SampleProbe:
        # PyNN has one interval for a population, and pyNN.brian2 shifts any longer than a step.
        if len(indices):
            population[indices].record(variable, sampling_interval=self._timestep)
        interval_steps, next_step = round(interval / self._timestep), 0

        def new_samples() -> FloatArray:
            nonlocal next_step
            steps = np.arange(next_step, self._step, interval_steps)
            next_step += len(steps) * interval_steps
            if len(steps) == 0 or len(indices) == 0:
                return np.empty((len(steps), len(indices)))
            signal = population.get_data(variable).segments[-1].filter(name=variable)[0]
            if len(signal) <= steps[-1]:
                raise RunError(f"the {self.name} backend did not record {variable} in every step")
            recorded = signal.array_annotations["channel_index"]
            order = np.argsort(recorded)
            columns = order[np.searchsorted(recorded, indices, sorter=order)]
            return signal.rescale(_UNITS[variable]).magnitude[np.ix_(steps, columns)]

        return new_samples

    def _fault_in(self, trial: Callable[[], str | None]) -> str | None:
        try:
            return trial()
        except Exception as error:  # a simulator can raise anything for what it lacks
            return f"a trial raised {type(error).__name__}: {error}"
        finally:
            self.pynn.end()

    def _try_cell(self, kind: str) -> str | None:
        """One cell leaks from its initial voltage, one is excited and one is inhibited."""
        self._start(seed=1)
        step = self._timestep
        cell = {"v_rest": -60.0, "v_reset": -60.0, "v_thresh": -40.0, "cm": 0.5}
        cell |= {"tau_m": 200 * step, "tau_refrac": step}
        if kind != "IF_curr_delta":
            cell |= {"tau_syn_E": 50 * step, "tau_syn_I": 120 * step}
        if kind == "IF_cond_exp":
            cell |= {"e_rev_E": 0.0, "e_rev_I": -120.0}
        cells = self.population(kind, 3, cell, np.array([-59.0, -60.0, -60.0]), "trial")
        source = self.pynn.Population(1, self.pynn.SpikeSourceArray(spike_times=[19 * step]))
        times = np.arange(200) * step
        expected = [np.exp(-220 * step / cell["tau_m"])]
        for target, sign, side in ((1, 1, "E"), (2, -1, "I")):
            # A tenth of a millivolt: so small that a conductance acts as a current.
            weight = 0.1 * sign / _late_response(kind, cell, side, times)
            weight = abs(weight) / 60 if kind == "IF_cond_exp" else weight
            synapse = Connections(np.array([0]), np.array([target]), weight, step, side == "E")
            self.connect(source, cells, synapse)
            expected.append(0.1 * sign)
        probe = self.probe_state(cells, "v", np.arange(3), step)
        self.run_until(221 * step)
        found = probe()[-1] - cell["v_rest"]
        causes = ("an initial voltage", "an excitatory spike", "an inhibitory spike")
        for cause, value, right in zip(causes, found, expected, strict=True):
            if not abs(value / right - 1) < _TRIAL_TOLERANCE:
                return f"in a trial, {cause} left {value:.3g} mV where it should leave {right:.3g}"
        return None

    def _try_pulse(self) -> str | None:
        """Two of three cells get a pulse that lasts one membrane time constant."""
        self._start(seed=1)
        tau = 100 * self._timestep
        kind = next(kind for kind in self.cell_kinds if not self._faults[kind])
        cell = {"v_rest": -60.0, "v_thresh": -40.0, "cm": 0.5, "tau_m": tau, "i_offset": 0.0}
        cells = self.population(kind, 3, cell, -60.0, "trial")
        probe = self.probe_state(cells, "v", np.arange(3), self._timestep)
        self.run_until(tau / 10)
        self.inject_current(cells, np.array([0, 2]), cell["cm"] / tau, tau)
        self.run_until(2.1 * tau)
        right = -np.expm1(-1) * np.exp(-1)
        if not np.allclose((probe()[-1] + 60) / right, [1, 0, 1], atol=_TRIAL_TOLERANCE):
            return "in a trial, a change of i_offset in mid-run had the wrong effect"
        return None

    def _source_counts(self, seed: int, events_per_step: float) -> IntArray:
        """The spikes of 20 Poisson sources in each of 200 steps, well after their start."""
        self._start(seed)
        source = self.pynn.SpikeSourcePoisson(rate=1000 * events_per_step / self._timestep)
        probe = self.probe_spikes(self.pynn.Population(20, source))
        first = round(5 / self._timestep)
        self.run_until((first + 202) * self._timestep)
        neurons, stamps = probe()
        counts = np.zeros((20, self._step + 1), np.int64)
        np.add.at(counts, (neurons, stamps), 1)
        self.pynn.end()
        return counts[:, first : first + 200]

    def _try_seeding(self) -> str | None:
        first, again, other = (self._source_counts(seed, 0.1) for seed in (1, 1, 2))
        if not np.array_equal(first, again) or np.array_equal(first, other):
            return "its Poisson sources do not follow the rng_seed given to setup()"
        if len(np.unique(first, axis=0)) < len(first):
            return "its Poisson sources share their trains"
        return None

    def _try_dense_source(self) -> str | None:
        counts = self._source_counts(1, 2.0)
        # Five standard errors of the variance.
        if max(abs(counts.mean() - 2), abs(counts.var() - 2)) > 0.25:
            most = 1000 * _SPARSE_EVENTS_PER_STEP / self._timestep
            return f"its sources cannot fire several times in a step, as they must over {most:g} Hz"
        return None


def _late_response(kind: str, cell: dict[str, float], side: str, times: FloatArray) -> float:
    """The voltage that a unit jump or current leaves at the last of these evenly spaced times."""
    leak = np.exp((times - times[-1]) / cell["tau_m"])
    if kind == "IF_curr_delta":
        return float(leak[0])
    age = times / cell[f"tau_syn_{side}"]
    current = age * np.exp(1 - age) if kind == "IF_curr_alpha" else np.exp(-age)
    return float(np.trapezoid(current * leak, times) / cell["cm"])


def _lists_without_repeats(connections: Connections, post_size: int) -> Iterator[FloatArray]:
    """Connection lists with each pair once: pyNN.brian2, for one, gives repeats the last weight."""
    columns = (connections.sources, connections.targets, connections.weights, connections.delays)
    rows = np.column_stack(np.broadcast_arrays(*columns)).astype(float)
    pairs = connections.sources.astype(np.int64) * post_size + connections.targets
    while len(rows):
        _, firsts = np.unique(pairs, return_index=True)
        yield rows[firsts]
        rows, pairs = np.delete(rows, firsts, axis=0), np.delete(pairs, firsts)
