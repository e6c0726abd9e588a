"""A coefficient towards an infinite wall, past the point at which floating point fails its formula.

`x^8/(1 + x^8)` is NaN from 1e39, and `1 - x/(1 + x)` has no digits from 1e16. Neither is bad input. From its last good
value, such a coefficient follows the power law that it has there. That is part of the problem, for both engines.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.errors import InputError
from levymc.model.coefficient import Coefficient, Formula, Function
from levymc.model.domain import FARTHEST, Wall
from levymc.model.enclosure import enclose
from levymc.model.expression import Operation, Tree, evaluate

# No engine goes where a coefficient is larger than this. It lets a cubic reach FARTHEST, and leaves room for sums.
_LARGEST = 1e302
# The search begins this near to 0, and has this many points for each doubling of |x|.
_NEAREST, _AN_OCTAVE = 1e-30, 2
# A value is lost once its rounding error is this share of it.
_LOST = 1e-6
# A compiled function can't report an overflow. One that fails only beyond this is taken to have had one.
_REMOTE = 1e10
# The kernel's own arithmetic may overflow a little sooner.
_SPARE = 0.99
# A slope is taken over this share of x, each way.
_NUDGE = 1e-3


class PowerLaw(NamedTuple):
    """Beyond `edge`, a coefficient is its value there times `((x - centre) / (edge - centre))^power`."""

    edge: float
    power: float
    centre: float = 0.0


class Continued(Coefficient):
    """`inner` within `bounds`, and its `laws` beyond them."""

    def __init__(self, inner: Coefficient, laws: list[PowerLaw]) -> None:
        self.name, self.inner, self.laws = inner.name, inner, laws
        self.bounds = (
            min((law.edge for law in laws if law.edge < 0), default=-math.inf),
            max((law.edge for law in laws if law.edge > 0), default=math.inf),
        )

    @property
    def parts(self) -> tuple[Coefficient, ...]:
        return self.inner.parts

    def unchecked(self, x: Floats) -> Floats:
        values = self.inner.unchecked(np.clip(x, *self.bounds))
        with np.errstate(all="ignore"):
            for edge, power, centre in self.laws:
                values *= np.maximum((x - centre) / (edge - centre), 1) ** power
        return values


def continued(coefficient: Coefficient, open_walls: list[Wall]) -> tuple[Coefficient, list[float]]:
    """The coefficient, continued where it needs to be; and towards each wall, the largest |x| at which it is usable."""
    if coefficient.constant is not None:
        return coefficient, [FARTHEST] * len(open_walls)
    found = [_far_part(coefficient, wall) for wall in open_walls]
    laws = [law for law, _ in found if law]
    return Continued(coefficient, laws) if laws else coefficient, [farthest for _, farthest in found]


def _far_part(coefficient: Coefficient, wall: Wall) -> tuple[PowerLaw | None, float]:
    first = max(wall.anchor * wall.outward * (1 + 1e-6), _NEAREST)
    x = wall.outward * np.geomspace(first, FARTHEST, int(_AN_OCTAVE * math.log2(FARTHEST / first)))
    candidates = [_at_failure(coefficient, x)]
    if isinstance(coefficient, Formula):
        candidates += [_at_hidden_overflow(coefficient, x), _at_cancellation(coefficient, x)]
    law = min((each for each in candidates if each), key=lambda each: abs(each.edge), default=None)
    if law is None:
        return None, FARTHEST
    edge, size = abs(law.edge), abs(float(_tried(coefficient, np.array([law.edge]))[0]))
    room = (math.log(_LARGEST) - math.log(size)) / law.power if law.power > 0 else math.inf
    if room < 1:  # it is the value itself that overflows
        return None, edge
    return law, FARTHEST if room > math.log(FARTHEST / edge) else edge * math.exp(room)


def _at_failure(coefficient: Coefficient, x: Floats) -> PowerLaw | None:
    """From where an overflow leaves it NaN, infinite or too large. Any other fault is left for the screening."""
    around = _onset(x, lambda x: ~(np.abs(_tried(coefficient, x)) <= _LARGEST))
    if around is None:
        return None
    is_large = abs(_tried(coefficient, around)[1]) > _LARGEST
    return _tangent(coefficient, around[0] * _SPARE) if is_large or _has_overflowed(coefficient, around[1]) else None


def _at_hidden_overflow(formula: Formula, x: Floats) -> PowerLaw | None:
    """From where an overflow changes its value and leaves it finite, as in `x^3/sqrt(1 + x^6)`."""
    around = _onset(x, lambda x: _overflows(formula.tree, formula, x))
    if around is None:
        return None
    before, after = formula.unchecked(around)
    return None if math.isclose(before, after, rel_tol=1e-3, abs_tol=1e-290) else _tangent(formula, around[0] * _SPARE)


def _at_cancellation(formula: Formula, x: Floats) -> PowerLaw | None:
    """From where its terms cancel to rounding, if it has become a power by then."""
    found = enclose(formula.tree, formula.values, x, np.zeros(x.shape))
    kept = np.flatnonzero(found.rounding < _LOST * np.abs(found.value))
    if not kept.size or kept[-1] == x.size - 1 or kept[-1] < 2 * _AN_OCTAVE:
        return None
    last = kept[-1] - _AN_OCTAVE * np.array([2, 1, 0])
    with np.errstate(all="ignore"):
        powers = np.log(found.value[last[1:]] / found.value[last[:-1]]) / np.log(x[last[1:]] / x[last[:-1]])
    is_rounding = found.rounding[kept[-1] + 1] > 0 and np.isfinite(found.value[kept[-1] + 1])
    is_power = abs(powers[1] - powers[0]) < 1e-3
    return PowerLaw(float(x[kept[-1]]), round(float(powers[1]), 4)) if is_rounding and is_power else None


def _onset(x: Floats, fails: Callable[[Floats], Flags]) -> Floats | None:
    """Two close points around the place from which something fails all the way out. None if there is no such place."""
    holding = np.flatnonzero(~fails(x))
    if not holding.size or holding[-1] == x.size - 1:
        return None
    around = x[holding[-1] :][:2]
    for _ in range(5):
        tried = np.linspace(around[0], around[1], 17)
        around = tried[max(int(np.append(fails(tried[:-1]), True).argmax()) - 1, 0) :][:2]
    return around


def _tangent(coefficient: Coefficient, edge: float) -> PowerLaw:
    """With the coefficient's slope. If its power is on its way to a whole number, as that of `2 - x` is, with that."""
    points = edge * np.outer([0.5, 1], [1 - _NUDGE, 1 + _NUDGE])
    with np.errstate(all="ignore"):
        values = _tried(coefficient, points.ravel()).reshape(2, 2)
        halfway, power = np.nan_to_num(
            np.log(values[:, 1] / values[:, 0]) / (2 * math.atanh(_NUDGE)), posinf=0, neginf=0
        )
    limit = round(2 * power - halfway)
    if abs(2 * power - halfway - limit) < 1e-3 and abs(power - limit) < 0.1:
        centre = float(edge * (1 - limit / power)) if limit and abs(power - limit) > 1e-10 else 0.0
        return PowerLaw(float(edge), float(limit), centre)
    return PowerLaw(float(edge), round(float(power), 9))


def _tried(coefficient: Coefficient, x: Floats) -> Floats:
    """Its values, with NaN wherever a function raises."""
    try:
        return coefficient.unchecked(x)
    except InputError:
        return np.concatenate([_tried(coefficient, point) for point in x[:, None]]) if x.size > 1 else x * np.nan


def _has_overflowed(coefficient: Coefficient, x: float) -> bool:
    if isinstance(coefficient, Formula):
        return bool(_overflows(coefficient.tree, coefficient, np.array([x]))[0])
    return abs(x) > _REMOTE or (isinstance(coefficient, Function) and coefficient.overflows_at(x))


def _overflows(tree: Tree, formula: Formula, x: Floats) -> Flags:
    """Where any part of a tree is infinite."""
    found = np.zeros(x.shape, dtype=np.bool_)

    def value(tree: Tree, is_used: Any = True) -> Floats:
        if isinstance(tree, Operation):
            names = {
                str(index): value(each, _taken(tree, index, formula, x) & is_used)
                for index, each in enumerate(tree.operands)
            }
            result = evaluate(Operation(tree.name, tuple(names), 1), names)
        else:
            result = evaluate(tree, {**formula.values, "x": x})
        np.logical_or(found, np.isinf(result) & is_used, out=found)
        return np.asarray(result)

    value(tree)
    return found


def _taken(tree: Operation, index: int, formula: Formula, x: Floats) -> Any:
    """Where an operand counts: everywhere, unless it is a branch."""
    if tree.name != "where" or not index:
        return True
    return (evaluate(tree.operands[0], {**formula.values, "x": x}) > 0) == (index == 1)
