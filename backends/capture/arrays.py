"""From the PyNN objects of a model to arrays over its neurons and links."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from pyNN.random import NumpyRNG, RandomDistribution

from eilab.backends.capture.drive import Feed, take_drive
from eilab.backends.capture.rules import pathway_rules
from eilab.backends.capture.sim import ModelSim
from eilab.backends.capture.sources import injected_inputs, spike_sources
from eilab.backends.capture.space import positions_of, torus_side
from eilab.backends.sim.cells.assemblies import by_population
from eilab.backends.sim.standardmodels import cell_type
from eilab.backends.sim.state import State
from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note
from eilab.models.core.populations import Population
from eilab.models.core.seeds import derive_key
from eilab.models.files.labels import Labels
from eilab.models.inputs.sources import Input
from eilab.models.results.recording import ORIGINAL_ID
from eilab.models.user_code.calling import CodeError
from eilab.models.wirings.own_networks.edge_neurons import arrange, number_modules
from eilab.models.wirings.own_networks.listed import ListedPathway, Listing
from eilab.models.wirings.own_networks.pynn_model import BuiltModel

_EXTERNAL = (
    "The times of the model's spike sources and currents count from the start of each simulation, "
    "the warm-up included."
)


def to_arrays(sim: ModelSim, seed: int) -> BuiltModel:
    state = sim.state
    neurons = [each for each in state.populations if not each.is_spike_source]
    if not neurons:
        raise InputError("the function made no neurons with the sim that it was given")
    firsts: dict[Any, int] = {}
    for group in (neurons, [each for each in state.populations if each.is_spike_source]):
        starts = np.cumsum([0, *(each.size for each in group)]).tolist()
        firsts |= {each.handle: start for each, start in zip(group, starts, strict=False)}
    size = sum(each.size for each in neurons)
    notes = list(dict.fromkeys(sim.notes))
    feeds = list(_feeds(state.projections, firsts))
    recurrent = [feed for feed in feeds if feed.origin is None]

    excitatory = _excitatory(state, neurons, recurrent, firsts)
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
    kinds, parameters = _cells(neurons, populations, order)
    fed = [feed for feed in feeds if feed.origin is not None and len(feed.sources)]
    drives, others = take_drive(fed, ids, populations)
    external = list(spike_sources(others, ids, populations))
    for given, handle in sim.backend.inputs.items():
        reached = ids[firsts[handle] + np.arange(handle.size)[given.neurons]]
        external += injected_inputs(given, reached, populations, parameters["i_offset"])
    private = []
    for name, source, stop in drives:
        if stop < np.inf:
            text = f"The model's Poisson drive of {name} ends at {stop:g} ms."
            notes.append(Note("model.drive-stops", text))
            stop = int(state.grid.nearest_steps(stop))
        private.append(Input(name, source, stop=stop))
    if external:
        notes.append(Note("model.external-input", _EXTERNAL))
    settings = {
        name: [(ids[firsts[whole.handle] + indices], values) for whole, indices, values in made]
        for name, made in sim.initial_settings.items()
    }
    links = ListedPathway(ids[sources], ids[targets], weights, delays)
    listing = Listing.of(populations, links, {k: each[order] for k, each in known.items()}, notes)
    period = torus_side(state.projections, known, listing.notes)
    return BuiltModel(
        kinds,
        replace(listing, period=period),
        {
            e.name: {k: parameters[k][e.ids] for k in cell_type(kinds[e.name]).default_parameters}
            for e in populations
        },
        lru_cache(1)(partial(_initial_values, settings, size, seed)),
        (*private, *external),
        pathway_rules(recurrent, ids, populations),
    )


def _cells(
    neurons: list[Any], populations: tuple[Population, ...], order: IntArray
) -> tuple[dict[str, str], dict[str, FloatArray]]:
    """Each population's cell type, and each parameter over all neurons: NaN where they lack it."""
    makers, kinds = np.repeat(np.arange(len(neurons)), [each.size for each in neurons])[order], {}
    for population in populations:
        first, *others = (neurons[number] for number in np.unique(makers[population.ids]))
        for other in (each for each in others if each.kind != first.kind):
            raise CodeError(
                f"{other.place}: {population.name} would have both {first.kind} and {other.kind} "
                "cells. Give each cell type a label of its own"
            )
        kinds[population.name] = first.kind
    parameters = {
        name: np.concatenate([np.full(e.size, e.parameters.get(name, np.nan)) for e in neurons])
        for name in {"i_offset", *(name for each in neurons for name in each.parameters)}
    }
    return kinds, {name: values[order] for name, values in parameters.items()}


def _feeds(projections: list[Any], firsts: dict[Any, int]) -> Iterator[Feed]:
    for projection in projections:
        for part in (each for each in projection.parts if each.count):
            links, first = part.read(), firsts[part.pre.handle]
            yield Feed(
                projection.place,
                links.excitatory,
                first + links.sources,
                firsts[part.post.handle] + links.targets,
                links.weights,
                np.round(links.delays, 10),
                part.pre if part.pre.is_spike_source else None,
                first,
                part.rule,
            )


def _excitatory(
    state: State, neurons: list[Any], recurrent: list[Feed], firsts: dict[Any, int]
) -> BoolArray:
    """Which neurons are excitatory, going by the receptor that their synapses reach.

    A neuron with no synapse goes by the projections from its view, or else from its population.
    """
    linked, meant = np.zeros((2, 2, sum(each.size for each in neurons)), bool)
    for feed in recurrent:
        linked[int(feed.excitatory), feed.sources] = True
        if linked[int(not feed.excitatory), feed.sources].any():
            raise CodeError(
                f"{feed.place}: a neuron that projects to both excitatory and inhibitory receptors "
                "is not supported"
            )
    for projection in state.projections:
        for whole, indices, _ in by_population(projection.pre, state):
            if not whole.is_spike_source:
                side = int(projection.receptor_type == "excitatory")
                meant[side, firsts[whole.handle] + indices] = True
    for each in neurons:
        own = meant[:, firsts[each.handle] : firsts[each.handle] + each.size]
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
    return known | positions_of(neurons), labels


def _initial_values(
    settings: dict[str, list[tuple[IntArray, Any]]], size: int, seed: int, trial: int
) -> dict[str, FloatArray]:
    found = {name: np.full(size, np.nan) for name in settings}
    for name, made in settings.items():
        purpose = ("initial state",) if name == "v" else ("initial", name)
        for number, (ids, given) in enumerate(made):
            if isinstance(given, tuple):
                given = given[trial > 0]
            if isinstance(given, RandomDistribution):
                rng = NumpyRNG(int(derive_key(seed, *purpose, trial, number)) % 2**32)
                given = rng.next(len(ids), given.name, given.parameters)
            found[name][ids] = given
    return found
