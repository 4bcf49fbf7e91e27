"""`eilab.predict`: theory alone."""

from collections.abc import Mapping
from typing import Any

from eilab.analysis.theory import NoTheory
from eilab.experiments.sources import Source, read_draft
from eilab.models.core.errors import InputError


def predict(
    experiment: Source, *, seed: int | None = None, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """What a run's summary would hold under "theory". Raises InputError if no theory applies."""
    draft = read_draft(experiment)
    checked = draft.check(overrides, seed)
    try:
        prediction = checked.protocol.predict(checked.model, checked.analysis)
    except NoTheory as reason:
        raise InputError(f"{draft.origin}: no theory applies: {reason}.") from None
    return prediction | {"notes": [*draft.notes, *checked.model.notes, *prediction["notes"]]}
