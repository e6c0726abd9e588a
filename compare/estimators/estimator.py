"""What an estimator is given, and what it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from levymc import checks
from levymc.compare.observables import Observable
from levymc.compare.statistics.evidence import Evidence
from levymc.errors import InputError
from levymc.model.problem import Problem
from levymc.model.system import Model, System
from levymc.simulator import runner, seeds
from levymc.simulator.simulation import checked_stepper
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.stepper import Stepper

AUTO, LADDER, POPULATION = "auto", "ladder", "population"
# A right reference misses "agree" only if the estimate strays by this many standard errors: 1 time in 700.
STRAY = 3.2
# A tighter tolerance than this is refused. A looser one that is out of reach still gets an interval.
_TIGHTEST = 1e-6
# How far the ends of observable number i's interval may be from the truth, given its estimate.
Goal = Callable[[int, float], float]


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

    def require_reachable(self, name: str, tolerance: float) -> None:
        """A relative error falls as one over the root of the paths at best, so some tolerances need no trial."""
        if self.paths is None and tolerance < _TIGHTEST and tolerance**2 * self.max_steps < 1:
            raise InputError(
                f"{name} = {tolerance:g} is out of reach: it would take over {tolerance**-2:.0e} paths, "
                f"and max_steps is {self.max_steps:.0e}. Raise {name}, or check against the solver"
            )

    def check(self, problem: Model, observables: Sequence[Observable]) -> None:
        unsupported = {"a System": self.estimator == POPULATION and isinstance(problem, System)}
        checks.refuse_unsupported("the population estimator", unsupported, instead="the ladder")
        if self.stepper is None:
            return
        if any(each.needs_time_law for each in observables) and not self.stepper.has_time_law:
            asked = "laws" if time_limit(observables) == math.inf else "a limit on the time, which these rows need"
            asked = (
                "a discount, or a source that depends on x" if any(each.is_amount for each in observables) else asked
            )
            raise InputError(f"{self.stepper} does not support {asked}: its times have the right mean alone")
        self.stepper.check(problem, time_limit(observables))


def time_limit(observables: Sequence[Observable]) -> float:
    """The time after which none of them looks at a path."""
    return max((each.horizon for each in observables), default=math.inf)


@dataclass(frozen=True)
class Task:
    """What is to be measured, from where, and with what means."""

    problem: Model
    x0: Any  # a number, or for a system a Point
    observables: Sequence[Observable]
    threads: int
    max_steps: float
    unseen: float = 0.0  # a bound on the relative bias from what stands in for an infinite wall

    @property
    def line(self) -> Problem:
        """The problem, for an estimator that takes one variable alone."""
        assert isinstance(self.problem, Problem)
        return self.problem

    @property
    def t_max(self) -> float:
        return time_limit(self.observables)


@dataclass(frozen=True)
class Estimator(ABC):
    """A way to gather evidence from one start. It never sees a reference.

    It aims to fit `margin` standard errors, and its allowance for bias, inside each `goal`.
    """

    task: Task
    options: SimulationOptions
    seed: seeds.Seed
    goal: Goal
    margin: float

    @abstractmethod
    def is_suited(self) -> bool:
        """Whether it can take the task, and should in preference to those that are registered after it."""

    @abstractmethod
    def evidence(self) -> list[Evidence]:
        """On each of the task's observables. It may raise `WorkLimitError`."""
