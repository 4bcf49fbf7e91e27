"""Finding the types, populations, modules and positions of the neurons in a user's wiring."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eilab.models.core.arrays import BoolArray, FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, counted
from eilab.models.core.populations import Population, lay_out
from eilab.models.files.labels import Labels
from eilab.models.files.tables import Table
from eilab.models.wirings.own_networks.edge_links import Rows
from eilab.models.wirings.own_networks.listed import MOST_POPULATIONS

_SIGNS = {
    **dict.fromkeys(("e", "ex", "exc", "excitatory", "+", "1", "+1", "1.0"), 1),
    **dict.fromkeys(("i", "in", "inh", "inhibitory", "-", "-1", "-1.0"), -1),
}


def stated_signs(neurons: Table | None, size: int, named: bool, notes: list[Note]) -> IntArray:
    """Each neuron's sign in the table of nodes: 1 if excitatory, -1 if inhibitory, 0 if unstated.

    `named` means that the user chose the column of types, so other values in it are an error.
    """
    signs: IntArray = np.zeros(size, np.int8)
    if neurons is None:
        return signs
    types = neurons.labels.get("type")
    typed = types is not None and all(name.lower() in _SIGNS for name in types.values)
    if not typed and (populations := neurons.labels.get("population")):
        signs = _signs_in_names(populations.values, notes)[populations.codes]
    if types is None:
        return signs
    known = np.array([_SIGNS.get(name.lower(), 0) for name in types.values], np.int8)
    odd = np.flatnonzero(((known == 0) & (types.values != ""))[types.codes])
    if len(odd) and (named or known.any()):
        raise neurons.fault(
            odd[0],
            f"the type {types.values[types.codes[odd[0]]]!r} is neither E nor I (excitatory or "
            'inhibitory, 1 or -1). Mend it, or skip the column with network.columns.type = "".',
        )
    if len(odd):
        notes.append(
            Note(
                "wiring.types-unused",
                f"The types in {neurons.path.name} are not E and I, and are not used.",
            )
        )
    return np.where(known[types.codes] != 0, known[types.codes], signs)


def _signs_in_names(names: NDArray[Any], notes: list[Note]) -> IntArray:
    """The sign that each population's name implies, or 0.

    A short name counts only beside its opposite, since I may be a layer and IN interneurons.
    """
    signs = np.array([_SIGNS.get(name.lower(), 0) * name.isalpha() for name in names], np.int8)
    if not (1 in signs and -1 in signs):
        signs *= np.array([len(name) > 2 for name in names], bool)
    if signs.any():
        kinds = {1: "excitatory", -1: "inhibitory"}
        taken = (
            f"{name} as {kinds[sign]}" for name, sign in zip(names, signs, strict=True) if sign
        )
        notes.append(
            Note(
                "wiring.types-from-populations",
                f"Where neurons have no type, they are taken by population: {', '.join(taken)}.",
            )
        )
    return signs


def settle_signs(
    stated: IntArray, links: Rows, weights: FloatArray | None, any_sign: bool, notes: list[Note]
) -> BoolArray | None:
    """A mask of the excitatory neurons.

    It is None if `any_sign` allows a neuron outgoing weights of both signs, some neuron has them,
    and no types are stated.
    """
    size, signs = len(stated), stated.copy()
    signed = weights is not None and bool(np.any(weights < 0))
    if weights is not None and signed:
        raises, lowers = (
            np.bincount(links.sources[chosen], minlength=size) > 0
            for chosen in (weights > 0, weights < 0)
        )
        if any_sign and not stated.any() and np.any(raises & lowers):
            notes.append(
                Note(
                    "wiring.both-signs",
                    'Some neurons have links of both signs, so none is "E" or "I".',
                )
            )
            return None
        if not any_sign:
            _refuse_other_signs(stated, raises & lowers, links, weights)
        totals = np.bincount(links.sources, weights, size)
        signs = np.where(stated != 0, stated, np.sign(totals).astype(np.int8))
    if not signs.any():
        notes.append(
            Note(
                "wiring.all-excitatory",
                "All neurons are taken as excitatory, since no weight is negative and no table of "
                "nodes (network.nodes) gives types.",
            )
        )
    elif unknown := int(np.sum(signs == 0)):
        lack = "no type and no outgoing weight" if signed else "no type"
        notes.append(
            Note(
                "wiring.untyped-excitatory",
                f"Taken as excitatory, having {lack}: {counted(unknown, 'neuron')}.",
            )
        )
    return signs >= 0


def _refuse_other_signs(
    stated: IntArray, mixed: BoolArray, links: Rows, weights: FloatArray
) -> None:
    if len(wrong := np.flatnonzero(stated[links.sources] * weights < 0)):
        kind = "excitatory" if weights[wrong[0]] < 0 else "inhibitory"
        raise InputError(
            f"{links.describe(wrong[0])} has the weight {weights[wrong[0]]:g}, but the nodes say "
            f"that its source is {kind}. Give every weight its source's sign, or none a sign."
        )
    if mixed.any():
        own = links.sources == mixed.argmax()
        negative, positive = np.argmax(own & (weights < 0)), np.argmax(own & (weights > 0))
        raise InputError(
            f"{links.describe(negative)} is negative, and that to "
            f"{links.names[links.targets[positive]]} positive. Only RateTanh units may have links "
            f"of both signs, as {mixed.sum():,} here do. For a matrix, check network.orientation."
        )


def arrange(
    labels: dict[str, Labels], excitatory: BoolArray | None, size: int, notes: list[Note]
) -> tuple[tuple[Population, ...], IntArray]:
    """The populations, and the neurons in their new order: by population, then by module."""
    import pandas as pd

    inhibitory = np.zeros(size, bool) if excitatory is None else ~excitatory
    if "population" in labels:
        groups, names = pd.factorize(labels["population"].each())
    else:
        groups, names = inhibitory.astype(int), ["all"] if excitatory is None else ["E", "I"]
    groups = 2 * groups + inhibitory
    sizes = np.bincount(groups, minlength=2 * len(names)).reshape(-1, 2)
    if np.count_nonzero(sizes) > MOST_POPULATIONS:
        raise InputError(
            f"there are {np.count_nonzero(sizes):,} populations, and the limit is "
            f'{MOST_POPULATIONS}. In a table of nodes, network.columns.population = "" skips them.'
        )
    entries = []
    for given, counts in zip(names, sizes.tolist(), strict=True):
        name = "".join(c if c.isprintable() and c != "." else "_" for c in given)
        if name != given:
            notes.append(
                Note(
                    "wiring.population-renamed",
                    f"The population {given!r} is called {name}, so that a key can name it.",
                )
            )
        if all(counts):
            notes.append(
                Note(
                    "wiring.population-split",
                    f"{name} has neurons of both types, and is split: {name}_E and {name}_I.",
                )
            )
        entries += [
            (f"{name}_{side}" if all(counts) else name, count, side == "E")
            for side, count in zip("EI", counts, strict=True)
            if count
        ]
    taken = [name for name, *_ in entries]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise InputError(f"two populations would be called {twice[0]}. Rename one.")
    modules = labels["module"].codes if "module" in labels else np.zeros(size, int)
    return lay_out(entries), np.lexsort((modules, groups))


def annotate(neurons: Table | None, notes: list[Note]) -> dict[str, NDArray[Any]]:
    """Each neuron's module and position, in the order of the table of nodes."""
    if neurons is None:
        return {}
    modules = neurons.labels.get("module")
    known = number_modules(modules, notes) if modules else {}
    if neurons.numbers and not {"x", "y"} <= set(neurons.numbers):
        raise InputError(f"{neurons.path} has {', '.join(neurons.numbers)}; a place needs x and y.")
    if len({neurons.units.get(axis) for axis in neurons.numbers}) > 1:
        raise InputError(f"{neurons.path}: the positions need one unit on all axes.")
    return known | neurons.numbers


def number_modules(modules: Labels, notes: list[Note]) -> dict[str, NDArray[Any]]:
    """Each neuron's module from 0, and the user's own label where that is another."""
    known: dict[str, NDArray[Any]] = {"module": modules.codes.astype(np.int32)}
    if not np.array_equal(modules.values, np.arange(len(modules.values))):
        labels = modules.values if modules.numbered else modules.values.astype(str)
        known["original_module"] = labels[modules.codes]
        notes.append(
            Note(
                "modules.renumbered",
                f"The modules {labels[0]} to {labels[-1]} are numbered from 0, in sorted order. "
                "Settings and flags take those numbers.",
            )
        )
    return known
