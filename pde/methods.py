"""The default method, and the door by which every public function of the solver comes in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from levymc import checks
from levymc.errors import UnsupportedError
from levymc.model.expectation import Expectation
from levymc.model.process import Process
from levymc.model.statement import Model, process_of
from levymc.pde.core.method import Discretisation, Method
from levymc.pde.product.grids import ProductGrids
from levymc.pde.tanh_sinh.grids import Grids
from levymc.pde.timed.grids import TimedGrids


@dataclass(frozen=True)
class TanhSinh(Method):
    """The zeta-corrected trapezoid rule of order 12, on a grid that is refined wherever the solution changes fast.

    It takes every `Problem`, and refines until two grids agree within `tol`, a relative tolerance. If they never do, it
    warns, and the result's error says how far it got. By default `tol` is 1e-8; with `t` or a horizon 1e-6; and for a
    `System` 1e-5.

    >>> from levymc import Problem, pde
    >>> u = pde.mean_exit_time(Problem(alpha=1, domain=(-1, 1)), method=TanhSinh(tol=1e-11))
    >>> print(f"{u(0.6):.11f}")
    0.80000000000
    """

    tol: float | None = None

    def __post_init__(self) -> None:
        if self.tol is not None:
            vars(self)["tol"] = checks.proportion("tol", self.tol)

    def discretise(self, process: Process) -> Grids | ProductGrids | TimedGrids:
        kind = ProductGrids if process.is_coupled else TimedGrids if process.is_timed else Grids
        return kind(process, self.tol or kind.tol)

    def for_process(self, process: Process) -> Self:
        return replace(self, tol=self.discretise(process).tol)


def checked_method(method: object) -> Method:
    """The method given, or for None the default."""
    given = TanhSinh() if method is None else method
    return checks.instance("method", given, Method, "pde.TanhSinh(tol) or pde.Trapezoid(cells)")  # type: ignore[type-abstract]


def recorded_method(problem: Model, method: object) -> Method:
    return checked_method(method).for_process(problem.process)


def discretised(problem: object, method: object, costs: Iterable[Expectation] = ()) -> Discretisation:
    """A public function's first and last arguments, checked alone and against each other."""
    chosen = checked_method(method)
    return chosen.discretise(process_of(problem, [given for cost in costs for given in cost.terms.values()]))


def with_clock(on: Discretisation) -> TimedGrids:
    """For a functional that needs one, though its process may not."""
    if isinstance(on, TimedGrids):
        return on
    on.process.only_axis("the time t, or a horizon, in the solver")
    if not isinstance(on, Grids):
        raise UnsupportedError("Trapezoid does not support t or a horizon in an expectation; use TanhSinh")
    return TimedGrids(on.process, TimedGrids.tol if on.tol == Grids.tol else on.tol)
