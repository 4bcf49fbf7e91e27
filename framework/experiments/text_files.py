"""Reads experiment files, with advice on common mistakes in typing them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from eilab.models.core.errors import InputError
from eilab.models.files.decoding import UNKNOWN, read_utf8, unknown_code_page

_LARGEST_TOML_BYTES = 10_000_000
_STRING_OR_COMMENT = re.compile(
    r'''("""(?s:.*?)"{3,5}|\'\'\'(?s:.*?)'{3,5}|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|#.*)'''
)
_PASTED = str.maketrans(
    dict.fromkeys("\xa0\u2009\u202f\u3000", " ") | {"\u200b": "", "\N{MINUS SIGN}": "-"}
)
_ADVICE = {
    "[\u201c\u201d\u201e\u2018\u2019\xab\xbb]": 'Write straight quotes ("), not typographic ones.',
    r"=\s*[-+]?\d+,\d+\s*(#|$)": "Write decimals with a point, no thousands separator, and lists "
    "in brackets.",
    "=\\s*[\u2013\u2014]": "Write a minus as a hyphen (-), not a dash.",
    r'=\s*"[^"]*\\': "Put a path with backslashes in single quotes.",
    r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\b": "Write true or false, in lower case.",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)": "Write numbers as 0.5, 5.0 or 5.",
    r"^\s*(;|//|%)": "Comments start with #.",
    r"^\s*[\w.]+\s*:": "Write key = value, not a colon.",
    r"^\s*[^\s=\[][^=]*$": "A title or a remark needs a # before it.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file, or an InputError that names the file and the cause."""
    text = read_utf8(path, _LARGEST_TOML_BYTES)[0].decode()
    try:
        return tomllib.loads(text if text.isascii() else _without_pasted_characters(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_advice(text, error)}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _without_pasted_characters(text: str) -> str:
    """Replace typographic spaces and minus signs by plain ones, except within strings."""
    parts = _STRING_OR_COMMENT.split(text)
    for index, part in enumerate(parts):
        if UNKNOWN in part and not part.startswith("#"):
            line = "".join([*parts[:index], part[: part.index(UNKNOWN)]]).count("\n")
            raise unknown_code_page(line + 1, text.split("\n")[line].strip()[:80])
    parts[::2] = [part.translate(_PASTED) for part in parts[::2]]
    return "".join(parts)


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    if re.match("Cannot (overwrite|declare)", str(error)):
        return "A key or a table may be given only once."
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:1000].partition("#")[0]
    advice = (advice for pattern, advice in _ADVICE.items() if re.search(pattern, line))
    return next(advice, 'Text and quantities need quotes, as in "1.5 s".')
