"""Stages that draw a step's stable increment (Chambers, Mallows and Stuck, J. Am. Stat. Assoc. 71, 1976).

With V = pi (u - 1/2), W = -log u', theta = atan(skew tan(pi alpha / 2)) and A = alpha V + theta, the
increment over a time dt is

    sin A * (W / c) * (eps dt c / (W cos V cos theta))^(1/alpha),    c = cos(V - A).

That is the usual formula, arranged to need two logarithms and one exponential. Each sine is taken of
an angle's distance to the nearest multiple of pi, formed from u and 1 - u without cancellation, so the
far tails keep every digit.
"""

import math
from typing import Any

from levymc.model.laws import StableLaw
from levymc.simulator.jumps.stable import Stable
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import entry, inner, shared
from levymc.simulator.kernel.noise import streams
from levymc.simulator.kernel.noise.streams import draw, seed_lane
from levymc.simulator.kernel.simd import elementary
from levymc.simulator.kernel.simd.elementary import LN2, exp2, log2, log2_finish, rough_exp2, sin_pi
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, fma, maximum, minimum, sqrt, where

PART = at.Part(streams.PART)
ALPHA, INVERSE_ALPHA, SKEW = PART.setting(), PART.setting(), PART.setting()
CAUCHY_SKEW = PART.setting()  # the factor on log2 of the scale, in a skewed law at alpha = 1; otherwise 0
ANGLE_ZERO, ANGLE_SLOPE, ANGLE_LOW, ANGLE_HIGH, ANGLE_ABOVE, ANGLE_BELOW = (PART.setting() for _ in range(6))
INTENSITY = PART.setting()  # what multiplies dt in the increment's scale
JUMP = PART.row()  # the increment
EXPONENT = PART.row()  # if epsilon varies, JUMP is still to be multiplied by 2 to this power


def stable_settings(law: StableLaw) -> dict[int, float]:
    """The settings that fix the law of the stable increments, for eps = 1."""
    alpha, skew, scales = law.alpha, law.skew, Stable(law)
    # A / pi runs from -down at u = 0 to up at u = 1. A full skew puts an end on 0 or 1 exactly.
    up = alpha / 2 + math.atan(scales.tilt) / math.pi
    if abs(skew) == 1 and alpha != 1:
        up = (alpha if skew > 0 else 0.0) if alpha < 1 else (alpha - 1 if skew > 0 else 1.0)
    down = alpha - up
    return {
        ALPHA: alpha,
        INVERSE_ALPHA: 1 / alpha,
        SKEW: skew,
        CAUCHY_SKEW: (alpha == 1) * skew * 2 * LN2 / math.pi,
        ANGLE_ZERO: down / alpha,
        ANGLE_SLOPE: abs(1 - alpha),
        ANGLE_LOW: down if alpha <= 1 else max(1 - down, 0.0),
        ANGLE_HIGH: up if alpha <= 1 else max(1 - up, 0.0),
        ANGLE_ABOVE: max(1 - up, 0.0),
        ANGLE_BELOW: min(down - 1, 0.0),
        INTENSITY: scales.speedup,
    }


def rough_rate(block: Block, closeness: Reals) -> Reals:
    """About how often its jumps move a path by 2 to minus this power."""
    return rough_exp2(closeness * block.setting(ALPHA))


def size_of(block: Block, log_length: Reals, log_scale: Reals) -> Reals:
    """The argument of the tables in `distribution`, from log2 of a length and of `eps dt`."""
    return fma(log_length, block.setting(ALPHA), -log_scale)


def log_length_of(block: Block, size: Reals, log_scale: Reals | float) -> Reals:
    """The inverse of `size_of`."""
    return (size + log_scale) * block.setting(INVERSE_ALPHA)


def centre_of(block: Block, centre: Reals, log_scale: Reals) -> Reals:
    """That of an increment, from that of the law."""
    return fma(block.setting(CAUCHY_SKEW), log_scale, centre) * exp2(log_scale * block.setting(INVERSE_ALPHA))


def draw_two(block: Block) -> None:
    draw(block, at.SCRATCH_0, at.SCRATCH_1)


# A logarithm and an exponential each take two loops: shorter chains of operations overlap better.
def begin_log(block: Block) -> None:
    block[at.SCRATCH_1], block[at.SCRATCH_2] = elementary.log2_reduce(block[at.SCRATCH_1])


def exponential(block: Block) -> None:
    block[at.SCRATCH_1] = log2_finish(block[at.SCRATCH_1], block[at.SCRATCH_2]) * -LN2


def _angles(block: Block) -> None:
    u, alpha, slope = block[at.SCRATCH_0], block.setting(ALPHA), block.setting(ANGLE_SLOPE)
    # cos(V - A) = sin(pi low) = sin(pi high), where low + high = 1 and each is a sum of positive terms.
    low = fma(u, slope, block.setting(ANGLE_LOW))
    high = fma(1 - u, slope, block.setting(ANGLE_HIGH))
    ratio = block[at.SCRATCH_1] / sin_pi(minimum(low, high))
    block[at.SCRATCH_0], block[at.SCRATCH_1] = minimum(u, 1 - u), ratio
    # A / pi may pass 1/2 or -1/2, and its distances to 1 and -1 then stand in for it.
    angle = alpha * (u - block.setting(ANGLE_ZERO))
    above = fma(alpha, 1 - u, block.setting(ANGLE_ABOVE))
    below = fma(-u, alpha, block.setting(ANGLE_BELOW))
    block[JUMP] = sin_pi(maximum(minimum(angle, above), below)) * ratio


def _base(block: Block) -> None:
    scale = block[at.DT] * block.setting(INTENSITY)
    block[at.SCRATCH_1] = scale / (block[at.SCRATCH_1] * sin_pi(block[at.SCRATCH_0]))


def _exponent(block: Block) -> None:
    block[at.SCRATCH_1] = log2_finish(block[at.SCRATCH_1], block[at.SCRATCH_2]) * block.setting(INVERSE_ALPHA)


def _begin_scale(block: Block) -> None:
    power, block[at.SCRATCH_1] = elementary.exp2_reduce(block[at.SCRATCH_1])
    block[JUMP] = block[JUMP] * power


def _scale(block: Block) -> None:
    block[JUMP] = elementary.exp2_finish(block[JUMP], block[at.SCRATCH_1])


def _keep_exponent(block: Block) -> None:
    block[EXPONENT] = block[at.SCRATCH_1]


def _skewed_cauchy(block: Block) -> None:
    """At alpha = 1 a skewed law has a formula of its own, and its scale s adds `(2/pi) skew s log s`."""
    u, skew = block[at.SCRATCH_0], block.setting(SKEW)
    scale = maximum(block[at.DT] * block.setting(INTENSITY), 1e-280)
    weight = fma(skew, fma(u, 2, -1), 1) / sin_pi(minimum(u, 1 - u))
    logarithm = log2(weight * scale / block[at.SCRATCH_1])
    block[JUMP] = scale * fma(weight, sin_pi(u - 0.5), logarithm * block.setting(CAUCHY_SKEW))


_uniforms = stage(draw_two)
_general = stage(begin_log, exponential, _angles, _base, begin_log, _exponent)
_scaled, _unscaled = stage(_begin_scale, _scale), stage(_keep_exponent)
_cauchy = stage(begin_log, exponential, _skewed_cauchy)


@shared
def transform(buffer: Any, bank: int, count: int) -> None:
    """Turn the uniforms in the first two scratch rows into stable increments over DT."""
    if buffer[CAUCHY_SKEW]:
        _cauchy(buffer, bank, count)
        return
    _general(buffer, bank, count)
    if buffer[at.EPSILON_VARIES]:
        _unscaled(buffer, bank, count)
    else:
        _scaled(buffer, bank, count)


@inner
def draw_jumps(buffer: Any, bank: int, count: int) -> None:
    _uniforms(buffer, bank, count)
    transform(buffer, bank, count)


def with_epsilon(drawn: Block, epsilon: Reals) -> Reals:
    """The increment for this eps, from one drawn for eps = 1.

    The two powers of 1/alpha are joined in the exponent: at small alpha, each alone may pass the range of floats.
    """
    logarithm = log2(epsilon)
    jump = fma(drawn.setting(CAUCHY_SKEW) * drawn[at.DT], logarithm, drawn[JUMP])
    factor = exp2(fma(logarithm, drawn.setting(INVERSE_ALPHA), drawn[EXPONENT]))
    return where(epsilon > 0, jump * factor, sqrt(epsilon))  # NaN if negative


def _apply_epsilon(block: Block) -> None:
    block[JUMP] = with_epsilon(block, block[at.EPSILON])


apply_epsilon = stage(_apply_epsilon)


@entry
def fill_variates(buffer: Any, words: Any, key: Any, out: Any, fresh: bool) -> None:
    """Fill `out` with stable variates, lane after lane. The streams go on from the last call unless `fresh`."""
    if fresh:
        for lane in range(at.LANES):
            seed_lane(words, at.BANK_0 + lane, key, lane)
    for first in range(0, out.size, at.LANES):
        draw_jumps(buffer, at.BANK_0, at.LANES)
        jumps, part = buffer[at.BANK_0 + JUMP :], out[first : first + at.LANES]
        for lane in range(part.size):
            part[lane] = jumps[lane]
