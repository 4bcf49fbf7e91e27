"""From the PyNN objects of a model to arrays over its neurons and links."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from pyNN.random import NumpyRNG, RandomDistribution
from pyNN.space import Line

from eilab.backends.capture.drive import Feed, take_drive
from eilab.backends.capture.sim import SOURCES, Log
from eilab.backends.capture.sources import spike_sources, timed_currents
from eilab.backends.native.populations import by_population
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.seeds import derive_key
from eilab.models.files.labels import Labels
from eilab.models.results.recording import ORIGINAL_ID
from eilab.models.spec.inputs import Input, Poisson
from eilab.models.user_code.calling import CodeError
from eilab.models.wirings.own_networks.edge_neurons import arrange, number_modules
from eilab.models.wirings.own_networks.listed import ListedPathway, Listing
from eilab.models.wirings.own_networks.pynn_model import BuiltModel

_EXTERNAL = (
    "The times of the model's spike sources and currents count from the start of each simulation, "
    "the warm-up included. The measures of balance do not cover such inputs, and are left out."
)


def to_arrays(log: Log, seed: int, timestep: float) -> BuiltModel:
    neurons = [each for each in log.populations if each.kind not in SOURCES]
    if not neurons:
        raise InputError("the function made no neurons with the sim that it was given")
    firsts: dict[Any, int] = {}
    for group in (neurons, [each for each in log.populations if each.kind in SOURCES]):
        starts = np.cumsum([0, *(each.size for each in group)]).tolist()
        firsts |= {each.cells: start for each, start in zip(group, starts, strict=False)}
    size = sum(each.size for each in neurons)
    notes = [Note(f"model.{key}", text) for key, text in log.notes.items()]
    feeds = list(_feeds(log, firsts, timestep))
    recurrent = [feed for feed in feeds if feed.origin is None]

    excitatory = _excitatory(log, neurons, recurrent, firsts)
    known, labels = _annotations(neurons, excitatory, notes)
    populations, order = arrange(labels, excitatory, size, notes)
    ids = np.empty(size, np.int32)
    ids[order] = np.arange(size)
    sources, targets, weights, delays = (
        np.concatenate([np.empty(0, kind), *(getattr(feed, name) for feed in recurrent)])
        for name, kind in (
            ("sources", int),
            ("targets", int),
            ("weights", float),
            ("delays", float),
        )
    )
    parameters = {
        name: np.concatenate([np.full(each.size, each.cells.parameters[name]) for each in neurons])
        for name in neurons[0].cells.parameters
    }
    parameters = {name: values[order] for name, values in parameters.items()}
    fed = [feed for feed in feeds if feed.origin is not None and len(feed.sources)]
    drive, others = take_drive(fed, ids, populations)
    external = [
        *spike_sources(others, ids, populations),
        *timed_currents(log, firsts, ids, populations, parameters["i_offset"]),
    ]
    private = [
        Input(
            each.name,
            Poisson(drive.rates[each.ids], drive.weights[each.ids]),
            stop=np.inf if stop is None else int(stop / timestep + 0.5 + 1e-9),
        )
        for each in populations
        if (stop := drive.stops.get(each.name, -1)) != -1
    ]
    for name, stop in drive.stops.items():
        if stop is not None:
            notes.append(
                Note(
                    "model.drive-stops", f"The model's Poisson drive of {name} ends at {stop:g} ms."
                )
            )
    if external:
        notes.append(Note("model.external-input", _EXTERNAL))
    settings = [(ids[firsts[whole.cells] + indices], v) for whole, indices, v in log.voltages]
    links = ListedPathway(ids[sources], ids[targets], weights, delays)
    return BuiltModel(
        {each.name: neurons[0].kind for each in populations},
        Listing.of(populations, links, {key: each[order] for key, each in known.items()}, notes),
        {e.name: {k: v[e.ids] for k, v in parameters.items()} for e in populations},
        lru_cache(1)(partial(_initial_voltages, settings, size, seed)),
        (*private, *external),
    )


def _feeds(log: Log, firsts: dict[Any, int], timestep: float) -> Iterator[Feed]:
    origins = {each.cells: each for each in log.populations if each.kind in SOURCES}
    for projection in log.projections:
        for pathway in projection._pathways:
            yield Feed(
                projection.place,
                pathway.receptor == "excitatory",
                firsts[pathway.pre] + pathway.sources,
                firsts[pathway.post] + pathway.targets.astype(np.int64),
                np.broadcast_to(pathway.weights, len(pathway)),
                np.broadcast_to(np.round(pathway.delays * timestep, 10), len(pathway)),
                origins.get(pathway.pre),
                firsts[pathway.pre],
            )


def _excitatory(
    log: Log, neurons: list[Any], recurrent: list[Feed], firsts: dict[Any, int]
) -> BoolArray:
    """By the receptor of a neuron's links; without any, by that of its view's or population's."""
    linked, meant = np.zeros((2, 2, sum(each.size for each in neurons)), bool)
    for feed in recurrent:
        linked[int(feed.excitatory), feed.sources] = True
        if linked[int(not feed.excitatory), feed.sources].any():
            raise CodeError(
                f"{feed.place}: a neuron that projects to both excitatory and inhibitory receptors "
                "is not supported"
            )
    for projection in log.projections:
        for whole, indices, _ in by_population(projection.pre):
            if whole.kind not in SOURCES:
                side = int(projection.receptor_type == "excitatory")
                meant[side, firsts[whole.cells] + indices] = True
    for each in neurons:
        own = meant[:, firsts[each.cells] : firsts[each.cells] + each.size]
        own[:, ~own.any(axis=0)] = own.any(axis=1)[:, None]
    return np.where(linked.any(axis=0), linked[1], meant[1] | ~meant[0])


def _annotations(
    neurons: list[Any], excitatory: BoolArray, notes: list[Note]
) -> tuple[dict[str, Any], dict[str, Labels]]:
    sizes = [each.size for each in neurons]
    known: dict[str, Any] = {ORIGINAL_ID: np.arange(sum(sizes))}
    labels = {}
    # PyNN numbers its own labels through the whole process.
    names = [None if each.label == each.automatic_label else str(each.label) for each in neurons]
    if any(names) or len(neurons) > len(set(excitatory.tolist())):
        named = [name or f"population{number}" for number, name in enumerate(names)]
        labels["population"] = Labels.of(np.repeat(np.array(named, object), sizes))
    if any("module" in each.annotations for each in neurons):
        if lacking := [each for each in neurons if "module" not in each.annotations]:
            raise CodeError(f"{lacking[0].place}: this population has no module, as others have")
        given = [np.broadcast_to(each.annotations["module"], each.size) for each in neurons]
        labels["module"] = modules = Labels.of(np.concatenate(given))
        known |= number_modules(modules, notes)
    if all(each.structure is None or vars(each.structure) != vars(Line()) for each in neurons):
        axes = np.hstack([each.positions for each in neurons]).astype(float)
        known |= dict(zip("xyz" if np.ptp(axes[2]) else "xy", axes, strict=False))
    return known, labels


def _initial_voltages(
    settings: list[tuple[IntArray, Any]], size: int, seed: int, trial: int
) -> FloatArray:
    voltages = np.empty(size)
    for number, (ids, given) in enumerate(settings):
        if isinstance(given, RandomDistribution):
            rng = NumpyRNG(int(derive_key(seed, "initial state", trial, number)) % 2**32)
            given = rng.next(len(ids), given.name, given.parameters)
        voltages[ids] = given
    return voltages
