"""Filling the HTML templates. All text is escaped, and figures are embedded."""

import base64
import io
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from eilab.models.core.notes import Note
from eilab.models.core.second_core import share_out
from eilab.reports.ticks import remembered_ticks

_QUICK_COMPRESSION = 3
_TEMPLATES = Environment(
    loader=PackageLoader("eilab.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png_base64: str


def to_png(figure: Figure | bytes) -> bytes:
    if isinstance(figure, bytes):
        return figure
    image, own_dpi = io.BytesIO(), figure.dpi
    figure.set_dpi(150)
    # `savefig` gives the same picture, but draws a figure with a layout engine twice.
    with remembered_ticks(figure):
        FigureCanvasAgg(figure).print_png(image, pil_kwargs={"compress_level": _QUICK_COMPRESSION})
    figure.set_dpi(own_dpi)
    return image.getvalue()


def draw_pictures(
    drawers: Mapping[str, Callable[..., tuple[Figure | bytes, str] | None]], *arguments: Any
) -> tuple[list[Picture], list[Note]]:
    """Draw the figures that apply. One that fails gives a note, so that no result is lost to it."""
    failures: dict[str, Note] = {}

    @contextmanager
    def noting_failure(title: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            text = f'The figure "{title}" failed: {type(error).__name__}: {error}'
            failures[title] = Note("report.figure-failed", text)

    drawn, pictures = [], []
    for title, draw in drawers.items():
        with noting_failure(title):
            if made := draw(*arguments):
                figure, caption = made
                drawn.append((title, caption, figure))
    # A user's own plots may have left font files open, which two processes cannot share.
    shared = [] if "matplotlib.pyplot" in sys.modules else [figure for _, _, figure in drawn]
    images = share_out(to_png, shared)
    for index, (title, caption, figure) in enumerate(drawn):
        with noting_failure(title):
            image = images.get(index) or to_png(figure)
            pictures.append(Picture(title, caption, base64.b64encode(image).decode()))
    return pictures, [failures[title] for title in drawers if title in failures]


def render(template: str, **content: Any) -> str:
    return _TEMPLATES.get_template(template).render(**content)
