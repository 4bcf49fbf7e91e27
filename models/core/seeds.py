"""Independent random streams, each derived from the one seed and its purpose."""

import hashlib
import json

import numpy as np


def derive_key(seed: int, *purpose: str | int) -> np.uint64:
    """64 random bits that depend on the seed and the purpose alone."""
    digest = hashlib.sha256(json.dumps([seed, *purpose]).encode()).digest()
    return np.uint64(int.from_bytes(digest[:8], "little"))


def derive_generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """A NumPy generator for one purpose."""
    return np.random.default_rng(int(derive_key(seed, *purpose)))


def simulator_seed(seed: int, trial: int) -> int:
    """The seed of the drive and the noise, in the range that every simulator takes."""
    return 1 + int(derive_key(seed, "drive", trial)) % (2**31 - 1)


def repeat_seed(seed: int, repeat: int) -> int:
    """The seed of a sweep's repeat.

    Repeat 0 uses `seed` itself, and the others have at most 14 digits, which spreadsheets keep
    exactly.
    """
    return int(derive_key(seed, "repeat", repeat)) % 10**14 if repeat else seed


def draw_sample(size: int, count: int, seed: int, *purpose: str | int) -> np.ndarray:
    """Up to `count` distinct indices below `size`, ascending."""
    generator = derive_generator(seed, "sampling", *purpose)
    return np.sort(generator.choice(size, min(count, size), replace=False))
