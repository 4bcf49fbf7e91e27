"""All measures. A new one is a subclass of `Measure` and an entry here."""

from eilab.analysis.avalanches.measure import AvalancheMeasure
from eilab.analysis.balance.measure import BalanceMeasure
from eilab.analysis.measure.base import Measure
from eilab.analysis.network.spectrum import SpectrumMeasure
from eilab.analysis.network.weights import WeightsMeasure
from eilab.analysis.network.wiring import WiringMeasure
from eilab.analysis.spikes.firing import Correlations, Rates, Variability
from eilab.analysis.spikes.groups import WithinModules
from eilab.analysis.spikes.own_measures import CustomResults, OwnMeasures
from eilab.analysis.spikes.signals import RecordedInputs, Voltages
from eilab.analysis.spikes.state import State
from eilab.analysis.theory.measure import TheoryMeasure
from eilab.analysis.trials.homeostasis import HomeostasisMeasure
from eilab.analysis.trials.learning import LearningMeasure
from eilab.analysis.trials.levels import HierarchyMeasure
from eilab.analysis.trials.relaxations import RelaxationMeasure
from eilab.analysis.trials.rewiring_steps import RewiringMeasure
from eilab.analysis.trials.stimulation import StimulationMeasure
from eilab.analysis.units.binary_units import BinaryActivity
from eilab.analysis.units.rate_units import RateUnits

MEASURES: dict[str, Measure] = {
    measure.name: measure
    for measure in (
        SpectrumMeasure(),
        RewiringMeasure(),
        StimulationMeasure(),
        HierarchyMeasure(),
        RelaxationMeasure(),
        HomeostasisMeasure(),
        LearningMeasure(),
        CustomResults(),
        State(),
        BinaryActivity(),
        RateUnits(),
        Rates(),
        Variability(),
        Correlations(),
        Voltages(),
        RecordedInputs(),
        BalanceMeasure(),
        WithinModules(),
        AvalancheMeasure(),
        WeightsMeasure(),
        WiringMeasure(),
        OwnMeasures(),
        TheoryMeasure(),
    )
}
"""The measures by name, in the order of their keys, notes, rows and figures."""
