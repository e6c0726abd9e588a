"""The stages of an adaptive step. A step's noise acts at its midpoint, and the drift runs between midpoints.

That is Strang's splitting (SIAM J. Numer. Anal. 5, 1968, 506), of second order away from the walls.

Each stage has two forms. In a pair, a bank acts only in the lanes whose step has ended, and waits in the rest.
"""

from functools import partial

from levymc.simulator.kernel import lanes
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.noise import brownian, stable
from levymc.simulator.kernel.noise.brownian import PEAK, TROUGH, WIENER
from levymc.simulator.kernel.noise.stable import ALPHA, JUMP
from levymc.simulator.kernel.schemes.earnings import earning
from levymc.simulator.kernel.simd.elementary import rough_exp2, rough_log2
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Mask, Reals, fma, maximum, minimum, sqrt, where

PART = at.Part(brownian.PART)
JUMP_RATE = PART.setting()  # what multiplies eps s^-alpha in the step rule, with s in half-lengths of the domain
INVERSE_LENGTH = PART.setting()  # one over that half-length
LOG_RESOLUTION, LOG_GAUSSIAN_FLOOR = PART.setting(), PART.setting()  # see _rate
NOISE_LAGS = PART.setting()  # 1 if the noise has the strength that it had before the step's drift
STRIDE = PART.setting()  # of the binary search in a bank's table, which holds the edges of cells and then LONGEST
FRACTION, STIFFNESS = PART.row(), PART.row()  # the bank's fraction, and the constant L of its step rule
LONGEST = PART.row()  # the longest step that the coefficients allow here
SPAN, BEFORE = PART.row(), PART.row()  # how long the drift runs before this step's noise, and X before that drift
DISTANCE = PART.row()  # r, to the nearer wall, when the step was chosen
REACH = PART.row()  # log2 of R, the largest r so far, in half-lengths

# The step follows s = r^EASING R^(1 - EASING). A step's bias is proportional to r, so steps near the wall may
# shrink more slowly than r does; 3/4 gives the least bias for the work.
EASING = 0.75
# Steps that shorten by more than this factor at once have done so by a jump.
_ABRUPT = 4.0
# Keeps r^-2 inside the range of a float.
_LEAST_DISTANCE = 1e-100
# A sum of increments stops at this size, or it could meet inf - inf.
_LONGEST_JUMP = 1e300


def _is_due(block: Block) -> Mask:
    return block[at.TIME_LEFT] <= 0


def _update(block: Block, paired: bool, row: int, value: Reals) -> None:
    block[row] = where(_is_due(block), value, block[row]) if paired else value


def distance_of(block: Block, *, has_stops: bool = True) -> Reals:
    """Without stops the two pairs of rows are equal, and reading one pair alone measures 2% faster."""
    low, high = (at.PACE_LOW, at.PACE_HIGH) if has_stops else (at.LOW, at.HIGH)
    distance = minimum(block[at.X] - block[low], block[high] - block[at.X])
    from_centre = maximum(abs(block[at.X] - block.setting(at.CENTRE)), block.setting(at.RADIUS)) if has_stops else None
    return distance if from_centre is None else minimum(distance, from_centre)


def _rate(block: Block, distance: Reals, paired: bool) -> Reals:
    """`eps s^-alpha + |f| / s + d / max(s, 0.3 R)² + L`: how fast the distance to the wall changes by a factor.

    It is worked out in rough logarithms. R is capped at the resolution, so that steps shrink in full down to that.
    """
    inverse_length = block.setting(INVERSE_LENGTH)
    log_distance = rough_log2(maximum(distance * inverse_length, _LEAST_DISTANCE))
    reach = maximum(block[REACH], log_distance)
    _update(block, paired, REACH, reach)
    eased = fma(minimum(reach, block.setting(LOG_RESOLUTION)) - log_distance, 1 - EASING, log_distance)
    closeness = -maximum(eased, log_distance)
    jumps = block.setting(JUMP_RATE) * rough_exp2(closeness * block.setting(ALPHA))
    # The bridge test sees Brownian exits between steps, so their term stops growing near the wall.
    gaussian = rough_exp2(minimum(closeness, block.setting(LOG_GAUSSIAN_FLOOR) - reach)) * inverse_length
    rate = fma(jumps, block[at.EPSILON], block[STIFFNESS])
    rate = fma(abs(block[at.DRIFT]), rough_exp2(closeness) * inverse_length, rate)
    return fma(gaussian * gaussian, block[at.DIFFUSION], rate)


def _begin_search(block: Block) -> None:
    block[at.SCRATCH_0] = block[at.TABLE]


def _halve_search(block: Block) -> None:
    cell = block[at.SCRATCH_0]
    tried = cell + block.setting(STRIDE)
    block[at.SCRATCH_0] = where(block.gather(tried) <= block[at.EVAL_X], tried, cell)


def _end_search(block: Block) -> None:
    block[LONGEST] = block.gather(block[at.SCRATCH_0] + block.setting(at.TABLE_SIZE))


def _choose(block: Block, paired: bool, has_stops: bool) -> None:
    distance = distance_of(block, has_stops=has_stops)
    dt = minimum(block[FRACTION] / _rate(block, distance, paired), block[LONGEST])
    block[at.SCRATCH_0], block[at.SCRATCH_1], block[at.SCRATCH_2] = distance, dt, block[at.DRIFT]


def _plan(block: Block, paired: bool) -> None:
    """Fix the next step, and aim at the midpoint of the drift that leads to it."""
    distance, dt, last_dt = block[at.SCRATCH_0], block[at.SCRATCH_1], block[at.DT]
    # After a long jump towards the wall, the rest of the last step's drift is cut short. It would sweep
    # the path away before the noise could carry it out.
    last_dt = where(distance + distance < block[DISTANCE], minimum(last_dt, dt), last_dt)
    # It is also cut after a jump into a feature of the coefficients, or far out under a stiff drift. It would carry the
    # path through that feature, or across the whole domain.
    last_dt = minimum(last_dt, dt * _ABRUPT)
    dt = minimum(block.setting(at.T_MAX) - block[at.CLOCK], dt)
    span = (last_dt + dt) * 0.5
    span = where(_is_due(block), span, 0.0) if paired else span
    block[SPAN] = span
    _update(block, paired, at.DT, dt)
    _update(block, paired, DISTANCE, distance)
    lanes.set_evaluation_point(block, lanes.drifted(block, span * 0.5))


def _drift(block: Block, paired: bool) -> None:
    """The midpoint rule. Flags the lanes that it carries out, and those that have reached t_max."""
    # Across a jump in the drift, the midpoint's value would push a path back from a point that attracts it,
    # and keep it on one side for ever. Euler's rule lets it cross.
    first, middle = block[at.SCRATCH_2], block[at.DRIFT]
    x = fma(where(abs(middle - first) >= abs(first), first, middle), block[SPAN], block[at.X])
    _update(block, paired, BEFORE, block[at.X])
    block[at.X] = x
    events = ~(lanes.is_inside(block, x) & (block[at.DT] > 0))
    block.flag(events & _is_due(block) if paired else events)


def _open(block: Block) -> None:
    """In a pair, begin to gather the noise of each new step."""
    for row in (JUMP, WIENER, PEAK, TROUGH):
        block[row] = where(_is_due(block), 0.0, block[row])
    _update(block, True, at.TIME_LEFT, block[at.DT])


def _next_end(block: Block) -> None:
    """The shared noise runs until either bank's step ends."""
    block[at.DT] = minimum(block.of_bank(at.BANK_0)[at.TIME_LEFT], block.of_bank(at.BANK_1)[at.TIME_LEFT])


def _gather(block: Block, varying: bool) -> None:
    """Add the shared increment. A bank stays put until its step ends, so its epsilon is already that step's."""
    shared, total = block.of_bank(at.SHARED), block[JUMP]
    increment = stable.with_epsilon(shared, block[at.EPSILON]) if varying else shared[JUMP]
    # Two increments past the range of floats must not cancel: the larger would have won. Which is larger is lost, but
    # far out in the tail a jump's sign is independent of its size, so keeping the first gives the right law.
    block[JUMP] = where(abs(total) > _LONGEST_JUMP, total, total + increment)
    block[at.TIME_LEFT] = block[at.TIME_LEFT] - shared[at.DT]


def _gather_brownian(block: Block) -> None:
    shared, w = block.of_bank(at.SHARED), block[WIENER]
    block[PEAK] = maximum(w + shared[PEAK], block[PEAK])
    block[TROUGH] = minimum(w + shared[TROUGH], block[TROUGH])
    block[WIENER] = w + shared[WIENER]


def _push(block: Block) -> None:
    """Skorokhod's reflection of the Gaussian increment: a push by as much as its bridge would pass a stop."""
    x, deviation = block[at.X], sqrt(block[at.DIFFUSION])
    up = maximum(block.setting(at.LOW_STOP) - fma(deviation, block[TROUGH], x), 0.0)
    down = maximum(fma(deviation, block[PEAK], x) - block.setting(at.HIGH_STOP), 0.0)
    block[at.X] = where(_is_due(block), x + (up - down), x)


def _stop(block: Block) -> None:
    """Also holds R to half of a core, so that a path which has been far out is stepped like any other once it is
    back."""
    block[at.X], block[REACH] = lanes.stopped(block, block[at.X]), minimum(block[REACH], 0.0)


def _diffuse(block: Block, paired: bool) -> None:
    """The Gaussian increment. A path whose bridge touches a wall stops on it."""
    x, low, high, deviation = block[at.X], block[at.LOW], block[at.HIGH], sqrt(block[at.DIFFUSION])
    beyond_high = fma(deviation, block[PEAK], x) - high
    beyond_low = low - fma(deviation, block[TROUGH], x)
    wall = where(beyond_high > beyond_low, high, low)
    moved = where(maximum(beyond_high, beyond_low) >= 0, wall, fma(deviation, block[WIENER], x))
    _update(block, paired, at.X, moved)


def _jump(block: Block, paired: bool) -> None:
    """The stable increment, which ends the step. Flags the lanes that are no longer in their interval."""
    x = where(lanes.is_inside(block, block[at.X]), block[at.X] + block[JUMP], block[at.X])
    _update(block, paired, at.X, x)
    _update(block, paired, at.CLOCK, block[at.CLOCK] + block[at.DT])
    _update(block, paired, at.STEPS, block[at.STEPS] + 1)
    lanes.set_evaluation_point(block, block[at.X])
    events = ~lanes.is_inside(block, x)
    block.flag(events & _is_due(block) if paired else events)


begin_search, halve_search, end_search = stage(_begin_search), stage(_halve_search), stage(_end_search)
choose, choose_with_stops, choose_paired, choose_paired_with_stops = (
    stage(partial(_choose, paired=paired, has_stops=has_stops))
    for paired in (False, True)
    for has_stops in (False, True)
)
plan, plan_paired = stage(partial(_plan, paired=False)), stage(partial(_plan, paired=True))
drift, drift_paired = stage(partial(_drift, paired=False)), stage(partial(_drift, paired=True), _open)
diffuse, diffuse_paired = stage(partial(_diffuse, paired=False)), stage(partial(_diffuse, paired=True))
gather_brownian, push, stop = stage(_gather_brownian), stage(_push), stage(_stop)
jump, jump_paired = stage(partial(_jump, paired=False)), stage(partial(_jump, paired=True))
set_evaluation_point = stage(
    lambda block: lanes.set_evaluation_point(block, where(block.setting(NOISE_LAGS) > 0, block[BEFORE], block[at.X]))
)
earn = earning(SPAN)
next_end = stage(_next_end)
gather, gather_with_epsilon = stage(partial(_gather, varying=False)), stage(partial(_gather, varying=True))
