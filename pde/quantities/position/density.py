"""The law of the position at a time. The transposed operator moves mass between the nodes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import InputError
from levymc.model.problem import Problem
from levymc.model.statement import Model
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope
from levymc.pde.core.operator import Operator
from levymc.pde.core.refinement import Answer
from levymc.pde.methods import discretised, with_clock
from levymc.pde.quantities.evolution import BAND, LATEST, least_rate, masses_at
from levymc.pde.quantities.position import sharpness
from levymc.pde.quantities.position.joint_law import law_for
from levymc.pde.quantities.position.position_law import mode_of
from levymc.pde.quantities.position.spread import Spread
from levymc.pde.quantities.position.stationary import ENOUGH_NODES, solve_stationary
from levymc.pde.timed import history
from levymc.pde.timed.stepping.generator import Generator

# Without jumps the matrix is a band, and a step takes seconds only on this many nodes.
_ENOUGH_BAND_NODES = 12_000
# The modes of a path are found from densities that are this many times less accurate than the method's tolerance.
ROUGHER = 1e3
_SLACK_IN_TIME = 10.0  # where something changes in time, a density's far tails converge slowly, and are held to less
_LAPS = 6  # up to this many periods are stepped through


def density(problem: Model, x0: Any, t: float, *, method: Method | None = None) -> Any:
    """The density at time `t` of the paths from `x0` that are still inside. Its `mass` is their survival.

    `t=inf` gives the `stationary_density`. A `Problem` has a `Density`, and a `System` a `JointDensity`.

    >>> from math import inf
    >>> from levymc import Problem
    >>> p = density(Problem(alpha=1, domain=(-inf, inf)), x0=0, t=2)
    >>> print(f"{p(0):.8f} {p.cdf(2):.8f} {p.mass:.8f}")
    0.15915494 0.75000000 1.00000000
    """
    on = discretised(problem, method)
    return solve_density(on, problem.region.start(x0), checks.number("t", t, "a time above 0", lambda v: v > 0))


def solve_density(on: Discretisation, x0: Any, t: float) -> Any:
    if t == math.inf:
        return solve_stationary(on)
    on.require_densities()
    name, region, law = f"density at t = {t:.6g}", on.process.region, law_for(on.process)
    if not region.contains(x0) or region.sides[0].meeting(0, t) <= t:
        return law.of(on.process, name, None)
    (answer,), rate = spreads_at(on, x0, [t], name)
    return law.of(on.process, name, answer, math.exp(-rate * t))


def spreads_at(
    on: Discretisation, x0: Any, times: Sequence[float], name: str, slack: float = 1.0
) -> tuple[list[Answer[Any]], float]:
    """For times within a factor `BAND`, in order. The masses are times `exp(rate t)`, and the rate is returned too."""
    if on.process.is_timed:
        return spreads_in_time(on, x0, times, name, slack), 0.0
    law, has_exits = law_for(on.process), on.tails.has_exits
    rate = least_rate(on) if has_exits else 0.0
    steps = np.minimum(times, LATEST / rate) if rate else np.array(times)
    focus = law.focus(on.process, x0, steps)

    def compute(operator: Operator) -> list[Any]:
        return [law.spread(operator, masses) for masses in masses_at(operator, x0, steps, rate, focus[-1][0])]

    gap, scope = (
        partial(_gap, has_exits=has_exits, slack=slack),
        Scope(None, x0, times[-1], keeps_paths=True, focus=focus),
    )
    enough = ENOUGH_NODES if on.tails.axis.has_jumps else _ENOUGH_BAND_NODES
    answer = on.answer(Quantity(name, compute, gap, enough, scope, masses=lambda spreads: spreads[-1].masses))
    return [answer.part(index) for index in range(len(times))], rate


def _gap(finer: list[Spread], coarser: list[Spread], *, has_exits: bool, slack: float) -> float:
    return max(finer[index].gap(coarser[index], has_exits=has_exits) for index in {0, len(finer) // 2, -1}) / slack


def spreads_in_time(
    on: Discretisation, x0: float, times: Sequence[float], name: str, slack: float
) -> list[Answer[Spread]]:
    """The times are in order, and before any walls meet. Only late ones have any use for a period."""
    period, on = on.process.period, with_clock(on)
    on = on.of(replace(on.process, period=math.inf)) if period < math.inf and times[0] < _LAPS * period else on
    focus = sharpness.along_path(on.process.axes[0], x0, times[0], times[-1], period)

    def compute(generator: Generator) -> list[Spread]:
        found = history.masses_at(generator, history.start_at(generator, x0), times)
        return [Spread.on(generator.held_at(t % period), masses) for t, masses in zip(times, found, strict=True)]

    gap = partial(_gap, has_exits=on.axis.region.has_exits, slack=slack * _SLACK_IN_TIME)
    answer = on.answer(Quantity(name, compute, gap, scope=Scope(None, x0, times[-1], keeps_paths=True, focus=focus)))
    return [answer.part(index) for index in range(len(times))]


def most_likely_path(problem: Problem, x0: float, times: Any, *, method: Method | None = None) -> Any:
    """The mode of the `density` from `x0` at each of the `times`, a number or an array. At time 0 it is `x0`.

    It jumps when another hump becomes the highest.

    >>> from math import inf
    >>> from levymc import Problem
    >>> most_likely_path(Problem(alpha=1.5, domain=(-inf, inf), drift="-x"), x0=1, times=[0, 1]).round(4)
    array([1.    , 0.3679])
    """
    (on := discretised(problem, method)).require_densities()
    on.process.only_axis("a most likely path; take the mode of the density at each time", takes_time=True)
    start = problem.region.start(x0)
    if not problem.region.contains(start):
        raise InputError(f"x0 must be inside the domain for its paths to have a mode, not {start:g}")

    def modes(t: Floats) -> Floats:
        if (t < 0).any():
            raise InputError(f"times must be 0 or more, not {t.min():g}")
        found, left = {0.0: start}, np.unique(t[(t > 0) & (t < math.inf)])
        found |= dict.fromkeys(
            left[left >= (meeting := on.axis.region.meeting(0, left.max(initial=1)))].tolist(), math.nan
        )
        left = left[left < meeting]
        if np.isinf(t).any():
            found[math.inf] = solve_density(on, start, math.inf).mode
        while left.size:
            band, left = left[left >= left[-1] / BAND].tolist(), left[left < left[-1] / BAND]
            answers, _ = spreads_at(on, start, band, "most likely path", ROUGHER)
            found |= {at: mode_of(each, f"density at t = {at:.6g}") for at, each in zip(band, answers, strict=True)}
        return np.array([found[time] for time in t.tolist()])

    return evaluate_elementwise("times", times, modes)
