"""The "steady" stimulus: a constant drive to all binary neurons, from the start of a simulation."""

from functools import partial

import numpy as np

from eilab.analysis.settings import Analysis
from eilab.analysis.trials.steady_responses import SteadyCurve
from eilab.models.spec.network import Network
from eilab.protocols.base import Conclusion, Figures
from eilab.protocols.session.series import Series

DRIVES = [float(f"{drive:.3g}") for drive in np.geomspace(0.001, 100, 31)]
"""The default. A neuron with k inputs is saturated by a drive of about k."""


def measure_steady(
    network: Network, series: Series, drives: list[float], trials: int, warmup: int, duration: int
) -> SteadyCurve:
    """Each trial of each drive is a simulation of its own. The first sham alone is stored."""
    own = np.concatenate(
        [
            np.broadcast_to(network.cell_parameters(population)["bias"], population.size)
            for population in network.populations
        ]
    )
    levels = np.array([0, *drives])
    activities = np.empty((trials, len(levels)))
    for trial, number in np.ndindex(trials, len(levels)):
        if trial == number == 0:
            series.start(network)
            series.open_trial(warmup, duration, {"strength": 0.0, "sham": True})
            recording = series.close_trial()
            series.feature_latest_trial()
        else:
            series.start(network, "steady", trial, number, spikes_only=True)
            simulation = series.simulation
            simulation.binary.set_drive(own + levels[number])
            simulation.recorder.start_at(warmup)
            simulation.advance(warmup)
            simulation.advance(warmup + duration)
            recording = simulation.recorder.cut(simulation.step)
        assert recording is not None
        activities[trial, number] = recording.network_activity().mean()
        if number == len(drives) or (trial == 0 and number > 0):
            finished = SteadyCurve(levels[: number + 1], activities[: trial + 1, : number + 1])
            series.so_far = partial(conclude_steady, finished)
    return SteadyCurve(levels, activities)


def conclude_steady(curve: SteadyCurve, analysis: Analysis) -> Conclusion:
    from eilab.analysis.plots.responses import draw_steady

    notes = ["The general statistics and figures are of the first sham trial.", *curve.notes()]
    figures: Figures = {"Response curve": partial(draw_steady, curve)}
    summary = {"varied": "activity", "trials": len(curve.activities), **curve.summary()}
    return Conclusion(summary, notes, curve.tables(), figures)
