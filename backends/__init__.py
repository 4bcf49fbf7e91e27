"""The code that is specific to each simulator, which is imported when it is first asked for."""

from importlib.metadata import EntryPoint, entry_points

from eilab.backends.base import BUILT_IN_CELLS, Backend
from eilab.compat.old_backends import adapt_old_backend, is_old_backend
from eilab.models.core.errors import InputError, suggest

__all__ = ["Backend", "backend_names", "backends_with", "load_backend"]

ENTRY_POINT_GROUP = "eilab.backends"
_BUILT_IN = {
    "nest": "eilab.backends.nest.backend:NestBackend",
    "brian2": "eilab.backends.brian2.backend:Brian2Backend",
    "native": "eilab.backends.native.backend:NativeBackend",
    "neuron": "eilab.backends.neuron.backend:NeuronBackend",
}
_HOW_TO_INSTALL = {
    "nest": "Install it with `pip install nest-simulator`.",
    "brian2": "Install it with `pip install '.[brian2]'` in eilab's folder.",
    "neuron": "Install it with `pip install '.[neuron]'` in eilab's folder.",
}


def _built_in() -> dict[str, EntryPoint]:
    return {name: EntryPoint(name, place, ENTRY_POINT_GROUP) for name, place in _BUILT_IN.items()}


def _entries() -> dict[str, EntryPoint]:
    built_in, added = _built_in(), entry_points(group=ENTRY_POINT_GROUP)
    return built_in | {entry.name: entry for entry in added if entry.name not in built_in}


def backend_names() -> list[str]:
    """The built-in backends, then those that other packages add."""
    return list(_entries())


def backends_with(cell_kind: str) -> list[str]:
    """The built-in backends that have a kind of cell, the default first. Imports none of them."""
    return [name for name, kinds in BUILT_IN_CELLS.items() if cell_kind in kinds]


def load_backend(name: str) -> Backend:
    """Import a backend. An entry point names a Backend subclass or a PyNN simulator module."""
    # Looking for other packages' entries reads the metadata of all that are installed.
    entries = _built_in() if name in _BUILT_IN else _entries()
    if name not in entries:
        raise InputError(f"there is no backend {name!r}. {suggest(name, entries)}")
    try:
        target = entries[name].load()
    except Exception as error:  # a broken simulator can raise anything on import
        advice = "" if isinstance(error, InputError) else _HOW_TO_INSTALL.get(name, "")
        raise InputError(f"the {name} backend does not load: {error}. {advice}".strip()) from error
    if isinstance(target, type) and issubclass(target, Backend):
        return adapt_old_backend(target, Backend) if is_old_backend(target) else target()
    from eilab.backends.pynn import plain_backend

    return plain_backend(name, target)
