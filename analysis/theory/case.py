"""What a theory is asked to predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from eilab.analysis.measure import Findings
from eilab.analysis.theory.applicability import Declined, Window
from eilab.models.results.timeline import Change, StateChange, describe_change
from eilab.models.spec.network import Network

if TYPE_CHECKING:
    from eilab.analysis.theory.degrees.active_core import CoreTheory


@dataclass
class Case:
    """The case that a theory is asked to predict: a network during a window of time."""

    network: Network
    window: Window
    field_sigma: float | None = None
    changes: Sequence[Change] = ()
    """The changes to the network that `network` does not show."""
    measured: Mapping[str, Any] = field(default_factory=dict)
    """A run's measures, for a theory that estimates a parameter from them."""

    def require_unchanged(self, states_matter: bool = True) -> None:
        """Raise Declined unless the network is fixed, with weights drawn as it describes them."""
        self.require_no_changes(states_matter)
        if plastic := self.network.changing_synapses:
            raise Declined(f"the weights of {plastic} synapses change during the run")
        for each in (each for each in self.network.pathways if each.recorded is not None):
            raise Declined(
                f"the weights from {each.source.name} to {each.target.name} were learned or set "
                "one by one, and the theory assumes that they are drawn independently"
            )

    def require_no_changes(self, states_matter: bool = True) -> None:
        """Raise Declined if there are changes that `network` does not show. A state that is set at
        the very start of the window is only an initial state."""
        timestep = self.network.timestep
        for change in self.changes:
            if isinstance(change, StateChange) and (
                not states_matter or change.step == round(self.window[0] / timestep)
            ):
                continue
            raise Declined(describe_change(change, timestep))

    @cached_property
    def core(self) -> "CoreTheory":
        """The solved theory of the active core, which a summary and its figures both need."""
        from eilab.analysis.theory.degrees.active_core import CoreTheory

        return CoreTheory(self)


def case_of(findings: Findings) -> Case:
    """The case of the trial that the general statistics describe. Get it by `findings.once`."""
    seen = findings.observation
    assert seen.network is not None
    return Case(seen.network, seen.window, findings.settings.field_sigma, seen.changes)
