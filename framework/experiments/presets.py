"""The experiments that come with eilab: the TOML files in the studies' packages."""

from functools import cache
from pathlib import Path

from eilab import studies
from eilab.experiments.text_files import read_toml


def preset_files() -> dict[str, Path]:
    """Each preset's file, by name."""
    return dict(_found(studies.__file__))


@cache
def _found(package: str) -> list[tuple[str, Path]]:
    return sorted((file.stem, file) for file in Path(package).parent.glob("*/*.toml"))


def list_presets() -> dict[str, str]:
    """Each preset's description, by name."""
    return {name: read_toml(file)["description"] for name, file in preset_files().items()}
