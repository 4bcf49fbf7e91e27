"""The [analysis] table, checked without the rest of an experiment."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field, ValidationError

from eilab.analysis.settings import Analysis
from eilab.experiments.experiment import describe_fault
from eilab.experiments.layers import Table, dotted, nest_keys
from eilab.io.readers.grids import BINS
from eilab.models.core.errors import InputError, suggest
from eilab.models.core.settings import Seed, Settings
from eilab.models.results.recording import Recording

_MOST_BINS = 1e8
_PYTHON_FILE = re.compile(r"(?i)\.py\b")


class AnalysisAlone(Settings):
    """The experiment.toml of spikes that eilab did not simulate."""

    described_as = "an analysis"

    seed: Seed = 1
    analysis: Analysis = Field(default_factory=Analysis)

    def to_tables(self) -> Table:
        return self.model_dump(by_alias=True, exclude_none=True)


def check_alone(seed: object, analysis: object) -> AnalysisAlone:
    try:
        return AnalysisAlone.model_validate({"seed": seed, "analysis": analysis})
    except ValidationError as error:
        message = describe_fault(error.errors()[0])
    raise InputError(message + ("" if message[-1] in ".?" else "."))


def analysis_changes(overrides: Mapping[str, Any] | None) -> Table:
    """The [analysis] table that values set by dotted key amount to. Any other key is refused."""
    tables = nest_keys(overrides or {})
    for key, value in dotted(tables):
        if not key.startswith("analysis."):
            hint = suggest(key.rpartition(".")[2], Analysis.keys(), "analysis.")
            raise InputError(f"{key} cannot be set: only [analysis] applies here. {hint}")
        if names_code(value):
            raise InputError(f"{key} names a Python file, and analysing runs none.")
    return tables.get("analysis", {})


def names_code(value: object) -> bool:
    """Whether a Python file is named anywhere in a setting or a table of them."""
    if isinstance(value, dict):
        value = [each for key, each in value.items() if key != "description"]
    if isinstance(value, list):
        return any(map(names_code, value))
    return isinstance(value, str) and bool(_PYTHON_FILE.search(value))


def check_bin_counts(settings: Analysis, recording: Recording) -> None:
    for key in BINS:
        width = getattr(settings, key)
        rows = len(recording.populations) if key == "bin" else 1
        if rows * recording.duration / width > _MOST_BINS:
            raise InputError(
                f"analysis.{key} of {width:g} ms gives over 10^8 bins in {recording.duration:.4g} "
                f"ms. Check the time unit and the span, or set a wider analysis.{key}."
            )
