"""Decoding a file's bytes to UTF-8 in which every line ends in a newline alone."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from itertools import islice
from pathlib import Path

from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note

UNKNOWN = "\ufdd0"
"""The placeholder for a byte on which code pages disagree.

It is an error only in text that is used.
"""

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive, not text. Save or unpack it as text",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file, not text. Save it as text",
    b"{\\rtf": "rich text. Save it as plain text",
    b"\x89HDF": "an HDF5 file, not text",
    b"%%MatrixMarket": "a Matrix Market file, not a table. For a wiring, save it as plain .mtx",
    b"*Vertices": "a Pajek file, not a table. Save it as GraphML",
    b"\x93NUMPY": "a NumPy array, not text",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_DECLARATION = re.compile(rb"(?:.*[\r\n]+)??[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")
_FOREIGN_WORD = re.compile("[A-Za-z]?[\udc80-\udcff]+[A-Za-z]?")
_TWO_BYTE_TEXT = re.compile(rb"[\x81-\x83]|[\x80-\xff]{4}")  # typical of Chinese or Japanese
_HEAD_BYTES = 4096
_PIECE_BYTES = 1 << 24
_WORDS_COMPARED = 1000


class TextError(ValueError):
    """A fault in a file's text. The caller, which knows the file, adds its name."""


def read_utf8(
    path: Path, largest: int, encoding: str | None = None, content: bytes | None = None
) -> tuple[bytes, list[Note]]:
    """A file's text as UTF-8, with notes; see `to_utf8`. The file may be gzipped.

    A file of over `largest` bytes is refused. Pass `content` if the file has been read already.
    """
    try:
        return to_utf8(_read_bytes(path, largest, content), encoding)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: this gzip file is damaged: {error}.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except TextError as error:
        raise InputError(f"{path}: {error}") from None


def _read_bytes(path: Path, largest: int, content: bytes | None) -> bytes:
    pieces, size = [], 0
    with path.open("rb") if content is None else io.BufferedReader(io.BytesIO(content)) as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        stated = path.stat().st_size if content is None else len(content)  # 0 for a pipe
        while max(size, stated) <= largest and (piece := stream.read(_PIECE_BYTES)):
            pieces.append(piece)
            size += len(piece)
    if max(size, stated) > largest:
        raise TextError(f"this is over {largest / 1e6:,.0f} MB, too large for such a file.")
    return b"".join(pieces)


def to_utf8(raw: bytes, encoding: str | None = None) -> tuple[bytes, list[Note]]:
    """The text, and a note if its encoding was inferred. It may hold `UNKNOWN`.

    A byte-order mark comes first, then `encoding`, then UTF-8, then a comment `# coding: NAME` in
    the first two lines. Failing those, a byte means what the likely Windows code pages agree on.
    """
    for start, name in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise TextError(f"this is {name}.")
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    notes: list[Note] = []
    if known := marked or encoding or _unmarked_wide(raw[:_HEAD_BYTES]):
        raw = _decode(raw, known).encode()
    elif not (raw.isascii() or _is_utf8(raw)):
        declared = _DECLARATION.match(raw[:200])
        text, notes = (_decode(raw, declared[1].decode()), []) if declared else _legacy(raw)
        raw = text.encode()
    if not raw.isascii():  # files that were joined have a mark at each seam
        raw = raw.replace(codecs.BOM_UTF8, b"")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = raw.removesuffix(b"\x1a")  # DOS's `copy` ends a file with this byte
    if (place := raw.find(b"\0")) >= 0:
        line = raw.count(b"\n", 0, place) + 1
        raise TextError(f"line {line} has a zero byte: this is not text, or is damaged.")
    return raw, notes


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise TextError(f"{encoding!r} is not an encoding; cp1252 and shift_jis are.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise TextError(
            f"line {line} has the byte 0x{raw[error.start]:02x}, which is not {encoding}. Save "
            "the file as UTF-8."
        ) from None


def _unmarked_wide(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 encoding of a text without a byte-order mark, or None.

    In those encodings, digits and Latin letters have zero bytes at fixed positions.
    """
    zeros = [2 * head[place::4].count(0) > len(head[place::4]) for place in range(4)]
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _legacy(raw: bytes) -> tuple[str, list[Note]]:
    text = raw.decode(errors="surrogateescape")
    words = {
        match[0].encode(errors="surrogateescape")
        for match in islice(_FOREIGN_WORD.finditer(text), _WORDS_COMPARED)
    }
    pages = [page for page in _CODE_PAGES if all(_is_likely(word, page) for word in words)]
    if _CODE_PAGES[0] not in pages or any(map(_TWO_BYTE_TEXT.search, words)):
        pages = []
    read = []
    for byte in range(0x80, 0x100):
        if chr(0xDC00 + byte) in text:
            meanings = {bytes([byte]).decode(page, "replace") for page in pages}
            meaning = meanings.pop() if len(meanings) == 1 else UNKNOWN
            text = text.replace(chr(0xDC00 + byte), meaning)
            read += [meaning] if meaning.isalpha() else []
    note = Note(
        "file.code-page",
        f"The file is not UTF-8; it is read in a Windows code page, with {' '.join(read)}.",
    )
    return text, [note] if read else []


def _is_likely(word: bytes, page: str) -> bool:
    """Whether the word is plausible in this code page: all bytes defined, and in one alphabet."""
    text = word.decode(page, "replace")
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in text}
    return "REPLACEMENT" not in scripts and len(scripts & {"LATIN", "GREEK", "CYRILLIC"}) < 2


def unknown_code_page(line: int, text: str, option: str | None = None) -> TextError:
    """The error for a text that contains `UNKNOWN`."""
    remedy = f"give {option}, such as cp1252" if option else "start it with `# coding: cp1252`"
    return TextError(
        f"line {line} has {text.replace(UNKNOWN, '?')!r}, which is not UTF-8 and reads differently "
        f"in each code page. Save the file as UTF-8, or name its encoding: {remedy}."
    )
