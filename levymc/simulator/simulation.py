"""Simulating paths until they leave the domain."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks, progress
from levymc.checks import Floats
from levymc.errors import warn
from levymc.model.regions.domain import FARTHEST
from levymc.model.statement import Model, process_of
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.sample import Sample, is_censored
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.far_walls import chance_of_return
from levymc.simulator.scales.singular_walls import sinking, traps
from levymc.simulator.scales.timetable import timetable
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk

# At 25 bytes a path, 5 GB. `validate` keeps no paths, and has no such limit.
MAX_PATHS = 2e8
# A bias that shorter steps would not remove is worth a warning if it is more than this.
_NOTABLE_BIAS = 0.01
# So are lost paths, if more than this many of them might have come back.
_NOTABLE_STRAYS = 0.5
STRAYED = "went farther than floating point can follow, and might have come back"


def simulate(
    problem: Model,
    x0: Any,
    *,
    paths: int = 100_000,
    seed: seeds.Seed | None = None,
    stepper: Stepper | None = None,
    t_max: float | None = None,
    threads: int | None = None,
    max_steps: float = runner.MAX_STEPS,
) -> Sample:
    """Simulate paths from `x0` until each leaves the domain.

    Args:
        problem: The exit problem: a `Problem` or a `System`.
        x0: The start. From outside the domain, the time is 0 and the landing is `x0`.
        paths: How many. Path `i` depends on `(seed, i)` alone.
        seed: An int or a `SeedSequence`. None draws a fresh one, which the sample records.
        stepper: `Adaptive()` by default; or `Euler(dt)`, or `WalkOnSpheres()`.
        t_max: The time at which to give up on a path. It stays in the sample, with `exited=False`. Without
            it, one that goes off towards an infinite wall does so too, with an infinite time.
        threads: By default, one for each core. The result does not depend on it.
        max_steps: The limit on the steps of all paths together. `WorkLimitError` comes as soon as the
            first paths show that it would be passed.

    >>> from levymc import Problem
    >>> sample = simulate(Problem(alpha=1, domain=(-1, 1)), x0=0, paths=100_000, seed=1)
    >>> print(f"{sample.times.mean():.1f}")
    1.0
    """
    run, stepper = _checked_run(problem, x0, stepper, t_max)
    paths, seed, region = checks.whole("paths", paths, most=MAX_PATHS), seeds.resolved(seed), run.process.region
    threads, budget = runner.thread_count(threads), runner.steps_a_path(checks.positive("max_steps", max_steps), paths)
    times, steps = np.zeros(paths), np.zeros(paths, dtype=np.int64)
    landings = np.full((paths, *np.shape(run.x0)), run.x0)
    positions = landings.copy() if run.t_max < math.inf or region.open_walls else landings

    def keep(part: range, chunk: "Chunk") -> tuple[int, int]:
        place, (chunk, lost) = slice(part.start, part.stop), censored(run, chunk)
        times[place], landings[place], steps[place] = chunk.times[0], chunk.landings[0], chunk.steps[0]
        if positions is not landings:
            positions[place] = chunk.positions[0]
        return len(part), lost

    if region.contains(run.x0):
        machine, (bias, cause, *_), strays = stepper.machine(run), stepper.hidden_bias(run), 0
        if bias > _NOTABLE_BIAS:
            warn(f"these paths may be biased{f' by {bias:.0%}' if bias < 1 else ''}, whatever their steps: {cause}")
        # Nothing is summed here, so the chunks may be as few as keep the threads busy.
        pieces = 4 * threads if threads > 1 else 1
        with progress.task("simulating", paths) as advance:
            for done, lost in runner.run_chunks(machine, seed, range(paths), keep, threads, budget, pieces):
                advance(done)
                strays += lost
        if strays and strays * chance_of_return(run) > _NOTABLE_STRAYS:
            warn(f"{strays:,} of {paths:,} paths {STRAYED}. They count as censored")
    exited, limit = ~is_censored(times, landings), None if run.t_max == math.inf else run.t_max
    return Sample(times, landings, exited, steps, problem, run.x0, stepper, limit, seed, positions)


def trajectory(
    problem: Model,
    x0: Any,
    *,
    seed: seeds.Seed | None = None,
    index: int = 0,
    stepper: Stepper | None = None,
    t_max: float | None = None,
    max_steps: float = runner.MAX_STEPS,
) -> tuple[Floats, Floats]:
    """The times and positions of path number `index` of `simulate`, from the start to the landing.

    For a system, the positions have a column for each variable. The other arguments are those of `simulate`.

    >>> from levymc import Problem
    >>> problem = Problem(alpha=1.5, domain=(-1, 1), drift="-x")
    >>> t, x = trajectory(problem, x0=0.5, seed=1, index=7)
    >>> bool(x[-1] == simulate(problem, x0=0.5, seed=1, paths=10).landings[7])
    True
    """
    run, stepper = _checked_run(problem, x0, stepper, t_max)
    index, seed, x0 = checks.whole("index", index, least=0, most=2**62), seeds.resolved(seed), run.x0
    step_budget = runner.steps_a_path(checks.positive("max_steps", max_steps), 1)
    if not problem.region.contains(x0):
        return np.zeros(1), np.array([x0])
    machine, path = stepper.machine(run), range(index, index + 1)
    # The first run finds how long the record must be.
    ((end, _),) = runner.run_chunks(machine, seed, path, lambda _, chunk: censored(run, chunk), 1, step_budget)
    trace = np.zeros((end.steps[0, 0] + 1, 1 + np.size(x0)))
    machine.run(seeds.key(seed), path, step_budget, np.zeros(1, dtype=np.bool_), trace)
    trace[0, 1:] = x0
    if problem.region.open_walls:  # a lost path may end before its last step does, or with a jump that overflows
        trace[-1] = trace[-1] if trace[-1, 0] else trace[max(len(trace) - 2, 0)]
        trace[:, 1:] = np.clip(trace[:, 1:], -FARTHEST, FARTHEST)
    if not np.isnan(end.landings[0, 0]).any():
        trace[-1, 0], trace[-1, 1:] = end.times[0, 0], end.landings[0, 0]
    elif np.isfinite(end.positions[0, 0]).all():  # the drift of the last half step follows its noise
        trace[-1, 1:] = end.positions[0, 0]
    # Drift can carry a path out before the end of the step whose noise it has already had.
    return np.minimum(trace[:, 0], end.times[0, 0]), trace[:, 1:].reshape(-1, *np.shape(x0)).copy()


def paths_from(run: Run, stepper: Stepper, starts: Floats, seed: seeds.Seed, threads: int) -> tuple[Floats, Floats]:
    """The time and the landing of a path from each start. One that is censored has an infinite time."""

    def ends(_: range, chunk: "Chunk") -> tuple[Floats, Floats]:
        times, landings = censored(run, chunk)[0][:2]
        return np.where(is_censored(times, landings), np.inf, times)[0], landings[0]

    paths, budget = range(len(starts)), runner.steps_a_path(runner.MAX_STEPS, len(starts))
    parts = runner.run_chunks(stepper.machine(run), seed, paths, ends, threads, budget, threads, starts)
    times, landings = map(np.concatenate, zip(*parts, strict=True))
    return times, landings


def censored(run: Run, chunk: "Chunk") -> tuple["Chunk", int]:
    """A chunk in which no path passes for having left when it has only sunk towards a wall, or gone off towards an
    infinite one; and how many went off."""
    sinks, is_open = _traps(run), bool(run.process.region.open_walls)
    if not (is_open or any(sinks)):
        return chunk, 0
    landings, is_lost = chunk.landings.reshape(*chunk.times.shape, len(sinks)).copy(), np.zeros(chunk.times.shape, bool)
    has_sunk = is_lost.copy()
    for own, side, places in zip(np.moveaxis(landings, -1, 0), run.process.region.sides, sinks, strict=True):
        is_lost |= np.isin(own, [wall.place for wall in side.open_walls])
        has_sunk |= (is_on := np.isin(own, places))
        if is_on.any() and run.t_max == math.inf:
            raise sinking(own[is_on][0])
    chunk.times[is_lost | has_sunk], landings[is_lost | has_sunk] = run.t_max, np.nan
    return chunk._replace(landings=landings.reshape(chunk.landings.shape)), int(is_lost.any(axis=0).sum())


def _traps(run: Run) -> list[list[float]]:
    """For each variable. A wall that moves, or that some noise gets to at some time, holds no path for ever."""
    if not run.process.is_timed:
        return traps(run.process)
    times = [] if run.process.region.moves else timetable(run.process, run.running, run.t_max).times
    places: list[list[float]] = [side.wall_places.tolist() if times else [] for side in run.process.region.sides]
    return [
        [place for place in own if all(place in traps(run.process.at(t))[index] for t in times)]
        for index, own in enumerate(places)
    ]


def checked_stepper(stepper: object) -> Stepper:
    return checks.instance("stepper", stepper, Stepper, "Adaptive(fraction), Euler(dt) or WalkOnSpheres()")  # type: ignore[type-abstract]


def _checked_run(problem: Model, x0: object, stepper: object, t_max: object) -> tuple[Run, Stepper]:
    chosen, process = Adaptive() if stepper is None else checked_stepper(stepper), process_of(problem)
    chosen.check(run := Run(process, process.region.start(x0), checks.time_limit(t_max)))
    if run.t_max == math.inf:
        process.region.require_exits("paths that end", ". Set t_max")
    return run, chosen
