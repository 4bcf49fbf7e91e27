"""Checks of inputs, weights and parameters that the backends share. Each raises InputError."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from eilab.backends.base import Population
from eilab.models.core.arrays import FloatArray, IntArray, Values
from eilab.models.core.errors import InputError, suggest
from eilab.models.inputs.sources import Input, Poisson, SharedSpikes
from eilab.models.inputs.waveforms import Sine, Steps
from eilab.models.spec.connections import Connections

_NOT_NEGATIVE = ("rate", "sd", "sigma", "tau_refrac")
_POSITIVE = ("cm", "tau", "interval", "update_interval")


def require_voltage(population: Population) -> None:
    """Refuse cells that take no current, noise, kick or Poisson input."""
    if "v" not in population.celltype.default_initial_values:
        raise InputError(f"{type(population.celltype).__name__} cells have no voltage to act on.")


def require_known(name: str, known: Iterable[str], population: Population, what: str) -> None:
    """Refuse a parameter or state variable that the cells lack."""
    if name not in known:
        kind = type(population.celltype).__name__
        raise InputError(f"{kind} cells have no {what} {name}. {suggest(name, known)}")


def require_valid_source(given: Input) -> None:
    """Refuse a source that no simulator can apply."""
    source, course = given.source, given.course
    if isinstance(source, SharedSpikes):
        raise InputError("shared spike sources are populations, and cannot be attached.")
    for name, values in vars(source).items():
        if name not in ("course", "excitatory"):
            _require_range(name, values, f"the {name} of {source.described_as}")
    if isinstance(source, Poisson) and (
        (isinstance(course, Sine) and course.offset < abs(course.amplitude))
        or (isinstance(course, Steps) and np.any(course.levels < 0))
    ):
        raise InputError("the time course of Poisson input would make its rate negative.")


def require_valid_target(given: Input, population: Population, now: int) -> None:
    """Refuse an input that does not fit these cells, or that starts in the past."""
    require_voltage(population)
    source, indices = given.source, given.indices
    if given.start < now:
        raise InputError(f"{source.described_as} cannot start at step {given.start}, in the past.")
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


def require_signs(weights: Values, excitatory: bool, post: Population) -> None:
    """Refuse weights that would act on the other receptor."""
    positive = excitatory or post.celltype.conductance_based
    wrong = np.less(weights, 0) if positive else np.greater(weights, 0)
    if np.any(wrong) and not getattr(post.celltype, "signed", False):
        raise InputError(f"a weight onto {post.label} has the wrong sign for its receptor")


def require_same_synapses(
    present: Connections, new: Connections, post: Population, delays: tuple[float, float]
) -> None:
    """Refuse a change of anything but weights, and delays within the given range in ms."""
    if not (
        np.array_equal(present.sources, new.sources)
        and np.array_equal(present.targets, new.targets)
        and present.excitatory == new.excitatory
    ):
        raise InputError("only the weights and delays of synapses can change, not their ends.")
    _require_range("weight", new.weights, "a weight")
    require_signs(new.weights, new.excitatory, post)
    least, most = delays
    if not np.all((new.delays > least - 1e-9) & (new.delays < most + 1e-9)):
        raise InputError(f"a delay must be from {least:g} to {most:g} ms, the run's max_delay.")


def changed_parameters(
    population: Population,
    indices: IntArray,
    values: Mapping[str, Values],
    read: Callable[[str], FloatArray],
) -> dict[str, FloatArray]:
    """The named parameters of all neurons after a valid change. `read` gives the present ones."""
    changed = {}
    for name, value in values.items():
        require_known(name, population.celltype.default_parameters, population, "parameter")
        _require_range(name, value, name)
        changed[name] = read(name).copy()
        changed[name][indices] = value
    if changed.keys() & {"v_reset", "v_thresh"}:
        reset, threshold = (changed.get(name, read(name)) for name in ("v_reset", "v_thresh"))
        if np.any(reset[indices] >= threshold[indices]):
            raise InputError("v_reset must lie below v_thresh.")
    return changed


def _require_range(name: str, values: Values, subject: str) -> None:
    valid, wanted = np.isfinite(values), "finite"
    if name in _NOT_NEGATIVE:
        valid, wanted = valid & np.greater_equal(values, 0), "finite and at least 0"
    elif name in _POSITIVE or name.startswith("tau_"):
        valid, wanted = valid & np.greater(values, 0), "finite and above 0"
    if not np.all(valid):
        raise InputError(f"{subject} must be {wanted}, not {np.extract(~valid, values)[0]:g}")
