"""Seeds: what the caller gives, what a result records, and the key that the kernel gets."""

import hashlib
import math
import secrets

import numpy as np
from numpy.typing import NDArray

from levymc.errors import InputError, shown

Seed = int | np.random.SeedSequence


def resolved(seed: object) -> Seed:
    """The seed to use and record. A fresh one has 53 bits, so that it survives any JSON reader."""
    if seed is None:
        return secrets.randbits(53)
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, int | np.integer) and not isinstance(seed, bool) and seed >= 0:
        return int(seed)
    is_generator = isinstance(seed, np.random.Generator | np.random.RandomState)
    advice = ". A generator can't name a path; pass seed=rng.integers(2**53)" if is_generator else ""
    raise InputError(f"seed must be a whole number, 0 or more, a SeedSequence or None, not {shown(seed)}{advice}")


def child(seed: Seed, *labels: int) -> np.random.SeedSequence:
    """An independent seed for each sequence of labels, each below 2**32. `seed` is left as it was."""
    parent = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
    return np.random.SeedSequence(parent.entropy, spawn_key=(*parent.spawn_key, *labels), pool_size=parent.pool_size)


def named(seed: Seed, *names: object) -> np.random.SeedSequence:
    """An independent seed for each sequence of numbers or texts."""
    return child(seed, *np.frombuffer(hashlib.sha256(repr(names).encode()).digest(), "<u4")[:4].tolist())


def key(seed: Seed) -> NDArray[np.uint64]:
    return keys(seed, ())


def keys(seed: Seed, shape: tuple[int, ...]) -> NDArray[np.uint64]:
    """An array of independent keys."""
    return child(seed).generate_state(4 * math.prod(shape), np.uint64).astype(np.uint64).reshape(*shape, 4)
