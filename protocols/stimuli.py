"""Stimuli, and trials of them in random order. `stimulation` and `hierarchy` share these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eilab.backends.base import Backend
from eilab.models.core.arrays import IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import SettingError
from eilab.models.inputs.sources import Current, Input, Poisson
from eilab.models.results.trials import STIMULATED, STIMULUS, Labels
from eilab.models.spec.network import Network
from eilab.protocols.session.launches import end_of_drive
from eilab.protocols.session.session import Session

KICK_MV = -40.0
_OVER_THRESHOLD_MV = 10.0


@dataclass(frozen=True)
class Stimulus:
    """A stimulus for `count` neurons of the `pool`, drawn anew in each trial. A sham has none."""

    kind: str
    pool: IntArray
    count: int
    amplitude: float
    """The voltage of a kick in mV, a current in nA, or the rate of a drive in Hz."""
    labels: Labels
    length: float = 0.0
    weight: float = 0.0

    def give(self, sim: Any, cells: Any) -> None:
        """Stimulate these PyNN cells, from now on."""
        now = sim.get_current_time()
        if self.kind == "kick":
            cells.initialize(v=self.amplitude)
        elif self.kind == "current":
            cells.inject(sim.DCSource(amplitude=self.amplitude, start=now, stop=now + self.length))
        else:
            start = now + sim.get_time_step()  # the spikes take one step to arrive
            cells.inject(
                sim.PoissonInput(
                    rate=self.amplitude, weight=self.weight, start=start, stop=start + self.length
                )
            )


@dataclass(frozen=True)
class Timing:
    """The parts of a trial, in ms. Without a `rest`, each trial is a simulation of its own."""

    warmup: float
    baseline: float
    response: float
    rest: float | None


def run_trials(
    session: Session, network: Network, stimuli: Sequence[Stimulus], blocks: int, timing: Timing
) -> int:
    """Give each stimulus once in every block. Returns how often activity died between trials."""
    sim, is_driven = session.sim, end_of_drive(network) is None
    starts, deaths, goes_on = 0, 0, False
    for stimulus, neurons in _in_random_order(network, stimuli, blocks):
        aimed_at = {STIMULATED: np.isin(np.arange(network.size), neurons)}
        onset = round(timing.warmup + timing.baseline, 7)
        labels = {**stimulus.labels, "sham": stimulus.count == 0, STIMULUS: onset}
        while True:
            if goes_on:
                sim.run(timing.rest)
            else:
                session.start(*(("stimulus", starts) if starts else ()), network=network)
                starts += 1
                sim.run(timing.warmup)
            with session.trial(aimed_at, **labels) as trial:
                first_step = sim.step
                sim.run(timing.baseline)
                is_alive = is_driven or session.last_spike_step >= first_step
                if goes_on and not is_alive:
                    trial.discard()
                    deaths += 1
                else:
                    stimulus.give(sim, session.neurons[neurons])
                    sim.run(timing.response)
            # A silent network is started anew too, since the stimulus may have left it active.
            goes_on = is_alive and timing.rest is not None
            if not trial.discarded:
                break
    return deaths


def _in_random_order(
    network: Network, stimuli: Sequence[Stimulus], blocks: int
) -> Iterator[tuple[Stimulus, IntArray]]:
    """Each trial's stimulus and neurons. The very first trial has the first stimulus, a sham."""
    for block in range(blocks):
        generator = derive_generator(network.seed, "stimulus", network.trial, block)
        order = generator.permutation(len(stimuli))
        if block == 0:
            order = np.array([0, *order[order > 0]])
        for stimulus in (stimuli[number] for number in order):
            yield stimulus, np.sort(generator.choice(stimulus.pool, stimulus.count, replace=False))


def default_kick(network: Network) -> float:
    """The default kick: -40 mV if that fires all neurons, or 10 mV over the highest threshold."""
    if lacking := network.cells_without("v_fire"):
        problem = f"is missing: {lacking} cells have no voltage at which a spike is certain"
        raise SettingError("protocol.voltage", problem)
    highest = max(np.max(network.membrane(each)["v_fire"]) for each in network.populations)
    return KICK_MV if highest < KICK_MV else float(highest + _OVER_THRESHOLD_MV)


def lowering_kick_notes(network: Network, voltages: Sequence[float]) -> list[str]:
    """A note where every kick lies under the neurons' resting and reset voltages."""
    membranes, keys = map(network.membrane, network.populations), {"v_rest", "v_reset"}
    lowest = min(np.min(cells[key]) for cells in membranes for key in keys & cells.keys())
    if max(voltages) >= lowest:
        return []
    text = f"protocol.voltage lies under the resting voltage ({lowest:g} mV), so the kick inhibits."
    return [Note("stimulus.lowers-voltage", text)]


def require_voltage(network: Network, key: str) -> None:
    if not network.records("v"):
        problem = f"asks for a stimulus, but {network.cell_names} cells have no voltage to move"
        raise SettingError(key, problem)


def require_stimulus(backend: Backend, network: Network, kind: str) -> None:
    """Raise InputError unless the backend can give this kind of stimulus in mid-run."""
    try:
        if kind != "kick":
            source = Current(1.0) if kind == "current" else Poisson(1.0, 1.0)
            backend.check_input(Input(network.populations[0].name, source, 2, 3, np.arange(1)))
        elif not backend.sets_state:
            raise InputError("it cannot set voltages.")
    except InputError:
        raise InputError(
            f"the {backend.name} backend cannot give a {kind} stimulus; nest, brian2, native and "
            "neuron can."
        ) from None
