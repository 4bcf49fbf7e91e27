"""The designs of protocols: what each set out to do, and the results that are not trials.

A protocol fills in its design as it goes, so a run that stops early holds the results so far. The
protocol's measure reads the design together with the trials. Times are in ms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.results.reductions import LogBins

if TYPE_CHECKING:
    from eilab.models.spectra.solving import Eigenvalues

OWN = "own"
"""The name of the experiment's own network, as opposed to its control networks."""


@dataclass(kw_only=True)
class Design:
    notes: list[str] = field(default_factory=list)
    """The protocol's notes on its results."""


class Strength(NamedTuple):
    """One stimulus of a series: the strength asked for, and its neurons (0 for a sham)."""

    asked: float
    neurons: int
    reached: float
    """The strength that was really given, since a share is rounded to whole neurons."""


@dataclass
class StimulationDesign(Design):
    varied: str
    """The key whose values are the strengths: "share", "voltage", "current" or "rate"."""
    strengths: Sequence[Strength]
    """The stimuli, with the sham first."""
    baseline: float
    duration: float
    response_window: float
    region: BoolArray
    """The neurons whose response is measured."""


@dataclass
class SteadyDesign(Design):
    drives: FloatArray
    """The steady drives in ascending order, starting with the sham's 0."""
    activities: list[float] = field(default_factory=list)
    """The mean activity under each drive in turn, trial after trial."""


@dataclass
class HierarchyDesign(Design):
    levels: Sequence[IntArray]
    """Each neuron's group at each level, from its module up to the whole network."""
    module: int
    """The module that is kicked."""
    duration: float
    baseline: float
    response_window: float
    sustain: float
    lifetimes: dict[str, list[list[FloatArray]]] = field(default_factory=dict)
    """The lifetime of each group's activity, by network, launch and level."""
    earlier: Mapping[str, Any] = field(default_factory=dict)
    """The results in a stored summary. A re-analysis takes lifetimes from them, since launches are
    not stored.
    """


@dataclass
class RewiringDesign(Design):
    rule: str
    launches: int
    duration: float
    sustained: list[float | None] = field(default_factory=list)
    """The share of launches that outlived the drive, at each step."""
    earlier_states: list[str] = field(default_factory=list)
    """Each step's state in a stored summary, which also knew of the unrecorded warm-up."""


class Decay(NamedTuple):
    """One run of a relaxation."""

    seed: int
    """The seed of the run's network."""
    course: FloatArray
    """The mean activity or rate in each bin."""
    lifetime: float
    """The time of its last activity, or infinity if it outlasts the duration."""


@dataclass
class RelaxationDesign(Design):
    bins: LogBins
    launches: int
    """The number of runs of each network."""
    signal: str
    """The quantity that the time courses hold: "activity" or "rate_hz"."""
    drive_ends: bool
    runs: list[Decay] = field(default_factory=list)


class Scaled(NamedTuple):
    """The state of a network with homeostatic scaling at one time."""

    time: float
    activity: float
    weights: FloatArray
    """The coupling of each inhibitory neuron."""


@dataclass
class HomeostasisDesign(Design):
    potentiation: float
    depression: float
    inhibitory: IntArray
    course: list[Scaled] = field(default_factory=list)
    ends: list[tuple[FloatArray, bool]] = field(default_factory=list)
    """The inhibitory couplings at the end of each trial, and whether activity had died."""


class Phase(NamedTuple):
    """One phase of the learning protocol, on the simulation's clock."""

    name: str
    learning: bool
    start: float
    late: float
    """The start of its last quarter. The weights are kept then, and at its start and stop."""
    stop: float


@dataclass
class LearningDesign(Design):
    phases: Sequence[Phase]
    tolerance: float
    """How far settled weights may shift in the last quarter, as a share of their mean."""


@dataclass
class SpectrumDesign(Design):
    eigenvalues: "Eigenvalues"
    radius: float | None
    """The radius of the bulk of the eigenvalues."""
    margin: float | None
    """Minus the greatest real part of the Jacobian at rest, per ms."""


@dataclass
class CustomDesign(Design):
    reported: Mapping[str, Any] = field(default_factory=dict)
    """The numbers that the user's protocol returned."""
