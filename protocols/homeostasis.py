"""Homeostasis: a network without and with the scaling of its inhibitory weights."""

from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from eilab.models.core.arrays import FloatArray
from eilab.models.core.consulted import no_effect
from eilab.models.core.settings import Factor, PositiveTime, SettingError
from eilab.models.results.designs import HomeostasisDesign, Scaled
from eilab.models.results.trials import Trial
from eilab.models.spec.network import Network
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.record import Record
from eilab.protocols.base import Effort, Protocol, featuring
from eilab.protocols.session.launches import end_of_drive
from eilab.protocols.session.session import Session

REGIMES = {"potentiation": (0.1, 0.01), "depression": (0.01, 0.1)}
"""The weight changes (up, down) of each regime in Pretel et al. (2024, Eq. 3 and Fig. 5)."""
_CHECKPOINTS = 60


class Homeostasis(Protocol):
    """Compares a network without and with homeostatic scaling of its inhibitory weights.

    Two simulations start from the same state, and each is measured for `duration`: one with fixed
    weights after `warmup`, and one whose weights scale throughout, after `period`.
    """

    described_as = "the homeostasis protocol"
    can_be_recalled = False
    analysis_keys = ("min_spikes",)

    regime: Literal["potentiation", "depression"] = "potentiation"
    """The dominant change: potentiation is 0.1 up and 0.01 down, depression the reverse."""
    potentiation: Factor | None = None
    """The gain of an active inhibitory neuron's weight in each step. Default: the regime's."""
    depression: Factor | None = None
    """The loss of an inactive inhibitory neuron's weight in each step. Default: the regime's."""
    period: PositiveTime = 20_000.0
    """The time of scaling before the second measurement."""

    @model_validator(mode="after")
    def _check_period(self) -> "Homeostasis":
        self.steps(self.period, "period")
        return self

    def run(self, session: Session) -> None:
        design = session.results.design
        sim = session.start()
        sim.run(self.warmup)
        self._measure(session, "before")

        session.start()
        for cells in _inhibitory(session):
            cells.set(potentiation=design.potentiation, depression=design.depression)
        assert session.built.binary is not None
        for step in np.unique(np.geomspace(1, self.steps(self.period), _CHECKPOINTS).round()):
            sim.run_until(step * self.timestep)
            activity = float(session.built.binary.states().mean())
            design.course.append(Scaled(session.time, activity, _couplings(session)))
        self._measure(session, "after")

    def _measure(self, session: Session, stage: str) -> None:
        session.record(self.duration, stage=stage)
        is_silent = session.last_spike_step < session.sim.step - 1
        died = is_silent and end_of_drive(session.network) is not None
        session.results.design.ends.append((_couplings(session), died))

    def design(self, network: Network) -> HomeostasisDesign:
        ids = np.arange(network.size)
        inhibitory = np.concatenate([ids[p.ids] for p in network.populations if not p.excitatory])
        notes: list[str] = [featuring("the scaled network")]
        if self.regime != Homeostasis.model_fields["regime"].default:
            notes += [no_effect(*each) for each in self.shadowed(network).items()]
        return HomeostasisDesign(*self._changes, inhibitory, notes=notes)

    def featured(self, trials: list[Trial]) -> int:
        return max(len(trials) - 1, 0)

    @property
    def _changes(self) -> tuple[float, float]:
        up, down = REGIMES[self.regime]
        return (
            up if self.potentiation is None else self.potentiation,
            down if self.depression is None else self.depression,
        )

    def check(self, network: Network, record: Record, bin: float) -> None:
        if not network.records(TALLY):
            raise SettingError(
                "protocol.kind",
                f"asks for the scaling of inhibitory weights, which {network.cell_names} cells "
                "lack. StochasticBinary cells have it",
            )
        if all(pathway.source.excitatory for pathway in network.pathways):
            raise SettingError(
                "protocol.kind", "asks for the scaling of inhibitory weights, and there are none"
            )

    def shadowed(self, network: Network) -> dict[str, str]:
        if self.potentiation is None or self.depression is None:
            return {}
        return {
            "protocol.regime": "protocol.potentiation and protocol.depression replace its steps"
        }

    def effort(self, network: Network) -> Effort:
        return Effort(self.warmup + self.period + 2 * self.duration, 2 * self.duration, 2)


def _inhibitory(session: Session) -> list[Any]:
    names = [each.name for each in session.network.populations if not each.excitatory]
    return [session.populations[name] for name in names]


def _couplings(session: Session) -> FloatArray:
    """The present factor on each inhibitory neuron's outgoing weights."""
    return np.concatenate([np.full(c.size, c.get("coupling")) for c in _inhibitory(session)])
