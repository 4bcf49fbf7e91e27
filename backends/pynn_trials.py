"""Tiny simulations that find the faults of a PyNN simulator module.

Each gives a description of the fault that it found, or None.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.inputs.sources import Current, Input
from eilab.models.spec.connections import Connections

if TYPE_CHECKING:
    from eilab.backends.pynn import PlainBackend

# A source that fires at most once a step lacks this share of a Poisson count's variance.
SPARSE_EVENTS_PER_STEP = 0.02
# Wide enough for forward Euler and a clock that is a step or two off.
_TRIAL_TOLERANCE = 0.05
# A solver that holds a current through each step gives a synapse this fast 10% too much charge.
FAST_SYNAPSE_STEPS = 5


def fault_in(
    backend: "PlainBackend", trial: Callable[..., str | None], *arguments: str | int
) -> str | None:
    """What went wrong in a trial, or None if it passed."""
    try:
        return trial(backend, *arguments)
    except Exception as error:  # a simulator can raise anything for what it lacks
        return f"a trial raised {type(error).__name__}: {error}"
    finally:
        backend.pynn.end()


def try_cell(backend: "PlainBackend", kind: str, synapse_steps: int = 50) -> str | None:
    """Check three cells: one leaks from its initial voltage, one is excited, one is inhibited."""
    backend.restart(seed=1)
    step = backend.time_step()
    cell = {"v_rest": -60.0, "v_reset": -60.0, "v_thresh": -40.0, "cm": 0.5}
    cell |= {"tau_m": 200 * step, "tau_refrac": step}
    if kind != "IF_curr_delta":
        cell |= {"tau_syn_E": synapse_steps * step, "tau_syn_I": 2.4 * synapse_steps * step}
    if kind == "IF_cond_exp":
        cell |= {"e_rev_E": 0.0, "e_rev_I": -120.0}
    cells = backend.population(kind, 3, cell, np.array([-59.0, -60.0, -60.0]), "trial")
    source = backend.pynn.Population(1, backend.pynn.SpikeSourceArray(spike_times=[19 * step]))
    times = np.arange(200) * step
    expected = [np.exp(-220 * step / cell["tau_m"])]
    for target, sign, side in ((1, 1, "E"), (2, -1, "I")):
        # A tenth of a millivolt: so small that a conductance acts as a current.
        weight = 0.1 * sign / _late_response(kind, cell, side, times)
        weight = abs(weight) / 60 if kind == "IF_cond_exp" else weight
        synapse = Connections(np.array([0]), np.array([target]), weight, step, side == "E")
        backend.connect(source, cells, synapse)
        expected.append(0.1 * sign)
    probe = backend.probe_state(cells, "v", np.arange(3), step)
    backend.run_until(221 * step)
    found = probe()[-1] - cell["v_rest"]
    causes = ("an initial voltage", "an excitatory spike", "an inhibitory spike")
    for cause, value, right in zip(causes, found, expected, strict=True):
        if not abs(value / right - 1) < _TRIAL_TOLERANCE:
            return f"in a trial, {cause} left {value:.3g} mV where it should leave {right:.3g}"
    return None


def _sound_kind(backend: "PlainBackend") -> str:
    return next(kind for kind in backend.cell_kinds if backend.faults.get(kind, "") is None)


def try_high_start(backend: "PlainBackend") -> str | None:
    """Check that a cell fires if it starts above threshold, and so never crosses it."""
    backend.restart(seed=1)
    cell = {"v_thresh": -50.0, "tau_m": 200 * backend.time_step()}
    probe = backend.probe_spikes(backend.population(_sound_kind(backend), 1, cell, 0.0, "trial"))
    backend.run_until(10 * backend.time_step())
    return None if len(probe()[0]) else "in a trial, a cell that started there did not fire"


def try_pulse(backend: "PlainBackend") -> str | None:
    """Check a current pulse of one membrane time constant into two of three cells."""
    backend.restart(seed=1)
    tau = 100 * backend.time_step()
    kind = _sound_kind(backend)
    cell = {"v_rest": -60.0, "v_thresh": -40.0, "cm": 0.5, "tau_m": tau, "i_offset": 0.0}
    cells = backend.population(kind, 3, cell, -60.0, "trial")
    probe = backend.probe_state(cells, "v", np.arange(3), backend.time_step())
    backend.run_until(tau / 10)
    backend.attach(Input("trial", Current(cell["cm"] / tau), 10, 110, np.array([0, 2])), cells)
    backend.run_until(2.1 * tau)
    right = -np.expm1(-1) * np.exp(-1)
    if not np.allclose((probe()[-1] + 60) / right, [1, 0, 1], atol=_TRIAL_TOLERANCE):
        return "in a trial, a change of i_offset in mid-run had the wrong effect"
    return None


def _source_counts(backend: "PlainBackend", seed: int, events_per_step: float) -> IntArray:
    """The spikes of 20 Poisson sources in each of 200 steps, well after their start."""
    backend.restart(seed)
    source = backend.pynn.SpikeSourcePoisson(rate=1000 * events_per_step / backend.time_step())
    probe = backend.probe_spikes(backend.pynn.Population(20, source))
    first = round(5 / backend.time_step())
    backend.run_until((first + 202) * backend.time_step())
    neurons, stamps = probe()
    counts = np.zeros((20, backend.current_step() + 1), np.int64)
    np.add.at(counts, (neurons, stamps), 1)
    backend.pynn.end()
    return counts[:, first : first + 200]


def try_seeding(backend: "PlainBackend") -> str | None:
    first, again, other = (_source_counts(backend, seed, 0.1) for seed in (1, 1, 2))
    if not np.array_equal(first, again) or np.array_equal(first, other):
        return "its Poisson sources do not follow the rng_seed given to setup()"
    if len(np.unique(first, axis=0)) < len(first):
        return "its Poisson sources share their trains"
    return None


def try_dense_source(backend: "PlainBackend") -> str | None:
    counts = _source_counts(backend, 1, 2.0)
    # Five standard errors of the variance.
    if max(abs(counts.mean() - 2), abs(counts.var() - 2)) > 0.25:
        most = 1000 * SPARSE_EVENTS_PER_STEP / backend.time_step()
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
