"""Filling the HTML templates. All text is escaped, and figures are embedded."""

import base64
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from eilab.models.core.notes import Note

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
    FigureCanvasAgg(figure).print_png(image)
    figure.set_dpi(own_dpi)
    return image.getvalue()


def draw_pictures(
    drawers: Mapping[str, Callable[..., tuple[Figure | bytes, str] | None]], *arguments: Any
) -> tuple[list[Picture], list[Note]]:
    """Draw the figures that apply. One that fails gives a note, so that no result is lost to it."""
    pictures, failures = [], []
    for title, draw in drawers.items():
        try:
            if drawn := draw(*arguments):
                figure, caption = drawn
                pictures.append(Picture(title, caption, base64.b64encode(to_png(figure)).decode()))
        except Exception as error:
            text = f'The figure "{title}" failed: {type(error).__name__}: {error}'
            failures.append(Note("report.figure-failed", text))
    return pictures, failures


def render(template: str, **content: Any) -> str:
    return _TEMPLATES.get_template(template).render(**content)
