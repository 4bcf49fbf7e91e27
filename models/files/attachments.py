"""The files that an experiment names, held so that they can be stored with its results."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any, Self

from eilab.models.core.errors import InputError

LARGEST_BYTES = 2_000_000_000
_DIGITS = 12
_LONGEST_STEM = 60
_ENDING = re.compile(r"(.*?)((?:\.\w{1,8})?(?:\.gz)?)", re.DOTALL)


class Attachment(str):
    """A file that an experiment names. As a string, it is the name of the file's stored copy.

    That name holds a digest of the content, so settings are equal only if their files are. A colon
    and a `member`, the name of a function in the file, may follow it.
    """

    content: bytes
    file: str
    origin: Path
    """The path from which the file was read, for messages."""
    member: str
    live: Any = None
    """The function or class itself, if it was passed from Python."""
    latest: tuple[str, Any] | None = None
    """A cache of the last model that the code built: the request and its result."""

    @classmethod
    def of(cls, content: bytes, origin: Path, member: str = "") -> Self:
        digest = hashlib.sha256(content).hexdigest()[:_DIGITS]
        stem, ending = _split(origin.name)
        stem = re.sub(r"[^\w.-]|^\.", "_", stem.removesuffix(f"-{digest}"))[:_LONGEST_STEM]
        file = f"{stem}-{digest}{ending}"
        attachment = cls(f"{file}:{member}" if member else file)
        attachment.content, attachment.file = content, file
        attachment.origin, attachment.member = origin, member
        return attachment

    @classmethod
    def read(cls, path: Path, member: str = "") -> Self:
        try:
            if not path.is_file():
                raise InputError(f"there is no file {path}.")
            if path.stat().st_size > LARGEST_BYTES:
                raise InputError(f"{path} is over the limit of {LARGEST_BYTES / 1e9:g} GB.")
            return cls.of(path.read_bytes(), Path(os.path.normpath(path.absolute())), member)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}.") from None

    @property
    def path(self) -> Path:
        """The file's path for messages. A stored copy is shown under its original name."""
        stem, ending = _split(self.origin.name)
        digest = _split(self.file)[0][-_DIGITS:]
        return self.origin.with_name(stem.removesuffix(f"-{digest}") + ending)

    @property
    def ending(self) -> str:
        return _split(self.file)[1].lower()

    @property
    def where(self) -> str:
        """The original path and any member, written as in a setting."""
        return f"{self.origin}:{self.member}" if self.member else str(self.origin)


def _split(name: str) -> tuple[str, str]:
    match = _ENDING.fullmatch(name)
    assert match is not None
    return match[1], match[2]
