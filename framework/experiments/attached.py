"""Settings that name files. Each file is read once, and is stored with the results."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from eilab.io.files import write_whole
from eilab.models.core.errors import InputError
from eilab.models.files.attachments import Attachment
from eilab.models.files.in_memory import attach_object
from eilab.models.user_code.naming import attach_callable, split_name

_CODE_KEYS = ("network.model", "protocol.code", "analysis.measures")
_FILE_KEYS = ("network.edges", "network.nodes", "network.script", "network.run", *_CODE_KEYS)
_SWEPT = ("sweep.over.", "sweep.points.")


def attach(tables: Any, folder: Path, prefix: str = "") -> Any:
    """The tables, nested or dotted, with each file name replaced by an Attachment read from
    `folder`.

    A file that cannot be read stays a path: it is a fault only if no later layer replaces it.
    """
    key = prefix.removesuffix(".")
    for swept in _SWEPT:
        key = key.removeprefix(swept)
    if isinstance(tables, list | tuple) and (key in _FILE_KEYS or key == "sweep.points"):
        return [attach(each, folder, prefix) for each in tables]
    if key in _CODE_KEYS:
        return _attach_code(tables, folder)
    if key == "network.run":
        return _attach_run(tables, folder)
    if key in _FILE_KEYS:
        return _attach_one(tables, folder, key)
    if isinstance(tables, Mapping):
        return {
            name: attach(value, folder, f"{prefix}{str(name).strip()}.")
            for name, value in tables.items()
        }
    return tables


def _attach_code(given: Any, folder: Path) -> Any:
    if callable(given):
        return attach_callable(given)
    if isinstance(given, Attachment) or not isinstance(given, str):
        return given
    if (parts := split_name(given)) is None:
        return given
    path = _located(parts[0], folder)
    with suppress(InputError):
        return Attachment.read(path, parts[1])
    return f"{path}:{parts[1]}"


def _path_and_time(given: str | os.PathLike[str], folder: Path) -> tuple[Path, str]:
    """The two parts of "PATH:TIME". A path that exists is taken whole, whatever its name."""
    name, colon, time = os.fspath(given).rpartition(":")
    if colon and not os.path.exists(_located(given, folder)):  # noqa: PTH110  (it never raises)
        return _located(name, folder), time.strip()
    return _located(given, folder), ""


def named_folder(given: Any, folder: Path) -> bool:
    """Whether a value of `network.run` may name a run folder, and not a stored copy."""
    if not isinstance(given, str):
        return given is not None
    return os.path.isdir(_path_and_time(given, folder)[0])  # noqa: PTH112


def _attach_run(given: Any, folder: Path) -> Any:
    """The wiring of a run folder as an archive, or the stored copy of one."""
    if isinstance(given, Attachment) or not isinstance(given, str | os.PathLike):
        return given
    path, time = _path_and_time(given, folder)
    if not named_folder(os.fspath(given), folder):
        with suppress(InputError):
            return Attachment.read(path, time)
        return str(path)
    from eilab.experiments.layers import parse_value
    from eilab.experiments.learned_networks import network_of_run  # which reads an experiment
    from eilab.models.wirings.own_networks.from_run import wiring_archive

    try:
        content = wiring_archive(*network_of_run(path, parse_value(time) if time else None))
    except InputError as error:
        raise InputError(f"network.run: {error}") from None
    return Attachment.of(content, path.resolve(), time)


def _located(given: str | os.PathLike[str], folder: Path) -> Path:
    # Path's own expanduser raises for an unknown user.
    return (folder / os.path.expanduser(given)).absolute()  # noqa: PTH111


def _attach_one(given: Any, folder: Path, key: str) -> Any:
    if isinstance(given, Attachment):
        return given
    if not isinstance(given, str | os.PathLike):
        return attach_object(given, key.rpartition(".")[2]) or given
    path = _located(given, folder)
    with suppress(InputError):
        return Attachment.read(path)
    return str(path)


def attachments(tables: Any) -> Iterator[Attachment]:
    if isinstance(tables, Attachment):
        yield tables
    elif isinstance(tables, dict | list):
        for value in tables.values() if isinstance(tables, dict) else tables:
            yield from attachments(value)


def replaced(tables: Any, change: Callable[[Attachment], Any]) -> Any:
    """The tables with each Attachment replaced by the result of `change`."""
    if isinstance(tables, dict):
        return {key: replaced(value, change) for key, value in tables.items()}
    if isinstance(tables, list):
        return [replaced(value, change) for value in tables]
    return change(tables) if isinstance(tables, Attachment) else tables


def reattach(tables: Any, folder: Path, origins: Mapping[str, str]) -> Any:
    """Attach the copies of files in `folder`. `origins` has each file's original path."""

    def traced(copy: Attachment) -> Attachment:
        return Attachment.of(copy.content, Path(origins.get(copy.file, copy.origin)), copy.member)

    return replaced(attach(tables, folder), traced)


def store_attachments(tables: Any, folder: Path, beside: Path | None = None) -> None:
    """Write the attached files into the folder, under the names that the tables use.

    If the folder `beside` has them already, they are hard-linked where possible.
    """
    for each in {each.file: each for each in attachments(tables)}.values():
        copy = folder / each.file
        with suppress(OSError):
            if beside:
                copy.hardlink_to(beside / each.file)
                continue
        write_whole(copy, each.content)
