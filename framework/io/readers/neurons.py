"""Arranging a file's neurons into populations whose ids count from 0, with silent ones added."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eilab.io.readers.request import MOST_NEURONS
from eilab.io.readers.spikes import UNNAMED, FileSpikes
from eilab.models.core.arrays import BoolArray, IntArray
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.notes import Note, counted
from eilab.models.core.populations import Population, lay_out
from eilab.models.files.labels import Labels
from eilab.models.results.recording import ORIGINAL_ID
from eilab.models.wirings.own_networks.edge_neurons import number_modules

MOST_POPULATIONS = 100


@dataclass(frozen=True)
class Arrangement:
    populations: tuple[Population, ...]
    places: IntArray
    """The new id of each of the file's neurons, or -1 if it is left out."""
    annotations: dict[str, NDArray[Any]]
    notes: list[Note]


def arrange(
    spikes: FileSpikes, recorded: BoolArray, sizes: int | Mapping[str, int] | None
) -> Arrangement:
    """Order the `recorded` neurons into populations, and add silent ones that the file lacks.

    `sizes` are the user's counts of neurons, silent ones included.
    """
    table = spikes.neurons[recorded].astype({"population": str})
    numbered = table["id"].dtype.kind in "iu"
    if not spikes.lists_silent:
        table = table.sort_values(["id", "population"])
    notes = _listing_notes(spikes, table, sizes)
    names = table["population"].unique().tolist()
    base = spikes.first_id
    if isinstance(sizes, Mapping) and names == [UNNAMED] and UNNAMED not in sizes:
        base = _base_of_ids(table["id"], sum(sizes.values()), base)
        shares = np.searchsorted(np.cumsum(list(sizes.values())), table["id"] - base, side="right")
        table = table.assign(population=np.array(list(sizes))[shares])
        notes.append(
            Note("spikes.ids-dealt-out", f"The ids are dealt out in order to {', '.join(sizes)}.")
        )
    wanted = _sizes(table["population"].value_counts(sort=False).to_dict(), sizes)
    populations = lay_out((name, size, None) for name, size in wanted.items())

    size = sum(wanted.values())
    places = np.full(len(spikes.neurons), -1)
    ids = np.full(size, -1) if numbered else np.full(size, "", object)
    for each in populations:
        members = table[table["population"] == each.name]
        own, offsets = members["id"].to_numpy(), np.arange(len(members))
        if numbered and len(own) < each.size and (first := _first_id(own, each, base)) is not None:
            ids[each.ids], offsets = first + np.arange(each.size), own - first
        places[members.index] = each.first_id + offsets
        ids[each.first_id + offsets] = own
    annotations = {ORIGINAL_ID: ids if numbered else ids.astype(str)}
    if "module" in table and size == len(table):
        in_order = table["module"].to_numpy()[np.argsort(places[table.index])]
        annotations |= number_modules(Labels.of(in_order), notes)
    elif "module" in table:
        notes.append(
            Note(
                "spikes.modules-unused",
                "The modules are not used, since those of the silent neurons are unknown.",
            )
        )
    if size > len(table):
        notes.append(
            Note(
                "spikes.silent-neurons-added",
                f"{counted(size - len(table), 'neuron')} not in the file, counted as silent.",
            )
        )
    return Arrangement(populations, places, annotations, notes)


def _listing_notes(spikes: FileSpikes, table: pd.DataFrame, sizes: object) -> list[Note]:
    notes, ids = [], table["id"]
    if left_out := len(spikes.neurons) - len(table):
        notes.append(
            Note(
                "spikes.unrecorded-neurons",
                f"{counted(left_out, 'neuron')} not recorded in this span, and left out.",
            )
        )
    if not spikes.lists_silent and sizes is None:
        gaps = ""
        if ids.dtype.kind in "iu" and (
            lacking := int(ids.max()) - int(ids.min()) + 1 - ids.nunique()
        ):
            gaps = (
                f" The ids run from {ids.min()} to {ids.max()}, and {lacking:,} of them are absent."
            )
        notes.append(
            Note(
                "spikes.silent-neurons-unknown",
                f"Only the {counted(len(table), 'neuron')} in the file count. If others were "
                "silent, the mean rates and the share that fired are too high: give "
                f"--neurons.{gaps}",
            )
        )
    if not spikes.lists_silent and spikes.first_id != 0 and len(twice := ids[ids.duplicated()]):
        notes.append(
            Note(
                "spikes.ids-in-several-populations",
                f"Ids such as {twice.iloc[0]} are in several populations, and are a neuron in "
                "each.",
            )
        )
    return notes


def _sizes(seen: dict[str, int], given: int | Mapping[str, int] | None) -> Mapping[str, int]:
    if isinstance(given, int):
        if len(seen) > 1 and given != sum(seen.values()):
            example = ",".join(f"{name}={count}" for name, count in list(seen.items())[:4])
            raise InputError(f"--neurons needs a count for each population, as in {example}.")
        given = seen if len(seen) > 1 else {next(iter(seen), UNNAMED): given}
    sizes = seen if given is None else given
    if len(sizes) > MOST_POPULATIONS or sum(sizes.values()) > MOST_NEURONS:
        raise InputError(
            f"there are {sum(sizes.values()):,} neurons in {counted(len(sizes), 'population')}; "
            f"the limits are {MOST_NEURONS:,} and {MOST_POPULATIONS}."
        )
    for name, count in seen.items():
        if name not in sizes:
            raise InputError(f"--neurons lacks the population {name!r}. {suggest(name, sizes)}")
        if sizes[name] < count:
            raise InputError(
                f"--neurons gives {sizes[name]:,} for {name}, but {count:,} are there."
            )
    return sizes


def _first_id(ids: IntArray, population: Population, base: int | None) -> int | None:
    """The file's id of the population's first neuron, or None if the ids seen leave it open.

    When it is known, the silent neurons get their original ids too.
    """
    if not len(ids) or len(np.unique(ids)) < len(ids):
        return None
    low, high = int(ids.min()), int(ids.max())
    if high - low + 1 == population.size:
        return low
    bases = (0, 1) if base is None else (base,)
    firsts = {each + offset for each in bases for offset in (0, population.first_id)}
    fitting = [first for first in firsts if first <= low and high < first + population.size]
    return fitting[0] if len(fitting) == 1 else None


def _base_of_ids(ids: pd.Series, size: int, stated: int | None) -> int:
    bases = (0, 1) if stated is None else (stated,)
    numbered = ids.dtype.kind in "iu"
    fitting = [base for base in bases if numbered and base <= ids.min() <= ids.max() < base + size]
    if len(fitting) != 1:
        cause = "may count from 0 or 1" if fitting else f"are not {size:,} numbers from 0 or 1"
        raise InputError(
            f"the file names no populations, and --neurons cannot deal out its ids: they {cause}. "
            "Add a column of populations, or give one count."
        )
    return fitting[0]
