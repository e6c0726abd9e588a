"""A coefficient made ready for a domain: a function is read if it can be, and a formula rewritten for floats."""

import itertools
import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TypeVar, cast

import numpy as np

from levymc.checks import Flags, Floats
from levymc.errors import InputError
from levymc.model.coefficients.coefficient import EVERYWHERE, NOWHERE, Coefficient, Formula, Function
from levymc.model.coefficients.composition import along, frozen
from levymc.model.formula import tracing
from levymc.model.formula.expression import Operation, Tree, applied, as_stated, evaluate, names_in, substituted
from levymc.model.formula.limits import WALL_TIE
from levymc.model.formula.ranges import Range, range_of
from levymc.model.formula.rewriting import rewritten
from levymc.model.formula.rounding import rounded
from levymc.model.ragged import numbered
from levymc.model.regions.box import Box
from levymc.model.regions.domain import FARTHEST, Domain, Wall
from levymc.model.regions.region import Interval, Region

R = TypeVar("R", bound=Region)

# No engine goes where a coefficient is larger than this. It lets a cubic reach FARTHEST, and leaves room for sums.
_LARGEST = 1e302
# Where a formula starts to fail in floats, this many points are added to the scan.
_BETWEEN = 7
# The simulator takes a formula in floats as long as its error is below this share of the values nearby.
_FOR_PATHS = 1e-9
# A divisor that stays above this, or above this share of its largest value, can magnify no rounding that matters.
_CLEAR = 1e-4
_COMPARED = 96  # points at which a function and its reading are compared
_ALIKE = 1e-9  # the share to which they must agree
# A compiled function can't report an overflow. One that fails only beyond this is taken to have had one.
_REMOTE = 1e10
# The kernel's own arithmetic may overflow a little sooner.
_SPARE = 0.99
# A coefficient is scanned up to this time. A wave has no digits left at the farthest floats.
_SCANNED_TIME = 1e3
_MOST_RETREATS = 12
_TRIED_TIMES = (0.0, 0.7, 9.0)  # at which its reach towards an infinite wall is found


def prepared(coefficient: Coefficient, region: Region) -> Coefficient:
    """The same coefficient, as a formula if it can be one."""
    if coefficient.constant is not None:
        return coefficient
    function, tree = None, coefficient.tree
    region = Box.over_time(region, 0.0, _SCANNED_TIME) if coefficient.is_timed else region
    if isinstance(coefficient, Function):
        function, tree = coefficient, _read(coefficient, region.scan)
    if tree is None:
        return coefficient
    tree, plain, doubt = _for_floats(tree, region)
    return Formula(coefficient.name, tree, coefficient.variables, plain=plain, doubt=doubt, source=function)


def in_distance(coefficient: Coefficient, wall: Wall) -> Formula:
    """An expression as a function of the distance from a finite wall, which floats hold however small it is."""
    return _changed(coefficient, applied("-" if wall.outward > 0 else "+", wall.place, "x"), 1.0, (0.0, wall.unit / 2))


def in_depth(coefficient: Coefficient, wall: Wall, power: float, depths: Interval) -> Formula:
    """An expression over a power of the distance, as a function of the depth: the distance from a finite wall is
    `exp(-depth)`, and that towards an infinite one `exp(depth)`. Neither need be a float."""
    turn = float(wall.turn)
    x = applied("+", wall.at(0.0), applied("*", turn * wall.outward, applied("exp", applied("*", turn, "x"))))
    return _changed(coefficient, x, applied("exp", applied("*", -turn * power, "x")), depths)


def _changed(coefficient: Coefficient, x: Tree, factor: Tree, interval: Interval) -> Formula:
    assert coefficient.tree is not None
    tree = substituted(as_stated(coefficient.tree), {"x": x})
    tree, plain, _ = _for_floats(tree if factor == 1 else applied("*", tree, factor), Domain.of((interval,)), WALL_TIE)
    return Formula(coefficient.name, tree, plain=plain)


def within_reach(region: R, coefficients: Iterable[Coefficient]) -> R:
    """The region, which towards an infinite wall reaches only as far as these have values in floats."""
    if not region.open_walls:
        return region
    held = [frozen(each, t) for each in coefficients for t in _TRIED_TIMES[: 3 if each.is_timed else 1]]
    held, sides = [each for each in held if each.constant is None], list(region.sides)
    point = np.array([side.at_shares(0.473)[0] for side in sides])
    for coefficient, (index, side) in itertools.product(held, enumerate(region.sides)):
        line = along(coefficient, index, point, in_floats=True)
        for wall in side.open_walls if line.constant is None else ():
            if (last := _last_value(line, wall)) is not None:
                failure = f"{coefficient.name} has no finite value past {region.names[index]} = {last:.6g}"
                sides[index] = sides[index].reaching(wall, last * _SPARE, failure * coefficient.is_opaque)
    return cast(R, region.with_sides(_jointly(sides, held)))


def _jointly(sides: list[Domain], coefficients: list[Coefficient]) -> list[Domain]:
    """Brought in until the coefficients are floats where several variables are far out at once."""
    for _ in range(_MOST_RETREATS):
        places = [
            [side.at_shares(0.473)[0], *(side.farthest[w.outward > 0] for w in side.open_walls)] for side in sides
        ]
        corners = np.array(list(itertools.product(*places)))
        corners = corners[(corners != corners[0]).sum(axis=1) > 1]
        if not corners.size or all((np.abs(_tried(each, corners)) <= _LARGEST).all() for each in coefficients):
            break
        for index, side in enumerate(sides):
            for wall in side.open_walls:
                cores = side.limit_of(wall) / wall.length
                nearer = wall.at(wall.length * (cores**0.7 if cores > _REMOTE else max(0.7 * cores, min(cores, 2))))
                sides[index] = sides[index].reaching(wall, nearer, side.failures[wall.outward > 0])
    return sides


@lru_cache(maxsize=64)
def _for_floats(tree: Tree, region: Region, tie: float = 0.0) -> tuple[Tree, Interval, Tree | None]:
    """The fields `tree`, `plain` and `doubt` of a formula."""
    ranges = {name: side.bounds for name, side in zip(region.names, region.sides, strict=True)}
    if not names_in(tree) or (is_sound := rounded(tree, scan := region.scan).is_sound).all():
        return tree, NOWHERE if _divides(tree, ranges) else EVERYWHERE, None
    if not isinstance(region, Domain):  # its points have no order, so it is in doubt everywhere or nowhere
        found = rounded(tree := rewritten(tree, scan), scan)
        usual = np.median(np.abs(np.nan_to_num(found.value)))
        # The kernel asks for the real value anyway wherever floats give none.
        is_doubtful = ~found.is_within(_FOR_PATHS) & ~(found.error < _FOR_PATHS * usual) & np.isfinite(found.value)
        return tree, NOWHERE, 1.0 if is_doubtful.any() else None
    x, place = scan["x"], region.intervals
    plain = _longest_run(x, is_sound)
    plain = NOWHERE if plain == NOWHERE or _divides(tree, {"x": plain}) else plain
    onsets = np.flatnonzero(np.diff(is_sound) & ~np.isin(np.arange(1, x.size), np.searchsorted(x, place)))[:16]
    x = np.union1d(x, np.linspace(x[onsets], x[onsets + 1], _BETWEEN + 2))
    tree = rewritten(tree, {"x": x}, [wall for wall in np.ravel(place).tolist() if math.isfinite(wall)], tie)
    return tree, plain, _doubt(tree, x)


def _longest_run(x: Floats, holds: Flags) -> Interval:
    """The stretch with the most points in a row at which something holds, less a point at each end."""
    runs = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    first, last = max(runs, key=np.ptp, default=(0, 0))
    return (float(x[first + 1]), float(x[last - 2])) if last - first > 3 else NOWHERE


def _divides(tree: Tree, ranges: dict[str, Range]) -> bool:
    """Whether it may have a 0/0 at some point, beside which its digits are lost."""
    if not isinstance(tree, Operation):
        return False
    first, last = tree.operands[0], tree.operands[-1]
    is_inverse = tree.name == "^" and (names_in(last) or evaluate(last, {}) < 0)
    if is_inverse or tree.name == "/":
        low, high = range_of(first if is_inverse else last, ranges)
        if not (low > _CLEAR * min(high, 1) or high < _CLEAR * max(low, -1)):
            return True
    return any(_divides(each, ranges) for each in tree.operands)


def _doubt(tree: Tree, x: Floats) -> Tree | None:
    """Positive on the stretches in which no form is good enough for paths. A lone point is no stretch."""
    found = rounded(tree, {"x": x})
    sizes = np.pad(np.abs(np.where(found.is_sound, found.value, 0)), 2)
    nearby = np.lib.stride_tricks.sliding_window_view(sizes, 5).max(axis=1)
    is_bad = ~found.is_within(_FOR_PATHS) & ~(found.error < _FOR_PATHS * nearby)
    doubt: Tree | None = None
    ends = np.concatenate([[-2 * FARTHEST], x, [2 * FARTHEST]]).tolist()
    runs = [
        run for run in np.flatnonzero(np.diff(is_bad, prepend=False, append=False)).reshape(-1, 2) if np.ptp(run) > 1
    ]
    for first, last in runs if len(runs) < 8 else [(runs[0][0], runs[-1][1])]:
        inside = applied("min", applied("-", "x", ends[first]), applied("-", ends[last + 1], "x"))
        doubt = inside if doubt is None else applied("max", doubt, inside)
    return doubt


def _read(function: Function, scan: dict[str, Floats]) -> Tree | None:
    """Its tree, if it has one that gives what the function gives. Otherwise it keeps what could be read of it."""
    reading = tracing.read(function.function, function.variables, function.arguments, function.keywords)
    if reading.tree is not None:
        return reading.tree if _agrees(function, reading.tree, scan) else None
    function.hints = tuple(Formula(function.name, hint, function.variables) for hint in reading.hints)
    knots: dict[str, list[Floats]] = {}
    for argument, places in reading.splines:
        if len(names := names_in(argument)) == 1:
            knots.setdefault(name := names.pop(), []).append(_solutions(argument, name, np.unique(scan[name]), places))
    function.knots = {name: np.unique(np.concatenate(each)) for name, each in knots.items()}
    return None


def _solutions(tree: Tree, name: str, x: Floats, levels: Floats) -> Floats:
    """Where the tree takes each of these values, between the points `x`."""
    from scipy.optimize.elementwise import find_root

    levels = np.unique(levels)
    ranks = np.searchsorted(levels, evaluate(tree, {name: x}))
    cell, passed = numbered(np.abs(np.diff(ranks)))
    wanted = levels[np.minimum(ranks[cell], ranks[cell + 1]) + passed]
    roots = find_root(lambda y, level: evaluate(tree, {name: y}) - level, (x[cell], x[cell + 1]), args=(wanted,)).x
    return np.asarray(roots[np.isfinite(roots)])


def _agrees(function: Function, tree: Tree, scan: dict[str, Floats]) -> bool:
    """Wherever floats give the tree's value. A function that is random, or keeps a state, does not."""
    points = np.column_stack(list(scan.values()))
    points = points[np.abs(points).max(axis=1) < _REMOTE**3]
    # Most of a scan crowds the walls and 0, so half of the points are those with the most room.
    roomy = np.argsort(-np.gradient(np.arcsinh(points[:, 0])) / (1 + np.arcsinh(points[:, 0]) ** 2))[: _COMPARED // 2]
    points = points[np.union1d(np.linspace(0, len(points) - 1, _COMPARED // 2).astype(int), roomy)]
    found = rounded(tree, dict(zip(function.variables, points.T, strict=True)))
    ours, errors, is_sound = np.broadcast_arrays(found.value, found.error, found.is_sound, points[:, 0])[:3]
    theirs = np.concatenate([_tried(function, point) for point in points[:, None]])
    with np.errstate(all="ignore"):
        differs = ~(np.abs(ours - theirs) <= _ALIKE * np.abs(ours) + 100 * errors) & is_sound & np.isfinite(ours)
    differs |= np.isnan(ours) & (errors == 0) & np.isfinite(theirs)
    return all(math.isnan(theirs[k]) and function.overflows_at(points[k]) for k in np.flatnonzero(differs))


def _last_value(coefficient: Coefficient, wall: Wall) -> float | None:
    """The x from which it is too large, or a black box has overflowed. Any other fault is left for the screening."""
    first = max(wall.anchor * wall.outward * (1 + 1e-6), 1e-30)
    x = wall.outward * np.geomspace(first, FARTHEST, int(math.log(FARTHEST / first)))
    around = _onset(x, lambda x: ~(np.abs(_tried(coefficient, x)) <= _LARGEST))
    if around is not None and np.isnan(_tried(coefficient, around)[1]):
        has_overflowed = isinstance(coefficient, Function) and (
            abs(around[1]) > _REMOTE or coefficient.overflows_at(around[1])
        )
        around = around if has_overflowed else None
    if around is None and isinstance(coefficient, Function) and coefficient.overflows_at(x[-1]):
        # An overflow may also leave a value that is finite and wrong, as in `x^3/sqrt(1 + x^6)`.
        around = _onset(x[::-8][::-1], lambda x: np.array([coefficient.overflows_at(each) for each in x]))
        if around is not None and math.isclose(*_tried(coefficient, around), rel_tol=0.1, abs_tol=1e-290):
            return None
    return None if around is None else float(around[0])


def _onset(x: Floats, fails: Callable[[Floats], Flags]) -> Floats | None:
    """Two close points around the place from which something fails all the way out. None if there is no such place."""
    if not fails(x[-1:])[0] or not (holding := np.flatnonzero(~fails(x))).size:
        return None
    around = x[holding[-1] :][:2]
    for _ in range(5):
        tried = np.geomspace(around[0], around[1], 17)
        around = tried[max(int(np.append(fails(tried[:-1]), True).argmax()) - 1, 0) :][:2]
    return around


def _tried(coefficient: Coefficient, x: Floats) -> Floats:
    """Its values, with NaN wherever a function raises."""
    try:
        return coefficient.unchecked(x)
    except InputError:
        if len(x) == 1:
            return np.full(1, np.nan)
        return np.concatenate([_tried(coefficient, point) for point in x[:, None]])
