"""PyNN's standard cells and synapses. The engine uses PyNN's own names and units.

Each cell type names the `Cells` subclass that simulates it, as `engine`.
"""

from typing import Any

from pyNN.standardmodels import (
    ModelNotAvailable,
    build_translations,
    cells,
    electrodes,
    receptors,
    synapses,
)

from eilab.backends.native.binary import ThresholdUnits
from eilab.backends.native.conductance_based import ConductanceNeurons
from eilab.backends.native.current_based import (
    AlphaNeurons,
    BiexponentialNeurons,
    DeltaNeurons,
    ExponentialNeurons,
)
from eilab.backends.native.rates import RateUnits
from eilab.backends.native.simulator import state
from eilab.backends.native.spike_sources import PoissonSources, TimedSources
from eilab.backends.native.stochastic import StochasticUnits
from eilab.models.spec import cell_types as celltypes


def unchanged(model: Any) -> Any:
    """The translations that leave all of a model's parameters as they are."""
    return build_translations(*((name, name) for name in model.default_parameters))


class IF_curr_delta(cells.IF_curr_delta):
    __doc__ = cells.IF_curr_delta.__doc__
    translations = unchanged(cells.IF_curr_delta)
    engine = DeltaNeurons


class IF_curr_exp(cells.IF_curr_exp):
    __doc__ = cells.IF_curr_exp.__doc__
    translations = unchanged(cells.IF_curr_exp)
    engine = ExponentialNeurons


class IF_curr_alpha(cells.IF_curr_alpha):
    __doc__ = cells.IF_curr_alpha.__doc__
    translations = unchanged(cells.IF_curr_alpha)
    engine = AlphaNeurons


class IF_cond_exp(cells.IF_cond_exp):
    __doc__ = cells.IF_cond_exp.__doc__
    translations = unchanged(cells.IF_cond_exp)
    engine = ConductanceNeurons


class IF_curr_biexp(celltypes.IF_curr_biexp):
    __doc__ = celltypes.IF_curr_biexp.__doc__
    translations = unchanged(celltypes.IF_curr_biexp)
    engine = BiexponentialNeurons


class BinaryThreshold(celltypes.BinaryThreshold):
    __doc__ = celltypes.BinaryThreshold.__doc__
    translations = unchanged(celltypes.BinaryThreshold)
    engine = ThresholdUnits


class StochasticBinary(celltypes.StochasticBinary):
    __doc__ = celltypes.StochasticBinary.__doc__
    translations = unchanged(celltypes.StochasticBinary)
    engine = StochasticUnits


class RateTanh(celltypes.RateTanh):
    __doc__ = celltypes.RateTanh.__doc__
    translations = unchanged(celltypes.RateTanh)
    engine = RateUnits


class SpikeSourcePoisson(cells.SpikeSourcePoisson):
    __doc__ = cells.SpikeSourcePoisson.__doc__
    translations = unchanged(cells.SpikeSourcePoisson)
    engine = PoissonSources


class SpikeSourceArray(cells.SpikeSourceArray):
    __doc__ = cells.SpikeSourceArray.__doc__
    translations = unchanged(cells.SpikeSourceArray)
    engine = TimedSources


class StaticSynapse(synapses.StaticSynapse):
    __doc__ = synapses.StaticSynapse.__doc__
    translations = unchanged(synapses.StaticSynapse)

    def _get_minimum_delay(self) -> float:
        return state.min_delay


CELL_TYPES = (
    IF_curr_delta,
    IF_curr_exp,
    IF_curr_alpha,
    IF_cond_exp,
    IF_curr_biexp,
    BinaryThreshold,
    StochasticBinary,
    RateTanh,
    SpikeSourcePoisson,
    SpikeSourceArray,
)


def list_standard_models() -> list[str]:
    """The names of the cell types that this simulator has."""
    return [cell_type.__name__ for cell_type in CELL_TYPES]


def refusal(name: str) -> NotImplementedError:
    return NotImplementedError(
        f"{name} is not available on the native backend. It has "
        f"{', '.join(list_standard_models())}, StaticSynapse, DCSource, StepCurrentSource and "
        "NoisyCurrentSource."
    )


def unavailable_model(name: str) -> type | None:
    """For a standard model of PyNN's, a class that refuses to be used, as its simulators have."""

    def refuse(self: Any, *arguments: Any, **keywords: Any) -> None:
        raise refusal(name)

    for module in (cells, synapses, electrodes, receptors):
        if getattr(getattr(module, name, None), "__module__", None) == module.__name__:
            return type(name, (ModelNotAvailable,), {"__init__": refuse})
    return None
