"""Calling a user's model, with all that it leaves unseeded seeded from the experiment."""

import json
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from pyNN import connectors, random

from eilab.backends.capture.arrays import to_arrays
from eilab.backends.capture.sim import ModelSim, is_unseeded
from eilab.models.core.notes import Note
from eilab.models.core.seeds import derive_generator
from eilab.models.files.attachments import Attachment
from eilab.models.user_code.calling import (
    keywords,
    load,
    locate,
    modules_beside,
    replacing,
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
        with running(code, seed, "model"), _seeding(seed, sim), closing(sim.backend):
            function = load(code)
            function(sim, **keywords(function, parameters, "network.parameters"))
            if imported := ", ".join(f"{name}.py" for name in modules_beside(code)):
                text = f"Not stored with the results: {imported}, beside the model."
                sim.notes.append(Note("model.imports", text))
            code.latest = request, to_arrays(sim, seed)
    return code.latest[1]


@contextmanager
def _seeding(seed: int, sim: ModelSim) -> Iterator[None]:
    """Seed every generator that the model leaves unseeded from the experiment's seed.

    PyNN gives every connector one fixed seed, and a distribution none. It also draws from copies
    of a generator, so that each use of one connector or distribution would repeat the first.
    """
    generator = derive_generator(seed, "model", "generators")
    initialise, checked = random.NumpyRNG.__init__, connectors._get_rng

    copied = random.NumpyRNG.__deepcopy__

    def shared_if_unseeded(rng: Any, memo: Any) -> Any:
        return rng if is_unseeded(rng) else copied(rng, memo)

    def seeded(rng: Any, seed: int | None = None, parallel_safe: bool = True) -> None:
        # Each rank builds the whole model, so none may get numbers of its own.
        initialise(rng, int(generator.integers(2**32)) if seed is None else seed, True)
        if seed is None:
            rng.unseeded = True
        else:
            sim.notes.append(_OWN_SEED)

    with (
        replacing(random, "get_mpi_config", lambda: (0, 1)),
        replacing(random.NumpyRNG, "__init__", seeded),
        replacing(random.NumpyRNG, "__deepcopy__", shared_if_unseeded),
        replacing(connectors, "_get_rng", lambda rng: checked(rng or random.NumpyRNG())),
    ):
        yield
