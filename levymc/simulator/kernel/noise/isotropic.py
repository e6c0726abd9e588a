"""Stages for a variable that is the radius in n dimensions.

An isotropic stable increment is a Gaussian one whose variance is twice a positive stable variate of index alpha/2.
That variate is drawn as any other is. The radius then needs only the increment along it and the length of the rest,
whatever n.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from levymc.checks import Floats
from levymc.model.laws import JumpLaw, StableLaw
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import shared
from levymc.simulator.kernel.noise import leaps
from levymc.simulator.kernel.noise.stable import INTENSITY, JUMP, begin_log, draw_two, exponential, stable_settings
from levymc.simulator.kernel.simd.elementary import floor, sin_pi
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, clip, copysign, fma, maximum, minimum, sqrt, where

# No such run has other laws, so it takes their rows, and their place for a table.
ALONG, SIDEWAYS = leaps.RATES[:2]  # normal variates: along the radius, and in one direction across it
REST = leaps.RATES[2]  # the length of a normal vector in the other n - 2 directions
ACROSS = leaps.RATES[3]  # the length of the increment across the radius. That along it is in JUMP
_TABLE = leaps.TABLES
_WIDEST = 8.6  # no normal variate is larger
_CELLS = 4096
_MOST_VARIANCE = 1e280


def subordinator(law: JumpLaw) -> StableLaw:
    return StableLaw(law.index / 2, 1.0)


def settings(law: JumpLaw) -> dict[int, float]:
    """At eps = 1, the subordinator has the Laplace exponent `s^(alpha/2)`."""
    return stable_settings(subordinator(law)) | {INTENSITY: 1.0}


@cache
def lengths_table(dimensions: int) -> Floats:
    """REST as a function of a normal variate. It is so nearly straight that lines between entries are right to 1e-6."""
    z, shape = (np.arange(_CELLS + 2) * 2 / _CELLS - 1) * _WIDEST, max(dimensions - 2, 1) / 2
    halves = np.where(z < 0, gammaincinv(shape, ndtr(z)), gammainccinv(shape, ndtr(-z)))
    return np.asarray(np.sqrt(2 * halves) * (dimensions > 2))


def _two_normals(block: Block) -> None:
    size, angle = sqrt(block[at.SCRATCH_1] * 2), fma(block[at.SCRATCH_0], 2, -1)
    block[ALONG] = size * sin_pi(copysign(minimum(abs(angle), 1 - abs(angle)), angle))
    block[SIDEWAYS] = size * sin_pi(0.5 - abs(angle))


def _one_normal(block: Block) -> None:
    block[at.SCRATCH_0] = sqrt(block[at.SCRATCH_1] * 2) * sin_pi(block[at.SCRATCH_0] - 0.5)


def _aim(block: Block) -> None:
    place = clip(fma(block[at.SCRATCH_0], _CELLS / 2 / _WIDEST, _CELLS / 2), 0.0, _CELLS)
    block.aim(at.SCRATCH_2, floor(place) + block.setting(_TABLE))
    block[at.SCRATCH_0] = place - floor(place)


def _rest(block: Block) -> None:
    left, right = block.neighbours(at.SCRATCH_2)
    block[REST] = fma(right - left, block[at.SCRATCH_0], left)


def increment(drawn: Block, variance: Reals, across: Reals | float = 0.0) -> tuple[Reals, Reals]:
    """Along the radius, for this variance; and across it, once that is added to an earlier length `across`."""
    deviation = sqrt(where(variance > _MOST_VARIANCE, _MOST_VARIANCE, variance))  # NaN stays NaN
    sideways, rest = fma(deviation, drawn[SIDEWAYS], across), deviation * drawn[REST]
    return deviation * drawn[ALONG], sqrt(fma(sideways, sideways, rest * rest))


def radius_of(block: Block, x: Reals) -> Reals:
    return x + block.setting(at.ORIGIN)


def change(radius: Reals, along: Reals, across: Reals) -> Reals:
    """That of the radius. It keeps its digits however short the increment is."""
    ahead = radius + along
    moved = sqrt(fma(ahead, ahead, across * across))
    return where(radius > 0, fma(along, radius + ahead, across * across) / (moved + radius), moved - radius)


def bent(block: Block) -> Reals:
    """X, after half of what a step's diffusion across the radius adds to its square, on average."""
    radius = maximum(radius_of(block, block[at.X]), 0.0)
    added = block.setting(at.OTHER_DIMENSIONS) * block[at.DIFFUSION] * block[at.DT] * 0.5
    return block[at.X] + added / maximum(sqrt(fma(radius, radius, added)) + radius, 1e-300)


def _spread(block: Block) -> None:
    block[JUMP], block[ACROSS] = increment(block, block[JUMP] * 2)


def _to_radius(block: Block) -> None:
    block[JUMP] = change(radius_of(block, block[at.X]), block[JUMP], block[ACROSS])


_first = stage(draw_two, begin_log, exponential, _two_normals)
_third = stage(draw_two, begin_log, exponential, _one_normal)
# `rest` takes a normal variate from SCRATCH_0, and `spread` the subordinator's increment from JUMP.
rest, spread, to_radius = stage(_aim, _rest), stage(_spread), stage(_to_radius)


@shared
def draw_normals(buffer: Any, count: int) -> None:
    _first(buffer, at.BANK_0, count)
    if buffer[at.OTHER_DIMENSIONS] > 1:
        _third(buffer, at.BANK_0, count)
        rest(buffer, at.BANK_0, count)
