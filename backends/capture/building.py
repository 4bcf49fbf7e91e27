"""Calling a user's model, with all that it leaves unseeded seeded from the experiment."""

import json
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from eilab.backends.capture.arrays import to_arrays
from eilab.backends.capture.seeding import seeding_pynn
from eilab.backends.capture.sim import ModelSim
from eilab.models.core.notes import Note
from eilab.models.files.attachments import Attachment
from eilab.models.user_code.calling import (
    keywords,
    load,
    locate,
    modules_beside,
    running,
)
from eilab.models.wirings.own_networks.pynn_model import BuiltModel

_OWN_SEED = Note(
    "model.seed",
    "The model seeds a generator itself, so what it draws from that is the same for every seed, "
    "repeat and trial. As in PyNN, projections that share it may draw the same numbers.",
)


def build_model(
    code: Attachment, parameters: Mapping[str, Any], seed: int, timestep: float
) -> BuiltModel:
    """The model as arrays. The latest is kept with the code, so that trials can share it."""
    request = json.dumps([parameters, seed, timestep], sort_keys=True)
    if code.latest is None or code.latest[0] != request:
        code.latest = None
        sim = ModelSim(timestep, lambda: locate(code))
        seeding = seeding_pynn(seed, lambda: sim.notes.append(_OWN_SEED))
        with running(code, seed, "model"), seeding, closing(sim.backend):
            function = load(code)
            function(sim, **keywords(function, parameters, "network.parameters"))
            if imported := ", ".join(f"{name}.py" for name in modules_beside(code)):
                text = f"Not stored with the results: {imported}, beside the model."
                sim.notes.append(Note("model.imports", text))
            code.latest = request, to_arrays(sim, seed)
    return code.latest[1]
