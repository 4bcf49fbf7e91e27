"""`eilab.predict`: theory alone."""

from collections.abc import Mapping
from typing import Any

from eilab.analysis.theory import NoTheory, require_prediction
from eilab.analysis.theory.spectrum import predict_spectrum
from eilab.experiments.sources import Source, read_draft
from eilab.models.core.errors import InputError
from eilab.models.core.notes import Note


def predict(
    experiment: Source, *, seed: int | None = None, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The prediction that a run's summary would hold under "theory".

    It raises InputError if no theory applies.
    """
    draft = read_draft(experiment)
    checked = draft.check(overrides, seed)
    protocol = checked.protocol
    network = protocol.networks(checked.model)[-1]
    try:
        if protocol.simulates:
            prediction = require_prediction(network, protocol.window, checked.analysis)
        else:
            prediction = predict_spectrum(network)
    except NoTheory as reason:
        raise InputError(f"{draft.origin}: no theory applies: {reason}.") from None
    notes = [*draft.notes, *checked.model.notes]
    if network is not checked.model:
        notes.append(
            Note("theory.last-step", "This is the prediction for the protocol's last step.")
        )
    return prediction | {"notes": [*notes, *prediction["notes"]]}
