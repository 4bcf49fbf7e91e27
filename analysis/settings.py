"""The [analysis] table."""

from typing import Annotated

from pydantic import Field

from eilab.models.core.settings import PositiveCount, PositiveTime, Settings, Unit
from eilab.models.user_code.naming import Codes

_AvalancheBin = Annotated[float, Unit("ms", at_least=0.001)]


class Analysis(Settings):
    """Bin widths and sample sizes; docs/measures.md says how each is used."""

    described_as = "the analysis"

    bin: PositiveTime = 1.0
    """The bin for population activity, its spectrum, synchrony and cross-correlograms."""
    count_window: PositiveTime = 100.0
    """The window of the counts in the Fano factor."""
    correlation_bin: PositiveTime = 5.0
    """The bin of the counts in pairwise correlations."""
    max_lag: PositiveTime = 50.0
    """The greatest lag of the cross-correlograms."""
    sample: Annotated[PositiveCount, Field(ge=2, le=5000)] = 200
    """The random neurons for correlations, cross-correlograms and rebuilt inputs."""
    min_spikes: Annotated[PositiveCount, Field(ge=3)] = 5
    """The least spikes that give a neuron a CV."""
    field_sigma: Annotated[float, Unit("mV", above=0)] | None = None
    """The free parameter of the field equations. Default: 7 mV."""
    avalanches: bool | None = None
    """False leaves the avalanches out. Default: `true`."""
    avalanche_bin: _AvalancheBin | None = None
    """The bin for avalanches of spikes. Default: each module's mean interval."""
    avalanche_threshold: Annotated[float, Unit("mV")] | None = None
    """For both kinds of avalanche of voltage. Default: each trace's mean plus 2 s.d."""
    avalanche_module_bin: _AvalancheBin | None = None
    """The bin for avalanches between modules. Default: the crossings' mean interval."""
    balance: bool | None = None
    """False leaves out the hallmarks, the inputs and the core. Default: `true`."""
    input_bin: PositiveTime | None = None
    """The bin for theta and the correlations of inputs. Default: 2.5 ms."""
    measures: Codes | None = None
    """Your own functions of the spikes, each as "FILE.py:NAME". The files are executed."""
