"""The geometry in which a model's projections measure distances."""

from typing import Any

import numpy as np
from pyNN.connectors import DistanceDependentProbabilityConnector
from pyNN.space import Line

from eilab.models.core.notes import Note

_OTHER_SPACE = Note(
    "model.space",
    "The model's Space is neither flat nor one torus with the same side on every axis. Its links "
    "are made as it asks, but their lengths are measured as straight lines between the positions.",
)


def positions_of(populations: list[Any]) -> dict[str, Any]:
    """Each neuron's x, y and any z, if all the populations were given a structure."""
    if any(e.structure is not None and vars(e.structure) == vars(Line()) for e in populations):
        return {}
    axes = np.hstack([each.positions for each in populations]).astype(float)
    return dict(zip("xyz" if np.ptp(axes[2]) else "xy", axes, strict=False))


def torus_side(projections: list[Any], known: dict[str, Any], notes: list[Note]) -> float | None:
    """The side of the torus on which the neurons lie, or None. Any other Space gets a note."""
    axes = [n for n, name in enumerate("xyz") if name in known and np.ptp(known[name])]
    sides: set[float | None] = set()
    for projection in projections if axes else ():
        space = projection.space
        if all(part.pre.is_spike_source for part in projection.parts):
            continue
        if space.scale_factor != 1 or np.any(space.offset) or not set(axes) <= set(space.axes):
            sides.add(np.nan)
        elif space.periodic_boundaries is not None:
            edges = (space.periodic_boundaries[axis] for axis in axes)
            sides |= {None if each is None else float(each[1] - each[0]) for each in edges}
        elif isinstance(projection._connector, DistanceDependentProbabilityConnector):
            sides.add(None)
    if len(sides) > 1 or np.nan in sides:
        notes.append(_OTHER_SPACE)
        return None
    return next(iter(sides), None)
