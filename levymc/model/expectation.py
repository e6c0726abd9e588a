"""A general functional of a path: something earned along it, and something paid where it lands."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, shown
from levymc.model import screening, system
from levymc.model.coefficient import Coefficient, Given, bind
from levymc.model.domain import Domain, farthest_of
from levymc.model.formula import parsing
from levymc.model.preparation import prepared, within_reach
from levymc.model.problem import Problem, with_running
from levymc.model.system import System

TERMS = ("source", "exterior", "discount")


@dataclass(frozen=True, repr=False)
class Expectation:
    """The mean of `∫ exp(-C(t)) source(X_t) dt + exp(-C(tau)) exterior(X_tau)`, where `C(t) = ∫ discount(X_s) ds`.

    The integral runs to the exit time tau. As a function of the start, that is the u with
    `A u - discount u = -source` inside the domain, and `u = exterior` outside.

    Args:
        source: Like the others, a number, an expression in `x`, `alpha` and the problem's params, or a function of x.
        exterior: It is evaluated on the absorbing walls, and wherever a jump can land.
        discount: A rate, 0 or more.

    >>> Expectation(source="x^2", discount=0.5)
    Expectation(source='x^2', discount=0.5)
    """

    source: Given = 0.0
    exterior: Given = 0.0
    discount: Given = 0.0

    def __post_init__(self) -> None:
        for name, given in self.terms.items():
            vars(self)[name] = given = parsing.as_text(name, given)
            if checks.is_number(given):
                vars(self)[name] = (checks.non_negative if name == "discount" else checks.number)(name, given)
            elif not (isinstance(given, str) or callable(given)):
                raise InputError(f"{name} must be a number, an expression or a function of x, not {shown(given)}")

    @property
    def terms(self) -> dict[str, Given]:
        return {name: getattr(self, name) for name in TERMS}

    def __repr__(self) -> str:
        return f"Expectation({', '.join(f'{name}={given!r}' for name, given in self.terms.items() if given != 0)})"


def checked_expectation(name: str, given: Any) -> Expectation:
    return checks.instance(name, given, Expectation, "a levymc.Expectation")


class Payoff(NamedTuple):
    """An expectation for one problem. That `problem` carries the source and the discount, unless they add only a
    multiple of the time.

    `outside` holds the pieces of the exterior in which a jump can land, as intervals; None if there are none.
    """

    problem: Problem
    source: Coefficient
    discount: Coefficient
    exterior: Coefficient
    outside: Domain | None

    def paid(self, y: Floats) -> Floats:
        """The exterior data at landings. One that has overflowed counts as the farthest at which they are floats."""
        low, high = self.outside.farthest if self.outside else (-math.inf, math.inf)
        walls = self.problem.region.wall_places
        return self.exterior.near(np.clip(y, walls.min(initial=low), walls.max(initial=high)))


def payoff_of(problem: Problem, expectation: Expectation) -> Payoff:
    values = {"alpha": problem.alpha, **problem.params}
    source, exterior, discount = (bind(name, given, values) for name, given in expectation.terms.items())
    if source.constant is None or discount.constant != 0:
        problem = with_running(problem, source, discount)
        source, discount = problem.running
    else:
        source(np.zeros(1))
    exterior(problem.region.wall_places)
    outside = _outside(problem)
    if outside is not None:
        exterior = prepared(exterior, outside)
        outside = within_reach(outside, [exterior])
        for piece in outside.intervals:
            screening.screen(exterior, outside, piece, ())
    return Payoff(problem, source, discount, exterior, outside)


class SystemPayoff(NamedTuple):
    """An expectation for one system, whose `exterior` is a constant. The other fields are those of a `Payoff`."""

    problem: System
    source: Coefficient
    discount: Coefficient
    exterior: float

    def paid(self, y: Floats) -> Floats:
        return np.full(y.shape[:-1], self.exterior)


def system_payoff_of(problem: System, expectation: Expectation) -> SystemPayoff:
    """Its terms may use `alpha` if every variable has the same."""
    alphas = {axis.alpha for axis in problem.axes}
    values = {**({"alpha": alphas.pop()} if len(alphas) == 1 else {}), **problem.params}
    source, exterior, discount = (
        prepared(bind(name, given, values, problem.region.names), problem.region)
        for name, given in expectation.terms.items()
    )
    unsupported = {"exterior data that vary": exterior.constant is None}
    checks.refuse_unsupported("a System", unsupported, instead="a constant, or escape probabilities")
    running = system.with_running(problem, source, discount)
    is_plain = source.constant is not None and discount.constant == 0
    paid = float(exterior(problem.region.corners)[0])
    return SystemPayoff(problem if is_plain else running, source, discount, paid)


def _outside(problem: Problem) -> Domain | None:
    skew, span = problem.noise.law.skew, problem.region.span
    pieces = tuple(
        (low, high)
        for low, high in problem.region.exterior
        if problem.has_jumps and not (skew == 1 and low == -math.inf) and not (skew == -1 and high == math.inf)
    )
    if not pieces:
        return None
    cores = tuple(
        (high - span if low == -math.inf else low, low + span if high == math.inf else high) for low, high in pieces
    )
    return Domain(pieces, None, cores, farthest_of(pieces))
