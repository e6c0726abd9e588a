"""The weighted ensemble as an estimator, and when "auto" prefers it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc.checks import Floats
from levymc.compare.estimators.replicated import ReplicatedLevels
from levymc.compare.estimators.stepping import COARSEST, FEWEST_PATHS, WALKERS, Multilevel, out_of_reach, resolving
from levymc.compare.estimators.task import LADDER, POPULATION, Task, by_groups
from levymc.compare.rows.observables import MEAN
from levymc.compare.statistics.evidence import Evidence, Known, Replicated
from levymc.errors import WorkLimitError
from levymc.simulator.ensembles.level import RANGE
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.far_walls import walled_in
from levymc.simulator.scales.search import search
from levymc.simulator.steppers.adaptive import Adaptive

if TYPE_CHECKING:
    from levymc.simulator.weighted.chain import Aim
    from levymc.simulator.weighted.level import WeightedLevel
    from levymc.simulator.weighted.memoryless import Until

# By the least relative standard error that is aimed at: the replicates, the walkers a bin, and the longest step.
# Sixteen make Student's interval little wider than the normal's, and fewer leave more walkers for each lattice. Two
# more step sizes end inside the range of first order.
_SIZES = {0.012: (6, 11, 0.4), 0.0035: (8, 20, 0.2), 0.0: (16, 20, 0.2)}
# Measured: multilevel Monte Carlo takes this many times the steps of plain paths at its first level,
_LADDER_STEPS = 7.0
_LADDER_COST = 1.4  # and each of them costs this much more
_TABULATED_COST = 4.0  # roughly: other laws than the stable one slow those steps this much more than an ensemble's
_LADDER_LEAST = 6e6  # and its scouts and its pilot cost this many steps
_LEAST_RUNS = 6  # no ensemble costs less than this many of its first runs
_PATIENCE = 2.0  # one that has begun may cost this many times what it would save
# With more steps a path than this, plain paths give up, and find nothing out.
_HOPELESS = runner.MAX_STEPS / FEWEST_PATHS
# Where a walk on the natural scale could stand in, an ensemble may cost this many steps: some seconds.
_BEFORE_WALK = 1e9
# For an exponential law, no row about the law of the time has a variance of more than this many times its square.
_TIME_LAW_VARIANCE = 5.0
_ROUGH_MEAN = 0.2  # the relative goal for a mean that only other rows need
# The share of their time that paths may spend beyond the wall that stands in for an infinite one.
_BEYOND = 1e-5
# Measured: fine bins cost more than they save only at relative goals above this. At 0.001 they save three quarters.
_ROUGH = 0.0075


def by_weighted_ensemble(task: Task, walk: Callable[[], object]) -> list[Evidence] | None:
    """Weighted walkers give the mean and the probabilities, and if exits are rare the law of the time. Whole paths give
    any other rows.

    Left to choose, it goes on while it is the cheaper, and otherwise gives None. Its first runs tell what whole paths
    would cost. `walk` gives the walk on the natural scale, if there is one.
    """
    options, is_own = task.options, [each.is_total for each in task.observables]
    if options.estimator == LADDER or options.needs_ladder or not search(task.run).has_bins:
        return None
    if not all(is_own) and (with_law := _with_time_law(task)):
        return with_law
    own = replace(task.part(np.flatnonzero(is_own).tolist()), run=replace(task.run, t_max=math.inf))
    if not any(is_own) or (first := _first_level(own, [each.target for each in own.observables], _BEYOND)) is None:
        return None
    others = task.goals(np.ones(len(is_own)))[np.logical_not(is_own)]
    saving = partial(_saving, own, first, (_TIME_LAW_VARIANCE / others**2).max(initial=0))
    found = _while_cheaper(own, first, saving, walk)
    if options.estimator != POPULATION and any(each.advice for each in found):
        knows_more = any(each.bias < math.inf for each in found) or first.masses.sum() > _HOPELESS
        if not knows_more or saving() < math.inf or walk():
            return None
    return by_groups(is_own, lambda is_total, rows: found if is_total else _by_whole_paths(task.part(rows)))


def _with_time_law(task: Task) -> list[Evidence] | None:
    """None unless exits are so rare that every row follows from the totals, and those settle."""
    if any(each.is_amount or each.is_snapshot for each in task.observables):
        return None
    from levymc.simulator.weighted.memoryless import Until

    # The rows may hardly depend on the mean, yet its errors must be small enough to pass through to first order.
    shares = np.append(np.ones(len(task.observables)), _ROUGH_MEAN / task.tolerances.rtol)
    own = replace(task, observables=[*task.observables, MEAN], errors=[*task.errors, 0.0], shares=shares)
    aims = [each.target if each.is_total else Until(each.horizon, each.power, each.target) for each in own.observables]
    if (first := _first_level(own, aims, _BEYOND)) is None:
        return None
    with suppress(WorkLimitError):  # paths that sink towards a wall have no totals
        found = _while_cheaper(own, first, partial(_saving, own, first, 0.0), lambda: None)
        return None if any(each.advice for each in found) else [*found[:-1]]
    return None


def _while_cheaper(
    task: Task, first: "WeightedLevel", saving: Callable[[], float], walk: Callable[[], object]
) -> list[Replicated]:
    least = _LEAST_RUNS * first.cost

    def is_worth(cost: float, shortening: float) -> bool:
        """Whole paths would need shorter steps too."""
        is_cheaper = saving() * shortening > max(least, cost / _PATIENCE)
        return task.options.estimator == POPULATION or (is_cheaper and (cost < _BEFORE_WALK or not walk()))

    return ReplicatedLevels(replace(task, seed=seeds.child(task.seed, WALKERS)), first, is_worth=is_worth).evidence()


def stationary_shares(task: Task, edges: Floats) -> list[Evidence] | None:
    """Between these edges, for one variable that nothing absorbs. None if the ensemble can't bound them all."""
    from levymc.simulator.weighted.chain import Stay

    # Unlike a path's time, a share may lie wholly beyond the wall that stands in.
    beyond = min(_BEYOND, task.goals(np.zeros(len(task.observables))).min() / 100 or _BEYOND**2)
    stays = list(map(Stay, [*edges.tolist(), math.inf]))
    if (first := _first_level(task, stays, beyond)) is None:
        return None
    found: list[Any] = ReplicatedLevels(task, first, lasting=2 * beyond).evidence()
    return found if all(each.bias < math.inf for each in found) else None


def _first_level(task: Task, aims: "Sequence[Aim | Until]", beyond: float) -> "WeightedLevel | None":
    """Bins can't cover an infinite interval, so a wall stands where walkers spend only the share `beyond`."""
    if (bounded := walled_in(task.run, beyond)) is None:
        return None
    from levymc.simulator.weighted.level import Size, WeightedLevel

    goal, chosen = task.goals(np.ones(len(task.observables))).min(), task.options.stepper
    replicates, walkers, longest = next(size for least, size in _SIZES.items() if goal / task.margin >= least)
    stepper = resolving(task, chosen if isinstance(chosen, Adaptive) else Adaptive(longest))
    size = Size(replicates, walkers, is_rough=goal > _ROUGH)
    first = WeightedLevel(bounded, aims, stepper, seeds.child(task.seed, WALKERS, 0), size)
    first.unseen += beyond * len(task.run.process.region.open_walls)
    return first


def _saving(task: Task, first: "WeightedLevel", others: float) -> float:
    """What whole paths would spend for the sake of the ensemble's rows, when other rows need so many of them anyway.
    It is infinite if they can't settle them."""
    if not hasattr(first, "last"):
        return math.inf
    # They start from the chosen stepper too, or else from a shorter step.
    steps_a_path = first.path_steps * (1 if task.options.stepper else first.stepper.fraction / COARSEST.fraction)
    steps = _LADDER_STEPS * task.margin**2 * steps_a_path
    # How many plain paths would put one standard error inside every goal.
    paths = (first.variances / np.maximum(task.goals(first.last.values.mean(axis=1)), RANGE[0]) ** 2).max()
    if steps_a_path > _HOPELESS or steps * max(paths, others) > task.max_steps:
        return math.inf
    cost = _LADDER_COST * (1 if task.run.process.axis.is_stable else _TABULATED_COST)
    return float(cost * steps * max(paths - others, 0) + _LADDER_LEAST * (not others))


def _by_whole_paths(task: Task) -> list[Evidence]:
    try:
        return Multilevel(task).evidence()
    except WorkLimitError as error:
        advice = f"this needs whole paths, and {out_of_reach(error, task.options).advice}"
        return [Known(math.nan, advice=advice)] * len(task.observables)
