"""The likelihood of observed exit times."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, shown, warn
from levymc.model.problem import Problem
from levymc.model.process import Axis, Process
from levymc.model.regions.region import Target
from levymc.model.statement import process_of
from levymc.pde.core.refinement import how_far_apart, may_be_off
from levymc.pde.likelihood.layouts import AGREED, Refined, refined
from levymc.pde.likelihood.passage import Passage, sides_of
from levymc.pde.likelihood.tails import Tails

# A log density is resolved if it is known to this, or past -10 to a tenth of this share of itself.
_RESOLVED = 5e-3
# Without jumps, one that is known less well than this is computed afresh.
_MENDED = 2e-4
# Survival is in its late tail below this logarithm.
_LATE = -5.0


class Trials(NamedTuple):
    """Flat arrays. `times` are less the delay, and a side of 0 is one that was not recorded."""

    times: Floats
    sides: Floats
    exited: Flags
    widths: Floats

    @property
    def span(self) -> tuple[float, float]:
        """Of the exit times at which the law is read."""
        edges = np.concatenate([self.times - self.widths / 2, self.times + self.widths / 2])
        first = edges[(edges >= 0) & np.tile(self.widths == 0, 2)].min(initial=np.inf)
        later = (self.times + self.widths / 2)[self.widths > 0]
        last = max(float(edges.max(initial=0)), 0)
        return float(min(first, later[later > 0].min(initial=np.inf), last)), last

    @property
    def has_begun(self) -> Flags:
        """Whether the delay is over by the time of each exit, or the path is unfinished."""
        return np.asarray(~self.exited | (self.times + self.widths / 2 > 0) | (self.times == 0))


def log_terms(law: Passage, signs: list[int], trials: Trials, counted: Flags) -> Floats:
    """Each trial's term, or -inf unless it is `counted`. `signs` are those of the law's targets."""
    terms = np.full(trials.times.shape, -np.inf)
    for column, sign in enumerate(signs):
        own = counted & trials.exited & ((trials.sides == sign) | (trials.sides == 0))
        terms[own] = np.logaddexp(terms[own], law.log_density(trials.times[own], column, trials.widths[own]))
    if (unfinished := ~trials.exited).any():
        terms[unfinished] = law.log_survival(trials.times[unfinished], trials.widths[unfinished])
    return terms


def log_likelihood(
    problem: Problem,
    x0: float,
    times: Any,
    sides: Any = None,
    exited: Any = None,
    delay: Any = 0,
    delay_width: Any = 0,
) -> Floats:
    """For each path, the log of the joint density of its time and side; or for one that is unfinished, of survival.

    An exit before the delay is over, or by a side that lets nothing out, has -inf. Either tail keeps its relative
    accuracy, except on a side that paths with jumps can only creep to: that warns. The arrays broadcast.

    Args:
        problem: The exit problem.
        x0: The start, inside the domain.
        times: The observed times. That of an unfinished path is when it was cut.
        sides: -1 for the left and 1 for the right, or NaN where it is not known. Without them, the density is that of
            the time alone. A domain with gaps takes none.
        exited: False for each unfinished path.
        delay: An observed time is the exit time plus this...
        delay_width: ...and plus a uniform shift of this width, centred on 0.

    >>> from levymc import Problem
    >>> problem = Problem(alpha=1.5, domain=(0, 1.5), drift=1, epsilon=0.6)
    >>> terms = log_likelihood(problem, 0.75, [0.5, 0.9, 2], sides=[1, -1, 0], exited=[True, True, False], delay=0.3)
    >>> terms.round(4).tolist()
    [-0.0022, -2.2712, -3.6109]
    """
    axis = (process := process_of(problem)).only_axis("a likelihood", takes_time=True)
    x0 = axis.region.start(x0)
    trials, shape = _checked_trials(axis, times, sides, exited, delay, delay_width)
    found, signs = refined(process, x0, *trials.span), list(sides_of(axis.region))
    terms, doubts = _on_grids(found, signs, trials)
    is_sharp = not found.gap <= AGREED
    if is_mended := not (axis.has_jumps or process.is_timed):
        _mend_tails(axis, x0, trials, terms, doubts, is_sharp)
    if (unseen := found.layout.refinement.unseen) > AGREED:
        cause = f"no grid resolves the coefficients near x = {found.layout.refinement.roughest:.6g}"
        warn(f"the likelihood {may_be_off(unseen, cause)}")
    elif is_sharp and not is_mended:
        warn(f"the density is too sharp to resolve: {how_far_apart(found.gap, f'{found.finer.nodes:,}')}")
    elif (lost := np.flatnonzero(~is_resolved(terms, doubts))).size:
        more = f" and {lost.size - 1:,} more" if lost.size > 1 else ""
        warn(
            f"the density of path {lost[0]}{more} is below what can be resolved, so the log likelihood there, "
            f"{terms[lost[0]]:.3g}, may be far too high"
        )
    return terms.reshape(shape)


def is_resolved(logs: Floats, errors: Floats, tolerance: float = _RESOLVED) -> Flags:
    return np.asarray(errors <= tolerance * np.maximum(-np.maximum(logs, -1e300) / 10, 1))


def _on_grids(found: Refined, signs: list[int], trials: Trials) -> tuple[Floats, Floats]:
    """Each trial's term, and its error."""
    finer, coarser = (log_terms(law, signs, trials, trials.has_begun) for law in (found.finer, found.coarser))
    rows, doubts = np.flatnonzero(finer > -np.inf), np.zeros(finer.shape)
    columns = np.where(trials.sides == 0, -1, trials.sides == signs[-1]) * (len(signs) > 1)
    floors = found.finer.log_floor((trials.times - trials.widths / 2)[rows], columns[rows])
    doubts[rows] = np.abs(finer[rows] - coarser[rows])
    # On the floor itself, nothing is known.
    shares = np.exp(np.minimum(floors - finer[rows], 0)) * trials.exited[rows]
    doubts[rows] += np.where(shares > _RESOLVED, np.inf, shares)
    finer[rows] += found.share * (coarser[rows] - finer[rows])
    return finer, doubts


def _mend_tails(axis: Axis, x0: float, trials: Trials, terms: Floats, doubts: Floats, is_sharp: bool) -> None:
    """Without jumps, the terms that the grids leave in doubt come from the Laplace transform."""
    is_wanted = (terms > -np.inf) & (~is_resolved(terms, doubts, _MENDED) | is_sharp)
    if not is_wanted.any():
        return
    tails = Tails(axis, x0, trials.span[1])
    for side in (-1, 0, 1):
        if (rows := np.flatnonzero(is_wanted & trials.exited & (trials.sides == side))).size:
            mended = tails.log_density(trials.times[rows], [side] if side else [-1, 1], trials.widths[rows])
            _take_better(rows, mended, terms, doubts)
    is_wanted &= ~trials.exited & (terms < _LATE) & (trials.widths == 0) & tails.is_whole
    if (rows := np.flatnonzero(is_wanted)).size:
        _take_better(rows, tails.log_survival(trials.times[rows]), terms, doubts)


def _take_better(rows: NDArray[np.intp], mended: Floats, terms: Floats, doubts: Floats) -> None:
    is_better = (mended[1] < doubts[rows]) | is_resolved(mended[0], mended[1], _MENDED)
    terms[rows[is_better]], doubts[rows[is_better]] = mended[:, is_better]


def log_density(axis: Axis, x0: float, t: Floats, target: Target) -> Floats:
    """That of the exit time and a landing in the target, far into the tails: the logarithms, and their errors."""
    if not axis.has_jumps:
        tails = Tails(axis, x0, float(t.max()))
        return tails.log_density(t, [side for side, wall in tails.exits.items() if target.holds(np.array(wall))])
    found, zeros = refined(Process.of(axis), x0, float(t.min()), float(t.max()), targets=(target,)), np.zeros(t.shape)
    return np.array(_on_grids(found, [1], Trials(t, zeros + 1, zeros == 0, zeros)))


def _checked_trials(
    axis: Axis, times: Any, sides: Any, exited: Any, delay: Any, width: Any
) -> tuple[Trials, tuple[int, ...]]:
    checks.refuse_unsupported(
        "a domain with gaps", {"sides": axis.region.has_gaps and sides is not None}, "times alone"
    )
    flags = np.asarray(True if exited is None else exited)
    if flags.dtype.kind not in "bfiuO" or not np.isin(flags, (0, 1)).all():
        raise InputError(f"exited must be true or false for each path, not {shown(exited)}")
    given = {
        "times": checks.floats("times", times),
        "sides": checks.floats("sides", np.nan if sides is None else sides, nan=True),
        "exited": flags.astype(bool),
        "delay": checks.floats("delay", delay),
        "delay_width": checks.floats("delay_width", width),
    }
    try:
        shape = np.broadcast_shapes(*(array.shape for array in given.values()))
    except ValueError:
        sizes = ", ".join(f"{name} has {array.size:,}" for name, array in given.items() if array.ndim)
        raise InputError(f"every array must have one entry for each path, but {sizes}") from None
    t, side, has_exited, shift, spread = (np.broadcast_to(array, shape).ravel() for array in given.values())
    for name, values in (("times", t), ("delay", shift), ("delay_width", spread)):
        for index in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1]:
            raise InputError(f"{name} must be finite and not negative, and is {values[index]:g} for path {index}")
    for index in np.flatnonzero(has_exited & (np.abs(side) != 1) & ~np.isnan(side))[:1]:
        raise InputError(f"sides must be -1 or 1, and is {side[index]:g} for path {index}")
    return Trials(t - shift, np.nan_to_num(side), has_exited, spread), shape
