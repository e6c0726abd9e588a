"""The stages of an adaptive step. A step's noise acts at its midpoint, and the drift runs between midpoints.

That is Strang's splitting (SIAM J. Numer. Anal. 5, 1968, 506), of second order away from the walls.
"""

from functools import partial

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.noise import isotropic, leaps, stable
from levymc.simulator.kernel.noise.brownian import PEAK, TROUGH, WIENER
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.schemes.earnings import earning
from levymc.simulator.kernel.simd.elementary import floor, rough_exp2, rough_log2
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, clip, fma, maximum, minimum, sqrt, where

PART = at.Part(leaps.PART)
JUMP_RATE = PART.setting()  # what multiplies eps s^-alpha in the step rule, with s in half-lengths of the domain
INVERSE_LENGTH = PART.setting()  # one over that half-length
LOG_RESOLUTION, LOG_GAUSSIAN_FLOOR = PART.setting(), PART.setting()  # see _rate
NOISE_LAGS = PART.setting()  # 1 if the noise has the strength that it had before the step's drift
# In a system, the others' motion changes this variable's drift, and so moves it by s at the rate `DRIVEN s^-POWER`.
DRIVEN_RATE, DRIVEN_POWER = PART.setting(), PART.setting()
# A Gaussian step that touches a wall ends at this share of its distance from it: 0, unless no path gets to that wall.
LOW_REBOUND, HIGH_REBOUND = PART.setting(), PART.setting()
STRIDE = PART.setting()  # of the binary search in a bank's table, which holds the edges of cells and then LONGEST
FRACTION, STIFFNESS = PART.row(), PART.row()  # the bank's fraction, and the constant L of its step rule
LONGEST = PART.row()  # the longest step that the coefficients allow here
SPAN, BEFORE = PART.row(), PART.row()  # how long the drift runs before this step's noise, and X before that drift
DISTANCE = PART.row()  # r, to the nearer wall, when the step was chosen
REACH = PART.row()  # log2 of R, the largest r so far, in half-lengths
CLOSENESS = PART.row()  # minus log2 of s, in the same unit

# The step follows s = r^EASING R^(1 - EASING). A step's bias is proportional to r, so steps near the wall may
# shrink more slowly than r does; 3/4 gives the least bias for the work.
EASING = 0.75
# Steps that shorten by more than this factor at once have done so by a jump.
_ABRUPT = 4.0
# Keeps r^-2 inside the range of a float.
_LEAST_DISTANCE = 1e-100


def distance_of(block: Block, *, has_stops: bool = True) -> Reals:
    """Without stops the two pairs of rows are equal, and reading one pair alone measures 2% faster."""
    low, high = (at.TOWARDS_LOW, at.TOWARDS_HIGH) if has_stops else (at.LOW, at.HIGH)
    distance = minimum(block[at.X] - block[low], block[high] - block[at.X])
    from_centre = maximum(abs(block[at.X] - block.setting(at.CENTRE)), block.setting(at.RADIUS)) if has_stops else None
    return distance if from_centre is None else minimum(distance, from_centre)


def _rate(block: Block, distance: Reals, is_full: bool) -> Reals:
    """`eps s^-alpha + |f| / s + d / max(s, 0.3 R)² + L`: how fast the distance to the wall changes by a factor.

    It is worked out in rough logarithms. R is capped at the resolution, so that steps shrink in full down to that.
    """
    inverse_length = block.setting(INVERSE_LENGTH)
    log_distance = rough_log2(maximum(distance * inverse_length, _LEAST_DISTANCE))
    block[REACH] = reach = maximum(block[REACH], log_distance)
    eased = fma(minimum(reach, block.setting(LOG_RESOLUTION)) - log_distance, 1 - EASING, log_distance)
    closeness = -maximum(eased, log_distance)
    jumps = block.setting(JUMP_RATE) * stable.rough_rate(block, closeness)
    # The bridge test sees Brownian exits between steps, so their term stops growing near the wall.
    gaussian = rough_exp2(minimum(closeness, block.setting(LOG_GAUSSIAN_FLOOR) - reach)) * inverse_length
    rate = fma(jumps, block[at.EPSILON], block[STIFFNESS])
    rate = fma(abs(block[at.DRIFT]), rough_exp2(closeness) * inverse_length, rate)
    rate = fma(gaussian * gaussian, block[at.DIFFUSION], rate)
    if is_full:
        block[CLOSENESS] = closeness
        return maximum(rate, block.setting(DRIVEN_RATE) * rough_exp2(closeness * block.setting(DRIVEN_POWER)))
    return rate


def _begin_search(block: Block) -> None:
    block[at.SCRATCH_0] = block[at.TABLE]


def _halve_search(block: Block) -> None:
    cell = block[at.SCRATCH_0]
    tried = cell + block.setting(STRIDE)
    block[at.SCRATCH_0] = where(block.gather(tried) <= block[at.EVAL_X], tried, cell)


def _end_search(block: Block) -> None:
    block[LONGEST] = block.gather(block[at.SCRATCH_0] + block.setting(at.TABLE_SIZE))


def _choose(block: Block, is_full: bool) -> None:
    """In full, it allows for stops, for being driven by other variables, and for other laws of jumps."""
    distance = distance_of(block, has_stops=is_full)
    dt = minimum(block[FRACTION] / _rate(block, distance, is_full), block[LONGEST])
    block[at.SCRATCH_0], block[at.SCRATCH_1], block[at.SCRATCH_2] = distance, dt, block[at.DRIFT]


def _shorten(block: Block) -> None:
    """Add the rate of the law in hand to the step rule."""
    number = floor(clip(block[CLOSENESS] * 2, -leaps.MIDDLE_LENGTH, leaps.MIDDLE_LENGTH))
    rate = block.gather(number + block.setting(leaps.LAW) + (leaps.STEP_RATES + leaps.MIDDLE_LENGTH))
    block[at.SCRATCH_1] = 1 / fma(maximum(block[leaps.OWN], 0.0), rate / block[FRACTION], 1 / block[at.SCRATCH_1])


def _shorten_radial(block: Block) -> None:
    """Add the jumps' rate, and the diffusion's, at which the radius gains s by moving across itself too."""
    inverse = rough_exp2(block[CLOSENESS]) * block.setting(INVERSE_LENGTH)
    radius = maximum(isotropic.radius_of(block, block[at.X]), 0.0)
    across = block.setting(at.OTHER_DIMENSIONS) * inverse / fma(radius, 2.0, 2 / inverse)
    jumps = stable.rough_rate(block, rough_log2(fma(inverse, inverse, across)))
    rate = fma(jumps, block[at.EPSILON], across * block[at.DIFFUSION])
    block[at.SCRATCH_1] = 1 / (rate / block[FRACTION] + 1 / block[at.SCRATCH_1])


def _bend(block: Block) -> None:
    """A path that this takes to the wall has crept there."""
    x = minimum(isotropic.bent(block), block[at.HIGH])
    block[at.X] = where(lanes.is_inside(block, block[at.X]), x, block[at.X])


def _agree(block: Block) -> None:
    """This variable and the next both take the shorter of their steps."""
    block[at.SCRATCH_1] = block[at.FRAME + at.SCRATCH_1] = minimum(block[at.SCRATCH_1], block[at.FRAME + at.SCRATCH_1])


def plan_step(block: Block, limit: int | None = None) -> None:
    """Fix the next step, and aim at the midpoint of the drift that leads to it. The row `limit` may cut it short."""
    distance, dt, last_dt = block[at.SCRATCH_0], block[at.SCRATCH_1], block[at.DT]
    # After a long jump towards the wall, the rest of the last step's drift is cut short. It would sweep
    # the path away before the noise could carry it out.
    last_dt = where(distance + distance < block[DISTANCE], minimum(last_dt, dt), last_dt)
    # It is also cut after a jump into a feature of the coefficients, or far out under a stiff drift. It would carry the
    # path through that feature, or across the whole domain.
    last_dt = minimum(last_dt, dt * _ABRUPT)
    dt = minimum(block.setting(at.T_MAX) - block[at.CLOCK], dt if limit is None else minimum(dt, block[limit]))
    block[SPAN] = span = (last_dt + dt) * 0.5
    block[at.DT], block[DISTANCE] = dt, distance
    lanes.set_evaluation_point(block, lanes.drifted(block, span * 0.5))


def _drift(block: Block) -> None:
    """The midpoint rule. Flags the lanes that it carries out, and those that have reached t_max."""
    # Across a jump in the drift, the midpoint's value would push a path back from a point that attracts it,
    # and keep it on one side for ever. Euler's rule lets it cross.
    first, middle = block[at.SCRATCH_2], block[at.DRIFT]
    x = fma(where(abs(middle - first) >= abs(first), first, middle), block[SPAN], block[at.X])
    block[BEFORE], block[at.X] = block[at.X], x
    block.flag(~(lanes.is_inside(block, x) & (block[at.DT] > 0)))


def push_from(block: Block, stops: lanes.Stops = lanes.fixed_stops) -> None:
    """Skorokhod's reflection of the Gaussian increment: a push by as much as its bridge would pass a stop."""
    x, deviation, (low, high) = block[at.X], sqrt(block[at.DIFFUSION]), stops(block)
    up = maximum(low - fma(deviation, block[TROUGH], x), 0.0)
    down = maximum(fma(deviation, block[PEAK], x) - high, 0.0)
    block[at.X] = x + (up - down)


def stop_at(block: Block, stops: lanes.Stops = lanes.fixed_stops) -> None:
    """Also holds R to half of a core, so that a path which has been far out is stepped like any other once it is
    back."""
    block[at.X], block[REACH] = lanes.stopped(block, block[at.X], stops), minimum(block[REACH], 0.0)


def _diffuse(block: Block) -> None:
    """The Gaussian increment. A path whose bridge touches a wall stops on it."""
    x, low, high, deviation = block[at.X], block[at.LOW], block[at.HIGH], sqrt(block[at.DIFFUSION])
    beyond_high = fma(deviation, block[PEAK], x) - high
    beyond_low = low - fma(deviation, block[TROUGH], x)
    is_high = beyond_high > beyond_low
    wall = where(is_high, high, low)
    wall = fma(where(is_high, block.setting(HIGH_REBOUND), block.setting(LOW_REBOUND)), x - wall, wall)
    block[at.X] = where(maximum(beyond_high, beyond_low) >= 0, wall, fma(deviation, block[WIENER], x))


def _jump(block: Block) -> None:
    """The stable increment, which ends the step. Flags the lanes that are no longer in their interval."""
    x = where(lanes.is_inside(block, block[at.X]), block[at.X] + block[JUMP], block[at.X])
    block[at.X], block[at.CLOCK], block[at.STEPS] = x, block[at.CLOCK] + block[at.DT], block[at.STEPS] + 1
    lanes.set_evaluation_point(block, x)
    block.flag(~lanes.is_inside(block, x))


begin_search, halve_search, end_search = stage(_begin_search), stage(_halve_search), stage(_end_search)
choose, choose_in_full, agree = (
    stage(partial(_choose, is_full=False)),
    stage(partial(_choose, is_full=True)),
    stage(_agree),
)
plan, drift, push, stop = stage(plan_step), stage(_drift), stage(push_from), stage(stop_at)
shorten_radial, bend = stage(_shorten_radial), stage(_bend)
shorten, diffuse, jump = stage(_shorten), stage(_diffuse), stage(_jump)
set_evaluation_point = stage(
    lambda block: lanes.set_evaluation_point(block, where(block.setting(NOISE_LAGS) > 0, block[BEFORE], block[at.X]))
)
earn = earning(SPAN)
