"""The probability of landing in a target."""

from typing import Any

from levymc.model.problem import Problem
from levymc.pde.core.method import Method, chosen
from levymc.pde.core.walls import walls_of
from levymc.pde.quantities.moments import require_finite_mean
from levymc.pde.quantities.profile import Profile, solve_profile


def escape_probability(problem: Problem, target: Any = "right", *, method: Method | None = None) -> Profile:
    """The probability of landing in `target`, as a function of the start.

    Args:
        problem: The exit problem.
        target: "left", "right", a pair `(lo, hi)` outside the domain, or a list of these: their union.
        method: `TanhSinh()` by default.

    >>> from levymc import Problem
    >>> print(f"{escape_probability(Problem(alpha=1, domain=(-1, 1)), target='right')(0.5):.8f}")
    0.66666667
    """
    method = chosen(problem, method)
    wanted = problem.region.target(target)
    # A trap takes the paths that never leave. Without one, the grid would let them out at its ends.
    if not any(wall.is_trap for wall in walls_of(problem)):
        require_finite_mean(problem, method, "an escape probability")
    name = f"escape probability, {wanted.label}"
    return solve_profile(problem, method, name, lambda operator: operator.solve(operator.rate_into(wanted)), wanted)
