"""The search for features of the coefficients, and what each asks of the adaptive step.

Around each sample, windows of halving width s are searched for three things.

- **A turn**: a bump, a well or a ripple, which a step could pass over. It asks for a length of a few s.
- **A slope in the drift**, which asks for the rate `|f'| / 4`: that keeps steps short at an equilibrium.
- **A step in a noise**, across which the scheme is of order 1/2 unless steps shrink with the fraction.

A length grows with the distance from where it was asked for, so that no step strides there from afar. The rate at
x is then the one at which a path moves by its length, and `fraction / rate` is the longest step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.simulator.scales.samples import NEAREST, Curve, Indices, Samples

# These were tuned on the hostile calibration, for a bias near that of a smooth problem at the least cost.
_TURN_LENGTH = 3.0  # half-widths that a lone turn asks for
_STRONG = 0.5  # it asks for more if it changes a path's speed by less than this factor
# A turn in a ripple asks for longer steps. Steps that miss a lone one leave a constant bias, where a ripple's bias
# falls with the step, and so shows.
_TURN_LENGTH_IN_RIPPLE = 5.0
_STRONG_IN_RIPPLE = 2.0
# A length grows by this share of the distance from where it was asked for.
_GROWTH = 0.75
_STIFF = 0.5  # a narrow slope counts in full once the drift changes across it by this many times the noise's speed
_STIFF_IN_TURN = 8.0  # the same inside a turn, which has asked for short steps already
_FAINT_TURN = 0.6  # a turn in a noise is left out if it changes the mean by less than this times the fraction
_FAINT_STEP = 1.5  # a step is, if by less than this times the root of the fraction
# Towards an infinite wall, a drift that keeps its sign counts as changing by this many times its size at most. An
# exponential would otherwise be stepped for values that the path is being carried away from.
_STEEPEST = 16.0
_NARROWEST = (
    1 / 64
)  # a slope is taken over no less than this share of the distance to the wall, so it is finite at a jump
_NARROWEST_IN_TURN = 1 / 16  # the same, as a share of a turn's length
# A length of more than this share of a path's range is no feature, and a slope over one counts in full.
_BROAD = 0.2
# Windows are not halved further once the coefficients change by less than this share of the speed.
_FLAT = 0.01
# A turn in a source is left out if it holds less than this share of its integral.
_FAINT_EARNING = 1e-4
# A bias below this is not worth carrying.
_NEGLIGIBLE = 1e-5


class Needs(NamedTuple):
    """What each sample asks of the step."""

    rate: Floats  # for the coefficients
    wall_rate: Floats  # for the nearer wall
    extra: Floats  # the part of `rate` that the walls' terms of the step rule don't already provide
    length: Floats  # over which `rate` changes
    holds: Flags  # whether the drift holds paths here, where a noise jumps
    is_narrow: bool  # whether any feature is much smaller than the paths' range
    unseen: float  # the relative bias from the features that are left out
    has_steps: bool  # whether a noise changes abruptly, beside the length of a path's step


def needs_of(samples: Samples, fraction: float) -> Needs:
    drift = Curve(samples.x, samples.drift)
    length = _graded(samples.x, _drift_turns(samples, drift))
    outer, slope_outer = np.minimum(length, samples.range), np.minimum(length, samples.to_wall)
    slope_rate, slope_length = _slopes(samples, drift, slope_outer)
    noises = {
        kind: Curve(samples.x, np.log(np.maximum(noise, 1e-300)))
        for kind, noise in enumerate((samples.diffusion, *samples.local.rates))
        if noise.min() < noise.max()
    }
    holds = np.zeros(length.shape, dtype=np.bool_)
    for kind, logs in noises.items():
        length = np.minimum(length, _graded(samples.x, _noise_lengths(samples, kind, logs, outer, fraction)))
        holds |= _holds(drift, logs, slope_outer * _NARROWEST)
    for values in samples.running:
        length = np.minimum(length, _graded(samples.x, _running_turns(samples, Curve(samples.x, values))))
    stride = math.sqrt(fraction) * np.minimum(length, samples.range) / 3  # a turn any wider shows between the levels
    unseen = sum(_left_out(samples, kind, logs, stride, outer) for kind, logs in noises.items())
    turn_rate, wall_rate = np.where(length < math.inf, samples.rate(length), 0), samples.rate(samples.to_wall)
    extra = np.maximum(slope_rate - np.abs(samples.drift) / samples.to_wall, 0)
    # Far out, the core's own turns ask for about the distance to it, as the wall does.
    provided = np.maximum(samples.to_wall, _BROAD * samples.range) * np.where(samples.is_far, 0.5, 1)
    extra += np.maximum(turn_rate - samples.rate(provided), 0)
    # Where paths are held the table must decide the step, so it outbids the kernel's rough rate for the walls.
    rate = np.maximum(slope_rate + turn_rate, 1.5 * wall_rate * holds)
    if samples.running:  # the discount is a rate too
        rate, extra = rate + samples.running[1], extra + samples.running[1]
    is_narrow = (length < _BROAD * samples.range) | ((slope_length < _BROAD * slope_outer) & (slope_rate > wall_rate))
    has_steps = any(_has_steps(samples, kind, logs, stride) for kind, logs in noises.items())
    length = np.minimum(length, slope_length)
    return Needs(rate, wall_rate, extra, length, holds, bool(is_narrow.any()), unseen, has_steps)


def _windows(samples: Samples, widest: Floats, is_open: Flags) -> Iterator[tuple[Indices, Floats]]:
    """The samples still open, and each one's half-width, which halves. The caller closes those that it is done with."""
    reach, least = widest.copy(), np.maximum(NEAREST * samples.to_wall.clip(max=1), 8 * np.spacing(np.abs(samples.x)))
    while (chosen := np.flatnonzero(is_open & (reach > least))).size:
        yield chosen, reach[chosen]
        reach /= 2


def _drift_turns(samples: Samples, drift: Curve) -> Floats:
    length, density = np.full(samples.x.shape, math.inf), np.full(samples.x.shape, math.inf)
    is_open = np.ones(samples.x.shape, dtype=np.bool_)
    for chosen, reach in _windows(samples, samples.widest, is_open):
        left, right, turning = drift.around(chosen, reach)
        coverage = _coverage(density, chosen, turning / reach)
        strong = np.interp(coverage, [0, 1], [_STRONG, _STRONG_IN_RIPPLE])
        half_widths = np.interp(coverage, [0, 1], [_TURN_LENGTH, _TURN_LENGTH_IN_RIPPLE])
        x, here = samples.x[chosen], samples.drift[chosen]
        # A drift that rises all the way to a wall is a barrier too.
        for end, is_cut in ((left, x - reach < samples.x[0]), (right, x + reach > samples.x[-1])):
            turning = turning + is_cut * np.abs(end - np.clip(end, np.minimum(here, 0), np.maximum(here, 0)))
        speed = np.abs([left, here, right]).min(axis=0) + sum(samples.noise_speeds(chosen, reach))
        weakness = np.where(turning > 0, np.maximum(strong * speed / turning, 1), math.inf)
        length[chosen] = np.minimum(length[chosen], half_widths * reach * weakness)
        is_open[chosen] = turning > _FLAT * np.minimum(np.abs(here), speed)
    return length


def _running_turns(samples: Samples, curve: Curve) -> Floats:
    """The lengths that a source or a discount asks for, where it has a turn that holds much of its integral."""
    near = ~samples.is_far
    total = float(np.trapezoid(np.abs(curve.values[near]), samples.x[near]))
    size, length = total / np.ptp(samples.x[near]), np.full(samples.x.shape, math.inf)
    is_open = np.ones(samples.x.shape, dtype=np.bool_)
    for chosen, reach in _windows(samples, samples.widest, is_open):
        left, right, turning = curve.around(chosen, reach)
        is_turn = turning > _STRONG * (size + np.abs([left, curve.values[chosen], right]).min(axis=0))
        is_open[chosen] = is_turn & (turning * reach > _FAINT_EARNING * total)
        length[chosen] = np.where(is_open[chosen], _TURN_LENGTH_IN_RIPPLE * reach, length[chosen])
    return length


def _coverage(least: Floats, chosen: Indices, density: Floats) -> Floats:
    """The share of the surroundings that turns as these windows do: 1 in a ripple, and little for a lone bump.

    `density` is the turning per unit of length. `least` holds its least value in any wider window, and is updated.
    """
    least[chosen] = np.minimum(least[chosen], density)
    return np.asarray(np.nan_to_num(least[chosen] / density))


def _slopes(samples: Samples, drift: Curve, outer: Floats) -> tuple[Floats, Floats]:
    """The rate that the drift's slope asks for, and the half-width over which it does."""
    rate, length, everywhere = np.zeros(outer.shape), outer.copy(), np.arange(outer.size)
    is_in_turn = outer < samples.to_wall
    for share in 0.5 ** np.arange(1, 1 - math.log2(_NARROWEST)):
        reach = np.maximum(share, _NARROWEST_IN_TURN * is_in_turn) * outer
        left, right, _ = drift.around(everywhere, reach)
        change = np.abs(right - left)
        is_swept = samples.is_far & (np.sign(left) == np.sign(right))
        change[is_swept] = np.minimum(change, _STEEPEST * np.abs(samples.drift))[is_swept]
        weight = np.fmin(
            change / sum(samples.noise_speeds(everywhere, reach)) / np.where(is_in_turn, _STIFF_IN_TURN, _STIFF), 1
        )
        asked = change / reach / 8 * np.where(reach > _BROAD * samples.range, 1, weight)
        length, rate = np.where(asked > 1.5 * rate, 4 * reach, length), np.maximum(rate, asked)
    return rate, length


def _noise_lengths(samples: Samples, kind: int, logs: Curve, outer: Floats, fraction: float) -> Floats:
    """The lengths that the diffusion (kind 0) or the rate of a jump law (from 1 on) ask for.

    Steps that are too long see the arithmetic mean of a noise, and paths its harmonic mean. Where it changes by
    a factor r, over a share of the path's range, that moves the mean exit time by the share times `(r - 1)² / r`.
    """
    length, density = np.full(outer.shape, math.inf), np.full(outer.shape, math.inf)
    power, is_open = (
        max(samples.local.measures[kind - 1].law.index if kind else 2, 1),
        np.ones(outer.shape, dtype=np.bool_),
    )
    for chosen, reach in _windows(samples, outer, is_open):
        left, right, turning = logs.around(chosen, reach)
        part = _part(samples, kind, chosen, reach)
        effect = part * _contrast(turning) * _coverage(density, chosen, turning / reach) / _FAINT_TURN
        turned = np.where(effect > fraction, np.maximum(_TURN_LENGTH, effect**-0.5) * reach, math.inf)
        change = np.abs(right - left) * (reach < samples.to_wall[chosen] * 0.51)  # a noise may vanish at a wall
        is_step = part * _contrast(change) * reach > _FAINT_STEP * math.sqrt(fraction) * outer[chosen]
        stepped = np.where(is_step, np.maximum(_TURN_LENGTH / 2, 2 * power / change) * reach, math.inf)
        length[chosen] = np.minimum(length[chosen], np.minimum(turned, stepped))
        is_open[chosen] = turning + np.abs(right - left) > _FLAT
    return length


def _left_out(samples: Samples, kind: int, logs: Curve, stride: Floats, outer: Floats) -> float:
    """The relative bias in a mean from the turns of a noise that lie within one stride."""
    everywhere = np.arange(stride.size)
    left, right, _ = logs.around(everywhere, stride)
    beyond = np.abs(logs.values - np.clip(logs.values, np.minimum(left, right), np.maximum(left, right)))
    effect = _part(samples, kind, everywhere, stride) * _contrast(beyond) / outer
    total = float(np.trapezoid(effect, samples.x))
    return total if total > _NEGLIGIBLE else 0.0


def _has_steps(samples: Samples, kind: int, logs: Curve, stride: Floats) -> bool:
    """Whether most of a noise's change across some stride lies in an eighth of it."""
    clear = np.flatnonzero(stride < samples.to_wall / 2)
    wide, narrow = (np.abs(np.subtract(*logs.around(clear, stride[clear] * share)[:2])) for share in (1, 1 / 8))
    return bool(((narrow > wide / 2) & (narrow * _part(samples, kind, clear, stride[clear]) > _FLAT)).any())


def _part(samples: Samples, kind: int, chosen: Indices, length: Floats) -> Floats:
    """One noise's share of the speed across a length."""
    speeds = samples.noise_speeds(chosen, length)
    return np.asarray(np.nan_to_num(speeds[kind] / (np.abs(samples.drift[chosen]) + sum(speeds))))


def _contrast(change: Floats) -> Floats:
    """`(r - 1)² / r`, from log r. It is capped, since a noise that vanishes would ask for steps of no length."""
    return np.asarray(4 * np.sinh(np.minimum(change, 10) / 2) ** 2)


def _holds(drift: Curve, logs: Curve, reach: Floats) -> Flags:
    """Where the drift holds paths on a point at which a noise changes.

    A path then chatters from side to side, and feels each side's noise for the right share of the time
    (Filippov's) only if its steps are equally long on both, and each takes its drift and its noise from one side.
    """
    everywhere = np.arange(reach.size)
    pull, noise = drift.around(everywhere, reach), logs.around(everywhere, reach)
    return (np.sign(pull.left) > np.sign(pull.right)) & (np.abs(noise.right - noise.left) > 10 * _FLAT)


def _graded(x: Floats, length: Floats) -> Floats:
    """At each x, the least of any point's length, grown by its distance."""
    grown = _GROWTH * x
    rightwards = np.minimum.accumulate(length - grown) + grown
    leftwards = np.minimum.accumulate((length + grown)[::-1])[::-1] - grown
    return np.asarray(np.clip(np.minimum(rightwards, leftwards), length.min(), length))
