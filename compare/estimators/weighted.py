"""The weighted ensemble as an estimator, and when "auto" prefers it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc.checks import Floats
from levymc.compare.estimators.replicated import ReplicatedLevels
from levymc.compare.estimators.stepping import COARSEST, FEWEST_PATHS, WALKERS, Multilevel, out_of_reach, resolving
from levymc.compare.estimators.task import LADDER, POPULATION, Task, by_groups
from levymc.compare.statistics.evidence import Evidence, Known
from levymc.errors import WorkLimitError
from levymc.simulator.ensembles.level import RANGE
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.search import search
from levymc.simulator.steppers.adaptive import Adaptive

if TYPE_CHECKING:
    from levymc.simulator.weighted.chain import Aim
    from levymc.simulator.weighted.level import WeightedLevel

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
# The share of their time that paths may spend beyond the wall that stands in for an infinite one.
_BEYOND = 1e-5
# Measured: fine bins cost more than they save only at relative goals above this. At 0.001 they save three quarters.
_ROUGH = 0.0075


def by_weighted_ensemble(task: Task, walk: Callable[[], object]) -> list[Evidence] | None:
    """Weighted walkers give the mean and the probabilities, and whole paths any other rows.

    Left to choose, it goes on while it is the cheaper, and otherwise gives None. Its first runs tell what whole paths
    would cost. `walk` gives the walk on the natural scale, if there is one.
    """
    options, is_own = task.options, [each.is_total for each in task.observables]
    if options.estimator == LADDER or options.needs_ladder or not any(is_own):
        return None
    own = replace(task.part(np.flatnonzero(is_own).tolist()), seed=seeds.child(task.seed, WALKERS))
    if (first := _first_level(own, [each.target for each in own.observables], _BEYOND)) is None:
        return None
    least = _LEAST_RUNS * first.cost

    def is_worth(cost: float) -> bool:
        is_cheaper = _saving(task, own, first) > max(least, cost / _PATIENCE)
        return options.estimator == POPULATION or (is_cheaper and (cost < _BEFORE_WALK or not walk()))

    found = ReplicatedLevels(own, first, is_worth=is_worth).evidence()
    if options.estimator != POPULATION and any(each.advice for each in found):
        knows_more = any(each.bias < math.inf for each in found) or first.masses.sum() > _HOPELESS
        if not knows_more or _saving(task, own, first) < math.inf or walk():
            return None
    return by_groups(is_own, lambda is_total, rows: found if is_total else _by_whole_paths(task.part(rows)))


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


def _first_level(task: Task, aims: "Sequence[Aim]", beyond: float) -> "WeightedLevel | None":
    """Bins can't cover an infinite interval, so a reflecting wall stands where walkers spend only the share
    `beyond`."""
    if (bounded := search(task.run).for_bins(beyond)) is None:
        return None
    from levymc.simulator.weighted.level import Size, WeightedLevel

    goal, chosen = task.goals(np.ones(len(task.observables))).min(), task.options.stepper
    replicates, walkers, longest = next(size for least, size in _SIZES.items() if goal / task.margin >= least)
    stepper = resolving(task, chosen if isinstance(chosen, Adaptive) else Adaptive(longest))
    size = Size(replicates, walkers, is_rough=goal > _ROUGH)
    first = WeightedLevel(replace(bounded, t_max=math.inf), aims, stepper, seeds.child(task.seed, 0), size)
    first.unseen += beyond * len(task.run.process.region.open_walls)
    return first


def _saving(task: Task, own: Task, first: "WeightedLevel") -> float:
    """What whole paths would spend for the sake of the ensemble's `own` rows; infinite if they can't settle them."""
    if not hasattr(first, "last"):
        return math.inf
    # They start from the chosen stepper too, or else from a shorter step.
    steps_a_path = float(first.masses.sum()) * (
        1 if task.options.stepper else first.stepper.fraction / COARSEST.fraction
    )
    steps = _LADDER_STEPS * task.margin**2 * steps_a_path
    # How many plain paths would put one standard error inside every goal.
    paths = (first.variances / np.maximum(own.goals(first.last.values.mean(axis=1)), RANGE[0]) ** 2).max()
    is_other = [not each.is_total for each in task.observables]
    others = (_TIME_LAW_VARIANCE / task.goals(np.ones(len(is_other)))[is_other] ** 2).max(initial=0)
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
