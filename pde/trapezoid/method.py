"""`Trapezoid`: the paper's scheme on one fixed grid."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from levymc import checks
from levymc.checks import Floats
from levymc.errors import warn
from levymc.model.coefficients.coefficient import bind
from levymc.model.laws import StableLaw
from levymc.model.problem import Problem
from levymc.model.process import Process
from levymc.model.statement import process_of
from levymc.pde.core.method import Discretisation, Method, Quantity
from levymc.pde.core.refinement import Answer, R
from levymc.pde.tanh_sinh.grids import Grids
from levymc.pde.trapezoid.scheme import Scheme, UniformGrid
from levymc.pde.trapezoid.solvers import TrapezoidOperator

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

    def discretise(self, process: Process) -> "_Measured":
        axis = process.only_axis("Trapezoid")
        axis.require_stable("Trapezoid")
        unsupported = {
            "skew": any(law != StableLaw(law.index) for law, _ in axis.jumps),
            "a domain of several intervals": axis.region.has_gaps,
            "a diffusion or an epsilon that depends on x": any(term.constant is None for term in axis.terms[1:]),
        }
        checks.refuse_unsupported("Trapezoid", unsupported | axis.region.unusual_walls, instead="TanhSinh")
        return _Measured(process, self)

    def operator(self, problem: Problem) -> TrapezoidOperator:
        return self.discretise(process_of(problem)).operator()

    def matrix(self, problem: Problem) -> tuple[Floats, Floats]:
        """The nodes inside the domain, and the dense matrix A on them, for functions that are 0 outside."""
        operator = self.operator(problem)
        return operator.grid.points, operator.matrix()

    def apply(self, problem: Problem, g: Callable[..., Any] | str) -> Floats:
        """A g at the nodes, for a function or expression g that is taken as 0 outside. It forms no matrix."""
        operator = self.operator(problem)
        return operator.apply(bind("g", g, problem.values)(operator.grid.points))


@dataclass(eq=False)
class _Measured(Discretisation):
    """The scheme, beside the better grids by which it is judged."""

    method: Trapezoid

    def require_densities(self) -> None:
        checks.refuse_unsupported("Trapezoid", {"densities": True}, instead="TanhSinh")

    def operator(self) -> TrapezoidOperator:
        method = self.method
        scheme = Scheme(self.axis, UniformGrid(self.axis.region, method.cells), method.corrected, method.stencil)
        if not scheme.is_monotone:
            warn(
                f"the matrix of the {method.stencil} stencil is not monotone for this problem, so its solution "
                "may be far off, or even negative. The hybrid stencil is always monotone"
            )
        return TrapezoidOperator(scheme, method.linear_solver)

    @cached_property
    def _better(self) -> Grids:
        return Grids(self.process, running=self.running)

    def refined(self, quantity: Quantity[R]) -> Answer[R]:
        def comparisons() -> list[R]:
            better = self._better.refined(quantity)
            answer.floor, answer.has_settled = max(better.floor, answer.floor), better.has_settled
            return [better.best, *better.comparisons]

        answer = Answer(quantity.compute(self.operator()), comparisons, against_better=True)
        return answer
