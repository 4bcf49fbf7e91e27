"""Spares Matplotlib from placing the same ticks over and over while it lays out a figure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure


@contextmanager
def remembered_ticks(figure: Figure) -> Iterator[None]:
    """Within the block, an axis places its ticks again only if its limits or its size change.

    Matplotlib does so about fifteen times for one picture, which is a third of the time to draw
    it. The method is private: a release that lacks it is left alone.
    """
    flat = [axes for axes in figure.axes if axes.name == "rectilinear"]
    every: list[Any] = [axis for axes in flat for axis in (axes.xaxis, axes.yaxis)]
    every = [axis for axis in every if hasattr(axis, "_update_ticks")]
    for axis in every:
        axis._update_ticks = _remembering(axis)
    try:
        yield
    finally:
        for axis in every:
            del axis._update_ticks


def _remembering(axis: Any) -> Callable[[], list[Any]]:
    update = axis._update_ticks
    conditions: object = None
    ticks: list[Any] = []

    def update_if_changed() -> list[Any]:
        nonlocal conditions, ticks
        # The locator of a shared axis takes its room from one of the axes that share it.
        locator = axis.get_major_locator()
        room = *axis.axes.bbox.size, *(locator.axis or axis).axes.bbox.size
        present = locator, axis.majorTicks[0], *axis.get_view_interval(), *room
        if present != conditions:
            conditions, ticks = present, update()
        return list(ticks)

    return update_if_changed
