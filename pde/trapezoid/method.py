"""`Trapezoid`: the paper's scheme on one fixed grid."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import warn
from levymc.model.coefficient import bind
from levymc.model.problem import Problem, checked
from levymc.pde.core.method import Answer, Discretisation, Method, Quantity, R
from levymc.pde.core.panels import resolution_of
from levymc.pde.tanh_sinh.method import Grids, TanhSinh
from levymc.pde.trapezoid.scheme import Scheme, UniformGrid
from levymc.pde.trapezoid.solvers import TrapezoidOperator, require_room

STENCILS = ("hybrid", "central", "one-sided")
LINEAR_SOLVERS = ("auto", "lu", "gmres")
MAX_CELLS = 2_000_000


@dataclass(frozen=True)
class Trapezoid(Method):
    """The scheme of Gao, Duan, Li and Song: the trapezoid rule with a hole, on equal cells. It is first order.

    Choose it to reproduce the paper. It takes one bounded interval, absorbing walls, and constant, symmetric noise. Its
    error is measured against `TanhSinh`, when first asked for: next to a wall, refining this grid would not show it.

    Args:
        cells: The number of cells; the paper's 2J on (-1, 1).
        corrected: Whether to add the zeta term that corrects the hole.
        stencil: For the drift. "central" and "one-sided" are the paper's, and warn if the matrix is not
            monotone. "hybrid" is central plus the least diffusion that keeps it monotone.
        linear_solver: "lu", "gmres", which forms no matrix, or "auto" for the faster.

    >>> from levymc import Problem, pde
    >>> u = pde.mean_exit_time(Problem(alpha=1.5, domain=(-1, 1)), method=Trapezoid(160))
    >>> print(f"{u(-0.5):.9f} ± {u.error(-0.5):.0e}")
    0.605386137 ± 9e-04
    """

    cells: int
    _: KW_ONLY
    corrected: bool = True
    stencil: str = "hybrid"
    linear_solver: str = "auto"

    def __post_init__(self) -> None:
        checks.choice("stencil", self.stencil, STENCILS)
        checks.choice("linear_solver", self.linear_solver, LINEAR_SOLVERS)
        vars(self).update(
            cells=checks.whole("cells", self.cells, least=4, most=MAX_CELLS),
            corrected=checks.flag("corrected", self.corrected),
        )

    def check(self, problem: Problem) -> None:
        unsupported = {
            "skew": problem.noise.law.skew != 0,
            "a domain of several intervals": problem.region.has_gaps,
            "an epsilon that depends on x": problem.coefficient("epsilon").constant is None,
            "a diffusion that depends on x": problem.coefficient("diffusion").constant is None,
        } | problem.region.unusual_walls
        checks.refuse_unsupported("Trapezoid", unsupported, instead="TanhSinh")

    def operator(self, problem: Problem) -> TrapezoidOperator:
        self.check(checked(problem))
        return self._assembled(problem)

    def _assembled(self, problem: Problem) -> TrapezoidOperator:
        scheme = Scheme(problem, UniformGrid(problem.region.bounds, self.cells), self.corrected, self.stencil)
        if not scheme.is_monotone:
            warn(
                f"the matrix of the {self.stencil} stencil is not monotone for this problem, so its solution "
                "may be far off, or even negative. The hybrid stencil is always monotone"
            )
        return TrapezoidOperator(scheme, self.linear_solver)

    def discretise(self, problem: Problem) -> Discretisation:
        return _Measured(problem, self)

    def answer(self, problem: Problem, quantity: Quantity[R]) -> Answer[R]:
        return self.discretise(problem).answer(quantity)

    def matrix(self, problem: Problem) -> tuple[Floats, Floats]:
        """The nodes inside the domain, and the dense matrix A on them, for functions that are 0 outside."""
        require_room(self.cells - 1)
        scheme = self.operator(problem).scheme
        matrix = scheme.rates()
        np.fill_diagonal(matrix, scheme.diagonal)
        return scheme.grid.points, matrix

    def apply(self, problem: Problem, g: Callable[..., Any] | str) -> Floats:
        """A g at the nodes, for a function or expression g that is taken as 0 outside. It forms no matrix."""
        operator = self.operator(problem)
        values = bind("g", g, {"alpha": problem.alpha, **problem.params})(operator.grid.points)
        return operator.matrix_free.product(values)


class _Measured(Discretisation):
    """The scheme, beside the better grids by which it is judged."""

    method: Trapezoid

    @cached_property
    def _better(self) -> Grids:
        return TanhSinh().discretise(self.problem)

    def answer(self, quantity: Quantity[R]) -> Answer[R]:
        self.method.check(self.problem)

        def comparisons() -> list[R]:
            better = self._better.refine(quantity)[0]
            answer.floor, answer.has_settled = max(better.floor, answer.floor), better.has_settled
            return [better.best, *better.comparisons]

        answer = Answer(quantity.compute(self.method._assembled(self.problem)), comparisons, against_better=True)
        answer.resolution = resolution_of(self.problem)
        return answer
