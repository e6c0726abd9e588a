"""Quantities of the paths up to a time t: the moments of `min(tau, t)`, and the chance of landing in a target by then.

Each is an integral over time of the mass at each node, so it is finite whatever the mean, and nothing cancels.
"""

import numpy as np

from levymc.model.targets import Target
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import Discretisation, Quantity, Scope, relative_gap
from levymc.pde.core.operator import Operator
from levymc.pde.quantities.evolution import ENOUGH_NODES, LATEST, SLACK, TimedStart, integrals

# A probability's error is at least that of one this large: the steps' own rounding is absolute.
_SMALL = 0.01
# A curve for a plot is right to about this share of its largest value.
_DRAWN = 1e-3


def restricted(start: TimedStart, t: float, what: int | Target) -> tuple[float, float]:
    """The value and its error. `what` is a target, or the order of a moment, 1 or 2."""
    x0, t = start.x0, min(t, LATEST / start.rate) if start.rate else t

    def compute(operator: Operator) -> float:
        mass = operator.start(x0)[: operator.grid.size]
        spent = operator.remembered(("spent", x0, t), lambda: integrals(operator, mass, t, are_masses=True))
        if isinstance(what, Target):
            on_walls = operator.start(x0)[operator.grid.size :] @ operator.exits.wall_values(what)
            return float(spent[0] @ operator.exits.rate_into(what) + on_walls)
        leaves, stays = operator.fates()
        return float(what * spent[what - 1] @ leaves + t**what * (mass @ stays))

    def gap(finer: float, coarser: float) -> float:
        return relative_gap(finer, coarser, SLACK * (1.0 if isinstance(what, Target) else abs(finer)))

    name = f"{'probability' if isinstance(what, Target) else 'moment'} up to t = {t:.6g}"
    enough = max(ENOUGH_NODES, start.nodes)
    answer = start.on.answer(Quantity(name, compute, gap, enough, Scope(None, x0, t)))
    size = abs(answer.best) + _SMALL * isinstance(what, Target)
    most = 1.0 if isinstance(what, Target) else t**what
    return float(np.clip(answer.best, 0, most)), float(answer.error_of(float) + 10 * answer.floor * size)


def restricted_sketch(on: Discretisation, t: float, what: int | Target) -> Curve:
    """The same from every start, as well as a plot needs."""

    def compute(operator: Operator) -> Curve:
        if isinstance(what, Target):
            return operator.curve(integrals(operator, operator.exits.rate_into(what), t, are_masses=False)[0], what)
        leaves, stays = operator.fates()
        return operator.curve(what * integrals(operator, leaves, t, are_masses=False)[what - 1] + t**what * stays)

    def gap(finer: Curve, coarser: Curve) -> float:
        x = on.problem.region.at_shares(np.linspace(0.02, 0.98, 25)).ravel()
        return 0.0 if relative_gap(finer(x), coarser(x), np.abs(finer(x)).max()) < _DRAWN else np.inf

    return on.answer(Quantity("curve", compute, gap, ENOUGH_NODES / 2, Scope(None, None, t))).best
