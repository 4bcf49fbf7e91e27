"""Plastic synapses: spike-timing rules and short-term plasticity."""

from eilab.backends.native.plasticity.release import ReleasePathway
from eilab.backends.native.plasticity.short_term import ShortTermPathway
from eilab.backends.native.plasticity.timing import TimingPathway
from eilab.backends.native.synapses import Pathway
from eilab.models.spec.plasticity.rules import (
    RELEASE_RULES,
    InhibitoryRule,
    PairRule,
    ScalingRule,
    ShortTermRule,
)

PATHWAYS: dict[type, type[Pathway]] = {
    type(None): Pathway,
    ScalingRule: Pathway,
    ShortTermRule: ShortTermPathway,
    PairRule: TimingPathway,
    InhibitoryRule: TimingPathway,
    **dict.fromkeys(RELEASE_RULES, ReleasePathway),
}
"""The class that simulates the synapses of each rule. The front end drives homeostatic scaling."""
