"""Checks of parameters, states, inputs and weights. Each raises InputError.

`sim` makes them before it calls a backend, so a backend refuses only what it cannot simulate.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.models.core.arrays import Values
from eilab.models.core.errors import InputError
from eilab.models.inputs.sources import MOST_SPIKES_PER_STEP, Input, Poisson
from eilab.models.inputs.waveforms import Sine, Steps
from eilab.models.spec.neurons.cell_kinds import SLOWEST_RISE
from eilab.models.spec.neurons.membranes import IZHIKEVICH_PEAK, exponential

STEEPEST_SPIKE = 600
"""The greatest (v_spike - v_thresh) / delta_T. A little above it, the exponential overflows."""
PAIRED_LISTS = {"tau_eta": "a_eta", "tau_gamma": "a_gamma"}
"""The parameters that are lists of time constants, each with the list of its jumps."""
LIST_PARAMETERS = ("spike_times", *PAIRED_LISTS, *PAIRED_LISTS.values())

_NOT_NEGATIVE = (
    *("rate", "sd", "sigma", "tau_refrac", "coupling", "potentiation", "depression"),
    *("spike_times", "gsyn_exc", "gsyn_inh", "delta_T", "lambda0"),
    *("q_sfa", "q_rr", "g_s", "g_r", "gbar_Na", "gbar_K"),
)
_POSITIVE = ("cm", "tau", "interval", "update_interval", "g_leak", "delta_v")


def require(holds: Any, name: str, values: Any, demand: str) -> None:
    """Raise InputError, with the first offending value, unless a condition holds throughout."""
    if not np.all(holds):
        offender = np.broadcast_to(values, np.shape(holds)).flat[np.argmin(holds)]
        raise InputError(f"{name} must be {demand}, not {offender}")


def require_valid_value(name: str, values: Values, subject: str = "") -> None:
    """Refuse values outside the range of the parameter or state variable with this name."""
    subject = subject or name
    require(np.isfinite(values), subject, values, "finite")
    if name in _NOT_NEGATIVE:
        require(np.greater_equal(values, 0), subject, values, "at least 0")
    elif name in _POSITIVE or name.startswith("tau_"):
        require(np.greater(values, 0), subject, values, "positive")
    elif name in ("tanh", "active"):
        require(np.isin(values, (0, 1)), subject, values, "0 or 1")
    elif name in ("m", "h", "n"):
        require(np.equal(np.clip(values, 0, 1), values), subject, values, "from 0 to 1")


def require_valid_parameters(parameters: Mapping[str, Any], timestep: float) -> None:
    """Refuse PyNN parameters that describe no cell. All of a population's must be given."""
    for name, values in parameters.items():
        if name in LIST_PARAMETERS:
            require_valid_value(name, np.concatenate([np.ravel(each.value) for each in values]))
        elif name == "rate":
            _require_rate(values, timestep)
        elif name in ("start", "duration"):
            require(values >= 0, name, values, "at least 0")
        elif name != "v_thresh":  # an infinite threshold is the usual way to stop firing
            require_valid_value(name, values)
    for times, jumps in PAIRED_LISTS.items():
        for each in zip(parameters.get(times, ()), parameters.get(jumps, ()), strict=True):
            if each[0].value.size != each[1].value.size:
                raise InputError(f"{jumps} must have one value for each of {times}")
    if "lambda0" in parameters:  # NEST resets these cells only while they are refractory
        require(parameters["tau_refrac"] > 0, "tau_refrac", parameters["tau_refrac"], "positive")
    if "c" in parameters:
        reset = parameters["c"]
        require(reset < IZHIKEVICH_PEAK, "c", reset, f"under {IZHIKEVICH_PEAK:g} mV")
    if "delta_T" in parameters:
        _require_exponential_spike(parameters)
    elif parameters.keys() >= {"v_thresh", "v_reset"}:
        threshold = parameters["v_thresh"]
        require(threshold > parameters["v_reset"], "v_thresh", threshold, "above v_reset")
    for side in "EI":
        if (rise := parameters.get(f"tau_rise_{side}")) is not None:
            is_faster = rise <= parameters[f"tau_syn_{side}"] * SLOWEST_RISE
            require(is_faster, f"tau_rise_{side}", rise, f"between 0 and tau_syn_{side}")


def _require_exponential_spike(cell: Mapping[str, Any]) -> None:
    """The reset may lie above `v_thresh`, where it makes the cell burst."""
    peak, reset, slope = cell["v_spike"], cell["v_reset"], cell["delta_T"]
    require(peak >= cell["v_thresh"], "v_spike", peak, "at least v_thresh")
    demand = "under v_spike, or under v_thresh if delta_T is 0"
    require(reset < exponential(cell)["v_fire"], "v_reset", reset, demand)
    is_finite = (slope == 0) | (peak - cell["v_thresh"] <= STEEPEST_SPIKE * slope)
    require(is_finite, "delta_T", slope, f"0 or above (v_spike - v_thresh) / {STEEPEST_SPIKE}")


def _require_rate(rate: Values, timestep: float) -> None:
    highest = MOST_SPIKES_PER_STEP * 1000 / timestep
    require((rate >= 0) & (rate <= highest), "rate", rate, f"from 0 to {highest:g} Hz")


def require_voltage(population: Any) -> None:
    """Refuse cells that take no current, noise, kick or Poisson input."""
    if "v" not in population.celltype.default_initial_values:
        raise InputError(f"{type(population.celltype).__name__} cells have no voltage to act on.")


def require_valid_source(given: Input, timestep: float) -> None:
    """Refuse a current, noise or Poisson input that no simulator can apply."""
    source, course = given.source, given.course
    for name, values in vars(source).items():
        if name not in ("course", "excitatory"):
            require_valid_value(name, values, f"the {name} of {source.described_as}")
    if isinstance(source, Poisson):
        levels = course.levels if isinstance(course, Steps) else np.ones(1)
        if isinstance(course, Sine):
            levels = course.offset + np.array([-1, 1]) * course.amplitude
        if np.any(levels < 0):
            raise InputError("the time course of Poisson input would make its rate negative.")
        _require_rate(np.max(source.rate, initial=0) * levels.max(initial=0), timestep)


def require_valid_input(backend: Any, given: Input, population: Any) -> None:
    """Refuse an input that makes no sense, does not fit these cells, or that the backend lacks."""
    require_voltage(population)
    require_valid_source(given, backend.time_step())
    source, indices = given.source, given.indices
    if indices is not None and len(indices):
        if np.any(np.diff(indices) <= 0):
            raise InputError(f"the indices of {source.described_as} must ascend")
        if indices[0] < 0 or indices[-1] >= population.size:
            raise InputError(f"a stimulated index lies outside the {population.size} neurons")
    if isinstance(source, Poisson):
        count = population.size if indices is None else len(indices)
        if {np.shape(source.rate), np.shape(source.weight)} - {(), (count,)}:
            raise InputError(f"Poisson input needs one rate and weight, or {count} of them.")
        require_signs(source.weight, source.excitatory, population)
    backend.check_input(given)


def require_signs(weights: Values, excitatory: bool, post: Any) -> None:
    """Refuse weights that would act on the other receptor."""
    positive = excitatory or post.celltype.conductance_based
    wrong = np.less(weights, 0) if positive else np.greater(weights, 0)
    if np.any(wrong) and not getattr(post.celltype, "signed", False):
        raise InputError(f"a weight onto {post.label} has the wrong sign for its receptor")
