"""The parts of a study. A study is a package whose module `study` has a `STUDY`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from matplotlib.figure import Figure

from eilab.models.core.errors import InputError, suggest
from eilab.studies.claims import Claim
from eilab.studies.results import Results

Size = Literal["tiny", "default", "full"]


@dataclass(frozen=True)
class StudySweep:
    """An experiment with a [sweep] table. Values are set by dotted key, as with --set."""

    preset: str
    full: Mapping[str, Any]
    """The settings that are laid over the preset at every size."""
    tiny: Mapping[str, Any]
    """The settings that are laid over `full` for a trial run that takes seconds."""
    default: Mapping[str, Any] = field(default_factory=dict)
    """The settings that are laid over `full` to fit the default size's half hour."""
    smaller: str = ""
    """What `default` gives up, in words."""
    backend: str = "native"
    """The fastest backend that can run the sweep."""

    def __post_init__(self) -> None:
        if bool(self.default) != bool(self.smaller):
            raise ValueError("a default size and the words for what it gives up go together")

    def overrides(self, size: Size) -> dict[str, Any]:
        return {**self.full, **{"tiny": self.tiny, "default": self.default, "full": {}}[size]}


@dataclass(frozen=True)
class Drawing:
    figure: Figure
    caption: str
    data: Mapping[str, pd.DataFrame]
    """The numbers that are drawn, as tables by name."""


@dataclass(frozen=True)
class StudyFigure:
    title: str
    sweeps: tuple[str, ...]
    """The names of the sweeps that the figure needs, which may be none."""
    draw: Callable[[Results], Drawing]


@dataclass(frozen=True)
class Study:
    paper: str
    sweeps: Mapping[str, StudySweep]
    figures: Mapping[str, StudyFigure]
    claims: tuple[Claim, ...]
    notes: tuple[str, ...] = ()
    """Notes that a reader should know at any size."""


def study_names() -> list[str]:
    files = Path(__file__).parent.glob("*/study.py")
    return sorted(file.parent.name.replace("_", "-") for file in files)


def load_study(name: str) -> Study:
    if name not in study_names():
        raise InputError(f"there is no study {name!r}. {suggest(str(name), study_names())}")
    return import_module(f"eilab.studies.{name.replace('-', '_')}.study").STUDY
