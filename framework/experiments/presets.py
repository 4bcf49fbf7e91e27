"""The experiments that come with eilab: the TOML files in the studies' packages."""

from pathlib import Path

from eilab import studies
from eilab.experiments.text_files import read_toml


def preset_files() -> dict[str, Path]:
    """Each preset's file, by name."""
    files = Path(studies.__file__).parent.glob("*/*.toml")
    return {file.stem: file for file in sorted(files, key=lambda file: file.stem)}


def list_presets() -> dict[str, str]:
    """Each preset's description, by name."""
    return {name: read_toml(file)["description"] for name, file in preset_files().items()}
