"""Neo objects from a recording. Each costs time, so only those asked for are made."""

from collections.abc import Iterable
from typing import Any

import neo
import numpy as np
import quantities as pq

from eilab.models.arrays import IntArray
from eilab.models.recording import Recording, Traces


def spike_trains(recording: Recording, neurons: Iterable[int]) -> list[neo.SpikeTrain]:
    """A train for each neuron, annotated with its id, its population and what the wiring knows."""
    span = {"t_start": recording.t_start * pq.ms, "t_stop": recording.t_stop * pq.ms}
    trains = []
    for neuron in map(int, neurons):
        population = recording.population_of(neuron).name
        train = neo.SpikeTrain(
            recording.train(neuron).copy(), units=pq.ms, name=train_name(population, neuron), **span
        )
        known = {key: values[neuron].item() for key, values in recording.annotations.items()}
        train.annotations.update(neuron_id=neuron, population=population, **known)
        trains.append(train)
    return trains


def train_name(population: str, neuron: int) -> str:
    return f"{population} {neuron}"


def to_block(recording: Recording, neurons: IntArray, name: str, **annotations: Any) -> neo.Block:
    """One Segment with the trains and voltages of these neurons, and any mean voltages."""
    segment = neo.Segment(name=name)
    segment.spiketrains.extend(spike_trains(recording, neurons))
    if recording.voltages is not None:
        chosen = np.isin(recording.voltages.labels, neurons)
        ids = recording.voltages.labels[chosen]
        populations = [recording.population_of(neuron).name for neuron in ids]
        if len(ids):
            segment.analogsignals.append(
                _signal(recording.voltages, chosen, "v", neuron_id=ids, population=populations)
            )
    if recording.mean_voltages is not None:
        groups = recording.mean_voltages.labels
        segment.analogsignals.append(
            _signal(recording.mean_voltages, np.ones(len(groups), bool), "mean_v", group=groups)
        )
    block = neo.Block(name=name, **annotations)
    block.segments.append(segment)
    return block


def _signal(traces: Traces, columns: Any, name: str, **labels: Any) -> neo.AnalogSignal:
    return neo.AnalogSignal(
        traces.values[:, columns],
        units=pq.mV,
        t_start=traces.t_start * pq.ms,
        sampling_period=traces.interval * pq.ms,
        name=name,
        array_annotations=labels,
    )
