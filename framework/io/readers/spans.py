"""The span of a recording: from the user, from the file, or else from the spikes."""

import math
from dataclasses import dataclass

import numpy as np

from eilab.io.readers.grids import Grid
from eilab.io.readers.request import Request
from eilab.io.readers.spikes import FileSpikes
from eilab.models.core.arrays import BoolArray, FloatArray
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note, counted

_INSTANT_MS = 1e-6
_SHARE_UNOBSERVED = 0.01
_TIMES_THE_LONGEST_PAUSE = 3


@dataclass(frozen=True)
class Span:
    """The analysed time in ms, which includes `start` and excludes `stop`."""

    start: float
    stop: float
    recorded: BoolArray
    """A mask of the neurons that were observed at some time in the span."""
    notes: list[Note]


def find_span(spikes: FileSpikes, grid: Grid | None, request: Request) -> Span:
    times, start, stop, notes = spikes.times, request.start, request.stop, []
    observed = spikes.observed
    if observed is not None and len(observed):
        start = round(float(observed[:, 1].min()), 7) if start is None else start
        stop = round(float(observed[:, 2].max()), 7) if stop is None else stop
    if not len(times) and (stop is None or not (len(spikes.neurons) or request.neurons)):
        raise InputError("there are no spikes. To analyse silence, give --stop and --neurons.")
    if start is None:
        start = (
            _likely_start(times) if stop is None or not len(times) or stop > times.min() else 0.0
        )
        cause = "just before the first spike" if start else "time 0"
        notes.append(
            Note(
                "spikes.start-assumed",
                "The recording is assumed to start at "
                f"{cause}{f', {start:.10g} ms' * bool(start)}. Rates depend on it: give --start.",
            )
        )
    if stop is None:
        last = float(times.max())
        stop = round(last + grid.step, 7) if grid else math.floor(last) + 1.0
        notes.append(
            Note(
                "spikes.stop-assumed",
                f"The recording is assumed to end just after the last spike, at {stop:.10g} ms. "
                "Rates depend on it: give --stop.",
            )
        )
    if stop <= start:
        raise InputError(
            f"the span from {start:g} to {stop:g} ms is empty: see --start and --stop."
        )
    recorded = np.ones(len(spikes.neurons), bool)
    if observed is not None and len(observed):
        recorded, more = _check_coverage(observed, len(recorded), start, stop, request)
        notes += more
    start, stop, more = _clear_of_spikes(times, start, stop, grid)
    return Span(start, stop, recorded, notes + more)


def _likely_start(times: FloatArray) -> float:
    """The likely start of the recording in ms.

    It is 0, unless the silence before the first spike is far longer than any later pause, as when a
    warm-up was not recorded.
    """
    if not len(times):
        return 0.0
    distinct = np.unique(times)
    first, pause = float(distinct[0]), np.diff(distinct).max(initial=0)
    plausible = first <= _TIMES_THE_LONGEST_PAUSE * pause or len(distinct) == 1
    return 0.0 if first >= 0 and plausible else float(math.floor(first))


def _check_coverage(
    observed: FloatArray, size: int, start: float, stop: float, request: Request
) -> tuple[BoolArray, list[Note]]:
    """A mask of the neurons observed in the span, and a note if some were only in part.

    Unobserved time counts as silence, so a large gap is refused unless the user chose the span.
    """
    lengths = np.clip(observed[:, 2], start, stop) - np.clip(observed[:, 1], start, stop)
    shares = np.bincount(observed[:, 0].astype(np.int64), lengths, size) / (stop - start)
    recorded = shares > 0
    if not recorded.any():
        raise InputError(f"no neuron's spikes were recorded from {start:g} to {stop:g} ms.")
    least, partly = shares[recorded].min(), recorded & (shares < 1 - 1e-6)
    if not partly.any():
        return recorded, []
    finding = (
        f"{counted(partly.sum(), 'neuron')} observed for only part of the span from {start:.10g} "
        f"to {stop:.10g} ms, down to {least:.1%} of it"
    )
    if least < 1 - _SHARE_UNOBSERVED and None in (request.start, request.stop):
        raise InputError(f"the file has {finding}. Choose a span with both --start and --stop.")
    return recorded, [
        Note(
            "spikes.partly-observed",
            f"The file has {finding}. The rest counts as silence, and lowers the rates.",
        )
    ]


def _clear_of_spikes(
    times: FloatArray, start: float, stop: float, grid: Grid | None
) -> tuple[float, float, list[Note]]:
    """The span, shifted slightly so that no spike on an edge is lost or binned wrongly.

    The spikes themselves are never moved.
    """
    if not len(times):
        return start, stop, []
    slack = _INSTANT_MS / 2 if grid is None or grid.exact else grid.step / 4
    last = float(times.max())
    at_end = abs(last - stop) <= slack
    shift = 0.0
    if grid and not grid.exact:  # edges go halfway between the steps
        steps = math.ceil((start - grid.origin) / grid.step - 0.25) - 0.5
        shift = grid.origin + steps * grid.step - start
    if at_end and grid and not (np.abs(times - start) < grid.step / 2).any():
        shift += grid.step  # such spikes are stamped with the end of their step, as NEST's are
    new_start, new_stop = round(start + shift, 7), round(stop + shift, 7)
    if last <= stop + slack and last >= new_stop:
        new_stop = last + _INSTANT_MS
    if (new_start, new_stop) == (start, stop):
        return start, stop, []
    reason = "to hold the spike at its very end" if at_end else "so that bins part between steps"
    return (
        new_start,
        new_stop,
        [
            Note(
                "spikes.span-moved",
                f"The span is {new_start:.12g} to {new_stop:.12g} ms, {reason}.",
            )
        ],
    )
