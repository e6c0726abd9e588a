"""The rate at which jumps earn exterior data g: the integral of g against the jump density, from each node.

Each wall has a rule in the distance z beyond it. The jump density is smooth in `log z`, wherever the node is, so it is
interpolated on a few fixed points. The weights are the integrals of g against those points' Lagrange polynomials, which
are found once, however rough g is.

Where g is a power of z at the wall, landings nearer than any grid resolves may still count: see `folding`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtr

from levymc.checks import Floats
from levymc.model.coefficients.preparation import in_distance
from levymc.model.coefficients.survey import survey
from levymc.model.formula.expression import Operation, Tree, names_in
from levymc.model.functional import Functional
from levymc.model.laws import StableLaw
from levymc.model.regions.domain import Domain, Wall
from levymc.pde.algebra import folding
from levymc.pde.boundary.powers import SLOW, power_of
from levymc.pde.boundary.walls import WallBehaviour
from levymc.pde.core.exits import LineExits
from levymc.pde.jumps.measure import Beyond
from levymc.pde.jumps.registry import measure_of

_POINTS = 20  # on which the density is interpolated, for each panel
_PANEL = 2.0  # its length in log z
# g is taken as constant within this share of a unit of length from the wall,
_NEAREST = 1e-13
_FEWEST_FLOATS = 64  # or within this many floats.
# A cell is halved until g's series on it leaves out less than this share of the whole integral of |g|.
_TOLERANCE = 1e-13
_PER_FACTOR = 256  # samples of a black box for each factor of e in z
_SAMPLED = 1e4  # how far those reach, in spans of the domain
# With more open cells than this in one panel, g ripples for ever, and is replaced by its mean from there on.
_MOST_CELLS = 1000
# So that such a ripple is met early, cells are halved in only this many panels at a time, the nearest first.
_AT_A_TIME = 3
_CHECKING_CELLS = 32  # on which each panel's mean is checked, beyond such a ripple
_LEAST_MISS = 3e-10  # the error that the density's interpolation leaves
# What lies within _NEAREST of a wall counts if it is a lower power of the distance than this.
_COUNTS = 0.9
# Without these operations, g is smooth on each side of a wall.
_ROUGH = {"^", "sqrt", "log", "/", "tan"}
_FADE = 2.0  # how much of log z a smooth step from g to its mean spans
_FADE_WIDTH = _FADE / 11  # its standard deviation


@cache
def _gauss() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on (-1, 1), and the matrix from values there to a Legendre series."""
    nodes, weights = legendre.leggauss(_POINTS)
    return nodes, weights, np.linalg.inv(legendre.legvander(nodes, _POINTS - 1)).T.astype(float)


class _Singularity(NamedTuple):
    """At a wall, g tends to a `limit`, or 0 stands for none. The rest of it adds this `power` of z to the answer."""

    limit: float
    power: float
    landing_power: float
    is_proved: bool
    is_slow: bool


def _singularity(functional: Functional, outside: Domain, wall: Wall, inside: WallBehaviour) -> _Singularity | None:
    """None if g may be taken as constant within `_NEAREST` of the wall."""
    if functional.exterior.tree is not None and not (_ROUGH & _operations(functional.exterior.tree)):
        return None
    found = power_of(functional.exterior, wall, outside)
    limit, power = (0.0, found.power) if found.power else (found.size, found.gap)
    if (total := inside.landing_power + power) >= _COUNTS or power >= _COUNTS:
        return None
    return _Singularity(limit, total, inside.landing_power, found.is_proved, found.is_slow)


def _operations(tree: Tree) -> set[str]:
    """Those that act on x. A whole power counts as a product."""
    if not (isinstance(tree, Operation) and names_in(tree)):
        return set()
    last = tree.operands[-1]
    is_product = tree.name == "^" and isinstance(last, float) and last.is_integer()
    return {"*" if is_product else tree.name}.union(*map(_operations, tree.operands))


class ExteriorData:
    """`wall_powers` are those of a `Scope`, and `miss` is the relative error of the integrals.

    `resolution` is that of a black box, within a span of the domain.
    """

    def __init__(self, functional: Functional, walls: Sequence[WallBehaviour]) -> None:
        self._functional, outside, numbers = functional, functional.outside, {w.place: k for k, w in enumerate(walls)}
        self._singular: dict[Wall, _Singularity | None] = {}
        self.resolution = 0.0
        if outside is not None:
            finite = (wall for wall in outside.walls if not wall.is_open)
            self._singular = {
                w: _singularity(functional, outside, w, walls[numbers[w.place]]) if w.place in numbers else None
                for w in finite
            }
            self.resolution = functional.process.axis.region.span / _PER_FACTOR * functional.exterior.is_opaque
        exact = {wall: each for wall, each in self._singular.items() if each and each.is_proved}
        self.wall_powers = tuple((numbers[wall.place], each.power) for wall, each in exact.items())
        self._kept: dict[tuple[Wall, float], Beyond] = {}

    @property
    def edges(self) -> tuple[tuple[float, ...], ...]:
        """Those of a `Scope`."""
        return (), ()

    @property
    def miss(self) -> float:
        return max((rule.miss for rule in self._kept.values()), default=0.0)

    def rules(self, depth: float) -> list[Beyond]:
        keys = {(wall, depth if each else 0.0): each for wall, each in self._singular.items()}
        for key in keys.keys() - self._kept.keys():
            self._kept[key] = _rule(self._functional, key[0], keys[key], depth)
        return [self._kept[key] for key in keys]

    def on(self, exits: Any) -> tuple[Floats, Floats]:
        """The rate at which each node earns them, and what a path earns that arrives at each wall."""
        if target := self._functional.target:
            return exits.rate_into(target), exits.wall_values(target)
        if (constant := self._functional.exterior.constant) is not None:
            return constant * exits.exiting, constant * exits.lets_out
        values = self.on_walls(exits.walls, exits.lets_out, exits.grid.resolved_depth)
        return values @ exits.wall_rates + self.by_jumps(exits) + sum(self._just_beyond(exits, values)), values

    def on_walls(self, walls: Sequence[WallBehaviour], lets_out: Any, depth: float) -> Floats:
        """Where paths don't creep, one that arrives is really just beyond."""
        values, rules = np.zeros(len(walls)), self.rules(depth)
        for index, wall in enumerate(walls):
            if lets_out[index]:
                beyond = [rule.first for rule in rules if rule.wall.place == wall.place and not wall.creeps]
                values[index] = beyond[0] if beyond else self._functional.paid(np.array([wall.place]))[0]
        return values

    def by_jumps(self, exits: LineExits) -> Floats:
        total = np.zeros(exits.grid.size)
        for data in self.rules(exits.grid.resolved_depth):
            total += exits.local.over_jumps(methodcaller("paid", data, exits.jumps_to(np.array([data.wall.place]))[0]))
        return total

    def _just_beyond(self, exits: LineExits, on_walls: Floats) -> Iterator[Floats]:
        """Of the paths that arrive at a wall to which some creep, the rest are paid what lies just beyond it."""
        numbers = {each.place: number for number, each in enumerate(exits.walls)}
        for data in self.rules(exits.grid.resolved_depth):
            if (number := numbers.get(data.wall.place)) is None:  # the centre of a hole
                continue
            is_continuous = math.isclose(data.first, on_walls[number], rel_tol=1e-10, abs_tol=1e-12)
            if exits.walls[number].creeps and not is_continuous:
                yield (data.first - on_walls[number]) * (exits.wall_rates[number] - exits.creeping_rates(number))


def _rule(functional: Functional, wall: Wall, singular: _Singularity | None, depth: float) -> Beyond:
    """The weights hold the density at their own distance, which keeps them in the range of floats."""
    axis, side, outside = functional.process.axis, wall.outward < 0, functional.outside
    # Any other law integrates g for itself, and needs only cells that would serve a stable one with as heavy a tail.
    law = next((law for law, _ in axis.jumps if isinstance(law, StableLaw)), StableLaw(min(axis.fall, 1.9)))
    span, jump_rate = axis.region.span, measure_of(law).rate
    assert outside
    other = outside.walls_of(wall.interval)[side]
    last = abs(outside.reach_of(wall.interval)[side] - wall.place) * (0.99 if other.is_open else 0.5)
    nearest = min(max(_NEAREST * wall.unit, _FEWEST_FLOATS * math.ulp(wall.place)), last / 10)
    if folded := singular if singular and singular.is_proved else None:
        nearest, exact = wall.unit * folding.nearest(depth), in_distance(functional.exterior, wall)
    edges = np.linspace(math.log(nearest), math.log(last), 2 + int(math.log(last / nearest) / _PANEL))

    def g(logs: Floats) -> Floats:
        z = np.exp(logs).ravel()
        if not folded:
            return functional.exterior.near(wall.at(z)).reshape(logs.shape)
        is_near, values = z < wall.unit / 10, np.empty(z.shape)
        values[is_near] = exact(z[is_near])
        values[~is_near] = functional.exterior.near(wall.at(z[~is_near]))
        weights = folding.weights(logs - math.log(wall.unit), depth, max(folded.power, SLOW), has_log=folded.is_slow)
        return folded.limit + (values.reshape(logs.shape) - folded.limit) * weights

    marks = -wall.outward * (survey(functional.exterior, outside, wall.interval).points[::4] - wall.place)
    marks = np.log(marks[(nearest < marks) & (marks < last)])
    if functional.exterior.is_opaque:
        sampled = np.arange(edges[0], min(edges[-1], math.log(_SAMPLED * span)), _POINTS / _PER_FACTOR)
        marks = np.append(marks, sampled)

    def importance(logs: Floats) -> Floats:
        """The share of the jumps that land about there, for each unit of log z. Those by a wall may be most of them."""
        shares = np.exp(logs) / span
        return np.asarray(np.minimum(jump_rate(shares), shares**folded.landing_power if folded else 1))

    logs, weights, values, rippled = _cells(g, edges, marks, importance, 0.0 if folded else math.ulp(wall.place))
    miss, size = _LEAST_MISS, float(np.abs(values) * weights @ importance(logs)) or 1.0
    if singular and not folded:  # a black box can't be asked about the landings that are nearer than floats tell
        beyond = (nearest / span) ** singular.landing_power * abs(g(edges[:1])[0]) / max(singular.power, SLOW)
        miss += 2.5 * beyond / size * max(1, float(np.abs(values).max() / np.abs(np.median(values) or size)))
    if rippled < math.inf:
        values, earlier = (_faded(logs, weights, values, edges, rippled - lead) for lead in (0, _FADE))
        # A mean that changes from panel to panel is known only roughly.
        changes = np.abs(values - values[np.abs(logs - rippled).argmin()]) * (logs > rippled)
        gone = abs(float((values - earlier) * weights @ importance(logs))) + float(changes * weights @ importance(logs))
        miss += gone / min(jump_rate(math.exp(-_FADE)) - 1, 1) / size if rippled > edges[0] + 2 * _FADE else math.inf
    nodes, _, to_series = _gauss()
    panel, half = np.clip(np.searchsorted(edges, logs) - 1, 0, edges.size - 2), (edges[1] - edges[0]) / 2
    points = edges[:-1, None] + half * (1 + nodes)
    basis = legendre.legvander((logs - edges[panel]) / half - 1, _POINTS - 1) @ to_series.T
    moments = np.zeros(points.shape)
    np.add.at(moments, panel, basis * (values * weights * jump_rate(np.exp(logs)))[:, None])
    # The interpolated function is the density over that at z itself, which tends to 1 far out.
    distances, moments = np.exp(points.ravel()), moments.ravel()
    if other.is_open:  # and beyond the last, g keeps its power
        power = power_of(functional.exterior, other, outside).power
        final = values[logs.argmax()] if rippled < math.inf else g(edges[-1:])[0]
        rest = final * jump_rate(last) / (law.fall - power) if -math.inf < power < law.fall else 0.0
        distances, moments = np.append(distances, last), np.append(moments, rest)
    is_kept = np.abs(moments) > (0 if axis.region.open_walls else 1e-18 * size * jump_rate(span))
    first = folded.limit if folded else float(g(edges[:1])[0])
    cells = np.exp(np.sort(logs.reshape(-1, _POINTS).mean(axis=1) - weights.reshape(-1, _POINTS).sum(axis=1) / 2))

    def at(z: Floats) -> Floats:
        return g(np.log(np.maximum(z, nearest)))

    if not axis.is_stable and (rippled < math.inf or (other.is_open and power > axis.fall - _COUNTS / 4)):
        miss = math.inf  # only a power law's weights hold what lies beyond the cells
    ends = np.concatenate([[0.0], cells, [last]])
    return Beyond(wall, at, ends, first, nearest, distances[is_kept], moments[is_kept], miss)


def _cells(
    g: Callable[[Floats], Floats], edges: Floats, marks: Floats, importance: Callable[[Floats], Floats], grain: float
) -> tuple[Floats, Floats, Floats, float]:
    """Gauss's points in log z, their weights and g there, on cells that resolve it; and from where none can.

    `grain` is the spacing of floats at the wall.
    """
    nodes, weights, to_series = _gauss()
    cuts = np.union1d(edges, marks)
    low, high, done, rippled, size = cuts[:-1], cuts[1:], [], math.inf, 0.0
    waiting = np.empty((2, 0))
    while low.size:
        half = (high - low)[:, None] / 2
        logs = low[:, None] + half * (1 + nodes)
        values, shares = g(logs), half * weights * importance(logs)
        size = max(size, float((np.abs(values) * shares).sum()))
        series = values @ to_series
        # A jump between a cell's edge and its outermost point would show in no series.
        ends = np.abs(legendre.legval([-1, 1], series.T) - g(np.column_stack([low, high]))).max(axis=1) / 100
        rounding = 8 * np.maximum(grain * np.exp(-low), 1e-16) * np.ptp(values, axis=1) / half[:, 0]
        left_out = (np.maximum(np.abs(series[:, -3:]).max(axis=1), ends) - rounding) * shares.sum(axis=1)
        is_open = (left_out > _TOLERANCE * size) & (low < rippled)
        done.append(np.array([logs[~is_open], (half * weights)[~is_open], values[~is_open]]).reshape(3, -1))
        waiting = np.hstack([waiting, [low[is_open], high[is_open]]])
        panel = np.searchsorted(edges, waiting[0], "right") - 1
        panels, counts = np.unique(panel, return_counts=True)
        rippled = min(rippled, edges[panels[counts > _MOST_CELLS]].min(initial=math.inf))
        is_due = np.isin(panel, panels[:_AT_A_TIME]) | (waiting[0] >= rippled)
        is_lone = (waiting[0] >= rippled) & (waiting[1] - waiting[0] > _PANEL / 4)
        chosen = ((waiting[:, is_due & ~is_lone], 2), (waiting[:, is_due & is_lone], _CHECKING_CELLS))
        parts = [np.linspace(cells[0], cells[1], 1 + pieces) for cells, pieces in chosen]
        low, high = (np.concatenate([each[rows].ravel() for each in parts]) for rows in (slice(-1), slice(1, None)))
        waiting = waiting[:, ~is_due]
    logs, weights, values = np.hstack(done)
    return logs, weights, values, float(rippled)


def _faded(logs: Floats, weights: Floats, values: Floats, edges: Floats, end: float) -> Floats:
    """g, which gives way smoothly to its mean before `end`. A ripple leaves nothing under so smooth a step.

    Beyond, g's points are as good as random. A panel whose own mean is clearly another keeps that.
    """
    shifts = (logs - (end - _FADE / 2)) / _FADE_WIDTH
    window = np.exp(-np.minimum(shifts**2 / 2, 700)) * weights
    mean, panel = window @ values / window.sum(), np.searchsorted(edges, logs) - 1
    own = np.bincount(panel, weights * (values - mean)) / np.bincount(panel, weights)
    doubt = np.sqrt(np.bincount(panel, (weights * (values - mean - own[panel])) ** 2)) / np.bincount(panel, weights)
    later = mean + (own * (np.abs(own) > 6 * doubt))[panel]
    return np.asarray(np.where(logs < end, mean + (values - mean) * ndtr(-shifts), later))
