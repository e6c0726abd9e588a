"""The rates at which paths leave a product grid, and at which they earn exterior data.

One variable leaves, and the other stays where it is.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular

from levymc.checks import Floats
from levymc.model.coefficients import lines
from levymc.model.coefficients.composition import along
from levymc.model.coefficients.survey import survey
from levymc.model.expectation import exterior_along
from levymc.model.functional import Functional
from levymc.model.regions.region import Interval, Intervals, Target, merged
from levymc.pde.algebra.stencils import K, lagrange
from levymc.pde.core.exits import Exits
from levymc.pde.core.exterior import ExteriorData
from levymc.pde.product.factors import Factor

# For each axis, the coefficient of each of its factor's terms that is not 0, by number. Their first axis is that one.
Weights = list[dict[int, Floats]]
FIRST_JUMP = 3  # the number of the first term that is a jump law

_RANK = 1e-10  # a line of exterior data is left out if the others give it to within this share
_GAUSS = np.polynomial.legendre.leggauss(6)
_CROSSING = (0.473, 0.071, 0.937)
_STEP = 0.02  # data step where they change by this share of their range within no length to speak of
_MOST_STEPS = 4


def turned(values: Floats, axis: int) -> Floats:
    """A view whose first axis is this one."""
    return values.T if axis else values


class ProductExits(Exits):
    def __init__(self, factors: tuple[Factor, Factor], weights: Weights) -> None:
        self.factors, self._weights, self.walls = factors, weights, ()

        def rates(index: int, number: int, *, exits: bool) -> Floats:
            term, factor = factors[index].terms[number], factors[index]
            return np.asarray((factor.lets_out == exits) @ term.onto_walls + (term.beyond if exits else term.past))[
                :, None
            ]

        self.exiting, self.lost = self.total(partial(rates, exits=True)), self.total(partial(rates, exits=False))

    def total(self, rates: Callable[[int, int], Any]) -> Floats:
        """Of the rates for each axis and term, at a coefficient of 1."""
        total = np.zeros([factor.size for factor in self.factors])
        for index, own in enumerate(self._weights):
            turned(total, index)[...] += sum(weight * rates(index, number) for number, weight in own.items())
        return total.ravel()

    def rate_into(self, target: Target) -> Floats:
        bounds, found = tuple(factor.axis.region.bounds for factor in self.factors), []
        for index, other in enumerate(self.factors[::-1]):
            spans = strips(bounds, target, index)
            found.append([(np.diff(other.shares_below(np.array(span)), axis=0)[0], each) for span, each in spans])

        def rates(index: int, number: int) -> Any:
            factor, total = self.factors[index], np.zeros(1)
            for shares, pieces in found[index]:
                pieces = [
                    (a, b)
                    for a, b in pieces
                    if any(low <= a and b <= high for low, high in factor.axis.region.exterior)
                ]
                reached = factor.lets_out & [any(a <= wall <= b for a, b in pieces) for wall in factor.line.interval]
                by_jumps = (
                    factor.jumps_into(factor.measures[number - FIRST_JUMP], pieces) if number >= FIRST_JUMP else 0
                )
                total = total + np.outer(reached @ factor.terms[number].onto_walls + by_jumps, shares)
            return total

        return self.total(rates)


def strips(bounds: Intervals, target: Target, index: int) -> list[tuple[Interval, list[Interval]]]:
    """Intervals of the other variable, each with the disjoint pieces outside in which this variable may then land."""
    (a, b), (first, last) = bounds[index], bounds[1 - index]
    outside = [
        (piece, box[1 - index])
        for box in target.pieces
        for piece in ((box[index][0], min(box[index][1], a)), (max(box[index][0], b), box[index][1]))
        if piece[0] <= piece[1] and np.isfinite(piece).any()
    ]
    edges = sorted({first, last, *(edge for _, span in outside for edge in span if first < edge < last)})
    found = []
    for low, high in pairwise(edges):
        if pieces := merged(piece for piece, span in outside if span[0] <= low and high <= span[1]):
            found.append(((low, high), pieces))
    return found


class ProductExterior(ExteriorData):
    """Data that vary are a sum of a few of their own lines across the wall, each times a function along it.

    Each line is integrated as one variable's data are. The functions are averaged against the grid's interpolation
    kernel, which leaves a smooth one as it is, and keeps a step where it belongs.
    """

    def __init__(self, functional: Functional, walls: Sequence[Any]) -> None:
        super().__init__(functional, walls)
        self._lines: list[ExteriorData] = []
        self._line, self._landings, self._marks = (
            cache(self._new_line),
            cache(self._found_landings),
            cache(self._found_marks),
        )

    @property
    def edges(self) -> tuple[tuple[float, ...], ...]:
        if self._functional.exterior.constant is not None:
            return super().edges
        return tuple(self._marks(1 - index)[1] for index in range(2))

    def _found_marks(self, index: int) -> tuple[Floats, tuple[float, ...]]:
        """Along this variable's walls: points between which the data hide nothing, and those at which they step."""
        own, side = (self._functional.process.region.sides[k] for k in (index, 1 - index))
        y, marks, steps = np.append(own.wall_places, self._landings(index)), [np.empty(0)], set[float]()
        telling = y[_skeleton(self._values(index, y, side.probes[::4]).T, _MOST_STEPS)[0]] if y.size else y
        for place in np.union1d(own.wall_places, telling).tolist():
            line = along(self._functional.exterior, 1 - index, np.full(2, place))
            marks.append(survey(line, side, side.bounds).points if line.constant is None else np.empty(0))
            values = line.near(z := np.union1d(side.probes, marks[-1]))
            is_step = np.abs(np.diff(values)) > _STEP * (
                np.abs(values[1:]) + np.ptp(values[np.isin(z, side.probes[:1000])])
            )
            is_step &= np.diff(z) < 1e-6 * side.widest
            steps |= {round(x / side.widest, 7) * side.widest for x in z[1:][is_step].tolist()}
        inner = (x for x in sorted(steps, key=abs) if side.bounds[0] < x < side.bounds[1])
        return np.concatenate(marks), tuple(islice(inner, _MOST_STEPS))

    def _values(self, index: int, y: Floats, z: Floats) -> Floats:
        """A row for each place of the variable that has left, and a column for each of the other."""
        points = np.stack(np.broadcast_arrays(y[:, None], z), axis=-1)
        return self._functional.exterior.near(points[..., ::-1] if index else points)

    def _new_line(self, index: int, z: float) -> ExteriorData:
        self._lines.append(ExteriorData(exterior_along(self._functional, index, np.full(2, z)), ()))
        self.resolution = max(self.resolution, self._lines[-1].resolution)
        return self._lines[-1]

    @property
    def miss(self) -> float:
        return max((each.miss for each in self._lines), default=0.0)

    def on(self, exits: Any) -> tuple[Floats, Floats]:
        if self._functional.target or self._functional.exterior.constant is not None:
            return super().on(exits)
        earned = [self._earned(index, exits.factors[index], exits.factors[1 - index]) for index in range(2)]
        return exits.total(lambda index, number: earned[index][number]), np.empty(0)

    def _earned(self, index: int, factor: Factor, other: Factor) -> list[Floats]:
        """By each term of one variable, at a coefficient of 1."""
        if not (axis := factor.axis).region.has_exits:
            return [np.zeros(1)] * len(factor.terms)
        z, averages = _averaging(other, *self._marks(index))
        on_walls, by_jumps = np.zeros((2, other.size)), np.zeros((len(factor.measures), factor.size, other.size))
        absorbs = [wall.absorbs for wall in axis.region.walls]
        on_walls[absorbs] = self._values(index, axis.region.wall_places, z) @ averages
        beyond = on_walls.copy()
        if self._landings(index).size:
            chosen, shares = _skeleton(self._values(index, self._landings(index), z), other.size)
            beyond[[axis.jumps_towards(outward) for outward in (-1, 1)]] = 0
            for line, own in zip(z[chosen].tolist(), shares @ averages, strict=True):
                for rule in self._line(index, line).rules(0.0):
                    side = int(rule.wall.outward < 0)
                    jumps = factor.grid.from_high if side else -factor.grid.from_low
                    by_jumps += np.multiply.outer([each.paid(rule, jumps) for each in factor.measures], own)
                    beyond[side] += rule.first * own
        # Where rough jumps are the only noise, no path creeps: one that arrives is really just beyond.
        crept = beyond if axis.has_rough_jumps and not axis.has_diffusion else on_walls
        paid = [(crept, 0)] * FIRST_JUMP + [(beyond, each) for each in by_jumps]
        return [
            (term.onto_walls.T * factor.lets_out) @ arriving + jumping
            for term, (arriving, jumping) in zip(factor.terms, paid, strict=True)
        ]

    def _found_landings(self, index: int) -> Floats:
        """Places beyond the walls, at which lines of the data are told apart."""
        found, side = [np.empty(0)], self._functional.process.region.sides[index]
        for point in lines.crossing(self._functional.process.region, _CROSSING):
            line = exterior_along(self._functional, index, point)
            for each in line.outside.intervals if line.outside else ():
                assert line.outside
                found += [line.outside.probes_in(each)[::8], survey(line.exterior, line.outside, each).points[::4]]
        found += [wall.at(-side.widest * np.geomspace(1e-9, 1e3, 80)) for wall in side.walls if wall.absorbs]
        y = np.unique(np.concatenate(found))
        axis = self._functional.process.axes[index]
        is_reached = np.where(y > side.bounds[0], axis.jumps_towards(1), axis.jumps_towards(-1))
        return np.extract(is_reached & (np.abs(y - side.at_shares(0.5)[0]) < 1e6 * side.widest), y)


def _averaging(factor: Factor, marks: Floats, steps: Sequence[float]) -> tuple[Floats, Floats]:
    """Points, and the matrix from values there to averages about each node. Cells also end at the `steps`,
    and near the `marks`."""
    line, (nodes, weights) = factor.line, _GAUSS
    numbers = line.numbers(marks[(factor.x[0] < marks) & (marks < factor.x[-1])])
    # A survey's points crowd at a step, so only one of each crowd is kept.
    edges = np.union1d(np.arange(factor.size), numbers[np.unique(np.round(16 * numbers), return_index=True)[1]])
    edges = np.union1d(edges, line.numbers(np.array(steps)))
    places = (edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)).ravel()
    kernel = np.zeros((places.size, factor.size))
    np.put_along_axis(kernel, *lagrange(places, factor.size, 2 * K), axis=1)
    kernel *= np.outer(np.diff(edges), weights / 2).reshape(-1, 1)
    z = np.add(*line.stretch.points(line.first_t + places * line.spacing))
    # The kernel is not whole for the nodes by an end, so those take their own values.
    is_own = np.minimum(np.arange(factor.size), np.arange(factor.size)[::-1]) < 2 * K
    z = np.clip(np.append(z, factor.x[is_own]), factor.places[0], factor.places[-1])
    return z, np.vstack([kernel * ~is_own, np.eye(factor.size)[is_own]])


def _skeleton(values: Floats, most: int) -> tuple[Any, Floats]:
    """A few columns, and the shares of them that make each column: an interpolative decomposition."""
    columns = np.abs(values).max(axis=0, initial=0) + 1e-300
    values = values / columns
    triangle, order = qr(values / (np.abs(values).max(axis=1, keepdims=True) + 1e-300), mode="r", pivoting=True)
    rank = min(int((np.abs(triangle.diagonal()) > _RANK * abs(triangle[0, 0])).sum()), most)
    shares = np.empty((rank, order.size))
    shares[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
    return order[:rank], shares * columns / columns[order[:rank], None]
