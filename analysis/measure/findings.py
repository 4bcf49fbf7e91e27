"""The measures of one run, each computed when it is first asked for."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

from eilab.analysis.measure.base import Finding, Measure
from eilab.models.core.consulted import Consulted
from eilab.models.results.recording import ACTIVATIONS, LOG_GROWTH, Recording
from eilab.models.results.results import Observation, Results, Simulation
from eilab.models.results.timeline import Window
from eilab.models.results.trials import Trial
from eilab.models.spec.network import Network

if TYPE_CHECKING:
    from eilab.analysis.settings import Analysis

T = TypeVar("T")


class Findings:
    """Gives measures the results of a run, and keeps what they compute.

    `seed` chooses the samples of neurons. `timestep` is the grid in ms of spikes that come without
    a network, if they lie on one.
    """

    def __init__(
        self, results: Results, settings: "Analysis", seed: int, timestep: float | None = None
    ) -> None:
        self.results, self.seed, self._consulted = results, seed, Consulted(settings)
        self.settings = cast("Analysis", self._consulted)
        self._timestep = timestep
        self._found: dict[str, Finding] = {}
        self._shared: dict[Callable[[Findings], Any], Any] = {}

    @classmethod
    def of(
        cls,
        recording: Recording,
        settings: "Analysis | None" = None,
        seed: int = 1,
        network: Network | None = None,
        window: tuple[float, float] | None = None,
        *,
        timestep: float | None = None,
    ) -> "Findings":
        """The findings of a bare recording, assuming that any `network` got only its described
        inputs.

        `window` is the recording's span in ms on the simulation's clock, if its own clock differs.
        """
        from eilab.analysis.settings import Analysis

        results = Results([Trial(recording, {})])
        if network:
            span = window or (recording.t_start, recording.t_stop)
            start, stop = (round(time / network.timestep) for time in span)
            simulation = Simulation(network, [*network.inputs, Window(start, stop, 0)])
            results = replace(results, simulations=[simulation])
        return cls(results, settings or Analysis(), seed, timestep)

    @cached_property
    def observation(self) -> Observation:
        """The trial that the general statistics describe."""
        return self.results.observation()

    @property
    def recording(self) -> Recording:
        return self.results.recording

    @property
    def network(self) -> Network | None:
        """The network as it was simulated. Spikes from a file have none."""
        return self.observation.network

    @property
    def timestep(self) -> float | None:
        return self.network.timestep if self.network else self._timestep

    @cached_property
    def available(self) -> frozenset[str]:
        """What the results hold, in the words of `Measure.requires`.

        "network": what was simulated. "activity": a recording of some length. "spikes": all of
        its spikes. "tally": the statistics that the simulator sums for stochastic binary neurons.
        "counts": each neuron's count of spikes, from either of those. "x": rate units.
        """
        recording, network = self.recording, self.network
        tally = ACTIVATIONS in recording.annotations
        recorded = {
            "activity": True,
            "spikes": recording.keeps_all_spikes,
            "tally": tally,
            "counts": recording.keeps_all_spikes or tally,
            "x": network.records("x") if network else LOG_GROWTH in recording.signals,
        }
        held = {"network": network is not None} | (recorded if recording.duration else {})
        return frozenset(name for name, holds in held.items() if holds)

    def once(self, compute: Callable[["Findings"], T]) -> T:
        """Give `compute(self)`, and keep it for other measures and figures that need the same."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        result: T = self._shared[compute]
        return result

    def finding(self, name: str) -> Finding:
        """The result of the measure with this name. It is empty if the measure does not apply."""
        if name not in self._found:
            measure = _registered()[name]
            self._found[name] = measure.compute(self) if measure.applies(self) else Finding()
        return self._found[name]

    def all(self, only: Callable[[Measure], bool] = lambda measure: True) -> Finding:
        """The results of all measures, or of `only` some, joined in the order of the registry."""
        found = [self.finding(name) for name, each in _registered().items() if only(each)]
        return Finding(
            {key: value for each in found for key, value in each.values.items()},
            [note for each in found for note in each.notes],
            {name: table for each in found for name, table in each.tables.items()},
            {title: draw for each in found for title, draw in each.figures.items()},
        )

    def unused_settings(self) -> list[str]:
        """Notes on the [analysis] keys that no measure has read. Call this after `all`."""
        applying = (each for each in _registered().values() if each.applies(self))
        drawn = [key for measure in applying for key in measure.figure_keys]
        return self._consulted.notes("analysis", "no measure of this run uses it", drawn)


def _registered() -> dict[str, Measure]:
    from eilab.analysis.measure.registry import MEASURES  # its measures import this module

    return MEASURES
