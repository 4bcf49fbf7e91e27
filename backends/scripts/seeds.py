"""What the experiment's seed and trial mean to a script, which may seed its own generators."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyNN.random import NumpyRNG

from eilab.backends.scripts.callers import is_internal
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.core.seeds import derive_key, simulator_seed
from eilab.models.user_code.calling import replacing

AS_WRITTEN = 1
"""The default seed, which leaves a script's own seeds as they are."""


@dataclass(frozen=True)
class Seeds:
    """Any other seed replaces each of the script's own by one that follows from both.

    Otherwise the repeats of a sweep would be copies of each other. A later trial keeps the
    wiring, and has other initial values and other random input.
    """

    seed: int
    trial: int = 0

    def of_simulator(self, own: int | None) -> int:
        """The `rng_seed` of `setup`, given any that the script names."""
        if own is None:
            return simulator_seed(self.seed, self.trial)
        if (self.seed, self.trial) == (AS_WRITTEN, 0):
            return own
        return simulator_seed(self._shifted(own), self.trial)

    def redrawn(self, distribution: Any, size: int, number: int) -> FloatArray:
        """This trial's values for the script's initial values with this number."""
        rng = NumpyRNG(int(derive_key(self.seed, "initial state", self.trial, number)) % 2**32)
        return np.array(rng.next(size, distribution.name, distribution.parameters), float, ndmin=1)

    def _shifted(self, own: Any) -> int:
        return int(derive_key(self.seed, "script", str(np.asarray(own).tolist()))) % 2**32

    @contextmanager
    def shifting(self, notes: list[Note]) -> Iterator[None]:
        """Inside, the seeds that a script gives to PyNN, NumPy and `random` follow this seed."""
        text = (
            f"The script's own seeds were replaced by ones that follow from seed {self.seed}. "
            f"Seed {AS_WRITTEN} leaves them as they are written."
        )

        def shifted(own: Any) -> Any:
            is_seed = isinstance(own, int | np.integer | list | tuple | np.ndarray | str)
            if not is_seed or is_internal(sys._getframe(2)):
                return own
            notes.append(Note("script.seeds", text))
            return self._shifted(own)

        def seeding(function: Callable[..., Any]) -> Callable[..., Any]:
            return lambda seed=None: function(shifted(seed))

        def make_rng(rng: Any, seed: Any = None, parallel_safe: bool = True) -> None:
            initialise(rng, shifted(seed), parallel_safe)

        def seed_random(a: Any = None, version: int = 2) -> None:
            seed(shifted(a), version)

        class Maker(type):
            """Stands for the class RandomState, for which libraries test with `isinstance`."""

            def __call__(cls, seed: Any = None) -> Any:
                return random_state(shifted(seed))

            def __instancecheck__(cls, instance: Any) -> bool:
                return isinstance(instance, random_state)

        initialise, seed, random_state = NumpyRNG.__init__, random.seed, np.random.RandomState
        with ExitStack() as stack:
            if self.seed != AS_WRITTEN:
                stack.enter_context(replacing(NumpyRNG, "__init__", make_rng))
                stack.enter_context(replacing(random, "seed", seed_random))
                stack.enter_context(
                    replacing(np.random, "RandomState", Maker("RandomState", (), {}))
                )
                for name in ("seed", "default_rng"):
                    stack.enter_context(
                        replacing(np.random, name, seeding(getattr(np.random, name)))
                    )
            yield
