"""A general functional of a path: something earned along it, and something paid where it lands."""

import math
from dataclasses import dataclass
from typing import Any

from levymc import checks
from levymc.errors import InputError, shown
from levymc.model.coefficients.coefficient import Given, bind
from levymc.model.coefficients.preparation import prepared, within_reach
from levymc.model.coefficients.screening import screen
from levymc.model.fields import coefficient_of
from levymc.model.formula import parsing
from levymc.model.functional import Functional
from levymc.model.process import Axis
from levymc.model.regions.domain import Domain
from levymc.model.statement import Model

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


def functional_of(model: Model, cost: Expectation, name: str = "expectation") -> Functional:
    """With the model's params bound. Raises `InputError` if a term breaks the rules."""
    region, values, outside = model.region, model.values, None
    running = [coefficient_of(term, cost.terms[term], values, region) for term in ("source", "discount")]
    process = model.process.mapped(lambda axis: axis.within(within_reach(axis.region, running)))
    for term in running:
        screen(term, process.region)
    exterior = bind("exterior", cost.exterior, values, region.names)
    if exterior.is_opaque and (read := prepared(exterior, region)).constant is not None:
        exterior = read
    if exterior.constant is None:
        axis = process.only_axis("exterior data that vary")
        exterior(axis.region.wall_places)
        outside = _landing_places(axis)
    if outside is not None:
        exterior = prepared(exterior, outside)
        outside = within_reach(outside, [exterior])
    if outside is not None or exterior.constant is not None:
        screen(exterior, outside or region)
    return Functional(name, process, running[0], running[1], exterior, outside)


def _landing_places(axis: Axis) -> Domain | None:
    """The pieces of the exterior in which a jump can land."""
    pieces = tuple(
        (low, high)
        for low, high in axis.region.exterior
        if (axis.jumps_towards(1) and low > -math.inf) or (axis.jumps_towards(-1) and high < math.inf)
    )
    return Domain.of(pieces).with_lengths(lambda _: axis.region.span) if pieces else None
