"""Steps of controlled length through a schedule: masses forwards, or values backwards.

A step is judged by the highest term of the polynomial through its stages. That only shapes the steps. The error that is
stated comes from comparing grids, each of which has shorter steps than the last.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.pde.core import radau
from levymc.pde.timed.stepping.generator import Generator, Rates
from levymc.pde.timed.stepping.payments import Passing, passing
from levymc.pde.timed.stepping.schedule import Panel

# On the first grid, the highest term may be this share of the values. Between the steps' ends the order is lower, so
# masses, which are read there, are held to less.
_BACKWARDS = 3e-3
_FORWARDS = 2e-3
SHORTER = 1.5  # each grid's steps are this many times shorter than the last's
_DEGREES = 5.0  # on the first grid, a step spans at most this many degrees of a panel's polynomial
_LOOSEST = 30.0  # the most by which masses are held less tightly, where few paths are left
_REJECTED = 4.0  # a step is taken again if it is off by this many times what is allowed
_MOST_GROWTH = 4.0
_FIRST = 3e-4  # of the time to cross: the first step of masses that is tried, on the first grid
# A step leaves an error in a layer by each wall, which later steps damp. So backwards they shrink towards t = 0, down
# to this share of the time to cross.
_LAST = 0.5
_BLUR = 0.02  # backwards, the `blur` is this share of the time that is left, or of the panel
_BLURRED = 4.0  # it holds for this many times itself
_SHORTEST = 1e-13  # of the time


class Step(NamedTuple):
    """`times` are that of its beginning, and then those of its `stages`. Columns of values are along the last axis."""

    times: Floats
    rates: Rates
    stages: Floats


class Jump(NamedTuple):
    """Walls that jump at the time `t`, with the values that they meet."""

    t: float
    passing: Passing
    before: Floats


@dataclass
class March:
    """It holds the `values` that it has got to. Their first column is the one by which steps are judged.

    Backwards, each node earns the `source`, and is `paid` by a wall that jumps. Either way, values fall at the rate
    `discount`. `left` gives the share of the paths that still counts at a time.
    """

    generator: Generator
    values: Floats
    are_masses: bool
    discount: Coefficient | None = None
    source: Callable[[Rates], Floats] | None = None
    paid: Callable[[Passing, float], Floats] | None = None
    left: Callable[[float], float] = lambda _: 1.0
    is_judged: bool = True
    is_held: bool = False  # whether each panel is to be one step
    blur: float = 0.0  # the first steps, and those after an instant, need be no shorter than this
    longest: float = math.inf
    step: float = math.inf  # the next to be tried

    def __post_init__(self) -> None:
        self.discount = None if self.discount is None or self.discount.constant == 0 else self.discount
        grid, cores = self.generator.grid, self.generator.region.cores
        is_near = (cores[0][0] <= self.generator.places) & (self.generator.places <= cores[-1][1])
        self._weights = np.ones(grid.size) if self.are_masses else grid.widths * is_near
        self._fineness, self._since = SHORTER**self.generator.level, 0.0
        if self.are_masses:  # those of one start spread fast at first
            self.step = min(self.step, _FIRST * self.generator.schedule.unit / self._fineness**3)

    def through(self, panels: Iterable[Panel]) -> Iterator[Step | Jump]:
        """They are in the order in which it meets them."""
        for panel in panels:
            if panel.is_instant:
                self._since = 0.0
                yield from self._instant(panel)
                continue
            if self.is_held:
                self.values = (step := self.tried(*panel[:2])).stages[-1]
                yield step
                continue
            t, end = panel[:2] if self.are_masses else panel[1::-1]
            longest = abs(end - t) / self._fineness / max(panel.degree / _DEGREES, 1) * self._leeway(panel.first) ** 0.2
            while t != end:
                near_zero = (
                    math.inf if self.are_masses else 0.7 * (t + _LAST * self.generator.schedule.unit) / self._fineness
                )
                least = self._least(t, abs(panel.last - panel.first))
                count = math.ceil(abs(end - t) / min(max(self.step, least), self.longest, longest, near_zero) * 0.999)
                step = self.tried(t, later := t + (end - t) / count if count > 1 else end)
                length, is_least = abs(later - t), abs(later - t) < 1.01 * least
                factor = min(0.9 / max(self._excess(step), 1e-9) ** 0.25, _MOST_GROWTH ** (1 / self._fineness))
                if factor < 0.9 / _REJECTED**0.25 and not is_least:
                    self.step = length * max(factor**2, 0.1)
                    continue
                is_cut = factor > 1 and count == 1 and self.step < math.inf  # by the panel's end
                self.step, self.values, t = (
                    max(length * max(factor, is_least), self.step * is_cut),
                    step.stages[-1],
                    later,
                )
                self._since += length
                yield step

    def _least(self, t: float, span: float) -> float:
        """Data that jump leave a layer in time, and what a step does wrong within it has died away before it is
        read."""
        blur = self.blur if self.are_masses else _BLUR * min(t, span)
        return max(_SHORTEST * max(t, 1e-9 * span), blur / self._fineness * (self._since < _BLURRED * blur))

    def tried(self, t: float, later: float) -> Step:
        generator, times = self.generator, t + (later - t) * radau.SHARES
        times[-1] = later
        rates = generator.in_step(times)
        leaving = rates.exiting + rates.lost + (generator.at_nodes(self.discount, rates) if self.discount else 0)
        source = self.source(rates) if self.source else 0.0
        generator.work += generator.step_cost * (1 + 2 * self.values.shape[1] / generator.grid.size)
        return Step(
            times,
            rates,
            radau.stages(rates.between, leaving, abs(later - t), self.values, source, are_masses=self.are_masses),
        )

    def _leeway(self, t: float) -> float:
        """Where few paths are left, steps are held less tightly by this factor."""
        return float(min(max(self.left(t), 1e-30) ** -0.4, _LOOSEST if self.are_masses else math.inf))

    def _excess(self, step: Step) -> float:
        if not self.is_judged:
            return 0.0
        values = np.vstack([self.values[:, 0], step.stages[..., 0]])
        size, highest = (
            np.abs(values).max(axis=0) @ self._weights,
            np.abs(radau.TO_POLYNOMIAL[-1] @ values) @ self._weights,
        )
        allowed = (
            (_FORWARDS if self.are_masses else _BACKWARDS) * self._fineness**-4 * self._leeway(float(step.times.min()))
        )
        return float(highest / size / allowed) if 0 < size < math.inf else 0.0

    def _instant(self, panel: Panel) -> Iterator[Jump]:
        generator = self.generator
        is_shut = generator.schedule.meeting == panel.last
        # The instant that ends a period leads back to its beginning.
        if found := passing(generator, panel.first, panel.last if panel.first < panel.last else 0.0, is_shut=is_shut):
            before = self.values
            self.values = found.kept.T @ before if self.are_masses else found.kept @ before
            self.values += self.paid(found, panel.last) if self.paid else 0
            yield Jump(panel.last, found, before)
