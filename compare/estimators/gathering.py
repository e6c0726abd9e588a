"""Evidence by simulation, for several observables from one start, by the first estimator that suits."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial

from levymc.compare.estimators.stepping import COARSEST, Multilevel, by_walk, out_of_reach, walk_for
from levymc.compare.estimators.task import LADDER, POPULATION, SimulationOptions, Task, by_groups, run_for
from levymc.compare.estimators.weighted import by_weighted_ensemble
from levymc.compare.rows.expected import Expected
from levymc.compare.rows.verdict import Finding
from levymc.compare.statistics.evidence import Evidence, Known, Replicated
from levymc.errors import WorkLimitError
from levymc.simulator.kernel import seeds


def gather(task: Task) -> list[Evidence]:
    """The evidence on each observable. It depends on the seed and on the start, and not on any other start."""
    run, observables = task.run, task.observables
    if not run.process.region.contains(run.x0):
        return [Known(observable.from_outside(run.x0)) for observable in observables]
    task.options.require_reachable(min(task.tolerances.tolerance(each.name, 1.0) for each in observables))
    # Each expectation has paths of its own.
    return by_groups([each.is_amount and each.name for each in observables], lambda _, rows: _gathered(task.part(rows)))


def _gathered(task: Task) -> list[Evidence]:
    run, chosen = run_for(task.run.process, task.run.x0, task.observables), task.options.stepper
    seed = seeds.named(task.seed, run.x0)
    if isinstance(first := task.observables[0], Expected):
        run, seed = (
            replace(run, process=first.whole.process, running=first.whole.running),
            seeds.named(seed, first.name),
        )
    task = replace(task, run=run, seed=seed)
    if unknown := task.untrusted(chosen if chosen and chosen.exact else COARSEST):
        return unknown
    walk = cache(partial(walk_for, task))
    try:
        return by_weighted_ensemble(task, walk) or by_walk(task, walk()) or Multilevel(task).evidence()
    except WorkLimitError as error:
        return [out_of_reach(error, task.options)] * len(task.observables)


def what_ran(findings: Iterable[Finding], options: SimulationOptions) -> dict[str, list[str]]:
    """The `samplers` that ran; and their `estimators`, or if none had to run, the one that was asked for."""
    gathered = [each.evidence for each in findings if each.evidence and each.evidence.sampler]
    kinds = {POPULATION if isinstance(each, Replicated) else LADDER for each in gathered}
    kinds = kinds or {POPULATION if options.estimator == POPULATION else LADDER}
    return {"estimators": sorted(kinds, reverse=True), "samplers": sorted({each.sampler for each in gathered})}
