"""Users' text files, in the encodings that editors save."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from eilab.models.errors import InputError

_LARGEST_TOML_BYTES = 10_000_000
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes) -> str:
    """UTF-8, or what a byte-order mark says, with every line ending in a newline alone."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} has the byte 0x{raw[error.start]:02x}, which is not UTF-8. Save the "
            "file as UTF-8."
        ) from None
    if "\0" in text:
        raise ValueError("this is not text, or is UTF-16 without a mark. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file, or an InputError that names the file and the cause."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_TOML_BYTES + 1)
        if len(raw) > _LARGEST_TOML_BYTES:
            raise ValueError("this is over 10 MB, too large for an experiment file.")
        return tomllib.loads(decode(raw))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Text and quantities need quotes, as in "1.5 s".'
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
