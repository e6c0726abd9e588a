"""The probability of landing in a target."""

from typing import Any, overload

from levymc.model.problem import Problem
from levymc.model.system import Model, System
from levymc.model.targets import USUAL, Target
from levymc.pde.core.method import Discretisation, Method, discretised, gridded
from levymc.pde.quantities import systems
from levymc.pde.quantities.profile import Profile, solve_profile
from levymc.pde.quantities.surface import Surface


@overload
def escape_probability(problem: Problem, target: Any = USUAL, *, method: Method | None = None) -> Profile: ...
@overload
def escape_probability(problem: System, target: Any = USUAL, *, method: Method | None = None) -> Surface: ...
def escape_probability(problem: Model, target: Any = USUAL, *, method: Method | None = None) -> Profile | Surface:
    """The probability of ever landing in `target`, as a function of the start.

    Args:
        problem: The exit problem.
        target: "left", "right", a pair `(lo, hi)` outside the domain, or a list of these: their union. The default is
            "left" where only that wall absorbs. For a system, a dict such as `{"v": "right", "w": (0, 2)}`.
        method: `TanhSinh()` by default.

    >>> from levymc import Problem
    >>> print(f"{escape_probability(Problem(alpha=1, domain=(-1, 1)), target='right')(0.5):.8f}")
    0.66666667
    """
    if isinstance(problem, System):
        return systems.escape(gridded(problem, method), problem.region.target(target))
    return solve_escape(discretised(problem, method), problem.region.target(target))


def solve_escape(on: Discretisation, target: Target) -> Profile:
    """The P with `A P = 0` inside that is 1 on the target, and 0 elsewhere outside."""
    name = f"escape probability, {target.label}"
    return solve_profile(on, name, lambda each: each.solve(each.exits.rate_into(target)), target=target, bounds=(0, 1))
