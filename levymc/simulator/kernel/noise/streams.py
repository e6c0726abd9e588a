"""Random streams. Each path has its own xoshiro256+, seeded from the run's key.

That is Blackman and Vigna's generator for floating point (ACM Trans. Math. Softw. 47, 2021). Only its lowest three
bits are weak, and a uniform drops twelve.
"""

from typing import Any

import numpy as np

from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.simd.elementary import bits
from levymc.simulator.kernel.simd.stage import Block
from levymc.simulator.kernel.simd.vector import Reals, Words

PART = at.Part(at.CORE)
_STATE = tuple(PART.row() for _ in range(4))
STATE_0 = _STATE[0]


def _rotated(word: Words, places: int) -> Words:
    return (word << places) | (word >> (64 - places))


def draw(block: Block, *rows: int) -> None:
    """Fill each row with uniforms on (0, 1): odd multiples of 2^-53, so that `1 - u` is exact."""
    a, b, c, d = (block[row].as_words() for row in _STATE)
    for row in rows:
        block[row] = uniform(a + d)
        c, d, shifted = c ^ a, d ^ b, b << 17
        a, b, c, d = a ^ d, b ^ c, c ^ shifted, _rotated(d, 45)
    for row, word in zip(_STATE, (a, b, c, d), strict=True):
        block[row] = word


def uniform(word: Words) -> Reals:
    return ((word >> 12) | bits(1.0)).as_reals() - (1 - 2.0**-53)


@inner
def split_mix(seed: Any, index: Any) -> Any:
    """Output number `index` of SplitMix64 (Steele, Lea and Flood, OOPSLA 2014). It is one-to-one in `index`."""
    z = seed + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner
def seed_lane(words: Any, place: int, key: Any, path: int) -> None:
    """Start the stream of `path` at `place`, a bank plus a lane. Runs with other keys share no stream."""
    for index in range(4):
        words[place + STATE_0 + index * at.LANES] = split_mix(key[index], path)


@inner
def hashed_uniform(seed: Any, index: int) -> float:
    """Uniform number `index` of a scalar stream."""
    return (float(split_mix(seed, index) >> np.uint64(12)) + 0.5) * 2.0**-52
