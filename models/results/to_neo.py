"""Converts recordings to Neo objects. These are slow to make, so only those asked for are made."""

from collections.abc import Iterable
from typing import Any

import neo
import numpy as np
import quantities as pq

from eilab.models.core.arrays import IntArray
from eilab.models.results.recording import ORIGINAL_ID, Recording, Traces
from eilab.models.results.trials import STIMULUS, Trial


def spike_trains(recording: Recording, neurons: Iterable[int]) -> list[neo.SpikeTrain]:
    """A SpikeTrain for each neuron, annotated with its id, its population and the wiring's data."""
    span = {"t_start": recording.t_start * pq.ms, "t_stop": recording.t_stop * pq.ms}
    trains, originals = [], recording.annotations.get(ORIGINAL_ID)
    for neuron in map(int, neurons):
        population = recording.population_of(neuron).name
        name = train_name(population, neuron if originals is None else originals[neuron])
        train = neo.SpikeTrain(recording.train(neuron).copy(), units=pq.ms, name=name, **span)
        known = {key: values[neuron].item() for key, values in recording.annotations.items()}
        train.annotations.update(neuron_id=neuron, population=population, **known)
        trains.append(train)
    return trains


def train_name(population: str, neuron: int | str) -> str:
    return f"{population} {neuron}"


def label_name(traces: Traces) -> str:
    return "neuron_id" if traces.labels.dtype.kind in "iu" else "group"


def to_block(segments: Iterable[neo.Segment], name: str, **annotations: Any) -> neo.Block:
    block = neo.Block(name=name, **annotations)
    block.segments.extend(list(segments))
    return block


def to_segment(recording: Recording, neurons: IntArray, name: str) -> neo.Segment:
    """The trains and traces of these neurons, where they were kept, and any traces of groups."""
    segment = neo.Segment(name=name)
    segment.spiketrains.extend(spike_trains(recording, neurons[recording.kept[neurons]]))
    named = {"v": recording.voltages, "mean_v": recording.mean_voltages, **recording.signals}
    for key, traces in named.items():
        if traces is None:
            continue
        if label_name(traces) == "group":
            segment.analogsignals.append(_signal(traces, slice(None), key, group=traces.labels))
        elif (chosen := np.isin(traces.labels, neurons)).any():
            ids = traces.labels[chosen]
            populations = [recording.population_of(neuron).name for neuron in ids]
            segment.analogsignals.append(
                _signal(traces, chosen, key, neuron_id=ids, population=populations)
            )
    return segment


def trial_segment(trial: Trial, number: int, neurons: IntArray) -> neo.Segment:
    """A trial as a Segment, annotated with its labels, and with its stimulus as an Event."""
    segment = to_segment(trial.recording, neurons, f"trial {number}")
    segment.index = number
    segment.annotate(trial=number, **{k: v for k, v in trial.labels.items() if v is not None})
    if trial.labels.get(STIMULUS) is not None:
        label = "sham" if trial.labels["sham"] else "stimulus"
        event = neo.Event([trial.labels[STIMULUS]], units=pq.ms, labels=[label], name="stimulus")
        event.annotate(**trial.labels)
        segment.events.append(event)
    return segment


def _signal(traces: Traces, columns: Any, name: str, **labels: Any) -> neo.AnalogSignal:
    return neo.AnalogSignal(
        traces.values[:, columns].copy(),
        units=traces.unit or "dimensionless",
        t_start=traces.t_start * pq.ms,
        sampling_period=traces.interval * pq.ms,
        name=name,
        array_annotations=labels,
    )
