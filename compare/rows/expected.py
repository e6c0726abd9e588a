"""An `Expectation` as a row of a comparison."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.compare.rows.observables import EXPECTATION, Observable, is_built_in
from levymc.compare.statistics.confidence import Amounts, ValueKind
from levymc.errors import InputError, shown
from levymc.model.coefficients.coefficient import TIME
from levymc.model.coefficients.composition import frozen
from levymc.model.coefficients.survey import survey
from levymc.model.expectation import Expectation, checked_expectation, exterior_lines, functional_of, held_at
from levymc.model.formula.expression import names_in
from levymc.model.formula.ranges import range_of
from levymc.model.functional import Functional
from levymc.model.process import Process
from levymc.model.statement import Model
from levymc.pde.boundary import growth
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.simulator.sample import is_censored

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk

# A discounted path is followed until it is worth e to minus this.
_DISCOUNTED = 25.0
# A landing that a sample of this many paths would likely miss counts towards an unseen path's size by its chance.
_SAMPLE = 1e5


@dataclass(frozen=True, kw_only=True)
class Expected(Observable):
    """An `Expectation`, under the name that its rows have."""

    quantity, is_amount = EXPECTATION, True
    whole: Functional

    @property
    def name(self) -> str:
        return self.whole.name

    @property
    def needs_time_law(self) -> bool:
        return bool(self.whole.running) or self.whole.is_timed

    @property
    def sees_positions(self) -> bool:
        return self.whole.terminal is not None

    @property
    def sees_overshoots(self) -> bool:
        exterior = self.whole.exterior
        return exterior.constant is None and (exterior.tree is None or bool(names_in(exterior.tree) - {TIME}))

    @cached_property
    def horizon(self) -> float:
        discount, region = self.whole.discount, self.whole.process.region
        if not discount.is_timed:
            least = float(discount.near(region.probes).min())
        else:  # only a proof will do, for all time
            ranges = dict.fromkeys(region.names, (-math.inf, math.inf)) | {TIME: (0, math.inf)}
            least = 0.0 if discount.tree is None else float(np.fmax(range_of(discount.tree, ranges)[0], 0))
        return min(_DISCOUNTED / least if least else math.inf, self.whole.horizon)

    def why_no_variance(self, tails: TailBehaviour) -> str:
        if tails.walls and not self.whole.is_timed:  # what paths do by each wall is known
            room = min(growth.source_room(self.whole, tails, 2), growth.exterior_room(self.whole, 2))
        elif self.horizon == math.inf and self.whole.source.constant != 0 and (cause := tails.why_unbounded()):
            return cause
        else:
            room = growth.room_by_one_jump(self.whole, 2)
        return "" if room.is_enough else f"it has no variance, as {room.cause}"

    def values(self, times: Floats, landings: Floats) -> Floats:
        """Without a discount or a terminal payment, and with a constant source; or for a start outside."""
        rate = self.whole.source.constant
        return self._paid(times, landings) + (rate * np.minimum(times, self.whole.horizon) if rate else 0)

    def _paid(self, times: Floats, landings: Floats) -> Floats:
        paid, has_left = np.zeros(times.shape), ~is_censored(times, landings)
        paid[has_left] = self.whole.paid(landings[has_left], times[has_left])
        return paid

    def of_chunk(self, chunk: "Chunk") -> Floats:
        whole, is_inside = self.whole, is_censored(chunk.times, chunk.landings)
        if not (chunk.earnings.size or whole.terminal):
            return super().of_chunk(chunk)
        earned, worth = chunk.earnings if chunk.earnings.size else (chunk.times * (whole.source.constant or 0), 1)
        paid = self._paid(chunk.times, chunk.landings)
        if is_inside.any():
            paid[is_inside] = self._still_due(chunk.positions[is_inside])
        return np.asarray(earned + worth * paid)

    def _still_due(self, positions: Floats) -> Floats:
        """To paths that are inside at the end. One that has sunk, or gone off, goes on earning what it earns there."""
        whole, last = self.whole, self.horizon if self.horizon < math.inf else 0.0
        lows, highs = np.transpose([side.at(last).farthest for side in whole.process.region.sides])
        places = np.clip(positions, np.nextafter(lows, highs), np.nextafter(highs, lows))
        if whole.terminal is not None:
            return whole.terminal.near(places) * (last == whole.horizon)
        source, discount = (frozen(each, last).unchecked(places) for each in whole.running)
        return np.nan_to_num(np.divide(source, discount, out=np.zeros(len(places)), where=discount > 0))

    def functional(self, process: Process) -> Functional:
        return self.whole

    def kind(self, longest: float) -> ValueKind:
        """`longest` is here the size of its values from any start. A rare landing may be paid far more."""
        return Amounts(max(longest, self._largest_payment))

    @cached_property
    def _largest_payment(self) -> float:
        whole = held_at(self.whole, 0.0) if self.whole.is_timed else self.whole
        if whole.exterior.constant is not None:
            return abs(whole.exterior.constant)
        return max(map(_largest_payment, exterior_lines(whole)))


def _largest_payment(line: Functional) -> float:
    axis, exterior, outside = line.process.axis, line.exterior, line.outside
    beyond = (
        [outside.probes, *(survey(exterior, outside, each).points for each in outside.intervals)] if outside else []
    )
    y = np.concatenate([axis.region.wall_places, *beyond])
    far = np.maximum(np.abs(y - axis.region.at_shares(0.5)[0]) / axis.region.span, 1)
    chances = np.minimum(_SAMPLE * far ** -min(axis.fall, 2), 1)
    return float((np.abs(line.paid(y)) * chances).max(initial=0))


def expectations_for(problem: Model, costs: Mapping[str, Expectation]) -> list[Observable]:
    return [Expected(whole=functional_of(problem, cost, label)) for label, cost in costs.items()]


def checked_expectations(given: Any) -> dict[str, Expectation]:
    costs = checks.instance("expectations", {} if given is None else given, Mapping, "a dict of names and Expectations")  # type: ignore[type-abstract]
    for label in costs:
        if not isinstance(label, str) or not label.strip() or is_built_in(label):
            raise InputError(f"expectations must have names that are text, and no row's already, not {shown(label)}")
    return {label: checked_expectation(f"expectations[{label!r}]", cost) for label, cost in costs.items()}
