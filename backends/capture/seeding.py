"""Seeding from the experiment all of PyNN's generators that a user's code leaves unseeded."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyNN import connectors, random

from eilab.models.core.seeds import derive_generator
from eilab.models.user_code.calling import replacing


def is_unseeded(rng: Any) -> bool:
    """Whether the user's code made this generator without a seed of its own."""
    return "unseeded" in vars(rng)


@contextmanager
def seeding_pynn(seed: int, on_own_seed: Callable[[], None], whole: bool = True) -> Iterator[None]:
    """Seed every generator that is made without a seed from the experiment's seed.

    PyNN gives every connector one fixed seed, and a distribution none. It also draws from copies
    of a generator, so that each use of one connector or distribution would repeat the first.
    If each MPI rank draws the `whole` network, none may get numbers of its own.
    """
    generator = derive_generator(seed, "model", "generators")
    initialise, checked = random.NumpyRNG.__init__, connectors._get_rng
    copied = random.NumpyRNG.__deepcopy__

    def shared_if_unseeded(rng: Any, memo: Any) -> Any:
        return rng if is_unseeded(rng) else copied(rng, memo)

    def seeded(rng: Any, seed: int | None = None, parallel_safe: bool = True) -> None:
        own = int(generator.integers(2**32)) if seed is None else seed
        initialise(rng, own, whole or parallel_safe)
        if seed is None:
            rng.unseeded = True
        else:
            on_own_seed()

    with (
        replacing(random, "get_mpi_config", (lambda: (0, 1)) if whole else random.get_mpi_config),
        replacing(random.NumpyRNG, "__init__", seeded),
        replacing(random.NumpyRNG, "__deepcopy__", shared_if_unseeded),
        replacing(connectors, "_get_rng", lambda rng: checked(rng or random.NumpyRNG())),
    ):
        yield
