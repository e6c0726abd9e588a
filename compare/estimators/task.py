"""What an estimator is given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from levymc import checks
from levymc.checks import Floats
from levymc.compare.rows.observables import Observable
from levymc.compare.rows.verdict import Tolerances
from levymc.compare.statistics.confidence import normal_quantile
from levymc.compare.statistics.evidence import Evidence, Known
from levymc.errors import InputError, UnsupportedError
from levymc.model.process import Process
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.cores import Run
from levymc.simulator.simulation import checked_stepper
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.stepper import Stepper

AUTO, LADDER, POPULATION = "auto", "ladder", "population"
# A right reference misses "agree" only if the estimate strays by this many standard errors: 1 time in 700.
STRAY = 3.2
# A tighter tolerance than this is refused. A looser one that is out of reach still gets an interval.
_TIGHTEST = 1e-6


@dataclass(frozen=True)
class SimulationOptions:
    """How the simulation is to be run: the arguments of that name in `validate`."""

    paths: int | None = None
    stepper: Stepper | None = None
    threads: int | None = None
    max_steps: float = runner.MAX_STEPS
    estimator: str = AUTO

    def __post_init__(self) -> None:
        if self.paths is not None:
            vars(self)["paths"] = checks.whole("paths", self.paths, most=1e15)
        if self.stepper is not None:
            checked_stepper(self.stepper)
        if self.threads is not None:
            vars(self)["threads"] = runner.thread_count(self.threads)
        vars(self)["max_steps"] = checks.positive("max_steps", self.max_steps)
        checks.choice("estimator", self.estimator, (AUTO, LADDER, POPULATION))
        if self.estimator == POPULATION and self.needs_ladder:
            given = "paths, since it chooses its own size" if self.paths else f"{self.stepper}, only Adaptive"
            raise InputError(f"the population estimator does not take {given}; leave that out, or use the ladder")

    @property
    def needs_ladder(self) -> bool:
        return self.paths is not None or not isinstance(self.stepper, Adaptive | None)

    def refuse_unused(self, why: str) -> None:
        """For a call that will not simulate."""
        if self.paths is not None or self.stepper is not None:
            raise InputError(f"paths and stepper are not used {why}; leave them out")
        if self.estimator != AUTO:
            raise InputError(f"estimator is not used {why}; leave it out")

    def require_reachable(self, tolerance: float) -> None:
        """A relative error falls as one over the root of the paths at best, so some tolerances need no trial."""
        if self.paths is None and tolerance < _TIGHTEST and tolerance**2 * self.max_steps < 1:
            raise InputError(
                f"rtol = {tolerance:g} is out of reach: it would take over {tolerance**-2:.0e} paths, "
                f"and max_steps is {self.max_steps:.0e}. Raise rtol, or check against the solver"
            )

    def check(self, run: Run, observables: Sequence[Observable]) -> None:
        if self.estimator == POPULATION:
            run.process.only_axis("the population estimator")
        if self.stepper is None:
            return
        if any(each.needs_time_law for each in observables) and not self.stepper.has_time_law:
            asked = "laws" if run.t_max == math.inf else "a limit on the time, which these rows need"
            if any(each.is_amount for each in observables):
                asked = "a discount, or a source that depends on x"
            raise UnsupportedError(f"{self.stepper} does not support {asked}: its times have the right mean alone")
        self.stepper.check(run)


def run_for(process: Process, x0: Any, observables: Sequence[Observable]) -> Run:
    """It ends when none of them looks at a path any more."""
    t_max = max((each.horizon for each in observables), default=math.inf)
    return Run(process, x0, t_max, is_timed=any(each.sees_positions for each in observables))


@dataclass(frozen=True)
class Task:
    """What is to be measured, and with what means. It holds the references' `errors`, and never the references.

    An estimator aims to fit `margin` standard errors, and its allowance for bias, inside each row's goal.
    """

    run: Run
    observables: Sequence[Observable]
    options: SimulationOptions
    seed: seeds.Seed
    tolerances: Tolerances
    errors: Sequence[float]
    margin: float
    shares: Floats | float = 1.0  # of each goal, that which this task may use
    stray: float = STRAY  # the part of the margin that is not the interval's own

    @property
    def risk(self) -> float:
        """Of each row's interval."""
        return float(2 * ndtr(self.stray - self.margin))

    @property
    def has_reference(self) -> bool:
        """Whether one must fall within each interval."""
        return self.stray == STRAY

    @cached_property
    def threads(self) -> int:
        return runner.thread_count(self.options.threads)

    @property
    def max_steps(self) -> float:
        return self.options.max_steps

    def goals(self, estimates: Floats) -> Floats:
        """How far the ends of each row's interval may be from the truth, given its estimate."""
        pairs, errors = zip(self.observables, estimates.tolist(), strict=True), np.array(self.errors)
        allowed = np.array([self.tolerances.tolerance(each.name, value) for each, value in pairs])
        # The reference's error is taken off twice: a right reference may be off by it, and the verdict allows for it
        # again. A negligible error is ignored, and so is one that leaves no hope of "agree".
        return (
            np.where((0.001 * allowed < errors) & (errors < 0.375 * allowed), allowed - 2 * errors, allowed)
            * self.shares
        )

    def part(self, rows: Sequence[int]) -> "Task":
        return replace(self, observables=[self.observables[k] for k in rows], errors=[self.errors[k] for k in rows])

    def untrusted(self, stepper: Stepper) -> list[Evidence]:
        """If no step, however short, would do for the tolerance: that, for each row."""
        bias, cause, *_ = stepper.hidden_bias(self.run)
        advice = f"no simulation can be trusted to this tolerance: {cause}"
        return [Known(math.nan, advice=advice)] * len(self.observables) if bias > self.tolerances.rtol / 3 else []


def margin_for(tolerances: Tolerances, rows: int, stray: float = STRAY) -> float:
    """How many standard errors must fit in the tolerance."""
    return normal_quantile(tolerances.risk(rows)) + stray


def by_groups(keys: Sequence[Any], gather: Callable[[Any, list[int]], Sequence[Evidence]]) -> list[Evidence]:
    """The evidence on each row, which is gathered at once for all the rows that have one key."""
    groups = {key: [row for row, each in enumerate(keys) if each == key] for key in keys}
    found = {row: each for key, rows in groups.items() for row, each in zip(rows, gather(key, rows), strict=True)}
    return [found[row] for row in sorted(found)]
