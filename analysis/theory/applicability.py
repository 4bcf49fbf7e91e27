"""When a stationary theory applies."""

Window = tuple[float, float]
"""The start and the end of the time that is measured, in ms."""


class NoTheory(Exception):
    """Says why no theory applies."""


def lasts_through(stop: float | None, window: Window) -> bool:
    """Whether a drive is on, and not off, for the whole window."""
    if stop is not None and window[0] < stop < window[1]:
        raise NoTheory(f"the drive stops at {stop:g} ms, so the measured time is not stationary")
    return stop is None or stop > window[0]
