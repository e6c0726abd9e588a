"""Elementary functions on SIMD values: a range reduction, then a polynomial. One libm call would undo SIMD."""

import math
import struct

from levymc.simulator.kernel.simd import polynomials
from levymc.simulator.kernel.simd.vector import Reals, clip, copysign, fma, maximum, minimum, polynomial, sqrt, where

LN2 = math.log(2)
_PI_REST = 1.2246467991473532e-16  # pi - math.pi
_MANTISSA = 2**52 - 1
# Adding this rounds a float to a whole number, and leaves that number in its last bits.
_ROUNDER = 1.5 * 2.0**52
_BIAS = 1023


def bits(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")


def sin_pi(z: Reals) -> Reals:
    """sin(pi z) for |z| <= 1/2."""
    return z * polynomial(z * z, polynomials.SIN_PI)


def floor(x: Reals) -> Reals:
    """For 0 <= x < 2^51. A whole x may give the number before it."""
    return maximum(x - 0.5 + _ROUNDER - _ROUNDER, 0.0)


def _split(x: Reals) -> tuple[Reals, Reals]:
    """`m`, within a factor of sqrt(2) of 1, and the whole `n` for which `x = 2^n m`."""
    shifted = x.as_words() + (bits(1.0) - bits(math.sqrt(0.5)))
    exponent = ((shifted >> 52) | bits(2.0**52)).as_reals() - (2.0**52 + _BIAS)
    return ((shifted & _MANTISSA) + bits(math.sqrt(0.5))).as_reals(), exponent


def log2_reduce(x: Reals) -> tuple[Reals, Reals]:
    """`s` and the whole `n` for which `x = 2^n (1 + s) / (1 - s)`, with s small."""
    mantissa, exponent = _split(x)
    return (mantissa - 1) / (mantissa + 1), exponent


def log2_finish(s: Reals, exponent: Reals) -> Reals:
    return fma(s, polynomial(s * s, polynomials.LOG2), exponent)


def log2(x: Reals) -> Reals:
    """For a positive, normal x. Zero gives -1023, and infinity 1024."""
    return log2_finish(*log2_reduce(x))


def log1p(x: Reals) -> Reals:
    """For a finite x above -1."""
    s, exponent = log2_reduce(1 + x)
    return log2_finish(where(abs(exponent) > 0, s, x / (2 + x)), exponent) * LN2


def exp2_reduce(x: Reals) -> tuple[Reals, Reals]:
    """`2^n` and `x - n`, for the nearest whole n. The first saturates at 0 and at infinity."""
    x = clip(x, -_BIAS, _BIAS + 1)
    rounded = x + (_ROUNDER + _BIAS)
    return (rounded.as_words() << 52).as_reals(), x - (rounded - (_ROUNDER + _BIAS))


def exp2_finish(power: Reals, rest: Reals) -> Reals:
    return power * polynomial(rest, (*polynomials.EXP2, 1.0))


def exp2(x: Reals) -> Reals:
    return exp2_finish(*exp2_reduce(x))


def short_log2(x: Reals) -> Reals:
    """`log2` within 2e-7, without a division: enough for the argument of a table."""
    mantissa, exponent = _split(x)
    return fma(mantissa - 1, polynomial(mantissa - 1, polynomials.SHORT_LOG2), exponent)


def short_exp2(x: Reals) -> Reals:
    """`exp2` within 3e-7 of itself."""
    power, rest = exp2_reduce(x)
    return power * polynomial(rest, (*polynomials.SHORT_EXP2, 1.0))


def rough_log2(x: Reals) -> Reals:
    """log2 within 0.09, for a positive x: the bits of a float are its logarithm, linear between powers of 2."""
    return fma(((x.as_words() >> 12) | bits(1.0)).as_reals(), 4096, -4096 - _BIAS)


def rough_exp2(x: Reals) -> Reals:
    """The inverse of `rough_log2`, for |x| < 1023."""
    return (fma(x, 1 / 4096, 1 + _BIAS / 4096).as_words() << 12).as_reals()


# The rest serve users' expressions, so they take any argument, and pass NaN on.


def _keeping_nan(x: Reals, value: Reals) -> Reals:
    return where(x <= math.inf, value, x)


def exp(x: Reals) -> Reals:
    return _keeping_nan(x, exp2(x * (1 / LN2)))


def _any_log2(x: Reals) -> Reals:
    return where(x > 0, where(x < math.inf, log2(x), x), where(x >= 0, -math.inf, math.nan))


def log(x: Reals) -> Reals:
    return _any_log2(x) * LN2


def power(base: Reals, exponent: Reals) -> Reals:
    scaled = where(abs(exponent) <= 0, 0.0, exponent * _any_log2(abs(base)))
    size = _keeping_nan(scaled, exp2(scaled))
    rounded = exponent + _ROUNDER
    signed = (size.as_words() ^ (rounded.as_words() << 63)).as_reals()
    return where(base < 0, where(abs(rounded - _ROUNDER - exponent) <= 0, signed, math.nan), size)


def _sine(x: Reals, half_turns: float) -> Reals:
    """sin(x + pi * half_turns)."""
    rounded = fma(x, 1 / math.pi, half_turns) + _ROUNDER if half_turns else fma(x, 1 / math.pi, _ROUNDER)
    turns = rounded - _ROUNDER - half_turns
    rest = fma(turns, -_PI_REST, fma(turns, -math.pi, x))
    # From 2^51 on, one float is many periods from the next, and the reduction only has to stay in range.
    angle = _keeping_nan(rest, clip(rest * (1 / math.pi), -0.5, 0.5))
    return (sin_pi(angle).as_words() ^ (rounded.as_words() << 63)).as_reals()


def sin(x: Reals) -> Reals:
    return _sine(x, 0.0)


def cos(x: Reals) -> Reals:
    return _sine(x, 0.5)


def tan(x: Reals) -> Reals:
    return sin(x) / cos(x)


def expm1(x: Reals) -> Reals:
    """For x >= 0."""
    whole, rest = exp2_reduce(x * (1 / LN2))
    return fma(minimum(whole, 2.0**1023), rest * polynomial(rest, polynomials.EXP2), whole - 1)


def tanh(x: Reals) -> Reals:
    grown = expm1(minimum(abs(x) * 2, 40))  # tanh(20) rounds to 1
    return _keeping_nan(x, copysign(grown / (grown + 2), x))


def sinh(x: Reals) -> Reals:
    grown = expm1(abs(x))
    return _keeping_nan(x, copysign(0.5 * (grown + minimum(grown / (grown + 1), 1)), x))


def cosh(x: Reals) -> Reals:
    grown = exp(abs(x))
    return 0.5 * (grown + 1 / grown)


def atan(x: Reals) -> Reals:
    small = minimum(abs(x), 1) / maximum(abs(x), 1)
    half = small / (1 + sqrt(fma(small, small, 1)))
    angle = 2 * half * polynomial(half * half, polynomials.ATAN)
    return _keeping_nan(x, copysign(where(abs(x) > 1, math.pi / 2 - angle, angle), x))


def sign(x: Reals) -> Reals:
    return where(x > 0, 1.0, where(x < 0, -1.0, x))
