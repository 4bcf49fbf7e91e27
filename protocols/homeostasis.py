"""Homeostasis: a network without and with the scaling of its inhibitory weights."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import model_validator

from eilab.analysis.settings import Analysis
from eilab.analysis.trials import homeostasis
from eilab.models.core.settings import Factor, PositiveTime, SettingError
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Columns, Conclusion, Effort, Figures
from eilab.protocols.session.launches import end_of_drive
from eilab.protocols.session.series import Series, SeriesProtocol

REGIMES = {"potentiation": (0.1, 0.01), "depression": (0.01, 0.1)}
"""The steps up and down of Pretel et al. (2024, Eq. 3 and Fig. 5), by the one that dominates."""
_CHECKPOINTS = 60


class Homeostasis(SeriesProtocol):
    """Two simulations from the same start, each measured for `duration`: one with fixed weights
    after `warmup`, and one whose weights scale throughout, after `period`."""

    described_as = "the homeostasis protocol"
    headlines: ClassVar[Columns] = homeostasis.HEADLINES
    analysis_keys = ("min_spikes",)

    regime: Literal["potentiation", "depression"] = "potentiation"
    """Which dominates: steps of 0.1 up and 0.01 down, or the reverse."""
    potentiation: Factor | None = None
    """What an active inhibitory neuron's weight gains in a step. Default: the regime's."""
    depression: Factor | None = None
    """What an inactive one's loses in a step. Default: the regime's."""
    period: PositiveTime = 20_000.0
    """The time of scaling before the second measurement."""

    @model_validator(mode="after")
    def _check_period(self) -> "Homeostasis":
        self.steps(self.period, "period")
        return self

    @property
    def _changes(self) -> tuple[float, float]:
        up, down = REGIMES[self.regime]
        return (
            up if self.potentiation is None else self.potentiation,
            down if self.depression is None else self.depression,
        )

    def check(self, network: Network, record: Record, analysis: Analysis) -> None:
        if not network.neuron.cell.synchronous:
            raise SettingError(
                "protocol.kind",
                f"asks for the scaling of inhibitory weights, which {network.neuron.kind} cells "
                "lack. StochasticBinary cells have it",
            )
        if all(pathway.source.excitatory for pathway in network.pathways):
            raise SettingError(
                "protocol.kind", "asks for the scaling of inhibitory weights, and there are none"
            )

    def shadowed(self, network: Network) -> dict[str, str]:
        if self.potentiation is None or self.depression is None:
            return {}
        reason = "protocol.potentiation and protocol.depression replace its steps"
        return {"protocol.regime": f"protocol.regime has no effect: {reason}"}

    def effort(self, network: Network) -> Effort:
        return Effort(self.warmup + self.period + 2 * self.duration, 2 * self.duration, 2)

    def conduct(self, network: Network, series: Series) -> Callable[[Analysis], Conclusion]:
        ids = np.arange(network.size)
        inhibitory = np.concatenate([ids[p.ids] for p in network.populations if not p.excitatory])

        def measure(name: str, start: float) -> homeostasis.Stage:
            series.open_trial(self.steps(start), self.steps(self.duration), {"stage": name})
            recording, simulation = series.close_trial(), series.simulation
            assert recording is not None
            series.feature_latest_trial()
            died = end_of_drive(network) is not None and simulation.last_stamp < simulation.step - 1
            return homeostasis.Stage(recording, simulation.binary.couplings()[inhibitory], died)

        series.start(network)
        before = measure("before", self.warmup)
        series.start(network)
        binary, course = series.simulation.binary, []
        binary.set_scaling(*self._changes)
        for step in np.unique(np.geomspace(1, self.steps(self.period), _CHECKPOINTS).round()):
            series.simulation.advance(int(step))
            weights = binary.couplings()[inhibitory]
            course.append(homeostasis.moment(series.time_of(int(step)), binary.states(), weights))
        stages = {"before": before, "after": measure("after", self.period)}
        return partial(self._conclude, partial(homeostasis.Scaling, stages, inhibitory, course))

    def _conclude(
        self, found: Callable[[Analysis], homeostasis.Scaling], analysis: Analysis
    ) -> Conclusion:
        from eilab.analysis.plots import homeostasis as homeostasis_figures

        scaling, (up, down) = found(analysis), self._changes
        notes = ["The general statistics and figures are of the scaled network.", *scaling.notes()]
        figures: Figures = {
            "Before and after scaling": partial(homeostasis_figures.draw_stages, scaling),
            "During scaling": partial(homeostasis_figures.draw_course, scaling),
        }
        summary = {"potentiation": up, "depression": down, **scaling.summary()}
        return Conclusion(summary, notes, scaling.tables(), figures)
