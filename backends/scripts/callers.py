"""Telling a script's calls from those of eilab, PyNN and the simulators."""

from types import FrameType

_INTERNAL = ("eilab", "pyNN", "nest", "neuron", "brian2", "importlib", "_frozen_importlib")


def is_internal(frame: FrameType) -> bool:
    """Whether the frame's code belongs to eilab, to PyNN, to a simulator or to Python's imports."""
    return str(frame.f_globals.get("__name__")).partition(".")[0] in _INTERNAL
