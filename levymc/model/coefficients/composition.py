"""A coefficient with something else in place of its variables: a number, another name, or another coefficient."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import EVERYWHERE, NOWHERE, TIME, Coefficient, Formula
from levymc.model.formula import expression

Inner = Mapping[str, Coefficient | float | str]


class _Composed(Coefficient):
    """One that has a black box in it."""

    def __init__(self, outer: Coefficient, variables: tuple[str, ...], inner: Inner) -> None:
        self.name, self.variables, self._outer, self._inner = outer.name, variables, outer, inner
        self.knots = {
            own: places
            for part in outer.parts
            for name, places in part.knots.items()
            if isinstance(own := inner.get(name, name), str)
        }

    @property
    def parts(self) -> tuple[Coefficient, ...]:
        hints = (composed(part, self.variables, self._inner) for part in self._outer.parts if not part.is_opaque)
        within = (part for each in self._inner.values() if isinstance(each, Coefficient) for part in each.parts)
        return self, *(hint for hint in hints if not hint.is_opaque), *within

    def _points(self, x: Floats) -> Floats:
        own, columns = dict(zip(self.variables, self._columns(x), strict=True)), list[Any]()
        for each in (self._inner.get(name, name) for name in self._outer.variables):
            columns.append(each.unchecked(x) if isinstance(each, Coefficient) else own.get(each, each))  # type: ignore[arg-type]
        points = np.column_stack([np.broadcast_to(each, len(x)) for each in columns])
        return points if columns[1:] else points[:, 0]

    def unchecked(self, x: Floats) -> Floats:
        return self._outer.unchecked(self._points(x))

    def _refuse(self, x: Floats, value: float) -> NoReturn:
        self._outer._refuse(self._points(np.array([x]))[0], value)


def composed(outer: Coefficient, variables: tuple[str, ...], inner: Inner, *, in_floats: bool = False) -> Coefficient:
    """A function of these `variables`. So must each coefficient in `inner` be. `in_floats` is enough for scales."""
    if variables == outer.variables and all(name == each for name, each in inner.items()):
        return outer
    trees = {name: each.tree if isinstance(each, Coefficient) else each for name, each in inner.items()}
    known = {name: tree for name, tree in trees.items() if tree is not None}
    if outer.tree is None or any(name in expression.names_in(outer.tree) for name in trees.keys() - known.keys()):
        return _Composed(outer, variables, inner)
    plain = EVERYWHERE if in_floats or all(part.is_plain for part in outer.parts) else NOWHERE
    return Formula(outer.name, expression.substituted(outer.tree, known), variables, plain=plain)


def frozen(coefficient: Coefficient, t: float) -> Coefficient:
    """As it is at one time."""
    return composed(coefficient, coefficient.variables[:-1], {TIME: float(t)}) if coefficient.is_timed else coefficient


def along(coefficient: Coefficient, index: int, point: Floats, *, in_floats: bool = False) -> Coefficient:
    """As a function of variable number `index` alone, which is then called x, with the others held at a point."""
    held: dict[str, float | str] = dict(zip(coefficient.variables, point.tolist(), strict=True))
    return composed(coefficient, ("x",), held | {coefficient.variables[index]: "x"}, in_floats=in_floats)
